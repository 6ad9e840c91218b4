"""Linear equations in the scheme's Markov chain, solved at a cost proportional to its size.

Within an income state wealth follows a deterministic flow, and each node leads to at most two
others. In the order of that flow the state's equations are triangular, but for a few small loops.
One Gauss-Seidel sweep in that order therefore solves each state given the others. BiCGSTAB (van der
Vorst, 1992) accelerates the sweeps, and a sparse LU factorisation takes over if it stalls.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ctmodels._numerics.jit import in_place, kernel
from ctmodels._typing import FloatArray, IntArray
from ctmodels.continuous.two_assets._problem import Grid
from ctmodels.errors import ConvergenceError

# The sweeps after which the factorisation would have been cheaper: so many for each income state
# and each node along a side of the grid, within limits. Most equations take 10 to 150.
_SWEEPS_PER_SIDE, _FEWEST_SWEEPS, _MOST_SWEEPS = 4, 500, 5000
_LARGEST_FACTORISATION = 600_000  # unknowns times income states, for about a gigabyte
# A rate a year that is added to both sides of each equation, so that a node which nobody leaves
# has a pivot.
_LEAST_PIVOT = 1e-9


class Flow(NamedTuple):
    """Each state's nodes, every one after those that it leads to; shape (states, nodes, ...)."""

    links: IntArray  # the node, then its destinations along the liquid and illiquid axes
    speeds: FloatArray  # one over its pivot, then the two rates of moving times that
    loops: IntArray  # (state, position, axis) of the moves that lead to a later node
    rates: FloatArray  # between income states


class ChainEquations:
    """The equations ``(shift - G) x = b`` and their transpose, for the generator ``G`` of a policy.

    Vectors have shape (states, liquid nodes, illiquid nodes). ``sweeps`` counts the work done.
    """

    def __init__(
        self,
        grid: Grid,
        liquid_drift: FloatArray,
        illiquid_drift: FloatArray,
        rates: FloatArray,
        shift: float,
    ) -> None:
        links, speeds, loops = _order(*grid, liquid_drift, illiquid_drift, rates, shift)
        self.flow = Flow(links, speeds, loops, rates)
        self.sweeps = 0
        self._factors: Any = None

    def solve(self, right: FloatArray, weights: FloatArray, tol: float) -> FloatArray:
        """Solve backward in time, for a value. ``weights`` makes its entries comparable."""
        return self._solve(right, np.zeros(right.shape), weights, tol, False)

    def solve_transposed(
        self, right: FloatArray, start: FloatArray, weights: FloatArray, tol: float
    ) -> FloatArray:
        """Solve forward in time, for masses.

        With no shift, any multiple of the stationary law may be added to the result.
        """
        return self._solve(right, start.copy(), weights, tol, True)

    def _solve(
        self, right: FloatArray, x: FloatArray, weights: FloatArray, tol: float, transposed: bool
    ) -> FloatArray:
        if self._factors is None:
            start, flat = x.copy(), (right.reshape(-1), x.reshape(-1), weights.reshape(-1))
            worth = _SWEEPS_PER_SIDE * len(x) * math.isqrt(x[0].size)
            most = min(max(worth, _FEWEST_SWEEPS), _MOST_SWEEPS)
            sweeps, solved = _bicgstab(self.flow, transposed, *flat, tol, most)
            self.sweeps += sweeps
            if solved:
                return x
            self._factors, x = self._factorise(), start
        for _ in range(3):  # Each pass undoes the least pivot, and tends to the stationary law.
            source = (right + _LEAST_PIVOT * x).ravel()
            x = self._factors.solve(source, "T" if transposed else "N").reshape(x.shape)
        return x

    def _factorise(self) -> Any:
        from scipy import sparse
        from scipy.sparse.linalg import splu

        links, speeds, _, rates = self.flow
        states, nodes = links.shape[:2]
        if states**2 * nodes > _LARGEST_FACTORISATION:
            raise ConvergenceError(
                f"The linear equations on {nodes:,} nodes and {states} income states did not "
                "converge. Use fewer states, a larger tol or a larger convex_cost."
            )
        columns = links.astype(np.int64) + nodes * np.arange(states)[:, None, None]
        entries = np.concatenate([np.ones((states, nodes, 1)), -speeds[..., 1:]], axis=2)
        where = (np.repeat(columns[..., 0], 3), columns.ravel())
        moves = sparse.csc_array(((entries / speeds[..., :1]).ravel(), where))
        matrix = moves - sparse.kron(rates, sparse.eye_array(nodes), format="csc")
        matrix.eliminate_zeros()
        return splu(matrix, diag_pivot_thresh=0.0)


@kernel
def _order(
    liquid: FloatArray,
    illiquid: FloatArray,
    liquid_drift: FloatArray,
    illiquid_drift: FloatArray,
    rates: FloatArray,
    shift: float,
) -> tuple[IntArray, FloatArray, IntArray]:
    """Return the first three fields of :class:`Flow`, by a depth-first search of each state."""
    states, width, nodes = rates.shape[0], illiquid.size, liquid.size * illiquid.size
    links, speeds = np.empty((states, nodes, 3), np.uint32), np.empty((states, nodes, 3))
    loops, found = np.empty((2 * states * nodes, 3), np.uint32), 0
    target, rate = np.empty((nodes, 2), np.int32), np.empty((nodes, 2))
    stack, stage = np.empty(nodes, np.int32), np.empty(nodes, np.uint8)
    for k in range(states):
        stay = shift + _LEAST_PIVOT
        for other in range(states):
            stay += rates[k, other]
        for i in range(liquid.size):
            for j in range(width):
                n, drift, growth = i * width + j, liquid_drift[k, i, j], illiquid_drift[k, i, j]
                row = i + (drift > 0.0) - (drift < 0.0)
                column = min(j + (growth > 0.0) - (growth < 0.0), width - 1)
                target[n, 0], target[n, 1], stage[n] = row * width + j, i * width + column, 0
                rate[n, 0] = 0.0 if row == i else drift / (liquid[row] - liquid[i])
                rate[n, 1] = 0.0 if column == j else growth / (illiquid[column] - illiquid[j])
        placed = 0
        for root in range(nodes):  # A node's stage is 0 if unseen, 1 on the stack, 2 once placed.
            if stage[root]:
                continue
            depth, stack[0], stage[root] = 0, root, 1
            while depth >= 0:
                n = stack[depth]
                unseen = target[n, 0] if stage[target[n, 0]] == 0 else target[n, 1]
                if stage[unseen] == 0:
                    depth += 1
                    stack[depth], stage[unseen] = unseen, 1
                    continue
                inverse = 1.0 / (stay + rate[n, 0] + rate[n, 1])
                links[k, placed, 0], speeds[k, placed, 0], stage[n] = n, inverse, 2
                for axis in range(2):
                    links[k, placed, 1 + axis] = target[n, axis]
                    speeds[k, placed, 1 + axis] = rate[n, axis] * inverse
                    if stage[target[n, axis]] == 1:
                        loops[found, 0], loops[found, 1], loops[found, 2] = k, placed, 1 + axis
                        found += 1
                depth, placed = depth - 1, placed + 1
    return links, speeds, loops[:found]


@in_place
def _sweep(flow: Flow, transposed: bool, right: FloatArray, x: FloatArray, t: FloatArray) -> None:
    """Improve the flat vector ``x`` by one Gauss-Seidel sweep. An empty ``right`` stands for 0."""
    states, nodes = flow.links.shape[:2]
    for k in range(states):
        own, links, speeds = x[k * nodes : (k + 1) * nodes], flow.links[k], flow.speeds[k]
        for n in range(nodes):
            t[n] = _LEAST_PIVOT * own[n]
        if right.size:
            source = right[k * nodes :]
            for n in range(nodes):
                t[n] += source[n]
        for other in range(states):
            rate = flow.rates[other, k] if transposed else flow.rates[k, other]
            if rate != 0.0:
                source = x[other * nodes :]
                for n in range(nodes):
                    t[n] += rate * source[n]
        if not transposed:
            for at in range(nodes):
                node = links[at, 0]
                along = speeds[at, 1] * own[links[at, 1]] + speeds[at, 2] * own[links[at, 2]]
                own[node] = speeds[at, 0] * t[node] + along
            continue
        for loop in range(flow.loops.shape[0]):
            if flow.loops[loop, 0] == k:
                at, axis = flow.loops[loop, 1], flow.loops[loop, 2]
                t[links[at, axis]] += own[links[at, 0]] * speeds[at, axis] / speeds[at, 0]
        for at in range(nodes - 1, -1, -1):
            arriving = t[links[at, 0]]
            own[links[at, 0]] = speeds[at, 0] * arriving
            t[links[at, 1]] += speeds[at, 1] * arriving
            t[links[at, 2]] += speeds[at, 2] * arriving


@in_place
def _dot(x: FloatArray, y: FloatArray, weights: FloatArray) -> float:
    total = 0.0
    for n in range(x.size):
        total += (x[n] * weights[n]) * (y[n] * weights[n])
    return total


@in_place
def _change(
    flow: Flow, transposed: bool, right: FloatArray, x: FloatArray, out: FloatArray, t: FloatArray
) -> None:
    """Set ``out`` to the change that one sweep would make to ``x``."""
    for n in range(x.size):
        out[n] = x[n]
    _sweep(flow, transposed, right, out, t)
    for n in range(x.size):
        out[n] -= x[n]


@kernel(fastmath=True)
def _bicgstab(
    flow: Flow,
    transposed: bool,
    right: FloatArray,
    x: FloatArray,
    weights: FloatArray,
    tol: float,
    most: int,
) -> tuple[int, bool]:
    """Find the fixed point of the sweep, in place; return the sweeps, and whether it was found.

    It stops when a sweep changes ``x`` by ``tol`` times the first sweep's result, and starts again
    from the true residual whenever the recursion says that it is done, or breaks down.
    """
    # The vectors and the scalars have the names of van der Vorst (1992).
    work, scratch = np.empty((5, x.size)), np.empty(flow.links.shape[1])
    r, shadow, p, v, t, none = work[0], work[1], work[2], work[3], work[4], right[:0]
    sweeps, goal = 0, -1.0
    while True:
        _change(flow, transposed, right, x, r, scratch)
        sweeps += 1
        for n in range(x.size):
            shadow[n], p[n], t[n] = r[n], r[n], x[n] + r[n]
        goal = tol * tol * _dot(t, t, weights) if goal < 0.0 else goal
        rho = _dot(r, r, weights)
        if rho <= goal:
            for n in range(x.size):
                x[n] = t[n]
            return sweeps, True
        if sweeps > most or not math.isfinite(rho):
            return sweeps, False
        while sweeps <= most:
            _change(flow, transposed, none, p, v, scratch)
            alpha = -rho / _dot(shadow, v, weights)
            for n in range(x.size):
                r[n] += alpha * v[n]
            _change(flow, transposed, none, r, t, scratch)
            omega = -_dot(t, r, weights) / (_dot(t, t, weights) + 1e-300)
            sweeps += 2
            for n in range(x.size):
                x[n] += alpha * p[n] + omega * r[n]
                r[n] += omega * t[n]
            previous, rho = rho, _dot(shadow, r, weights)
            beta = rho / previous * alpha / omega
            if not (_dot(r, r, weights) > goal and abs(beta) > 0.0 and math.isfinite(beta)):
                break
            for n in range(x.size):
                p[n] = r[n] + beta * (p[n] + omega * v[n])
