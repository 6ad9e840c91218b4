"""Whether a fit to 20,000 simulated households finds their parameters. Run this file itself."""

import sys

import numpy as np
import pandas as pd

from ctmodels import PoissonIncome, TwoAssetHousehold
from likelihood import TwoAssetSample, WealthLikelihood

INCOME = PoissonIncome(levels=[0.5, 1.5], rates=[[0, 0.5], [0.5, 0]])
TRUTH = TwoAssetHousehold.for_surveys(income=INCOME, rho=0.04, contribution=0.05, w=30_000)
START = TRUTH.replace(rho=0.05, illiquid_return=0.045, linear_cost=0.05, convex_cost=1)
FREE = ["rho", "illiquid_return", "linear_cost", "convex_cost"]
HOUSEHOLDS, ERROR = 20_000, 0.5


def misses(samples: int) -> pd.DataFrame:
    """Return each estimate's distance from the truth, in its standard errors."""
    population, truth = TRUTH.solve(tol=1e-3), pd.Series(TRUTH.parameters)[FREE]
    rows = []
    for seed in range(samples):
        rng = np.random.default_rng(seed)
        true = population.simulate(HOUSEHOLDS, seed=rng)
        reports = (true[x] * rng.lognormal(0, ERROR, HOUSEHOLDS) for x in ("liquid", "illiquid"))
        fit = WealthLikelihood(START, TwoAssetSample(*reports), FREE).fit(starts=1)
        rows.append((fit.params - truth) / fit.bse)
        print(
            seed, rows[-1].round(2).tolist(), fit.bse.round(5).tolist(), *fit.warnings, flush=True
        )
    return pd.DataFrame(rows)


if __name__ == "__main__":
    print(misses(int(sys.argv[1]) if sys.argv[1:] else 5).describe().round(2))
