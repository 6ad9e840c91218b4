import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from ctmodels.discrete import KrusellSmith
from ctmodels.discrete.krusell_smith import permanent_types, risk_aversion_chain
from ctmodels.discrete.krusell_smith._histogram import stratified_states
from ctmodels.discrete.krusell_smith.preferences import switch_estimates
from ctmodels.errors import InputError


def test_default_chain_is_den_haan_judd_and_juillards():
    published = [
        [0.525, 0.35, 0.03125, 0.09375],
        [0.038889, 0.836111, 0.002083, 0.122917],
        [0.09375, 0.03125, 0.291667, 0.583333],
        [0.009115, 0.115885, 0.024306, 0.850694],
    ]
    assert_allclose(KrusellSmith().joint_chain.transition, published, atol=5e-7)


@given(
    bad=st.floats(0.07, 0.11),
    good=st.floats(0.03, 0.06),
    durations=st.tuples(st.floats(2, 30), st.floats(2, 30)),
    replacement=st.floats(0, 0.9),
)
def test_unemployment_and_the_budget_hold_after_every_move(bad, good, durations, replacement):
    economy = KrusellSmith.preset(
        "M4",
        unemployment_bad=bad,
        unemployment_good=good,
        duration_bad=durations[0],
        duration_good=durations[1],
        replacement_rate=replacement,
    )
    for given_ in (economy._environment(), economy._average_environment()):
        for z, after in np.ndindex(given_.aggregate.shape):
            assert_allclose(given_.shares[z] @ given_.moves[z, after], given_.shares[after])
        assert_allclose((given_.shares * given_.pay).sum(axis=1), given_.labor)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"unemployment_good": 0.01}, "contradict.*bad times to good.*raise unemployment_good"),
        ({"stay_ratio_bad": 2}, "stay so with probability 1.2"),
        ({"spell_bad": 0.5}, "spell_bad must be at least 1"),
        ({"replacement_rate": 9.5}, "tax of 106%"),
        ({"beta": permanent_types([0.9, 1.1], [0.5, 0.5])}, "Every type of beta"),
        ({"gamma": [1, 2]}, "gamma must be a number"),
        ({"asset_limit": -1}, "asset_limit"),
        ({"fixed_chain": "no"}, "fixed_chain must be True or False"),
    ],
)
def test_impossible_economies_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        KrusellSmith(**changes)


def test_presets_take_their_own_parameters():
    economy = KrusellSmith.preset("M4", share_low=0.8, gamma_high=7.0, alpha=0.3)
    assert_allclose(economy.beta.stationary, [0.8, 0.2])
    assert (economy.gamma.values[-1], economy.alpha) == (7.0, 0.3)
    with pytest.raises(InputError, match="no parameter 'beta_low'"):
        KrusellSmith.preset("M1", beta_low=0.9)
    with pytest.raises(InputError, match="Did you mean 'krusell_smith'"):
        KrusellSmith.preset("krusell-smith")


def test_preset_chains_are_the_published_ones():
    patience = [[0.995, 0.005, 0], [0.000625, 0.99875, 0.000625], [0, 0.005, 0.995]]
    assert_allclose(KrusellSmith.preset("stochastic_beta").beta.transition, patience)
    staying = KrusellSmith.preset("M3").gamma.transition.diagonal()
    assert_allclose(staying, [0.9872, 1 - 2 * 0.0085, 0.9948], atol=5e-5)


@given(correlation=st.floats(0.01, 0.95), low=st.floats(0.1, 0.4), middle=st.floats(0.1, 0.5))
def test_risk_aversion_chain_has_its_shares_and_correlation(correlation, low, middle):
    shares = [low, middle, 1 - low - middle]
    chain = risk_aversion_chain([1, 2, 7], shares, correlation=correlation)
    assert_allclose(chain.stationary, shares, rtol=1e-9)
    assert chain.autocorrelation(200) == pytest.approx(correlation, abs=1e-8)


def test_an_unreachable_correlation_is_refused():
    with pytest.raises(InputError, match="as low as"):
        risk_aversion_chain([1, 2, 7], [0.2, 0.3, 0.5], correlation=0.1, generation=1)


def test_estimates_of_the_switch_are_consistent():
    chain = KrusellSmith.preset("M3").gamma
    few, many = (switch_estimates(chain, people=n, n=1000, seed=0) for n in (5000, 500_000))
    assert many.mean() == pytest.approx(0.0085, rel=1e-3)
    assert few.std() / many.std() == pytest.approx(10, rel=0.1)


def test_stratified_paths_follow_the_chain_closely():
    given_ = KrusellSmith(duration_bad=4, duration_good=12)._environment()
    for seed in range(5):
        z = stratified_states(given_, 8000, np.random.default_rng(seed))
        assert z.mean() == pytest.approx(0.75, abs=0.003)  # a plain draw has a sd of 0.011
        assert z[1:][z[:-1] == 0].mean() == pytest.approx(1 / 4, abs=0.003)
        assert z[2:][(z[:-2] == 0) & (z[1:-1] == 0)].mean() == pytest.approx(1 / 4, abs=0.005)
