"""Two searches that simulations make at every step, for use inside kernels."""

from ctmodels._numerics.jit import inline
from ctmodels._typing import FloatArray


@inline
def nearest_segment(knots: FloatArray, point: float, j: int) -> int:
    """Return the segment that holds ``point``, or the nearest one, searching from segment ``j``."""
    while j > 0 and point < knots[j]:
        j -= 1
    while j < len(knots) - 2 and point > knots[j + 1]:
        j += 1
    return j


@inline
def pick(weights: FloatArray, level: float) -> int:
    """Return the index at which the running sum of the positive ``weights`` passes ``level``.

    With ``level`` uniform between zero and their total, this draws an index in proportion to them.
    """
    picked = 0
    for index in range(weights.size):
        if weights[index] > 0.0 and level >= 0.0:
            level, picked = level - weights[index], index
    return picked
