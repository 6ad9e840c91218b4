"""Coverage in simulated surveys that oversample the rich as the SCF does. Run this file itself.

Each survey has about 6,200 households, drawn at the 2016 SCF's own sampling rates from the economy
that fits it, with an error of 0.2 in log wealth and a fresh measurement of r. Its arguments are the
number of surveys and a folder in which to keep finished ones.
"""

import sys
from functools import partial

import numpy as np
import pandas as pd

from ctmodels import PerpetualYouth
from likelihood import WealthLikelihood, WealthSample
from likelihood.data import read_wealth
from likelihood.runs import run_tasks
from likelihood.wealth.studies.simulation import oversampled

TRUTH = {"rho": 0.0617, "rho_sd": 0.0216, "return_sd": 0.171, "tfp": 1449.0}
EFFECTIVE_SIZE = 4900


def one_survey(equilibrium, design, _, rng):
    sampled = (design.edges[1:-1], design.effective_sizes)
    wealth, weights = oversampled(equilibrium.wealth, *sampled, EFFECTIVE_SIZE, rng)
    sample = WealthSample(wealth * rng.lognormal(0, 0.2, wealth.size), weights)
    macro, row = {"r": (rng.normal(equilibrium.r, 0.005), 0.005)}, {}
    for weighting in ("efficient", "survey"):
        model = WealthLikelihood(equilibrium.economy, sample, macro=macro, weighting=weighting)
        fit = model.fit(TRUTH, starts=1, checks=False, tol=1e-3)
        for name, truth in TRUTH.items():
            row[f"{weighting} {name}"] = [fit.params[name] - truth, fit.bse[name]]
    return row


if __name__ == "__main__":
    count, folder = int(sys.argv[1]) if sys.argv[1:] else 300, (sys.argv[2:] or [None])[0]
    task = partial(one_survey, PerpetualYouth().replace(**TRUTH).solve(), read_wealth("example:us"))
    rows = run_tasks(
        task, count, seed=0, checkpoint=folder, settings=TRUTH, progress=True
    ).succeeded
    table = {}
    for key in rows[0]:
        errors, bse = np.array([row[key] for row in rows]).T
        table[key] = {
            "bias": errors.mean(),
            "spread": errors.std(),
            "median error": np.median(bse),
            "coverage": np.mean(np.abs(errors) < 1.96 * bse),
        }
    print(f"{len(rows)} of {count} surveys were fitted\n{pd.DataFrame(table).T}")
