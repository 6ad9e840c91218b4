"""The elimination for up to eight permanent types at once, one in each lane of a vector.

The types share the pattern of jumps between income states, so one instruction serves them all. The
arithmetic and the result are those of :func:`elimination.factor`. Only the two nodes that are being
worked on are held in lanes. Each has its rates, then its rates of discounting, then the pivot.
"""

from collections.abc import Sequence

import numpy as np

from ctmodels._numerics.jit import in_place, inline
from ctmodels._numerics.lanes import aligned_zeros, eights, transposed
from ctmodels._typing import FloatArray
from ctmodels.continuous.scheme.elimination import LEAK

_WIDTH = 8
_LANES = tuple(range(0, _WIDTH**2, _WIDTH))


def factor(
    rows: FloatArray, kill: FloatArray, types: Sequence[int], work: FloatArray, band: int
) -> None:
    """Factor ``rows[k]`` with ``kill[k]`` for each ``k`` in ``types``; ``kill`` is left alone."""
    for first in range(0, len(types), _WIDTH):
        some = (*types[first : first + _WIDTH], *[types[first]] * _WIDTH)[:_WIDTH]
        _factor(rows, kill, some, tuple(k * rows[0].size for k in some), band, work)


def workspace(states: int) -> FloatArray:
    """Return ``work``, for three states or more."""
    return aligned_zeros(2 * (3 * states**2 + states + 1), _WIDTH)


def bandwidth(generator: FloatArray) -> int:
    """Return ``band``: the most states that one jump crosses."""
    origins, targets = generator.nonzero()
    return int(np.abs(origins - targets).max(initial=0))


@inline
def _add(lanes: FloatArray, target: int, share: float, source: int, count: int) -> None:
    # Unsigned indices need no check for a count from the end.
    for m in range(np.uint64(count)):
        lanes[np.uint64(target) + m] += share * lanes[np.uint64(source) + m]


@in_place
def _factor(
    rows: FloatArray,
    kill: FloatArray,
    types: tuple[int, ...],
    starts: tuple[int, ...],
    band: int,
    work: FloatArray,
) -> None:
    nodes, J, lanes = rows.shape[1], rows.shape[2], eights(work)
    flat, floats, size = rows.reshape(rows.size), work.reshape(work.size), 3 * J * J
    here, below = 0, size + J + 1
    for i in range(nodes, -1, -1):
        here, below = below, here
        for m in range(0, size if i > 0 else 0, _WIDTH):
            at = min(m, size - _WIDTH)
            transposed(flat, starts, (i - 1) * size + at, floats, _LANES, (below + at) * _WIDTH)
        for lane in range(_WIDTH if i > 0 else 0):
            for j in range(J):
                work[below + size + j, lane] = kill[types[lane], i - 1, j]
        for j in range(J - 1 if i < nodes else -1, -1, -1):
            start, row = max(j - band, 0), here + 3 * J * j
            pivot = loss = lanes[here + size + j]
            for m in range(np.uint64(row + start), np.uint64(row + J + j)):
                pivot = pivot + lanes[m]
            lanes[here + size + J], lanes[row + J + j] = pivot, 1.0 / pivot
            for lane in range(_WIDTH):
                if work[here + size + J, lane] < LEAK:
                    leak = LEAK if i > 0 else 0.0
                    work[row + j, lane] += leak
                    small = work[here + size + J, lane] + leak
                    work[row + J + j, lane] = 1.0 / small if small > 0.0 else 0.0
            reciprocal = lanes[row + J + j]
            # The states that remain at this node, and those of the node below that can reach j.
            for side in range(2 if i > 0 else 1):
                node = below if side else here
                for other in range(start if side else 0, J if side else j):
                    target = node + 3 * J * other + side * J
                    share = lanes[np.uint64(target + J + j)] * reciprocal
                    lanes[np.uint64(target + J + j)] = share
                    lanes[np.uint64(node + size + other)] += share * loss
                    _add(lanes, target + start, share, row + start, J + j - start)
        for m in range(0, size if i < nodes else 0, _WIDTH):
            at = min(m, size - _WIDTH)
            transposed(floats, _LANES, (here + at) * _WIDTH, flat, starts, i * size + at)
