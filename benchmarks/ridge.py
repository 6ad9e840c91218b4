"""Which 95% interval covers when alpha and delta are both free. Run this file itself.

It takes about seven CPU-minutes, and resumes from results/ridge.
"""

import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from ctmodels import Aiyagari, ModelWarning
from likelihood import WealthLikelihood
from likelihood.runs import run_tasks
from likelihood.wealth import bootstrap, profile

FREE = ["gamma", "rho", "alpha", "delta"]
TRUTH = Aiyagari()
REFITS = 39  # the least and the greatest of 39 draws bound a 95% percentile interval
# Households, samples, the s.e. of a measured labour share, and the intervals besides the normal.
DESIGNS = {
    "N = 1,000": (1000, 200, None, ["alpha", "rho"]),
    "N = 5,000": (5000, 200, None, ["alpha", "delta"]),
    "N = 50,000": (50_000, 200, None, ["alpha"]),
    "N = 500,000": (500_000, 150, None, []),
    "N = 5,000, labour share to 0.02": (5000, 150, 0.02, []),
    "N = 5,000, labour share to 0.05": (5000, 150, 0.05, []),
    "N = 5,000, bootstrap": (5000, 50, None, ["bootstrap"]),
}


def replicate(law, design, _, rng):
    """Fit one sample; an interval that is missing, or lacks an end, does not cover."""
    size, _, error, intervals = design
    macro = error and {"labor_share": (1 - TRUTH.alpha + error * rng.standard_normal(), error)}
    model = WealthLikelihood(TRUTH, law.rvs(size, seed=rng), FREE, macro=macro)
    fit = model.fit(starts=1)
    ends = {f"normal {name}": tuple(pair) for name, pair in fit.conf_int().iterrows()}
    for name in intervals:
        if name == "bootstrap":
            draws = bootstrap(model, fit=fit, replications=REFITS, seed=rng).draws["alpha"]
            ends["bootstrap alpha"] = draws.min(), draws.max()
        else:
            ends[f"profile {name}"] = profile(model, name, fit=fit)[name].interval
    row = {"alpha": fit.params["alpha"], "se": fit.bse["alpha"], "warnings": " ".join(fit.warnings)}
    for label, (low, high) in ends.items():
        truth = TRUTH.parameters[label.split()[1]]
        row |= {f"covers: {label}": bool(low <= truth <= high), f"width: {label}": high - low}
    return row


def study(folder):
    law, tables = TRUTH.solve(tol=1e-6).wealth, {}
    for seed, (label, design) in enumerate(DESIGNS.items()):
        task = partial(replicate, law, design)
        run = run_tasks(task, design[1], seed=seed, checkpoint=folder / str(seed), progress=label)
        tables[label] = pd.DataFrame(run.succeeded)
    return tables


def score(fits):
    has_error = np.isfinite(fits["se"])
    return {
        "samples": len(fits),
        "alpha has no s.e.": 1 - has_error.mean(),
        "normal alpha, if it has": fits.loc[has_error, "covers: normal alpha"].mean(),
        **fits.filter(like="covers").mean(),
        **fits.filter(regex="width.*alpha").median(),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", ModelWarning)
    scores = {label: score(fits) for label, fits in study(Path("results/ridge")).items()}
    print(pd.DataFrame(scores).round(3).to_string())
