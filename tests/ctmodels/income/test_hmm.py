import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import expit

from ctmodels import InputError, ModelWarning
from ctmodels.income import (
    AR1,
    VAR1,
    AgeDependentChain,
    GuvenenProcess,
    MarkovChain,
    StochasticVolatility,
    VarianceTypes,
    elbow,
    fit_hidden_markov,
    hidden_markov,
    tauchen,
)
from ctmodels.income._observations import Observations
from ctmodels.income.hmm.fit import fit_noise

PROCESS = AR1(persistence=0.9, innovation_sd=0.5, mean=3)
VAR = VAR1(coefficients=[[0.7, 0.2], [0.1, 0.6]], covariance=[[1, 0], [0, 0.2]], mean=[1, -2])
TRUE = MarkovChain(
    states=[[-2, 1], [0, -1], [3, 0]],
    transition=[[0.8, 0.15, 0.05], [0.1, 0.7, 0.2], [0.3, 0.0, 0.7]],
)
unfinished = pytest.mark.filterwarnings("ignore::ctmodels.ModelWarning")


def noisy(chain, paths, sd, missing=0.0):
    rng = np.random.default_rng(1)
    values = rng.normal(chain.states[paths], sd)
    return np.where(rng.random(values.shape) < missing, np.nan, values)


@unfinished
@pytest.mark.parametrize(("process", "n"), [(PROCESS, 7), (PROCESS, 8), (PROCESS, 17), (VAR, 3)])
def test_iterations_match_hmmlearn(process, n):
    peer = pytest.importorskip("hmmlearn.hmm")
    paths = [process.simulate(length, seed=length) for length in (900, 1, 40, 300)]
    start, k = tauchen(process, n, width=2), len(process.names)

    class SharedDiagonal(peer.GaussianHMM):
        def _do_mstep(self, stats):
            super()._do_mstep(stats)
            self._covars_ = np.diag(np.diag(self._covars_))

    options = {"covars_prior": 0, "init_params": "", "implementation": "scaling"}
    theirs = SharedDiagonal(start.n, "tied", n_iter=8, tol=-np.inf, **options)
    theirs.startprob_, theirs.transmat_ = start.stationary, start.transition
    theirs.means_, theirs.covars_ = start.states.reshape(-1, k), 0.25 * np.eye(k)
    theirs.fit(np.concatenate(paths).reshape(-1, k), [len(path) for path in paths])
    plain = {"accelerate": False, "tol": 0, "max_iter": 8}
    ours = fit_hidden_markov(paths, start.n, start=start, noise_sd=0.5, **plain)
    order = np.argsort(theirs.means_[:, 0])
    assert_allclose(ours.history[:-1], theirs.monitor_.history, rtol=1e-11)
    assert_allclose(ours.chain.states.reshape(-1, k), theirs.means_[order], atol=1e-9)
    assert_allclose(ours.chain.transition, theirs.transmat_[order][:, order], atol=1e-9)
    assert_allclose(ours.noise_sd**2, np.diag(theirs.covars_[0]), rtol=1e-9)


def test_likelihood_is_the_sum_over_all_hidden_paths():
    rng = np.random.default_rng(0)
    chain = AgeDependentChain(
        states=TRUE.states, transitions=rng.dirichlet([1, 1, 1], (3, 3)), initial=[0.2, 0.5, 0.3]
    )
    data = noisy(chain, chain.simulate(people=12, seed=0), 0.7, missing=0.3)
    loglike, sd = fit_noise(Observations(data, chain.names), chain)
    likelihood = 0
    for path in map(np.array, itertools.product(range(3), repeat=4)):
        chance = chain.initial[path[0]] * chain.transitions[range(3), path[:-1], path[1:]].prod()
        density = np.exp(-0.5 * ((data - chain.states[path]) / sd) ** 2) / (np.sqrt(2 * np.pi) * sd)
        likelihood += chance * np.nanprod(density, axis=(1, 2))
    assert loglike == pytest.approx(np.log(likelihood).sum(), rel=1e-12)


@unfinished
@given(
    st.integers(0, 1000),
    st.integers(2, 10),
    st.sampled_from([False, True, "states"]),
    st.sampled_from([None, 0, 2]),
    st.booleans(),
)
def test_likelihood_never_falls(seed, n, symmetric, age_degree, accelerate):
    rng = np.random.default_rng(seed)
    data = rng.standard_t(2, (40, 6, 1 + seed % 2)).cumsum(axis=1).round(seed % 3)
    data[rng.random(data.shape) < 0.15] = np.nan
    options = {"symmetric": symmetric, "age_degree": age_degree, "accelerate": accelerate}
    fit = fit_hidden_markov(data, n, starts=1, max_iter=30, **options)
    assert np.diff(fit.history).min() > -1e-9 * abs(fit.llf)
    assert fit.history[-1] > fit.history[0]


def test_a_known_chain_is_recovered_from_a_panel_with_gaps():
    data = noisy(TRUE, TRUE.simulate(10, people=3000, seed=0), [0.8, 0.5], missing=0.2)
    fit = fit_hidden_markov(data, 3)
    assert fit.converged
    assert_allclose(fit.chain.states, TRUE.states, atol=0.03)
    assert_allclose(fit.chain.transition, TRUE.transition, atol=0.02)
    assert_allclose(fit.noise_sd, [0.8, 0.5], rtol=0.02)


def test_age_dependence_is_recovered_though_people_enter_late():
    rise = expit(np.linspace(-3, 0, 11))
    steps = [[[1 - p, p], [0.2, 0.8]] for p in rise]
    true = AgeDependentChain(states=[0, 2], transitions=steps, initial=[0.9, 0.1])
    data = noisy(true, true.simulate(people=4000, seed=0), 0.6)
    data[::2, :5] = np.nan
    index = pd.MultiIndex.from_product([range(4000), range(30, 42)])
    chain = hidden_markov(pd.Series(data.ravel(), index, name="wage").dropna(), 2, age_degree=1)
    assert (chain.first_age, chain.names) == (30, ("wage",))
    assert_allclose(chain.transitions, true.transitions, atol=0.02)
    assert_allclose(chain.initial, true.initial, atol=0.025)


def test_acceleration_reaches_the_same_maximum_sooner():
    fast, plain = (
        fit_hidden_markov(PROCESS, 9, size=5000, tol=1e-10, accelerate=on) for on in (True, False)
    )
    assert_allclose(fast.chain.states, plain.chain.states, atol=2e-3)
    assert fast.iterations < plain.iterations / 2


@pytest.mark.parametrize(("process", "n"), [(PROCESS, 5), (PROCESS, 4), (VAR, 5)])
def test_symmetry(process, n):
    chain = hidden_markov(process, n, size=3000)
    assert_allclose((chain.states + chain.states[::-1]) / 2 - process.mean, 0, atol=1e-12)
    assert_allclose(chain.transition, chain.transition[::-1, ::-1], atol=1e-8)
    loose = hidden_markov(process, n, size=3000, symmetric="states")
    assert_allclose((loose.states + loose.states[::-1]) / 2 - process.mean, 0, atol=1e-12)
    assert np.abs(loose.transition - loose.transition[::-1, ::-1]).max() > 1e-3


def test_a_mirror_image_keeps_the_variance():
    process = StochasticVolatility(
        persistence=0.9, log_variance_mean=-2, log_variance_persistence=0.3, log_variance_sd=0.6
    )
    states = hidden_markov(process, 4, size=3000, symmetric=True).states
    assert_allclose(states, states[::-1] * [-1, 1], atol=1e-12)


def test_units_and_data_forms_do_not_matter():
    data = PROCESS.simulate(20, people=50, seed=0)
    chain = hidden_markov(data, 3)
    scaled = hidden_markov(1e9 + 1e5 * data, 3)
    assert_allclose((scaled.states - 1e9) / 1e5, chain.states, rtol=1e-6)
    long = pd.DataFrame(data).stack().sample(frac=1, random_state=0)
    for form in (list(data), data[..., None], long):
        assert_allclose(hidden_markov(form, 3).transition, chain.transition, atol=1e-6)


def test_unvisited_states_are_dropped():
    start = MarkovChain(states=[2, 4, 500], transition=np.full((3, 3), 1 / 3))
    with pytest.warns(ModelWarning, match="never visit 1 of the states"):
        fit = fit_hidden_markov(PROCESS.simulate(500, seed=0), 3, start=start)
    assert (fit.chain.n, fit.unvisited, fit.converged) == (2, 1, True)


def test_permanent_types_keep_their_shares():
    process = VarianceTypes(
        persistence=0.5, innovation_sds=[1, 1], transitory_sds=[0, 0], shares=[0.8, 0.2]
    )
    chain = hidden_markov(process, 4, size=20_000, tol=1e-5)
    assert len(chain.recurrent_classes) == 2
    assert chain.moments("type").mean == pytest.approx(0.2, abs=0.05)


def test_life_cycle_process_gives_an_age_dependent_chain():
    chain = hidden_markov(GuvenenProcess(periods=10), 6, size=5000, tol=1e-4)
    assert chain.ages.tolist() == list(range(25, 35))
    assert chain.normalized().values.min() < 0.05


def test_warnings():
    with pytest.warns(ModelWarning, match="not converged"):
        assert "NOT converged" in fit_hidden_markov(PROCESS, 7, size=2000, max_iter=2).summary()
    trending = PROCESS.simulate(5, people=300, seed=0) + 0.5 * np.arange(5)
    with pytest.warns(ModelWarning, match="may have a trend"):
        hidden_markov(trending, 3)


def test_elbow_rises_at_a_falling_rate():
    table = elbow(PROCESS, range(2, 7), size=5000, seed=np.random.default_rng(0))
    gains = np.diff(table["explained"])
    assert gains.min() > 0 and np.diff(gains).max() < 0


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ([1.0, 1.0, 1.0], "constant"),
        ([0.0, 1.0, 0.0, 1.0], "only 2 distinct"),
        ([0.0, np.nan, 1.0, np.nan, 2.0], "two periods running"),
        ([], "two periods running"),
        ([0.0, -np.inf, 1.0], "infinite"),
        ("wages.csv", "must be numbers"),
        (pd.DataFrame(np.eye(20)), "to_numpy"),
        (pd.Series([1, 2], pd.MultiIndex.from_tuples([(1, 1), (1, 1)])), "no repeats"),
        (pd.Series([1, 2, 3], pd.MultiIndex.from_product([[1], [1, 2, 10**12]])), "memory"),
    ],
)
def test_bad_data(data, message):
    with pytest.raises(InputError, match=message):
        hidden_markov(data, 3)
