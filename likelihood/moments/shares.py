"""Wealth shares as moments: named, of a model, and of a cross-section with their covariance."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from ctmodels._arguments import checked
from ctmodels._typing import FloatArray
from ctmodels.distribution import WealthDistribution
from ctmodels.errors import InputError
from ctmodels.inequality import Lorenz
from likelihood.data.sample import WealthSample
from likelihood.data.variance import linear_covariance
from likelihood.moments.data import Moments


def cuts(names: Sequence[str]) -> tuple[FloatArray, np.ndarray]:
    """The point of the Lorenz curve behind each name, and whether it is the share above it."""
    points = []
    for name in names:
        match = re.fullmatch(r"(bottom|top)_(\d+(?:\.\d+)?)", name)
        if match is None or not 0 < float(match[2]) < 100:
            raise InputError(
                f"{name!r} does not name a wealth share. Use bottom_ or top_ and a percentage of "
                "households, as in bottom_50 or top_10."
            )
        points.append(float(match[2]) / 100)
    top = np.array([name.startswith("top") for name in names])
    return np.where(top, 1 - np.array(points), points), top


def model_shares(wealth: WealthDistribution, names: Sequence[str]) -> FloatArray:
    """The named shares of a wealth distribution."""
    points, top = cuts(names)
    below = wealth.lorenz(points)
    return np.where(top, 1 - below, below)


def lorenz_influence(x: FloatArray, weights: FloatArray, points: FloatArray) -> FloatArray:
    """Each row's influence on the Lorenz curve at some points, for weights that sum to 1."""
    below = Lorenz.of_sample(x, weights)(points)
    q = np.quantile(x, points, weights=weights, method="inverted_cdf")
    return (np.minimum(x[:, None] - q, 0) + points * q - x[:, None] * below) / (weights @ x)


@checked
def wealth_shares(sample: WealthSample, names: Sequence[str] = ("bottom_50", "top_10")) -> Moments:
    """Shares of total wealth in a cross-section, with their covariance.

    The covariance comes from the influence function of the Lorenz curve L at p,
    (min(x - q, 0) + p q - x L) / mean, with q the p-quantile. It allows for weights, clusters
    and the sample's design.

    Parameters
    ----------
    sample : WealthSample
    names : sequence of str
        ``bottom_`` or ``top_``, and a percentage of households.
    """
    if not isinstance(sample, WealthSample):
        sample = WealthSample(sample)
    names = [names] if isinstance(names, str) else names
    points, top = cuts(names)
    x = sample.wealth
    weights = np.ones(len(x)) if sample.weights is None else sample.weights
    weights = weights / weights.sum()
    below = Lorenz.of_sample(x, weights)(points)
    shares = np.where(top, 1 - below, below)
    influence = np.where(top, -1, 1) * lorenz_influence(x, weights, points)
    if sample.design is not None:
        return Moments(shares, linear_covariance(sample, influence), names=names, nobs=len(x))
    terms = weights[:, None] * influence
    if sample.clusters is not None:
        terms = np.column_stack([np.bincount(sample.clusters, column) for column in terms.T])
    return Moments(shares, terms.T @ terms, names=names, nobs=len(x))
