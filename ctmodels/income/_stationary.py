"""The long-run behaviour of a finite chain, given as probabilities or as rates."""

import numpy as np

from ctmodels._numerics.gth import banded_law
from ctmodels._numerics.jit import kernel
from ctmodels._typing import FloatArray, IntArray


def gth(matrix: FloatArray) -> FloatArray:
    """Return the stationary law of an irreducible chain; a reducible one may give NaN."""
    return _dense_law(np.array(matrix, dtype=np.float64, order="C"))


@kernel
def _dense_law(matrix: FloatArray) -> FloatArray:
    n = len(matrix)
    row, first, end = np.empty(n, np.int64), np.empty(n, np.int64), np.empty(n, np.int64)
    for p in range(n):
        row[p], first[p], end[p] = p * n, 0, n
    return banded_law(matrix.reshape(n * n), row, first, end)


def recurrent_classes(matrix: FloatArray) -> list[IntArray]:
    """Return the sets of states that, once entered, are never left, ordered by first state."""
    moves = np.asarray(matrix) > 0
    if moves.diagonal(1).all() and moves.diagonal(-1).all():
        return [np.arange(len(moves))]
    from scipy.sparse.csgraph import connected_components

    _, label = connected_components(moves, connection="strong")
    source, target = np.nonzero(moves)
    leaky = label[source[label[source] != label[target]]]
    classes = [np.flatnonzero(label == c) for c in np.setdiff1d(label, leaky)]
    return sorted(classes, key=lambda states: states[0])
