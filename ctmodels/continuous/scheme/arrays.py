"""The arrays that the kernels read and write, for one permanent type on one grid.

With ``n`` nodes, cell ``i`` lies above node ``i``. The last cell is a *ghost*: it continues the
grid past its top, and is used only where wealth is unbounded (see ``top``).

Kernels take ``rich``, which is ``None`` for a problem with no death, return risk, hours or
nonlinear resources. That compiles a version without the branches for those.
"""

from typing import Any, NamedTuple

import numpy as np

from ctmodels._numerics.jit import inline, kernel
from ctmodels._typing import FloatArray

# The last axis of a policy; see ``moves`` for the first seven, and ``hjb`` for the last two.
MOVE, THETA, RISE, FALL, ABOVE, BELOW, SLACK, BY_ABOVE, BY_BELOW = range(9)
POLICY_FIELDS = 9
Richness = bool | None


class Nodes(NamedTuple):
    """The grid. ``per_span`` is one over the joint width of the two cells beside a node."""

    wealth: FloatArray
    width: FloatArray
    per_width: FloatArray
    per_span: FloatArray

    @classmethod
    def of(cls, grid: FloatArray) -> "Nodes":
        """Return the nodes of a grid, with a ghost cell that continues it geometrically."""
        rows = np.empty((3, grid.size))
        _measure(grid, rows)
        return cls(grid, rows[0], rows[1], rows[2])


@kernel(allocates=False)
def _measure(grid: FloatArray, rows: FloatArray) -> None:
    last, below = grid.size - 1, 0.0
    origin = 0.0 if grid[last - 1] > 0 else grid[0]
    for i in range(last + 1):
        if i < last:
            width = grid[i + 1] - grid[i]
        else:
            width = below * (grid[last] - origin) / (grid[last - 1] - origin)
        rows[0, i], rows[1, i], rows[2, i], below = width, 1.0 / width, 1.0 / (width + below), width


class Terms(NamedTuple):
    """A :class:`HouseholdProblem` on the nodes.

    In a change of the terms, every field is an array with one more axis, of length 4: the kernels
    differentiate along four directions at once.

    Attributes
    ----------
    top_growth : float
    top_offset : ndarray, shape (states,)
        The value function rises across the ghost cell by ``top_growth * V + top_offset``.
    discount : ndarray, shape (states,)
        The discount rate plus the death rate.
    nonlinear : ndarray, shape (n + 1, states)
        Resources beyond income and interest, at the nodes and at the ghost cell's far end.
    births : ndarray, shape (n, states)
        The flow of newborns a year.
    """

    gamma: Any
    interest: Any
    variance: Any
    death: Any
    elasticity: Any
    top_growth: Any
    top_offset: FloatArray
    income: FloatArray
    discount: FloatArray
    earnings: FloatArray
    nonlinear: FloatArray
    generator: FloatArray
    births: FloatArray


class Choices(NamedTuple):
    """What households do. The first four are by cell, shape (n, states).

    Attributes
    ----------
    slope : ndarray
        The value function's slope, which is marginal utility.
    earned : ndarray
        Earnings from chosen hours; zero where hours are fixed.
    policy : ndarray, shape (n, states, POLICY_FIELDS)
    value : ndarray, shape (n, states)
    """

    log_c: FloatArray
    c: FloatArray
    slope: FloatArray
    earned: FloatArray
    policy: FloatArray
    value: FloatArray


@inline
def cells_in_use(nodes: Nodes, terms: Terms) -> int:
    """Return the number of cells, counting the ghost where wealth is unbounded."""
    return nodes.wealth.size - (0 if terms.death > 0.0 or terms.variance > 0.0 else 1)
