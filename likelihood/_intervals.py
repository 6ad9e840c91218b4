"""The two kinds of interval: from a standard error, and from the percentiles of draws."""

from statistics import NormalDist

import numpy as np
import pandas as pd

from ctmodels import _checks


def critical_value(alpha: float) -> float:
    """Return the two-sided normal critical value: 1.96 for an ``alpha`` of 0.05."""
    return NormalDist().inv_cdf(1 - checked_alpha(alpha) / 2)


def checked_alpha(alpha: float) -> float:
    """Return ``alpha`` if it is one less the level of an interval."""
    return _checks.number("alpha", alpha, above=0, below=1)


def normal_interval(estimate: pd.Series, std_error: pd.Series, alpha: float) -> pd.DataFrame:
    """Return normal intervals of level ``1 - alpha``, in columns ``lower`` and ``upper``."""
    half = critical_value(alpha) * std_error
    return pd.DataFrame({"lower": estimate - half, "upper": estimate + half}, estimate.index)


def percentile_interval(draws: pd.DataFrame, alpha: float) -> pd.DataFrame:
    """Return the interval of each column that leaves out ``alpha / 2`` of its law on each side.

    The k-th of B ordered draws has, on average, k / (B + 1) of the law below it, and that is the
    rule used here. The usual rule of NumPy and pandas would give 93% for 95% with 100 draws.
    Draws that are missing or infinite are left out.
    """
    tails = [0.5 * checked_alpha(alpha), 1.0 - 0.5 * alpha]
    columns = (x[np.isfinite(x)] for x in draws.to_numpy(dtype=float).T)
    ends = [np.quantile(x, tails, method="weibull") if x.size else [np.nan] * 2 for x in columns]
    return pd.DataFrame(ends, index=draws.columns, columns=["lower", "upper"])
