"""The two linear systems of a saving policy: discounted sums, and the stationary law.

Both are solved by Gauss-Seidel sweeps up and down the asset grid, with Anderson acceleration. One
sweep carries information along a whole run of saving or of dissaving, so the work hardly grows as
the period shrinks or patience rises. Where wealth moves as a slow random walk the sweeps stall;
the matrix is then narrow, and a factorisation takes over.

Tables are (node, state) here, so that a sweep reads memory in order.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ctmodels._numerics.anderson import fixed_point
from ctmodels._numerics.jit import inline, kernel
from ctmodels._typing import FloatArray, IntArray
from ctmodels.discrete._elimination import Band, eliminate
from ctmodels.errors import ConvergenceError

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_MAX_SWEEPS = 200  # for a discounted sum, before the sparse factorisation takes over
# For the histogram; if elimination costs fewer than the first, none is tried.
_FEW_SWEEPS, _MANY_SWEEPS = 15, 5000
_MAX_ENTRIES = 10**8  # in the elimination: 0.8 GB
_LEAST_EXIT = 1e-6  # of the probability of leaving a cell, so that absorbing cells do no harm
_SHIFT = 1e-13  # of the inverse iteration for the stationary law


class Moves(NamedTuple):
    """Cell (i, s) goes to node ``index`` with weight ``lower``, and the next with ``upper``."""

    index: IntArray  # type: ignore[assignment]
    lower: FloatArray
    upper: FloatArray


def discounted_sum(
    flow: FloatArray, scale: FloatArray, moves: Moves, transition: FloatArray, tol: float
) -> FloatArray:
    """Solve x[i, s] = flow[i, s] + scale[i, s] sum_k P[s, k] (x after the move of cell (i, k)).

    ``tol`` is relative to the norm of ``flow``.
    """
    gain = _gain(*moves, scale, transition)
    tol *= float(np.sqrt(np.vdot(flow, flow)))

    def sweep(x: FloatArray, out: FloatArray) -> None:
        _sweep_backward(x, flow, scale, *moves, transition, gain, out)

    solution, residual = fixed_point(sweep, flow, tol=tol, max_iter=_MAX_SWEEPS)
    if residual <= tol:
        return solution
    _check_memory(Band.of(moves.index))
    shocks, saving = _matrices(moves, transition)
    return _solve_sparse((shocks @ saving).multiply(scale.reshape(-1, 1)), flow, 1)


def stationary_mass(
    moves: Moves, transition: FloatArray, shares: FloatArray, start: FloatArray, tol: float
) -> FloatArray:
    """Find the histogram that saving, then the income shock, leave as it is.

    ``shares`` is the stationary law of income, which fixes the mass of each closed set of states.
    """
    band = Band.of(moves.index)
    sweeps = band.cost_in_sweeps()
    mass = None
    if sweeps >= _FEW_SWEEPS:  # sweep for as long as the elimination would take
        mass = _sweep_mass(moves, transition, shares, start, tol, min(sweeps, _MANY_SWEEPS))
    if mass is None:
        _check_memory(band)
        mass = eliminate(*moves, transition, band.first, band.end).reshape(start.shape)
    if not np.isfinite(mass.sum()):  # several closed sets of cells: use inverse iteration
        shocks, saving = _matrices(moves, transition)
        mass = _solve_sparse((saving @ shocks).T / (1 + _SHIFT), np.ones_like(start) * shares, 3)
    np.maximum(mass, 0.0, out=mass)
    _rescale(mass, shares)
    return mass


def _sweep_mass(
    moves: Moves,
    transition: FloatArray,
    shares: FloatArray,
    start: FloatArray,
    tol: float,
    sweeps: int,
) -> FloatArray | None:
    gain = _gain(*moves, np.ones_like(start), transition)
    inflow = np.ascontiguousarray(transition.T)

    def sweep(x: FloatArray, out: FloatArray) -> None:
        _sweep_forward(x, *moves, inflow, gain, shares, out)

    mass, residual = fixed_point(sweep, start, tol=tol, max_iter=sweeps)
    return mass if residual <= tol else None


def _check_memory(band: Band) -> None:
    if band.entries() > _MAX_ENTRIES:
        raise ConvergenceError(
            "Wealth mixes too slowly for iteration, and the grid is too large to factorise "
            f"({8e-9 * band.entries():.1f} GB). Use fewer nodes or fewer income states."
        )


def _matrices(moves: Moves, transition: FloatArray) -> "tuple[csr_array, csr_array]":
    """The income shock and the saving lottery, as matrices over flattened cells."""
    from scipy import sparse

    nodes, states = moves.index.shape
    cells = np.arange(nodes * states)
    target = (moves.index * states + np.arange(states)).ravel()
    entries = np.concatenate([moves.lower.ravel(), moves.upper.ravel()])
    places = (np.tile(cells, 2), np.concatenate([target, target + states]))
    shocks = sparse.kron(sparse.eye_array(nodes), sparse.csr_array(transition), format="csr")
    return shocks, sparse.csr_array((entries, places), shape=shocks.shape)


def _solve_sparse(matrix: "csr_array", right: FloatArray, times: int) -> FloatArray:
    """Apply the inverse of (I - matrix) to ``right``, a number of times."""
    from scipy import sparse
    from scipy.sparse.linalg import splu

    system = sparse.csc_array(sparse.eye_array(right.size) - matrix)
    try:
        factors = splu(system, permc_spec="NATURAL", diag_pivot_thresh=0.0)
    except RuntimeError:
        raise ConvergenceError(
            "The household's equations are singular at these parameters. Try less extreme "
            "values of gamma, beta or r."
        ) from None
    solution = right.ravel()
    for _ in range(times):
        solution = factors.solve(solution)
    return solution.reshape(right.shape)


@kernel
def _gain(
    index: IntArray, lower: FloatArray, upper: FloatArray, scale: FloatArray, transition: FloatArray
) -> FloatArray:
    """The reciprocal of the system's diagonal: the expected length of a stay in each cell."""
    gain = np.empty_like(lower)
    for i in range(lower.shape[0]):
        for s in range(lower.shape[1]):
            stay = lower[i, s] * (index[i, s] == i) + upper[i, s] * (index[i, s] + 1 == i)
            gain[i, s] = 1.0 / max(1.0 - scale[i, s] * transition[s, s] * stay, _LEAST_EXIT)
    return gain


@inline
def _row_times(matrix: FloatArray, s: int, vector: FloatArray) -> float:
    total = 0.0
    for k in range(len(vector)):
        total += matrix[s, k] * vector[k]
    return total


@kernel(fastmath=True)
def _sweep_backward(
    x: FloatArray,
    flow: FloatArray,
    scale: FloatArray,
    index: IntArray,
    lower: FloatArray,
    upper: FloatArray,
    transition: FloatArray,
    gain: FloatArray,
    out: FloatArray,
) -> None:
    nodes, states = x.shape
    for i in range(nodes):
        for s in range(states):
            out[i, s] = x[i, s]
    moved = np.empty(states)
    for visit in range(2 * nodes):
        i = np.uint64(min(visit, 2 * nodes - 1 - visit))  # type: ignore[assignment]
        for s in range(states):
            j = index[i, s]
            moved[s] = lower[i, s] * out[np.uint64(j), s] + upper[i, s] * out[np.uint64(j + 1), s]
        for s in range(states):
            target = flow[i, s] + scale[i, s] * _row_times(transition, s, moved)
            out[i, s] += gain[i, s] * (target - out[i, s])


@kernel(fastmath=True)
def _sweep_forward(
    x: FloatArray,
    index: IntArray,
    lower: FloatArray,
    upper: FloatArray,
    inflow: FloatArray,
    gain: FloatArray,
    shares: FloatArray,
    out: FloatArray,
) -> None:
    nodes, states = x.shape
    saved = np.zeros((nodes, states))  # the histogram `out` after saving, kept up to date
    for i in range(nodes):
        for s in range(states):
            out[i, s] = x[i, s]
            saved[np.uint64(index[i, s]), s] += lower[i, s] * x[i, s]
            saved[np.uint64(index[i, s] + 1), s] += upper[i, s] * x[i, s]
    arrived = np.empty(states)
    for visit in range(2 * nodes):
        i = np.uint64(min(visit, 2 * nodes - 1 - visit))  # type: ignore[assignment]
        for s in range(states):
            arrived[s] = saved[i, s]
        for s in range(states):
            change = gain[i, s] * (_row_times(inflow, s, arrived) - out[i, s])
            out[i, s] += change
            saved[np.uint64(index[i, s]), s] += lower[i, s] * change
            saved[np.uint64(index[i, s] + 1), s] += upper[i, s] * change
    _rescale(out, shares)


@kernel(fastmath=True)
def _rescale(mass: FloatArray, shares: FloatArray) -> None:
    """Give each income state its known share of the mass."""
    for s in range(mass.shape[1]):
        total = 0.0
        for i in range(mass.shape[0]):
            total += mass[i, s]
        factor = shares[s] / total if total != 0.0 else 0.0
        for i in range(mass.shape[0]):
            mass[i, s] *= factor
