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
from ctmodels.continuous.stationary.prices import inside, position, rate, rate_slope
from ctmodels.continuous.two_states.arrays import (
    ABOVE,
    BELOW,
    DECLINED,
    DEMAND,
    DEMAND_POWER,
    FIRST,
    FOUND,
    GAMMA,
    HIGH,
    INCOME,
    INCOME_POWER,
    INTEREST,
    LEAST,
    LOST,
    LOW,
    REACH,
    SEARCHING,
    STATUS,
    STEP,
    SUPPLY,
    TRUST,
    Batch,
    Work,
)
from ctmodels.continuous.two_states.sweeps import from_log_c, newton_step, stationary_law
from ctmodels.continuous.two_states.tangents import differentiate

_SMALLEST = 1e-250  # an equilibrium with a smaller probability needs a unit for each node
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
def _review(work: Work, limit: float, tight: float, tol: float) -> float:
    """Set each ``STATUS``; return the largest log excess among those who search, or else -1.

    It counts as infinite where there is no usable derivative.
    """
    largest = -1.0
    for k in range(work.numbers.shape[1]):
        own = work.numbers[:, k]
        if own[STATUS] <= FOUND:
            excess, step = _newton(own, work.d_numbers[0, SUPPLY, k], limit)
            if not (math.isfinite(excess) and math.isfinite(own[SUPPLY])):
                own[STATUS] = DECLINED
            elif own[STEP] <= tight and abs(step) <= tol:
                own[STATUS] = FOUND if own[LEAST] > _SMALLEST else DECLINED
            else:
                own[STATUS], largest = (
                    SEARCHING,
                    max(largest, abs(excess) if math.isfinite(step) else math.inf),
                )
    return largest


@helper
def _set_rate(work: Work, k: int, r: float, batch: Batch) -> None:
    """Move economy ``k``'s prices to another interest rate, and their derivatives with them."""
    own = work.numbers[:, k]
    old, new = own[INTEREST] - own[LOW], r - own[LOW]
    own[INTEREST], growth = r, math.log(new / old)
    for row, power in ((INCOME, INCOME_POWER), (INCOME + 1, INCOME_POWER), (DEMAND, DEMAND_POWER)):
        factor = math.exp(own[power] * growth)
        own[row] *= factor
        for block in range(len(work.d_numbers)):
            for column in range(k, k + (4 if batch is None else 1)):
                d = work.d_numbers[block, :, column]
                nearing = (d[INTEREST] - d[LOW]) * (1.0 / new - 1.0 / old)
                d[row] = d[row] * factor + own[row] * (d[power] * growth + own[power] * nearing)


@helper
def _next_rate(work: Work, k: int, limit: float, tight: float, batch: Batch) -> None:
    """Take economy ``k`` to its next interest rate, with a guess of consumption there."""
    own, cells = work.numbers[:, k], 2 * len(work.c)
    low, high, r = own[LOW], own[HIGH], own[INTEREST]
    (excess, step), t = _newton(own, work.d_numbers[0, SUPPLY, k], limit), position(low, high, r)
    if own[STEP] <= tight or abs(excess) > market.FAR:
        own[BELOW], own[ABOVE] = narrowed(own[BELOW], own[ABOVE], t, excess)
    new_t, own[REACH] = safeguarded(t, step, own[BELOW], own[ABOVE], own[REACH])
    if not inside(low, high, rate(low, high, new_t)):
        own[STATUS] = DECLINED
        return
    _set_rate(work, k, rate(low, high, new_t), batch)
    by_rate = work.d_log_c[0].reshape(cells, work.d_log_c.shape[3])[:, k]
    log_c = work.log_c.reshape(cells, work.c.shape[2])[:, k]
    hjb.extrapolate(by_rate, (new_t - t) * rate_slope(low, high, r), log_c)


@helper
def _begin(work: Work, batch: Batch) -> None:
    """Start each economy's search, and make the interest rate its first direction."""
    for k in range(work.numbers.shape[1]):
        own, by_rate = work.numbers[:, k], work.d_numbers[0, :, k]
        own[TRUST], own[STATUS] = hjb.TRUST ** own[GAMMA], SEARCHING
        own[BELOW], own[ABOVE], own[REACH] = -math.inf, math.inf, market.FIRST_REACH
        per_distance = 1.0 / (own[INTEREST] - own[LOW])
        by_rate[INTEREST], by_rate[DEMAND] = 1.0, own[DEMAND] * own[DEMAND_POWER] * per_distance
        for j in range(2):
            by_rate[INCOME + j] = own[INCOME + j] * own[INCOME_POWER] * per_distance
        if batch is not None:
            _set_rate(work, k, own[FIRST], batch)


@in_place
def search(
    nodes: Nodes,
    work: Work,
    centering: float,
    tol: float,
    cold: bool,
    predicted: bool,
    blocks: int,
    batch: Batch,
) -> tuple[int, int]:
    """Search until the step that is left is at most ``tol``; return the counts of rates and steps.

    Each ``STATUS`` says how that ended. Where it is ``FOUND``, the first ``blocks`` of derivatives
    are those at the last rate. ``predicted`` says that the start is a prediction from a nearby
    equilibrium, whose derivatives in the rate are still in ``work``.
    """
    limit, tight, rates, steps = nodes.wealth[0], max(tol, STEP_TOLERANCE), 0, 0
    _begin(work, batch)
    for rates in range(1, _MAX_RATES + 1):
        asked = max(tight, market.LOOSE)
        steps += _solve_choices(nodes, work, centering, asked, cold and rates == 1, batch)
        stationary_law(nodes, work, centering, batch)
        excess = _review(work, limit, tight, tol)
        # A good prediction needs a small step or two, for which the last derivative will do.
        if not (predicted and rates <= 2 and 0.0 <= excess < market.NEAR):
            for block in range(blocks):
                differentiate(nodes, work, block, centering, batch)
                excess = _review(work, limit, tight, tol)
                if excess >= 0.0:
                    break
        if excess < 0.0:
            return rates, steps
        for k in range(work.numbers.shape[1]):
            if work.numbers[STATUS, k] == SEARCHING:
                _next_rate(work, k, limit, tight, batch)
    for k in range(work.numbers.shape[1]):
        work.numbers[STATUS, k] = max(work.numbers[STATUS, k], DECLINED)
    return rates, steps
