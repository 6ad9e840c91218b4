"""Exact derivatives of a two-state solution, as in ``scheme.tangents``, in four sweeps."""

from typing import Any

from ctmodels._numerics.branchless import any_positive, assume_index, if_positive
from ctmodels._numerics.jit import helper
from ctmodels.continuous.scheme.arrays import Nodes
from ctmodels.continuous.two_states.arrays import (
    DOWN,
    GAMMA,
    INCOME,
    INTEREST,
    INVERSE,
    JUMP,
    RHO,
    SUPPLY,
    UP,
    Batch,
    Work,
    as_cells,
    as_d_cells,
    as_d_rows,
    as_factors,
    as_policy,
    as_rows,
)
from ctmodels.continuous.two_states.options import (
    State,
    by_saving,
    consumption,
    in_cell,
    move_at,
    state_of,
)
from ctmodels.continuous.two_states.sweeps import (
    by_way,
    matrix,
    offset_at,
    rising_share,
    row_times,
    times_column,
)
from ctmodels.utility import utility_by_gamma


@helper
def _change_of(state: State, change: Any, j: int) -> State:
    """Return the change in a state; its ``slack`` is the change in one over the slack."""
    interest, rho, jump = change[INTEREST], change[RHO + j], change[JUMP + j]
    stiffness = rho + jump - if_positive(0.0 - state.interest, interest, 0.0)
    return State(change[GAMMA], interest, change[INCOME + j], rho, jump, stiffness)


@helper
def _source(
    nodes: Nodes, state: State, d: State, cells: Any, value: Any, at: Any, j: int, centering: float
) -> Any:
    """Return the derivative of a state's HJB equation, at a fixed value function."""
    i, lower = at
    move = move_at(nodes, state, cells[1], i, lower, j, centering)
    log_c, c, slope = consumption(nodes, state, move, cells, i, lower, j)
    other, offset = in_cell(move, cells[2], i, lower, 1 - j), move.theta * move.width
    by_income, by_gamma = slope, utility_by_gamma(state.gamma, log_c, c * slope)
    total = d.interest * (slope * offset) - d.rho * (value[i, j] + slope * offset)
    total += d.jump * (value[i, 1 - j] - value[i, j] + (other - slope) * offset)
    if any_positive(move.capped):
        feedback = by_saving(state, move, slope, other)
        by_income, by_gamma = slope + feedback, by_gamma + feedback * c * log_c / state.gamma
        total -= d.slack * (feedback * offset)
    by_resources = (d.income + d.interest * nodes.wealth[i]) * by_income
    if any_positive(1e-300 - move.pace):  # The least consumption moves with the slack and gamma.
        floored = if_positive(move.pace, 0.0, c - (state.income + state.interest * nodes.wealth[i]))
        by_least = c * slope * (d.slack * state.slack - d.gamma / state.gamma)
        by_resources = if_positive(floored, by_least, by_resources)
    return total + by_resources + d.gamma * by_gamma


@helper
def _of_consumption(nodes: Nodes, work: Work, block: int, centering: float, batch: Batch) -> None:
    """Set the derivative of log consumption."""
    numbers, change = as_rows(work.numbers, batch), as_d_rows(work.d_numbers[block], batch)
    log_c, slope = as_cells(work.log_c, batch), as_cells(work.slope, batch)
    cells, value = (log_c, as_cells(work.c, batch), slope), as_cells(work.value, batch)
    factors, d_value = as_factors(work.hjb, batch), as_d_cells(work.d_value, batch)
    first, second = state_of(numbers, 0), state_of(numbers, 1)
    d_first, d_second = _change_of(first, change, 0), _change_of(second, change, 1)
    gained = (change[GAMMA] * 0.0, change[GAMMA] * 0.0)
    for i in range(nodes.wealth.size - 1, -1, -1):
        assume_index(i)
        at = (i, max(i - 1, 0))
        a = _source(nodes, first, d_first, cells, value, at, 0, centering)
        b = _source(nodes, second, d_second, cells, value, at, 1, centering)
        gained = times_column(matrix(factors, i, UP), gained)
        gained = times_column(matrix(factors, i, INVERSE), (a + gained[0], b + gained[1]))
        d_value[i, 0], d_value[i, 1] = gained
    d_log_c, below, by_slope = as_d_cells(work.d_log_c[block], batch), gained, -1.0 / first.gamma
    for m in range(nodes.wealth.size - 1):
        i = m + 1
        rest = times_column(matrix(factors, i, DOWN), below)
        here = (d_value[i, 0] + rest[0], d_value[i, 1] + rest[1])
        for j in range(2):
            relative = (here[j] - below[j]) * (nodes.per_width[m] / slope[m, j])
            d_log_c[m, j] = (relative + d_first.gamma * log_c[m, j]) * by_slope
        below = here
    d_log_c[-1, 0] = d_log_c[-1, 1] = 0.0  # the ghost cell


@helper
def _flows(
    nodes: Nodes,
    state: State,
    d: State,
    c: Any,
    d_log_c: Any,
    mass: Any,
    at: Any,
    j: int,
    centering: float,
) -> tuple[Any, Any, Any, Any, Any]:
    """Return a state's way, and at fixed masses the changes in its flows and in its wealth.

    The flows are those to the next node without and with a jump, and of jumps at this node.
    """
    i, lower = at
    move = move_at(nodes, state, c, i, lower, j, centering)
    d_c = in_cell(move, d_log_c, i, lower, j) * in_cell(move, c, i, lower, j)
    d_saving = d.income + d.interest * nodes.wealth[i] - d_c
    d_pace = d_saving * if_positive(move.pace, move.per_width, 0.0)
    d_theta = (d_pace - d.slack * move.theta) * if_positive(move.capped, state.slack, 0.0)
    d_rate = d_pace + d_theta * state.interest + d.interest * move.theta
    d_across, here = d_theta * state.jump + d.jump * move.theta, mass[i, j]
    own, within = (d_rate - d_across) * here, (d.jump - d_across) * here
    return move.rising, own, d_across * here, within, d_theta * (move.width * here)


@helper
def _push_down(nodes: Nodes, work: Work, block: int, centering: float, batch: Batch) -> None:
    """Put in ``d_value`` the extra inflow to each node, once the nodes above are eliminated."""
    numbers, change = as_rows(work.numbers, batch), as_d_rows(work.d_numbers[block], batch)
    c, mass = as_cells(work.c, batch), as_cells(work.mass, batch)
    factors, d_log_c = as_factors(work.chain, batch), as_d_cells(work.d_log_c[block], batch)
    inflow, d_place = as_d_cells(work.d_value, batch), as_d_cells(work.d_place, batch)
    first, second, zero = state_of(numbers, 0), state_of(numbers, 1), change[GAMMA] * 0.0
    d_first, d_second = _change_of(first, change, 0), _change_of(second, change, 1)
    above, fallen, last = (zero, zero), (zero, zero), nodes.wealth.size - 1
    for i in range(last, -1, -1):
        assume_index(i)
        at = (i, max(i - 1, 0))
        a = _flows(nodes, first, d_first, c, d_log_c, mass, at, 0, centering)
        b = _flows(nodes, second, d_second, c, d_log_c, mass, at, 1, centering)
        d_place[i, 0], d_place[i, 1] = a[4], b[4]
        up, down = by_way((a[0], b[0]), (a[1], b[1]), (a[2], b[2]))
        upper, risen = (
            min(i + 1, last),
            (above[0] + up[0] + up[2], above[1] + up[1] + up[3]),
        )
        inflow[upper, 0], inflow[upper, 1] = risen
        back, net = row_times(risen, matrix(factors, upper, DOWN)), a[3] - b[3]
        here = (back[0] + fallen[0] - a[1] - a[2] - net, back[1] + fallen[1] - b[1] - b[2] + net)
        fallen = (down[0] + down[2], down[1] + down[3])
        # Nobody is born or dies, so this is zero but for rounding errors from the nodes above.
        # Removing them keeps them from swamping nodes that have little mass.
        excess, per_mass = (
            here[0] + here[1] + fallen[0] + fallen[1],
            1.0 / (mass[i, 0] + mass[i, 1] + 1e-300),
        )
        above = (
            here[0] - excess * (mass[i, 0] * per_mass),
            here[1] - excess * (mass[i, 1] * per_mass),
        )
    inflow[0, 0], inflow[0, 1] = above


@helper
def _of_law(nodes: Nodes, work: Work, block: int, batch: Batch) -> None:
    """Set the derivatives of the bins and of mean wealth."""
    factors, policy = as_factors(work.chain, batch), as_policy(work.policy, batch)
    inflow, d_place = as_d_cells(work.d_value, batch), as_d_cells(work.d_place, batch)
    change, d_bins = as_d_rows(work.d_numbers[block], batch), as_d_cells(work.d_bins[block], batch)
    d_total = d_mean = zero = change[GAMMA] * 0.0
    risen, carried = (zero, zero), (zero, zero)
    for i in range(nodes.wealth.size):
        arriving = (inflow[i, 0] + risen[0], inflow[i, 1] + risen[1])
        d_mass = row_times(arriving, matrix(factors, i, INVERSE))
        risen = row_times(d_mass, matrix(factors, i, UP))
        offsets = (offset_at(nodes, policy, i, 0), offset_at(nodes, policy, i, 1))
        a, b = rising_share(nodes, i, offsets[0]), rising_share(nodes, i, offsets[1])
        passed = (d_mass[0] * a[0] + d_place[i, 0] * a[2], d_mass[1] * b[0] + d_place[i, 1] * b[2])
        for j in range(2):
            d_bins[i, j] = carried[j] + d_mass[j] - passed[j]
            d_mean += d_mass[j] * (nodes.wealth[i] + offsets[j]) + d_place[i, j]
        carried, d_total = passed, d_total + (d_mass[0] + d_mass[1])
    # So far the masses' derivatives are right up to a multiple of the masses, whose total is 1.
    bins = as_cells(work.bins, batch)
    for i in range(nodes.wealth.size):
        for j in range(2):
            d_bins[i, j] -= d_total * bins[i, j]
    change[SUPPLY] = d_mean - d_total * as_rows(work.numbers, batch)[SUPPLY]


@helper
def differentiate(nodes: Nodes, work: Work, block: int, centering: float, batch: Batch) -> None:
    """Set the changes in log consumption, the bins and ``SUPPLY`` along one block of directions."""
    _of_consumption(nodes, work, block, centering, batch)
    _push_down(nodes, work, block, centering, batch)
    _of_law(nodes, work, block, batch)
