"""Running Monte Carlo replications, and scoring them."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from _common import Example

from ctmodels.errors import ConvergenceError
from likelihood import Estimate
from likelihood.runs import run_tasks


def replicate(
    example: Example,
    name: str,
    estimate: Callable[[np.random.Generator], Estimate],
    truth: Mapping[str, float],
    replications: int = 500,
) -> pd.DataFrame:
    """One row a converged replication: the estimates, their errors, coverage and the J test."""

    def task(_: int, rng: np.random.Generator) -> dict[str, Any]:
        fit = estimate(rng)
        if not fit.converged:
            raise ConvergenceError(fit.warnings[0])
        row, bse, intervals = {"j_pvalue": fit.statistics.get("j_pvalue")}, fit.bse, fit.conf_int()
        for key, value in truth.items():
            low, high = intervals.loc[key]
            row |= {key: fit.params[key], f"{key} se": bse[key], f"{key} in": low <= value <= high}
        return row

    run = run_tasks(
        task,
        3 if example.quick else replications,
        seed=0,
        n_jobs=example.jobs,
        checkpoint=None if example.quick else example.out / "checkpoints" / name,
        settings={"truth": dict(truth)},
        progress=False if example.quick else name,
    )
    return pd.DataFrame(run.require(2), dtype=float)


def score(draws: pd.DataFrame, truth: Mapping[str, float]) -> pd.DataFrame:
    """One row a parameter. An estimate without a standard error counts as not covering."""
    rows = {
        name: {
            "truth": value,
            "mean": draws[name].mean(),
            "sd": draws[name].std(),
            "median std. error": draws[f"{name} se"].median(),
            "coverage": draws[f"{name} in"].mean(),
        }
        for name, value in truth.items()
    }
    return pd.DataFrame(rows).T.rename_axis("parameter")


def rejections(draws: pd.DataFrame) -> float:
    """How often the J test rejects at 5%; NaN where there is nothing to test."""
    return (draws["j_pvalue"].dropna() < 0.05).mean()
