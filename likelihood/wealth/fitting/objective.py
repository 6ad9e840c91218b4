"""The log-likelihood on one fixed grid: a multinomial over bins, plus macro measurements.

With efficient weights, bin ``b`` has its own sample size ``N[b]``. With ``f`` the data's shares and
``P`` the model's, the log-likelihood is then the Poisson one, the sum of ``N (f log P + f - P)``.
Where all ``N[b]`` are equal, that is the multinomial.
"""

import contextlib
import math
from functools import cached_property
from typing import Any, NamedTuple, cast

import numpy as np

from ctmodels._typing import FloatArray, IntArray
from ctmodels.errors import NoEquilibriumError
from ctmodels.inequality import statistics_if_defined
from ctmodels.laws import BatchedLaw
from likelihood.wealth.fitting.income import USUAL_ERROR, Nuisance, ReportedIncome
from likelihood.wealth.fitting.problem import Problem
from likelihood.wealth.fitting.progress import count_solve
from likelihood.wealth.fitting.sums import MAX_EXPONENT, log_probability, merged, values_and_scores
from likelihood.wealth.survey.blur import blur_matrix

_NO_COUNT = 1e-9  # of a household: less is the blur's rounding, and would forbid an empty cell


class Counts(NamedTuple):
    """The flat positions of the cells that hold data, their bins and counts, and the totals."""

    cells: IntArray
    bins: IntArray
    counts: FloatArray
    size: float
    log_widths: float


class Objective:
    """Evaluates a problem on one grid, starting each solve from the last.

    The data are counted in the survey's own bins if it has them, and otherwise between every
    ``stride``-th node. Refining the grid under fixed bins keeps the likelihood bounded, and
    comparable across grids, even where the density has a spike.

    Attributes
    ----------
    edges : ndarray
        The upper end of each bin.
    last : int or None
        The bin that holds all wealth above the one before it.
    transfer : ndarray or None
        The chance that wealth in each cell is reported in each of the survey's bins.
    emphasis : ndarray or None
        For efficient weights, each bin's sample size over that of the whole sample.
    """

    def __init__(
        self, problem: Problem, grid: FloatArray, stride: int = 1, last: int | None = None
    ) -> None:
        model, data, bins = problem.model(), problem.observations, problem.bins
        self.problem, self.grid, self.stride = problem, grid, stride if bins is None else 1
        self.law, self.exact = model.on(grid, self.stride), model.exact
        self.blur = self.transfer = self.emphasis = None
        if bins is None:
            self.edges = grid[::stride]
            self.last = last if last is not None or data is None else data.last_bin(self.edges)
            if model.lumpy:
                mean = model.rough_mean() if data is None else data.mean
                self.blur = blur_matrix(self.edges, self.last, mean)
        else:
            self.edges, self.last = bins.edges, bins.edges.size - 1 if last is None else last
            # The law of two assets comes in the survey's bins already.
            own = problem.joint is not None
            self.transfer = np.eye(bins.edges.size) if own else bins.transfer(grid)
            if bins.sizes is not None and data is not None:
                self.emphasis = bins.sizes[: self.last + 1] / data.size
        by_state = data is not None and data.sample.states is not None
        self.observed_states = model.shape()[1] if by_state else 0
        self.last_income_error = 1.0  # where the search for the next one starts
        self._counts: dict[int, Counts] = {}
        self._latest: tuple[bytes, Evaluation] | None = None
        self._coming: dict[bytes, int] = {}

    def __call__(self, theta: FloatArray) -> "Evaluation":
        """Solve at ``theta``. The result's lazy parts hold until the next call."""
        key = theta.tobytes()
        if self._latest is None or self._latest[0] != key:
            self._latest, law = None, cast(BatchedLaw, self.law)
            if not (key in self._coming and law.take(self._coming[key])):
                law.solve(self.problem.economy_at(theta), theta.copy())
            self._latest = key, Evaluation(self)
            count_solve(self.grid.size, self._latest[1].loglike)
        return self._latest[1]

    def expect(self, thetas: FloatArray, *, scores: bool = False) -> None:
        """Announce the rows of the next calls, so that a law that can solves several at once."""
        rows, law = np.array(thetas, order="C"), self.law
        if hasattr(law, "expect") and law.expect(rows, slopes=scores):
            self._coming = {row.tobytes(): index for index, row in enumerate(rows)}

    def many(self, thetas: FloatArray, *, scores: bool) -> FloatArray:
        """Return a row for each point: its log-likelihood and, if they are wanted, its score.

        With no equilibrium or no likelihood, that is minus infinity and NaN.
        """
        self.expect(thetas, scores=scores)
        out, k = np.full((len(thetas), 1 + scores * thetas.shape[1]), math.nan), 0
        while k < len(thetas):
            found = self._from_tables(k)
            out[k : k + len(found)] = found
            first, k = k, k + max(len(found), 1)
            for row in range(first, k):
                if not out[row, 0] > -math.inf:
                    out[row] = self._one_of_many(thetas[row], out.shape[1])
        self._coming = {}
        return out

    def _one_of_many(self, theta: FloatArray, size: int) -> list[float]:
        with contextlib.suppress(NoEquilibriumError):
            if (point := self(theta)).loglike > -math.inf:
                return [point.loglike, *(point.score if size > 1 else ())]
        return [-math.inf, *[math.nan] * (size - 1)]

    def _from_tables(self, first: int) -> Any:
        """Return some rows of :meth:`many` at once, where they depend on the law's bins alone."""
        problem, law = self.problem, cast(BatchedLaw, self.law)
        with_income = problem.observations is not None and problem.data.income_edges is not None
        plain = not (problem.macro or problem.outliers or with_income) and self.transfer is None
        if not (plain and self._coming) or (tables := law.tables(first)) is None:
            return np.empty((0, 1))
        self._latest, bins, classes = None, tables.shape[2], self.observed_states or 1
        last = bins - 1 if self.last is None else self.last
        cells = merged(tables.reshape(-1, *tables.shape[2:]), classes, np.zeros(bins), last)
        held, in_bins, counts, _, log_widths = self.counts(classes)
        cells, dropped = cells.reshape(len(tables), -1, last + 1, classes), problem.below == "drop"
        found = values_and_scores(cells, counts, held, in_bins, float(dropped))
        found[:, 0] -= log_widths
        return np.where(np.isnan(tables[:, :1, 0, 0]), math.nan, found)

    def counts(self, classes: int) -> Counts:
        """Return the data's sufficient statistics."""
        if classes not in self._counts:
            held, table, log_widths = np.empty(0, dtype=np.intp), np.empty(0), 0.0
            if (data := self.problem.observations) is not None:
                table, log_widths = data.count(self.edges, self.last, classes, self.emphasis)
                if self.blur is not None:
                    table = self.blur @ table
                    table[table < _NO_COUNT] = 0.0
                    table[0] *= self.problem.below != "drop"
                held = np.flatnonzero(table)
            counts = table.ravel()[held]
            self._counts[classes] = Counts(
                held, held // classes, counts, float(counts.sum()), log_widths
            )
        return self._counts[classes]


class Evaluation:
    """The likelihood at one point. Derivatives are computed when first asked for."""

    def __init__(self, objective: Objective) -> None:
        self._objective, self._problem, self.law = objective, objective.problem, objective.law
        self._log_units, self._transfer = self.law.log_units, None
        if objective.transfer is not None:
            self._transfer = objective.transfer * np.exp(self._log_units)
            self._log_units = np.zeros(len(self._transfer))
        self._income = income = self._observed_income()
        self._sharp = self._reported(income.table()) if income else self._counted(self.law.bins)
        self.cells = self._blurred(self._sharp)
        self._first = int(self._problem.below == "drop")
        self._data = objective.counts(self.cells.shape[1])
        self._dropped_unit = self._first * math.exp(self._log_units[0])
        self.loglike = self._wealth_loglike()
        if self._problem.macro and self.loglike > -math.inf:
            self.loglike += self._macro_loglike()

    def _wealth_loglike(self) -> float:
        held, bins, counts, size, log_widths = self._data
        outliers = self._problem.outliers / size if size else 0.0
        total, self._explained, self._kept, self._by_cell = log_probability(
            self.cells, self._log_units, counts, held, bins, self._dropped_unit, outliers
        )
        if total == -math.inf:
            return total
        excess = 0.0 if self._objective.emphasis is None else self.expected.sum() - size
        return total - log_widths - excess

    @cached_property
    def expected(self) -> FloatArray:
        """The counts that the economy leads one to expect, shape (bins, classes)."""
        data, emphasis = self._problem.observations, self._objective.emphasis
        counts = self._among_kept(self.cells) * (1.0 if data is None else data.size)
        return counts if emphasis is None else counts * emphasis[:, None]

    def deviance(self) -> float:
        """Return twice the log-likelihood by which the economy falls short of a perfect fit."""
        counts, expected = self._data.counts, self.expected
        surprise = counts @ np.log(counts / expected.take(self._data.cells))
        return 2.0 * float(surprise + expected.sum() - counts.sum())

    def implied(self, *, costly: bool = False) -> dict[str, float]:
        """Return the equilibrium's aggregates and inequality; ``costly`` adds what takes solves."""
        inequality = statistics_if_defined(self.law.wealth().inequality)
        return self.law.aggregates() | inequality | self.law.features(costly=costly)

    def _observed_income(self) -> ReportedIncome | None:
        """Return the law of reported income, at the error that is held or that fits best."""
        objective, data = self._objective, self._problem.observations
        if data is None or data.income_edges is None:
            return None
        nodes = objective.grid[:: objective.stride]
        income = ReportedIncome(self.law, data, np.append(nodes[0], 0.5 * (nodes[1:] + nodes[:-1])))
        if not isinstance(held := self._problem.income_error, str):
            income.use(held)
            return income
        cells, bins, counts, size, _ = objective.counts(data.class_count)
        units = np.exp(np.minimum(-self._log_units.take(bins), MAX_EXPONENT))
        floor = counts * (self._problem.outliers / size) * units
        income.estimate(objective.last_income_error, self._reported, cells, counts, floor)
        objective.last_income_error = income.error
        return income

    @property
    def income_error(self) -> float:
        """The standard deviation of the error in log income: held, or else estimated."""
        if self._income is not None:
            return self._income.error
        return USUAL_ERROR if isinstance(held := self._problem.income_error, str) else held

    @cached_property
    def nuisance(self) -> Nuisance | None:
        """What estimating the error in income takes from the other parameters, if it is done."""
        income = self._income
        if income is None or not isinstance(self._problem.income_error, str) or not income.interior:
            return None
        change = self._reported(income.by_error())
        scores = change / np.where(self.cells > 0, self.cells, np.inf)
        information = float((self.expected * scores**2).sum())
        weights = self.expected * scores / np.where(self.cells > 0, self.cells, np.inf)
        shared = np.einsum("pkc,kc->p", self._own_slopes, weights)
        return Nuisance(change, scores, information, shared / information) if information else None

    def _counted(self, law: FloatArray) -> FloatArray:
        """Sum a law's columns into the observed states, and its bins into those counted."""
        joint = self._problem.joint is not None
        return self._reported(law, law.shape[-1] if joint else self._objective.observed_states or 1)

    def _reported(self, cells: FloatArray, classes: int = 0) -> FloatArray:
        """Move the law's bins, the second axis from the end, into those that are counted."""
        tables, last = cells if cells.ndim == 3 else cells[None], self._objective.last
        classes, top = classes or cells.shape[-1], cells.shape[-2] - 1
        if self._transfer is not None:
            tables = self._transfer @ merged(tables, classes, self.law.log_units, top)
            top = len(self._transfer) - 1
        tables = merged(tables, classes, self._log_units, top if last is None else last)
        return tables if cells.ndim == 3 else tables[0]

    def _blurred(self, cells: FloatArray) -> FloatArray:
        return cells if (blur := self._objective.blur) is None else blur @ cells

    @property
    def _slopes(self) -> FloatArray:
        """The derivatives of the cells, shape (parameters, bins, classes)."""
        if self._income is None or (nuisance := self.nuisance) is None:
            return self._own_slopes
        # The error follows the economy. This leaves the score as it is, but lowers the information.
        return self._own_slopes - nuisance.regression[:, None, None] * nuisance.change

    @cached_property
    def _own_slopes(self) -> FloatArray:
        if self._income is not None:
            return self._reported(self._income.slopes())
        return self._blurred(self._counted(self.law.slopes()))

    @cached_property
    def score(self) -> FloatArray:
        """The gradient of the log-likelihood."""
        weights = self._by_cell.reshape(self.cells.shape)
        if (emphasis := self._objective.emphasis) is not None:
            weights = weights - emphasis[:, None] * (self._problem.data.size / self._kept)
            if self._first:  # The probabilities sum to one, so what is kept moves against this bin.
                surplus = self._explained - self.expected.sum()
                weights[0] = surplus * self._dropped_unit / self._kept
        score = self._slopes.reshape(-1, weights.size).dot(weights.ravel())
        if self._problem.macro:
            score -= self._macro_errors @ self._macro_slopes
        return score

    @cached_property
    def cell_scores(self) -> FloatArray:
        """The score of one observation in each cell, shape (parameters, bins, classes)."""
        slopes = self._slopes
        kept = slopes[:, :1].sum(axis=2, keepdims=True) * (self._dropped_unit / self._kept)
        return slopes / np.where(self.cells > 0, self.cells, np.inf) + kept

    @property
    def observation_scores(self) -> FloatArray:
        """What a unit of weight adds to the score, by the cell in which it is counted."""
        if (emphasis := self._objective.emphasis) is not None:
            return self.cell_scores * emphasis[:, None]
        if (blur := self._objective.blur) is None:
            return self.cell_scores
        return blur[self._first :].T @ self.cell_scores[:, self._first :]

    @cached_property
    def probabilities(self) -> FloatArray:
        """The probability of each cell among the observations that are kept, before any blur."""
        return self._among_kept(self._sharp)

    def _among_kept(self, cells: FloatArray) -> FloatArray:
        shares = np.maximum(cells * np.exp(self._log_units[: len(cells), None]), 0.0)
        shares[: self._first] = 0.0
        return shares / (shares.sum() or 1.0)

    def information(self, nobs: float | None = None) -> FloatArray:
        """Return the Fisher information of ``nobs`` observations and the macro measurements."""
        shares, emphasis = self._among_kept(self.cells), self._objective.emphasis
        if emphasis is None:
            nobs = (self._data.size or 1.0) if nobs is None else nobs
        else:
            shares, nobs = shares * emphasis[:, None], nobs or self._problem.data.size
        roots = self.cell_scores * np.sqrt(shares)
        roots = roots.reshape(len(roots), -1)
        return nobs * roots @ roots.T + self.macro_information

    @property
    def macro_information(self) -> Any:
        """The information in the macro measurements alone."""
        return self._macro_slopes.T @ self._macro_slopes if self._problem.macro else 0.0

    @cached_property
    def _macro_errors(self) -> FloatArray:
        implied = self.law.aggregates()
        return np.array([(implied[name] - x) / se for name, (x, se) in self._problem.macro.items()])

    @cached_property
    def _macro_slopes(self) -> FloatArray:
        rows = dict(zip(self.law.aggregates(), self.law.aggregate_slopes(), strict=True))
        return np.array([rows[name] / se for name, (_, se) in self._problem.macro.items()])

    def _macro_loglike(self) -> float:
        scales = [se * math.sqrt(2.0 * math.pi) for _, se in self._problem.macro.values()]
        return float(-0.5 * self._macro_errors @ self._macro_errors - np.log(scales).sum())
