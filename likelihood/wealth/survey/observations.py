"""A sample as it is fitted, and its reduction to counts on a grid."""

import math
from functools import cached_property

import numpy as np

from ctmodels._typing import FloatArray, IntArray
from ctmodels.errors import InputError
from ctmodels.inequality import Lorenz
from likelihood.data.brackets import WealthBrackets
from likelihood.data.inspection.wealth import WealthInspection
from likelihood.data.sample import WealthSample
from likelihood.data.variance import Variance, linear_variance

# Log income is counted in classes of equal width between two quantiles, and an open one at each
# end, so that a few extreme incomes do not stretch them all.
_INCOME_CLASSES, _INCOME_RANGE = 40, (0.005, 0.995)


class Observations:
    """The rows that are fitted, sorted by wealth, with weights that sum to the effective size.

    The effective size is Kish's: the squared total weight over the sum of the clusters' squares.
    A bracket is one row. Rounded answers are spread evenly over the wealth that rounds to them.

    Attributes
    ----------
    floor : float
        The wealth up to which rows cannot be told from the limit. It is above the limit where a
        bracket or a rounded answer straddles that.
    squares : ndarray
        Each row's squared weight; for a bracket, the sum of its households' squared weights.
    no_income : float
        The share that reports no positive income. If there are any, they are the last class.
    cap, censor_point : float or None
        The survey's own top code, and the wealth above which rows count only as being above it.
    """

    def __init__(
        self,
        sample: WealthSample,
        limit: float,
        below: str,
        top_censor: float | None,
        found: WealthInspection | None = None,
    ) -> None:
        self.sample, self.limit, self.below, self.found = sample, limit, below, found
        self.brackets = sample if isinstance(sample, WealthBrackets) else None
        weights = np.ones(len(sample)) if sample.weights is None else sample.weights
        weights = weights / weights.max()
        self.floor, wealth = self._placed(weights)
        low = (wealth <= self.floor) & (weights > 0)
        self.at_limit, self.share_at_limit = (
            int(low.sum()),
            float(weights[low].sum() / weights.sum()),
        )
        self.weightless = 0 if self.brackets else int(np.count_nonzero(weights == 0))
        rows = np.flatnonzero((weights > 0) & ~low if below == "drop" else weights > 0)
        self.rows = rows[np.argsort(wealth[rows])]
        self.wealth = np.maximum(wealth[self.rows], limit)
        self._first_above = int(self.wealth.searchsorted(self.floor, side="right"))
        self._require_some()
        self._weigh(weights[self.rows])
        self.no_income = 0.0
        self.classes, self.class_count, self.income_edges = self._classify()
        top = self.wealth[-1] if top_censor is None else self.quantile(top_censor)
        self.cap = None if found is None else found.cap
        if self.cap is not None:  # Censor just below it, so that those at the cap count as above.
            top = min(top, self.cap - 1e-7 * (self.cap - limit))
        self.censor_point = top if self.wealth[self._first_above] < top < self.wealth[-1] else None

    @property
    def rounded(self) -> bool:
        """Whether some answers stand for intervals."""
        return self._intervals is not None

    @property
    def _intervals(self) -> tuple[FloatArray, FloatArray] | None:
        """The least and the most wealth that rounds to each answer, if any are rounded."""
        if self.found is None or self.found.lower is None or self.found.upper is None:
            return None
        return self.found.lower, self.found.upper

    def _placed(self, weights: FloatArray) -> tuple[float, FloatArray]:
        """Return the floor, and each row's wealth."""
        if self.brackets is not None:
            edges = self.brackets.edges
            above = edges[np.isfinite(edges) & (edges > self.limit)]
            return float(above[0]) if above.size else math.inf, self.sample.wealth
        if self._intervals is None:
            return self.limit, self.sample.wealth
        wealth, (lower, upper) = self.sample.wealth.copy(), self._intervals
        straddles = (lower <= self.limit) & (upper > self.limit)
        rows = np.flatnonzero((upper > lower) & np.isfinite(upper) & (weights > 0) & ~straddles)
        rows = rows[np.argsort(wealth[rows], kind="stable")]
        # Rows with the same answer divide its interval among them, in proportion to their weights.
        _, first, answer = np.unique(wealth[rows], return_index=True, return_inverse=True)
        ahead = weights[rows].cumsum() - weights[rows]
        share = ahead - ahead[first][answer] + 0.5 * weights[rows]
        share /= np.bincount(answer, weights[rows])[answer]
        wealth[rows] = lower[rows] + share * (upper - lower)[rows]
        return float(upper[straddles].max(initial=self.limit)), wealth

    def _weigh(self, weights: FloatArray) -> None:
        """Scale the weights to sum to the effective size."""
        clusters, squares = self.sample.clusters, weights**2
        self.clusters = None if clusters is None else clusters[self.rows]
        if (design := self.sample.design) is not None and design.frequencies is not None:
            squares = squares / design.frequencies[self.rows]
        # Without clusters to tie them together, a household's imputations still count as one.
        self.groups, by_unit = None, squares * self.imputations
        if self.brackets is not None:
            whole = weights[0] / self.brackets.shares[self.rows[0]]
            by_unit = squares = whole * weights / self.brackets.effective_sizes[self.rows]
        elif self.clusters is not None:
            by_unit = np.bincount(self.clusters, weights).astype(float) ** 2
            self.groups = int(np.count_nonzero(by_unit))
        if self.groups == 1:
            raise InputError("All rows are in one cluster. Check the cluster column, or omit it.")
        self.size = float(weights.sum() ** 2 / by_unit.sum())
        scale = self.size / weights.sum()
        self.weights, self.squares = weights * scale, squares * scale**2
        self._cumulative = self.weights.cumsum()

    @property
    def households(self) -> int:
        """The number of rows that are fitted, or of the households behind the brackets.

        A household has a row in each imputation, and so counts that many times.
        """
        if (design := self.sample.design) is not None and design.frequencies is not None:
            return int(design.frequencies[self.rows].sum())
        if self.brackets is None:
            return len(self)
        sampled = self.brackets.shares * self.brackets.effective_sizes
        return round(self.brackets.households * sampled[self.rows].sum() / sampled.sum())

    @property
    def imputations(self) -> int:
        """The number of completed copies of the data; 1 if nothing was imputed."""
        return 1 if self.sample.design is None else self.sample.design.copies

    def between_answers(self, edges: FloatArray) -> FloatArray:
        """Return edges from the floor up, moved so that they cut few rounded answers in two."""
        if self._intervals is None:
            return edges
        (lower, upper), moved = self._intervals, edges.copy()
        for k, edge in enumerate(edges):
            if (cut := np.flatnonzero((lower < edge) & (edge < upper) & np.isfinite(upper))).size:
                widest = cut[np.argmax(upper[cut] - lower[cut])]
                nearer_foot = edge - lower[widest] < upper[widest] - edge and k < edges.size - 1
                moved[k] = lower[widest] if nearer_foot else upper[widest]
        if self.floor > self.limit:
            moved = np.append(self.floor, moved[moved > self.floor])
        return np.unique(moved)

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
            return states[self.rows], int(states.max()) + 1, None
        if income is None:
            return None, 1, None
        if not (some := income[self.rows] > 0).any():
            raise InputError("No household that is fitted has a positive income. Check --income.")
        logs, classes = np.log(income[self.rows][some]), np.full(some.size, _INCOME_CLASSES)
        low, high = np.quantile(logs, _INCOME_RANGE)
        edges = np.linspace(low, high, _INCOME_CLASSES - 1)
        classes[some] = edges.searchsorted(logs)
        self.no_income = float(self.weights[~some].sum() / self.size)
        return classes, _INCOME_CLASSES + (not some.all()), edges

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

    def _rows_by_bin(self, grid: FloatArray, last: int | None) -> tuple[IntArray, IntArray]:
        """Return each bin's first row, and its number of rows."""
        inner = grid[: grid.size - 1 if last is None else last]
        ends = self.wealth.searchsorted(inner + 1e-12 * (inner - self.limit), side="right")
        ends = np.concatenate([[0], ends, [len(self)]])
        return ends[:-1], ends[1:] - ends[:-1]

    def bins_of(self, grid: FloatArray, last: int | None) -> IntArray:
        """Return each row's bin; see :meth:`count`."""
        sizes = self._rows_by_bin(grid, last)[1]
        return np.repeat(np.arange(sizes.size), sizes)

    def _totals(self, values: FloatArray, grid: FloatArray, last: int | None) -> FloatArray:
        """Return the sum of the rows' values in each cell of the flat table of counts."""
        firsts, sizes = self._rows_by_bin(grid, last)
        if self.classes is not None:
            cells = self.cells(grid, last)
            return np.asarray(np.bincount(cells, values, sizes.size * self.class_count), float)
        totals, held = np.zeros(sizes.size), sizes > 0
        totals[held] = np.add.reduceat(values, firsts[held])  # far quicker, as rows are sorted
        return totals

    def cells(self, grid: FloatArray, last: int | None) -> IntArray:
        """Return each row's flat position in the table of counts."""
        bins = self.bins_of(grid, last)
        return bins if self.classes is None else bins * self.class_count + self.classes

    def count(
        self, grid: FloatArray, last: int | None, classes: int, emphasis: FloatArray | None = None
    ) -> tuple[FloatArray, float]:
        """Return the sufficient statistics on a grid, and the cells' total log width.

        ``table[k, c]`` counts bin ``k`` in class ``c``: an income state or a range of income. Bin 0
        is the limit, bin ``k`` the cell below node ``k``, and bin ``last`` all that lies above.
        ``emphasis`` multiplies each bin's counts.
        """
        bins = grid.size if last is None else last + 1
        table = np.zeros((bins, classes))
        table[:, : self.class_count] = self._totals(self.weights, grid, last).reshape(bins, -1)
        if emphasis is not None:
            table *= emphasis[:, None]
        dense = bins - (last is not None)
        log_widths = table[1:dense].sum(axis=1) @ np.log(np.diff(grid[:dense]))
        if self.income_edges is not None:
            spacing = self.income_edges[1] - self.income_edges[0]
            log_widths += table[:, 1 : _INCOME_CLASSES - 1].sum() * math.log(spacing or 1.0)
        return table, float(log_widths)

    def score_covariance(
        self, scores: FloatArray, grid: FloatArray, last: int | None
    ) -> FloatArray:
        """Return the variance of the total score, given scores by parameter, bin and class."""
        if self.sample.design is not None:
            return self.score_variance(scores, grid, last).total
        flat = scores[:, :, : self.class_count].reshape(len(scores), -1)
        centered = flat - (flat @ self._totals(self.weights, grid, last))[:, None] / self.size
        if self.clusters is None or self.groups is None:
            return (centered * self._totals(self.squares, grid, last)) @ centered.T
        cells = self.cells(grid, last)
        totals = np.array([np.bincount(self.clusters, self.weights * s[cells]) for s in centered])
        return totals @ totals.T * (self.groups / (self.groups - 1))

    def score_variance(self, scores: FloatArray, grid: FloatArray, last: int | None) -> Variance:
        """Return the parts of :meth:`score_covariance` under the survey's design.

        One Newton step from the estimate is linear in the score. So the sandwich around this is
        the variance of one-step refits to each replicate and imputation.
        """
        flat = scores[:, :, : self.class_count].reshape(len(scores), -1)
        return linear_variance(self.sample, self.size * flat.T[self.cells(grid, last)], self.rows)

    def __len__(self) -> int:
        return self.wealth.size
