import numpy as np
import pytest
from numpy.testing import assert_allclose

from ctmodels.discrete import EarningsRisk
from ctmodels.errors import InputError
from ctmodels.income import MarkovChain, RiskChain


@pytest.fixture(scope="module")
def solved():
    return EarningsRisk(r=0.01).solve()


def test_markets_and_the_budget_clear(solved):
    economy, household, figures = solved.economy, solved.household, solved.aggregates
    shares = household.mass.sum(axis=0)
    assert (household.mass * household.saving).sum() == pytest.approx(solved.capital, rel=1e-8)
    assert shares @ solved.earnings == pytest.approx((1 - economy.alpha) * figures["output"])
    assert economy.tax * shares @ solved.earnings == pytest.approx(shares[0] * figures["benefits"])
    spent = (household.mass * household.consumption).sum() + economy.delta * solved.capital
    assert spent == pytest.approx(figures["output"], rel=1e-8)


def test_beta_for_r_and_r_for_beta_agree(solved):
    reverse = solved.economy.replace(beta=solved.beta)
    assert reverse.r is None
    assert reverse.solve(solved.grid, start=solved).r == pytest.approx(0.01, abs=1e-9)


@pytest.mark.parametrize("gamma", [1.0, 4.0])
def test_identical_risk_states_change_nothing(gamma):
    observed = RiskChain.sipp().observed().chain
    income = RiskChain.from_signals(observed, precision=1 / 3)
    comparison = EarningsRisk(gamma=gamma, beta=0.96, income=income).solve(150).compare()
    assert comparison.heterogeneous.r == pytest.approx(comparison.homogeneous.r, abs=1e-9)
    assert_allclose(*comparison.table().to_numpy().T, rtol=1e-6)
    assert abs(comparison.welfare_gain) < 1e-8
    assert np.abs(comparison.gains).max() < 1e-7
    assert comparison.gains_by_state().abs().max() < 1e-8
    assert not comparison.heterogeneous.saving_order()["holds"].any()


@pytest.mark.parametrize("gamma", [1.0, 5.34])
def test_the_overall_gain_is_that_of_mean_period_utility(gamma):
    """In a stationary law the mean value is mean utility over 1 - beta."""
    comparison = EarningsRisk(gamma=gamma, r=0.03).solve(2000).compare()

    def mean_utility(household, gain=0.0):
        c = (1 + gain) * household.consumption
        return (household.mass * (np.log(c) if gamma == 1 else c ** (1 - gamma))).sum()

    target, own = mean_utility(comparison.homogeneous.household), comparison.heterogeneous.household
    low, high = sorted(mean_utility(own, comparison.welfare_gain + x) for x in (-2e-5, 2e-5))
    assert abs(comparison.welfare_gain) > 1e-4
    assert low < target < high


def test_hidden_risk_lowers_saving_at_table_3(solved):
    """The figures come from a separate endogenous-grid solver; Table 6 orders the betas so too."""
    comparison = solved.compare()
    assert comparison.homogeneous.capital == pytest.approx(43.01, abs=0.1)
    assert comparison.welfare_gain == pytest.approx(-8.6e-4, abs=5e-5)
    assert solved.economy.homogeneous().solve().beta < solved.beta


def test_high_risk_states_save_more_and_gain_from_pooling(solved):
    order, gains = solved.saving_order(), solved.compare().gains_by_state().to_numpy()
    assert order["order"].tolist() == [(1, 2), (3, 4)]
    assert order["holds"].all()
    assert max(gains[[1, 3]]) < 0 < min(gains[[2, 4]])
    assert "tax" in solved.summary()
    assert "Welfare gain" in solved.compare().summary()


def test_the_order_fails_where_both_states_sit_at_the_limit():
    order = EarningsRisk(gamma=1, beta=0.6).solve(150).saving_order()
    assert not order["holds"][1]
    assert order["violated"][1] > 0.1


def test_an_economy_without_unemployment_has_no_tax():
    matrix = np.random.default_rng(0).dirichlet(np.ones(6), 6)
    income = RiskChain(transition=matrix, levels=[1, 2, 4], unemployed_states=0)
    comparison = EarningsRisk(beta=0.95, income=income).solve(100).compare()
    assert comparison.heterogeneous.aggregates["tax"] == 0
    assert comparison.gains.shape == (100, 6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"beta": 0.9, "r": 0.01}, "not both"),
        ({"mu": 30}, "Lower mu"),
        ({"gamma": 0}, "gamma"),
        ({"income": MarkovChain(states=[1], transition=[[1]])}, "RiskChain"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(InputError, match=message):
        EarningsRisk(**options)


def test_summaries_show_as_text_at_a_prompt(solved):
    for summary in solved.summary(), solved.compare().summary():
        assert repr(summary) == str(summary)
    assert f"{solved.aggregates['benefits']:.6g}" in solved.summary()
