"""Dates, and the time derivatives on them.

Both equations use the backward differentiation formula of order two (BDF2), each in the direction
in which it is solved: the distribution forward, and the value function backward. The formula damps
fast movements however long the step is, so steps may widen to decades.
"""

from collections.abc import Callable, Sequence

import numpy as np

from ctmodels._typing import FloatArray

# In units of one over the discount rate: steps start to widen in proportion to time after the
# first of these, widen faster after the second, and by default end at the third.
_EARLY, _LATE, LONG_RUN = 0.05, 2.5, 50.0
_BEND = 1e-3  # of a path's range: how far it may stray from a straight line within one step
_HALVINGS = 7  # a jump in a path is located to within a usual step over 2 to this power
_GROWTH = 1.08  # of each step over the last, where equal steps are continued
_JUMP = 0.2  # of a path's range: a change this large within the shortest step is a jump
_WIDENING = 0.25  # away from a bend, each step is at most this much longer than its neighbour


class Clock:
    """Increasing dates from 0, with the weights of the two time derivatives.

    Attributes
    ----------
    times : ndarray, shape (dates + 1,)
    forward : ndarray, shape (dates + 1, 3)
        The derivative at date ``n`` is these weights times the values at ``n``, ``n - 1`` and
        ``n - 2``. The first step is Euler's, and the first row is not used.
    backward : ndarray, shape (dates + 1, 3)
        Minus the derivative, from the values at ``n``, ``n + 1`` and ``n + 2``. The last step is
        repeated past the horizon.
    even : bool
        Whether all steps are equal.
    """

    def __init__(self, times: FloatArray) -> None:
        steps = np.diff(times)
        self.times, self.even = times, bool(np.ptp(steps) < 1e-9 * steps[0])
        self.forward = np.vstack([np.zeros(3), _weights(steps, np.append(np.inf, steps[:-1]))])
        ahead = np.append(steps, [steps[-1]] * 2)
        self.backward = _weights(ahead[:-1], ahead[1:])

    def drift(self, values: FloatArray) -> FloatArray:
        """Return the change a year in ``values``, whose first axis is the date."""
        shape = (-1,) + (1,) * (values.ndim - 1)
        steps, drift = np.diff(values, axis=0), np.empty(values.shape)
        drift[1:] = self.forward[1:, 0].reshape(shape) * steps
        drift[2:] -= self.forward[2:, 2].reshape(shape) * steps[:-1]
        drift[0] = self.backward[0, 0] * steps[0] - self.backward[0, 2] * steps[1]
        return drift

    def first_from_next(self) -> FloatArray:
        """Return the weights on the first three dates that vanish on a straight line."""
        ratio = self.times[1] / (self.times[2] - self.times[1])
        return np.array([1.0, -1.0 - ratio, ratio])


def _weights(step: FloatArray, previous: FloatArray) -> FloatArray:
    ratio = step / previous
    weights = [(1.0 + 2.0 * ratio) / (1.0 + ratio), -1.0 - ratio, ratio**2 / (1.0 + ratio)]
    return np.column_stack(weights) / step[:, None]


def widening(
    horizon: float, dates: int, discount: float, paths: Sequence[Callable[[float], float]] = ()
) -> FloatArray:
    """Return ``dates + 1`` times whose steps widen, but stay short wherever a path bends."""
    early, late = _EARLY / discount, _LATE / discount
    fine = early * np.expm1(np.linspace(0.0, np.log1p(horizon / early), 2000))
    fine[-1] = horizon

    def usual(t: FloatArray) -> FloatArray:
        return (early + t) * np.sqrt(1.0 + t / late)

    times, scale = _spaced(fine, usual(fine), dates)
    bends = [bend for path in paths for bend in _bends(path, times)]
    if not bends:
        return times
    where, needed = np.array(bends).T
    near = where[:, None] + needed[:, None] * np.append(-(2.0 ** np.arange(9)), 2.0 ** np.arange(9))
    fine = np.unique(np.clip(np.concatenate([fine, where, near.ravel()]), 0.0, horizon))
    allowed = scale * usual(fine)
    for t, step in bends:
        np.minimum(allowed, step + _WIDENING * np.abs(fine - t), out=allowed)
    return _spaced(fine, allowed, dates)[0]


def continued(times: FloatArray, horizon: float) -> FloatArray:
    """Return the times followed by widening steps, to the horizon or else to twice their own."""
    step, more = times[-1] - times[-2], max(horizon - times[-1], times[-1])
    count = int(np.log1p(more * (_GROWTH - 1.0) / step) / np.log(_GROWTH))
    later = np.cumsum(_GROWTH ** np.arange(1, count + 1))
    return np.append(times, times[-1] + later * (more / later[-1]))


def jumps(path: Callable[[float], float], times: FloatArray) -> bool:
    """Say whether a path is discontinuous, as far as halving the steps can tell."""
    size = np.ptp([path(t) for t in times.tolist()])
    return any(
        abs(path(t + h / 2) - path(t - h / 2)) > _JUMP * size for t, h in _bends(path, times)
    )


def _spaced(fine: FloatArray, step: FloatArray, dates: int) -> tuple[FloatArray, float]:
    """Return times whose steps are a multiple of ``step``, and that multiple."""
    count = np.append(0.0, np.cumsum(2.0 * np.diff(fine) / (step[1:] + step[:-1])))
    return np.interp(np.linspace(0.0, count[-1], dates + 1), count, fine), count[-1] / dates


def _bends(path: Callable[[float], float], times: FloatArray) -> list[tuple[float, float]]:
    """Return the places where a path needs a shorter step, each with that step."""
    values = [path(t) for t in times.tolist()]
    tolerance, found = _BEND * np.ptp(values), []
    spans = [(*ends, 0) for ends in zip(times, times[1:], values, values[1:], strict=False)]
    while spans and tolerance:
        start, end, first, last, depth = spans.pop()
        middle = float(0.5 * (start + end))
        value = path(middle)
        if depth < _HALVINGS and abs(value - 0.5 * (first + last)) > tolerance:
            spans += [(start, middle, first, value, depth + 1)]
            spans += [(middle, end, value, last, depth + 1)]
        elif depth:
            found.append((middle, float(end - start)))
    return found
