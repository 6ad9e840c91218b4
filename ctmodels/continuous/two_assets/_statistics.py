"""Means and shares of households on one grid. All are linear in the masses."""

import numpy as np

from ctmodels._typing import FloatArray
from ctmodels.continuous.two_assets._cells import share_below
from ctmodels.continuous.two_assets._solver import GridSolution

# Kaplan, Violante and Weidner (2014) call a household hand to mouth if it holds less than half of
# what it earns in a pay period of two weeks. In years of earnings:
HAND_TO_MOUTH = 1.0 / 52.0
MEANS = ("liquid", "illiquid", "net_worth", "consumption", "adjustment_cost")
SHARES = ("in_debt", "inactive", "poor_hand_to_mouth", "wealthy_hand_to_mouth")


def asset_means(solved: GridSolution, mass: FloatArray) -> FloatArray:
    """Return mean liquid and illiquid wealth, along a new last axis, for masses or their slopes."""
    liquid, illiquid = solved.grid
    return np.stack([mass.sum(axis=(-3, -1)) @ liquid, mass.sum(axis=(-3, -2)) @ illiquid], axis=-1)


def hand_to_mouth(solved: GridSolution, liquid: float, illiquid: float) -> FloatArray:
    """Return the shares of the poor and of the wealthy hand to mouth, for two thresholds."""
    grid, limit = solved.grid, solved.problem.borrowing_limit
    points = np.array([min(limit + liquid, -1e-300), -1e-300, liquid])
    near_limit, in_debt, little = share_below(grid.liquid, points).T
    by_illiquid = (near_limit + little - in_debt) @ solved.mass.sum(axis=0)
    poor = by_illiquid @ share_below(grid.illiquid, np.array([grid.illiquid[0] + illiquid]))[:, 0]
    return np.array([poor, by_illiquid.sum() - poor])


def statistics(solved: GridSolution) -> FloatArray:
    """Return the values that ``MEANS`` and ``SHARES`` name."""
    mass, policy = solved.mass, solved.policy
    liquid, illiquid = asset_means(solved, mass)
    flows = [np.vdot(mass, flow) for flow in (policy.consumption, solved.cost)]
    shares = mass[:, solved.grid.liquid < 0].sum(), mass.sum(where=policy.deposit == 0)
    week = HAND_TO_MOUTH * solved.problem.earnings
    return np.array(
        [liquid, illiquid, liquid + illiquid, *flows, *shares, *hand_to_mouth(solved, week, week)]
    )


def named(values: FloatArray) -> dict[str, float]:
    """Return extrapolated :func:`statistics` by name, with the shares kept between 0 and 1."""
    means, shares = values[: len(MEANS)], np.clip(values[len(MEANS) :], 0.0, 1.0)
    return dict(zip(MEANS + SHARES, [*means.tolist(), *shares.tolist()], strict=True))
