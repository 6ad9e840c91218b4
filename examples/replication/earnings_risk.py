"""Heterogeneous earnings risk: the results of Janssens (2021), beside the printed ones.

The first step uses US aggregates. We have no SIPP data, so every panel here is SIMULATED from the
printed estimates, and the strategies are asked to recover them. The paper states no interest rate;
its discount factors imply 1.2% a year. See docs/replication/earnings_risk.md.
"""

import numpy as np
import pandas as pd
from _common import Example
from earnings_risk_parts import identification, printed
from earnings_risk_parts.designs import PERIODS, R, design, garch_truth

from ctmodels.discrete import EarningsRisk
from ctmodels.discrete.earnings_risk.economy import RiskEquilibrium
from likelihood import earnings_risk as risk
from likelihood.data import read_series
from likelihood.plots import plot_risk_comparison, plot_risk_fit, plot_saving_dispersion


def first_step(example: Example) -> None:
    """Table 2, from the nearest series that we have."""
    path = example.data("us_macro_quarterly.csv", "FRED (GNP, COFC, COE, TB3MS, UNRATE, W825RC1)")
    if path is None:
        return
    us = read_series(path, ["GNP", "CFC", "CE", "PI", "TB3MS", "UNRATE", "W825RC1"])["1984":"2019"]
    fit = risk.fit_first_step(
        labor_share=(us.CE + us.PI) / us.GNP,
        depreciation_share=us.CFC / us.GNP,
        r=us.TB3MS / 100,
        tax=us.W825RC1 / us.CE,
        unemployment=us.UNRATE / 100,
        block=12,
        replications=99 if example.quick else 1999,
    )
    theirs = pd.DataFrame(printed.FIRST_STEP, index=["printed", "printed s.e."]).T
    table = pd.DataFrame({"ours": fit.params, "s.e.": fit.bse}).join(theirs)
    title = f"Table 2: first step, 1984-2019 (mean Treasury bill rate {fit.statistics['r']:.2%})"
    example.table("first_step", title, table.rename_axis("parameter"), 3)


def processes(example: Example) -> None:
    """What follows from the printed Tables 3 and 5 without any data."""
    income = EarningsRisk().income
    table = income.by_state()
    table.insert(1, "printed share", printed.STATIONARY)
    example.table("table_3", f"Table 3: v_h = {income.v_h:.3f} (printed {printed.V_H})", table, 3)
    chain, truth = garch_truth()
    gap = np.abs(chain.transition - printed.TABLE_5_MATRIX).max()
    title = f"Table 5's matrix from its GARCH parameters, at depth {truth['depth']:.2f}"
    table = pd.DataFrame(chain.transition.round(3), index=chain.names, columns=chain.names)
    example.table("table_5", f"{title}: at most {gap:.3f} from the printed one", table, 3)


def interest_rate(example: Example) -> None:
    """The rate at which each printed discount factor clears the market."""
    economies = {
        "Table 3": EarningsRisk(beta=printed.TABLE_3_BETA),
        "Table 5": EarningsRisk(
            beta=printed.TABLE_5_BETA, gamma=printed.TABLE_5_GAMMA, income=garch_truth()[0]
        ),
        "Table 6": EarningsRisk(beta=printed.TABLE_6["beta"][1]),
    }
    solved = {name: each.solve(300 if example.quick else 4000) for name, each in economies.items()}
    rows = {name: [eq.beta, eq.r, eq.capital] for name, eq in solved.items()}
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["beta", "r", "mean wealth"])
    example.table("interest_rate", "The rates that the printed betas imply", table.rename_axis(""))


def panel_statistics(example: Example, people: int) -> None:
    """Sections 2.2 and 2.3, and Proposition 3, on simulated panels."""
    equilibrium, rows = design("savings").model, {}
    errors = {"exact net worth": 0.0, "20% error in net worth": 0.2}
    for name, error in errors.items():
        table = risk.simulate_panel(equilibrium, people, PERIODS, wealth_error=error, seed=1)
        panel = risk.RiskPanel.read(table, wealth="net_worth")
        labels = risk.label_states(panel, replications=2 if example.quick else 200)
        rows[name] = labels.transition.to_numpy()[1:3, 1:3].ravel()
        if not error:
            found = risk.classify_states(panel)
            right = (
                found.states.to_numpy()[:, 1:] == table.state.to_numpy().reshape(people, -1)[:, 1:]
            )
            print(f"\nProposition 3 on a simulated panel: {found}, {right.mean():.2%} right")
            example.figure("dispersion", plot_saving_dispersion(risk.saving_dispersion(panel)))
    rows["printed Table 1 (SIPP)"] = printed.TABLE_1_LOW_EARNERS
    columns = ["low to low", "low to high", "high to low", "high to high"]
    table = pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("panel")
    example.table("table_1", "Table 1: low earners' moves between saving labels", table, 3)


def strategies(example: Example, people: int) -> None:
    """Tables 3 to 5: each strategy on a panel simulated from the printed estimates."""
    everything = ("savings", "earnings", "three-step", "combined")
    for strategy in ("earnings",) if example.quick else everything:
        study = design(strategy)
        panel = risk.simulate_panel(study.model, people, PERIODS, seed=1)
        fit = risk.fit_earnings_risk(
            panel, replications=100 if example.quick else 500, **study.options
        )
        columns = {"truth (printed)": study.truth, "start": pd.Series(fit.settings["start"])}
        table = pd.DataFrame(columns | {"estimate": fit.params, "s.e.": fit.bse})
        title = f"{fit.method}: {people:,} simulated people, J test p = {fit.j_pvalue:.2f}"
        example.table(strategy, title, table.loc[fit.params.index].rename_axis("parameter"), 3)
        print("", *fit.warnings, sep="\n")
        example.figure(strategy, plot_risk_fit(fit))


def welfare(example: Example) -> None:
    """Table 6 and the welfare gain."""
    nodes = 300 if example.quick else 4000
    economy, theirs = EarningsRisk(r=R), pd.DataFrame(printed.TABLE_6).T
    comparison = economy.solve(nodes).compare()
    columns = {
        "homogeneous, same beta": comparison.homogeneous.statistics(),
        "homogeneous, same r": economy.homogeneous().solve(nodes).statistics(),
        "printed homogeneous": theirs[0].to_dict(),
        "heterogeneous": comparison.heterogeneous.statistics(),
        "printed heterogeneous": theirs[1].to_dict(),
    }
    table = pd.DataFrame(columns)
    example.table(
        "table_6", f"Table 6, at the inferred r = {R:.1%}", table.rename_axis("statistic")
    )
    gains = pd.concat(
        [comparison.gains_by_state(), pd.Series({"overall": comparison.welfare_gain})]
    )
    title = "Gain from homogeneous risk, at the same beta"
    example.table(
        "welfare", title, (100 * gains).rename_axis("state").to_frame("% of consumption"), 3
    )
    example.figure("comparison", plot_risk_comparison(comparison))


def conventions(example: Example) -> None:
    """The gain with the same beta in both economies, and with the same r as in the paper."""
    nodes, rows = 300 if example.quick else 4000, {}
    for name, value in (("r", 0.005), ("r", 0.01), ("r", R), ("r", 0.035), ("beta", 0.9643)):
        solved = EarningsRisk(**{name: value}).solve(nodes)
        twin = solved.economy.homogeneous().replace(r=solved.r).solve(solved.grid)
        rows[f"{name} = {value}"] = {
            "r": solved.r,
            "beta": solved.beta,
            "mean wealth": solved.capital,
            "gain at the same beta, %": 100 * solved.compare().welfare_gain,
            "homogeneous beta at the same r": twin.beta,
            "equation (25) at the same r, %": 100 * equation_25(solved, twin),
            "the two betas alone, %": 100 * from_patience(solved.beta, twin.beta),
        }
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("given")
    alone = from_patience(*printed.TABLE_6["beta"][::-1])
    title = f"The gain (printed {printed.WELFARE_GAIN:.2%}, of which its betas give {alone:.3%})"
    example.table("assumptions", title, table)


def from_patience(heterogeneous: float, homogeneous: float) -> float:
    """What equation (25) gives for these two betas, if consumption is the same under both."""
    return ((1 - heterogeneous) / (1 - homogeneous)) ** (1 / (1 - EarningsRisk().gamma)) - 1


def equation_25(heterogeneous: RiskEquilibrium, homogeneous: RiskEquilibrium) -> float:
    """The ratio of mean values in units of consumption, each economy with its own beta."""
    power = 1 - heterogeneous.economy.gamma
    with_risk, without = (
        np.sum(each.household.mass * each.household.consumption**power) / (1 - each.beta)
        for each in (heterogeneous, homogeneous)
    )
    return float((without / with_risk) ** (1 / power) - 1)


def main() -> None:
    example = Example("earnings_risk", __doc__)
    people = 3000 if example.quick else 25_000
    first_step(example)
    processes(example)
    interest_rate(example)
    panel_statistics(example, people)
    identification.run(example)
    strategies(example, people)
    welfare(example)
    conventions(example)


if __name__ == "__main__":
    main()
