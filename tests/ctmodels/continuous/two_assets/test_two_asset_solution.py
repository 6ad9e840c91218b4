"""Identities that a solution must meet, and what it says when there is none."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ctmodels import (
    InputError,
    ModelWarning,
    NoEquilibriumError,
    PoissonIncome,
    TwoAssetEconomy,
    TwoAssetHousehold,
)
from ctmodels.continuous.two_assets import _chain, _refinement
from ctmodels.continuous.two_assets._solver import GridSolution
from ctmodels.continuous.two_assets._tangents import mass_derivatives
from likelihood.plots import plot_two_assets


@pytest.fixture(params=["solution", "mortal_solution"])
def solved(request):
    return request.getfixturevalue(request.param)


def test_the_laws_agree_with_each_other(solved):
    means, (liquid, illiquid) = solved.aggregates, solved.grid
    for name in "liquid", "illiquid", "net_worth":
        law = getattr(solved, name)
        assert law.mean() == pytest.approx(means[name], rel=1e-9)
        assert law.state_probabilities == pytest.approx([0.5, 0.5])
    assert solved.mass.min() >= 0
    assert solved.mass.sum(axis=(1, 2)) @ liquid == pytest.approx(means["liquid"], abs=1e-3)
    assert solved.mass.sum(axis=(0, 2)) @ illiquid == pytest.approx(means["illiquid"], rel=1e-4)
    assert solved.cdf([-0.5, 0, 1], np.inf) == pytest.approx(
        solved.liquid.cdf([-0.5, 0, 1]), abs=2e-3
    )
    assert solved.cdf(np.inf, 15) == pytest.approx(solved.illiquid.cdf(15), abs=1e-3)


def test_hand_to_mouth_households(mortal_solution):
    solved = mortal_solution
    shares = solved.hand_to_mouth(liquid=0.1, illiquid=2)
    below = solved.cdf(np.array([[-1.9], [-1e-9], [0.1]]), [2, np.inf])
    poor, total = below[0] + below[2] - below[1]
    assert min(shares.values()) > 0.02
    assert (shares["poor"], shares["total"]) == pytest.approx((poor, total), abs=2e-3)
    assert solved.hand_to_mouth()["poor"] == pytest.approx(solved.aggregates["poor_hand_to_mouth"])


def test_inaction_is_where_the_marginal_values_are_within_the_linear_cost(mortal_solution):
    solved = mortal_solution
    slope = np.diff(solved.value, axis=1) / np.diff(solved.grid.illiquid)[:, None]
    ratio = (slope * solved.consumption[:, :-1] ** 2)[:, 1:]
    rising, idle = solved.illiquid_saving[:, 1:-1] > 0, solved.inaction[:, 1:-1]
    assert idle.mean() > 0.02
    assert ((abs(ratio - 1) < 0.1) == idle)[rising].all()


def test_a_panel_stays_stationary(solved):
    panel = solved.simulate(4000, 2, period=15)
    assert panel.equals(solved.simulate(4000, 2, period=15))
    end, means = panel[panel["period"] == 1], solved.aggregates
    for name in "liquid", "illiquid", "consumption":
        assert end[name].mean() == pytest.approx(means[name], abs=4 * end[name].sem())
    atom = solved.liquid.cdf(0) - solved.liquid.cdf(-1e-9)
    assert (end["liquid"] == 0).mean() == pytest.approx(atom, abs=0.03)
    assert end["generation"].mean() == pytest.approx(15 * solved.household.death_rate, abs=0.03)


def test_the_mpc_over_an_instant_is_the_slope_of_consumption(household):
    solved = household.solve((np.linspace(-2, 10, 61), np.linspace(0, 100, 51)))
    slope = np.diff(solved.consumption, axis=0) / 0.2
    assert solved.mpc(1e-5, 0.2)[:-1] / 1e-5 == pytest.approx(slope, rel=2e-3)


def test_without_interest_a_windfall_is_spent_in_the_end():
    # The illiquid account loses value, and so is never used.
    idle = TwoAssetHousehold(r=0.0, illiquid_return=-0.1, cost_offset=1, linear_cost=0.5)
    solved = idle.solve(tol=0.03)
    assert (solved.mass * solved.mpc(100)).sum() == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("gamma", [2, 1, 1.02])
def test_derivatives_of_the_masses(mortal, gamma):
    model = mortal.replace(gamma=gamma, contribution=0.02, illiquid_return=0.05)
    mesh, _ = _refinement.plan(model._problem(), 0.1)
    solved = GridSolution(model._problem(), mesh.grid(0))
    names = [name for name in model.parameters if name != "borrowing_limit"]
    for name, slope in zip(names, mass_derivatives(solved, model._directions(names)), strict=True):
        value = model.parameters[name]
        ends = [model.replace(**{name: value * (1 + step)})._problem() for step in (1e-5, -1e-5)]
        above, below = (GridSolution(end, solved.grid, solved, 1e-11).mass for end in ends)
        assert abs((above - below) / (2e-5 * value) - slope).sum() < 1e-3 * abs(slope).sum(), name


def test_the_factorisation_takes_over(household, mortal, monkeypatch):
    grid = np.linspace(-2, 20, 23), np.linspace(0, 400, 41)
    models = household, mortal.replace(illiquid_return=0.04)
    iterated = [model.solve(grid).mass for model in models]
    monkeypatch.setattr(_chain, "_MOST_SWEEPS", 0)
    for model, mass in zip(models, iterated, strict=True):
        assert model.solve(grid).mass == pytest.approx(mass, abs=1e-8)


@settings(max_examples=25)
@given(
    gamma=st.floats(0.5, 6),
    linear_cost=st.floats(0, 0.3),
    convex_cost=st.floats(0.05, 5),
    cost_offset=st.floats(0.05, 3),
    contribution=st.sampled_from([0, 0.1]),
    death_rate=st.sampled_from([0, 0.03]),
    level_0=st.sampled_from([0, 0.3, 1.2]),
)
def test_spending_equals_income_in_any_unit_of_money(**values):
    model = TwoAssetHousehold(r=0.01, illiquid_return=0.03).replace(**values)
    grid = np.linspace(0, 8, 21) ** 2, np.linspace(0, 15, 31) ** 2
    means = model.solve(grid).aggregates
    earned = model.income.mean + 0.01 * means["liquid"] + 0.03 * means["illiquid"]
    assert means["consumption"] + means["adjustment_cost"] == pytest.approx(earned, rel=1e-5)
    dollars = model.replace(w=1e5)
    same = dollars.solve((1e5 * grid[0], 1e5 * grid[1])).aggregates
    assert same["net_worth"] / 1e5 == pytest.approx(means["net_worth"], rel=1e-5, abs=1e-8)


@pytest.mark.parametrize("liquid_market", [{"r": 0.02}, {"bond_supply": 0.5}])
def test_an_equilibrium_clears_every_market(liquid_market):
    economy = TwoAssetEconomy(contribution=0.05, **liquid_market)
    equilibrium, rough = economy.solve(tol=0.005), economy.solve(tol=0.1)
    means = equilibrium.aggregates
    assert equilibrium.illiquid.mean() == pytest.approx(equilibrium.capital, rel=1e-5)
    assert 0.36 * means["output"] / means["capital"] - 0.05 == pytest.approx(
        means["illiquid_return"]
    )
    from_abroad = 0.02 * means["liquid"] if "r" in liquid_market else 0.0
    uses = means["consumption"] + means["adjustment_cost"] + 0.05 * means["capital"]
    assert uses == pytest.approx(means["output"] + from_abroad, rel=1e-5)
    alone = equilibrium.household.solve(tol=0.005).aggregates
    assert alone["liquid"] == pytest.approx(
        liquid_market.get("bond_supply", means["liquid"]), rel=0.01
    )
    for name in "r", "illiquid_return", "capital":
        assert abs(rough.aggregates[name] - means[name]) <= rough.errors[name]
    assert "illiquid_return" in equilibrium.summary()


@pytest.mark.parametrize(
    ("changes", "options", "error", "words"),
    [
        ({"illiquid_return": 0.07}, {}, NoEquilibriumError, "no stationary mean"),
        ({"r": 0.07}, {}, NoEquilibriumError, "no stationary mean"),
        ({"borrowing_limit": -30}, {}, InputError, "natural limit, -24"),
        ({"contribution": 0, "death_rate": 0.02}, {}, InputError, "cost_offset"),
        ({"linear_cost": 1}, {}, InputError, "below 1"),
        ({"income": [1, 2]}, {}, InputError, "PoissonIncome"),
        ({}, {"taper": 90}, InputError, "grid of your own"),
        ({}, {"grid": np.linspace(-2, 9, 9)}, InputError, "pair"),
        ({}, {"grid": ([-2, 0, 9], [5, 6, 7])}, InputError, "start at zero"),
        ({"contribution": 0}, {"grid": ([-2, 0, 9], [0, 6, 7])}, InputError, "just above zero"),
    ],
)
def test_a_refusal_names_its_cause(household, changes, options, error, words):
    with pytest.raises(error, match=words):
        household.replace(**changes).solve(**options)


def test_an_economy_needs_one_liquid_market():
    with pytest.raises(InputError, match="either r"):
        TwoAssetEconomy()
    with pytest.raises(NoEquilibriumError, match="bond_supply"):
        TwoAssetEconomy(bond_supply=0).solve()


def test_a_missed_tolerance_is_announced(household, monkeypatch):
    monkeypatch.setattr(_refinement, "_MOST_UNKNOWNS", 20_000)
    with pytest.warns(ModelWarning, match="grid error is still"):
        solved = household.solve(tol=1e-4)
    assert not solved.converged and "NOT CONVERGED" in solved.summary()


def test_tables_and_the_figure(household):
    income = PoissonIncome(levels=[0.5, 1, 2], rates=[[0, 1, 0], [0.2, 0, 0.2], [0, 1, 0]])
    solved = household.replace(income=income).solve(tol=0.1)
    table, record = solved.to_frame(), json.loads(json.dumps(solved.to_dict()))
    assert table["mass"] @ table["illiquid"] == pytest.approx(record["illiquid"], rel=1e-3)
    assert plot_two_assets(solved).axes[3].get_title() == "Income state 1"
