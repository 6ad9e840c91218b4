"""A market that clears by the two-state kernels where they succeed, and as usual elsewhere."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ctmodels._numerics.jit import INTERPRETED, Direct
from ctmodels._typing import FloatArray
from ctmodels.continuous.problem import HouseholdProblem
from ctmodels.continuous.scheme.solver import STEP_TOLERANCE, Solver
from ctmodels.continuous.stationary.market import NO_PARAMETERS, Anchor, Market
from ctmodels.continuous.stationary.prices import Bracket, Conditions
from ctmodels.continuous.two_states import clearing, handover
from ctmodels.continuous.two_states.arrays import (
    FOUND,
    INCOME,
    INTEREST,
    LOST,
    STATUS,
    STEP,
    SUPPLY,
    TRUST,
    WIDTH,
    Work,
    numbers_of,
)
from ctmodels.errors import ModelError

_SEARCH = Direct(clearing.search)
_PREDICT, _CONCLUDE = Direct(handover.predict), Direct(handover.conclude)
_NO_CHANGE = [0.0] * SUPPLY


def suits(economy: Any, names: Sequence[str]) -> bool:
    """Say whether an economy with closed-form prices, and its derivatives, can take this path."""
    return economy.income.levels.size == 2 and "borrowing_limit" not in names and not INTERPRETED


class _Start(NamedTuple):
    """An economy at the first interest rate of its search, and the kernels' numbers for it.

    ``changes`` has those of its derivative in each parameter, or is empty.
    """

    economy: Any
    theta: FloatArray
    bracket: Bracket
    problem: HouseholdProblem
    numbers: list[float]
    changes: list[list[float]]


class TwoStateMarket(Market):
    """A :class:`Market` for an economy whose prices are powers of the interest rate.

    The solver then holds log consumption and the law of wealth. It holds the rest only after
    :meth:`polish`, in which the general solver confirms that the market clears.
    """

    BATCH = WIDTH

    def move_to(self, solver: Solver) -> None:
        """Go on with another solver, keeping the interest rate as the first guess."""
        super().move_to(solver)
        self._work = Work.of(solver, len(self.names))
        self._outcome = handover.Outcome.of(solver, len(self.names))
        self._d_bins = self._outcome.d_bins.reshape(-1, *solver.bins.shape)
        self._together: Work | None = None
        self._compiled = self._has_slopes = False  # said of the last equilibrium
        self._tol = math.inf

    def clear(self, economy: Any, tol: float = 1e-6, theta: FloatArray = NO_PARAMETERS) -> float:
        """Return the interest rate, as :meth:`Market.clear` does."""
        solver, work = self.solver, self._work
        start = self._start(economy, theta, slopes=self.wants_slopes)
        cold = math.isnan(self.r) or not solver.warm
        predicted = not cold and self.can_predict
        if cold:
            solver.start_cold(start.problem)
        elif predicted:
            self._guess_choices(work, (theta - self._theta)[None])
        work.numbers[:TRUST, 0], blocks = start.numbers, 1
        if start.changes:
            blocks = len(work.d_numbers)
            rows = [_NO_CHANGE, *start.changes, *[_NO_CHANGE] * (4 * blocks - 1 - len(self.names))]
            for block in range(blocks):
                work.d_numbers[block, :SUPPLY].T[:] = rows[4 * block : 4 * block + 4]
        self._tol = tol
        rates, steps = _SEARCH[None](
            solver.nodes, work, solver.centering, tol, cold, predicted, blocks, None
        )
        self.iterations, solver.iterations = self.iterations + rates, solver.iterations + steps
        if self._adopt(work, 0, start):
            return self.r
        # The general solver goes on from where the kernels stopped, or else starts again.
        self._compiled, self._anchor, self.bracket = False, None, start.bracket
        solver.warm = work.numbers[STATUS, 0] != LOST
        self.r = float(work.numbers[INTEREST, 0]) if solver.warm else math.nan
        return super().clear(economy, tol, theta)

    def clear_together(self, economies: Sequence[Any], thetas: FloatArray, *, slopes: bool) -> None:
        """Clear up to ``BATCH`` markets at once, each predicted from the last equilibrium.

        :meth:`take` then gives the results. An economy may be ``None``, and has none.
        """
        self._starts: list[_Start | None] = []
        for economy, theta in zip(economies, thetas, strict=True):
            try:
                self._starts.append(economy and self._start(economy, theta, slopes=slopes))
            except ModelError:
                self._starts.append(None)
        if (some := next(filter(None, self._starts), None)) is None:
            return
        starts = [start or some for start in self._starts] + [some] * (WIDTH - len(economies))
        solver = self.solver
        work = self._together = self._together or Work.for_batch(solver.grid.size, len(self.names))
        self._guess_choices(work, np.array([start.theta for start in starts]) - self._theta)
        work.numbers[:TRUST].T[:] = [start.numbers for start in starts]
        if slopes:
            work.d_numbers[1:, :SUPPLY].transpose(2, 0, 1)[:] = [start.changes for start in starts]
        blocks = 1 + len(some.changes)
        _SEARCH[True](solver.nodes, work, solver.centering, 1e-6, False, True, blocks, True)

    def take(self, k: int) -> bool:
        """Make economy ``k`` of the batch the present equilibrium, or say that it has none."""
        start, work = self._starts[k], self._together
        return start is not None and work is not None and self._adopt(work, k, start)

    def differentiate(self) -> None:
        """Apply the implicit function theorem to the last equilibrium."""
        self._undifferentiated = 0
        if self._compiled and not self._has_slopes:
            self.clear(self.economy, theta=self._theta)
            self._undifferentiated = 0
        if not self._compiled:
            return super().differentiate()
        self.d_r, self.d_bins = self._outcome.d_r, self._d_bins
        self._anchor = Anchor(self.bracket.high - self.r, self.d_r, self._outcome.d_log_c)

    def direct_changes(self) -> list[Conditions]:
        """Return the derivatives of the conditions in the rate, and then in each parameter."""
        return [self.economy._by_rate(self.r), *self._by_parameters(self.r)]

    def polish(self) -> float:
        """Clear the market to rounding error, and fill in the solver."""
        if self._tol > STEP_TOLERANCE:
            self.clear(self.economy)
        return super().polish()

    def _follow_rate(self, step: float) -> None:
        if not self._compiled:
            return super()._follow_rate(step)
        self.solver.shift(self._work.d_log_c[0].reshape(-1, 4)[:, 0], step)

    def _start(self, economy: Any, theta: FloatArray, *, slopes: bool) -> _Start:
        bracket = economy._bracket()
        r = self._predicted_rate(theta, bracket)
        conditions, changes = economy._conditions(r), []
        numbers = numbers_of(conditions, (bracket.low, *economy._price_powers()))
        if slopes:
            pairs = zip(economy._by_parameters(r, self.names), self.names, strict=True)
            changes = [numbers_of(x, economy._power_slopes(name)) for x, name in pairs]
        return _Start(
            economy, theta, bracket, conditions[0], [*numbers, 0.0, bracket.high], changes
        )

    def _guess_choices(self, work: Work, changes: FloatArray) -> None:
        assert self._anchor is not None
        _PREDICT[None](self._outcome.log_c, self._anchor.d_log_c, changes, work.d_value, work.log_c)

    def _adopt(self, work: Work, k: int, start: _Start) -> bool:
        """Copy economy ``k`` of ``work`` to the solver, if its equilibrium was found."""
        found, solver, problem = work.numbers[:, k].tolist(), self.solver, start.problem
        if found[STATUS] != FOUND:
            return False
        step, self._slope = _CONCLUDE[None](work, k, len(start.changes), self._outcome)
        self.economy, self._theta, self.bracket = start[:3]
        self.r, self._undifferentiated = found[INTEREST] + step, self._undifferentiated + 1
        self._compiled, self._has_slopes = True, bool(start.changes)
        problem.income[0] = found[INCOME : INCOME + 2]
        solver.problem = problem._make((*problem[:4], found[INTEREST], *problem[5:]))
        solver.mean = found[SUPPLY] + step * work.d_numbers.item(0, SUPPLY, k)
        solver.warm, solver.step = True, found[STEP]
        return True
