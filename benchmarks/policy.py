"""The coverage, error and time of a counterfactual. Run this file itself.

The coverage study takes a few CPU-minutes, and resumes from results/policy.
"""

import sys
import time
import warnings
from functools import partial
from pathlib import Path

import pandas as pd

from ctmodels import ModelWarning, PerpetualYouth, PoissonIncome
from likelihood import WealthFit, WealthLikelihood
from likelihood.policy import counterfactual
from likelihood.policy.result import headlines
from likelihood.policy.welfare import by_group
from likelihood.runs import run_tasks

INCOME = PoissonIncome(levels=[0.4, 1, 2.5], rates=[[0, 0.2, 0], [0.1, 0, 0.05], [0, 0.15, 0]])
TRUTH = PerpetualYouth(rho=0.055, rho_sd=0.012, types=2, return_sd=0.12, income=INCOME)
REFORM = {"wealth_tax": 0.01}
HOUSEHOLDS, SURVEYS, RATE_ERROR = 6000, 200, 0.005


def replicate(solved, _, rng):
    """Fit one survey, whose measured interest rate has its own error, and reform that fit."""
    macro = {"r": (solved.r + RATE_ERROR * rng.standard_normal(), RATE_ERROR)}
    sample = solved.wealth.rvs(HOUSEHOLDS, seed=rng)
    fit = WealthLikelihood(TRUTH, sample, wealth_error=0.0, macro=macro).fit(starts=1)
    outcomes = counterfactual(fit, **REFORM).outcomes
    return {"/".join(key): row.tolist() for key, row in outcomes.iterrows()}


def coverage(folder):
    """An interval that is missing, like a survey that fails, does not cover."""
    task = partial(replicate, TRUTH.solve(tol=2e-5))
    run = run_tasks(task, SURVEYS, seed=0, checkpoint=folder, progress="Surveys")
    truth, rows = counterfactual(TRUTH, **REFORM).outcomes["estimate"], {}
    for key, value in truth.items():
        columns = ["estimate", "error", "lower", "upper"]
        fits = pd.DataFrame([own["/".join(key)] for own in run.succeeded], columns=columns)
        rows[key] = {
            "truth": value,
            "covers": ((fits["lower"] <= value) & (value <= fits["upper"])).sum() / SURVEYS,
            "sd": fits["estimate"].std(),
            "median s.e.": fits["error"].median(),
        }
    table = pd.DataFrame(rows).T
    levels = table.loc[[("change", name) for name in ("w", "capital", "output")]]
    return pd.concat([headlines(table), levels.droplevel(0).add_suffix(", level", axis=0)])


def cost_and_error(source):
    """Time a counterfactual, and compare its welfare with that of a path on a fine grid."""
    counterfactual(TRUTH, **REFORM)  # loads the kernels
    start = time.process_time()
    result = counterfactual(source, **REFORM)
    print(f"{time.process_time() - start:.1f} CPU seconds")
    before, after = result.equilibria
    fine = pd.Series(by_group(after.economy.transition(initial=before, grid=after.grid)))
    gaps = (result.outcomes["estimate"][fine.index] - fine).abs()
    print("Largest error:", gaps.groupby(level=0).max().to_dict())


if __name__ == "__main__":
    warnings.simplefilter("ignore", ModelWarning)
    if len(sys.argv) > 1:  # a saved fit
        cost_and_error(WealthFit.load(sys.argv[1]))
    else:
        print(coverage(Path("results/policy")).to_string(float_format="{:.4g}".format))
