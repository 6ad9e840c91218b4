"""Mixtures of normal shocks: their coordinates and prior, and the Gibbs sampler's loops.

A shock is its standard deviation times a mixture of K normal laws with mean 0 and variance 1. The
mixture's *shape* is an array (3, K - 1). For each component after the first it holds the log odds
against the first, the distance from the first's mean in units of the widest standard deviation,
and the previous one's variance over its own. The last lie between 0 and 1, which orders the
components. In logs they would let a chain stray where the narrowest hardly differs from a point.

A *label* says from which component a shock came. The label K marks a shock that is standard normal.
"""

from __future__ import annotations

import math

import numpy as np

from ctmodels._numerics.jit import in_place, inline, kernel
from ctmodels._typing import FloatArray, IntArray
from likelihood.earnings._state_space import Constants, Work, absorb, forward, rewind, span, turn

# The priors on the first two rows of a shape are normal about 0. Two standard deviations reach a
# weight of 2%, and means that are two of the widest standard deviations apart. The third row is
# uniform, so its scale is only its range.
PRIOR_SCALES = (2.0, 1.0, 1.0)


@kernel
def components(shape: FloatArray) -> FloatArray:
    """The weights, means and standard deviations, shape (3, K + 1), with the standard normal."""
    k = shape.shape[1] + 1
    table = np.ones((3, k + 1))
    weights, means, sds = table[0, :k], table[1, :k], table[2, :k]
    means[0] = table[1, k] = 0.0
    for c in range(1, k):
        weights[c], sds[c] = math.exp(shape[0, c - 1]), sds[c - 1] / math.sqrt(shape[2, c - 1])
    means[1:] = shape[1] * sds[-1]
    weights /= weights.sum()
    means -= (weights * means).sum()
    table[1:, :k] /= math.sqrt((weights * (means**2 + sds**2)).sum())
    return table


@kernel
def log_prior(shape: FloatArray) -> float:
    """The log density of a shape, up to a constant."""
    total = 0.0
    for c in range(shape.shape[1]):
        if not 0 < shape[2, c] < 1:
            return -math.inf
        for row in range(2):
            total -= 0.5 * (shape[row, c] / PRIOR_SCALES[row]) ** 2
    return total


@in_place
def loglikes(
    y: FloatArray,
    cohorts: IntArray,
    labels: np.ndarray,
    paths: FloatArray,
    tables: FloatArray,
    constants: Constants,
    work: Work,
    result: FloatArray,
) -> None:
    """Fill `result` with each person's log-likelihood given her labels.

    `labels` is indexed [person, shock, period], `tables` holds the `components` of both shocks,
    and `paths` is `Process.paths` with standard deviations for variances.
    """
    for i in range(len(y)):
        start, length = span(y[i])
        fill(work, y[i], start, length, labels[i], paths, cohorts[i], tables, constants)
        log_variances, squares = forward(work, length, constants)
        result[i] = -0.5 * (log_variances + squares)


@in_place
def relabel(
    y: FloatArray,
    cohorts: IntArray,
    labels: np.ndarray,
    paths: FloatArray,
    tables: FloatArray,
    constants: Constants,
    work: Work,
    uniforms: FloatArray,
    counts: FloatArray,
) -> None:
    """Update each label given all others, with the shocks integrated out, and add up `counts`.

    Going back through the periods, the smoother has what a change in one shock's mean and variance
    does to the likelihood (compare Gerlach, Carter and Kohn, 2000). Another label is always
    proposed, which mixes faster than a fresh draw (Liu, 1996). Each label takes one of `uniforms`.
    """
    q, k, used = len(constants.loadings) - 1, tables.shape[2] - 1, 0
    r, n = work.mean, work.cov
    for i in range(len(y)):
        c, (start, length) = cohorts[i], span(y[i])
        fill(work, y[i], start, length, labels[i], paths, c, tables, constants)
        forward(work, length, constants)
        turn(work)
        for t in range(q + length - 1, -1, -1):
            if t >= q:
                absorb(work, t, constants)
            for s in range(2):
                old = labels[i, s, start + t]
                if old == k:
                    continue
                # The whole part of this picks the proposal, and what is left decides on it.
                scaled, used = uniforms[used] * (k - 1), used + 1
                new = (old + 1 + int(scaled)) % k
                sd, a = paths[1 + s, c, start + t], 2 + s
                shift = sd * (tables[s, 1, new] - tables[s, 1, old])
                extra = sd * sd * (tables[s, 2, new] ** 2 - tables[s, 2, old] ** 2)
                pull, widening = r[a] - shift * n[a, a], 1 + extra * n[a, a]
                gain = shift * (r[a] + pull) / 2 + extra * pull * pull / (2 * widening)
                odds = math.exp(gain) * tables[s, 0, new] / tables[s, 0, old] / math.sqrt(widening)
                if scaled - int(scaled) < odds:
                    labels[i, s, start + t] = new
                    _revise(work, a, shift + extra * pull / widening, extra / widening)
                counts[s, labels[i, s, start + t]] += 1.0
            rewind(work, constants)


@inline
def _revise(work: Work, a: int, shift: float, shrinkage: float) -> None:
    """Change the smoother's r and N for a new label of the state's entry a (Sherman-Morrison)."""
    column = work.spare
    for b in range(len(column)):
        column[b] = work.cov[a, b]
    for b in range(len(column)):
        work.mean[b] -= shift * column[b]
        for d in range(len(column)):
            work.cov[b, d] -= shrinkage * column[b] * column[d]


@in_place
def fill(
    work: Work,
    y: FloatArray,
    start: int,
    length: int,
    labels: np.ndarray,
    paths: FloatArray,
    cohort: int,
    tables: FloatArray,
    constants: Constants,
) -> None:
    """Give the filter y less its mean given the labels, and the labels' variances."""
    q, eps = len(constants.loadings) - 1, 0.0
    for t in range(q + length):
        at = start + t
        eta_sd = paths[3 if t == q else 1, cohort, at]
        work.seniority[t] = paths[0, cohort, at]
        work.variances[0, t] = (eta_sd * tables[0, 2, labels[0, at]]) ** 2
        work.variances[1, t] = (paths[2, cohort, at] * tables[1, 2, labels[1, at]]) ** 2
        if t >= q:
            eps = constants.persistence * eps + eta_sd * tables[0, 1, labels[0, at]]
            work.y[t] = y[at - q] - eps
            for lag in range(q + 1):
                nu = paths[2, cohort, at - lag] * tables[1, 1, labels[1, at - lag]]
                work.y[t] -= constants.loadings[lag] * nu
