"""A sample as it is fitted, and its reduction to counts on a grid."""

import math
from functools import cached_property

import numpy as np

from ctmodels._typing import FloatArray, IntArray
from ctmodels.errors import InputError
from ctmodels.inequality import Lorenz
from likelihood.data.sample import WealthSample

_INCOME_CLASSES = 40


class Observations:
    """The rows that are fitted, sorted by wealth, with weights that sum to the effective size.

    The effective size is Kish's: the squared total weight over the sum of the clusters' squares.
    """

    def __init__(
        self, sample: WealthSample, limit: float, below: str, top_censor: float | None
    ) -> None:
        self.sample, self.limit, self.below = sample, limit, below
        weights = np.ones(len(sample)) if sample.weights is None else sample.weights
        weights = weights / weights.max()
        low = (sample.wealth <= limit) & (weights > 0)
        self.at_limit, self.share_at_limit = (
            int(low.sum()),
            float(weights[low].sum() / weights.sum()),
        )
        self.weightless = int(np.count_nonzero(weights == 0))
        rows = np.flatnonzero((weights > 0) & ~low if below == "drop" else weights > 0)
        self._rows = rows[np.argsort(sample.wealth[rows])]
        self.wealth = np.maximum(sample.wealth[self._rows], limit)
        self._first_above = int(self.wealth.searchsorted(limit, side="right"))
        self._require_some()
        weights = weights[self._rows]
        self.clusters = None if sample.clusters is None else sample.clusters[self._rows]
        totals = weights if self.clusters is None else np.bincount(self.clusters, weights)
        self.groups = None if self.clusters is None else int(np.count_nonzero(totals))
        if self.groups == 1:
            raise InputError("All rows are in one cluster. Check the cluster column, or omit it.")
        self.size = float(totals.sum() ** 2 / (totals**2).sum())
        self.weights = weights * (self.size / weights.sum())
        self._cumulative = self.weights.cumsum()
        self.classes, self.class_count, self.income_edges = self._classify()
        top = self.wealth[-1] if top_censor is None else self.quantile(top_censor)
        self.censor_point = top if self.wealth[self._first_above] < top < self.wealth[-1] else None

    def _require_some(self) -> None:
        if self._first_above == self.wealth.size:
            raise InputError(
                f"The sample is empty above the borrowing limit, {self.limit:g}: no wealth with a "
                "positive weight exceeds it. Check the wealth column, or lower borrowing_limit."
            )

    def _classify(self) -> tuple[IntArray | None, int, FloatArray | None]:
        states, income = self.sample.states, self.sample.income
        if states is not None and income is not None:
            raise InputError("Give either the households' income states or their income, not both.")
        if states is not None:
            return states[self._rows], int(states.max()) + 1, None
        if income is None:
            return None, 1, None
        logs = np.log(income[self._rows])
        low, high = np.quantile(logs, [0.005, 0.995])
        edges = np.linspace(low, high, _INCOME_CLASSES - 1)
        return edges.searchsorted(logs), _INCOME_CLASSES, edges

    def quantile(self, share: float) -> float:
        """Return a weighted quantile of wealth."""
        position = self._cumulative.searchsorted(share * self.size * (1.0 - 1e-12))
        return float(self.wealth[min(position, self.wealth.size - 1)])

    @cached_property
    def mean(self) -> float:
        """Mean wealth above the limit, with the top at the censoring point."""
        top = self.wealth[-1] if self.censor_point is None else self.censor_point
        return float((self.weights * np.minimum(self.wealth, top)).sum()) / self.size - self.limit

    @cached_property
    def typical(self) -> float:
        """The median distance from the limit, among those not at it."""
        at_limit = self.weights[: self._first_above].sum() / self.size
        return self.quantile(0.5 * (1.0 + at_limit)) - self.limit

    def lorenz(self) -> Lorenz:
        """Return the Lorenz curve, with the top at its recorded values."""
        return Lorenz(self.wealth, self.weights)

    def cdf(self, points: FloatArray) -> FloatArray:
        """Return the weighted share of wealth at or below each point."""
        ranks = self.wealth.searchsorted(points, side="right")
        return np.where(ranks > 0, self._cumulative[ranks - 1], 0.0) / self.size

    def last_bin(self, grid: FloatArray) -> int | None:
        """Return the bin in which the top is censored: the first above the censoring point."""
        if self.censor_point is None:
            if self.wealth[-1] > grid[-1]:
                raise InputError(
                    f"The grid ends at {grid[-1]:g}, below the largest wealth, "
                    f"{self.wealth[-1]:g}. Lengthen it, or censor the top."
                )
            return None
        node = grid.searchsorted(self.censor_point + 1e-9 * (self.censor_point - self.limit)) - 1
        return int(np.clip(node, 1, grid.size - 2)) + 1

    def cells(self, grid: FloatArray, last: int | None) -> IntArray:
        """Return each row's flat position in the table of counts."""
        inner = grid[: grid.size - 1 if last is None else last]
        ends = self.wealth.searchsorted(inner + 1e-12 * (inner - self.limit), side="right")
        bins = np.repeat(np.arange(inner.size + 1), np.diff(ends, prepend=0, append=len(self)))
        return bins if self.classes is None else bins * self.class_count + self.classes

    def count(self, grid: FloatArray, last: int | None, classes: int) -> tuple[FloatArray, float]:
        """Return the sufficient statistics on a grid, and the cells' total log width.

        ``table[k, c]`` counts bin ``k`` in class ``c``: an income state or a range of income. Bin 0
        is the limit, bin ``k`` the cell below node ``k``, and bin ``last`` all that lies above.
        """
        bins = grid.size if last is None else last + 1
        table = np.zeros((bins, classes))
        flat = np.bincount(self.cells(grid, last), self.weights, bins * self.class_count)
        table[:, : self.class_count] = flat.reshape(bins, -1)
        dense = bins - (last is not None)
        log_widths = table[1:dense].sum(axis=1) @ np.log(np.diff(grid[:dense]))
        if self.income_edges is not None:
            spacing = self.income_edges[1] - self.income_edges[0]
            log_widths += table[:, 1:-1].sum() * math.log(spacing or 1.0)
        return table, float(log_widths)

    def meat(self, scores: FloatArray, grid: FloatArray, last: int | None) -> FloatArray:
        """Return the variance of the total score, given scores by parameter, bin and class."""
        cells = self.cells(grid, last)
        flat = scores[:, :, : self.class_count].reshape(len(scores), -1)
        centered = (
            flat - (flat @ np.bincount(cells, self.weights, flat.shape[1]))[:, None] / self.size
        )
        if self.clusters is None or self.groups is None:
            return (centered * np.bincount(cells, self.weights**2, flat.shape[1])) @ centered.T
        totals = np.array([np.bincount(self.clusters, self.weights * s[cells]) for s in centered])
        return totals @ totals.T * (self.groups / (self.groups - 1))

    def __len__(self) -> int:
        return self.wealth.size
