"""A discretiser says when its chain has lost the process, and only then."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ctmodels import income
from ctmodels.errors import ModelWarning
from ctmodels.income import AR1, VAR1, PersistentTransitory, StochasticVolatility, _fidelity

pytestmark = pytest.mark.filterwarnings("error:The chain from")


def ar1(persistence):
    return AR1(persistence=persistence, stationary_sd=0.6)


NOISY = PersistentTransitory(persistent=ar1(0.99), transitory_sd=0.6)
VOLATILE = StochasticVolatility(
    persistence=0.3, log_variance_mean=-2, log_variance_persistence=0.99, log_variance_sd=0.03
)
SLOW_GARCH = income.GARCH(
    persistence=0.99, variance_intercept=0.01, variance_persistence=0.5, arch=0.1
)
SECOND_IS_SLOW = VAR1(coefficients=np.diag([0.2, 0.99]), covariance=np.eye(2))


@pytest.mark.parametrize(
    ("method", "process", "n", "options", "words"),
    [
        ("tauchen", ar1(0.99), 5, {}, "persistence is 0.99999993, not 0.99; .* 0.817, not 0.6"),
        ("tauchen", ar1(-0.99), 5, {}, "persistence is -0.99999993, not -0.99"),
        ("tauchen", ar1(0.999999), 5, {}, "persistence is 1, not 0.999999"),
        ("tauchen", ar1(0.5), 9, {"width": 0.5}, "standard deviation is 0.2"),
        ("tauchen", NOISY, 5, {}, "of 'persistent' is 0.99999993"),
        ("tauchen", VOLATILE, (9, 5), {}, "of 'log_variance' is 0.99999993"),
        ("tauchen", SECOND_IS_SLOW, 5, {}, "of 'y2' is 0.99999993"),
        ("tauchen_hussey", ar1(0.95), 7, {}, "0.905, not 0.95; .* 0.419, not 0.6"),
        ("farmer_toda", ar1(0.99), 9, {"width": 0.5, "moments": 1}, "standard deviation"),
        ("rouwenhorst", NOISY, (5, 1), {}, "persistence of 'y' is 0.99, not 0.495"),
        ("binning", ar1(0.99), 5, {"size": 50_000}, r"persistence is 0.9[56]\d*, not 0.99"),
        ("binning", ar1(0.99), 5, {"size": 50_000, "by_age": True}, "not 0.99"),
        ("binning", ar1(0.99).simulate(20, people=999, seed=0), 5, {}, "far from the data"),
        ("janssens", SLOW_GARCH, (5, 3), {}, "not 0.99[;.]"),
        ("duan_simonato", SLOW_GARCH, (5, 3), {}, "not 0.99[;.]"),
        ("hidden_markov", NOISY, 3, {"size": 5000}, "persistence of 'y'"),
        ("two_stage_binning", income.GuvenenProcess(), 2, {"size": 50_000}, "log earnings"),
    ],
)
def test_a_lost_process_is_named_with_both_figures(method, process, n, options, words):
    with pytest.warns(ModelWarning, match=f"chain from {method} .*{words}"):
        getattr(income, method)(process, n, **options)


@pytest.mark.parametrize(
    ("method", "persistence", "n"),
    [
        ("tauchen", 0.0, 3),
        ("tauchen", 1e-17, 7),
        ("tauchen", 0.9, 7),
        ("tauchen", 0.99, 51),
        ("tauchen_hussey", 0.5, 7),
        ("farmer_toda", 1 - 1e-12, 5),
        ("binning", 0.6, 9),
        ("hidden_markov", 0.95, 7),
    ],
)
def test_a_fair_chain_passes_in_silence(method, persistence, n):
    assert getattr(income, method)(ar1(persistence), n).n == n


@given(gap=st.floats(-15, 0), sign=st.sampled_from([-1, 1]), n=st.integers(2, 15))
def test_the_measure_is_exact_for_rouwenhorst_however_near_the_unit_root(gap, sign, n):
    process = ar1(sign * (1 - 10**gap))
    chain = income.rouwenhorst(process, n)
    shape = _fidelity._of_chain(chain, chain.values)
    assert shape == pytest.approx((0.6, 1 - process.persistence), rel=1e-9, abs=0)


def test_a_large_chain_is_measured_alike(monkeypatch):
    monkeypatch.setattr(_fidelity, "_MOST_ELIMINATED", 3)
    chain = income.rouwenhorst(ar1(0.9), 9)
    assert _fidelity._of_chain(chain, chain.values) == pytest.approx((0.6, 0.1))
