"""The identification examples of section 4.2 and Appendix C."""

from typing import Any

import numpy as np
import pandas as pd
from _common import Example
from earnings_risk_parts import printed

from ctmodels.discrete import EarningsRisk
from ctmodels.income import RiskChain
from likelihood.earnings_risk import identify_earnings_risk


def one_level(transition: list) -> EarningsRisk:
    """Return the economy of Examples 3, 4 and 6: unemployment, and two risk states at one wage."""
    income = RiskChain(transition=transition, levels=[1.0])
    return EarningsRisk(income=income, **printed.EXAMPLE_ECONOMY)


def example_4(equilibrium: Any, *, snapped: bool = False) -> list[float]:
    """Return the six moments of net worth, scaled as printed; `snapped` percentiles are nodes."""
    figures, shares = equilibrium.statistics(), np.array([5, 10, 30, 70, 90, 95]) / 100
    below = np.cumsum(equilibrium.household.mass.sum(axis=1))
    nodes = equilibrium.grid[np.searchsorted(below, shares)]
    p5, p10, p30, p70, p90, p95 = nodes if snapped else equilibrium.wealth.ppf(shares)
    spread = [figures["variance"] / 100, figures["skewness"] / 10]
    return [*spread, p95 / 10, p90 / p10 / 10, p5 / 10, p70 / p30 / 5]


def example_6(equilibrium: Any) -> list[float]:
    """Return those moments, and one more for risk aversion."""
    return [*example_4(equilibrium), equilibrium.statistics()["p50/p20"] / 5]


def on_a_coarse_grid(example: Example) -> None:
    """Example 4's Jacobian by steps of 0.01 on 500 even nodes, as its printed entries suggest."""
    grid, step, matrix = np.linspace(0, 200, 500), 0.01, np.array(printed.EXAMPLE_3_RED)
    solved = {}
    for i, j in np.argwhere(matrix < matrix.max(axis=1, keepdims=True)):
        moved = matrix.copy()
        moved[i, [j, matrix[i].argmax()]] += [step, -step]
        solved[f"p_{i}_{j}"] = one_level(moved.tolist()).solve(grid)
    center = one_level(printed.EXAMPLE_3_RED).solve(grid)
    columns = ["variance", "skewness", "p95", "p90/p10", "p5", "p70/p30"]
    for name, snapped in (("snapped", True), ("interpolated", False)):
        rows = np.array([example_4(each, snapped=snapped) for each in solved.values()])
        slopes = (rows - example_4(center, snapped=snapped)) / step
        table = pd.DataFrame(slopes, pd.Index(solved, name="parameter"), columns)
        title = f"Example 4, percentiles {name}: condition number {np.linalg.cond(slopes):.2g}"
        example.table(f"example_4_{name}", title, table)


def run(example: Example) -> None:
    """Print Example 3, then the rank and condition number from each kind of data."""
    red, black = one_level(printed.EXAMPLE_3_RED), one_level(printed.EXAMPLE_3_BLACK)
    nodes = 200 if example.quick else 4000
    variances = [economy.solve(nodes).wealth.var() for economy in (red, black)]
    table = pd.DataFrame({"ours": variances, "printed": printed.EXAMPLE_3_VARIANCES})
    table.index = pd.Index(["red", "black"], name="matrix")
    example.table("example_3", "Example 3: variance of wealth, for one stationary law", table)

    income = RiskChain.two_levels(transition=printed.EXAMPLE_5, v_l=0.5)
    five = EarningsRisk(income=income, **printed.EXAMPLE_ECONOMY)
    cases = {
        "earnings, cross-section": (five, "earnings", {"periods": 1}, "at most 3", np.nan),
        "earnings, 2 periods": (five, "earnings", {"periods": 2}, "at most 6", np.nan),
        "earnings, 3 periods": (five, "earnings", {"periods": 3}, "at most 6", np.nan),
        "earnings, 4 periods": (five, "earnings", {"periods": 4}, "at most 6", np.nan),
        "wealth, Example 4": (red, example_4, {}, "6", 40.22),
        "wealth, Example 6": (red.replace(gamma=1), example_6, {"gamma": True}, "7", 39.77),
        "wealth, Example 5": (five, "wealth", {}, "20", 3.7e5),
        "savings panel, line": (five, "savings", {"gamma": True}, "", np.nan),
        "savings panel, mean": (five, "savings", {"gamma": True, "threshold": "mean"}, "", np.nan),
    }
    rows = {}
    for name, (economy, data, options, rank, condition) in list(cases.items())[
        : 5 if example.quick else None
    ]:
        found = identify_earnings_risk(economy, data, grid=nodes, **options)
        rows[name] = [found.jacobian.shape[1], found.rank, rank, found.condition_number, condition]
    columns = ["parameters", "rank", "printed rank", "condition number", "printed"]
    table = pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("data")
    example.table("identification", "Identification of the transition matrix", table, 3)
    on_a_coarse_grid(example)
