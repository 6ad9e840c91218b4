"""The loop and the intervals that every bootstrap shares."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from ctmodels import Aiyagari, ConvergenceError
from likelihood import Estimate, WealthLikelihood, WealthSample
from likelihood._bootstrap import bootstrap_interval, replicate
from likelihood._intervals import percentile_interval
from likelihood.data import read_wealth
from likelihood.wealth import bootstrap, identify, profile

STORED = Path(__file__).parents[1] / "stored"


def test_percentiles_of_few_draws_hold_their_level():
    uniform = pd.DataFrame(np.random.default_rng(0).random((99, 2000)))
    ends = percentile_interval(uniform, 0.05)
    assert (ends["upper"] - ends["lower"]).mean() == pytest.approx(0.95, abs=0.002)


def test_missing_and_infinite_draws_are_left_out():
    draws = pd.DataFrame({"some": [np.nan, np.inf, 1, 2, 3], "none": np.inf})
    np.testing.assert_array_equal(percentile_interval(draws, 0.5), [[1, 3], [np.nan, np.nan]])


@pytest.mark.parametrize("n", [8, 30, 10_000])
def test_the_interval_of_a_normal_mean_is_students(n):
    # Resampled means have the sample's variance with divisor n, here (n - 1) / n.
    means = stats.norm.ppf(np.arange(1, 20_000) / 20_000) * np.sqrt((n - 1) / n)
    upper = bootstrap_interval(pd.DataFrame(means), 0.05, n).loc[0, "upper"]
    assert upper == pytest.approx(stats.t.ppf(0.975, n - 1), rel=1e-3)


def test_failures_and_few_draws_are_reported():
    def estimate(rng):
        if (x := rng.random()) < 0.5:
            raise ConvergenceError("Stalled.")
        return [x]

    found = replicate(estimate, 20, names=["x"], seed=0)
    failed, few = found.warnings()
    assert found.draws["x"].min() >= 0.5 and len(found.draws) + len(found.failures) == 20
    assert f"{len(found.failures)} of 20 replications failed. The first: Stalled." in failed
    assert f"only {len(found.draws)} replications" in few
    with pytest.raises(ConvergenceError, match="Stalled. Try this."):
        replicate(estimate, 20, seed=0, at_least=20, advice="Try this.")


@pytest.mark.parametrize("name", ["bootstrap", "resampled_fit"])
def test_a_bootstrap_has_one_interval(name):
    fit = Estimate.load(STORED / f"{name}.json")
    assert fit.conf_int(0.2).equals(fit.percentiles(0.2).loc[fit.params.index, ["lower", "upper"]])


def test_studies_name_the_errors_that_they_ignore():
    wealth = Aiyagari().solve().wealth.rvs(400, seed=0)
    rows = pd.DataFrame({"wealth": wealth, "id": np.arange(400) // 2, "copy": [1, 2] * 200})
    imputed = read_wealth(rows, wealth="wealth", cluster="id", imputation="copy")
    for sample, warned in ((WealthSample(wealth), False), (imputed, True)):
        model = WealthLikelihood(Aiyagari(), sample, ["rho"])
        fit = model.fit(starts=1, checks=False)
        for study in (
            profile(model, fit=fit)["rho"],
            identify(model, fit=fit, profiles=False),
            bootstrap(model, fit=fit, replications=2, seed=0),
        ):
            text = " ".join(study.summary().split())
            assert ("ignores the variance between imputations" in text) == warned
