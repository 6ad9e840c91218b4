"""Consumption and deposits at each node, given the value function: the fully upwind scheme.

The scheme is that of Sabet and Schneider. Each asset is differenced in the direction in which it
moves once both choices are made, so one Markov chain serves the HJB and Fokker-Planck equations.
Arrays have shape (states, liquid nodes, illiquid nodes). In the formulas ``q`` is the marginal
value of liquid wealth, which equals marginal utility, and ``p`` that of illiquid wealth.
"""

from typing import NamedTuple

import numpy as np

from ctmodels._numerics.jit import inline, kernel
from ctmodels._numerics.roots import narrowed, safeguarded
from ctmodels._typing import FloatArray
from ctmodels.utility import NEAR_LOG, crra

# The most that marginal utility may fall in one iteration. A value function that is still flat
# somewhere would call for unbounded spending there, from which Newton's method recovers slowly.
_LARGEST_FALL = 4.0
_ROOT_STEPS = 100  # enough for bisection alone to reach rounding error


class Budget(NamedTuple):
    """A problem's terms on a grid."""

    liquid: FloatArray
    illiquid: FloatArray
    cash: FloatArray  # flows into the liquid account, shape (states, liquid nodes)
    inflow: FloatArray  # flows into the illiquid account, shape (states, illiquid nodes)
    base: FloatArray  # what the convex cost divides by, shape (illiquid nodes,)
    gamma: float
    linear: float
    convex: float


class Policy(NamedTuple):
    """The choices at each node, and the drifts of the two assets that follow."""

    consumption: FloatArray
    marginal_utility: FloatArray
    deposit: FloatArray
    liquid_drift: FloatArray
    illiquid_drift: FloatArray


class Account(NamedTuple):
    """The illiquid account at one node."""

    above: float  # p towards the next node; 0 at the last, beyond which wealth is lost
    below: float  # p towards the previous node; infinite at the first, which bars the way
    inflow: float
    reach: float  # base / convex: the deposit at which the marginal convex cost is 1
    linear: float


class Choice(NamedTuple):
    """The best choices at one node, and their Hamiltonian ``worth``."""

    worth: float
    c: float
    q: float
    deposit: float
    drift: float


@inline
def _unconstrained(ratio: float, account: Account) -> float:
    """Return the deposit at which its marginal cost is ``ratio - 1``, where ratio = p / q."""
    gain = ratio - 1.0
    return account.reach * (min(gain + account.linear, 0.0) + max(gain - account.linear, 0.0))


@inline
def _outlay(deposit: float, account: Account) -> float:
    """Return what a deposit takes from the liquid account, its cost included."""
    return deposit + account.linear * abs(deposit) + 0.5 * deposit * deposit / account.reach


@inline
def _deposit(q: float, account: Account) -> tuple[float, float]:
    """Return the best deposit at the marginal utility ``q``, and the ``p`` that goes with it."""
    rising = _unconstrained(account.above / q, account)
    if account.inflow + rising > 0.0:
        return rising, account.above
    falling = _unconstrained(account.below / q, account)
    if account.inflow + falling < 0.0:
        return falling, account.below
    return -account.inflow, 0.0


@inline
def utility(c: float, q: float, gamma: float) -> float:
    """Return the utility of ``c``, whose marginal utility is ``q``."""
    if abs(1.0 - gamma) >= NEAR_LOG:
        return q * c / (1.0 - gamma)
    return crra(c, gamma)


@kernel(allocates=False)
def _stay_put(cash: float, guess: float, gamma: float, account: Account) -> float:
    """Return the consumption that leaves liquid wealth unchanged, by a bracketed Newton method."""
    low, high = 0.0, cash + 0.5 * account.reach * (1.0 - account.linear) ** 2
    c = guess if low < guess < high else cash if cash > 0.0 else 0.5 * high
    for _ in range(_ROOT_STEPS):
        q = c**-gamma
        deposit, p = _deposit(q, account)
        left = cash - c - _outlay(deposit, account)
        slope = 1.0 if deposit == 0.0 else 1.0 + gamma * account.reach * (p / q) ** 2 / c
        step = left / slope
        if abs(step) <= 1e-13 * c:
            return c + step
        low, high = narrowed(low, high, c, left)
        c, _ = safeguarded(c, step, low, high, np.inf)
    return c


@kernel(allocates=False)
def liquid_slopes(value: FloatArray, liquid: FloatArray, least: FloatArray, q: FloatArray) -> None:
    """Set ``q[k, i, j]`` to the slope between liquid nodes ``i`` and ``i + 1``.

    ``least`` is the previous iteration's marginal utility, which bounds the slope from below.
    """
    for k in range(value.shape[0]):
        for i in range(liquid.size - 1):
            per_step = 1.0 / (liquid[i + 1] - liquid[i])
            for j in range(value.shape[2]):
                floor = min(least[k, i, j], least[k, i + 1, j]) / _LARGEST_FALL
                q[k, i, j] = max((value[k, i + 1, j] - value[k, i, j]) * per_step, floor)


@kernel(allocates=False)
def _best(
    cash: float,
    backward: tuple[float, float],
    forward: tuple[float, float],
    guess: float,
    gamma: float,
    account: Account,
) -> Choice:
    """Return the best choice, given ``(q, c)`` on either side; ``q`` is 0 beyond the grid."""
    best = Choice(-np.inf, 0.0, 0.0, 0.0, 0.0)
    for sign, (q, c) in ((-1.0, backward), (1.0, forward)):
        if q > 0.0:
            deposit, p = _deposit(q, account)
            drift = cash - c - _outlay(deposit, account)
            if sign * drift > 0.0:
                worth = utility(c, q, gamma) + q * drift + p * (account.inflow + deposit)
                if worth > best.worth:
                    best = Choice(worth, c, q, deposit, drift)
    if best.drift != 0.0:
        return best
    c = _stay_put(cash, guess, gamma, account)
    q = c**-gamma
    deposit, p = _deposit(q, account)
    return Choice(utility(c, q, gamma) + p * (account.inflow + deposit), c, q, deposit, 0.0)


@kernel(allocates=False)
def choose(
    value: FloatArray,
    slopes: FloatArray,
    spending: FloatArray,
    budget: Budget,
    policy: Policy,
    gain: FloatArray,
) -> None:
    """Fill in the best ``policy``, and its Hamiltonian ``gain``: utility plus the drifts' value.

    ``slopes`` comes from :func:`liquid_slopes`, and ``spending`` is the consumption at each slope.
    """
    liquid, illiquid, gamma, linear = budget.liquid, budget.illiquid, budget.gamma, budget.linear
    for k in range(value.shape[0]):
        for i in range(liquid.size):
            cash, below = budget.cash[k, i], np.inf
            for j in range(illiquid.size):
                here, above = value[k, i, j], 0.0
                if j < illiquid.size - 1:
                    above = (value[k, i, j + 1] - here) / (illiquid[j + 1] - illiquid[j])
                backward = forward = (0.0, 0.0)
                if i > 0:
                    backward = slopes[k, i - 1, j], spending[k, i - 1, j]
                if i < liquid.size - 1:
                    forward = slopes[k, i, j], spending[k, i, j]
                inflow, reach = budget.inflow[k, j], budget.base[j] / budget.convex
                guess, up, down = policy.consumption[k, i, j], max(above, 0.0), max(below, 0.0)
                # Where the value is convex in illiquid wealth, each direction has its own optimum.
                account = Account(up, down if up <= down else np.inf, inflow, reach, linear)
                best = _best(cash, backward, forward, guess, gamma, account)
                if up > down:
                    account = Account(-np.inf, down, inflow, reach, linear)
                    rival = _best(cash, backward, forward, guess, gamma, account)
                    best = rival if rival.worth > best.worth else best
                growth = inflow + best.deposit
                policy.consumption[k, i, j], policy.marginal_utility[k, i, j] = best.c, best.q
                policy.deposit[k, i, j], policy.liquid_drift[k, i, j] = best.deposit, best.drift
                policy.illiquid_drift[k, i, j] = growth
                # The slopes are not bounded here, so that this gives the policy's true residual.
                total = utility(best.c, best.q, gamma) + growth * (below if growth < 0.0 else above)
                if best.drift != 0.0:
                    near = i - 1 if best.drift < 0.0 else i + 1
                    total += best.drift * (value[k, near, j] - here) / (liquid[near] - liquid[i])
                gain[k, i, j], below = total, above
