"""Measurement error in wealth: a household with wealth ``a`` reports ``a exp(error z)``.

``z`` is standard normal. Zero stays zero, and a debt stays a debt.
"""

import math

import numpy as np

from ctmodels._typing import FloatArray
from ctmodels.distribution import WealthDistribution
from likelihood.wealth.survey.observations import Observations

_FINE_CELLS = 400  # on each side of zero, in the law of what a survey would find
_SMALLEST = 1e-4  # its first edge above zero, as a share of the median
_REACH = 3.0  # its last edge lies this many standard deviations of the error past the grid's


def reported_above(grid: FloatArray, points: FloatArray, error: float) -> FloatArray:
    """Return the chance of reporting more than each point, shape (points, nodes).

    Column 0 is for a household at the grid's first node, and column ``k`` for one whose wealth is
    uniform over the cell below node ``k``.
    """
    x = points[:, None]
    # The integral of that chance over wealth, from zero to each node.
    integral = np.where(x < 0, grid + _excess(-grid, -x, error), _excess(grid, x, error))
    chances = np.zeros(integral.shape)
    chances[:, 1:] = np.diff(integral) / np.diff(grid)
    if error and grid[0] < 0:
        from scipy.special import ndtr

        debts = points < 0
        chances[debts, 0] = ndtr(np.log(points[debts] / grid[0]) / error)
    else:
        chances[:, 0] = grid[0] > points
    return np.clip(chances, 0.0, 1.0)


def _excess(a: FloatArray, x: FloatArray, error: float) -> FloatArray:
    """Return the mean of ``max(a - x exp(error z), 0)``, where ``x`` is not negative."""
    if not error:
        return np.maximum(a - x, 0.0)
    from scipy.special import ndtr

    a = np.maximum(a, 0.0)
    z = (np.log(np.maximum(a, 1e-300)) - np.log(np.maximum(x, 1e-300))) / error
    return a * ndtr(z) - x * math.exp(0.5 * error**2) * ndtr(z - error)


def as_reported(
    law: WealthDistribution, error: float, top: float = math.inf, *, capped: bool = False
) -> WealthDistribution:
    """Return the law of reported wealth, with reports below the limit counted at it.

    Households above ``top`` are left out, or if ``capped`` are counted there.
    """
    if not error and math.isinf(top):
        return law
    limit, reach = float(law.edges[0]), float(law.edges[-1]) * math.exp(_REACH * error)
    least = _SMALLEST * (law.above_limit().median() - limit)
    edges = np.append(0.0, np.geomspace(least, max(min(top, reach), 2.0 * least), _FINE_CELLS))
    if limit < 0:
        edges = np.append(np.geomspace(limit, max(-least, 0.5 * limit), _FINE_CELLS // 4), edges)
    above = reported_above(law.edges, edges, error) @ np.exp(law.log_mass).sum(axis=1)
    mass = np.maximum(-np.diff(above, prepend=1.0), 0.0)
    centers = np.append(limit, 0.5 * (edges[1:] + edges[:-1]))
    if capped or math.isinf(top):
        mass[-1] += above[-1]
    if math.isinf(top) and limit == 0 and mass[-1] > 0:  # The last cell holds the rest of the mean.
        centers[-1] += max(law.mean() * math.exp(0.5 * error**2) - mass @ centers, 0.0) / mass[-1]
    with np.errstate(divide="ignore"):
        return WealthDistribution(edges, np.log(mass / mass.sum())[:, None], centers)


def as_surveyed(
    law: WealthDistribution, data: Observations, error: float | None
) -> WealthDistribution:
    """Return an economy's law as a survey like ``data`` would show it, to compare like with like.

    A survey misses the very richest, who hold much of a Pareto tail, so the law is cut at the
    data's maximum. ``error`` is ``None`` for data counted on the grid, where that is not done.
    """
    if data.cap is not None:
        law = as_reported(law, error or 0.0, float(data.wealth[-1]), capped=True)
    elif error is not None:
        top = data.wealth[-1] if data.brackets is None else data.brackets.edges[-1]
        law = as_reported(law, error, float(top))
    return law.above_limit() if data.below == "drop" else law
