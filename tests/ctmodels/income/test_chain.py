import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from ctmodels import InputError, ModelWarning, PoissonIncome
from ctmodels.income import AgeDependentChain, MarkovChain

TWO = MarkovChain(states=[0.5, 1.5], transition=[[0.7, 0.3], [0.1, 0.9]])


@st.composite
def chains(draw):
    rng, n = np.random.default_rng(draw(st.integers(0, 10**6))), draw(st.integers(2, 6))
    return MarkovChain(states=rng.normal(size=n), transition=rng.dirichlet(np.ones(n), size=n))


def test_two_state_closed_forms():
    assert_allclose(TWO.stationary, [0.25, 0.75])
    p = 0.75
    variance = p * (1 - p)
    assert_allclose(TWO.moments(), [1.25, variance, (1 - 2 * p) / variance**0.5, 1 / variance - 3])
    assert TWO.autocorrelation(3) == pytest.approx(0.6**3)
    assert_allclose(TWO.conditional_moments(horizon=2).mean, 1.25 + 0.36 * (TWO.states - 1.25))
    assert_allclose(TWO.conditional_moments().variance, [0.21, 0.09])


def test_tiny_stationary_probabilities_keep_their_digits():
    up, down, n = 1e-20, 0.5, 8
    matrix = np.diag([up] * (n - 1), 1) + np.diag([down] * (n - 1), -1)
    chain = MarkovChain(states=np.arange(n), transition=matrix + np.diag(1 - matrix.sum(axis=1)))
    assert_allclose(chain.stationary, (up / down) ** np.arange(n), rtol=1e-13)


def test_reducible_chain_needs_its_start():
    ruin = MarkovChain(states=[0, 1, 2], transition=[[1, 0, 0], [0.1, 0.6, 0.3], [0, 0, 1]])
    assert [members.tolist() for members in ruin.recurrent_classes] == [[0], [2]]
    with pytest.raises(InputError, match="2 recurrent classes"):
        ruin.moments()
    assert_allclose(ruin.replace(initial=[0.2, 0.8, 0]).stationary, [0.4, 0, 0.6])


def test_transient_states_get_no_mass():
    chain = MarkovChain(states=[0, 1, 2], transition=[[0.5, 0.5, 0], [0, 0, 1], [0, 1, 0]])
    assert_allclose(chain.stationary, [0, 0.5, 0.5])
    assert np.isnan(chain.conditional_moments().skewness[1])


def test_rounded_rows_are_renormalised():
    printed = [[0.333, 0.333, 0.333], [0.5, 0.251, 0.25], [0.1, 0.2, 0.7]]
    chain = MarkovChain(states=[1, 2, 3], transition=printed)
    assert_allclose(chain.transition[0], 1 / 3, rtol=1e-15)


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        ([[0.7, 0.1], [0.3, 0.9]], "transposed"),
        ([[0.99, 0.02], [0.01, 0.98]], "transposed"),
        ([[0.985, 0.01], [0.015, 0.99]], "transposed"),
        ([[0.7, 0.3], [0.2, 0.9]], "row 1 sums to 1.1"),
        ([[70, 30], [10, 90]], "percentages"),
        ([[-1, 1], [2, -2]], "generator"),
        ([[1.2, -0.2], [0, 1]], "negative"),
        ([[0.5, 0.5]], "square"),
        ([[np.nan, 1], [0, 1]], "missing"),
        (np.eye(3), "states must have shape"),
    ],
)
def test_bad_matrices_are_named(matrix, message):
    with pytest.raises(InputError, match=message):
        MarkovChain(states=[0, 1], transition=matrix)


@given(chains())
def test_law_of_total_variance(chain):
    law, ahead = chain.stationary, chain.conditional_moments()
    assert_allclose(law @ chain.transition, law, rtol=1e-12)
    total = law @ ahead.variance + law @ (ahead.mean - chain.moments().mean) ** 2
    assert total == pytest.approx(chain.moments().variance)


@given(chains(), chains())
def test_products_add_cumulants_and_lump_back(first, second):
    total = first.product(second, combine="add").moments().cumulants
    assert_allclose(total, first.moments().cumulants + second.moments().cumulants, atol=1e-9)
    joint = first.product(second)
    assert abs(joint.covariance(1)[0, 1]) < 1e-12
    lumped = joint.lump(np.repeat(np.arange(first.n), second.n))
    assert_allclose(lumped.transition, first.transition)
    order = np.argsort(second.states)
    assert_allclose(joint.marginal(1).transition, second.transition[np.ix_(order, order)])


@given(chains())
def test_lumping_keeps_the_stationary_law_and_the_mean(chain):
    groups = np.arange(chain.n) % 2
    lumped = chain.lump(groups)
    assert_allclose(lumped.stationary, np.bincount(groups, chain.stationary))
    assert lumped.moments().mean == pytest.approx(chain.moments().mean)


@given(chains())
def test_levels_have_mean_one_and_chains_reload_exactly(chain):
    assert chain.to_levels().moments().mean == pytest.approx(1)
    assert_allclose(np.diff(np.log(chain.to_levels().states)), np.diff(chain.states), atol=1e-12)
    for original in (chain, chain.product(TWO), chain.by_age(3, first_age=20)):
        assert type(original).from_dict(json.loads(json.dumps(original.to_dict()))) == original


def test_simulation_follows_the_matrix():
    paths = TWO.simulate(50, people=4000, seed=0)
    assert_array_equal(paths, TWO.simulate(50, people=4000, seed=0))
    assert paths[:, 0].mean() == pytest.approx(0.75, abs=0.025)
    assert paths[:, 1:][paths[:, :-1] == 0].mean() == pytest.approx(0.3, abs=0.008)
    assert TWO.simulate(1, start=1).tolist() == [1]
    with pytest.raises(InputError, match="state index"):
        TWO.simulate(5, start=2)


def test_nearest_state():
    assert TWO.replace(states=[1.5, 0.5]).nearest([[0.0, 1.1]]).tolist() == [[1, 0]]
    joint = TWO.product(TWO.replace(states=[0, 1000]))
    assert joint.nearest([[1.4, 300], [0.6, 600]]).tolist() == [2, 1]
    with pytest.raises(InputError, match="column=0"):
        joint.nearest(np.zeros(5))


def test_poisson_round_trip():
    income = PoissonIncome(levels=[0.2, 1.0], rates=[[0, 7.3822], [0.5578, 0]])
    monthly = MarkovChain.from_poisson(income, 1 / 12)
    assert_allclose(monthly.transition, [[0.55, 0.45], [0.034, 0.966]], atol=1e-5)
    assert_allclose(monthly.to_poisson(1 / 12).rates, income.rates)
    ladder = [[0.9, 0.1, 0], [0.1, 0.8, 0.1], [0, 0.1, 0.9]]
    chain = MarkovChain(states=[1, 2, 3], transition=ladder)
    with pytest.raises(InputError, match="no valid generator"):
        chain.to_poisson()
    assert_allclose(chain.to_poisson(repair=True).transition(1), ladder, atol=0.01)


def test_age_dependent_chain():
    steps = [[[0.5, 0.5], [0, 1]], [[1, 0], [0.2, 0.8]]]
    chain = AgeDependentChain(states=[0, 2], transitions=steps, initial=[1, 0], first_age=25)
    assert chain.ages.tolist() == [25, 26, 27]
    assert_allclose(chain.moments().mean, [0, 1, 0.8])
    assert_allclose(chain.conditional_moments().mean, [[1, 2], [0, 1.6]])
    assert_allclose(chain.simulate(people=20_000, seed=0).mean(axis=0), [0, 0.5, 0.4], atol=0.015)
    assert chain.normalized().moments().mean.mean() == pytest.approx(1)
    with pytest.raises(InputError, match=r"transitions\[0\] looks transposed"):
        chain.replace(transitions=np.swapaxes(steps, 1, 2))


def test_logs_and_levels_are_not_mistaken_for_each_other():
    logs = MarkovChain(states=[-0.5, 0.5], transition=[[0.4, 0.6], [0.6, 0.4]])
    with pytest.raises(InputError, match=r"to_levels\(\)"):
        logs.to_poisson()
    with pytest.warns(ModelWarning, match="omit to_levels"):
        logs.to_levels().to_levels()
    with pytest.warns(ModelWarning, match="omit to_levels"):
        logs.replace(states=[0, 3], names=["earnings"]).to_levels()


def test_a_stationary_law_may_span_more_than_the_range_of_floats():
    n, down = 60, 1e-9  # each state has 0.5 / down times the mass of the one below
    moves = np.diag(np.full(n - 1, 0.5), 1) + np.diag(np.full(n - 1, down), -1)
    chain = MarkovChain(states=np.arange(n), transition=moves + np.diag(1 - moves.sum(axis=1)))
    assert_allclose(chain.stationary[:-21:-1], (1 - 2 * down) * (2 * down) ** np.arange(20), 1e-12)
