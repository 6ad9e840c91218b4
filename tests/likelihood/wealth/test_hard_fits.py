"""Samples and starts on which a careless fit goes wrong without a sign."""

import warnings

import numpy as np
import pytest

from ctmodels import Aiyagari, Huggett, PoissonIncome
from likelihood import WealthLikelihood, WealthSample
from likelihood.data import read_wealth

SPIKY = PoissonIncome(levels=[0.3, 1, 2.5], rates=[[0, 0.5, 0.05], [0.1, 0, 0.1], [0.02, 0.3, 0]])


def quantiles(economy, size=20_000):
    return economy.solve(tol=1e-5).wealth.ppf((np.arange(size) + 0.5) / size)


@pytest.mark.parametrize(
    ("gamma", "rho", "levels", "rates"),
    [
        (3.6, 0.05, [0.46, 1.17], [[0, 1.32], [0.13, 0]]),
        (4.19, 0.072, [0.3, 0.44, 0.94], [[0, 0.06, 0.49], [0.15, 0, 0.07], [0.81, 1.76, 0]]),
        (1.83, 0.068, [0.56, 1.49, 2.76], [[0, 0.79, 0.82], [0.33, 0, 0.69], [0.08, 0.85, 0]]),
        (1.0, 0.049, SPIKY.levels, SPIKY.rates),
    ],
)
def test_grid_error_does_not_pick_the_optimum(gamma, rho, levels, rates):
    economy = Aiyagari(income=PoissonIncome(levels=levels, rates=rates))
    fit = WealthLikelihood(economy, quantiles(economy.replace(gamma=gamma, rho=rho), 50_000)).fit()
    assert np.all(np.abs(fit.params - [gamma, rho, 1]) < fit.bse)


def test_a_spike_in_the_density_does_not_shrink_the_errors():
    economy = Aiyagari(gamma=1, income=SPIKY)
    law, scores = economy.solve(tol=1e-5).wealth, []
    for seed in range(25):
        fit = WealthLikelihood(economy, law.rvs(20_000, seed=seed), ["gamma", "rho"]).fit(starts=1)
        scores.append((fit.params["gamma"] - 1) / fit.bse["gamma"])
    assert np.std(scores) < 1.3


def test_likelihood_ratios_behave():
    law, ratios = Aiyagari().solve(tol=1e-5).wealth, []
    for seed in range(12):
        model = WealthLikelihood(Aiyagari(), law.rvs(20_000, seed=seed), ["gamma", "rho", "delta"])
        at_truth, nested = model.loglike(model.start), model.replace(free=["gamma", "rho"]).fit()
        assert nested.llf > at_truth - 0.1
        ratios.append(2 * (model.fit().llf - nested.llf))
    assert min(ratios) > -0.3 and np.mean(ratios) < 2.5


@pytest.mark.parametrize("start", [[10, 0.01, 0.01], [0.5, 0.15, 0.2]])
def test_a_start_whose_wealth_is_off_the_grid(start):
    model = WealthLikelihood(Aiyagari(), quantiles(Aiyagari()), ["gamma", "rho", "delta"])
    assert model.fit(start, starts=1).params["gamma"] == pytest.approx(2, abs=0.05)


def test_one_censored_outlier_changes_little():
    fit = WealthLikelihood(Aiyagari(), np.append(quantiles(Aiyagari(), 5000), 1e9)).fit()
    assert fit.grid.size < 1000 and fit.params["gamma"] == pytest.approx(2, abs=0.1)


def test_dollars_with_a_borrowing_limit():
    economy = Aiyagari(borrowing_limit=-1, income=SPIKY)
    fit = WealthLikelihood(economy.replace(borrowing_limit=-1e4), 1e4 * quantiles(economy)).fit()
    assert np.all(np.abs(fit.params - [2, 0.049, 1e4**0.64]) < fit.bse)


def test_dropping_the_debtors_does_not_give_a_bond_economy_a_gini():
    fit = WealthLikelihood(Huggett(), quantiles(Huggett())).fit(starts=1)
    assert list(fit.params.index) == ["gamma", "rho"] and fit.inequality.isna().all(axis=None)


def test_a_hopeless_economy_gets_no_overflow_and_no_false_precision():
    model = WealthLikelihood(Aiyagari(), read_wealth("example:us"))
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        fit = model.fit()
    # The discount rate is on its bound, and tfp, which alone is not, leaves r where it is.
    assert fit.bse.isna().tolist() == [True, True, False]
    assert fit.implied["std_error"][["r", "w"]].isna().tolist() == [True, False]


def test_a_probability_too_small_to_divide_by_is_none():
    from likelihood.wealth.fitting.sums import log_probability

    data = (np.zeros(2), np.array([3.0, 40.0]), np.arange(2), np.arange(2), 0.0, 0.0)
    assert log_probability(np.array([[1.0], [6e-317]]), *data)[0] == -np.inf
    total, *_, slopes = log_probability(np.array([[1.0], [1e-280]]), *data)
    assert total == pytest.approx(40 * np.log(1e-280)) and slopes == pytest.approx([3, 4e281])


def test_large_clusters_of_independent_households_raise_no_alarm():
    wealth = Aiyagari().solve().wealth.rvs(4000, seed=0)
    towns = WealthSample(wealth, clusters=np.arange(4000) // 20)
    fit, plain = (WealthLikelihood(Aiyagari(), x, ["rho"]).fit(starts=1) for x in (towns, wealth))
    assert fit.bse["rho"] == pytest.approx(plain.bse["rho"], rel=0.2) and not fit.warnings
