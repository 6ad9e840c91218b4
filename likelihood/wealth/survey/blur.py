"""The blur that makes the likelihood of a discrete-time economy smooth.

In discrete time, all who leave the borrowing limit with the same run of income hold the very same
wealth. These atoms move with the parameters, so a likelihood on sharp bins has many narrow peaks,
each with a spuriously small standard error. Blurring the model and the data alike removes the peaks
and keeps the score's mean at zero.
"""

import numpy as np

from ctmodels._typing import FloatArray

_WIDTH = 0.1  # standard deviation of the blur, in the log of (wealth above the limit + its mean)


def blur_matrix(grid: FloatArray, last: int | None, mean: float) -> FloatArray:
    """Return the chance that wealth in bin j is counted in bin k, as entry (k, j).

    Wealth just above the limit mostly counts as at the limit, because a small change of the
    parameters can move it there. The censored bin, ``last``, stays as it is.
    """
    from scipy.special import ndtr

    size = grid.size if last is None else last
    edges = np.log1p((grid[:size] - grid[0]) / mean) / _WIDTH
    centres = 0.5 * (edges[:-1] + edges[1:])
    edges[-1] = np.inf
    # Brownian motion that the limit absorbs, by the reflection principle.
    below = ndtr(edges[:, None] - centres) + ndtr(-edges[:, None] - centres)
    blur = np.eye(size + (last is not None))
    blur[:size, 1:size] = np.maximum(np.diff(below, axis=0, prepend=0.0), 0.0)
    return blur
