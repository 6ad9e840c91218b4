"""The HJB and Fokker-Planck equations for two states, each in one sweep down and one sweep up.

Nodes are eliminated from the top. At a node, let ``U`` and ``D`` be the 2 x 2 rates of moving up
and down, and ``N`` the inverse of its own block once the nodes above are gone. The factors hold
``U``, ``N`` and ``N D``. As in ``scheme.elimination`` nothing is subtracted, not even in the
determinant. A matrix is a tuple of its four entries, by rows.
"""

from typing import Any

from ctmodels._numerics.branchless import (
    any_positive,
    assume_index,
    if_positive,
    larger,
    magnitude,
    smaller,
)
from ctmodels._numerics.jit import helper
from ctmodels._numerics.vector_math import scaled_exp, scaled_log
from ctmodels.continuous.scheme.arrays import FALL, MOVE, RISE, THETA, Nodes
from ctmodels.continuous.scheme.elimination import LEAK
from ctmodels.continuous.scheme.hjb import NOISE
from ctmodels.continuous.two_states.arrays import (
    DOWN,
    GAMMA,
    INVERSE,
    LEAST,
    STEP,
    SUPPLY,
    TRUST,
    UP,
    Batch,
    Work,
    as_cells,
    as_factors,
    as_policy,
    as_rows,
)
from ctmodels.continuous.two_states.options import (
    Move,
    State,
    by_saving,
    consumption,
    in_cell,
    move_at,
    state_of,
)
from ctmodels.utility import utility_of

Matrix = tuple[Any, Any, Any, Any]
Pair = tuple[Any, Any]


@helper
def times_column(m: Matrix, x: Pair) -> Pair:
    """Return ``m x``."""
    return m[0] * x[0] + m[1] * x[1], m[2] * x[0] + m[3] * x[1]


@helper
def row_times(x: Pair, m: Matrix) -> Pair:
    """Return ``x m``."""
    return x[0] * m[0] + x[1] * m[2], x[0] * m[1] + x[1] * m[3]


@helper
def matrix(factors: Any, i: int, at: int) -> Matrix:
    """Return one of node ``i``'s factors."""
    return factors[i, at], factors[i, at + 1], factors[i, at + 2], factors[i, at + 3]


@helper
def _store(factors: Any, i: int, at: int, m: Matrix) -> None:
    factors[i, at], factors[i, at + 1], factors[i, at + 2], factors[i, at + 3] = m


@helper
def by_way(rising: Pair, own: Pair, across: Pair) -> tuple[Matrix, Matrix]:
    """Return ``U`` and ``D``, from each state's rates of moving without and with a jump."""
    up = (
        if_positive(rising[0], own[0], 0.0),
        if_positive(rising[0], across[0], 0.0),
        if_positive(rising[1], across[1], 0.0),
        if_positive(rising[1], own[1], 0.0),
    )
    return up, (own[0] - up[0], across[0] - up[1], across[1] - up[2], own[1] - up[3])


@helper
def _eliminate(
    up: Matrix, down: Matrix, jumps: Pair, kill: Pair, returning: Matrix
) -> tuple[Matrix, Matrix, Any]:
    """Return a node's ``N`` and ``N D``, and its rate from state 1 to 0.

    ``returning`` is ``N D`` of the node above: the state in which those who rise come back.
    """
    to_one = jumps[0] + up[0] * returning[1] + up[1] * returning[3]
    to_zero = jumps[1] + up[2] * returning[0] + up[3] * returning[2]
    first, second = kill[0] + down[0] + down[1], kill[1] + down[2] + down[3]
    adjugate = (second + to_zero, to_one, to_zero, first + to_one)
    scale = 1.0 / (first * adjugate[0] + second * to_one)
    left = times_column(adjugate, (down[0], down[2]))
    right = times_column(adjugate, (down[1], down[3]))
    inverse = (adjugate[0] * scale, to_one * scale, to_zero * scale, adjugate[3] * scale)
    return inverse, (left[0] * scale, right[0] * scale, left[1] * scale, right[1] * scale), to_zero


@helper
def _row(
    nodes: Nodes, state: State, cells: Any, i: int, lower: int, j: int, centering: float
) -> tuple[Any, Any, Any, Any]:
    """Return a state's part of Newton's system: its way, its two rates, and the right side."""
    move = move_at(nodes, state, cells[1], i, lower, j, centering)
    log_c, c, slope = consumption(nodes, state, move, cells, i, lower, j)
    flow = utility_of(state.gamma, log_c, c * slope)
    own = larger(move.rate - move.theta * (state.rho + state.jump), 0.0)
    if any_positive(move.capped):
        feedback = by_saving(state, move, slope, in_cell(move, cells[2], i, lower, 1 - j))
        extra = larger(feedback * c * move.per_width / (state.gamma * slope), 0.0 - own)
        own, flow = own + extra, flow - extra * move.width * slope
    return move.rising, own, move.theta * state.jump, flow


@helper
def scale_cells(source: Any, factor: Any, target: Any) -> None:
    """Set ``target = factor * source``."""
    for i in range(source.shape[0]):
        target[i, 0], target[i, 1] = factor * source[i, 0], factor * source[i, 1]


@helper
def from_log_c(work: Work, batch: Batch) -> None:
    """Set consumption and marginal utility from log consumption."""
    size, gamma = work.c.size, as_rows(work.numbers, batch)[GAMMA]
    scale_cells(as_cells(work.log_c, batch), 0.0 - gamma, as_cells(work.value, batch))
    scaled_exp(work.value.reshape(size), 1.0, work.slope.reshape(size))
    scaled_exp(work.log_c.reshape(size), 1.0, work.c.reshape(size))


@helper
def newton_step(nodes: Nodes, work: Work, centering: float, batch: Batch) -> None:
    """Take one step on the HJB equation, and set ``STEP``; it is NaN after an overflow."""
    numbers, factors = as_rows(work.numbers, batch), as_factors(work.hjb, batch)
    log_c, slope = as_cells(work.log_c, batch), as_cells(work.slope, batch)
    cells, value = (log_c, as_cells(work.c, batch), slope), as_cells(work.value, batch)
    first, second, zero = state_of(numbers, 0), state_of(numbers, 1), numbers[GAMMA] * 0.0
    returning, lost, gained = (zero, zero, zero, zero), (zero, zero), (zero, zero)
    for i in range(nodes.wealth.size - 1, -1, -1):
        assume_index(i)
        lower = max(i - 1, 0)
        a = _row(nodes, first, cells, i, lower, 0, centering)
        b = _row(nodes, second, cells, i, lower, 1, centering)
        up, down = by_way((a[0], b[0]), (a[1], b[1]), (a[2], b[2]))
        lost, gained = times_column(up, lost), times_column(up, gained)
        kill, jumps = (
            (first.rho + lost[0], second.rho + lost[1]),
            (first.jump - a[2], second.jump - b[2]),
        )
        inverse, returning, _ = _eliminate(up, down, jumps, kill, returning)
        lost = times_column(inverse, kill)
        gained = times_column(inverse, (a[3] + gained[0], b[3] + gained[1]))
        value[i, 0], value[i, 1] = gained
        _store(factors, i, UP, up)
        _store(factors, i, INVERSE, inverse)
        _store(factors, i, DOWN, returning)
    widest, change, below = numbers[TRUST], zero, gained
    narrowest = 1.0 / widest
    for m in range(nodes.wealth.size - 1):
        i = m + 1
        rest = times_column(matrix(factors, i, DOWN), below)
        here = (value[i, 0] + rest[0], value[i, 1] + rest[1])
        for j in range(2):
            old, new = slope[m, j], (here[j] - below[j]) * nodes.per_width[m]
            noise = magnitude(below[j]) * (NOISE * nodes.per_width[m])
            change = larger((magnitude(new - old) - noise) / old, change)
            slope[m, j] = smaller(larger(new, old * narrowest), old * widest)
        value[i, 0], value[i, 1] = below = here
    numbers[STEP] = change / first.gamma + (below[0] + below[1]) * 0.0
    size = work.c.size
    scaled_log(work.slope.reshape(size), 1.0, work.c.reshape(size))
    scale_cells(cells[1], -1.0 / first.gamma, log_c)
    scaled_exp(work.log_c.reshape(size), 1.0, work.c.reshape(size))


@helper
def _keep(policy: Any, i: int, j: int, move: Move) -> None:
    rise = if_positive(move.rising, move.rate, 0.0)
    policy[i, j, MOVE] = if_positive(move.rising, 1.0, if_positive(move.pace, -1.0, 0.0))
    policy[i, j, THETA], policy[i, j, RISE], policy[i, j, FALL] = move.theta, rise, move.rate - rise


@helper
def offset_at(nodes: Nodes, policy: Any, i: int, j: int) -> Any:
    """Return how far from node ``i`` its mass lies."""
    below = nodes.width[i - 1] if i > 0 else 0.0
    return policy[i, j, THETA] * if_positive(policy[i, j, MOVE], nodes.width[i], -below)


@helper
def rising_share(nodes: Nodes, i: int, offset: Any) -> tuple[Any, Any, float]:
    """Return the shares of ``fokker_planck.shares``, and the first one's slope in ``offset``."""
    per_span = nodes.per_span[i] if i < nodes.wealth.size - 1 else 0.0
    rising = ((nodes.width[i - 1] if i > 0 else 0.0) + 2.0 * offset) * per_span
    return rising, 1.0 - rising, 2.0 * per_span


@helper
def stationary_law(nodes: Nodes, work: Work, centering: float, batch: Batch) -> None:
    """Set the policy, the masses, the bins, ``LEAST``, and ``SUPPLY``: NaN after an overflow."""
    numbers, factors = as_rows(work.numbers, batch), as_factors(work.chain, batch)
    c, policy = as_cells(work.c, batch), as_policy(work.policy, batch)
    mass, bins = as_cells(work.mass, batch), as_cells(work.bins, batch)
    first, second, zero = state_of(numbers, 0), state_of(numbers, 1), numbers[GAMMA] * 0.0
    inverse = returning = (zero, zero, zero, zero)
    to_zero = zero
    for i in range(nodes.wealth.size - 1, -1, -1):
        assume_index(i)
        lower = max(i - 1, 0)
        a = move_at(nodes, first, c, i, lower, 0, centering)
        b = move_at(nodes, second, c, i, lower, 1, centering)
        _keep(policy, i, 0, a)
        _keep(policy, i, 1, b)
        across = (a.theta * first.jump, b.theta * second.jump)
        up, down = by_way((a.rising, b.rising), (a.rate - across[0], b.rate - across[1]), across)
        leak = if_positive(LEAK - (down[0] + down[3]), LEAK, 0.0)
        down, jumps = (down[0] + leak, *down[1:]), (first.jump - across[0], second.jump - across[1])
        inverse, returning, to_zero = _eliminate(up, down, jumps, (zero, zero), returning)
        _store(factors, i, UP, up)
        _store(factors, i, INVERSE, inverse)
        _store(factors, i, DOWN, returning)
    # The first node's block is singular but for the leak, so a row of its inverse is its law.
    here = (zero + 1.0, inverse[1] / inverse[0])
    _store(factors, 0, INVERSE, (zero, zero, zero, 1.0 / to_zero))
    mass[0, 0], mass[0, 1] = here
    total = least = here[0] + here[1]
    for m in range(nodes.wealth.size - 1):
        i = m + 1
        up, inverse = matrix(factors, m, UP), matrix(factors, i, INVERSE)
        passing = row_times((up[0], up[1]), inverse) + row_times((up[2], up[3]), inverse)
        mass[i, 0], mass[i, 1] = here = row_times(here, passing)
        size = here[0] + here[1]
        total, least = total + size, smaller(if_positive(size, size, least), least)
    scale, mean = 1.0 / total, zero
    for j in range(2):
        carried = zero
        for i in range(nodes.wealth.size):
            mass[i, j] = own = mass[i, j] * scale
            offset = offset_at(nodes, policy, i, j)
            rising, staying, _ = rising_share(nodes, i, offset)
            bins[i, j], carried = carried + own * staying, own * rising
            mean += own * (nodes.wealth[i] + offset)
    numbers[SUPPLY], numbers[LEAST] = mean + total * 0.0, least * scale
