"""The arrays of the two-state kernels. Each has a last axis, with one entry for each economy.

Kernels take ``batch``, which is ``None`` for one economy and ``True`` for :data:`WIDTH` of them.
That compiles one version on floats, and one on lanes.
"""

from typing import Any, NamedTuple

import numpy as np

from ctmodels._numerics.lanes import aligned_zeros, viewing_either
from ctmodels._typing import FloatArray
from ctmodels.continuous.problem import HouseholdProblem
from ctmodels.continuous.scheme.arrays import POLICY_FIELDS
from ctmodels.continuous.scheme.solver import Solver
from ctmodels.continuous.stationary.prices import Bracket, Conditions

WIDTH = 8
Batch = bool | None

# The rows of ``numbers``, and of a change in them. INCOME, RHO and JUMP have one for each state;
# JUMP is the rate of leaving it. SUPPLY is mean wealth.
GAMMA, INTEREST, INCOME, RHO, JUMP, DEMAND, SUPPLY = 0, 1, 2, 4, 6, 8, 9
CHANGE_ROWS = 10
# Income and demand are these powers of the interest rate's distance from LOW.
LOW, HIGH, INCOME_POWER, DEMAND_POWER = range(10, 14)
# The state of the search. TRUST bounds the factor by which a step changes marginal utility, STEP is
# the last relative change in consumption, and MOVED the last change in the interest rate.
TRUST, STEP, BELOW, ABOVE, REACH, MOVED, STATUS = range(14, 21)
_ROWS = 21
# LOST: the HJB equation was not solved. DECLINED: it was, but the general solver must go on.
SEARCHING, FOUND, DECLINED, LOST = 0.0, 1.0, 2.0, 3.0

# The columns of factors: three 2 x 2 matrices at each node; see ``sweeps``.
UP, INVERSE, DOWN = 0, 4, 8


class Work(NamedTuple):
    """Economies on one grid. Names that :class:`Solver` has mean the same here.

    Attributes
    ----------
    numbers : ndarray, shape (rows, economies)
    hjb, chain : ndarray, shape (nodes, 12, economies)
        The factors of the last Newton step, and of the Fokker-Planck equation.
    d_value, d_place : ndarray, shape (nodes, 2, 4 or economies)
        Room for derivatives.
    """

    numbers: FloatArray
    log_c: FloatArray
    c: FloatArray
    slope: FloatArray
    value: FloatArray
    policy: FloatArray
    mass: FloatArray
    bins: FloatArray
    hjb: FloatArray
    chain: FloatArray
    d_value: FloatArray
    d_place: FloatArray

    @classmethod
    def of(cls, solver: Solver) -> "Work":
        """Return the arrays for one economy, which are the solver's own as far as it has them."""
        n, cells = solver.grid.size, (solver.log_c, solver.c, solver.slope, solver.value)
        shared = [x[0, ..., None] for x in (*cells, solver.policy, solver.mass, solver.bins)]
        factors, room = np.empty((2, n, 12, 1)), np.empty((2, n, 2, 4))
        return cls(np.zeros((_ROWS, 1)), *shared, *factors, *room)  # type: ignore[call-arg]

    @classmethod
    def for_batch(cls, nodes: int) -> "Work":
        """Return the arrays for :data:`WIDTH` economies."""
        cells, factors = aligned_zeros(8, nodes, 2, WIDTH), aligned_zeros(2, nodes, 12, WIDTH)
        policy = aligned_zeros(nodes, 2, POLICY_FIELDS, WIDTH)
        arrays = (*cells[:4], policy, *cells[4:6], *factors, *cells[6:])
        return cls(aligned_zeros(_ROWS, WIDTH), *arrays)


class Direction(NamedTuple):
    """A change in ``numbers``, and the changes in a solution that follow.

    For one economy the last axis holds four directions. In a batch it holds one for each economy.
    """

    numbers: FloatArray
    log_c: FloatArray
    bins: FloatArray

    @classmethod
    def zeros(cls, nodes: int, width: int) -> "Direction":
        """Return no change."""
        return cls(np.zeros((CHANGE_ROWS, width)), *aligned_zeros(2, nodes, 2, width))


_UNCHANGED = HouseholdProblem().income


def numbers_of(conditions: Conditions) -> list[float]:
    """Return the rows up to ``DEMAND`` of a problem, or of a change in one."""
    problem, demand = conditions
    jumps = (
        (0.0, 0.0) if problem.generator is _UNCHANGED else problem.generator.ravel().tolist()[1:3]
    )
    by_state = (*_pair(problem.income), *_pair(problem.rho), *jumps)
    return [problem.gamma, problem.interest, *by_state, demand]


def _pair(x: Any) -> Any:
    return (x, x) if type(x) is float else x.ravel().tolist()


def market_numbers(economy: Any, r: float, bracket: Bracket) -> list[float]:
    """Return the rows up to ``DEMAND_POWER``, for a search that starts at ``r``."""
    own = numbers_of(economy._conditions(r))
    return [*own, 0.0, bracket.low, bracket.high, *economy._price_powers()]


# Each views an array's last axis as one value. The first four are for a solution's arrays, and the
# last two for those of its derivatives.
as_rows, as_cells = viewing_either(1, WIDTH), viewing_either(1, WIDTH, 2)
as_factors, as_policy = viewing_either(1, WIDTH, 12), viewing_either(1, WIDTH, 2, POLICY_FIELDS)
as_d_rows, as_d_cells = viewing_either(4, WIDTH), viewing_either(4, WIDTH, 2)
