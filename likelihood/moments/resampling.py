"""Bootstrapping a whole estimator, all of its steps included."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, stdtrit

from ctmodels._arguments import checked
from ctmodels._checks import number
from ctmodels._typing import FloatArray, Seed
from likelihood._storage import PathLike, checksum
from likelihood.moments._resampling import Statistic, resample
from likelihood.results import Estimate


@checked
@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ResampledFit(Estimate):
    """An `Estimate` whose covariance and intervals come from ``draws``, one row a resample."""

    draws: pd.DataFrame

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return expanded percentile intervals of level ``1 - alpha`` (Hesterberg 2015).

        Plain percentiles are too close together, as normal quantiles are beside Student's: the
        resamples vary about the sample's centre, and their spread rests on few blocks.
        """
        half = number("alpha", alpha, above=0, below=1) / 2
        kernel = _kernel(self.settings["scheme"], self.settings["block"], self.nobs)
        kept, freedom = 1 - kernel.mean(), self.nobs / np.sum(kernel**2) - 1
        tail = ndtr(stdtrit(freedom, half) / np.sqrt(kept))
        # The k-th of B ordered draws has, on average, k / (B + 1) of the law below it.
        ends = np.quantile(self.draws, [tail, 1 - tail], axis=0, method="weibull")
        return pd.DataFrame(ends.T, index=self.draws.columns, columns=["lower", "upper"])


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
    draws = pd.DataFrame(run.draws, columns=run.names)
    failures = f"{run.failed:,} of {replications:,} resamples failed and are left out."
    table = data.select_dtypes("number") if isinstance(data, pd.DataFrame) else data
    return ResampledFit(
        params=pd.Series(run.values, index=draws.columns),
        cov=draws.cov(),
        draws=draws,
        method=f"Bootstrap ({scheme})",
        nobs=len(data),
        converged=True,
        statistics={"replications": len(draws), "block": run.block},
        warnings=(failures,) if run.failed else (),
        settings={"scheme": scheme, "block": run.block, "replications": replications},
        seed=run.seed,
        checksum=checksum(table),
    )
