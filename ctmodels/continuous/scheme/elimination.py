"""Block-tridiagonal elimination for a Markov chain on (node, income state).

``rows[i, j]`` holds the rates out of ``(i, j)``: to node ``i - 1`` in its first ``J`` columns, to
node ``i`` in the next ``J``, and to node ``i + 1`` in the last. With a rate of discounting
``kill[i, j]``, the matrix is ``M = diag(kill + all rates out) - rates``.

States are eliminated from the top node down. Each pivot is the sum of the rates that remain, as in
Grassmann, Taksar and Heyman (1985), so nothing is ever subtracted. Zero multipliers are skipped:
with many income states that only reach their neighbours, the work is that of a banded solver.

Every kernel takes ``states``, which is ``None`` for two states. That compiles a version with the
loops over states unrolled.
"""

from numba import types
from numba.extending import overload

from ctmodels._numerics.jit import in_place, inline
from ctmodels._typing import FloatArray

# In a cell too wide to show their slow dissaving, all states can stay put. This rate of falling a
# node, a year, keeps such a spot in the far tail from absorbing the whole population.
LEAK = 1e-10


def state_count(states: int | None) -> int:
    """Return the number of income states; in a kernel, a constant where it is two."""
    return 2 if states is None else states


@overload(state_count, inline="always")
def _compiled_state_count(states):  # type: ignore[no-untyped-def]
    # numba requires this signature to equal its implementations', which cannot be annotated.
    return (lambda states: 2) if states is types.none else (lambda states: max(states, 0))


@in_place
def factor(rows: FloatArray, kill: FloatArray, states: int | None) -> None:
    """Eliminate in place, leaving multipliers above each pivot and its reciprocal on the diagonal.

    Without discounting the matrix is singular, and the first state's reciprocal is left at zero.
    """
    J = state_count(states)
    for i in range(rows.shape[0] - 1, -1, -1):
        for j in range(J - 1, -1, -1):
            pivot = kill[i, j]
            for k in range(J + j):
                pivot += rows[i, j, k]
            if pivot < LEAK and i > 0:
                rows[i, j, j] += LEAK
                pivot += LEAK
            reciprocal = 1.0 / pivot if pivot > 0.0 else 0.0
            rows[i, j, J + j] = reciprocal
            for other in range(j):
                share = rows[i, other, J + j] * reciprocal
                if J == 2 or share != 0.0:
                    rows[i, other, J + j] = share
                    kill[i, other] += share * kill[i, j]
                    for k in range(J + j):
                        rows[i, other, k] += share * rows[i, j, k]
            for other in range(J if i > 0 else 0):
                share = rows[i - 1, other, 2 * J + j] * reciprocal
                if J == 2 or share != 0.0:
                    rows[i - 1, other, 2 * J + j] = share
                    kill[i - 1, other] += share * kill[i, j]
                    for k in range(J + j):
                        rows[i - 1, other, J + k] += share * rows[i, j, k]


@in_place
def solve(rows: FloatArray, b: FloatArray, states: int | None) -> None:
    """Replace ``b``, of shape (nodes, states), by the solution of ``M x = b``."""
    substitute(rows, b, state_count(states))


@inline
def substitute(rows: FloatArray, b: FloatArray, J: int) -> None:
    """Do the work of :func:`solve`, for numbers or for lanes."""
    last = rows.shape[0] - 1
    for i in range(last, -1, -1):
        for j in range(J - 1, -1, -1):
            total = b[i, j]
            for k in range(J if i < last else 0):
                total += rows[i, j, 2 * J + k] * b[i + 1, k]
            for k in range(j + 1, J):
                total += rows[i, j, J + k] * b[i, k]
            b[i, j] = total
    for i in range(last + 1):
        for j in range(J):
            total = b[i, j]
            for k in range(J if i > 0 else 0):
                total += rows[i, j, k] * b[i - 1, k]
            for k in range(j):
                total += rows[i, j, J + k] * b[i, k]
            b[i, j] = total * rows[i, j, J + j]


@in_place
def solve_transposed(rows: FloatArray, b: FloatArray, states: int | None) -> None:
    """Replace ``b``, of shape (nodes, states), by the solution of ``x M = b``."""
    J = state_count(states)
    for i in range(rows.shape[0] - 1, -1, -1):
        push_down(rows, b, i, 1.0, J)
    for i in range(rows.shape[0]):
        pull_up(rows, b, i, 1.0, J)


@inline
def push_down(rows: FloatArray, b: FloatArray, i: int, ratio: float, J: int) -> None:
    """Take the downward step of a transposed solve at node ``i``.

    ``ratio`` converts node ``i``'s units into those of the node below.
    """
    for j in range(J - 1, -1, -1):
        passed = b[i, j] * rows[i, j, J + j]
        b[i, j] = passed
        for k in range(j):
            b[i, k] += passed * rows[i, j, J + k]
        for k in range(J if i > 0 else 0):
            b[i - 1, k] += passed * (ratio * rows[i, j, k])


@inline
def pull_up(rows: FloatArray, x: FloatArray, i: int, ratio: float, J: int) -> None:
    """Take the upward step of a transposed solve; ``ratio`` converts the node below's units."""
    for j in range(J):
        total = x[i, j]
        for k in range(J if i > 0 else 0):
            total += x[i - 1, k] * (ratio * rows[i - 1, k, 2 * J + j])
        for k in range(j):
            total += x[i, k] * rows[i, k, J + j]
        x[i, j] = total
