"""How often the intervals of the earnings-risk estimators hold the truth. Run this file itself.

Each replication simulates 25,000 people over 4 years on a fine grid, and fits from a start away
from the truth. The full study takes about twenty minutes on one core, and can be resumed.
"""

import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

sys.path.append(str(Path(__file__).parents[1] / "examples" / "replication"))

from _common import Example
from earnings_risk_parts.designs import PERIODS, Design, design

from likelihood.earnings_risk import fit_earnings_risk, simulate_panel
from likelihood.runs import run_tasks

# The second of three steps is the strategy "earnings", which so needs no panels of its own.
PANELS = {"three-step": 70, "combined": 50, "ngarch": 100, "egarch": 40, "savings": 25}
DRAWS = 250


def replicate(study: Design, people: int, _: int, rng: np.random.Generator) -> dict:
    """Simulate one panel and fit it."""
    panel = simulate_panel(study.model, people, PERIODS, seed=rng)
    fit = fit_earnings_risk(panel, replications=DRAWS, seed=rng, **study.options)
    table, names = fit.table(), study.truth.index
    if "beta" in names:
        beta, se = fit.implied.loc["beta"]
        table.loc["beta"] = beta, se, beta - 1.96 * se, beta + 1.96 * se
    table = table.loc[names]
    return {
        "params": table["estimate"].to_numpy(),
        "bse": table["std_error"].to_numpy(),
        "covered": study.truth.between(table["lower"], table["upper"]).to_numpy(),
        "weak": names.isin(fit.weak),
        "converged": fit.converged,
        "rejected": fit.j_pvalue < 0.05,
    }


def main() -> None:
    example, overall = Example("earnings_risk_coverage", __doc__), {}
    people, panels = (5000, {"earnings": 3}) if example.quick else (25_000, PANELS)
    for strategy, n in panels.items():
        study = design(strategy)
        run = run_tasks(
            partial(replicate, study, people),
            n,
            seed=0,
            n_jobs=example.jobs,
            checkpoint=example.out / strategy,
            settings={"people": people, "draws": DRAWS, "truth": study.truth, **study.options},
            progress=strategy,
        )
        got = {key: np.array([fit[key] for fit in run.require()]) for key in run.succeeded[0]}
        columns = {
            "truth": study.truth,
            "mean": got["params"].mean(axis=0),
            "sd": got["params"].std(axis=0, ddof=1),
            "median s.e.": pd.DataFrame(got["bse"]).median().to_numpy(),
            "coverage": got["covered"].mean(axis=0),
            "no s.e.": np.isnan(got["bse"]).mean(axis=0),
            "called weak": got["weak"].mean(axis=0),
        }
        table = pd.DataFrame(columns).rename_axis("parameter")
        example.table(strategy, f"Strategy {strategy!r}, {n} simulated panels", table, 3)
        overall[strategy] = {
            "panels": n,
            "failed": len(run.failures),
            "converged": got["converged"].mean(),
            "coverage": got["covered"].mean(),
            "its s.e.": got["covered"].mean(axis=1).std(ddof=1) / len(run.succeeded) ** 0.5,
            "J test rejects at 5%": got["rejected"].mean(),
        }
    table = pd.DataFrame.from_dict(overall, orient="index").rename_axis("strategy")
    example.table("overall", "95% intervals; a missing one counts as a miss", table, 3)


if __name__ == "__main__":
    main()
