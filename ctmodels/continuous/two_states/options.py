"""What a household does at one node, as in ``scheme.moves``, for floats or lanes."""

from typing import Any, NamedTuple

from ctmodels._numerics.branchless import any_positive, exp, if_positive, larger, log, smaller
from ctmodels._numerics.jit import helper
from ctmodels.continuous.scheme.arrays import Nodes
from ctmodels.continuous.scheme.moves import SLIVER
from ctmodels.continuous.two_states.arrays import GAMMA, INCOME, INTEREST, JUMP, RHO


class State(NamedTuple):
    """What households face in one income state. ``slack`` is as in ``scheme.moves``."""

    gamma: Any
    interest: Any
    income: Any
    rho: Any
    jump: Any
    slack: Any


class Move(NamedTuple):
    """How a household leaves a node.

    Attributes
    ----------
    rising, capped
        Positive where it moves up, and where it moves with ``theta`` below its usual value.
    pace
        The cells that it crosses in a year; zero if it stays.
    rate
        The rate of moving a node, before any jump of income is taken from it.
    width, per_width
        Of the cell that it moves through; negative for the cell below.
    """

    rising: Any
    capped: Any
    pace: Any
    theta: Any
    rate: Any
    width: Any
    per_width: Any


@helper
def state_of(numbers: Any, j: int) -> State:
    """Return state ``j``."""
    interest, rho, jump = numbers[INTEREST], numbers[RHO + j], numbers[JUMP + j]
    slack = 1.0 / (rho + jump + larger(0.0 - interest, 0.0))
    return State(numbers[GAMMA], interest, numbers[INCOME + j], rho, jump, slack)


@helper
def move_at(
    nodes: Nodes, state: State, c: Any, i: int, lower: int, j: int, centering: float
) -> Move:
    """Return the move from node ``i``, whose neighbour below is ``lower``."""
    per_above = nodes.per_width[i] if i < nodes.wealth.size - 1 else 0.0
    per_below = -nodes.per_width[lower] if i > 0 else 0.0
    resources = state.income + state.interest * nodes.wealth[i]
    rising = (resources - c[i, j]) * per_above
    pace = if_positive(rising, rising, larger((resources - c[lower, j]) * per_below, 0.0))
    theta = smaller(pace * state.slack, centering)
    return Move(
        rising,
        smaller(centering - theta, pace),
        pace,
        theta,
        pace + theta * state.interest,
        if_positive(rising, nodes.width[i], -nodes.width[lower]),
        if_positive(rising, per_above, per_below),
    )


@helper
def in_cell(move: Move, by_cell: Any, i: int, lower: int, j: int) -> Any:
    """Return state ``j``'s value in the cell that a move passes through."""
    return if_positive(move.rising, by_cell[i, j], by_cell[lower, j])


@helper
def consumption(
    nodes: Nodes, state: State, move: Move, cells: Any, i: int, lower: int, j: int
) -> tuple[Any, Any, Any]:
    """Return log consumption, consumption and marginal utility, from ``cells`` of the three."""
    log_c, c = in_cell(move, cells[0], i, lower, j), in_cell(move, cells[1], i, lower, j)
    slope = in_cell(move, cells[2], i, lower, j)
    if any_positive(1e-300 - move.pace):  # Those who stay consume their income.
        least = SLIVER * nodes.width[0] / (state.slack * state.gamma)
        own = larger(state.income + state.interest * nodes.wealth[i], least)
        log_c, c = if_positive(move.pace, log_c, log(own)), if_positive(move.pace, c, own)
        slope = if_positive(move.pace, slope, exp(0.0 - state.gamma * log_c))
    return log_c, c, slope


@helper
def by_saving(state: State, move: Move, slope: Any, other_slope: Any) -> Any:
    """Return the equation's derivative in saving through a capped ``theta``; see ``scheme.hjb``."""
    gap = (state.interest - state.rho) * slope + state.jump * (other_slope - slope)
    return if_positive(move.capped, state.slack * gap, 0.0)
