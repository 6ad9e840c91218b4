"""The two-state kernels, alone and in lanes, against the general solver on the same grid."""

import copy
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from ctmodels import Aiyagari, Huggett, NoEquilibriumError, PoissonIncome
from ctmodels.continuous.scheme.solver import Solver
from ctmodels.continuous.stationary.market import Market
from ctmodels.continuous.two_states.market import TwoStateMarket
from ctmodels.grids import stretched_grid

AIYAGARI = ["gamma", "rho", "alpha", "delta", "tfp", "level_0", "rate_0_1", "rate_1_0"]
CASES = {
    "default": (Aiyagari(), AIYAGARI),
    "log": (Aiyagari(gamma=1.0), AIYAGARI),
    "near log": (Aiyagari(gamma=0.95, tfp=400.0), AIYAGARI),
    "debts": (Aiyagari(borrowing_limit=-1.0, gamma=4.0), AIYAGARI),
    "two discount rates": (Aiyagari(rho=(0.06, 0.05)), ["rho_0", "rho_1", "delta"]),
    "negative rate": (Huggett(borrowing_limit=-0.05), ["gamma", "rho", "bond_supply", "level_1"]),
}


def cleared(kind, economy, names, grid, scheme="centered"):
    market = kind(names)
    market.move_to(Solver(grid, (1, 2), scheme))
    theta = np.array([economy.parameters[name] for name in names])
    for _ in range(2):  # The second call takes the derivatives at the very root.
        market.clear(economy, theta=theta)
        market.differentiate()
    return market


def law(market):
    units = market.solver.units[0, 1, :, None]
    return market.solver.bins[0] * units, market.d_bins[:, 0] * units


def assert_same(ours, theirs, slopes=1e-6):
    assert ours.r == pytest.approx(theirs.r, abs=1e-11)
    assert ours.solver.mean == pytest.approx(theirs.solver.mean, rel=1e-9, abs=1e-10)
    (bins, d_bins), (their_bins, their_d_bins) = law(ours), law(theirs)
    assert_allclose(bins, their_bins, rtol=1e-6, atol=1e-11)
    assert_allclose(ours.d_r, theirs.d_r, rtol=slopes, atol=slopes * np.abs(theirs.d_r).max())
    for own, other in zip(d_bins, their_d_bins, strict=True):
        assert_allclose(own, other, atol=slopes * np.abs(other).max() + 1e-12)


@pytest.mark.parametrize("scheme", ["centered", "upwind"])
@pytest.mark.parametrize("case", CASES)
def test_the_equilibrium_and_its_derivatives_are_the_general_solvers(case, scheme):
    economy, names = CASES[case]
    grid = economy.solve(tol=1e-2).grid
    ours = cleared(TwoStateMarket, economy, names, grid, scheme)
    assert ours._compiled
    assert_same(ours, cleared(Market, economy, names, grid, scheme))


@settings(max_examples=25)
@given(
    gamma=st.floats(0.3, 8),
    rho=st.floats(0.01, 0.15),
    alpha=st.floats(0.2, 0.6),
    low=st.floats(0.05, 0.7),
    rates=st.tuples(st.floats(0.1, 8), st.floats(0.05, 2)),
)
def test_random_economies_agree_too(gamma, rho, alpha, low, rates):
    income = PoissonIncome(levels=[low, 1.0], rates=[[0, rates[0]], [rates[1], 0]])
    economy = Aiyagari(gamma=gamma, rho=rho, alpha=alpha, income=income)
    grid, names = economy.solve(tol=1e-2).grid, ["gamma", "alpha", "rate_1_0"]
    markets = [cleared(kind, economy, names, grid) for kind in (TwoStateMarket, Market)]
    assert_same(*markets, slopes=1e-5)


def test_derivatives_follow_the_rate_from_a_distant_first_guess():
    """They are loaded at the first rate, and a cold search ends far from it."""
    economy, grid = Aiyagari(gamma=6.0, rho=0.12), stretched_grid(0, 40, 300, 10)
    ours = TwoStateMarket(AIYAGARI)
    ours.move_to(Solver(grid, (1, 2), "centered"))
    ours.clear(economy, tol=1e-6, theta=np.zeros(len(AIYAGARI)))
    ours.differentiate()
    assert ours._compiled and abs(ours.r - economy._bracket().first_guess()) > 1e-3
    assert_same(ours, cleared(Market, economy, AIYAGARI, grid), slopes=1e-4)


@pytest.mark.parametrize("slopes", [True, False])
@pytest.mark.parametrize(
    "economy, names",
    [
        (Aiyagari(gamma=1.05), ["gamma", "rho", "alpha", "delta", "tfp"]),
        (Huggett(bond_supply=0.02), ["gamma", "bond_supply"]),
    ],
)
def test_each_lane_is_its_own_economy(economy, names, slopes):
    grid = economy.solve(tol=1e-2).grid
    market = cleared(TwoStateMarket, economy, names, grid)
    thetas = market._theta * np.exp(0.08 * np.random.default_rng(0).normal(size=(7, len(names))))
    market.expect(thetas, slopes=slopes)
    for k, theta in enumerate(thetas):
        assert market.take(k)
        market.differentiate()
        own = economy.replace(**dict(zip(names, theta, strict=True)))
        assert market.economy == own
        assert_same(market, cleared(Market, own, names, grid), slopes=1e-4)


def test_a_lane_with_no_equilibrium_leaves_the_others_alone():
    economy, names, grid = Aiyagari(), ["tfp", "gamma"], stretched_grid(0, 40, 200, 10)
    market = cleared(TwoStateMarket, economy, names, grid)
    thetas = np.array([[1.02, 2.0], [50.0, 2.0], [0.99, 2.1], [1e300, 2.0]])
    market.expect(thetas, slopes=True)
    assert [market.take(k) for k in (3, 0, 1, 3, 2)] == [False, True, False, False, True]
    market.differentiate()
    assert_same(market, cleared(Market, economy.replace(tfp=0.99, gamma=2.1), names, grid), 1e-4)
    with pytest.raises(NoEquilibriumError, match="on this grid"):
        market.clear(economy.replace(tfp=50.0), theta=thetas[1])


def test_masses_too_small_for_one_unit_go_to_the_general_solver():
    economy, names = Aiyagari(), ["gamma"]
    grid = np.linspace(0, 1500, 15_000)
    ours, theirs = (cleared(kind, economy, names, grid) for kind in (TwoStateMarket, Market))
    assert theirs.solver.units[0, 0].min() < math.log(1e-300) and not ours._compiled
    assert_same(ours, theirs)
    assert_allclose(ours.solver.units[0, 0], theirs.solver.units[0, 0], atol=1e-9)


@pytest.mark.parametrize("kind", [TwoStateMarket, Market])
def test_derivatives_hold_where_a_state_has_no_income(kind):
    """Consumption at the limit is then a floor, which moves with the parameters."""
    income = PoissonIncome(levels=[0, 1], rates=[[0, 0.5], [0.05, 0]])
    economy, names = Aiyagari(gamma=8, rho=0.02, income=income), ["gamma", "rho", "rate_0_1"]
    grid = stretched_grid(0, 150, 300, 10)
    for name, slope in zip(names, cleared(kind, economy, names, grid).d_r, strict=True):
        value = economy.parameters[name]
        up, down = (economy.replace(**{name: value * x}) for x in (1 + 1e-5, 1 - 1e-5))
        rise = cleared(kind, up, names, grid).r - cleared(kind, down, names, grid).r
        assert slope == pytest.approx(rise / (2e-5 * value), rel=1e-5)


def test_a_step_past_the_only_end_of_a_bracket_is_no_lack_of_equilibrium(monkeypatch):
    economy = Aiyagari(income=PoissonIncome(levels=[0.2, 1], rates=[[0, 1e-4], [1e-4, 0]]))
    fast = economy.solve(tol=2e-3).r
    monkeypatch.setattr("ctmodels.continuous.economies.wages.suits", lambda *_: False)
    assert economy.solve(tol=2e-3).r == pytest.approx(fast, abs=1e-9)


def test_a_copy_of_a_market_solves_into_its_own_solver():
    names, grid, other = ["gamma"], stretched_grid(0, 40, 200, 10), Aiyagari(gamma=3)
    twin = copy.deepcopy(cleared(TwoStateMarket, Aiyagari(), names, grid))
    twin.clear(other, theta=np.array([3.0]))
    twin.differentiate()
    assert_same(twin, cleared(Market, other, names, grid), slopes=1e-4)
