import dataclasses

import numpy as np
import pandas as pd
import pytest
from likelihood.wealth.posterior import default_priors
from scipy import stats

from ctmodels import Aiyagari, Huggett
from ctmodels.errors import InputError
from ctmodels.mesh import halved
from likelihood import WealthLikelihood
from likelihood.plots import plot_predictive
from likelihood.sampling import load_posterior, save_posterior, summarize
from likelihood.wealth.studies.landscape import cheapest, peaks

SMALL = {"ess": 300, "ensembles": 2, "walkers": 10, "seed": 0}
LEVELS = np.array([0.03, 0.25, 0.5, 0.75, 0.97])


def model_of(n, free):
    wealth = Aiyagari().solve().wealth.ppf((np.arange(n) + 0.5) / n)
    return WealthLikelihood(Aiyagari(), wealth, free)


def assert_follows(draws, name, cdf):
    """Five quantiles lie within four Monte Carlo standard errors of the law's."""
    errors = cdf(np.quantile(draws.posterior[name], LEVELS)) - LEVELS
    assert np.abs(errors / np.sqrt(LEVELS * (1 - LEVELS) / draws.attrs["min_ess"])).max() < 4


@pytest.fixture(scope="module")
def ridge():
    model = model_of(2000, ["alpha", "delta"])
    return model, model.sample(**SMALL)


def test_the_whole_curved_ridge_agrees_with_quadrature(ridge):
    model, draws = ridge
    priors, truth = default_priors(model), Aiyagari().solve()
    alphas, mass = np.linspace(0.14, 0.68, 28), []
    for alpha in alphas:
        # Capital stays at the truth along the crest; integrate across it in log capital.
        k = truth.capital / truth.aggregates["labor"] * np.exp(np.linspace(-0.06, 0.06, 9))
        deltas = (alpha * k ** (alpha - 1) - truth.r)[::-1]
        logs = [model.loglike([alpha, d]) if d > 0 else -np.inf for d in deltas]
        density = np.exp(np.array(logs) - model.loglike(model.start)) * priors["delta"].pdf(deltas)
        mass.append(np.trapezoid(density, deltas) * priors["alpha"].pdf(alpha))
    cdf = (np.cumsum(mass) - np.array(mass) / 2) / np.sum(mass)
    assert draws.attrs["converged"] and max(mass[0], mass[-1]) < 0.01 * max(mass)
    assert_follows(draws, "alpha", lambda x: np.interp(x, alphas, cdf))
    assert np.ptp(np.quantile(draws.posterior["alpha"], [0.01, 0.99])) > 0.3


def test_each_draw_carries_its_own_aggregates(ridge):
    model, draws = ridge
    draw = draws.posterior.isel(chain=1, draw=17)
    solved = model.economy_at([draw["alpha"], draw["delta"]]).solve()
    for name in ("r", "w", "capital_output", "saving_rate"):
        assert float(draw[name]) == pytest.approx(solved.aggregates[name], rel=1e-3)
    assert float(draw["gini"]) == pytest.approx(solved.wealth.gini(), abs=1e-3)


def test_the_predictive_covers_the_data_and_is_saved(ridge, tmp_path):
    save_posterior(ridge[1], tmp_path / "draws.nc")
    draws = load_posterior(tmp_path / "draws.nc")
    for name in ("quantile", "lorenz"):
        low, high = np.quantile(draws.posterior_predictive[name][0], [0.05, 0.95], axis=0)
        assert np.all((low < draws.observed_data[name]) & (draws.observed_data[name] < high))
    assert draws.attrs["checksum"] == ridge[0].data.checksum
    assert plot_predictive(draws).axes[0].get_ylabel() == "wealth"


def test_a_large_sample_gives_the_normal_approximation():
    model = model_of(200_000, ["gamma", "rho"])
    fit = model.fit(starts=1)
    draws = model.sample(fit=fit, **SMALL)
    for name in model.free:
        assert_follows(draws, name, stats.norm(fit.params[name], fit.bse[name]).cdf)


def test_a_needlessly_fine_grid_is_thinned_without_changing_the_likelihood():
    model = model_of(5000, ["gamma", "rho"])
    fit = model.fit(starts=1)
    model = model.replace(grid=halved(halved(halved(fit.grid))))
    model._problem = model._problem._replace(stride=8)
    (peak,) = peaks(model, fit)
    thinned = cheapest(model, [peak])
    assert thinned.every == 8
    for theta in np.random.default_rng(0).multivariate_normal(*peak, size=5):
        assert thinned.loglike(theta) == pytest.approx(model.loglike(theta), abs=0.05)
        assert thinned.aggregates(theta) == pytest.approx(model.aggregates(theta), rel=1e-4)


def test_only_optima_that_are_distinct_and_not_hopeless_are_kept():
    model = model_of(5000, ["alpha", "delta"])
    fit = model.fit(starts=1)
    truth, (alpha, delta) = Aiyagari().solve(), fit.params
    on_the_crest = [0.2, 0.2 * (truth.capital / truth.aggregates["labor"]) ** -0.8 - truth.r]
    rows = [[alpha * 1.001, delta], [alpha, 2 * delta], on_the_crest]
    fit = dataclasses.replace(fit, optima=pd.DataFrame(rows, columns=model.free))
    assert [list(peak.theta) for peak in peaks(model, fit)] == [[alpha, delta], on_the_crest]


def test_without_data_it_returns_the_prior():
    prior = stats.gamma(4, scale=0.5)
    model = WealthLikelihood(Aiyagari(), free=["gamma"], bounds={"gamma": (1.0, 20.0)})
    draws = model.sample(priors={"gamma": prior}, **SMALL | {"ess": 150, "walkers": 6})
    assert_follows(draws, "gamma", lambda x: 1 - prior.sf(x) / prior.sf(1.0))
    assert summarize(draws).loc["r", "97.5%"] < 0.049


def test_priors_are_proper_for_every_parameter_and_checked_by_name():
    model = WealthLikelihood(Aiyagari(), free=list(Aiyagari().parameters))
    for (name, law), value in zip(default_priors(model).items(), model.start, strict=True):
        assert 0.01 < law.cdf(value) < 0.99, name
    with pytest.raises(InputError, match="Did you mean 'gamma'"):
        model.sample(priors={"gama": stats.norm()})


@pytest.mark.filterwarnings("ignore:The sampler has not converged")
def test_wealth_in_zero_supply_has_no_predictive_lorenz_curve():
    model = WealthLikelihood(Huggett(), Huggett().solve().wealth.rvs(500, seed=0), ["gamma"])
    draws = model.sample(max_steps=10, ensembles=2, walkers=4, seed=0)
    assert np.isnan(draws.posterior_predictive["lorenz"]).all()
    _, magnified = plot_predictive(draws).axes
    assert "less" in magnified.get_ylabel()
