"""The household step that every discrete-time economy shares.

Backwards, the endogenous grid method of Carroll (2006) turns tomorrow's expected marginal utility
into today's saving. Forwards, the lottery of Young (2010) moves a histogram with that saving.

Rows run over asset nodes, and tables are (state, node). No kernel checks its input.
"""

import numpy as np

from ctmodels._numerics.jit import inline, kernel
from ctmodels._numerics.power import power
from ctmodels._typing import FloatArray, IntArray


@inline
def _segment(knots: FloatArray, point: float, j: int) -> int:
    """Index of the first segment, from segment ``j`` upwards, that reaches ``point``."""
    last = len(knots) - 2
    while j < last and knots[np.uint64(j + 1)] < point:  # unsigned: no wrap-around test
        j += 1
    return j


@kernel
def interpolate(knots: FloatArray, values: FloatArray, points: FloatArray, out: FloatArray) -> None:
    """Interpolate linearly at ascending points, and extrapolate beyond both ends."""
    j = 0
    for i in range(len(points)):
        j = _segment(knots, points[i], j)
        low, high = np.uint64(j), np.uint64(j + 1)
        slope = (values[high] - values[low]) / (knots[high] - knots[low])
        out[i] = values[low] + slope * (points[i] - knots[low])


@kernel
def choose_saving(
    endogenous: FloatArray, grid: FloatArray, cash: FloatArray, saving: FloatArray
) -> None:
    """Saving at ascending ``cash``, if ``grid[j]`` is the choice at the cash ``endogenous[j]``."""
    interpolate(endogenous, grid, cash, saving)
    limit = grid[0]
    for i in range(len(cash)):
        saving[i] = max(saving[i], limit)


@kernel
def invert_euler(
    expected: FloatArray,
    gamma: float,
    grid: FloatArray,
    cash: FloatArray,
    endogenous: FloatArray,
    saving: FloatArray,
) -> None:
    """Find the saving that solves the Euler equation at each level of cash on hand.

    ``expected[j]`` is beta E[(1 + r') u'(c')] for a household that saves ``grid[j]``, and ``cash``
    is ascending. ``endogenous[j]`` receives the cash at which ``grid[j]`` is the best choice. With
    less than ``endogenous[0]`` the household saves the borrowing limit, ``grid[0]``.
    """
    power(expected, -1.0 / gamma, endogenous)
    for j in range(len(grid)):
        endogenous[j] += grid[j]
    choose_saving(endogenous, grid, cash, saving)


@kernel
def lottery(grid: FloatArray, saving: FloatArray, index: IntArray, weight: FloatArray) -> None:
    """Split each saving between the nodes ``index`` and ``index + 1``, keeping its mean.

    ``weight`` is the probability of the lower node. Saving beyond the grid goes to its end.
    """
    j = 0
    for i in range(len(saving)):
        while j > 0 and saving[i] < grid[np.uint64(j)]:
            j -= 1
        j = _segment(grid, saving[i], j)
        low, high = grid[np.uint64(j)], grid[np.uint64(j + 1)]
        index[i] = j
        weight[i] = min(max((high - saving[i]) / (high - low), 0.0), 1.0)


@kernel
def scatter(mass: FloatArray, index: IntArray, weight: FloatArray, out: FloatArray) -> None:
    """Move one row of a histogram through its lottery."""
    for i in range(len(out)):
        out[i] = 0.0
    for i in range(len(mass)):
        lower = weight[i] * mass[i]
        out[np.uint64(index[i])] += lower
        out[np.uint64(index[i] + 1)] += mass[i] - lower


@kernel(fastmath=True)
def mix(matrix: FloatArray, rows: FloatArray, out: FloatArray) -> None:
    """Set ``out = matrix @ rows``, skipping the zeros of a small matrix."""
    n = rows.shape[1]
    for s in range(matrix.shape[0]):
        for i in range(n):
            out[s, i] = 0.0
        for k in range(matrix.shape[1]):
            probability = matrix[s, k]
            if probability != 0.0:
                for i in range(n):
                    out[s, i] += probability * rows[k, i]
