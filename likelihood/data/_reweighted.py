"""A sorted sample's inequality in one compiled pass, for the many reweightings of a bootstrap."""

import numpy as np

from ctmodels._typing import FloatArray
from ctmodels.inequality import running_totals


def describe(
    wealth: FloatArray, weights: FloatArray, tops: FloatArray
) -> tuple[FloatArray, float, float, FloatArray]:
    """Return the distribution function at each row, the mean, the Gini and the top shares.

    ``wealth`` is increasing, and ``tops`` are fractions of households. The last two figures are
    those of `ctmodels.inequality.Lorenz`, and NaN unless mean wealth is positive.
    """
    below, held, tiny, spread = running_totals(wealth, weights / weights.sum(), np.empty(0))
    divisor = held[-1] if held[-1] > tiny else np.nan
    shares = 1.0 - np.interp(1.0 - tops, below, held) / divisor
    return below[1:], held[-1], spread / divisor, shares
