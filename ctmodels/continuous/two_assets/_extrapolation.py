"""Richardson's extrapolation of a first-order scheme: twice the fine result, less the coarse."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from ctmodels._typing import FloatArray
from ctmodels.continuous.two_assets._grids import locate
from ctmodels.continuous.two_assets._solver import GridSolution

_RAKING_PASSES = 30  # of iterative proportional fitting, which starts within a few percent


class Extrapolation:
    """The law from two nested grids, or from one grid as it stands."""

    def __init__(self, fine: GridSolution, coarse: GridSolution | None = None) -> None:
        self.fine, self.coarse, self.grid = fine, coarse, fine.grid

    def of(self, statistic: Callable[[GridSolution], Any]) -> Any:
        """Extrapolate a number or an array that each grid gives."""
        if self.coarse is None:
            return statistic(self.fine)
        return 2.0 * statistic(self.fine) - statistic(self.coarse)

    @cached_property
    def signed_mass(self) -> FloatArray:
        """The extrapolated masses on the fine grid. They have the right means, but any sign."""
        if self.coarse is None:
            return self.fine.mass
        by_liquid, by_illiquid = map(prolongation, self.grid)
        return 2.0 * self.fine.mass - by_liquid.T @ self.coarse.mass @ by_illiquid

    @cached_property
    def liquid(self) -> FloatArray:
        """The marginal masses of liquid wealth, shape (nodes, states)."""
        return as_probabilities(self.grid.liquid, self.signed_mass.sum(axis=2).T)

    @cached_property
    def illiquid(self) -> FloatArray:
        """The marginal masses of illiquid wealth, shape (nodes, states)."""
        return as_probabilities(self.grid.illiquid, self.signed_mass.sum(axis=1).T)

    @cached_property
    def mass(self) -> FloatArray:
        """The extrapolated masses, none negative, and rescaled to the marginals above."""
        own = self.fine.mass
        mass = own * (1.0 + np.tanh((self.signed_mass - own) / (own + 1e-200)))
        for _ in range(0 if self.coarse is None else _RAKING_PASSES):
            mass *= (self.liquid.T / (mass.sum(axis=2) + 1e-200))[:, :, None]
            mass *= (self.illiquid.T / (mass.sum(axis=1) + 1e-200))[:, None, :]
        return mass / mass.sum()

    def net_worth(self) -> tuple[FloatArray, FloatArray]:
        """Return nodes of net worth, and their masses with shape (nodes, states)."""
        liquid, illiquid = self.grid
        mainly_liquid = liquid @ self.liquid.sum(axis=1) > illiquid @ self.illiquid.sum(axis=1)
        main = liquid[liquid >= 0] if mainly_liquid else illiquid - illiquid[0]
        beyond = np.geomspace(main[-1], max(liquid[-1] + illiquid[-1], 1.1 * main[-1]), 33)[1:]
        nodes = illiquid[0] + np.concatenate([liquid[liquid < 0], main, beyond])
        cell, share = locate(nodes, (liquid[:, None] + illiquid).ravel())
        masses = [
            np.bincount(cell, mass * (1 - share), nodes.size)
            + np.bincount(cell + 1, mass * share, nodes.size)
            for mass in self.signed_mass.reshape(len(self.signed_mass), -1)
        ]
        return nodes, as_probabilities(nodes, np.transpose(masses))


def prolongation(fine: FloatArray) -> FloatArray:
    """Return the matrix that shares out masses on every second node, and keeps their mean.

    Half of a node's mass goes to its two neighbours. The ends and the atom at zero stay whole.
    """
    matrix = np.eye(fine.size)[::2]
    rows = 1 + np.flatnonzero(fine[2:-1:2] != 0)
    own = 2 * rows
    upward = (fine[own] - fine[own - 1]) / (fine[own + 1] - fine[own - 1])
    matrix[rows, own] = 0.5
    matrix[rows, own - 1], matrix[rows, own + 1] = 0.5 * (1.0 - upward), 0.5 * upward
    return matrix


def as_probabilities(nodes: FloatArray, signed: FloatArray) -> FloatArray:
    """Return masses near ``signed``, shape (nodes, states), with its mean and none negative."""
    if signed.min() >= 0:
        return signed
    from scipy.optimize import isotonic_regression

    mass = np.empty(signed.shape)
    for state, column in enumerate(signed.T):
        above = np.cumsum(column[::-1])[::-1]
        # The nearest decreasing survival function has the same integral, which is the mean.
        falling = isotonic_regression(above[1:], weights=np.diff(nodes), increasing=False).x
        mass[:, state] = -np.diff(np.clip(falling, 0.0, above[0]), prepend=above[0], append=0.0)
    # Clipping has moved the mean a little. A slight tilt within each state brings it back.
    rank = nodes / (np.abs(nodes) + np.abs(nodes) @ mass.sum(axis=1) + 1e-300)
    tilt = rank[:, None] - rank @ mass / (mass.sum(axis=0) + 1e-300)
    effect, lost = nodes @ (mass * tilt).sum(axis=1), nodes @ (signed - mass).sum(axis=1)
    size = np.clip(lost / effect, -0.5, 0.5) if effect > 0 else 0.0
    return np.maximum(mass * (1.0 + size * tilt), 0.0)
