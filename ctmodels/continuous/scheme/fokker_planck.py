"""The stationary law of the scheme's chain.

Where households die, the law solves a regular linear system, with births on its right side.
Otherwise masses can span more than floating point does, so each node has its own unit: true
mass is ``mass[i, j] * units[WEIGHT, i]``, whose logarithm ``units[LOG_WEIGHT, i]`` never
underflows.

The mass of a node lies ``theta`` of the way into a cell. It is shared between the centres of the
two *bins* around that point, which keeps the mean and is continuous in the parameters. Bin 0 is the
atom at the limit, and bin ``i`` the cell below node ``i``, in that node's unit.
"""

import math

from ctmodels._numerics.jit import in_place, inline
from ctmodels._typing import FloatArray
from ctmodels.continuous.scheme.arrays import MOVE, THETA, Nodes
from ctmodels.continuous.scheme.elimination import pull_up, state_count

LOG_WEIGHT, WEIGHT, RATIO = 0, 1, 2  # RATIO: the weight of the node below, over this node's
_RANGE = 1e100


@in_place
def stationary(rows: FloatArray, mass: FloatArray, units: FloatArray, states: int | None) -> None:
    """Set the masses and their units from a factored chain in which nobody dies."""
    J, nodes = state_count(states), rows.shape[0]
    log_weight, largest = 0.0, 0.0
    for i in range(nodes):
        size = 0.0
        for j in range(J):
            mass[i, j] = 1.0 if i + j == 0 else 0.0
        pull_up(rows, mass, i, 1.0, J)
        for j in range(J):
            size += mass[i, j]
        units[RATIO, i] = 1.0
        if size > _RANGE or 0.0 < size < 1.0 / _RANGE:
            ratio = 1.0 / _RANGE if size > 1.0 else _RANGE
            units[RATIO, i] = ratio
            log_weight -= math.log(ratio)
            largest = max(largest, log_weight)
            for j in range(J):
                mass[i, j] *= ratio
        units[LOG_WEIGHT, i] = log_weight
    _normalise(mass, units, largest, J)


@inline
def _normalise(mass: FloatArray, units: FloatArray, largest: float, J: int) -> None:
    total, weight = 0.0, 0.0
    for i in range(mass.shape[0]):
        if i == 0 or units[RATIO, i] != 1.0:
            weight = math.exp(units[LOG_WEIGHT, i] - largest)
        units[WEIGHT, i] = weight
        for j in range(J):
            total += weight * mass[i, j]
    log_total = largest + math.log(total)
    for i in range(mass.shape[0]):
        units[WEIGHT, i] /= total
        units[LOG_WEIGHT, i] -= log_total


@inline
def shares(nodes: Nodes, i: int, offset: float, pinned: bool) -> tuple[float, float]:
    """Return the shares of a mass at ``offset`` from node ``i`` for the bins above and below."""
    below = nodes.width[i - 1] if i > 0 else 0.0
    rising = (below + 2.0 * offset) * nodes.per_span[i]
    staying = (nodes.width[i] - 2.0 * offset) * nodes.per_span[i]
    return (0.0, 1.0) if pinned else (rising, staying)


@inline
def is_pinned(policy: FloatArray, i: int, j: int, kink: int) -> bool:
    """Say whether all of a node's mass goes to the bin below.

    That holds at the top, and for those who stay at the node ``kink``, which is at zero wealth:
    the distribution function at zero then counts them.
    """
    return i == policy.shape[0] - 1 or (i == kink and policy[i, j, MOVE] == 0.0)


@in_place
def spread(
    nodes: Nodes,
    policy: FloatArray,
    mass: FloatArray,
    units: FloatArray,
    bins: FloatArray,
    kink: int,
    states: int | None,
) -> float:
    """Share the nodes' masses out among ``bins``, and return mean wealth on the grid."""
    J, mean = state_count(states), 0.0
    for j in range(J):
        carried = 0.0
        for i in range(nodes.wealth.size):
            step = nodes.width[i] if policy[i, j, MOVE] > 0.0 else -nodes.width[max(i - 1, 0)]
            offset = policy[i, j, THETA] * step
            rising, staying = shares(nodes, i, offset, is_pinned(policy, i, j, kink))
            bins[i, j] = carried * units[RATIO, i] + mass[i, j] * staying
            carried = mass[i, j] * rising
            mean += units[WEIGHT, i] * mass[i, j] * (nodes.wealth[i] + offset)
    return mean
