"""A few functions of time that span every response of a stable linear system.

For any matrix ``A`` whose eigenvalues lie to the left of zero, and ``s`` the time derivative,

    (s - A)^-1 w_0 = sum over j of phi_j(s) e_j + a remainder in w_k,
    phi_j(s) = 1 / (s + a_j) times the product over l < j of (b_l - s) / (s + a_l),
    e_j = (a_j + b_j) (b_j - A)^-1 w_j,        w_(j + 1) = e_j - w_j.

This is the alternating-direction iteration for Lyapunov equations. With the rates ``a`` and ``b``
spread over the system's time scales, ``w_k`` shrinks geometrically. The *modes* ``phi_j`` do not
depend on ``A``, so a few dozen linear solves give the response at all dates, whatever the steps.
Applying a mode to a path takes one pass over the dates, with the weights of a :class:`Clock`.
"""

import math
from typing import NamedTuple

import numpy as np

from ctmodels._numerics.jit import in_place
from ctmodels._typing import FloatArray
from ctmodels.continuous.dynamics.clock import Clock

_SPACING = 5.0  # about the ratio of neighbouring rates; each rate costs one factorisation
_COLUMNS = 48  # of a Jacobian at a time, so that the work arrays stay in the processor's cache


class Modes(NamedTuple):
    """The rates ``a`` and ``b``, a year. Equal rates are consecutive."""

    a: FloatArray
    b: FloatArray

    @classmethod
    def spanning(cls, slowest: float, fastest: float, repeats: int, shift: float = 0.0) -> "Modes":
        """Return modes for rates of decay in a range.

        With a ``shift``, anything slower is covered too, for about ``1 / shift`` years.
        """
        gaps = max(round(math.log(fastest / slowest) / math.log(_SPACING)), 1)
        rates = np.repeat(fastest * (slowest / fastest) ** (np.arange(gaps + 1) / gaps), repeats)
        return cls(rates - shift, rates + shift)

    def of(self, weights: FloatArray, paths: FloatArray) -> FloatArray:
        """Return each mode applied to the columns of ``paths``, and then the paths themselves.

        The shape is (dates, modes + 1, columns). ``weights`` are those of the time derivative.
        """
        out = np.zeros((len(paths) + 2, self.a.size + 1, paths.shape[1]))
        out[2:, -1] = paths
        _expand(np.ascontiguousarray(weights), self.a, self.b, out, np.empty(paths.shape[1]))
        return out[2:]


@in_place
def _expand(
    weights: FloatArray, a: FloatArray, b: FloatArray, out: FloatArray, passed: FloatArray
) -> None:
    for n in range(weights.shape[0]):
        for c in range(passed.size):
            passed[c] = out[n + 2, a.size, c]
        for j in range(a.size):
            scale, gain = 1.0 / (weights[n, 0] + a[j]), a[j] + b[j]
            last, before, now = out[n + 1, j], out[n, j], out[n + 2, j]
            for c in range(passed.size):
                now[c] = (passed[c] - weights[n, 1] * last[c] - weights[n, 2] * before[c]) * scale
                passed[c] = gain * now[c] - passed[c]


@in_place
def _collect(
    weights: FloatArray, a: FloatArray, b: FloatArray, inflow: FloatArray, out: FloatArray
) -> None:
    """Set ``out`` to the sum of each mode applied to its own ``inflow``, which is overwritten."""
    for n in range(1, weights.shape[0]):
        total = out[n]
        for j in range(a.size - 1, -1, -1):
            scale, gain = 1.0 / (weights[n, 0] + a[j]), a[j] + b[j]
            last, before, now = inflow[n - 1, j], inflow[max(n - 2, 0), j], inflow[n, j]
            for c in range(total.size):
                past = weights[n, 1] * last[c] + weights[n, 2] * before[c]
                now[c] = (now[c] + gain * total[c] - past) * scale
                total[c] = now[c] - total[c]


@in_place
def _sum_diagonals(news: FloatArray) -> None:
    for t in range(1, news.shape[0]):
        row, earlier = news[t], news[t - 1]
        for s in range(1, row.size):
            row[s] += earlier[s - 1]


class DatedModes:
    """The modes of households' foresight and of the distribution's memory, on a clock's dates.

    A *core* links the two. Its entry ``[j, l]`` is what foresight mode ``l`` of an input adds to
    memory mode ``j`` of a total. Its last column is the input's effect at a given value function,
    and its last row the effect on the total at a given distribution.
    """

    def __init__(self, clock: Clock, memory: Modes, foresight: Modes) -> None:
        self.clock, self.memory, self.foresight = clock, memory, foresight
        if clock.even:
            dates = clock.times.size
            self._ahead = self.anticipated(np.eye(dates, 1, 1 - dates))[::-1, :, 0].T.copy()
            # Euler's first step makes the memory of date 1 differ from that of all later dates.
            first, later = memory.of(clock.forward[1:], np.eye(dates - 1, 2)).transpose(2, 0, 1)
            later[1:] -= first[:-1]  # The sums along the diagonals bring this back.
            self._recalled = np.vstack([np.zeros(2 * first.shape[1]), np.hstack([first, later])])

    def anticipated(self, paths: FloatArray) -> FloatArray:
        """Return the foresight modes of an input's paths, shape (dates, modes + 1, columns)."""
        return self.foresight.of(self.clock.backward[::-1], paths[::-1])[::-1]

    def remembered(self, inflow: FloatArray) -> FloatArray:
        """Return a total's paths, given a core times :meth:`anticipated`, which is overwritten."""
        out, inflow[0, :-1] = np.zeros(inflow[:, 0].shape), 0.0
        _collect(self.clock.forward, *self.memory, inflow, out)
        return out + inflow[:, -1]

    def jacobian(self, core: FloatArray) -> FloatArray:
        """Return the response of a total at each date (row) to an input at each date (column).

        With equal steps this is the fake-news algorithm (Auclert, Bardóczy, Rognlie and Straub,
        2021): news of a date ``s`` ahead, withdrawn at once, has the same effects whenever it
        comes, and the Jacobian adds those effects up along its diagonals.
        """
        dates = self.clock.times.size
        if not self.clock.even:
            units = np.array_split(np.eye(dates), math.ceil(dates / _COLUMNS), axis=1)
            return np.hstack([self.remembered(core @ self.anticipated(unit)) for unit in units])
        news, lagged = core @ self._ahead, np.zeros((2, len(core), dates))
        lagged[0, :, 1:], lagged[1, :, 2:] = news[:, :-1], news[:, :-2]
        jacobian = self._recalled @ lagged.reshape(-1, dates)
        _sum_diagonals(jacobian)
        jacobian[0] = news[-1]
        return jacobian
