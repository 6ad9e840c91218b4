"""Starting values: an economy with about the data's mean wealth, and random ones around it."""

import contextlib
import math

import numpy as np

from ctmodels._typing import FloatArray
from ctmodels.errors import ConvergenceError, InputError, NoEquilibriumError
from ctmodels.laws import limit_of, wealth_model
from likelihood._optimize.coordinates import Coordinates
from likelihood.wealth.fitting.problem import Problem

# The mean is matched by Newton's method, in logs, with a rough solution of the economy.
_NEWTON_STEPS = 30  # enough to cross any bounds at the longest step
_CLOSE_ENOUGH = 0.02  # 2% of the mean: the optimiser does the rest
_DIFFERENCE = 1e-3  # the step of a derivative, which is well above the rough solution's error
_NO_EFFECT = 1e-4  # the squared elasticity below which the free parameters do not move the mean
_LONGEST_STEP = 0.5  # the log mean is linear in the log of the unit, but not in other parameters
_WRONG_UNIT = 30.0  # a mean that stays this many times off comes from data in another unit
_REDRAWS = 20  # of a random start: if half are undefined economies, one in a million stays so


def match_mean(problem: Problem, theta: FloatArray, coordinates: Coordinates) -> FloatArray:
    """Move ``theta`` as little as possible to where the economy has about the data's mean wealth.

    Where the parameter that scales all wealth is free, it alone moves. That is usually ``tfp``.
    """
    unit = problem.unit
    mean = problem.data.mean + problem.data.limit
    # A limit in the data's unit is far below the natural one until tfp has moved.
    without_debt = unit in problem.free and problem.data.limit < 0 < mean

    def misfit(z: FloatArray) -> float:
        economy = problem.economy_at(coordinates.theta(z))
        if without_debt:
            return math.log(wealth_model(economy.replace(borrowing_limit=0.0)).rough_mean() / mean)
        return math.log(wealth_model(economy).rough_mean() / (mean - limit_of(economy)))

    movable = [name == unit or unit not in problem.free for name in problem.free]
    longest = math.inf if unit in problem.free else _LONGEST_STEP
    z = coordinates.clip(coordinates.of(theta))
    for _ in range(_NEWTON_STEPS):
        if abs(gap := misfit(z)) < _CLOSE_ENOUGH:
            break
        slopes = np.zeros(z.size)
        for k in np.flatnonzero(movable):
            nudge = _DIFFERENCE if z[k] + _DIFFERENCE < coordinates.upper[k] else -_DIFFERENCE
            slopes[k] = (misfit(z + nudge * (np.arange(z.size) == k)) - gap) / nudge
        slopes[np.where(slopes * gap > 0, z <= coordinates.lower, z >= coordinates.upper)] = 0.0
        if slopes @ slopes < _NO_EFFECT:
            break
        z = coordinates.clip(z + np.clip(-gap * slopes / (slopes @ slopes), -longest, longest))
    if abs(gap) > math.log(_WRONG_UNIT):
        raise ConvergenceError(
            f"Mean wealth is {mean:.4g} in the data, and the free parameters "
            f"bring the economy's no nearer than {math.exp(gap):.2g} times that. Free {unit}, or "
            "put the data in the economy's unit (--scale on the command line)."
        )
    return coordinates.theta(z)


def random_start(
    problem: Problem,
    theta: FloatArray,
    coordinates: Coordinates,
    spread: float,
    rng: np.random.Generator,
) -> FloatArray:
    """Return a random point around ``theta`` at which the economy is defined.

    ``spread`` is a standard deviation in logs.
    """
    for _ in range(_REDRAWS):
        point = coordinates.shaken(theta, spread, rng)
        with contextlib.suppress(InputError, NoEquilibriumError):
            getattr(problem.economy_at(point), "_require_stationary", lambda: None)()
            break
    return point
