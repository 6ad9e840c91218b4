"""Observed income: the chance that a household reports each class of it, given its wealth.

A household reports its labour income, or that plus ``r`` times its wealth, with a normal error in
logs. The economies have nobody without income, so a report of none says nothing of a household's
state: each makes it with the survey's own frequency, and then counts by its wealth alone.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ctmodels._typing import FloatArray, IntArray
from ctmodels.laws import BinnedLaw
from likelihood.wealth.survey.observations import Observations

ESTIMATE = "estimate"
USUAL_ERROR = 0.1  # the standard deviation of the error in log income, where it is not estimated
ERROR_RANGE = (0.01, 5.0)  # of an estimate: from almost exact reports to ones that say nothing
_ON_A_BOUND = 1.001  # an estimate within this factor of either end is on it

# The estimate is found by Newton's method in the log of the error, with bisection as a safeguard.
_NEWTON_STEPS = 60  # bisection alone would need half of these
_NEWTON_TOL = 1e-7  # the log-likelihood's error is then far below the optimiser's tolerance
_LONGEST_STEP = 0.7  # a doubling or a halving
_TINY = 1e-300  # stands for an income or a curvature that is not positive
_UNDERFLOW = 1e-290  # a probability too small to divide by: the error must then be larger


class Nuisance(NamedTuple):
    """The log of an estimated error, as a parameter beside the economy's.

    Attributes
    ----------
    change, scores : ndarray, shape (bins, classes)
        The derivatives of the cells' probabilities, and of their logs.
    information : float
    regression : ndarray, shape (parameters,)
        The coefficient of each parameter's score on this one's.
    """

    change: FloatArray
    scores: FloatArray
    information: float
    regression: FloatArray


class ReportedIncome:
    """The joint law of wealth and reported income in one solved economy.

    ``wealth`` is the middle of each of the law's bins. Tables have shape (bins, classes).
    """

    def __init__(self, law: BinnedLaw, data: Observations, wealth: FloatArray) -> None:
        assert data.income_edges is not None
        self._law, self._none = law, data.no_income
        # Types of patience earn alike, so there are far fewer incomes than columns.
        labour, column = np.unique(law.income(), return_inverse=True)
        self._merge = np.eye(labour.size)[column]
        self._mass = law.bins @ self._merge
        self._wealth = wealth[:, None] if data.sample.income_kind == "total" else None
        capital = 0.0 if self._wealth is None else law.aggregates()["r"] * self._wealth
        self._income = np.maximum(labour[None] + capital, _TINY)
        self._gaps = data.income_edges - np.log(self._income)[..., None]

    def use(self, error: float) -> None:
        """Set the standard deviation of the error."""
        from scipy.special import ndtr

        self.error, self._z = error, self._gaps / error
        self._density = np.exp(-0.5 * self._z**2) / math.sqrt(2.0 * math.pi)
        # Differences of the nearer tail keep their digits far from the mean.
        above, tail = self._z > 0, ndtr(-np.abs(self._z))
        tails = _steps(np.where(above, -tail, tail))
        self._chances = np.add(tails, _steps(above.astype(np.float64), last=1.0))

    def table(self) -> FloatArray:
        """Return the probabilities, in the units of the law's bins."""
        return self._mixed(self._mass, self._chances, self._none)

    def by_error(self, order: int = 1) -> FloatArray:
        """Return their first or second derivative in the log of the error."""
        factor = -self._z if order == 1 else self._z * (1.0 - self._z**2)
        return self._mixed(self._mass, _steps(factor * self._density))

    def slopes(self) -> FloatArray:
        """Return their derivatives in the economy's parameters, on a first axis."""
        law = self._law
        moves = (law.bins * law.income_slopes()[:, None, :]) @ self._merge
        if self._wealth is not None:
            d_r = law.aggregate_slopes()[list(law.aggregates()).index("r")]
            moves += d_r[:, None, None] * (self._mass * self._wealth)
        moves = np.where(self._income > _TINY, moves, 0.0) / self._income
        by_mass = self._mixed(law.slopes() @ self._merge, self._chances, self._none)
        return by_mass + self._mixed(moves, _steps(self._density) / -self.error)

    def _mixed(self, mass: FloatArray, by_income: FloatArray, none: float = 0.0) -> FloatArray:
        """Sum over incomes, and add the class of those with none, whose chance is ``none``."""
        if len(by_income) == 1:
            table = mass @ by_income[0]
        else:
            table = (mass[..., None, :] @ by_income)[..., 0, :]
        if not self._none:
            return table
        return np.concatenate([(1.0 - self._none) * table, none * mass.sum(-1)[..., None]], axis=-1)

    def estimate(
        self,
        start: float,
        counted: Callable[[FloatArray], FloatArray],
        cells: IntArray,
        counts: FloatArray,
        floor: FloatArray | float,
    ) -> None:
        """Use the error that maximises the likelihood of this economy, by Newton's method.

        ``counted`` moves a table into the data's bins, whose flat ``cells`` hold ``counts``.
        ``floor`` is the probability that a search for outliers adds to each.
        """
        low, high = np.log(ERROR_RANGE)
        log_error, limits = math.log(start), [-math.inf, math.inf]
        for _ in range(_NEWTON_STEPS):
            self.use(math.exp(log_error))
            table = counted(self.table())
            possible = table.sum(axis=1)[cells // table.shape[1]] > 0
            chances, step = (table.take(cells) + floor)[possible], _LONGEST_STEP
            if chances.min(initial=1.0) > _UNDERFLOW:
                first, second = (
                    counted(self.by_error(k)).take(cells)[possible] / chances for k in (1, 2)
                )
                slope, curvature = counts[possible] @ first, counts[possible] @ (first**2 - second)
                step = slope / max(curvature, abs(slope) / _LONGEST_STEP, _TINY)
            limits[int(step < 0)] = log_error
            after = min(max(log_error + step, low), high)
            if abs(after - log_error) < _NEWTON_TOL:
                return
            log_error = after if limits[0] < after < limits[1] else 0.5 * sum(limits)

    @property
    def interior(self) -> bool:
        """Whether the error lies strictly inside the range of an estimate."""
        return ERROR_RANGE[0] * _ON_A_BOUND < self.error < ERROR_RANGE[1] / _ON_A_BOUND


def _steps(at_edges: FloatArray, last: float = 0.0) -> FloatArray:
    """Return the change across each class of a function that runs from 0 to ``last``."""
    return np.diff(at_edges, prepend=0.0, append=last)
