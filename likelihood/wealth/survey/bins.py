"""Bins that belong to the survey, and stay the same whatever grid the economy is solved on.

They are used wherever the cells of that grid will not do: with measurement error, efficient
weights, brackets or rounded answers, and for wealth that spans many powers of ten.
"""

import math
from typing import NamedTuple

import numpy as np

from ctmodels._typing import FloatArray
from ctmodels.distribution import WealthDistribution
from likelihood.wealth.survey.measurement import reported_above
from likelihood.wealth.survey.observations import Observations

_BINS = 60  # above zero; with an error of 0.2 in logs, more add next to no information
# Wealth of a few months' income is where each income state leaves a lump, which narrow bins would
# fit as if it were real. So all below one share of the median ($10,000 in the SCF) is one bin, and
# up to another the bins are about evenly wide.
_NEXT_TO_NOTHING, _EVEN = 1 / 15, 1 / 6
_DEBT_BIN = 0.25  # the width of a bin of debts, in logs
_RAREST = 1e-5  # without data, the share of households in the top bin
_SMOOTHING = 1.5  # bins: the standard deviation of the kernel that smooths the effective sizes


class SurveyBins(NamedTuple):
    """Bin 0 is wealth up to ``edges[0]``, and the last bin all above ``edges[-2]``.

    Attributes
    ----------
    edges : ndarray, shape (bins,)
    error : float
        The standard deviation of measurement error in log wealth.
    sizes : ndarray, shape (bins,), or None
        For efficient weights, each bin's own effective sample size.
    """

    edges: FloatArray
    error: float
    sizes: FloatArray | None = None

    @classmethod
    def of_data(cls, data: Observations, error: float, *, efficient: bool) -> "SurveyBins":
        """Return the bins for some observations: their own brackets, if they have them."""
        top = data.wealth[-1] if data.censor_point is None else data.censor_point
        if (brackets := data.brackets) is not None:
            ends = brackets.edges[np.isfinite(brackets.edges) & (brackets.edges > data.floor)]
            inner = np.append(data.floor, ends if data.censor_point is None else ends[ends <= top])
        else:
            # The richest household marks where the data end, and so counts as beyond that.
            top -= 1e-9 * (top - data.limit) if data.censor_point is None else 0.0
            ideal = _spaced(data.limit, data.typical, top, error, data.below == "drop")
            inner = data.between_answers(ideal)
        edges = _with_top_bin(inner)
        return cls(edges, error, effective_sizes(data, edges) if efficient else None)

    @classmethod
    def of_law(cls, law: WealthDistribution, error: float, *, drop: bool) -> "SurveyBins":
        """Return the bins for a large sample of an economy."""
        limit = float(law.edges[0])
        typical, top = law.above_limit().median() - limit, float(law.ppf(1.0 - _RAREST))
        inner = _spaced(limit, typical, top * math.exp(error), error, drop)
        return cls(_with_top_bin(inner), error)

    def transfer(self, grid: FloatArray) -> FloatArray:
        """Return the chance that wealth in each cell of a grid is reported in each bin."""
        above = np.pad(reported_above(grid, self.edges[:-1], self.error), ((1, 1), (0, 0)))
        above[0] = 1.0
        return np.maximum(-np.diff(above, axis=0), 0.0)


def _with_top_bin(edges: FloatArray) -> FloatArray:
    """Add an edge for the top bin. That bin is open, so any edge above the others will do."""
    return np.append(edges, 2.0 * edges[-1] - edges[0])


def _spaced(limit: float, typical: float, top: float, error: float, drop: bool) -> FloatArray:
    """Return edges that widen geometrically on each side of one bin around zero."""
    if top <= 0 or typical + limit <= 0:  # Most households are in debt, so zero is no landmark.
        return np.linspace(limit if drop else limit + (top - limit) / _BINS, top, _BINS)
    least, even = _NEXT_TO_NOTHING * (typical + limit), _EVEN * (typical + limit)
    edges = np.geomspace(least + even, top + even, _BINS) - even
    edges[[0, -1]] = least, top
    # Reports of those at the limit scatter around it, and the lowest bin gathers most of them.
    deepest = limit * math.exp(-error)
    if deepest < -2.0 * least:
        count = math.ceil(math.log((even - deepest) / (even + least)) / _DEBT_BIN) + 1
        edges = np.append(even - np.geomspace(even - deepest, even + least, count), edges)
    return np.unique(np.append(limit, edges)) if drop else edges


def effective_sizes(data: Observations, edges: FloatArray) -> FloatArray:
    """Return ``sum of weights / sum of squared weights`` in each bin, as a sample size.

    A survey's sizes are smoothed over neighbouring bins. Otherwise one heavy household would both
    raise a bin's share and lower its size, which biases the estimates.

    Above its maximum a survey may have looked for nobody: the SCF leaves out the Forbes 400. So
    that bin gets only the size of the whole sample, and its emptiness counts for little.
    """
    bins = data.bins_of(edges, edges.size - 1)
    total, squares = (np.bincount(bins, x, edges.size) for x in (data.weights, data.squares))
    held = np.flatnonzero(total > 0)
    # Where all rows weigh the same, each bin has the sample's size, even if rows are clustered.
    logs = np.log(total[held] / squares[held] * data.squares.sum())
    if data.brackets is None:
        distance = (np.arange(edges.size)[:, None] - held) / _SMOOTHING
        kernel = np.exp(-0.5 * (distance**2 - (distance**2).min(axis=1, keepdims=True)))
        kernel *= np.sqrt(np.bincount(bins)[held])
        sizes = np.exp(kernel @ logs / kernel.sum(axis=1))
    else:
        sizes = np.exp(np.interp(np.arange(edges.size), held, logs))
    open_ended = data.brackets is not None and math.isinf(data.brackets.edges[-1])
    if data.censor_point is None and not open_ended:
        sizes[-1] = data.size
    return sizes
