"""The log-likelihood on one fixed grid: a multinomial over bins, plus macro measurements."""

import math
from collections.abc import Mapping
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np

from ctmodels._typing import FloatArray, IntArray
from ctmodels.continuous.economy import Economy
from ctmodels.inequality import statistics_if_defined
from likelihood.wealth._laws import ExactLaw, Law, NumericalLaw, is_exact
from likelihood.wealth.survey.blur import blur_matrix
from likelihood.wealth.survey.observations import Observations


class Problem(NamedTuple):
    """What is estimated from what; everything but the grid.

    With a positive ``outliers``, that share of the probability follows the data themselves. This
    keeps a search smooth and finite where the economy cannot reach them all; no result uses it.
    """

    economy: Any
    free: tuple[str, ...]
    observations: Observations | None
    below: str
    macro: Mapping[str, tuple[float, float]]
    income_error: float
    scheme: str
    outliers: float = 0.0
    stride: int = 1  # the cells to a bin, on a grid that is given

    @property
    def data(self) -> Observations:
        """The observations, where there must be some."""
        assert self.observations is not None
        return self.observations

    def economy_at(self, theta: FloatArray) -> Any:
        """Return the economy with the free parameters set to ``theta``."""
        return self.economy.replace(**dict(zip(self.free, theta.tolist(), strict=True)))

    def theta_of(self, economy: Any) -> FloatArray:
        """Return an economy's values of the free parameters."""
        values = economy.parameters
        return np.array([values[name] for name in self.free])


class Counts(NamedTuple):
    """The flat positions of the cells that hold data, their bins and counts, and the totals."""

    cells: IntArray
    bins: IntArray
    counts: FloatArray
    size: float
    log_widths: float


class Objective:
    """Evaluates a problem on one grid, starting each solve from the last.

    The data are counted between every ``stride``-th node. Refining the grid under fixed bins keeps
    the likelihood bounded, and comparable across grids, even where the density has a spike.
    """

    def __init__(
        self, problem: Problem, grid: FloatArray, stride: int = 1, last: int | None = None
    ) -> None:
        self.problem, self.grid, self.stride, self.edges = problem, grid, stride, grid[::stride]
        economy, data = problem.economy, problem.observations
        self.law: Law
        if is_exact(economy, problem.free):
            self.law = ExactLaw(economy, problem.free, grid, stride, problem.scheme)
        else:
            self.law = NumericalLaw(economy, problem.free, self.edges, problem.scheme)
        self.last = last if last is not None or data is None else data.last_bin(self.edges)
        self.blur = None
        if isinstance(self.law, NumericalLaw) and not isinstance(economy, Economy):
            mean = self.law.mean if data is None else data.mean
            self.blur = blur_matrix(self.edges, self.last, mean)
        self.by_state = data is not None and data.sample.states is not None
        self._counts: dict[int, Counts] = {}
        self._latest: tuple[bytes, Evaluation] | None = None

    def __call__(self, theta: FloatArray) -> "Evaluation":
        """Solve at ``theta``. The result's lazy parts hold until the next call."""
        key = theta.tobytes()
        if self._latest is None or self._latest[0] != key:
            self._latest = None
            self.law.solve(self.problem.economy_at(theta), theta.copy())
            self._latest = key, Evaluation(self)
        return self._latest[1]

    def counts(self, classes: int) -> Counts:
        """Return the data's sufficient statistics."""
        if classes not in self._counts:
            held, table, log_widths = np.empty(0, dtype=np.intp), np.empty(0), 0.0
            if (data := self.problem.observations) is not None:
                table, log_widths = data.count(self.edges, self.last, classes)
                if self.blur is not None:
                    table = self.blur @ table
                    table[table < 1e-9] = 0.0
                    table[0] *= self.problem.below != "drop"
                held = np.flatnonzero(table)
            counts = table.ravel()[held]
            self._counts[classes] = Counts(held, held // classes, counts, counts.sum(), log_widths)
        return self._counts[classes]


class Evaluation:
    """The likelihood at one point. Derivatives are computed when first asked for."""

    def __init__(self, objective: Objective) -> None:
        self._objective, self._problem, self.law = objective, objective.problem, objective.law
        law, last = self.law, objective.last
        self._emission = self._emit()
        if last is not None:
            self._tail = np.exp(np.minimum(law.log_units[last:] - law.log_units[last], 600.0))
        self._sharp = self._censored(law.bins.dot(self._emission))
        self.cells = self._blurred(self._sharp)
        self._first, self._data = (
            int(self._problem.below == "drop"),
            objective.counts(self.cells.shape[1]),
        )
        # The unit of the bin that is dropped, and the probability that is left.
        self._dropped_unit = self._first * math.exp(law.log_units[0])
        self._kept = 1.0 - self._dropped_unit * sum(self.cells[0].tolist())
        held, bins, counts, size, log_widths = self._data
        self._at_data, self._explained = self.cells.take(held), counts
        if self._problem.outliers:
            self._at_data = np.maximum(self._at_data, 1e-300)
        if self._kept < 1e-9 or (size and self._at_data.min() <= 0):
            self.loglike = -math.inf
            return
        logs = np.log(self._at_data) + law.log_units.take(bins) - math.log(self._kept)
        if self._problem.outliers:
            mixed = np.logaddexp(logs, np.log(counts * (self._problem.outliers / size)))
            self._explained, logs = counts * np.exp(logs - mixed), mixed
        self.loglike = float(counts.dot(logs)) - log_widths
        if self._problem.macro:
            self.loglike += self._macro_loglike()

    def implied(self) -> dict[str, float]:
        """Return the equilibrium's aggregates and inequality."""
        return self.law.aggregates() | statistics_if_defined(self.law.wealth().inequality)

    def _emit(self) -> FloatArray:
        """Return the probability of each class of observation, by state."""
        states, data = self.law.bins.shape[1], self._problem.observations
        if data is None or data.income_edges is None:
            return _fixed_emission(states, self._objective.by_state)
        from scipy.special import ndtr

        z = np.pad(self._income_scores, ((0, 0), (1, 1)), constant_values=(-np.inf, np.inf))
        return np.where(z[:, :-1] > 0, -np.diff(ndtr(-z)), np.diff(ndtr(z)))

    @cached_property
    def _income_scores(self) -> FloatArray:
        """The edges of the income classes, in measurement errors from each state's income."""
        law, data = self.law, self._problem.observations
        assert isinstance(law, ExactLaw) and data is not None and data.income_edges is not None
        logs = np.log(np.maximum(law.income(), 1e-300))
        return (data.income_edges - logs[:, None]) / self._problem.income_error

    def _censored(self, cells: FloatArray) -> FloatArray:
        """Gather the bins from ``last`` on into one; the bins are the second axis from the end."""
        if (last := self._objective.last) is None:
            return cells
        cells[..., last, :] = self._tail @ cells[..., last:, :]
        return cells[..., : last + 1, :]

    def _blurred(self, cells: FloatArray) -> FloatArray:
        return cells if (blur := self._objective.blur) is None else blur @ cells

    @cached_property
    def _slopes(self) -> FloatArray:
        """The derivatives of the cells, shape (parameters, bins, classes)."""
        law, data = self.law, self._problem.observations
        slopes = law.slopes()
        parameters, bins, states = slopes.shape
        d_cells = slopes.reshape(-1, states).dot(self._emission).reshape(parameters, bins, -1)
        if data is not None and data.income_edges is not None and isinstance(law, ExactLaw):
            density = np.exp(-0.5 * self._income_scores**2) / math.sqrt(2.0 * math.pi)
            by_log = -np.diff(np.pad(density, ((0, 0), (1, 1)))) / self._problem.income_error
            d_logs = law.income_slopes() / np.maximum(law.income(), 1e-300)
            d_cells += law.bins @ (d_logs[:, :, None] * by_log)
        return self._blurred(self._censored(d_cells))

    @cached_property
    def score(self) -> FloatArray:
        """The gradient of the log-likelihood."""
        weights = np.zeros(self.cells.shape)
        # The probabilities sum to one, so what is kept moves against the bin that is dropped.
        weights[0] = self._explained.sum() * self._dropped_unit / self._kept
        weights.put(self._data.cells, self._explained / self._at_data)
        score = self._slopes.reshape(-1, weights.size).dot(weights.ravel())
        if self._problem.macro:
            score -= self._macro_errors @ self._macro_slopes
        return score

    @cached_property
    def cell_scores(self) -> FloatArray:
        """The score of one observation in each cell, shape (parameters, bins, classes)."""
        kept = self._slopes[:, :1].sum(axis=2, keepdims=True) * (self._dropped_unit / self._kept)
        return self._slopes / np.where(self.cells > 0, self.cells, np.inf) + kept

    @property
    def observation_scores(self) -> FloatArray:
        """`cell_scores` by the cell in which wealth really lies, before any blur."""
        if (blur := self._objective.blur) is None:
            return self.cell_scores
        return blur[self._first :].T @ self.cell_scores[:, self._first :]

    @cached_property
    def probabilities(self) -> FloatArray:
        """The probability of each cell among the observations that are kept, before any blur."""
        return self._among_kept(self._sharp)

    def _among_kept(self, cells: FloatArray) -> FloatArray:
        shares = np.maximum(cells * np.exp(self.law.log_units[: len(cells), None]), 0.0)
        shares[: self._first] = 0.0
        return shares / (shares.sum() or 1.0)

    def information(self, nobs: float | None = None) -> FloatArray:
        """Return the Fisher information of ``nobs`` observations and the macro measurements."""
        nobs = (self._data.size or 1.0) if nobs is None else nobs
        roots = self.cell_scores * np.sqrt(self._among_kept(self.cells))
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


@cache
def _fixed_emission(states: int, observed: bool) -> FloatArray:
    return np.eye(states) if observed else np.ones((states, 1))
