"""The stationary law of a Markov chain, by the elimination of Grassmann, Taksar and Heyman (1985).

States are removed from the last to the first, and the moves through each are handed to those that
remain. No step subtracts, so even tiny probabilities keep their full relative accuracy. The
diagonal is never read, so the moves may be probabilities or rates.

The continuous-time scheme has its own version, which also discounts, keeps its factors for later
solves, and is compiled for a fixed number of income states.
"""

import numpy as np

from ctmodels._numerics.jit import kernel
from ctmodels._typing import FloatArray, IntArray

_RESCALE = 1e3  # a mass this many times the unit becomes the unit, so that none overflows


@kernel
def banded_law(entries: FloatArray, row: IntArray, first: IntArray, end: IntArray) -> FloatArray:
    """Return the stationary law. It is not finite if some state never reaches state 0.

    The move from state ``p`` to ``q`` is ``entries[row[p] + q]``, for ``q`` from ``first[p]`` up to
    but not including ``end[p]``. Neither of those two may fall with ``p``. ``entries`` is
    overwritten.
    """
    n = len(row)
    source = np.zeros(n, np.int64)  # the first state that can move to p
    reaching = n - 1
    for p in range(n - 1, 0, -1):
        while reaching > 0 and end[reaching - 1] > p:
            reaching -= 1
        source[p], low = reaching, first[p]
        width, pivot = np.uint64(p - low), np.uint64(row[p] + low)  # unsigned: no wrap-around test
        leaving = 0.0
        for k in range(width):
            leaving += entries[pivot + k]
        for q in range(source[p], p):
            visits = entries[row[q] + p] / leaving
            entries[row[q] + p] = visits
            if visits != 0.0:
                target = np.uint64(row[q] + low)
                for k in range(width):
                    entries[target + k] += visits * entries[pivot + k]

    mass = np.ones(n)
    for p in range(1, n):
        arriving = 0.0
        for q in range(source[p], p):
            arriving += mass[q] * entries[row[q] + p]
        mass[p] = arriving
        if arriving > _RESCALE:
            _divide(mass[: p + 1], arriving)
    _divide(mass, mass.sum())
    return mass


@kernel
def _divide(values: FloatArray, divisor: float) -> None:
    for i in range(len(values)):
        values[i] /= divisor
