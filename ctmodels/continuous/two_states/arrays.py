"""The arrays of the two-state kernels. Each has a last axis, with one entry for each economy.

Kernels take ``batch``, which is ``None`` for one economy and ``True`` for :data:`WIDTH` of them.
That compiles one version on floats, and one on lanes.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ctmodels._numerics.lanes import aligned_zeros, viewing_either
from ctmodels._typing import FloatArray
from ctmodels.continuous.problem import HouseholdProblem
from ctmodels.continuous.scheme.arrays import POLICY_FIELDS
from ctmodels.continuous.scheme.solver import Solver
from ctmodels.continuous.stationary.prices import Conditions

WIDTH = 4
Batch = bool | None

# The rows of ``numbers``, and of a change in them. INCOME, RHO and JUMP have one for each state;
# JUMP is the rate of leaving it. Income and demand are powers of the interest rate's distance from
# LOW, its lower bound. SUPPLY is mean wealth.
GAMMA, INTEREST, INCOME, RHO, JUMP, DEMAND = 0, 1, 2, 4, 6, 8
LOW, INCOME_POWER, DEMAND_POWER, SUPPLY = range(9, 13)
# The rows that only ``numbers`` has: the rate's upper bound, the FIRST rate to try in a batch, and
# the state of the search. TRUST bounds the factor by which a step changes marginal utility, and
# STEP is the last relative change in consumption. BELOW, ABOVE and REACH are those of ``roots``.
# LEAST is the least probability of any node that has some.
HIGH, FIRST, TRUST, STEP, BELOW, ABOVE, REACH, LEAST, STATUS = range(13, 22)
# LOST: the HJB equation was not solved. DECLINED: it was, but the general solver must go on.
SEARCHING, FOUND, DECLINED, LOST = 0.0, 1.0, 2.0, 3.0

# The columns of factors: three 2 x 2 matrices at each node; see ``sweeps``.
UP, INVERSE, DOWN = 0, 4, 8


class Work(NamedTuple):
    """Economies on one grid. Names that :class:`Solver` has mean the same here.

    Derivatives are taken along the interest rate and then each parameter, a *block* at a time. For
    one economy a block has four directions, on the last axis. In a batch it has one.

    Attributes
    ----------
    numbers : ndarray, shape (rows, economies)
    hjb, chain : ndarray, shape (nodes, 12, economies)
        The factors of the last Newton step, and of the Fokker-Planck equation.
    d_numbers, d_log_c, d_bins : ndarray
        The derivatives, with a first axis of blocks.
    d_value, d_place : ndarray
        Room for the derivatives of one block.
    """

    numbers: FloatArray
    log_c: FloatArray
    c: FloatArray
    slope: FloatArray
    value: FloatArray
    mass: FloatArray
    bins: FloatArray
    policy: FloatArray
    hjb: FloatArray
    chain: FloatArray
    d_numbers: FloatArray
    d_log_c: FloatArray
    d_bins: FloatArray
    d_value: FloatArray
    d_place: FloatArray

    @classmethod
    def of(cls, solver: Solver, parameters: int) -> "Work":
        """Return the arrays for one economy, which are the solver's own as far as it has them."""
        own = (solver.log_c, solver.c, solver.slope, solver.value, solver.mass, solver.bins)
        return cls._around([x[0, ..., None] for x in (*own, solver.policy)], parameters // 4 + 1, 4)

    @classmethod
    def for_batch(cls, nodes: int, parameters: int) -> "Work":
        """Return the arrays for :data:`WIDTH` economies."""
        cells, policy = (
            aligned_zeros(6, nodes, 2, WIDTH),
            aligned_zeros(nodes, 2, POLICY_FIELDS, WIDTH),
        )
        return cls._around([*cells, policy], parameters + 1, WIDTH)

    @classmethod
    def _around(cls, solution: list[FloatArray], blocks: int, width: int) -> "Work":
        nodes, _, economies = solution[0].shape
        new: Any = np.empty if economies == 1 else lambda shape: aligned_zeros(*shape)
        factors, d_cells = new((2, nodes, 12, economies)), new((2 * blocks + 2, nodes, 2, width))
        d_numbers = np.zeros((blocks, SUPPLY + 1, width))
        d_numbers[0, SUPPLY] = math.nan
        derivatives = (d_numbers, d_cells[:blocks], d_cells[blocks:-2], d_cells[-2], d_cells[-1])
        numbers = np.zeros((STATUS + 1, economies))
        return cls._make([numbers, *solution, factors[0], factors[1], *derivatives])


_UNCHANGED = HouseholdProblem().income


def numbers_of(conditions: Conditions, powers: tuple[float, float, float]) -> list[float]:
    """Return the rows before ``SUPPLY`` of an economy, or of a change in one."""
    (gamma, rho, generator, income, interest), demand = conditions[0][:5], conditions[1]
    jumps = (0.0, 0.0) if generator is _UNCHANGED else generator.ravel().tolist()[1:3]
    return [gamma, interest, *_pair(income), *_pair(rho), *jumps, demand, *powers]


def _pair(x: Any) -> Any:
    return (x, x) if type(x) is float else x.ravel().tolist()


# Each views an array's last axis as one value. The first four are for a solution's arrays, and the
# last two for those of its derivatives.
as_rows, as_cells = viewing_either(1, WIDTH), viewing_either(1, WIDTH, 2)
as_factors, as_policy = viewing_either(1, WIDTH, 12), viewing_either(1, WIDTH, 2, POLICY_FIELDS)
as_d_rows, as_d_cells = viewing_either(4, WIDTH), viewing_either(4, WIDTH, 2)
