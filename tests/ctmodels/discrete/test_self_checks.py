"""Special cases are continuous with their neighbours, and grids know their errors."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from ctmodels import _checks
from ctmodels.discrete import Aiyagari, Household, LifeCycle, RepresentativeAgent, _grid
from ctmodels.errors import InputError, ModelWarning
from ctmodels.income import AR1, MarkovChain, PoissonIncome, rouwenhorst
from ctmodels.utility import consumption_equivalent, crra

CHAIN = rouwenhorst(AR1(persistence=0.9, stationary_sd=0.4), n=3).to_levels()
CALM = rouwenhorst(AR1(persistence=0.9, stationary_sd=0.03), n=3).to_levels()
SURE = MarkovChain(states=[1.0], transition=[[1.0]])


def outcomes(gamma):
    life = LifeCycle(income=CHAIN, beta=0.97, gamma=gamma).solve(60)
    household = Household(income=CHAIN, r=0.02, gamma=gamma).solve(np.linspace(0, 7, 60) ** 2)
    growth = RepresentativeAgent(gamma=gamma).solve()
    gain = consumption_equivalent(20 * crra(2.2, gamma), 20 * crra(2.0, gamma), gamma, 20)
    values = [life.value[0, 5, 0], household.value[0, 0], household.equivalent_consumption[9, 1]]
    return np.array([life.welfare_cost(), *values, growth.covariance("output"), gain])


@pytest.mark.parametrize("special", [1.0, 0.95, 1.05, 2.0, 3.0])
@pytest.mark.parametrize("step", [-1e-8, -2.3e-16, 4.5e-16, 1e-13, 1e-10])
def test_results_are_continuous_in_risk_aversion(special, step):
    assert_allclose(outcomes(special + step), outcomes(special), rtol=1e-10 + 20 * abs(step))


def test_a_welfare_gain_that_rounding_has_eaten_is_flagged():
    with pytest.warns(ModelWarning, match="lost to rounding"):
        consumption_equivalent(20 * crra(5.5e4, 4.0), 20 * crra(5e4, 4.0), 4.0, 20)


@given(wealth=st.floats(0, 300), beta=st.floats(0.9, 1.03), gamma=st.floats(0.5, 5))
def test_identical_households_stay_identical(wealth, beta, gamma):
    twins = MarkovChain(states=[1.0, 1.0], transition=[[0.7, 0.3], [0.2, 0.8]])
    for income in (SURE, twins):
        solution = LifeCycle(income=income, beta=beta, gamma=gamma, initial_wealth=wealth).solve()
        profiles = solution.profiles()
        assert (profiles.filter(like="variance") < 1e-20).all(axis=None)
        assert_allclose(profiles.consumption, solution.simulate(1).consumption[0], atol=1e-9)


def test_the_variance_of_two_permanent_types_is_exact():
    types = MarkovChain(states=[0.9, 1.1], transition=np.eye(2), initial=[0.5, 0.5])
    solution = LifeCycle(income=types, beta=0.98, initial_wealth=7.4).solve()
    lives = solution.follow(np.repeat([[0.9], [1.1]], 40, axis=1))
    profiles = solution.profiles().iloc[:41]
    assert_allclose(profiles.consumption_variance, lives.consumption.var(axis=0)[:41], rtol=1e-8)
    assert_allclose(profiles.assets_variance, lives.assets.var(axis=0)[:41], atol=1e-10)


@pytest.mark.parametrize("nodes", [40, None])
def test_the_life_cycle_knows_its_grid_error(nodes):
    model = LifeCycle(income=CHAIN, beta=0.97)
    solution, fine = model.solve(nodes), model.solve(2000).profiles()
    errors = []
    for name in ("consumption", "assets"):
        ours, true = (
            np.array([x[name], x[f"{name}_variance"] ** 0.5]) for x in (solution.profiles(), fine)
        )
        errors.append(np.abs(ours - true).max() / np.hypot(*true).max())
    assert max(errors) / 3 < solution.grid_error < 3 * max(errors)


def test_a_default_life_cycle_grid_grows_until_it_is_fine_enough():
    model = LifeCycle(income=MarkovChain(states=[0, 1], transition=[[0.5, 0.5], [0.1, 0.9]]))
    assert model.solve().grid_error < 1e-3 < model.solve(150).grid_error


@pytest.mark.parametrize(
    "model", [Household(income=CHAIN, r=0.03), Household(income=CALM, r=0.0416), Aiyagari()]
)
def test_a_stationary_law_knows_its_grid_error(model):
    fine = model.solve(16_000).wealth
    for solution in (model.solve(), model.solve(300)):
        law = solution.wealth
        error = max(abs(law.mean() / fine.mean() - 1), abs(law.gini() - fine.gini()))
        assert error / 3 < solution.grid_error < 10 * error
    assert model.solve().grid_error < 1e-3


def test_a_default_grid_that_can_grow_no_more_says_so(monkeypatch):
    monkeypatch.setattr(_grid, "_MOST_NODES", 600)
    with pytest.warns(ModelWarning, match="Even on 600 asset nodes"):
        Household(income=CALM, r=0.0416).solve()


@pytest.mark.parametrize("build", [lambda **k: Household(r=0.02, **k), Aiyagari, LifeCycle])
@pytest.mark.parametrize(
    ("states", "transition", "words"),
    [
        ([0.0], [[1.0]], "zero in every state"),
        ([0.0, 1.0], [[1.0, 0.0], [0.5, 0.5]], "stay for ever in states that have none"),
    ],
)
def test_no_income_at_all_is_refused_for_that_reason(build, states, transition, words):
    with pytest.raises(InputError, match=words):
        build(income=MarkovChain(states=states, transition=transition)).solve()


def test_nor_are_logs_blamed_in_continuous_time():
    with pytest.raises(InputError, match="Every income level is 0"):
        PoissonIncome(levels=[0, 0], rates=[[0, 1], [1, 0]])


@pytest.mark.parametrize(
    "work",
    [
        lambda: Household(income=CHAIN, r=0.02).solve().simulate(10**6, 100),
        lambda: LifeCycle(income=CHAIN, beta=0.97).solve().simulate(10**6),
        lambda: LifeCycle(income=CHAIN, beta=0.97).solve(10**6),
        lambda: CHAIN.simulate(100, people=10**6),
    ],
)
def test_work_beyond_the_memory_is_refused_before_it_starts(work, monkeypatch):
    monkeypatch.setattr(_checks, "_memory", lambda: 1e9)
    with pytest.raises(InputError, match="would not fit in memory.* 1.0 GB"):
        work()
