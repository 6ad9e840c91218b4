"""The likelihood at many points at once is the likelihood at each."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from ctmodels import Aiyagari, DiffusionIncome, InputError
from ctmodels.continuous.two_states.market import TwoStateMarket
from likelihood import WealthLikelihood, WealthSample
from likelihood.wealth import contours

FREE = ["gamma", "rho", "delta"]


@pytest.fixture(scope="module")
def wealth():
    return Aiyagari().solve().wealth.rvs(3_000, seed=0)


@pytest.fixture
def taken(monkeypatch):
    """Record which points came from a batch."""
    found, take = [], TwoStateMarket.take
    monkeypatch.setattr(TwoStateMarket, "take", lambda *a: found.append(take(*a)) or found[-1])
    return found


def around(model, points=10):
    return model.start * np.exp(0.03 * np.random.default_rng(1).normal(size=(points, 3)))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"below": "censor", "top_censor": None},
        {"below": "censor", "wealth_error": 0.2},
        {"macro": {"capital_output": (2.4, 0.1)}},
    ],
)
def test_a_batch_has_each_points_value_and_score(wealth, options, taken):
    model = WealthLikelihood(Aiyagari(), wealth, FREE, **options)
    thetas = around(model)
    loglikes, scores = model.score_many(thetas)
    assert sum(taken) >= 2  # Two batches, after a first point from which to predict.
    assert_allclose(model.loglike_many(thetas), loglikes, atol=1e-7, rtol=0)
    for theta, loglike, score in zip(thetas, loglikes, scores, strict=True):
        model.reset()
        assert model.loglike(theta) == pytest.approx(loglike, abs=1e-7)
        assert_allclose(model.score(theta), score, rtol=1e-4, atol=1e-5 * np.abs(score).max())


@pytest.mark.parametrize(
    "economy, free",
    [
        (Aiyagari(income=DiffusionIncome(persistence=0.9, volatility=0.2, n=5)), FREE),
        (Aiyagari(), ["gamma", "rho", "level_0"]),
    ],
)
def test_other_economies_go_point_by_point(wealth, economy, free, taken):
    model = WealthLikelihood(economy, wealth, free, wealth_error=0.2)
    thetas = around(model, 6)
    assert_allclose(model.loglike_many(thetas), [model.loglike(x) for x in thetas], rtol=1e-9)
    assert not any(taken)


def test_observed_states_go_through_a_batch_too(wealth):
    states = (np.random.default_rng(0).random(wealth.size) < 0.93).astype(int)
    model = WealthLikelihood(Aiyagari(), WealthSample(wealth, states=states), FREE)
    thetas = around(model)
    loglikes, scores = model.score_many(thetas)
    model.reset()
    assert_allclose(loglikes, [model.loglike(x) for x in thetas], atol=1e-7, rtol=0)
    assert_allclose(scores, [model.score(x) for x in thetas], rtol=1e-4, atol=0.05)


def test_a_point_with_no_equilibrium_has_no_likelihood_and_no_score(wealth):
    model = WealthLikelihood(Aiyagari(), wealth, ["gamma", "rho", "tfp"])
    thetas = around(model)
    thetas[3, 2] = 80.0  # The grid cannot hold this much capital.
    loglikes, scores = model.score_many(thetas)
    assert loglikes[3] == -np.inf and np.isnan(scores[3]).all()
    assert np.isfinite(np.delete(scores, 3, axis=0)).all()


def test_wrong_rows_are_explained(wealth):
    model = WealthLikelihood(Aiyagari(), wealth, FREE)
    with pytest.raises(InputError, match=r"a row for each point.*shape \(3,\)"):
        model.loglike_many(model.start)
    thetas = around(model)
    thetas[4, 0] = -1.0
    with pytest.raises(InputError, match="gamma must be above 0"):
        model.loglike_many(thetas)
    assert model.loglike_many(np.empty((0, 3))).shape == (0,)


@pytest.mark.parametrize("criterion", ["loglike", "l1"])
def test_contours_use_batches_and_keep_their_values(wealth, criterion, taken, monkeypatch):
    model = WealthLikelihood(Aiyagari(), wealth, FREE[:2])
    options = {"criterion": criterion, "points": 9, "fit": model.fit(starts=1)}
    (together,) = contours(model, **options)
    assert sum(taken) > 40
    monkeypatch.setattr(TwoStateMarket, "take", lambda *_: False)
    assert_allclose(together.values, contours(model, **options)[0].values, rtol=1e-9, atol=1e-8)


def test_the_sampler_uses_batches(wealth, taken):
    model = WealthLikelihood(Aiyagari(), wealth, ["gamma", "tfp"])
    draws = model.sample(ess=100, seed=0)
    assert np.mean(taken) > 0.8
    gamma, r = (draws.posterior[name].values[-1, -1] for name in ("gamma", "r"))
    theta = [gamma, draws.posterior["tfp"].values[-1, -1]]
    assert model.aggregates(theta)["r"] == pytest.approx(r, abs=1e-6)
