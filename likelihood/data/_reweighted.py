"""A sorted sample's inequality in one compiled pass, for the many reweightings of a bootstrap."""

import numpy as np

from ctmodels._numerics.jit import kernel
from ctmodels._typing import FloatArray

_NIL = 1e-7  # of the mean absolute amount: a mean below this is zero, as it is for `Lorenz`


def describe(
    wealth: FloatArray, weights: FloatArray, tops: FloatArray
) -> tuple[FloatArray, float, float, FloatArray]:
    """Return the distribution function at each row, the mean, the Gini and the top shares.

    ``wealth`` is increasing, and ``tops`` are fractions of households. The last two figures are
    those of `ctmodels.inequality.Lorenz`, and NaN unless mean wealth is positive.
    """
    below, held = np.zeros((2, wealth.size + 1))
    area, absolute = _accumulate(wealth, weights / weights.sum(), below, held)
    mean = held[-1]
    divisor = mean if mean > _NIL * absolute else np.nan
    shares = 1.0 - np.interp(1.0 - tops, below, held) / divisor
    return below[1:], mean, 1.0 - 2.0 * area / divisor, shares


@kernel(allocates=False)
def _accumulate(
    wealth: FloatArray, shares: FloatArray, below: FloatArray, held: FloatArray
) -> tuple[float, float]:
    """Fill in the corners of the curve of wealth held against households below.

    Return the area under it, and the mean absolute amount.
    """
    households = total = area = absolute = 0.0
    for i in range(wealth.size):
        amount = shares[i] * wealth[i]
        area += shares[i] * (total + 0.5 * amount)
        households, total, absolute = households + shares[i], total + amount, absolute + abs(amount)
        below[i + 1], held[i + 1] = households, total
    return area, absolute
