"""Covariances from few resamples, and from short series."""

import numpy as np
import pytest
from scipy import stats

from likelihood.moments import GMM, IndirectInference, MinimumDistance, Moments
from likelihood.moments._inference import variance_inflation


def common_mean(data, weights="optimal"):
    q = len(data.values)
    return MinimumDistance(lambda p: [p["m"]] * q, data, start={"m": 1.0}, weights=weights).fit()


def resampled(rows, replications):
    options = {"scheme": "cases", "replications": replications}
    return Moments.from_bootstrap(lambda x: x.mean(axis=0), rows, **options)


def test_the_inflation_for_noisy_weights_is_that_of_a_simulation():
    """The mean of ten unit normals, weighted by their covariance in forty other draws."""
    draws = np.random.default_rng(0).standard_normal((4000, 40, 10))
    draws -= draws.mean(axis=1, keepdims=True)
    weights = np.linalg.inv(draws.transpose(0, 2, 1) @ draws / 39).sum(axis=2)
    stated = 1 / weights.sum(axis=1)
    true = np.sum(weights**2, axis=1) * stated**2
    assert true.mean() / stated.mean() == pytest.approx(variance_inflation(40, 9), rel=0.015)


def test_optimal_weights_from_a_bootstrap_raise_the_errors():
    rows = np.random.default_rng(0).normal(1, 1, (1000, 10))
    data = resampled(rows, 40)
    known = Moments(data.values, data.cov)
    fit, naive = common_mean(data), common_mean(known)
    assert fit.params["m"] == naive.params["m"] and "raised by up to 30.5%" in fit.summary()
    assert (fit.bse / naive.bse)["m"] ** 2 == pytest.approx(38 / 29 * 39 / 30)
    assert fit.j_pvalue == pytest.approx(stats.f.sf(fit.j_statistic * 31 / (9 * 39), 9, 31))
    assert common_mean(data, "equal").bse["m"] == common_mean(known, "equal").bse["m"]
    few = common_mean(resampled(rows, 11))
    assert few.bse.isna().all() and "raise replications" in few.summary()


@pytest.mark.parametrize(("periods", "short"), [(200, True), (2000, False)])
def test_a_short_series_draws_a_warning(periods, short):
    def simulate(p, rng):
        return rng.normal(p["m"], 1, (periods, 8))

    rows, start = simulate({"m": 1}, np.random.default_rng(0)), {"m": 0.5}
    gmm = GMM(lambda p: rows - p["m"], start=start).fit()
    for fit in (gmm, common_mean(Moments.from_observations(rows))):
        assert ("The sample is short" in fit.summary()) == short
    simulated = IndirectInference(simulate, lambda x: x.mean(axis=0), rows, start=start)
    assert not simulated.fit().warnings
