"""Bootstrapping a whole estimator, all of its steps included."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ctmodels._arguments import checked
from ctmodels._typing import FloatArray, Seed
from likelihood._bootstrap import BootstrapEstimate, bootstrap_interval
from likelihood._storage import PathLike, checksum
from likelihood.moments._resampling import Statistic, resample


@checked
@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ResampledFit(BootstrapEstimate):
    """An `Estimate` whose covariance and intervals come from ``draws``, one row a resample."""

    def _interval(self, alpha: float) -> pd.DataFrame:
        kernel = _kernel(self.settings["scheme"], self.settings["block"], self.nobs)
        return bootstrap_interval(self.draws, alpha, self.nobs, kernel)


def _kernel(scheme: str, block: float, n: int) -> FloatArray:
    """The weight of each of the n circular autocovariances in the bootstrap variance of a mean."""
    lags = np.arange(1, n)
    if scheme == "stationary":
        weights = (1 - lags / n) * (1 - 1 / block) ** lags
    else:
        weights = np.maximum(1 - lags / block, 0.0)
    return np.append(1.0, weights + weights[::-1])


@checked
def bootstrap(
    estimator: Statistic,
    data: Any,
    *,
    scheme: str = "stationary",
    block: float | None = None,
    replications: int = 500,
    seed: Seed = 0,
    n_jobs: int = 1,
    scheduler: str | None = None,
    checkpoint: PathLike | None = None,
    progress: bool = False,
) -> ResampledFit:
    """Repeat an estimator on resamples of the rows of the data.

    Parameters
    ----------
    estimator : callable
        Takes the data and returns an `Estimate`, or a dict, Series or vector of estimates. A
        resample on which it raises a `ModelError` or does not converge is counted as failed.
    data : array_like or DataFrame
    scheme, block
        As for `Moments.from_bootstrap`.
    replications, seed, n_jobs, scheduler, checkpoint, progress
        As for `likelihood.runs.run_tasks`.

    Returns
    -------
    ResampledFit
        The estimate on the data, with bootstrap errors and expanded percentile intervals.
    """
    run = resample(
        estimator, data, scheme=scheme, block=block, replications=replications, seed=seed,
        n_jobs=n_jobs, scheduler=scheduler, checkpoint=checkpoint, progress=progress,
    )  # fmt: skip
    draws = run.replications.draws
    table = data.select_dtypes("number") if isinstance(data, pd.DataFrame) else data
    return ResampledFit(
        params=pd.Series(run.values, index=draws.columns),
        cov=draws.cov(),
        draws=draws,
        method=f"Bootstrap ({scheme})",
        nobs=len(data),
        converged=True,
        statistics={"replications": len(draws), "block": run.block},
        warnings=tuple(run.replications.warnings()),
        settings={"scheme": scheme, "block": run.block, "replications": replications},
        seed=run.replications.seed,
        checksum=checksum(table),
    )
