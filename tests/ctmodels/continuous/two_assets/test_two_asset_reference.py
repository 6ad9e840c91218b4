"""Against other programs, grid-converged values and closed forms."""

import numpy as np
import pytest

from ctmodels import Household, ModelWarning, PoissonIncome, TwoAssetHousehold

MEANS = "liquid", "illiquid", "consumption", "adjustment_cost"
# Sabet and Schneider's updateHousehold.m: the four means, then the mass at the limit, in debt and
# at zero.
# fmt: off
PUBLISHED = {
    (106, 51): (0.3502686319, 21.1401563426, 5.1018165079, 0.1643885714,
                0.0003427514, 0.018500632, 0.5242855172),
    (211, 101): (0.3402841703, 20.5573178915, 5.0737748932, 0.1630433309,
                 0.0001404944, 0.0286602425, 0.4256935717),
}
# fmt: on
LIMITS = {"liquid": 0.3252, "illiquid": 20.0002}  # without the taper, from four nested grids


def uniform(liquid, illiquid):
    return np.linspace(-2, 40, liquid), np.linspace(1e-6, 70, illiquid)


@pytest.mark.parametrize("nodes", PUBLISHED)
def test_the_published_grids(household, nodes):
    solved = household.solve(uniform(*nodes), taper=93.1)
    law, means = solved.liquid, solved.aggregates
    shares = law.mass_at_limit, means["in_debt"], law.cdf(0) - law.cdf(-1e-9)
    assert [*(means[name] for name in MEANS), *shares] == pytest.approx(PUBLISHED[nodes], abs=1e-7)
    # That program's results tend to 0.327 and 19.90.
    for name, limit in ("liquid", 0.327), ("illiquid", 19.90):
        assert 1 < solved.errors[name] / (means[name] - limit) < 2


def test_the_published_policies(household):
    solved = household.solve(uniform(106, 51), taper=93.1)
    at = (10, 10)  # liquid wealth 2, illiquid wealth 14
    assert solved.consumption[at] == pytest.approx([4.840871099, 5.191899112], abs=1e-6)
    assert solved.deposit[at] == pytest.approx([-0.894467648, -0.483058392], abs=1e-6)
    assert solved.value[at] == pytest.approx([-3.526873900, -3.415932931], abs=1e-6)


def test_the_published_program_at_its_own_defaults(household):
    def nodes(low, high, n):
        return low + (high - low) * (1 - np.cos(0.5 * np.pi * np.linspace(0, 1, n)))

    theirs = household.replace(rho=0.05, illiquid_return=0.04, rate_0_1=0.33333, rate_1_0=0.33333)
    means = theirs.solve((nodes(-2, 50, 80), nodes(1e-6, 100, 70))).aggregates
    expected = 0.9720048836, 15.2347672025, 4.7237552555
    assert [means[name] for name in MEANS[:3]] == pytest.approx(expected, abs=1e-6)


def test_the_default_solve_reaches_the_limit(solution):
    assert solution.converged
    assert solution.illiquid.mean() == pytest.approx(20.0002, rel=0.003)
    assert solution.liquid.mean() == pytest.approx(0.3252, rel=0.02)
    assert solution.aggregates["consumption"] == pytest.approx(5.0469, abs=0.002)
    assert solution.aggregates["adjustment_cost"] == pytest.approx(0.1618, abs=3e-4)


@pytest.mark.parametrize("tol", [0.1, 0.003])
def test_the_reported_errors_cover_the_true_ones(household, tol):
    solved = household.solve(tol=tol)
    for name, limit in LIMITS.items():
        assert 1 < solved.errors[name] / abs(solved.aggregates[name] - limit) < 30


def test_without_costs_there_is_one_asset():
    income = PoissonIncome(levels=[0.4, 1, 2.5], rates=[[0, 0.2, 0], [0.1, 0, 0.05], [0, 0.15, 0]])
    shared = {"gamma": 2, "rho": 0.06, "r": 0.04, "income": income}
    one = Household(**shared).solve().wealth
    free = TwoAssetHousehold(illiquid_return=0.04, linear_cost=0, convex_cost=0, **shared)
    two = free.solve(tol=0.01).net_worth
    assert two.mean() == pytest.approx(one.mean(), rel=1e-3)
    assert two.gini() == pytest.approx(one.gini(), abs=1e-3)
    assert two.cdf([1, 5, 20]) == pytest.approx(one.cdf([1, 5, 20]), abs=2e-3)


def test_without_risk_households_settle_where_the_euler_equation_says():
    sure = TwoAssetHousehold(contribution=0.1, income=PoissonIncome(levels=[1], rates=[[0]]))
    # They withdraw the share x, with rho = R + convex x^2 / (2 (1 - linear - convex x)).
    gap = sure.rho - sure.illiquid_return
    share = np.roots([0.5 * sure.convex_cost, gap * sure.convex_cost, -gap * 0.97]).max()
    solved = sure.solve(tol=0.01)
    assert solved.aggregates["illiquid"] == pytest.approx(0.1 / (share - 0.05), rel=0.01)
    assert solved.hand_to_mouth()["wealthy"] == pytest.approx(1)


def test_the_tail_is_that_of_the_closed_form(mortal):
    rich = mortal.replace(illiquid_return=0.075)
    solved = rich.solve(tol=0.01)
    low, high = 4e3, 4e4
    slope = (solved.illiquid.logsf(low) - solved.illiquid.logsf(high)) / np.log(high / low)
    assert 1.2 < solved.tail_exponent < 2
    assert slope == pytest.approx(solved.tail_exponent, rel=0.01)


def test_a_short_grid_is_named(household):
    with pytest.warns(ModelWarning, match="last node of the illiquid grid"):
        household.solve((np.linspace(-2, 10, 31), np.linspace(0, 15, 31)))
