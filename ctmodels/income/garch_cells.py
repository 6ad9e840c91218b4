"""Discretisers for processes whose variance changes or differs between people."""

from __future__ import annotations

from collections.abc import Callable
from itertools import accumulate

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import block_diag
from scipy.optimize import brentq
from scipy.special import ndtr, owens_t

from ctmodels._arguments import checked
from ctmodels._checks import MAX_STATES, array, count, number
from ctmodels._typing import FloatArray
from ctmodels.errors import InputError
from ctmodels.income._fidelity import check_chain
from ctmodels.income._matrix import cell_edges, normal_mass, normalized
from ctmodels.income._stationary import gth
from ctmodels.income._tensor import (
    Size,
    even_grid,
    points,
    tensor_states,
    unsupported,
    with_fixed_effect,
)
from ctmodels.income.chain import MarkovChain
from ctmodels.income.components import PersistentTransitory, VarianceTypes
from ctmodels.income.garch import GARCH
from ctmodels.income.process import Process

Intervals = tuple[FloatArray, FloatArray]
"""The shocks u that lead from node (i, j) to node (k, l): lower and upper ends, indexed
[i, j, k, l, piece]. An empty piece has equal ends."""


@checked
def janssens(
    process: Process,
    n: Size = 7,
    *,
    levels: ArrayLike | None = None,
    variances: ArrayLike | None = None,
    width: float = 3.0,
) -> MarkovChain:
    """Discretise with the exact probability of each cell of level and variance.

    These are equations (9), (B.3), (B.6) and (B.9) of Janssens (2021), in closed form.

    Parameters
    ----------
    process : GARCH (of any form), PersistentTransitory with a GARCH part, or VarianceTypes
    n : int or tuple of int
        The points for the persistent level, its variance, earnings with the transitory shock,
        and the fixed effect, as far as the process has them. Earnings default to as many points
        as the level, and the others to 3.
    levels, variances : ascending arrays, optional
        Your own grids, in place of the first two.
    width : float
        The reach of the automatic grids, in stationary standard deviations.

    Returns
    -------
    MarkovChain
        With the variables ``process.names``; the first varies slowest. To hide the persistent
        level, as in equation (B.4), use ``chain.marginal(["y", "variance"])``.
    """
    if isinstance(process, VarianceTypes):
        if variances is not None:
            raise InputError("VarianceTypes has its own variances; leave out variances=.")
        chain = _typed_chain(process, n, levels, number("width", width, above=0))
    else:
        chain = _garch_chain("janssens", exact_intervals, process, n, levels, variances, width)
    check_chain("janssens", chain, process)
    return chain


@checked
def duan_simonato(
    process: Process,
    n: Size = 7,
    *,
    levels: ArrayLike | None = None,
    variances: ArrayLike | None = None,
    width: float = 3.0,
) -> MarkovChain:
    """Discretise a GARCH process as Duan and Simonato (2001) do.

    A whole cell of levels gets the variance that its node implies. The matrix is sparse, and on
    a coarse grid some variances may never be reached. The arguments are those of `janssens`.
    """
    chain = _garch_chain("duan_simonato", _node_intervals, process, n, levels, variances, width)
    check_chain("duan_simonato", chain, process)
    return chain


def exact_chain(process: GARCH, levels: ArrayLike, variances: ArrayLike) -> MarkovChain:
    """Return the chain of `janssens` unchecked, on nodes not meant to span the process."""
    # With both grids given, the number of points and the width are not used.
    return _garch_chain("janssens", exact_intervals, process, 7, levels, variances, 3.0)


def exact_cells(process: GARCH, levels: FloatArray, variances: FloatArray) -> FloatArray:
    """Return the exact probabilities, indexed [level, variance, next level, next variance]."""
    return normal_mass(*exact_intervals(process, levels, variances)).sum(axis=-1)


def _standardized(
    process: GARCH, levels: FloatArray, variances: FloatArray, targets: FloatArray
) -> FloatArray:
    """Return the shock that leads from each node to each target, indexed [i, j, target]."""
    forecasts = process.intercept + process.persistence * levels
    return (targets - forecasts[:, None, None]) / np.sqrt(variances)[:, None]


def exact_intervals(process: GARCH, levels: FloatArray, variances: FloatArray) -> Intervals:
    """Intersect the shocks that end in a level's cell with those that end in a variance's."""
    recursion = process._recursion
    below, above = recursion.distances(variances, cell_edges(variances))
    cuts = recursion.pivot + np.stack([-below, above], axis=-1)[:, None]  # [j, 1, edge, side]
    first, last = cuts[:, :, :-1], cuts[:, :, 1:]
    edges = _standardized(process, levels, variances, cell_edges(levels))[..., None, None]
    lower = np.maximum(edges[:, :, :-1], np.minimum(first, last))
    upper = np.minimum(edges[:, :, 1:], np.maximum(first, last))
    return lower, np.maximum(lower, upper)


def _node_intervals(process: GARCH, levels: FloatArray, variances: FloatArray) -> Intervals:
    """Give a level's whole cell to the variance that follows from its node."""
    shocks = _standardized(process, levels, variances, levels)
    implied = process.next_variance(variances[:, None], shocks)
    cell = np.searchsorted(cell_edges(variances)[1:-1], implied, side="right")
    reached = (cell[..., None] == np.arange(len(variances)))[..., None]
    edges = _standardized(process, levels, variances, cell_edges(levels))[..., None, None]
    return np.where(reached, edges[:, :, :-1], 0.0), np.where(reached, edges[:, :, 1:], 0.0)


def _grid(name: str, given: ArrayLike | None, default: Callable[[], FloatArray]) -> FloatArray:
    if given is None:
        return default()
    grid = array(name, given, ndim=1)
    if not len(grid) or np.any(np.diff(grid) <= 0) or (name == "variances" and grid[0] <= 0):
        sign = "positive and " if name == "variances" else ""
        raise InputError(f"{name} must be {sign}strictly ascending; got {grid.tolist()}.")
    return grid


def _variance_grid(process: GARCH, n: int, width: float) -> FloatArray:
    """Return ``n`` variances on which the chain's mean variance is right, where that is possible.

    The variance falls by at most the share 1 - d of its distance to a floor. Nodes are even, but
    closer where so slow a fall would round back to the same node and trap the chain. For an
    EGARCH all this holds of the log of the variance.
    """
    recursion = process._recursion
    floor, mean, sd = recursion.span()
    if n == 1 or sd == 0:
        return np.array([process.mean_variance])
    reach, decay, rising = width * sd, process.variance_persistence, recursion.rises_with_shocks
    lowest = max(mean - reach, floor)
    step = (mean + reach - lowest) / n
    ratio = 1 / (1.5 * decay - 0.5) if rising and decay > 1 / 3 else np.inf

    def grid(first: float) -> FloatArray:
        gaps = accumulate(range(n - 1), lambda x, _: min(x + step, ratio * x), initial=first)
        return recursion.from_scale(floor + np.array(list(gaps)))

    def bias(first: float) -> float:
        moves = exact_cells(process, np.zeros(1), grid(first))[0, :, 0]
        return float(gth(moves) @ grid(first)) - process.mean_variance

    ends = (mean - floor) / 100, mean - floor
    return grid(
        brentq(bias, *ends) if bias(ends[0]) < 0 < bias(ends[1]) else lowest + step / 2 - floor
    )


def _garch_chain(
    method: str,
    intervals: Callable[[GARCH, FloatArray, FloatArray], Intervals],
    process: Process,
    n: Size,
    levels: ArrayLike | None,
    variances: ArrayLike | None,
    width: float,
) -> MarkovChain:
    whole = PersistentTransitory(persistent=process) if isinstance(process, GARCH) else process
    if not (isinstance(whole, PersistentTransitory) and isinstance(whole.persistent, GARCH)):
        raise unsupported(method, process)
    garch, width = whole.persistent, number("width", width, above=0)
    extra = {"y": whole.transitory_sd, "fixed_effect": whole.fixed_effect_sd}
    dimensions = ["level", "variance", *filter(extra.get, extra)]
    size = dict(zip(dimensions, points(n, dimensions), strict=True))
    sd = garch.moments().sd
    levels = _grid("levels", levels, lambda: even_grid(garch.mean, width * sd, size["level"]))
    variances = _grid(
        "variances", variances, lambda: _variance_grid(garch, size["variance"], width)
    )
    states = tensor_states(levels, variances)
    earnings = size.get("y", 1) if np.size(n) > 2 or "y" not in size else len(levels)
    count("The number of states", len(states) * earnings, at_most=MAX_STATES)
    ends = intervals(garch, levels, variances)
    if whole.transitory_sd:
        grid = even_grid(garch.mean, width * np.hypot(sd, whole.transitory_sd), earnings)
        transition = _with_noise(garch, levels, variances, ends, grid, whole.transitory_sd)
        states = tensor_states(grid, levels, variances)
    else:
        transition = normal_mass(*ends).sum(axis=-1).reshape(len(states), -1)
        states = states if process is garch else states[:, [0, 0, 1]]
    chain = MarkovChain(
        states=states, transition=transition, names=process.names[: states.shape[1]]
    )
    return with_fixed_effect(chain, whole.fixed_effect_sd, size.get("fixed_effect", 1))


def _typed_chain(
    process: VarianceTypes, n: Size, levels: ArrayLike | None, width: float
) -> MarkovChain:
    """Join one chain for each type, on grids that are wide enough for the riskiest."""
    sizes = points(n, ("persistent", "y"), others=None)
    lasting = process._persistent_variances
    total = lasting + np.square(process.transitory_sds)
    levels = _grid(
        "levels", levels, lambda: even_grid(process.mean, width * lasting.max() ** 0.5, sizes[0])
    )
    grid = even_grid(process.mean, width * total.max() ** 0.5, sizes[1])
    count("The number of states", len(levels) * len(grid) * len(total), at_most=MAX_STATES)
    chains = []
    for sd, noise in zip(process.innovation_sds, process.transitory_sds, strict=True):
        steady = GARCH(
            intercept=process.mean * (1 - process.persistence),
            persistence=process.persistence,
            variance_intercept=sd**2,
            variance_persistence=0.0,
            arch=0.0,
        )
        variance = np.array([sd**2])
        ends = exact_intervals(steady, levels, variance)
        transition = _with_noise(steady, levels, variance, ends, grid, noise)
        chains.append(MarkovChain(states=tensor_states(grid, levels), transition=transition))
    shares = np.array(process.shares)[:, None]
    order = np.arange(len(chains) * chains[0].n).reshape(len(chains), -1).T.ravel()
    return MarkovChain(
        states=tensor_states(grid, levels, np.arange(float(len(chains)))),
        transition=block_diag(*(chain.transition for chain in chains))[np.ix_(order, order)],
        initial=(shares * [chain.stationary for chain in chains]).ravel()[order],
        names=process.names,
    )


def _with_noise(
    process: GARCH,
    levels: FloatArray,
    variances: FloatArray,
    ends: Intervals,
    grid: FloatArray,
    noise: float,
) -> FloatArray:
    """Return the matrix over (earnings, level, variance), where earnings = level + noise.

    The shock u and earnings are jointly normal, so each entry is the mass of a rectangle.
    """
    total = variances + noise**2
    correlation = np.sqrt(variances / total)[:, None, None, None]
    lower, upper = ends
    below = []
    for edge in np.moveaxis(_standardized(process, levels, total, cell_edges(grid)), -1, 0):
        edge = edge[..., None, None, None]
        mass = _bivariate_cdf(upper, edge, correlation) - _bivariate_cdf(lower, edge, correlation)
        below.append(mass.sum(axis=-1))
    rows = np.moveaxis(np.diff(below, axis=0), 0, 2).reshape(len(levels) * len(variances), -1)
    return np.tile(normalized(np.maximum(rows, 0)), (len(grid), 1))


def _bivariate_cdf(h: FloatArray, k: FloatArray, correlation: FloatArray) -> FloatArray:
    """Return P(X < h, Y < k) for standard normals, by the formula of Owen (1956)."""
    h, k = (np.where(x == 0, 1e-100, np.clip(x, -40, 40)) for x in (h, k))
    root = np.maximum(np.sqrt(1 - correlation**2), 1e-100)
    owen = owens_t(h, (k / h - correlation) / root) + owens_t(k, (h / k - correlation) / root)
    return (ndtr(h) + ndtr(k) - (h * k < 0)) / 2 - owen
