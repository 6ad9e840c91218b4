"""The posterior of population moments under a VAR(1) with a flat prior."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ctmodels import _checks
from ctmodels._arguments import checked
from ctmodels._typing import FloatArray, Seed
from ctmodels.errors import InputError
from likelihood._text import format_table
from likelihood.results import Summarised, Summary

_MAX_SERIES = 10


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class VARPosterior(Summarised):
    """Draws of ``x[t] = A x[t-1] + e[t]``, with ``e[t]`` normal.

    Attributes
    ----------
    coefficients, covariances : array, shape (n, k, k)
        A, and the covariance of e, in every draw.
    moments : DataFrame
        For each stationary draw, the population ``sd_a`` and ``autocorr_a`` of every series, and
        ``corr_a_b`` for every series a that comes before b.
    nobs : int
        The periods that were fitted: all but the first.
    """

    coefficients: FloatArray
    covariances: FloatArray
    moments: pd.DataFrame
    nobs: int

    @property
    def explosive(self) -> int:
        """How many draws have a root on or outside the unit circle, and so no moments."""
        return len(self.coefficients) - len(self.moments)

    def summary(self) -> Summary:
        """Return the counts of draws, and the centre and spread of each moment, as text."""
        title = (
            f"Posterior of a VAR(1) on {self.nobs:,} periods: {len(self.coefficients):,} draws, "
            f"{self.explosive:,} explosive"
        )
        return Summary.of(title, format_table(self.moments.agg(["mean", "median", "std"]).T))


@checked
def var_posterior(series: pd.DataFrame, *, n: int = 10_000, seed: Seed = None) -> VARPosterior:
    """Draw from the exact posterior of a VAR(1), and compute each draw's population moments.

    With T periods, k series, the prior ``|Sigma|^(-(k + 1) / 2)``, least-squares estimate B and
    residual products S, Sigma is inverse Wishart(S, T - k) and vec(A') given Sigma is
    normal(vec(B'), Sigma x inv(X'X)). See Cozzi (2014), appendix C.

    Parameters
    ----------
    series : DataFrame
        Stationary series, one a column, in order of time. Their means are removed.
    n : int
        The number of draws.
    seed : int or Generator, optional
    """
    from scipy.stats import invwishart

    frame = pd.DataFrame(series)
    values, rng = _checked_series(frame), _checks.generator(seed)
    past, present, k = values[:-1], values[1:], values.shape[1]
    n = _checks.count("n", n, at_least=2, at_most=_checks.MAX_DRAWS // (10 * k**4))
    spread = np.linalg.inv(past.T @ past)
    estimate = present.T @ past @ spread
    residuals = present - past @ estimate.T
    law = invwishart(df=len(present) - k, scale=residuals.T @ residuals)
    covariances = np.reshape(law.rvs(size=n, random_state=rng), (n, k, k))
    noise = np.linalg.cholesky(covariances) @ rng.standard_normal((n, k, k))
    coefficients = estimate + noise @ np.linalg.cholesky(spread).T

    stable = np.flatnonzero(np.abs(np.linalg.eigvals(coefficients)).max(axis=1) < 1)
    if len(stable) < 2:
        raise InputError(
            f"{n - len(stable):,} of {n:,} draws of the VAR are explosive. Detrend the series."
        )
    moments = population_moments(coefficients[stable], covariances[stable], list(frame.columns))
    return VARPosterior(
        coefficients=coefficients,
        covariances=covariances,
        moments=pd.DataFrame(moments, index=stable),
        nobs=len(present),
    )


def population_moments(
    a: FloatArray, shocks: FloatArray, names: list[str]
) -> dict[str, FloatArray]:
    """Solve ``V = A V A' + Sigma`` in each draw; the first autocovariance is then ``A V``."""
    n, k = a.shape[:2]
    system = np.eye(k * k) - np.einsum("nij,nkl->nikjl", a, a).reshape(n, k * k, k * k)
    covariance = np.linalg.solve(system, shocks.reshape(n, k * k, 1)).reshape(n, k, k)
    sd = np.sqrt(np.einsum("nii->in", covariance))
    autocorrelation = np.einsum("nij,nji->in", a, covariance) / sd**2
    return (
        {f"sd_{name}": sd[i] for i, name in enumerate(names)}
        | {f"autocorr_{name}": autocorrelation[i] for i, name in enumerate(names)}
        | {
            f"corr_{names[i]}_{names[j]}": covariance[:, i, j] / (sd[i] * sd[j])
            for i, j in itertools.combinations(range(k), 2)
        }
    )


def _checked_series(frame: pd.DataFrame) -> FloatArray:
    k = _checks.count("The number of series", frame.shape[1], at_most=_MAX_SERIES)
    _checks.count(f"The number of periods for {k} series", len(frame), at_least=2 * k + 4)
    values = _checks.array("series", frame, ndim=2)
    values -= values.mean(axis=0)
    both = np.hstack([values[:-1], values[1:]])
    varies = np.ptp(values, axis=0).all()
    if not varies or np.linalg.cond(both / np.abs(both).max(axis=0)) > 1e7:
        raise InputError(
            "One series is constant, or an exact combination of the others and their lags. Drop it."
        )
    return values
