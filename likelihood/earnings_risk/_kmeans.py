"""Grouping similar people, as Bonhomme, Lamadon and Manresa (2022) do."""

import warnings

import numpy as np
import pandas as pd
from scipy.cluster.vq import kmeans2

from ctmodels._checks import count, generator
from ctmodels._typing import FloatArray, IntArray, Seed
from ctmodels.errors import InputError

_ITERATIONS = 30
_MOST_CATEGORIES = 200


def kmeans(points: FloatArray, n: int, seed: Seed) -> IntArray:
    """Sort the rows into at most ``n`` clusters, numbered from 0 in the order of their centres."""
    distinct, index = np.unique(points, axis=0, return_inverse=True)
    if len(distinct) <= n:
        return index.ravel()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "One of the clusters is empty")  # it is dropped below
        centers, labels = kmeans2(points, n, _ITERATIONS, minit="++", seed=generator(seed))
    ranks = np.argsort(np.lexsort(centers.round(9).T[::-1]))
    return np.unique(ranks[labels], return_inverse=True)[1]


def standardized(table: FloatArray) -> FloatArray:
    """Give each column mean 0 and, unless it is constant, variance 1."""
    spread = table.std(axis=0)
    return (table - table.mean(axis=0)) / np.where(spread > 0, spread, 1.0)


def control_clusters(controls: pd.DataFrame, n: int, seed: Seed) -> IntArray:
    """Cluster people on their controls; without any, they form one cluster."""
    n = count("clusters", n)
    if controls.shape[1] == 0:
        return np.zeros(len(controls), dtype=np.int64)
    return kmeans(np.hstack([_features(controls[name]) for name in controls]), n, seed)


def _features(column: pd.Series) -> FloatArray:
    """Return a number standardised, or categories as indicators; either has total variance 1."""
    if column.isna().all():
        raise InputError(f"The control {column.name!r} has no values.")
    numbers = pd.to_numeric(column.astype(object), errors="coerce").astype(float)
    if np.isfinite(numbers[column.notna()]).all():
        return standardized(numbers.fillna(numbers.mean()).to_numpy()[:, None])
    codes, categories = pd.factorize(column, use_na_sentinel=False)
    if len(categories) > _MOST_CATEGORIES:
        raise InputError(
            f"The control {column.name!r} is text with {len(categories):,} categories. Group them, "
            "or make it a number."
        )
    indicators = np.eye(len(categories))[codes]
    return indicators / (np.sqrt(indicators.var(axis=0).sum()) or 1.0)
