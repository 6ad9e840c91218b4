import dataclasses

import numpy as np
import pandas as pd
import pytest
from arch.covariance.kernel import QuadraticSpectral
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.signal import lfilter

from ctmodels.errors import ConvergenceError, InputError
from likelihood import Estimate, WealthSample
from likelihood.moments import Moments, bootstrap, wealth_shares
from likelihood.moments.resampling import _kernel


def autoregression(n, persistence, columns=1, seed=0):
    shocks = np.random.default_rng(seed).normal(size=(n, columns))
    return lfilter([1], [1, -persistence], shocks, axis=0)


@pytest.mark.parametrize("bandwidth", [0.7, 4.0, 25.0])
def test_the_kernel_estimate_equals_that_of_arch(bandwidth):
    x = autoregression(150, 0.6, 3) @ [[1, 0.5, 0], [0, 2, 0], [0, 1, 30]]
    ours = Moments.from_observations(x, bandwidth=bandwidth, prewhiten=False)
    assert_allclose(ours.cov * 150, QuadraticSpectral(x, bandwidth).cov.long_run, rtol=1e-8)


@pytest.mark.parametrize(("persistence", "prewhiten"), [(0.9, True), (-0.5, True), (0.5, False)])
def test_the_long_run_variance_of_an_autoregression(persistence, prewhiten):
    moments = Moments.from_observations(autoregression(50_000, persistence), prewhiten=prewhiten)
    assert moments.cov[0, 0] * 50_000 == pytest.approx((1 - persistence) ** -2, rel=0.1)


@settings(max_examples=25)
@given(n=st.integers(2, 60), persistence=st.floats(-1, 1), power=st.integers(-8, 8))
def test_the_covariance_follows_units_and_allows_constant_and_repeated_columns(
    n, persistence, power
):
    x = autoregression(n, persistence, 2)
    x = np.column_stack([x, x[:, 0], np.full(n, 0.1)])
    units = np.array([10.0**power, 1, 1, 1])
    plain, scaled = Moments.from_observations(x), Moments.from_observations(x * units)
    assert_allclose(scaled.cov / np.outer(units, units), plain.cov, rtol=1e-6, atol=1e-12)
    assert not plain.cov[3].any() and plain.se[0] == pytest.approx(plain.se[2])


@pytest.mark.parametrize("scheme", ["stationary", "block"])
def test_blocks_keep_the_dependence_that_single_rows_lose(scheme):
    x = pd.DataFrame(autoregression(2000, 0.6), columns=["x"])
    blocks = Moments.from_bootstrap(lambda table: table.mean(), x, scheme=scheme, replications=300)
    rows = Moments.from_bootstrap(np.mean, x.to_numpy(), scheme="cases", replications=300)
    assert blocks.names == ("x",) and blocks.draws.shape == (300, 1)
    assert blocks.se[0] * 2000**0.5 == pytest.approx(1 / 0.4, rel=0.2)
    assert rows.se[0] == pytest.approx(
        Moments.from_observations(x, dependence="none").se[0], rel=0.12
    )


def test_a_bootstrap_counts_failures_resumes_and_saves(tmp_path):
    x = autoregression(100, 0.0)[:, 0]

    def estimator(sample):
        if sample[0] > 1:
            raise ConvergenceError("no")
        return {"mean": sample.mean()}

    options = {"scheme": "cases", "replications": 60, "checkpoint": tmp_path / "run"}
    fit = bootstrap(estimator, x, **options)
    assert 30 < len(fit.draws) < 60 and f"{60 - len(fit.draws)} of 60" in fit.warnings[0]
    assert_array_equal(bootstrap(estimator, x, **options).draws, fit.draws)
    fit.save(tmp_path / "fit.json")
    assert Estimate.load(tmp_path / "fit.json").summary() == fit.summary()


@pytest.mark.parametrize(("scheme", "block"), [("cases", None), ("block", 1), ("stationary", 1)])
def test_the_interval_of_a_normal_mean_is_students(scheme, block):
    x = autoregression(12, 0.0)[:, 0]
    fit = bootstrap(np.mean, x, scheme=scheme, block=block, replications=2)
    ideal = stats.norm.ppf(np.arange(1, 2000) / 2000, x.mean(), x.std() / 12**0.5)
    interval = dataclasses.replace(fit, draws=pd.DataFrame(ideal)).conf_int().iloc[0]
    assert_allclose(interval, stats.t.interval(0.95, 11, x.mean(), stats.sem(x)), rtol=1e-3)


@pytest.mark.parametrize("scheme", ["stationary", "block"])
def test_the_kernel_gives_the_variance_of_a_resampled_mean(scheme):
    x = autoregression(40, 0.7)[:, 0]
    circular = [np.mean((x - x.mean()) * np.roll(x, lag)) for lag in range(40)]
    fit = bootstrap(np.mean, x, scheme=scheme, block=8, replications=3000)
    assert fit.cov.iloc[0, 0] == pytest.approx(_kernel(scheme, 8, 40) @ circular / 40, rel=0.07)


def test_wealth_shares_of_an_exponential_sample_and_their_bootstrap():
    x = np.random.default_rng(0).exponential(size=4000)
    shares = wealth_shares(WealthSample(x))
    exact = [0.5 + 0.5 * np.log(0.5), 0.1 - 0.1 * np.log(0.1)]
    assert np.all(np.abs(shares.values - exact) < 3 * shares.se)

    def statistic(sample):
        ordered = np.sort(sample) / sample.sum()
        return [ordered[:2000].sum(), ordered[3600:].sum()]

    resampled = Moments.from_bootstrap(statistic, x, scheme="cases", replications=1000)
    assert_allclose(shares.values, resampled.values)
    assert_allclose(shares.cov, resampled.cov, rtol=0.15)


def test_repeating_a_household_in_its_cluster_is_the_same_as_weighting_it():
    rng = np.random.default_rng(1)
    x, copies = rng.lognormal(size=301), rng.integers(1, 4, size=301)
    weighted = wealth_shares(WealthSample(x, copies))
    labels = np.repeat(np.arange(301), copies)
    repeated = wealth_shares(WealthSample(x[labels], clusters=labels))
    assert_allclose(repeated.values, weighted.values)
    assert_allclose(repeated.cov, weighted.cov)


def test_a_labelled_covariance_is_aligned_with_the_names():
    cov = pd.DataFrame(np.diag([4.0, 1.0]), index=["b", "a"], columns=["b", "a"])
    assert_allclose(Moments({"a": 0, "b": 0}, cov).se, [1, 2])


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Moments([1, np.nan]), "missing"),
        (lambda: Moments([1, 2], [1, 1]), "numpy.diag"),
        (lambda: Moments([1, 2], [[1, 2], [2, 1]]), "semidefinite"),
        (lambda: Moments([1, 2], names=["a", "a"]), "twice"),
        (lambda: Moments({"mean": 1}).select(["men"]), "Did you mean"),
        (lambda: Moments.from_observations([[1, 2]]), "two rows"),
        (lambda: Moments.from_bootstrap(np.mean, np.arange(10), block=10), "at most 5"),
        (lambda: wealth_shares(WealthSample([1, 2]), ["top10"]), "top_10"),
    ],
)
def test_bad_input_is_explained(build, message):
    with pytest.raises(InputError, match=message):
        build()


@pytest.mark.parametrize("noise", [0.0, 0.5])
def test_the_error_of_a_flow_less_its_stock(noise):
    # stock' = 0.8 stock + 0.2 flow, so mean flow less mean stock is (last - first) / (0.2 n).
    n, rng, variances = 500, np.random.default_rng(0), []
    for _ in range(40):
        flow = 3 * rng.standard_normal(n + 100)
        stock = lfilter([0, 0.2], [1, -0.8], flow)  # of variance 1
        rows = np.column_stack([flow, stock])[100:] + noise * rng.standard_normal((n, 2))
        variances.append([1, -1] @ Moments.from_observations(rows).cov @ [1, -1])
    exact = 2 / (0.2 * n) ** 2 + 2 * noise**2 / n
    assert np.median(variances) == pytest.approx(exact, rel=0.25)


def test_the_long_run_variance_of_a_persistent_series_measured_with_error():
    noise = 2 * np.random.default_rng(1).standard_normal((50_000, 1))
    moments = Moments.from_observations(autoregression(50_000, 0.9) + noise)
    assert moments.cov[0, 0] * 50_000 == pytest.approx(0.1**-2 + 4, rel=0.15)


def test_masked_rows_are_not_resampled():
    data = np.ma.masked_equal([1.0, 2.0, 999.0, 3.0], 999.0)
    with pytest.raises(InputError, match="data has masked values"):
        Moments.from_bootstrap(np.mean, data, scheme="cases", replications=5)
