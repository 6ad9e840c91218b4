"""The search for the price that clears one market: the secant method, safeguarded by `roots`.

Unlike Brent's method it needs no bracket to begin with, and it can start from the root and the
slope of a similar problem. That matters where each trial solves the households' problem.
"""

import math
from collections.abc import Callable
from typing import Literal, NamedTuple

from ctmodels._numerics.roots import narrowed, safeguarded

MAX_TRIALS = 100  # bisection alone reaches rounding error in about 60
_JUMP_WIDTH = 1e-3  # of x_tol: a bracket this narrow whose values stay far from zero holds a jump
_FLATTENING = 4.0  # where the function does not fall, the next step is this many times longer

Outcome = Literal["found", "jump", "below limits", "above limits", "out of trials"]


class Root(NamedTuple):
    """The last point that was tried, the function's value and slope there, and why it was last."""

    x: float
    value: float
    slope: float
    outcome: Outcome


def find_root(
    function: Callable[[float], float],
    start: float,
    *,
    reach: float,
    x_tol: float,
    tol: float = 0.0,
    noise: float = math.inf,
    slope: float | None = None,
    limits: tuple[float, float] = (-math.inf, math.inf),
) -> Root:
    """Find where a falling function is zero. The caller explains any outcome but ``"found"``.

    Parameters
    ----------
    function : callable
        Positive below its root. Where only its sign is known, it may return an infinity.
    start : float
        The first point to try.
    reach : float
        The longest step at first.
    x_tol, tol, noise : float
        The root is found when the value is within ``tol`` of zero; or when the root is known to
        ``x_tol``, and the value is within ``noise`` of zero.
    slope : float, optional
        A guess at the derivative. Without one, the first step has the length ``reach``.
    limits : pair of float
        The search tries nothing outside this interval.
    """
    low, high = -math.inf, math.inf
    x, slope = start, slope or math.nan
    previous: tuple[float, float] | None = None  # the last point with a finite value, and that
    moves = [math.inf, math.inf]
    for _ in range(MAX_TRIALS):
        value = function(x)
        low, high = narrowed(low, high, x, value)
        if math.isfinite(value):
            if previous is not None:
                secant = (value - previous[1]) / (x - previous[0])
                slope = secant if secant < 0 else slope / _FLATTENING
            previous = x, value
        step = -value / slope if slope < 0 else math.copysign(math.inf, value)
        tried = Root(x, value, slope, "out of trials")
        located = min(abs(step), high - low) <= x_tol and math.isfinite(value)
        if abs(value) <= tol or (located and abs(value) <= noise):
            return tried._replace(outcome="found")
        if high <= limits[0] or low >= limits[1]:
            return tried._replace(outcome="above limits" if value > 0 else "below limits")
        if high - low <= max(_JUMP_WIDTH * x_tol, 4 * math.ulp(x)):
            return tried._replace(outcome="jump")
        if high - low < math.inf and min(abs(step), reach) > 0.5 * moves[-2]:
            step = 0.5 * (low + high) - x  # Brent's rule: steps that stop shrinking give way.
        step = math.copysign(max(abs(step), 2 * math.ulp(x)), value)
        following, reach = safeguarded(x, step, low, high, reach)
        moves.append(abs(following - x))
        x = min(max(following, limits[0]), limits[1])
    return tried
