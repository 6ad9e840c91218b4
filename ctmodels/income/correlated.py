"""The discretiser of Galindev and Lkhagvasuren for persistent vector autoregressions."""

from __future__ import annotations

from functools import reduce

import numpy as np
from scipy.optimize import brentq

from ctmodels._arguments import checked
from ctmodels._checks import MAX_STATES, count
from ctmodels._typing import FloatArray
from ctmodels.errors import InputError
from ctmodels.income._fidelity import check_chain
from ctmodels.income._tensor import Size, even_grid, points, tensor_states, unsupported
from ctmodels.income.autoregressive import AR1, VAR1
from ctmodels.income.chain import MarkovChain
from ctmodels.income.classical import rouwenhorst
from ctmodels.income.process import Process

_SAME = 1e-9  # a difference between persistences, or a loading on a shock, that is only rounding
_ILL_CONDITIONED = 1e6  # of the eigenvectors; beyond it the components nearly cancel each other
_RADII = (0.5, 12.0)  # the range of a follower's grid, in its standard deviations


@checked
def galindev_lkhagvasuren(process: Process, n: Size) -> MarkovChain:
    """Discretise a VAR as a sum of AR(1)s, after Galindev and Lkhagvasuren (2010).

    Along the eigenvectors of its coefficients a VAR is a set of AR(1)s with correlated shocks. A
    Cholesky factor splits those into parts that have either independent shocks or the same one.
    For each independent shock, the most persistent part gets a `rouwenhorst` chain. The others
    *follow* its moves, on grids of their own.

    Where no part has to follow (the persistences are equal, or the shocks of unequal ones are
    uncorrelated), the covariance and all autocovariances are exact at any persistence. Otherwise
    the covariance is exact for two variables, and the autocovariances approximate.

    Parameters
    ----------
    process : VAR1
        With real eigenvalues, and a full set of eigenvectors.
    n : int or tuple of int
        The points for each independent shock, the most persistent first, and for each of its
        followers. Two variables have n**2 states, or n**3 with a follower.

    Returns
    -------
    MarkovChain
        With the variables ``process.names``.
    """
    if not isinstance(process, VAR1):
        raise unsupported("galindev_lkhagvasuren", process)
    persistences, axes = _eigenvectors(process.coefficients)
    root = np.linalg.cholesky(np.linalg.solve(axes, np.linalg.solve(axes, process.covariance).T))
    sizes = points(n, process.names, others=None)
    effects = [_by_persistence(persistences, axes, loadings) for loadings in root.T]
    states = np.prod([float(size) ** len(own) for size, own in zip(sizes, effects, strict=True)])
    count("The number of states", int(states), at_most=MAX_STATES)
    values: np.ndarray = np.atleast_2d(process.mean)
    transition: np.ndarray = np.ones((1, 1))
    for size, own in zip(sizes, effects, strict=True):
        parts, moves = _common_shock(list(own), size)
        values = (values[:, None] + parts @ np.array(list(own.values()))).reshape(-1, len(axes))
        transition = np.kron(transition, moves)
    chain = MarkovChain(states=values, transition=transition, names=process.names)
    check_chain("galindev_lkhagvasuren", chain, process)
    return chain


def _eigenvectors(coefficients: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The eigenvalues, the largest in size first, and their vectors."""
    values, vectors = np.linalg.eig(coefficients)
    if np.iscomplexobj(values) or np.linalg.cond(vectors) > _ILL_CONDITIONED:
        raise InputError(
            "This VAR is no sum of AR(1)s: its coefficients have complex eigenvalues, or too few "
            "eigenvectors. Use farmer_toda, tauchen or hidden_markov."
        )
    order = np.argsort(-np.abs(values), kind="stable")
    return values[order], vectors[:, order]


def _by_persistence(
    persistences: FloatArray, axes: FloatArray, loadings: FloatArray
) -> dict[float, FloatArray]:
    """What one independent shock does to the variables, split by the rate at which that fades."""
    effects: dict[float, FloatArray] = {}
    for i in np.flatnonzero(np.abs(loadings) > _SAME * np.abs(loadings).max()):
        key = next((x for x in effects if abs(x - persistences[i]) < _SAME), persistences[i])
        effects[key] = effects.get(key, 0.0) + loadings[i] * axes[:, i]
    return effects


def _common_shock(persistences: list[float], n: int) -> tuple[FloatArray, FloatArray]:
    """The states and the matrix of AR(1)s with one shock of variance 1. The first one leads."""
    rho, *others = persistences
    leader = rouwenhorst(AR1(persistence=rho, innovation_sd=1.0), n)
    followers = [_follower(leader, rho, own) for own in others]
    states = tensor_states(leader.values, *(grid for _, grid, _ in followers))
    states[:, 1:] += np.outer(states[:, 0], [slope for slope, _, _ in followers])
    moves = reduce(
        _joined, (moves for _, _, moves in followers), leader.transition[:, None, :, None]
    )
    return states, moves.reshape(len(states), -1)


def _joined(first: FloatArray, second: FloatArray) -> FloatArray:
    """Multiply two laws that are indexed [leader, own, next leader, next own]."""
    n, size = len(first), first.shape[1] * second.shape[1]
    return np.einsum("iakb,ickd->iackbd", first, second).reshape(n, size, n, size)


def _follower(leader: MarkovChain, rho: float, own: float) -> tuple[float, FloatArray, FloatArray]:
    """An AR(1) v of persistence `own` that has the shocks of the leader u, whose is `rho`.

    Only w = v - slope * u needs a grid, and it is uncorrelated with u. Each move of w is split
    between the two nearest nodes so that its mean is right. That adds variance, and the ends of the
    grid take some away; the grid's radius is set so that the two cancel. The ends also leave w a
    little correlated with u, which a last change of the slope and the scale takes out.

    Returns the slope, the grid, and the law of the next w, indexed [u, w, next u, next w].
    """
    u, n = leader.values, leader.n
    slope = (1 - rho**2) / (1 - rho * own)
    sd = abs(rho - own) / (1 - rho * own) / np.sqrt(1 - own**2)
    shocks = u - rho * u[:, None]
    pushes = (slope * (own - rho) * u[:, None] + (1 - slope) * shocks)[:, None, :]

    def moves(radius: float) -> FloatArray:
        grid = even_grid(0.0, radius * sd, n)
        targets = np.clip(own * grid[:, None] + pushes, grid[0], grid[-1])
        return np.maximum(1 - np.abs(targets[..., None] - grid) / (grid[1] - grid[0]), 0.0)

    def covariance(radius: float) -> FloatArray:
        joint = (leader.transition[:, None, :, None] * moves(radius)).reshape(n * n, -1)
        states = tensor_states(u, even_grid(0.0, radius * sd, n))
        return MarkovChain(states=states, transition=joint).covariance()

    def excess(radius: float) -> float:
        return float(covariance(radius)[1, 1] / sd**2 - 1)

    radius = brentq(excess, *_RADII, xtol=1e-6) if excess(_RADII[1]) > 0 else _RADII[1]
    (uu, uw), (_, ww) = covariance(radius)
    scale = sd / np.sqrt(ww - uw**2 / uu)
    return slope - scale * uw / uu, even_grid(0.0, scale * radius * sd, n), moves(radius)
