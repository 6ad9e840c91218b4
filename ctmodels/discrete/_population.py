"""A cohort's distribution of wealth, followed from age to age without spreading it.

The usual histogram splits each saving between two nodes (Young, 2010). That keeps the mean but
adds variance every year, until even identical households look unequal. Here each cell of the grid
keeps the mass, the mean and the variance of the wealth in it. Two points with those moments stand
for the cell, and follow the saving policy. Households at the borrowing limit are kept apart.

Wealth is measured from each age's limit, as in `_ages`.
"""

import math
from typing import NamedTuple

import numpy as np

from ctmodels._numerics.jit import inline, kernel
from ctmodels._numerics.lookup import nearest_segment
from ctmodels._typing import FloatArray
from ctmodels.discrete._ages import Life, Plan
from ctmodels.discrete._egm import mix

_ROUNDING = 1e-13  # a variance below this share of the second moment is rounding
_NEGLIGIBLE = 1e-200  # a mass so small that dividing by it could overflow


class Cohort(NamedTuple):
    """The survivors at each age.

    ``mass`` is (age, state, node). ``assets`` and ``consumption`` are (age, 2): mean and variance.
    """

    mass: FloatArray
    assets: FloatArray
    consumption: FloatArray


def follow_cohort(
    life: Life, grid: FloatArray, plan: Plan, initial: FloatArray, wealth: float
) -> Cohort:
    """Follow households through life, from ``wealth`` and the law ``initial`` of their states."""
    cohort = Cohort(np.zeros(plan.saving.shape), *np.zeros((2, len(life.income), 2)))
    inflows = np.ascontiguousarray(life.transitions.transpose(0, 2, 1))
    start = np.array(initial, dtype=float), float(wealth)
    _forward(grid, plan.endogenous, life.income, life.r, inflows, *start, *cohort)
    return cohort


@inline
def _deposit(cells: FloatArray, grid: FloatArray, j: int, wealth: float, weight: float) -> None:
    """Add to the moments of segment ``j``, about its lower node. Cell 0 is the limit itself."""
    at, above = 3 * (j + 1) if wealth > 0.0 else 0, wealth - grid[j]
    cells[at] += weight
    cells[at + 1] += weight * above
    cells[at + 2] += weight * above * above


@inline
def _two_points(
    mass: float, first: float, second: float, node: float
) -> tuple[float, float, float]:
    """Return two levels of wealth with a cell's moments, and the share of the lower one.

    They lie one standard deviation from the mean, unless the lower would then break the limit.
    """
    mean = first / mass
    variance = second / mass - mean * mean
    if variance <= _ROUNDING * mean * mean:
        return node + mean, node + mean, 1.0
    down = min(math.sqrt(variance), node + mean)
    up = variance / down
    return node + mean - down, node + mean + up, up / (up + down)


@inline
def _observe(sums: FloatArray, value: float, weight: float) -> None:
    """Add to (origin, mass, first moment, second moment). The first value seen is the origin."""
    if sums[1] == 0.0:
        sums[0] = value
    gap = value - sums[0]
    sums[1] += weight
    sums[2] += weight * gap
    sums[3] += weight * gap * gap


@inline
def _conclude(sums: FloatArray, out: FloatArray) -> None:
    shift = sums[2] / sums[1]
    mean, variance = sums[0] + shift, sums[3] / sums[1] - shift * shift
    out[0], out[1] = mean, variance if variance > (_ROUNDING * mean) ** 2 else 0.0
    for k in range(4):
        sums[k] = 0.0


@kernel
def _forward(
    grid: FloatArray,
    endogenous: FloatArray,
    income: FloatArray,
    r: float,
    inflows: FloatArray,
    initial: FloatArray,
    first_wealth: float,
    mass: FloatArray,
    assets: FloatArray,
    consumption: FloatArray,
) -> None:
    ages, states, nodes = mass.shape
    cells, saved = np.zeros((states, 3 * nodes)), np.zeros((states, 3 * nodes))
    held, spent = np.zeros(4), np.zeros(4)
    for s in range(states):
        _deposit(cells[s], grid, nearest_segment(grid, first_wealth, 0), first_wealth, initial[s])
    for t in range(ages):
        for s in range(states):
            now, ahead, knots, i, j = cells[s], saved[s], endogenous[t, s], 0, 0
            for k in range(3 * nodes):
                ahead[k] = 0.0
            for cell in range(nodes):
                total, first, second = now[3 * cell], now[3 * cell + 1], now[3 * cell + 2]
                if not total > _NEGLIGIBLE:
                    continue
                low, high, share = _two_points(total, first, second, grid[max(cell - 1, 0)])
                for wealth, weight in ((low, total * share), (high, total * (1.0 - share))):
                    if weight == 0.0:
                        continue
                    i = nearest_segment(grid, wealth, i)
                    upper = min((wealth - grid[i]) / (grid[i + 1] - grid[i]), 1.0)
                    mass[t, s, i] += weight * (1.0 - max(upper, 0.0))
                    mass[t, s, i + 1] += weight * max(upper, 0.0)
                    cash = (1 + r) * wealth + income[t, s]
                    j = nearest_segment(knots, cash, j)
                    slope = (grid[j + 1] - grid[j]) / (knots[j + 1] - knots[j])
                    saving = max(grid[j] + slope * (cash - knots[j]), 0.0)
                    _deposit(ahead, grid, j, saving, weight)
                    _observe(held, wealth, weight)
                    _observe(spent, cash - saving, weight)
        _conclude(held, assets[t])
        _conclude(spent, consumption[t])
        if t < ages - 1:
            mix(inflows[t], saved, cells)
