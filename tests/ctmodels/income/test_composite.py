"""Income with persistent, transitory and fixed parts in continuous time."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ctmodels import Aiyagari, ComponentIncome, Government, Household, PerpetualYouth
from ctmodels.errors import InputError, ModelWarning
from ctmodels.income import (
    AR1,
    MarkovChain,
    PersistentTransitory,
    in_continuous_time,
    rouwenhorst,
    tauchen,
)

LASTING = AR1(persistence=0.9, innovation_sd=0.15)
PROCESS = PersistentTransitory(persistent=LASTING, transitory_sd=0.25, fixed_effect_sd=0.3)
LAGS = np.arange(12)


def on_the_states(income, lags):
    """Autocovariances of log income, from the levels, rates and types alone."""
    logs = np.log(income.levels) - income.stationary @ np.log(income.levels)
    ahead = [income.transition(t) @ logs if t else logs for t in lags]
    return np.log(income.effects).var() + np.array(ahead) @ (income.stationary * logs)


def wanted(process):
    return process.moments().variance * np.array([process.autocorrelation(t) for t in LAGS])


@given(
    st.floats(0.3, 0.99),
    st.sampled_from([0, 0.1, 0.5]),
    st.sampled_from([0, 0.4]),
    st.tuples(st.integers(2, 9), st.integers(1, 3), st.integers(1, 5)),
    st.sampled_from([0.25, 1, 2]),
)
def test_the_autocovariances_are_intact(persistence, transitory, fixed, nodes, period):
    lasting = AR1(persistence=persistence, innovation_sd=0.1)
    process = PersistentTransitory(
        persistent=lasting, transitory_sd=transitory, fixed_effect_sd=fixed
    )
    income = in_continuous_time(process, period=period, nodes=nodes)
    left_over = transitory**2 * 0.01**LAGS * (LAGS > 0)
    assert on_the_states(income, period * LAGS) == pytest.approx(
        wanted(process) + left_over, abs=1e-10
    )
    assert income.autocovariance(period * LAGS) == pytest.approx(wanted(process) + left_over)
    assert income.mean * income.effects.mean() == pytest.approx(1)


def test_a_small_chain_keeps_its_states():
    chain = rouwenhorst(LASTING, n=7)
    income = in_continuous_time(chain)
    assert income.levels == pytest.approx(chain.to_levels().values)
    assert on_the_states(income, LAGS) == pytest.approx(wanted(chain))
    assert in_continuous_time(chain.to_levels(), logs=False).rates == pytest.approx(income.rates)


@pytest.mark.filterwarnings("ignore::ctmodels.errors.ModelWarning")
@pytest.mark.parametrize("n", [5, 9, 41])
def test_a_chain_with_no_generator_keeps_its_autocovariances(n):
    target = wanted(chain := tauchen(LASTING, n=n))
    found = on_the_states(in_continuous_time(chain), LAGS)
    assert found == pytest.approx(target, abs=0.01 * target[0])


def test_a_chain_with_all_three_parts_is_taken_apart():
    chain = rouwenhorst(PROCESS, n=(7, 3, 3))
    with pytest.warns(ModelWarning, match="63 states"):
        income = in_continuous_time(chain)
    assert income.fixed_effect_sd == pytest.approx(0.3)
    assert on_the_states(income, LAGS) == pytest.approx(wanted(PROCESS), abs=0.01 * 0.25**2)
    with pytest.raises(InputError, match="in_continuous_time"):
        chain.to_levels().to_poisson()


def test_a_fixed_effect_scales_wealth():
    income = in_continuous_time(PROCESS, nodes=(3, 2, 2))
    poor, rich = Household(r=0.03, income=income).solve().wealth_by_type
    alone = Household(r=0.03, income=income.replace(fixed_effect_sd=0)).solve().wealth
    assert [poor.mean(), rich.mean()] == pytest.approx(alone.mean() * income.effects, rel=2e-3)


@pytest.mark.parametrize(
    "economy",
    [
        Aiyagari(),
        PerpetualYouth(types=2),
        Aiyagari(government=Government(labor_tax=0.2, capital_tax=0.1, balanced_by="spending")),
    ],
)
def test_fixed_effects_leave_prices_alone_where_households_scale(economy):
    income = in_continuous_time(PROCESS, nodes=(3, 2, 2))
    with_them = economy.replace(income=income).solve(tol=5e-3)
    without = economy.replace(income=income.replace(fixed_effect_sd=0)).solve(tol=5e-3)
    assert with_them.r == pytest.approx(without.r, abs=1e-4)
    low, high = with_them.wealth_by_type[:2]
    assert high.mean() / low.mean() == pytest.approx(np.exp(2 * 0.3), rel=0.02)


def test_mistakes_are_named():
    with pytest.raises(InputError, match="between 0 and 1"):
        in_continuous_time(AR1(persistence=-0.5, innovation_sd=0.1))
    with pytest.raises(InputError, match="three counts"):
        ComponentIncome(persistence=0.9, volatility=0.1, nodes=7)
    with pytest.raises(InputError, match="covariance"):
        ComponentIncome(persistence=0.9, volatility=0.1, cov=-np.eye(5))
    with pytest.raises(InputError, match="does not change with age"):
        in_continuous_time(rouwenhorst(LASTING, n=3).by_age(4))


def test_the_chain_of_a_jump_process_keeps_its_fixed_effects():
    income = ComponentIncome(persistence=0.9, volatility=0.2, fixed_effect_sd=0.5)
    chain = MarkovChain.from_poisson(income)
    logs = chain.replace(states=np.log(chain.values))
    assert chain.moments().mean == pytest.approx(1)
    assert [logs.covariance(lag).item() for lag in LAGS] == pytest.approx(
        income.autocovariance(LAGS)
    )
