"""The fixed point of the law of motion, by Broyden's method.

The unknowns are four forecasts of the growth of capital: in each aggregate state, at a low and a
high capital. Unlike intercepts and slopes they are on one scale and nearly uncorrelated.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ctmodels._numerics.broyden import updated_jacobian
from ctmodels._typing import FloatArray
from ctmodels.errors import ConvergenceError

_DAMPING = 0.3  # the first step moves beliefs this share of the way to the fitted law
_DAMPED = -np.eye(4) / _DAMPING  # the Jacobian under which Newton's method takes such a step
_LEAST_GAIN = 1e-3  # of the expected fall in the error; with less, the Jacobian is started afresh
_LONGEST_CYCLE = 8  # that the message of a failure looks for
_REPEAT = 0.05  # points repeat if they return to within this share of the cycle's amplitude


class Beliefs(NamedTuple):
    """The forecasts, and an estimate of the derivative of their errors in them."""

    growth: FloatArray
    jacobian: FloatArray = _DAMPED


def settle(
    fitted: Callable[[FloatArray, float], FloatArray],
    start: Beliefs,
    *,
    largest_step: float,
    tol: float,
    max_iter: int,
) -> tuple[Beliefs, list[float]]:
    """Solve ``fitted(growth) = growth``; return the beliefs and the gap at each iteration.

    The second argument of ``fitted`` is the gap before, which says how exact it needs to be.
    """
    growth, jacobian = start
    error = fitted(growth, largest_step) - growth
    gaps, visited = [float(np.abs(error).max())], [growth]
    while not gaps[-1] <= tol:
        if len(gaps) >= max_iter or not np.isfinite(gaps[-1]):
            raise ConvergenceError(_diagnosis(visited, gaps, tol))
        step = -np.linalg.solve(jacobian, error)
        step *= min(1.0, largest_step / np.abs(step).max())
        growth, before = growth + step, error
        error = fitted(growth, gaps[-1]) - growth
        if step @ np.linalg.solve(jacobian, error - before) > _LEAST_GAIN * (step @ step):
            jacobian = updated_jacobian(jacobian, step, error - before)
        else:
            jacobian = _DAMPED
        gaps.append(float(np.abs(error).max()))
        visited.append(growth)
    return Beliefs(growth, jacobian), gaps


def cycle_length(visited: list[FloatArray]) -> int | None:
    """The period with which the latest points repeat while still moving, if they do."""
    for period in range(2, min(_LONGEST_CYCLE, len(visited) // 2) + 1):
        last, before = np.array(visited[-period:]), np.array(visited[-2 * period : -period])
        if np.abs(last - before).max() < _REPEAT * np.ptp(last, axis=0).max():
            return period
    return None


def _diagnosis(visited: list[FloatArray], gaps: list[float], tol: float) -> str:
    state = f"believed and fitted forecasts differ by {gaps[-1]:.1e}, and tol is {tol:g}"
    if period := cycle_length(visited):
        return (
            f"The law of motion cycles among {period} values: {state}. Try a longer simulation, "
            "finer grids, or the solution of a nearby economy as start."
        )
    return (
        f"The law of motion did not settle in {len(gaps)} iteration(s): {state}. Raise max_iter, "
        "or give the solution of a nearby economy as start."
    )
