"""The cell of wealth that each node stands for.

A node's mass is spread evenly between the midpoints to its neighbours. The first node and a node at
zero are atoms, since households stay exactly there; their neighbours' cells reach up to them.
"""

import numpy as np

from ctmodels._typing import FloatArray
from ctmodels.distribution import WealthDistribution


def cell_edges(nodes: FloatArray) -> FloatArray:
    """Return the ``nodes.size + 1`` edges of the cells; an atom's two edges are equal."""
    edges = np.concatenate([nodes[:1], 0.5 * (nodes[:-1] + nodes[1:]), nodes[-1:]])
    for atom in {0, *np.flatnonzero(nodes == 0)}:
        edges[atom : atom + 2] = nodes[atom]
    if nodes[1] == 0:  # Two atoms side by side leave the cell between them to the first.
        edges[1] = 0.0
    return edges


def share_below(nodes: FloatArray, points: FloatArray) -> FloatArray:
    """Return the share of each node's mass at or below each point, shape (nodes, points)."""
    edges = cell_edges(nodes)
    low, high = edges[:-1, None], edges[1:, None]
    width = np.where(high > low, high - low, 1.0)
    return np.where(points >= high, 1.0, np.clip((points - low) / width, 0.0, 1.0))


def upper_edges(nodes: FloatArray) -> FloatArray:
    """Return the edges as a :class:`WealthDistribution` has them: the first atom, then each top."""
    edges = cell_edges(nodes)[1:]
    edges[0] = nodes[0]
    for atom in np.flatnonzero(np.diff(edges) == 0):  # An atom at zero becomes a hairline cell.
        edges[atom] = 1e-12 * nodes[atom]
    return edges


def marginal_law(nodes: FloatArray, mass: FloatArray) -> WealthDistribution:
    """Return the law of masses with shape (nodes, states)."""
    with np.errstate(divide="ignore"):
        return WealthDistribution(upper_edges(nodes), np.log(mass), nodes)
