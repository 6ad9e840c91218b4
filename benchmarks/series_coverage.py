"""How often 95% intervals hold the true shocks: ``python benchmarks/series_coverage.py [N]``.

Each simulated history has 200 quarters of output and consumption, and the top 10% share with a
measurement error, once a year. Histories are drawn on more dates than the likelihood uses.
"""

import sys

import numpy as np
import pandas as pd

from ctmodels import Aiyagari, PoissonIncome
from likelihood import SeriesLikelihood
from likelihood.runs import run_tasks

ECONOMY = Aiyagari(income=PoissonIncome(levels=[0.4, 1.0], rates=[[0, 0.8], [0.2, 0]]))
SHOCKS = {"tfp": {"decay": 0.2, "volatility": 0.015}, "rho": {"decay": 0.5, "volatility": 0.3}}
ERROR, QUARTERS = 0.001, 200
TRUTH = np.array([0.2, 0.015, 0.5, 0.3, ERROR])
LINEAR = ECONOMY.linearize()


def replicate(task, rng):
    history = LINEAR.simulate(SHOCKS, QUARTERS, ["output", "consumption", "top_10"], seed=rng)
    history["top_10"] += np.where(history.index % 4 == 3, rng.normal(0, ERROR, QUARTERS), np.nan)
    options = {"errors": {"top_10": "estimated"}, "period": 0.25}
    fit = SeriesLikelihood(ECONOMY, history, list(SHOCKS), **options).fit(starts=1)
    intervals = fit.conf_int()
    covered = (intervals.lower <= TRUTH) & (intervals.upper >= TRUTH)
    return pd.DataFrame({"estimate": fit.params, "covered": covered, "converged": fit.converged})


if __name__ == "__main__":
    run = run_tasks(replicate, int(sys.argv[1]) if sys.argv[1:] else 200, seed=0, progress=True)
    groups = pd.concat(run.succeeded).groupby(level=0, sort=False)
    table = groups.agg({"estimate": "median", "covered": "mean", "converged": "mean"})
    print(table.assign(truth=TRUTH).to_string(), f"\n{len(run.failures)} fits failed")
