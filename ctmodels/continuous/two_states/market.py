"""A market that clears by the two-state kernels where they succeed, and as usual elsewhere."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ctmodels._numerics.jit import INTERPRETED, Direct
from ctmodels.continuous.problem import HouseholdProblem
from ctmodels.continuous.scheme.derivatives import Tangents
from ctmodels.continuous.scheme.solver import STEP_TOLERANCE, Solver
from ctmodels.continuous.stationary.market import Market
from ctmodels.continuous.stationary.prices import Conditions
from ctmodels.continuous.two_states import clearing, tangents
from ctmodels.continuous.two_states.arrays import (
    DEMAND,
    FOUND,
    INTEREST,
    LOST,
    STATUS,
    STEP,
    SUPPLY,
    TRUST,
    Direction,
    Work,
    market_numbers,
    numbers_of,
)

SEARCH, DIFFERENTIATE = Direct(clearing.search), Direct(tangents.differentiate)
MARGIN = 2.0  # by which an earlier derivative may have understated the last step
_PLAIN_UNITS = np.array([[0.0], [1.0], [1.0]])  # every node's masses are probabilities


def suits(economy: Any) -> bool:
    """Say whether an economy with closed-form prices can take the fast path."""
    return economy.income.levels.size == 2 and not INTERPRETED


class _Tangents:
    """As :class:`Tangents`, for the solution in ``work``."""

    def __init__(self, solver: Solver, work: Work) -> None:
        self.direction = Direction.zeros(solver.grid.size, 4)
        self.log_c, self.bins = self.direction.log_c, self.direction.bins
        self._arguments = (solver.nodes, work, self.direction, solver.centering, None)

    def compute(self, changes: Sequence[HouseholdProblem]) -> list[float]:
        numbers = self.direction.numbers
        numbers.T[: len(changes), :SUPPLY] = [numbers_of(Conditions(x, 0.0)) for x in changes]
        DIFFERENTIATE[None](*self._arguments)
        return numbers[SUPPLY].tolist()


class TwoStateMarket(Market):
    """A :class:`Market` for an economy that has ``_price_powers``.

    The solver then holds log consumption, the moves and the law of wealth. It holds the rest only
    after :meth:`polish`, in which the general solver confirms that the market clears.
    """

    def move_to(self, solver: Solver) -> None:
        """Go on with another solver, keeping the interest rate as the first guess."""
        vars(self).pop("_general_blocks", None)
        self.work, self._tol = Work.of(solver), math.inf
        super().move_to(solver)
        self._own_blocks: Any = self.blocks
        self.by_rate = self._own_blocks[0].direction
        self.by_rate.numbers[SUPPLY, 0] = self._d_supply[0]

    def _new_block(self) -> Any:
        return _Tangents(self.solver, self.work)

    @cached_property
    def _general_blocks(self) -> list[Tangents]:
        return [Tangents(self.solver) for _ in self._own_blocks]

    def polish(self) -> float:
        """Clear the market to rounding error, and fill in the solver."""
        if self._tol > STEP_TOLERANCE:
            self.clear(self.economy)
        return super().polish()

    def _search(self, r: float, tol: float) -> tuple[float, float]:
        solver, numbers, economy = self.solver, self.work.numbers[:, 0], self.economy
        cold, predicted = not solver.warm, self.can_predict and self.blocks is self._own_blocks
        if cold:
            solver.start_cold(economy._conditions(r).problem)
        numbers[:TRUST], self._tol = market_numbers(economy, r, self.bracket), tol
        rates, steps = SEARCH[None](
            solver.nodes, self.work, self.by_rate, solver.centering, tol, cold, predicted, None
        )
        found = numbers.tolist()
        self.iterations, solver.iterations = self.iterations + rates, solver.iterations + steps
        solver.warm = found[STATUS] != LOST
        if found[STATUS] == FOUND:
            r = found[INTEREST]
            solver.problem, solver.units[0] = economy._conditions(r).problem, _PLAIN_UNITS
            solver.mean, solver.step = found[SUPPLY], found[STEP]
            if self.blocks is not self._own_blocks:
                self._use(self._own_blocks)
            self._differentiate_at(r, final=True)
            step = self._last_step(found[SUPPLY], found[DEMAND])
            if abs(step) <= -MARGIN * tol * self.bracket.slope(r):
                return r, step
        self._use(self._general_blocks)
        self._anchor = None
        return super()._search(found[INTEREST] if solver.warm else r, tol)
