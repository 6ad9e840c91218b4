"""Grids of the two assets, and the passage of functions and masses from one grid to another."""

import math
from typing import Any, NamedTuple, Self

import numpy as np

from ctmodels import _checks, mesh
from ctmodels._typing import FloatArray, IntArray
from ctmodels.continuous.two_assets._problem import Grid, Problem
from ctmodels.errors import InputError
from ctmodels.grids import checked_grid

# Far in the tail the cells widen even in logs, since policies there are linear in wealth. This is
# where they begin to, in units of asinh(sqrt(wealth / scale)).
_TAIL = 2.0
# Cells of the coarsest grid: in debt, and on each axis from 0 to about six times its scale. Usually
# most of the error comes from the illiquid axis, even the error in liquid wealth.
_DEBT_CELLS, _LIQUID_CELLS, _ILLIQUID_CELLS = 3, 7, 28
_USUAL_REACH = 1.5  # that range, in the units of the even spacing


class Axis(NamedTuple):
    """Holdings from 0 to ``top``, spaced quadratically below ``scale`` and geometrically above."""

    scale: float
    top: float
    cells: float  # of the coarsest grid, if the range is the usual one

    @property
    def _reach(self) -> float:
        return _TAIL * math.asinh(math.asinh(math.sqrt(self.top / self.scale)) / _TAIL)

    def with_cells(self, cells: int) -> Self:
        """Return the axis whose coarsest grid has just so many cells."""
        return self._replace(cells=cells / max(1.0, self._reach / _USUAL_REACH))

    def nodes(self, halvings: int) -> FloatArray:
        """Return the nodes after the coarsest cells have been halved so many times."""
        cells = round(self.cells * max(1.0, self._reach / _USUAL_REACH)) << halvings
        even = np.linspace(0.0, self._reach, cells + 1)
        return self.scale * np.sinh(_TAIL * np.sinh(even / _TAIL)) ** 2


class Mesh(NamedTuple):
    """A family of nested grids, with nodes at zero and at the borrowing limit.

    Nodes crowd at both places, where policies behave like square roots.
    """

    liquid: Axis
    illiquid: Axis
    borrowing_limit: float
    lowest_illiquid: float

    @classmethod
    def first_guess(cls, problem: Problem) -> Self:
        """Return a mesh for the usual case: months of earnings in cash, and years in the rest."""
        earnings = problem.earnings
        # Where zero is a trap, nobody reaches it in finite time. The scheme must not either.
        lowest = 1e-5 * earnings if problem.zero_is_a_trap else 0.0
        liquid = Axis(0.5 * earnings, 20.0 * earnings, _LIQUID_CELLS)
        illiquid = Axis(4.0 * earnings, 100.0 * earnings, _ILLIQUID_CELLS)
        return cls(liquid, illiquid, problem.borrowing_limit, lowest)

    def grid(self, halvings: int) -> Grid:
        """Return the grid after the coarsest cells have been halved so many times."""
        liquid = self.liquid.nodes(halvings)
        if self.borrowing_limit < 0:
            cells = max(round(_DEBT_CELLS * self.liquid.cells / _LIQUID_CELLS), 2) << halvings
            angles = np.linspace(0.0, 0.5 * math.pi, cells + 1)[:-1]
            liquid = np.concatenate([self.borrowing_limit * np.cos(angles) ** 2, liquid])
        return Grid(liquid, self.lowest_illiquid + self.illiquid.nodes(halvings))


def checked(grid: Any, problem: Problem) -> Grid:
    """Return a user's pair of grids, if they can be used."""
    if not isinstance(grid, tuple | list) or len(grid) != 2:
        raise InputError("grid must be a pair: the liquid nodes, and the illiquid nodes.")
    liquid = checked_grid(grid[0], problem.borrowing_limit)
    illiquid = _checks.array("The illiquid grid", grid[1], ndim=1)
    illiquid = checked_grid(illiquid, illiquid[0] if illiquid.size else 0.0)
    if not 0 <= illiquid[0] < 0.01 * illiquid[-1] or liquid[-1] <= 0:
        raise InputError(
            "The illiquid grid must start at zero or just above it, and the liquid grid must end "
            f"above zero; got {illiquid[0]:g} and {liquid[-1]:g}."
        )
    if illiquid[0] == 0 and problem.zero_is_a_trap:
        raise InputError(
            "Without a contribution or a cost_offset nobody leaves zero illiquid wealth, and the "
            "scheme would gather everybody there. Start the illiquid grid just above zero."
        )
    unknowns = liquid.size * illiquid.size * problem.take_home.size
    _checks.count("The number of nodes times income states", unknowns, at_most=20_000_000)
    liquid[np.abs(liquid) < 1e-9 * np.diff(liquid).min()] = 0.0  # linspace misses zero by rounding
    return Grid(liquid, illiquid)


def coarsened(grid: Grid, fewest: int) -> Grid | None:
    """Return every second node, with the ends and zero, unless the grid is small already."""

    def thinned(nodes: FloatArray) -> FloatArray:
        keep = (np.arange(nodes.size) - np.abs(nodes).argmin()) % 2 == 0
        keep[[0, -1]] = True
        return nodes[keep] if nodes.size > 8 else nodes

    small = grid.liquid.size * grid.illiquid.size < fewest
    return None if small else Grid(thinned(grid.liquid), thinned(grid.illiquid))


def halved(grid: Grid) -> Grid:
    """Return the grid with a node in the middle of each cell."""
    return Grid(*map(mesh.halved, grid))


def locate(nodes: FloatArray, points: FloatArray) -> tuple[IntArray, FloatArray]:
    """Return each point's cell, and its place there: from 0 to 1, unless it is off the grid."""
    cell = np.clip(np.searchsorted(nodes, points, side="right") - 1, 0, nodes.size - 2)
    return cell, (points - nodes[cell]) / (nodes[cell + 1] - nodes[cell])


def interpolate(values: FloatArray, source: Grid, target: Grid) -> FloatArray:
    """Return a function of (state, liquid, illiquid) on another grid, bilinearly."""
    i, u = locate(source.liquid, target.liquid)
    j, v = locate(source.illiquid, target.illiquid)
    values = values[:, i] + u[:, None] * (values[:, i + 1] - values[:, i])
    return np.ascontiguousarray(values[:, :, j] + v * (values[:, :, j + 1] - values[:, :, j]))


def lottery(nodes: FloatArray, points: FloatArray) -> FloatArray:
    """Return the matrix that splits each point between its two nodes, and so keeps its mean."""
    cell, share = locate(nodes, np.clip(points, nodes[0], nodes[-1]))
    matrix, rows = np.zeros((points.size, nodes.size)), np.arange(points.size)
    matrix[rows, cell], matrix[rows, cell + 1] = 1.0 - share, share
    return matrix


def spread(mass: FloatArray, source: Grid, target: Grid) -> FloatArray:
    """Return masses on another grid, each moved to the nodes around it."""
    by_liquid, by_illiquid = (lottery(*pair) for pair in zip(target, source, strict=True))
    return by_liquid.T @ mass @ by_illiquid
