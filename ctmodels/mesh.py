"""Where the centered scheme needs its nodes.

Spacing grows linearly from the limit, where saving behaves like a square root, and then
geometrically. That growth pauses where wider cells would cap ``theta`` among many households.
"""

import math
from typing import NamedTuple

import numpy as np

from ctmodels._typing import FloatArray

GROWTH = 0.05  # of the spacing from one cell to the next, in the tail of the coarsest mesh
TAIL_GROWTH = 0.32  # the same where wealth is unbounded, and the grid spans many powers of ten
PILE_UP = 1e-6  # the share of wealth at the last node beyond which a grid is too short


class Mesh(NamedTuple):
    """A grid that can be refined and lengthened without moving its nodes.

    Attributes
    ----------
    limit : float
        The first node, but for those of ``debt``.
    scale : float
        The length of the linear rise in spacing, and of an e-fold widening after it.
    pause : tuple of float
        The distances from the limit between which spacing is even.
    step : float
        The spacing at the end of the linear rise.
    cells : int
    debt, debt_cells
        A borrowing limit below ``limit``, and the number of cells between the two. These narrow
        towards both ends.
    """

    limit: float
    scale: float
    pause: tuple[float, float]
    step: float
    cells: int = 0
    debt: float = 0.0
    debt_cells: int = 0

    @classmethod
    def coarsest(
        cls, limit: float, scale: float, widest: float, bulk: float, growth: float = GROWTH
    ) -> "Mesh":
        """Return a mesh for wealth of size ``scale``, its cells at most ``widest`` over ``bulk``.

        ``scale`` and ``bulk`` count from the limit. The mesh has no cells yet.
        """
        step = min(growth * scale, widest)
        return cls(limit, step / growth, (min((widest - step) / growth, bulk), bulk), step)

    def from_zero(self) -> "Mesh":
        """Return the mesh moved to start at zero, with more cells from its limit up to there."""
        cells = max(math.ceil(2.0 * self._position(-0.5 * self.limit) / self.step), 2)
        return self._replace(limit=0.0, debt=self.limit, debt_cells=cells)

    @staticmethod
    def spacing_at(scale: float, distance: float) -> float:
        """Return the width of the coarsest mesh's cells at a distance, were there no pause."""
        return GROWTH * (scale + distance)

    @property
    def span(self) -> float:
        """The distance from the first node to the last."""
        return float(self._distances(np.array(self.step * self.cells)))

    def nodes(self) -> FloatArray:
        """Return the ``debt_cells + cells + 1`` nodes."""
        own = self.limit + self._distances(self.step * np.arange(self.cells + 1.0, dtype=float))
        if not self.debt_cells:
            return own
        angles = np.arange(self.debt_cells) * (0.5 * math.pi / self.debt_cells)
        return np.append(self.debt * np.cos(angles) ** 2, own)

    def reaching(self, span: float) -> "Mesh":
        """Return the mesh with just enough cells to cover ``span``."""
        return self._replace(cells=max(math.ceil(self._position(span) / self.step), 4))

    def ending_at(self, span: float) -> "Mesh":
        """Return the mesh with its step shortened so that it ends exactly at ``span``."""
        cells = self.reaching(span).cells
        return self._replace(step=self._position(span) / cells, cells=cells)

    def refined(self) -> "Mesh":
        """Return the mesh with its cells halved."""
        step, cells = 0.5 * self.step, 2 * self.cells
        return self._replace(step=step, cells=cells, debt_cells=2 * self.debt_cells)

    def _stages(self) -> tuple[float, float, float]:
        """Return the spacing in the pause over ``step``, and where it starts and how long it is."""
        widening = 1.0 + self.pause[0] / self.scale
        return widening, self.scale * math.log(widening), (self.pause[1] - self.pause[0]) / widening

    def _distances(self, position: FloatArray) -> FloatArray:
        widening, start, length = self._stages()
        even = position**2 / (np.hypot(position, self.scale) + self.scale)
        paused = np.minimum(np.maximum(even - start, 0.0), length)
        return widening * paused + self.scale * np.expm1((even - paused) / self.scale)

    def _position(self, distance: float) -> float:
        widening, _, length = self._stages()
        paused = min(max(distance - self.pause[0], 0.0) / widening, length)
        even = paused + self.scale * math.log1p((distance - widening * paused) / self.scale)
        return math.sqrt(even * (even + 2.0 * self.scale))


def halved(grid: FloatArray) -> FloatArray:
    """Return any grid with a node added in the middle of each cell."""
    return np.interp(np.arange(2 * grid.size - 1) / 2, np.arange(grid.size), grid)


def continued(grid: FloatArray, span: float) -> FloatArray:
    """Return any grid continued geometrically, until it covers ``span`` from its first node."""
    distance = grid[-2:] - grid[0]
    growth = np.log(distance[1] / distance[0])
    more = np.arange(1, np.log(span / distance[1]) / growth + 1)
    return np.append(grid, grid[0] + distance[1] * np.exp(growth * more))


def longer_span(span: float, scale: float, gamma: float, factor: float = 0.0) -> float | None:
    """Return the next length to try for a grid, or ``None`` if it is as long as it can be.

    A grid must end before marginal utility underflows.
    """
    longest = scale * 10.0 ** min(120.0, 250.0 / gamma)
    longer = span * (factor or max(4.0, (span / scale) ** 0.4))
    return min(longer, longest) if span < 0.1 * longest else None
