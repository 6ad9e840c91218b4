"""The E step: filtering forwards and smoothing backwards, eight states at a time.

Every matrix has one column a state, padded to a multiple of eight with states that are never
entered. Transition matrices are stacked: period t uses the ``n`` rows from ``t * n`` on, or the
only ones there are.
"""

from typing import Any

import numpy as np

from ctmodels._numerics.branchless import larger
from ctmodels._numerics.jit import inline, kernel
from ctmodels._typing import FloatArray, IntArray
from ctmodels.income.hmm._lanes import WIDTH, fill, largest, load, store, total

_DEEPEST = -300.0  # log density below the best state's; keeps a row from underflowing to zero


@inline
def _exp(x: Any) -> Any:
    """Return exp(x) for x in [_DEEPEST, 0] as exp(x / 256) ** 256, with a Taylor series inside."""
    x, result = x * fill(1 / 256), fill(1 / 3628800)
    for factorial in (362880.0, 40320.0, 5040.0, 720.0, 120.0, 24.0, 6.0, 2.0, 1.0, 1.0):
        result = result * x + fill(1 / factorial)
    for _ in range(8):
        result = result * result
    return result


@inline
def _times(x: FloatArray, t: int, matrix: FloatArray, first: int, n: int, j: int) -> Any:
    """Return eight entries, from column j on, of ``x[t, :n] @ matrix[first : first + n]``."""
    result = fill(0.0)
    for i in range(n):
        result = result + fill(x[t, i]) * load(matrix, first + i, j)
    return result


@inline
def _add_outer(sums: FloatArray, first: int, n: int, j: int, x: FloatArray, t: int, y: Any) -> None:
    """Add the outer product of ``x[t, :n]`` and eight numbers to ``sums`` at (first, j)."""
    for i in range(n):
        store(sums, first + i, j, load(sums, first + i, j) + fill(x[t, i]) * y)


@inline
def _scale(x: FloatArray, t: int, factor: Any) -> None:
    for j in range(0, x.shape[1], WIDTH):
        store(x, t, j, load(x, t, j) * factor)


@kernel
def _densities(design: FloatArray, slopes: FloatArray, out: FloatArray) -> float:
    """Fill ``out`` with exp(design @ slopes), each row scaled; return the log of the scales."""
    scale = 0.0
    for t in range(len(design)):
        best = fill(-np.inf)
        for j in range(0, out.shape[1], WIDTH):
            exponent = _times(design, t, slopes, 0, len(slopes), j)
            store(out, t, j, exponent)
            best = larger(best, exponent)
        shift = largest(best)
        scale += shift
        for j in range(0, out.shape[1], WIDTH):
            store(out, t, j, larger(load(out, t, j) + fill(-shift), fill(_DEEPEST)))
    for t in range(len(design)):
        for j in range(0, out.shape[1], WIDTH):
            store(out, t, j, _exp(load(out, t, j)))
    return scale


@kernel
def _filter(
    periods: int, n: int, forward: FloatArray, predicted: FloatArray, filtered: FloatArray
) -> float:
    """Turn the densities in ``filtered`` into P(state | data so far); return the log likelihood.

    ``predicted[0]`` holds the initial law, and row t receives P(state | data before t). A row is
    normalised only after the next has been formed from it, so that no step waits for a division.
    """
    loglike, product, inverse = 0.0, 1.0, fill(1.0)
    for t in range(periods):
        first, joint = min((t - 1) * n, len(forward) - n), fill(0.0)
        for j in range(0, filtered.shape[1], WIDTH):
            prior = load(predicted, 0, j)
            if t:
                prior = _times(filtered, t - 1, forward, first, n, j) * inverse
            posterior = prior * load(filtered, t, j)
            store(predicted, t, j, prior)
            store(filtered, t, j, posterior)
            joint = joint + posterior
        if t:
            _scale(filtered, t - 1, inverse)
        density = total(joint)
        product, inverse = product * density, fill(1 / density)
        if product < 1e-100:
            loglike, product = loglike + np.log(product), 1.0
    _scale(filtered, periods - 1, inverse)
    return loglike + np.log(product)


@kernel
def _smooth(
    design: FloatArray,
    n: int,
    backward: FloatArray,
    ratio: FloatArray,
    filtered: FloatArray,
    sums: FloatArray,
    flows: FloatArray,
) -> None:
    """Add one path's statistics, turning ``ratio`` from predicted into smoothed / predicted.

    With r that ratio, smoothed[t] = filtered[t] * (transition @ r[t + 1]), and the expected moves
    are transition * outer(filtered[t], r[t + 1]). Neither needs the densities again.
    """
    last = len(design) - 1
    for t in range(last, -1, -1):
        first = min(t * n, len(backward) - n)
        for j in range(0, filtered.shape[1], WIDTH):
            smoothed = load(filtered, t, j)
            relative = smoothed / (load(ratio, t, j) + fill(1e-290))
            if t < last:
                future = _times(ratio, t + 1, backward, first, n, j)
                smoothed, relative = smoothed * future, relative * future
                _add_outer(flows, first, n, j, filtered, t, load(ratio, t + 1, j))
            store(ratio, t, j, relative)
            _add_outer(sums, 0, len(sums), j, design, t, smoothed)


@kernel
def forward_backward(
    design: FloatArray,
    offsets: IntArray,
    n: int,
    slopes: FloatArray,
    initial: FloatArray,
    forward: FloatArray,
    backward: FloatArray,
    work: FloatArray,
    sums: FloatArray,
    starts: FloatArray,
    flows: FloatArray,
) -> float:
    """Return the log likelihood, and add up the expected statistics of all paths.

    Path p is ``design[offsets[p] : offsets[p + 1]]``, and ``design @ slopes`` is the log density
    in each state. ``sums`` receives design.T @ smoothed; ``starts`` and ``flows``, times
    ``initial`` and the transitions, are the expected first states and moves.
    """
    predicted, filtered, loglike = work[0], work[1], 0.0
    for p in range(len(offsets) - 1):
        path = design[offsets[p] : offsets[p + 1]]
        for j in range(len(initial)):
            predicted[0, j] = initial[j]
        loglike += _densities(path, slopes, filtered)
        loglike += _filter(len(path), n, forward, predicted, filtered)
        _smooth(path, n, backward, predicted, filtered, sums, flows)
        for j in range(len(initial)):
            starts[j] += predicted[0, j]
    return loglike
