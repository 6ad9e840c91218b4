"""The long-run behaviour of a finite chain, given as probabilities or as rates."""

import numpy as np

from ctmodels._numerics.jit import kernel
from ctmodels._typing import FloatArray, IntArray


def gth(matrix: FloatArray) -> FloatArray:
    """Return the stationary law of an irreducible chain; the diagonal is ignored.

    The elimination of Grassmann, Taksar and Heyman (1985) never subtracts, so even tiny
    probabilities come out with full relative accuracy. A reducible chain may give NaN.
    """
    return _eliminate(np.array(matrix, dtype=np.float64, order="C"))


@kernel
def _eliminate(a: FloatArray) -> FloatArray:
    n = a.shape[0]
    for k in range(n - 1, 0, -1):
        leaving = 0.0
        for j in range(k):
            leaving += a[k, j]
        for i in range(k):
            a[i, k] /= leaving
            for j in range(k):
                a[i, j] += a[i, k] * a[k, j]
    law = np.empty(n)
    law[0] = 1.0
    for k in range(1, n):
        law[k] = 0.0
        for i in range(k):
            law[k] += law[i] * a[i, k]
        total = 1.0 + law[k]
        for i in range(k + 1):
            law[i] /= total
    return law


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
