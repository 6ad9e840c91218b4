"""What aggregates and wealth shares identify in the Aiyagari economy: Figures 2.1-2.5."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
from _common import Example
from two_step_parts.economies import FOUR_STATES, TABLE_2_4

from ctmodels import discrete
from ctmodels.firm import Firm
from likelihood.identification import pairwise_surfaces
from likelihood.moments import MinimumDistance, Moments, fit_aiyagari
from likelihood.plots import plot_risk_aversion, plot_surfaces

LEVELS = ["output", "capital"]
ALL_LEVELS = ["output", "capital", "w", "consumption"]
RATIOS = ["labor_share", "output_capital"]
ECONOMY = TABLE_2_4.replace(r=0.05)


def exact(model: Callable[[dict[str, float]], dict], truth: dict[str, float]) -> MinimumDistance:
    """The problem of matching the model's own moments at ``truth``."""
    return MinimumDistance(model, Moments(model(truth)), start=truth, weights="equal", step=1e-4)


def firm_problem(r: float, names: Sequence[str]) -> MinimumDistance:
    def model(params: dict[str, float]) -> dict[str, float]:
        values = Firm(**params).aggregates(r, 1.0)
        values["output_capital"] = values["output"] / values["capital"]
        return {name: values[name] for name in names}

    return exact(model, {"alpha": 0.2, "delta": 0.05})


def observables(economy: discrete.Aiyagari, names: Sequence[str]) -> dict[str, float]:
    """Moments of the equilibrium. Capital is the households' own mean wealth, not the firm's."""
    equilibrium = economy.solve()
    capital, labor = equilibrium.household.assets, equilibrium.labor
    output = economy.firm.output(capital, labor)
    values = {
        "output": output,
        "capital": capital,
        "w": (1 - economy.alpha) * output / labor,
        "consumption": output - economy.delta * capital,
        "labor_share": 1 - economy.alpha,
        "output_capital": output / capital,
        "bottom_50": equilibrium.wealth.lorenz(0.5),
    }
    return {name: values[name] for name in names}


def economy_problem(names: Sequence[str]) -> MinimumDistance:
    truth = {name: ECONOMY.parameters[name] for name in ("alpha", "delta", "gamma")}
    return exact(lambda params: observables(ECONOMY.replace(**params), names), truth)


def ranks(example: Example) -> None:
    problems = {
        f"{label}, r = {r}": firm_problem(r, names)
        for label, names in [("Y, K", LEVELS), ("Y, K, w, C", ALL_LEVELS), ("w/Y, Y/K", RATIOS)]
        for r in (0.15, 0.05)
    }
    problems["Y, K, w, C; gamma free too"] = economy_problem(ALL_LEVELS)
    problems["w/Y, Y/K, bottom 50%; gamma free too"] = economy_problem([*RATIOS, "bottom_50"])
    rows = {}
    for label, problem in problems.items():
        report = problem.identify()
        rows[label] = {
            "rank": f"{report.rank} of {len(problem.start)}",
            "condition number": report.condition_number,
            "second order": report.second_order,
            "largest slope in gamma": report.jacobian.abs().max().get("gamma"),
        }
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("moments")
    example.table("rank", "Local identification; r = 0.15 makes r + delta = alpha", table, 3)
    capital = [observables(ECONOMY.replace(gamma=x), ["capital"])["capital"] for x in (1, 4, 16)]
    spread = np.ptp(capital) / capital[0]
    print(f"\nFrom gamma = 1 to 16, households' mean wealth changes by a fraction {spread:.0e}.")


def technology_contours(example: Example) -> None:
    n = 9 if example.quick else 81
    axes = {"alpha": np.linspace(0.15, 0.25, n), "delta": np.linspace(0.01, 0.09, n)}
    for figure, label, names in [("2_1", "Y and K", LEVELS), ("2_2", "w/Y and Y/K", RATIOS)]:
        surfaces = [firm_problem(r, names).surface(axes) for r in (0.15, 0.05)]
        titles = [f"(a) {label}, r = 0.15", f"(b) {label}, r = 0.05"]
        example.figure(f"figure_{figure}", plot_surfaces(surfaces, titles=titles))


def risk_aversion(example: Example) -> None:
    n = 3 if example.quick else 41
    share = economy_problem(["bottom_50"])
    surfaces = [share.surface({"gamma": np.linspace(*span, n)}) for span in [(1, 10), (3.5, 4.5)]]
    titles = ["bottom 50% share", "the same, near the truth"]
    example.figure("figure_2_3", plot_surfaces(surfaces, titles=titles))

    joint, n = economy_problem([*RATIOS, "bottom_50"]), 3 if example.quick else 15
    spans = {"alpha": (0.19, 0.21), "delta": (0.011, 0.019), "gamma": (3.4, 4.6)}
    axes = {name: np.linspace(*span, n) for name, span in spans.items()}
    example.figure(
        "figure_2_4", plot_surfaces(pairwise_surfaces(joint.objective, joint.start, axes))
    )

    data = Moments(observables(ECONOMY.replace(income=FOUR_STATES), [*RATIOS, "bottom_50"]))
    fit = fit_aiyagari(
        ECONOMY, data.select(RATIOS), data.select(["bottom_50"]), weights="equal", scan=n + 1
    )
    print(f"\nFigure 2.5: data from income process (2.10), fitted with (2.11)\n\n{fit.summary()}")
    example.figure("figure_2_5", plot_risk_aversion({"the wrong income process": fit}))


def run(example: Example) -> None:
    ranks(example)
    technology_contours(example)
    risk_aversion(example)
