"""Carrying consumption from one grid to another, as the first guess there."""

import math

from ctmodels._numerics.jit import in_place
from ctmodels._typing import FloatArray
from ctmodels.continuous.scheme.arrays import Nodes


@in_place
def _centre(nodes: Nodes, i: int) -> float:
    """Return the distance from the limit to the middle of cell ``i``."""
    return nodes.wealth[i] - nodes.wealth[0] + 0.5 * nodes.width[i]


@in_place
def interpolate(old: Nodes, used: int, c: FloatArray, new: Nodes, out: FloatArray) -> None:
    """Set ``out``, shape (types, cells, states), from ``c`` in the first ``used`` old cells.

    Consumption is smooth in the root of the distance from the limit, not in that distance. Past the
    old grid it goes on as a line, with an elasticity of at least a half.
    """
    m, reach = 0, _centre(old, used - 1)
    last_width = reach - _centre(old, used - 2)
    for i in range(new.wealth.size):
        x = _centre(new, i)
        while m < used - 2 and _centre(old, m + 1) <= x:
            m += 1
        below, above = math.sqrt(_centre(old, m)), math.sqrt(_centre(old, m + 1))
        share = max((math.sqrt(x) - below) / (above - below), 0.0)
        for k in range(c.shape[0]):
            for j in range(c.shape[2]):
                top, rise = c[k, m + 1, j], c[k, m + 1, j] - c[k, m, j]
                if x < reach:
                    out[k, i, j] = c[k, m, j] + share * rise
                else:
                    out[k, i, j] = top + max(rise / last_width, 0.5 * top / reach) * (x - reach)
