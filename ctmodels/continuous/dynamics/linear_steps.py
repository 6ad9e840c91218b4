"""The kernels of the linearised equations. Like the scheme's tangents, they act on four lanes."""

from ctmodels._numerics.jit import in_place
from ctmodels._numerics.lanes import fours
from ctmodels._typing import FloatArray
from ctmodels.continuous.dynamics.stepping import neighbours
from ctmodels.continuous.scheme.arrays import ABOVE, BELOW, MOVE, THETA
from ctmodels.continuous.scheme.elimination import state_count
from ctmodels.continuous.scheme.tangents import D_FALL, D_RISE, D_THETA


@in_place
def advance(vector: FloatArray, start: FloatArray, growth: FloatArray, a: float, b: float) -> None:
    """From ``e`` in ``vector``, set ``growth`` to ``A e``, and ``start`` to the next ``w``."""
    for i in range(vector.size):
        growth[i] = b * vector[i] - (a + b) * start[i]
        start[i] = vector[i] - start[i]


@in_place
def lean_on(lean: FloatArray, policy: FloatArray, functions: FloatArray, out: FloatArray) -> None:
    """Set ``out`` to the derivative of ``M functions`` in ``theta``."""
    f, slope, last = fours(functions), fours(out), functions.shape[0] - 1
    for i in range(last + 1):
        for j in range(functions.shape[1]):
            below, above = neighbours(lean, policy, i, j)
            slope[i, j] = (f[max(i - 1, 0), j] - f[i, j]) * below
            slope[i, j] += (f[min(i + 1, last), j] - f[i, j]) * above


@in_place
def read_at_points(
    lean: FloatArray, policy: FloatArray, functions: FloatArray, out: FloatArray, scale: float
) -> None:
    """Set ``out`` to ``scale M functions``."""
    lean_on(lean, policy, functions, out)
    f, read = fours(functions), fours(out)
    for i in range(functions.shape[0]):
        for j in range(functions.shape[1]):
            read[i, j] = (f[i, j] + read[i, j] * policy[i, j, THETA]) * scale


@in_place
def hand_on(reacts: FloatArray, weights: FloatArray, out: FloatArray) -> None:
    """Add to ``out`` the derivatives of a weighted sum of choices in the value at each node."""
    weight, by_value, count = fours(weights), fours(out), weights.shape[0]
    for i in range(count):
        for n in range(max(i - 1, 0), min(i + 2, count)):
            for j in range(weights.shape[1]):
                by_value[n, j] += weight[i, j] * reacts[i, j, n % 3]


@in_place
def weigh(
    lean: FloatArray,
    policy: FloatArray,
    reacts: FloatArray,
    mass: FloatArray,
    generator: FloatArray,
    death: float,
    expected: FloatArray,
    growth: FloatArray,
    out_value: FloatArray,
    out_theta: FloatArray,
    states: int | None,
) -> None:
    """Differentiate ``mass (G expected - M growth)`` in the value function, through the policy.

    ``reacts`` is from :func:`by_neighbour`. ``out_theta`` gets the derivative of the second term
    in ``theta``.
    """
    J, last = state_count(states), mass.shape[0] - 1
    e, by_value, by_theta = fours(expected), fours(out_value), fours(out_theta)
    lean_on(lean, policy, growth, out_theta)
    for j in range(J):
        by_value[0, j] = 0.0
    for i in range(last + 1):
        lower, upper = max(i - 1, 0), min(i + 1, last)
        for j in range(J):
            rise, fall = (e[upper, j] - e[i, j]) * mass[i, j], (e[lower, j] - e[i, j]) * mass[i, j]
            theta = by_theta[i, j] * -mass[i, j]
            by_theta[i, j], up = theta, policy[i, j, MOVE] > 0.0
            if reacts[i, j, 1, D_THETA] != 0.0:
                n = upper if up else lower
                theta -= (rise if up else fall) * death
                for k in range(J):
                    theta += (e[n, k] - e[i, k]) * (generator[j, k] * mass[i, j])
            for n in range(lower, upper + 1):
                slopes = reacts[i, j, n - i + 1]
                total = rise * slopes[D_RISE] + fall * slopes[D_FALL]
                total += theta * slopes[D_THETA]
                by_value[n, j] = total if n > i else by_value[n, j] + total


@in_place
def by_neighbour(d_policy: FloatArray, out: FloatArray) -> None:
    """Sort the policy's slopes along three combs by the node that moves: below, own or above."""
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            for n in range(3):
                for field in range(out.shape[3]):
                    out[i, j, n, field] = d_policy[i, j, field, (i + n + 2) % 3]


@in_place
def over_cells(policy: FloatArray, level: FloatArray, d_logs: FloatArray, out: FloatArray) -> None:
    """Set ``out`` to each node's mean of the changes in ``level`` in its two cells."""
    d_log, change = fours(d_logs), fours(out)
    for i in range(level.shape[0]):
        lower = max(i - 1, 0)
        for j in range(level.shape[1]):
            change[i, j] = d_log[i, j] * (policy[i, j, ABOVE] * level[i, j])
            change[i, j] += d_log[lower, j] * (policy[i, j, BELOW] * level[lower, j])


@in_place
def into_rows(lanes: FloatArray, out: FloatArray) -> None:
    """Copy the first lanes of a flat array of lanes into the rows of ``out``."""
    for k in range(out.shape[0]):
        for i in range(out.shape[1]):
            out[k, i] = lanes[4 * i + k]
