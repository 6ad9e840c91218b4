"""Starting points for the EM algorithm, from k-means clusters."""

from __future__ import annotations

import warnings

import numpy as np
from scipy.cluster.vq import kmeans2, vq

from ctmodels._typing import FloatArray
from ctmodels.errors import InputError
from ctmodels.income._matrix import normalized
from ctmodels.income._states import distinct_rows
from ctmodels.income.hmm._model import Parameters, Restrictions, StackedPaths

_SAMPLE = 5000  # observations that k-means clusters; a starting point needs no more


def clustered_start(
    panel: StackedPaths, n: int, restrictions: Restrictions, attempt: int, rng: np.random.Generator
) -> Parameters:
    """Put the states at cluster centres, with the moves counted between clusters.

    The likelihood has a local maximum for each way of sharing the states among the variables,
    so successive attempts weigh the variables differently.
    """
    values = panel.values
    seen = np.isnan(values).sum(axis=-1) == 0
    rows, pairs = values[seen], seen[:, 1:] & seen[:, :-1]
    change = np.sqrt(np.mean(np.diff(values, axis=1)[pairs] ** 2, axis=0))
    income_first = np.where(np.arange(len(change)) == 0, 1.0, 0.05)
    weights = [1 / np.maximum(change, 0.1), income_first, np.ones(len(change))][attempt % 3]
    means = _centers(rows * weights, n, restrictions.signs, attempt, rng) / weights
    labels = np.zeros(seen.shape, dtype=np.int64)
    labels[seen] = vq(rows * weights, means * weights)[0]
    codes = (labels[:, :-1] * n + labels[:, 1:])[pairs]
    moves = np.bincount(codes, minlength=n * n).reshape(1, n, n) + 0.1
    if restrictions.mirror_moves:
        moves = moves + moves[:, ::-1, ::-1]
    noise = np.maximum(np.sqrt(np.mean((rows - means[labels[seen]]) ** 2, axis=0)), 0.01)
    return Parameters(means, noise, normalized(moves[0].sum(axis=1)), normalized(moves))


def _centers(
    rows: FloatArray, n: int, signs: FloatArray | None, attempt: int, rng: np.random.Generator
) -> FloatArray:
    sample = rows[rng.choice(len(rows), _SAMPLE)] if len(rows) > _SAMPLE else rows
    if len(distinct_rows(sample)[0]) < n and len(sample := distinct_rows(rows)[0]) < n:
        raise InputError(
            f"The data have only {len(sample)} distinct observations, too few for {n} states."
        )
    if sample.shape[1] == 1 and attempt == 0:
        centers = _spread_by_density(rows[:, 0], n)[:, None]
    else:
        centers = _kmeans(sample, n, rng) if signs is None else _mirrored(sample, n, signs, rng)
    return centers if signs is None else (centers + signs * centers[::-1]) / 2


def _spread_by_density(values: FloatArray, n: int) -> FloatArray:
    """Space points as density ** (1/3), the best quantiser's rule (Panter and Dite, 1951)."""
    distinct = np.unique(values)
    if len(distinct) <= 2 * n:
        return distinct[np.linspace(0, len(distinct) - 1, n).round().astype(int)]
    counts, edges = np.histogram(values, bins=10 * n)
    reach = np.append(0.0, np.cumsum(np.cbrt(counts)))
    return np.interp((np.arange(n) + 0.5) / n * reach[-1], reach, edges)


def _mirrored(
    sample: FloatArray, n: int, signs: FloatArray, rng: np.random.Generator
) -> FloatArray:
    """Cluster one half of the space, and reflect it; an odd state goes in the middle."""
    flipped = signs < 0
    axis = np.linalg.svd(sample[:, flipped], full_matrices=False)[2][0]
    folded = np.where((sample[:, flipped] @ axis < 0)[:, None], sample, signs * sample)
    half = _kmeans(folded, n // 2, rng)
    return np.vstack([half, np.zeros((n % 2, len(signs))), signs * half[::-1]])


def _kmeans(sample: FloatArray, n: int, rng: np.random.Generator) -> FloatArray:
    with warnings.catch_warnings(action="ignore"):  # an empty cluster keeps its place
        return kmeans2(sample, n, iter=20, minit="++", seed=rng)[0]
