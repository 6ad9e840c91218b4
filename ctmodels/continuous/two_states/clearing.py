"""Newton's method on the interest rate, with the HJB iteration inside it, in one compiled call.

It is the search of ``stationary.market``, for economies whose income and demand for assets are
powers of the interest rate's distance from its lower bound. The economies of a batch go in step.
"""

import math

from ctmodels._numerics.jit import helper, in_place
from ctmodels._numerics.roots import narrowed, safeguarded
from ctmodels._typing import FloatArray
from ctmodels.continuous.scheme import hjb
from ctmodels.continuous.scheme.arrays import Nodes
from ctmodels.continuous.scheme.solver import ROUGH_STEP, STEP_TOLERANCE
from ctmodels.continuous.stationary import market
from ctmodels.continuous.stationary.prices import position, rate, rate_slope
from ctmodels.continuous.two_states.arrays import (
    ABOVE,
    BELOW,
    DECLINED,
    DEMAND,
    DEMAND_POWER,
    FOUND,
    GAMMA,
    HIGH,
    INCOME,
    INCOME_POWER,
    INTEREST,
    LOST,
    LOW,
    MOVED,
    REACH,
    SEARCHING,
    STATUS,
    STEP,
    SUPPLY,
    TRUST,
    Batch,
    Direction,
    Work,
)
from ctmodels.continuous.two_states.sweeps import from_log_c, newton_step, stationary_law
from ctmodels.continuous.two_states.tangents import differentiate

_MAX_RATES, _MAX_STEPS = 12, 30  # of a search, and of one HJB solve: about thrice the usual


@helper
def _solve_choices(
    nodes: Nodes, work: Work, centering: float, tol: float, cold: bool, batch: Batch
) -> int:
    """Solve the HJB equation, and return the number of steps. A cold start is upwind at first."""
    numbers, count = work.numbers, 0
    from_log_c(work, batch)
    while True:
        newton_step(nodes, work, 0.0 if cold else centering, batch)
        count, settled = count + 1, True
        for k in range(numbers.shape[1]):
            if numbers[STATUS, k] <= FOUND and not numbers[STEP, k] <= (
                ROUGH_STEP if cold else tol
            ):
                if count < _MAX_STEPS and math.isfinite(numbers[STEP, k]):
                    settled = False
                else:
                    numbers[STATUS, k] = LOST
        if settled and not cold:
            return count
        cold = cold and not settled


@helper
def _newton(own: FloatArray, d_supply: float, limit: float) -> tuple[float, float]:
    """Return one economy's log of supply over demand, and Newton's step in ``t``."""
    held, wanted, r = max(own[SUPPLY] - limit, 1e-300), own[DEMAND] - limit, own[INTEREST]
    excess, d_demand = math.log(held / wanted), own[DEMAND] * own[DEMAND_POWER] / (r - own[LOW])
    slope = (d_supply / held - d_demand / wanted) * rate_slope(own[LOW], own[HIGH], r)
    return excess, -excess / slope if slope < 0 else math.copysign(math.inf, excess)


@helper
def _review(work: Work, by_rate: Direction, limit: float, tight: float, tol: float) -> float:
    """Set each ``STATUS``; return the largest log excess among those who search, or else -1."""
    largest = -1.0
    for k in range(work.numbers.shape[1]):
        own = work.numbers[:, k]
        if own[STATUS] <= FOUND:
            excess, step = _newton(own, by_rate.numbers[SUPPLY, k], limit)
            if not (math.isfinite(excess) and math.isfinite(own[SUPPLY])):
                own[STATUS] = DECLINED
            elif own[STEP] <= tight and abs(step) <= tol:
                own[STATUS] = FOUND
            else:
                own[STATUS], largest = SEARCHING, max(largest, abs(excess))
    return largest


@helper
def _move_rate(own: FloatArray, d_supply: float, limit: float, tight: float) -> None:
    """Take one economy to its next interest rate."""
    low, high, r = own[LOW], own[HIGH], own[INTEREST]
    (excess, step), t = _newton(own, d_supply, limit), position(low, high, r)
    if own[STEP] <= tight or abs(excess) > market.FAR:
        own[BELOW], own[ABOVE] = narrowed(own[BELOW], own[ABOVE], t, excess)
    new_t, own[REACH] = safeguarded(t, step, own[BELOW], own[ABOVE], own[REACH])
    new_r = rate(low, high, new_t)
    if not market.inside(low, high, new_r):
        own[STATUS] = DECLINED
        return
    growth = math.log((new_r - low) / (r - low))
    own[INTEREST], own[MOVED] = new_r, (new_t - t) * rate_slope(low, high, r)
    own[DEMAND] *= math.exp(own[DEMAND_POWER] * growth)
    for j in range(2):
        own[INCOME + j] *= math.exp(own[INCOME_POWER] * growth)


@helper
def _aim_at_rate(work: Work, by_rate: Direction) -> None:
    """Make the interest rate each economy's first direction."""
    for k in range(work.numbers.shape[1]):
        own, change = work.numbers[:, k], by_rate.numbers[:, k]
        per_distance = 1.0 / (own[INTEREST] - own[LOW])
        change[INTEREST], change[DEMAND] = 1.0, own[DEMAND] * own[DEMAND_POWER] * per_distance
        for j in range(2):
            change[INCOME + j] = own[INCOME + j] * own[INCOME_POWER] * per_distance


@in_place
def search(
    nodes: Nodes,
    work: Work,
    by_rate: Direction,
    centering: float,
    tol: float,
    cold: bool,
    predicted: bool,
    batch: Batch,
) -> tuple[int, int]:
    """Search until the step that is left is at most ``tol``; return the counts of rates and steps.

    Each ``STATUS`` says how that ended. ``by_rate`` comes with an earlier derivative of mean wealth
    or NaN, and with one of log consumption too if the start was ``predicted``. It leaves aimed at
    the last rates, but not differentiated there.
    """
    numbers, limit, tight = work.numbers, nodes.wealth[0], max(tol, STEP_TOLERANCE)
    economies, cells, rates, steps = numbers.shape[1], work.c.shape[0] * 2, 0, 0
    log_c = work.log_c.reshape(cells, economies)
    d_log_c = by_rate.log_c.reshape(cells, by_rate.log_c.shape[2])
    for k in range(economies):
        own = numbers[:, k]
        own[TRUST], own[STATUS] = hjb.TRUST ** own[GAMMA], SEARCHING
        own[BELOW], own[ABOVE], own[REACH] = -math.inf, math.inf, market.FIRST_REACH
    while rates < _MAX_RATES:
        asked = max(tight, market.LOOSE)
        steps += _solve_choices(nodes, work, centering, asked, cold and rates == 0, batch)
        stationary_law(nodes, work, centering, batch)
        _aim_at_rate(work, by_rate)
        rates += 1
        excess = _review(work, by_rate, limit, tight, tol)
        if excess < 0.0:
            break
        # A good prediction needs one small step, for which the last derivative will do.
        if excess >= market.NEAR or rates > 1 or not predicted:
            differentiate(nodes, work, by_rate, centering, batch)
            if _review(work, by_rate, limit, tight, tol) < 0.0:
                break
        for k in range(economies):
            if numbers[STATUS, k] == SEARCHING:
                _move_rate(numbers[:, k], by_rate.numbers[SUPPLY, k], limit, tight)
            if numbers[STATUS, k] == SEARCHING:
                hjb.extrapolate(d_log_c[:, k], numbers[MOVED, k], log_c[:, k])
    return rates, steps
