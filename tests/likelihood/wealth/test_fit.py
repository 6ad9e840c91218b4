"""Recovery of known parameters, and what a fit says about itself."""

import numpy as np
import pytest

from ctmodels import (
    Aiyagari,
    ConvergenceError,
    DiffusionIncome,
    Huggett,
    InputError,
    LadderIncome,
    PoissonIncome,
)
from likelihood import Estimate, WealthFit, WealthLikelihood, WealthSample, fit_ladders

ECONOMY = Aiyagari()


@pytest.fixture(scope="module")
def law():
    return ECONOMY.solve(tol=1e-6).wealth


def quantiles(law, size):
    return law.ppf((np.arange(size) + 0.5) / size)


def test_recovery_from_a_far_start(law):
    far = ECONOMY.replace(gamma=7, rho=0.01, delta=0.02)
    model = WealthLikelihood(far, quantiles(law, 200_000), ["gamma", "rho", "delta"])
    fit = model.fit(starts=1)
    assert fit.converged and not fit.warnings and fit.statistics["grid_shift"] < 0.1
    assert fit.params["gamma"] == pytest.approx(2, abs=0.001)
    assert fit.params["rho"] == pytest.approx(0.049, abs=1e-4)
    model.reset()
    assert model.loglike(fit.params) == pytest.approx(fit.llf, abs=1e-5)
    assert np.abs(model.score(fit.params) * fit.bse).max() < 0.05
    assert fit.implied.loc["capital", "std_error"] == pytest.approx(
        law.std() / 200_000**0.5, rel=0.05
    )
    assert fit.covariances["sandwich"].to_numpy() == pytest.approx(fit.cov.to_numpy(), rel=0.05)


def test_intervals_cover(law):
    truth, covered = np.array([2, 0.049, 1]), 0
    for seed in range(100):
        fit = WealthLikelihood(ECONOMY, law.rvs(50_000, seed=seed)).fit(starts=1, checks=False)
        covered += np.abs(fit.params - truth) < 1.96 * fit.bse
    assert covered.min() >= 88 and covered.sum() < 298


def test_the_unit_of_money_does_not_matter(law):
    wealth = law.rvs(5000, seed=1)
    small, large = (WealthLikelihood(ECONOMY, unit * wealth).fit() for unit in (1, 1e5))
    assert large.params[:2].to_numpy() == pytest.approx(small.params[:2].to_numpy(), rel=1e-3)
    with pytest.raises(ConvergenceError, match="Free tfp"):
        WealthLikelihood(ECONOMY, 1e5 * wealth, ["gamma", "rho"]).fit()


def test_clustering_undoes_repeated_rows(law):
    wealth = law.rvs(4000, seed=2)
    once = WealthLikelihood(ECONOMY, wealth).fit(cov_type="sandwich")
    five = WealthLikelihood(
        ECONOMY, WealthSample(np.tile(wealth, 5), clusters=np.tile(range(4000), 5))
    ).fit()
    assert five.cov_type == "sandwich" and five.bse.to_numpy() == pytest.approx(
        once.bse.to_numpy(), rel=0.01
    )


THREE = PoissonIncome(levels=[0.4, 1, 3], rates=[[0, 0.2, 0], [0.1, 0, 0.02], [0, 0.15, 0]])


@pytest.mark.parametrize(
    ("economy", "free"),
    [
        (
            Aiyagari(income=DiffusionIncome(persistence=0.9, volatility=0.25, n=9)),
            ["gamma", "rho", "persistence", "volatility"],
        ),
        (Aiyagari(rho=(0.08, 0.05, 0.02), income=THREE), ["rho_0", "rho_2", "tfp"]),
        (Huggett(), ["gamma", "rho", "level_0"]),
    ],
    ids=["diffusion", "patience", "huggett"],
)
def test_other_economies_are_recovered_within_their_errors(economy, free):
    eq, rng = economy.solve(tol=2e-5), np.random.default_rng(3)
    wealth, state = eq.wealth.rvs_joint(50_000, seed=rng)
    income = eq.w * economy.income.levels[state] * np.exp(0.1 * rng.standard_normal(state.size))
    sample = WealthSample(wealth, income=income if "volatility" in free else None)
    truth = np.array([economy.parameters[name] for name in free])
    start = economy.replace(**dict(zip(free, 0.85 * truth, strict=True)))
    fit = WealthLikelihood(start, sample, free, below="censor").fit(starts=1)
    assert fit.converged and np.all(np.abs(fit.params - truth) < 3 * fit.bse)
    assert not any("Poor fit" in warning for warning in fit.warnings)


def test_a_flat_direction_gets_no_standard_error(law):
    fit = WealthLikelihood(
        ECONOMY, quantiles(law, 5000), ["gamma", "rho", "delta", "alpha", "tfp"]
    ).fit(starts=1)
    assert fit.bse[["alpha", "delta", "tfp"]].isna().all() and "Flat direction" in fit.summary()
    assert fit.bse["gamma"] == pytest.approx(0.743, rel=0.1)
    errors = fit.implied["std_error"]
    assert np.isnan(errors["capital_output"]) and np.isfinite(errors[["r", "w", "gini"]]).all()


def test_bounds_stops_and_misfit_are_named(law):
    model = WealthLikelihood(ECONOMY, quantiles(law, 5000), bounds={"gamma": (3, 10)})
    fit = model.fit()
    assert (
        fit.params["gamma"] == 3
        and np.isnan(fit.bse["gamma"])
        and "gamma is on its bound" in fit.summary()
    )
    short = model.replace(economy=ECONOMY.replace(gamma=9, rho=0.3)).fit(starts=1, max_iter=1)
    assert not short.converged and "NOT CONVERGED" in short.summary()
    skewed = np.random.default_rng(0).lognormal(0, 1.2, 3000)
    assert "Poor fit" in WealthLikelihood(ECONOMY, skewed).fit(starts=1).summary()


def test_a_coarse_grid_is_named(law):
    model = WealthLikelihood(
        ECONOMY, quantiles(law, 50_000), grid=np.linspace(0, 40, 500), scheme="upwind"
    )
    fit = model.fit(starts=1)
    assert fit.params["gamma"] < 1.7 and "grid is not converged" in fit.summary()


def test_a_saved_fit_comes_back_whole(law, tmp_path):
    fit = WealthLikelihood(ECONOMY, law.rvs(2000, seed=4), macro={"r": (0.05, 0.01)}).fit()
    fit.save(tmp_path / "fit.json")
    loaded = Estimate.load(tmp_path / "fit.json")
    assert isinstance(loaded, WealthFit) and loaded.summary() == fit.summary()
    assert (loaded.economy, loaded.settings, loaded.checksum) == (
        fit.economy,
        fit.settings,
        fit.checksum,
    )
    assert loaded.cov.equals(fit.cov) and loaded.equilibrium.r == fit.equilibrium.r
    with pytest.raises(InputError, match="already exists"):
        fit.save(tmp_path / "fit.json")


def test_a_ladder_is_recovered_whatever_the_number_of_workers():
    economy = Aiyagari(tfp=3, income=LadderIncome(steps=[1.0], up=[0.1], down=[0.2]))
    sample = WealthSample(economy.solve(tol=1e-5).wealth.ppf(np.linspace(0, 1, 20_002)[1:-1]))
    one, two = (fit_ladders(ECONOMY, sample, 2, below="censor", starts=4, n_jobs=n) for n in (1, 2))
    assert np.all(np.abs(one.fit.params - [3, 1.0, 0.1, 0.2]) < one.fit.bse)
    assert one.fit.params.equals(two.fit.params) and list(one.comparison.index) == [2]
