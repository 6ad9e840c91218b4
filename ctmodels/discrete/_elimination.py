"""The stationary histogram by elimination, within the band of cells that saving can reach.

The result is exact to rounding in every cell, however slowly wealth mixes (see `gth`).
The work grows with the product of the longest moves up and down the grid: it is least exactly
where iteration is slowest.
"""

from typing import NamedTuple

import numpy as np

from ctmodels._numerics.gth import banded_law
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


@kernel
def eliminate(
    index: IntArray,
    lower: FloatArray,
    upper: FloatArray,
    transition: FloatArray,
    first: IntArray,
    end: IntArray,
) -> FloatArray:
    """Return the flat histogram. It is not finite if some cell never reaches cell 0."""
    nodes, states = index.shape
    cells = nodes * states
    row = np.empty(cells, np.int64)  # the move from cell p to cell q is entries[row[p] + q]
    lowest, beyond, size = np.empty(cells, np.int64), np.empty(cells, np.int64), 0
    for p in range(cells):
        lowest[p], beyond[p] = first[p // states], end[p // states]
        row[p] = size - lowest[p]
        size += beyond[p] - lowest[p]
    entries = np.zeros(size)
    for i in range(nodes):
        for s in range(states):
            at = row[i * states + s] + index[i, s] * states
            for k in range(states):
                entries[at + k] = lower[i, s] * transition[s, k]
                entries[at + states + k] = upper[i, s] * transition[s, k]
    return banded_law(entries, row, lowest, beyond)
