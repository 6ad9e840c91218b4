"""The root of a falling function of one number, such as excess supply in a market.

Newton's and the secant method are fast near a root and unreliable far from it. So each step is
safeguarded: it has a greatest length, and it stays inside the *bracket*, the interval between the
nearest points at which the function was positive and negative. The two rules are plain functions
of floats, which both Python and compiled kernels can call.
"""

import math

from numba.extending import register_jitable

_GROWTH = 1.5  # of the greatest length of a step, each time that it binds


@register_jitable(inline="always")
def narrowed(low: float, high: float, x: float, value: float) -> tuple[float, float]:
    """Return the bracket, once the function is known to be ``value`` at ``x``.

    A search starts with the bracket ``(-inf, inf)``.
    """
    return (x, high) if value > 0.0 else (low, x)


@register_jitable(inline="always")
def safeguarded(
    x: float, step: float, low: float, high: float, reach: float
) -> tuple[float, float]:
    """Return the next point to try, and the next ``reach``.

    The step from ``x`` is cut to the length ``reach``, which then grows, so that a distant root is
    found in few steps. A step that would leave the bracket goes to its middle instead, or,
    if the bracket has only one end so far, halfway to that end.
    """
    cut = math.copysign(min(abs(step), reach), step)
    following = x + cut if low < x + cut < high else 0.5 * (low + high)
    if math.isinf(following):
        following = 0.5 * (x + (low if following > 0.0 else high))
    return following, _GROWTH * reach if abs(step) > reach else reach
