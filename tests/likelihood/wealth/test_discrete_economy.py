"""The likelihood and the identification tools, on an economy in discrete time."""

import numpy as np
import pytest
from likelihood.wealth.identification import identify

from ctmodels import discrete
from ctmodels.income import AR1, rouwenhorst
from likelihood import WealthLikelihood
from likelihood.identification import distance, surface

INCOME = rouwenhorst(AR1(persistence=0.9, stationary_sd=0.5), n=3).to_levels()
ECONOMY = discrete.Aiyagari(gamma=2, beta=0.95, income=INCOME)


@pytest.fixture(scope="module")
def wealth():
    return ECONOMY.solve(grid=4000).wealth.ppf((np.arange(50_000) + 0.5) / 50_000)


def test_the_fit_recovers_preferences_from_afar_despite_the_atoms(wealth):
    start = ECONOMY.replace(gamma=3, beta=0.93)
    fit = WealthLikelihood(start, wealth, free=["gamma", "beta"]).fit(starts=1)
    assert fit.converged
    assert (np.abs(fit.params - [2, 0.95]) < 0.5 * fit.bse).all()
    assert (fit.bse < [0.1, 0.001]).all()


def test_the_score_is_the_slope_of_the_likelihood(wealth):
    model = WealthLikelihood(ECONOMY.replace(r=0.03), wealth, free=["gamma"])
    slope = (model.loglike([2.501]) - model.loglike([2.499])) / 0.002
    assert model.score([2.5])[0] == pytest.approx(slope, rel=1e-2)


def test_three_parameters_of_technology_show_only_through_two_prices():
    model = WealthLikelihood(ECONOMY, None, free=["beta", "alpha", "delta", "tfp"])
    curvature = identify(model, profiles=False).curvature
    assert curvature.rank == 3
    assert "beta" not in curvature.weakest


def test_the_distance_between_laws_is_least_at_the_truth():
    truth = ECONOMY.solve()

    def gap(point):
        return distance(truth.wealth, ECONOMY.replace(**point).solve(start=truth).wealth)

    found = surface(gap, {"gamma": 2.0}, {"gamma": [1.0, 1.5, 2.0, 3.0]})
    assert found.best == {"gamma": 2.0}
    assert found.values[0] > found.values[1] > 0.01
