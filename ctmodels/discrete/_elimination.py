"""The stationary histogram by the elimination of Grassmann, Taksar and Heyman, within a band.

No step subtracts, so the result is exact to rounding in every cell, however slowly wealth mixes.
The work grows with the product of the longest moves up and down the grid: it is least exactly
where iteration is slowest.
"""

from typing import NamedTuple

import numpy as np

from ctmodels._numerics.jit import kernel
from ctmodels._typing import FloatArray, IntArray


class Band(NamedTuple):
    """With cells numbered node by node, those of node i reach from ``first[i]`` to ``end[i]``."""

    first: IntArray
    end: IntArray
    states: int

    @classmethod
    def of(cls, index: IntArray) -> "Band":
        """The band that holds a (node, state) lottery, and all that elimination fills in."""
        nodes, states = index.shape
        own, by_state = np.arange(nodes), index.T.copy()
        lowest = np.minimum.accumulate(np.minimum(by_state.min(axis=0), own)[::-1])[::-1]
        highest = np.maximum.accumulate(np.maximum(by_state.max(axis=0) + 1, own))
        return cls(states * lowest, states * (highest + 1), states)

    def entries(self) -> int:
        """The numbers that the elimination stores."""
        return self.states * int(np.sum(self.end - self.first))

    def cost_in_sweeps(self) -> int:
        """About how many Gauss-Seidel sweeps take as long as the elimination."""
        own = self.states * (np.arange(len(self.first)) + 0.5)
        multiplications = np.mean((own - self.first) * (self.end - own))  # for each cell
        return int(multiplications / (5 * self.states + 75))  # a sweep's, with its overhead


@kernel(fastmath=True)
def eliminate(
    index: IntArray,
    lower: FloatArray,
    upper: FloatArray,
    transition: FloatArray,
    first: IntArray,
    end: IntArray,
) -> FloatArray:
    """Return the flat histogram, unscaled. It is not finite if some cell never reaches cell 0."""
    nodes, states = index.shape
    cells = nodes * states
    row = np.empty(cells, np.int64)  # the move from cell p to cell q is entries[row[p] + q]
    size = 0
    for p in range(cells):
        row[p] = size - first[p // states]
        size += end[p // states] - first[p // states]
    entries = np.zeros(size)
    for i in range(nodes):
        for s in range(states):
            at = row[i * states + s] + index[i, s] * states
            for k in range(states):
                entries[at + k] = lower[i, s] * transition[s, k]
                entries[at + states + k] = upper[i, s] * transition[s, k]

    source = np.zeros(cells, np.int64)  # the first cell whose band holds p
    node = nodes - 1
    for p in range(cells - 1, 0, -1):
        while node > 0 and end[node - 1] > p:
            node -= 1
        source[p], low = node * states, first[p // states]
        width, pivot = np.uint64(p - low), np.uint64(row[p] + low)
        leaving = 0.0
        for k in range(width):
            leaving += entries[pivot + k]
        for q in range(source[p], p):
            visits = entries[row[q] + p] / leaving
            entries[row[q] + p] = visits
            if visits != 0.0:
                target = np.uint64(row[q] + low)
                for k in range(width):
                    entries[target + k] += visits * entries[pivot + k]

    mass = np.ones(cells)
    for p in range(1, cells):
        arriving = 0.0
        for q in range(source[p], p):
            arriving += mass[q] * entries[row[q] + p]
        mass[p] = arriving
    return mass
