"""The sums over a likelihood's cells that every evaluation needs, compiled.

A bin's probability is its entry times ``exp(log_units)``; see :class:`ctmodels.laws.BinnedLaw`.
"""

import math

import numpy as np

from ctmodels._numerics.jit import kernel
from ctmodels._typing import FloatArray, IntArray

MAX_EXPONENT = 600.0  # exp overflows at 709, and this leaves room for sums and products
_NOTHING_KEPT = 1e-9  # with less probability above the limit, conditioning on it magnifies rounding
_TINY = 1e-290  # a smaller probability counts as none: a count divided by it could overflow


@kernel(fastmath=True)
def merged(tables: FloatArray, classes: int, log_units: FloatArray, last: int) -> FloatArray:
    """Sum the columns of each table into ``classes``, and its bins from ``last`` on into one.

    ``tables`` has shape (tables, bins, columns). Column ``j`` goes to class ``j % classes``.
    """
    count, bins, columns = tables.shape
    out, units = np.zeros((count, last + 1, classes)), np.ones(bins)
    for k in range(last + 1, bins):
        if log_units[k] != log_units[last]:
            units[k] = math.exp(min(log_units[k] - log_units[last], MAX_EXPONENT))
    for t in range(count):
        if columns == 2 and classes == 1:  # The usual case, in a form that is vectorised.
            pairs, sums = tables[t].ravel(), out[t].ravel()
            for k in range(last):
                sums[k] = pairs[2 * k] + pairs[2 * k + 1]
            top = 0.0
            for k in range(last, bins):
                top += (pairs[2 * k] + pairs[2 * k + 1]) * units[k]
            sums[last] = top
            continue
        for j in range(columns):
            into = out[t, :, j % classes]
            for k in range(bins):
                into[min(k, last)] += tables[t, k, j] * units[k]
    return out


@kernel
def log_probability(
    cells: FloatArray,
    log_units: FloatArray,
    counts: FloatArray,
    places: IntArray,
    bins: IntArray,
    dropped: float,
    outliers: float,
) -> tuple[float, float, float, FloatArray]:
    """Return the sum of ``counts`` times the log probability of their cells, with what it needs.

    The counts are at the flat ``places`` of ``cells``, which lie in ``bins``. A count adds
    ``outliers`` times itself to its cell's probability. ``dropped`` is the unit of the first bin
    if the law is conditioned on the others, and otherwise 0.

    Returns the sum, the total count that the economy explains, the probability that is kept, and
    the sum's derivative in each cell.
    """
    flat, slopes = cells.reshape(cells.size), np.zeros(cells.size)
    total, explained, kept = 0.0, 0.0, 1.0
    for j in range(cells.shape[1]):
        kept -= dropped * flat[j]
    if kept < _NOTHING_KEPT:
        return -math.inf, 0.0, kept, slopes
    log_kept = math.log(kept)
    for q in range(counts.size):
        chance, count = max(flat[places[q]], _TINY if outliers else 0.0), counts[q]
        if not chance >= _TINY:
            return -math.inf, 0.0, kept, slopes
        log, own = math.log(chance) + log_units[bins[q]] - log_kept, count
        if outliers:
            other = math.log(count * outliers)
            mixed = max(log, other) + math.log1p(math.exp(-abs(log - other)))
            log, own = mixed, count * math.exp(log - mixed)
        total, explained, slopes[places[q]] = total + count * log, explained + own, own / chance
    for j in range(cells.shape[1] if dropped else 0):  # What is kept moves against the first bin.
        slopes[j] = explained * dropped / kept
    return total, explained, kept, slopes


@kernel(fastmath=True)
def values_and_scores(
    tables: FloatArray, counts: FloatArray, places: IntArray, bins: IntArray, dropped: float
) -> FloatArray:
    """Return :func:`log_probability` and its derivatives for several laws, with a row for each.

    ``tables`` holds probabilities, with shape (laws, 1 + derivatives, bins, classes).
    """
    out, log_units = np.empty(tables.shape[:2]), np.zeros(tables.shape[2])
    for k in range(len(tables)):
        found = log_probability(tables[k, 0], log_units, counts, places, bins, dropped, 0.0)
        out[k, 0], by_cell = found[0], found[3]
        for p in range(1, tables.shape[1]):
            slopes, total = tables[k, p].reshape(by_cell.size), 0.0
            for q in range(by_cell.size):
                total += by_cell[q] * slopes[q]
            out[k, p] = total
    return out
