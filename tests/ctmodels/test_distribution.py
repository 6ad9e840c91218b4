import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from ctmodels import InputError, WealthDistribution
from ctmodels._numerics.vector_math import scaled_exp, scaled_log
from ctmodels.inequality import gini, top_share
from ctmodels.utility import consumption_equivalent, crra


@pytest.fixture(scope="module")
def law():
    """An atom of 0.2 at zero and an exponential above it, in states with shares 1 : 3."""
    edges = np.linspace(0, 40, 801)
    mass = np.append(0.2, -0.8 * np.diff(np.exp(-edges)))
    return WealthDistribution(edges, np.log(np.outer(mass, [0.25, 0.75])))


def test_the_methods_agree_with_the_exponential(law):
    a = np.array([0.31, 1.0, 7.77, 30.02])
    assert law.pdf(a) == pytest.approx(0.8 * np.exp(-a), rel=5e-4)
    assert law.sf(a) == pytest.approx(0.8 * np.exp(-a), rel=1e-5)
    assert law.cdf([-1, 0, 50]) == pytest.approx([0, 0.2, 1])
    assert law.ppf(law.cdf(a[:3])) == pytest.approx(a[:3])
    assert (law.ppf(0.1), law.mass_at_limit, law.pdf(-1)) == pytest.approx((0, 0.2, 0))
    assert (law.mean(), law.var()) == pytest.approx((0.8, 0.96), rel=1e-3)
    assert law.gini() == pytest.approx(0.2 + 0.8 / 2, abs=2e-4)
    assert law.above_limit().top_share(0.01) == pytest.approx(0.01 * (1 + np.log(100)), rel=1e-3)


def test_draws_follow_the_law_and_their_seed(law):
    wealth, states = law.rvs_joint(20_000, seed=0)
    assert (np.mean(wealth == 0), states.mean()) == pytest.approx((0.2, 0.75), abs=0.01)
    assert stats.kstest(wealth[wealth > 0], "expon").pvalue > 0.01
    assert np.array_equal(law.rvs(5, seed=3), law.rvs(size=5, random_state=3))
    assert np.ndim(law.rvs(seed=1)) == 0 and law.rvs((2, 3), seed=1).shape == (2, 3)


def test_regrouping_keeps_the_probabilities(law):
    shares = np.exp(law.log_probabilities(np.array([0.0, 1.0, 2.0]))).sum(axis=1)
    assert shares == pytest.approx([0.2, 0.8 * (1 - np.exp(-1)), 0.8 * np.exp(-1)])


@given(st.lists(st.tuples(st.floats(0.01, 100), st.integers(1, 5)), min_size=1, max_size=12))
def test_the_gini_is_half_the_relative_mean_difference(rows):
    values, weights = np.array(rows).T
    repeated = np.repeat(values, weights.astype(int))
    expected = np.abs(repeated[:, None] - repeated).mean() / (2 * repeated.mean())
    assert gini(values, weights) == pytest.approx(expected, abs=1e-12)
    assert top_share(values, 1 / repeated.size, weights) == pytest.approx(
        values.max() / repeated.sum()
    )


def test_shares_refuse_percentages_and_a_zero_mean(law):
    with pytest.raises(InputError, match="1% is 0.01"):
        law.top_share(5)
    with pytest.raises(InputError, match="zero"):
        gini([-1.0, 1.0])


@pytest.mark.parametrize("gamma", [0.5, 1.0, 1 + 1e-9, 4.0])
def test_the_consumption_equivalent_undoes_utility(gamma):
    assert consumption_equivalent(
        25 * crra(2.2, gamma), 25 * crra(2.0, gamma), gamma, 25
    ) == pytest.approx(0.1)


def test_the_vectorised_functions_are_as_accurate_as_numpys():
    x, out = np.random.default_rng(0).uniform(-700, 700, 10_001), np.empty(10_001)
    scaled_exp(x, 1.0, out)
    assert out == pytest.approx(np.exp(x), rel=1e-15, abs=0)
    for positive in (np.exp(x), 1 + x / 1e5):
        scaled_log(positive, 1.0, out)
        assert out == pytest.approx(np.log(positive), rel=1e-15, abs=0)


@pytest.mark.parametrize("weights", [[1, 1], [1, 1, 1, 50]])
def test_each_value_needs_one_weight(weights):
    with pytest.raises(InputError, match="one weight for each"):
        gini([1, 2, 3], weights)
