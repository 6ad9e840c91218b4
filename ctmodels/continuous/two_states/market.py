"""A market that clears by the two-state kernels where they succeed, and as usual elsewhere."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ctmodels._numerics.jit import INTERPRETED, Direct
from ctmodels._typing import FloatArray
from ctmodels.continuous.problem import HouseholdProblem
from ctmodels.continuous.scheme.solver import Solver
from ctmodels.continuous.stationary.market import CLEARING_TOL, NO_PARAMETERS, Anchor, Market
from ctmodels.continuous.stationary.prices import Bracket, Conditions
from ctmodels.continuous.two_states import clearing, handover
from ctmodels.continuous.two_states.arrays import (
    FIRST,
    FOUND,
    GAMMA,
    INCOME,
    INTEREST,
    JUMP,
    LOST,
    RHO,
    STATUS,
    STEP,
    SUPPLY,
    WIDTH,
    Work,
    numbers_of,
)
from ctmodels.continuous.two_states.batch import Stack, stacked

_WORTH_A_BATCH = 3  # a batch takes about as long as this many economies do one by one
_SEARCH = Direct(clearing.search)
_TABULATE = Direct(handover.tabulate)
_PREDICT, _CONCLUDE = Direct(handover.predict), Direct(handover.conclude)


def suits(economy: Any, names: Sequence[str]) -> bool:
    """Say whether an economy with closed-form prices, and its derivatives, can take this path."""
    return economy.income.levels.size == 2 and "borrowing_limit" not in names and not INTERPRETED


class TwoStateMarket(Market):
    """A :class:`Market` for an economy whose prices are powers of the interest rate.

    The solver then holds log consumption and the law of wealth. It holds the rest only after
    :meth:`polish`, in which the general solver confirms that the market clears.
    """

    _model: Any = None  # the last economy that was given, from which a batch's are made

    def move_to(self, solver: Solver) -> None:
        """Go on with another solver, keeping the interest rate as the first guess."""
        super().move_to(solver)
        self._work = Work.of(solver, len(self.names))
        self._outcome = handover.Outcome.of(solver, len(self.names))
        self._d_bins = self._outcome.d_bins.reshape(-1, *solver.bins.shape)
        slots = range(1, len(self.names) + 1)
        self._directions = [self._work.d_numbers[k // 4, :SUPPLY, k % 4] for k in slots]
        self._loaded: list[Conditions | None] = [None] * len(self.names)
        self._together: Work | None = None
        self.expect(np.empty((0, 0)), slopes=False)
        self._compiled = self._has_slopes = False  # said of the last equilibrium
        self._tol = math.inf

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Point the work arrays at the solver's again, since a copy detaches views."""
        vars(self).update(state)
        if "solver" in state:
            self.move_to(self.solver)

    def clear(
        self, economy: Any, tol: float = CLEARING_TOL, theta: FloatArray = NO_PARAMETERS
    ) -> float:
        """Return the interest rate, as :meth:`Market.clear` does."""
        solver, work, bracket = self.solver, self._work, economy._bracket()
        r, cold = self._predicted_rate(theta, bracket), math.isnan(self.r) or not solver.warm
        conditions, predicted = economy._conditions(r), not cold and self.can_predict
        if cold:
            solver.start_cold(conditions.problem)
        elif predicted:
            self._guess_choices(work, (theta - self._theta)[None])
        own = numbers_of(conditions, (bracket.low, *economy._price_powers()))
        work.numbers[:FIRST, 0], slopes = [*own, 0.0, bracket.high], self.wants_slopes
        blocks = self._load_changes(economy, r) if slopes else 1
        same, self._model, solver.problem = economy is self._model, economy, conditions.problem
        # The derivative in the rate is still good on a second call for the same economy.
        self._tol, predicted = tol, predicted or (self._compiled and same)
        rates, steps = _SEARCH[None](
            solver.nodes, work, solver.centering, tol, cold, predicted, blocks, None
        )
        self.iterations, solver.iterations = self.iterations + rates, solver.iterations + steps
        if self._adopt(work, 0, theta, bracket, slopes):
            self.economy = economy
            return self.r
        # The general solver goes on from where the kernels stopped, or else starts again.
        self._compiled, self._anchor, self.bracket = False, None, bracket
        self._loaded = [None] * len(self.names)
        solver.warm = work.numbers[STATUS, 0] != LOST
        self.r = float(work.numbers[INTEREST, 0]) if solver.warm else math.nan
        return super().clear(economy, tol, theta)

    def expect(self, thetas: FloatArray, *, slopes: bool) -> None:
        """Prepare to clear the last economy's market at other values of ``names``, a row each."""
        self._expected, self._solved = (thetas, slopes), range(0)
        self._stack: Stack | None = None

    def take(self, k: int) -> bool:
        """Make row ``k`` the present equilibrium; false where that must be left to :meth:`clear`.

        The rows after it are solved along with it, each predicted from the last equilibrium.
        """
        thetas, slopes = self._expected
        if k not in self._solved and not self._clear_from(k):
            return False
        assert self._stack is not None and self._together is not None
        lane, bracket = k - self._solved.start, self._stack.brackets[k]
        if found := self._adopt(self._together, lane, thetas[k], bracket, slopes):
            vars(self).pop("economy", None)
        return found

    def tables(self, first: int) -> FloatArray | None:
        """Return the bins of some expected rows from ``first`` on, each with its derivatives.

        The shape is (rows, 1 + derivatives, nodes, 2), with NaN for a row that must be left to
        :meth:`clear`. It is ``None`` where they all must be.
        """
        if not self._clear_from(first):
            return None
        (thetas, slopes), shape = self._expected, self.solver.bins.shape[1:]
        out = np.empty((min(WIDTH, len(thetas) - first), 1 + slopes * len(self.names), *shape))
        _TABULATE[None](self._together, out.reshape(*out.shape[:2], -1))
        if self.take(first + len(out) - 1) and slopes:  # The next rows are predicted from this one.
            self.differentiate()
        return out

    def _clear_from(self, first: int) -> bool:
        """Solve a batch of the expected rows, and say whether that was possible and worth while."""
        (thetas, slopes), solver = self._expected, self.solver
        if not self.can_predict or len(thetas) - first < _WORTH_A_BATCH:
            return False
        self._stack = stack = self._stack or stacked(self._model, self.names, thetas, slopes=slopes)
        if stack is None:
            self._expected = thetas[:0], slopes
            return False
        work = self._together = self._together or Work.for_batch(solver.grid.size, len(self.names))
        rows = [min(k, len(thetas) - 1) for k in range(first, first + WIDTH)]
        work.numbers[:FIRST], blocks = stack.numbers.take(rows, axis=1), 1 + len(stack.changes)
        work.numbers[FIRST] = [self._predicted_rate(thetas[k], stack.brackets[k]) for k in rows]
        work.d_numbers[1:blocks, :SUPPLY] = stack.changes.take(rows, axis=2)
        self._guess_choices(work, thetas.take(rows, axis=0) - self._theta)
        _SEARCH[True](solver.nodes, work, solver.centering, CLEARING_TOL, False, True, blocks, True)
        self._solved = range(first, first + WIDTH)
        return True

    @cached_property
    def economy(self) -> Any:  # type: ignore[override]
        """The economy of the last equilibrium. One from a batch is built only when it is needed."""
        return self._model.replace(**dict(zip(self.names, self._theta.tolist(), strict=True)))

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
        if self._tol > CLEARING_TOL:
            self.clear(self.economy)
        return super().polish()

    def _follow_rate(self, step: float) -> None:
        if not self._compiled:
            return super()._follow_rate(step)
        self.solver.shift(self._work.d_log_c[0].reshape(-1, 4)[:, 0], step)

    def _load_changes(self, economy: Any, r: float) -> int:
        """Make each parameter a direction after the rate, and return the number of blocks."""
        for k, change in enumerate(economy._by_parameters(r, self.names)):
            if change is not self._loaded[k]:  # That of a taste is the same for every economy.
                numbers = numbers_of(change, economy._power_slopes(self.names[k]))
                self._directions[k][:], self._loaded[k] = numbers, change
        return len(self._work.d_numbers)

    def _guess_choices(self, work: Work, changes: FloatArray) -> None:
        assert self._anchor is not None
        _PREDICT[None](self._outcome.log_c, self._anchor.d_log_c, changes, work.d_value, work.log_c)

    def _adopt(self, work: Work, k: int, theta: FloatArray, bracket: Bracket, slopes: bool) -> bool:
        """Copy economy ``k`` of ``work`` to the solver, if its equilibrium was found."""
        found, solver, problem = work.numbers[:, k].tolist(), self.solver, self.solver.problem
        if found[STATUS] != FOUND:
            return False
        step, self._slope = _CONCLUDE[None](work, k, slopes * len(self.names), self._outcome)
        self._theta, self.bracket = theta, bracket
        self.r, self._undifferentiated = found[INTEREST] + step, self._undifferentiated + 1
        self._compiled, self._has_slopes = True, slopes
        rho = problem.rho if work is self._work else np.array([found[RHO:JUMP]])
        own = (found[GAMMA], rho, problem.generator, np.array([found[INCOME:RHO]]), found[INTEREST])
        solver.problem = tuple.__new__(HouseholdProblem, own + problem[5:])
        solver.mean = found[SUPPLY] + step * work.d_numbers.item(0, SUPPLY, k)
        solver.warm, solver.step = True, found[STEP]
        return True
