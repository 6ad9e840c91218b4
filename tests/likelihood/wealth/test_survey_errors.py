"""A fit's errors under a survey's design, against whole refits."""

import json

import numpy as np
import pandas as pd
import pytest

from ctmodels import Aiyagari
from ctmodels.inequality import Lorenz
from likelihood import WealthFit, WealthLikelihood, WealthSample
from likelihood.data import ReplicateWeights, SurveyDesign, design_covariance
from likelihood.moments import wealth_shares
from likelihood.wealth import bootstrap

N, FREE = 3000, ["gamma", "tfp"]


@pytest.fixture(scope="module")
def law():
    return Aiyagari().solve().wealth.above_limit()


def fitted(sample, **options):
    return WealthLikelihood(Aiyagari(), sample, FREE, top_censor=0.98, **options).fit(starts=1)


def test_one_step_is_as_good_as_refitting_each_replicate(law):
    wealth, weights = law.rvs(N, seed=0), np.random.default_rng(1).poisson(1, (N, 12))
    design = SurveyDesign(replicates=ReplicateWeights(weights, "bootstrap"))
    fit = fitted(WealthSample(wealth, design=design))
    refits = pd.DataFrame([fitted(WealthSample(wealth, w)).params for w in weights.T])
    assert fit.bse.to_numpy() == pytest.approx(refits.std().to_numpy(), rel=0.1)
    assert any("only 12 replicate" in warning for warning in fit.warnings)


def test_the_errors_are_rubins_of_separate_fits(law, tmp_path):
    copies = np.tile(law.rvs(N, seed=0), (5, 1))
    copies[:, : N // 2] = law.rvs(5 * N // 2, seed=1).reshape(5, -1)
    design = SurveyDesign(imputations=np.repeat(range(5), N))
    fit = fitted(WealthSample(copies.ravel(), design=design))
    each = [fitted(WealthSample(copy)) for copy in copies]
    params, bse = (pd.DataFrame([getattr(f, name) for f in each]) for name in ("params", "bse"))
    rubin = np.sqrt((bse**2).mean() + 1.2 * params.var())
    assert fit.bse.to_numpy() == pytest.approx(rubin.to_numpy(), rel=0.07)
    assert (abs(fit.params - params.mean()) < 0.1 * fit.bse).all()
    assert fit.statistics["effective_size"] == pytest.approx(N)
    assert fit.nobs == 5 * N and "3,000 households imputed 5 times, conv" in fit.summary()
    assert "Households, imputed 5 times & $N$ & $3{,}000$" in fit.to_latex()
    assert "3,000 observations, conv" in each[0].summary()
    fit.save(tmp_path / "fit.json")
    assert WealthFit.load(tmp_path / "fit.json").summary() == fit.summary()


@pytest.mark.parametrize("weighting", ["survey", "efficient"])
def test_frequencies_fit_as_repeated_rows_do(law, weighting):
    wealth, counts = law.rvs(N, seed=0), np.random.default_rng(0).integers(1, 5, N)
    short = fitted(
        WealthSample(wealth, design=SurveyDesign(frequencies=counts)), weighting=weighting
    )
    whole = fitted(WealthSample(wealth.repeat(counts), np.ones(counts.sum())), weighting=weighting)
    assert short.nobs == whole.nobs
    assert short.table().to_numpy() == pytest.approx(whole.table().to_numpy(), rel=2e-3)


def test_the_bootstrap_counts_frequencies(law):
    sample = WealthSample(law.rvs(400, seed=0), design=SurveyDesign(frequencies=np.full(400, 16)))
    model = WealthLikelihood(Aiyagari(), sample, ["tfp"], top_censor=0.98)
    fit = model.fit(starts=1)
    again = bootstrap(model, method="resample", replications=20, fit=fit, seed=0)
    assert again.bse["tfp"] == pytest.approx(fit.bse["tfp"], rel=0.4)


def test_shares_get_the_designs_errors(law):
    wealth = np.sort(law.rvs(N, seed=0))
    sample = WealthSample(wealth, design=SurveyDesign(strata=np.arange(N) * 3 // N))
    errors = fitted(sample).inequality_bse
    resampled = design_covariance(
        sample, lambda w: list(Lorenz(wealth, w).statistics().values()), draws=800
    )
    assert errors.to_numpy() == pytest.approx(np.sqrt(resampled.diagonal()), rel=0.08)
    assert np.sqrt(wealth_shares(sample, "top_20").cov).sum().sum() == pytest.approx(
        errors["top_20"]
    )
    assert errors["gini"] < 0.9 * fitted(WealthSample(wealth, np.ones(N))).inequality_bse["gini"]


def test_the_flags(law, cli, tmp_path):
    rng, main, second = np.random.default_rng(0), tmp_path / "main.csv", tmp_path / "rw.csv"
    copies = {f"nw{k}": law.rvs(500, seed=k) for k in (1, 2)}
    pd.DataFrame(copies | {"hh": range(500), "region": [0, *[1] * 499]}).to_csv(main, index=False)
    weights = {f"b{r}": rng.poisson(1, 500) for r in range(40)}
    pd.DataFrame(weights | {"key": range(500)}).to_csv(second, index=False)
    common = ("fit", main, "--wealth", "nw*", "--starts", 1, "--free", "tfp", "--json")
    flags = ("--replicate-weights", "b", "--replicate-method", "bootstrap", "--id", "hh=key")
    result = json.loads(cli(*common, "--replicate-file", second, *flags).out)
    assert "2 imputations and 40 bootstrap replicate weights" in " ".join(result["notes"])
    assert result["data_bse"]["gini"] > 0
    assert "single sampling unit" in cli(*common, "--strata", "region").out
    assert cli("fit", "--strata", "region").status == 2
