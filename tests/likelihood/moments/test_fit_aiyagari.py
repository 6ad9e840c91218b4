import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from ctmodels import discrete
from ctmodels.errors import InputError
from ctmodels.income import AR1, rouwenhorst
from likelihood import Estimate, WealthSample
from likelihood.moments import Moments, fit_aiyagari
from likelihood.plots.moments import plot_moment_fit, plot_risk_aversion

INCOME = rouwenhorst(AR1(persistence=0.9, stationary_sd=0.6), n=3).to_levels()
TRUTH = discrete.Aiyagari(gamma=3, alpha=0.3, delta=0.06, r=0.03, income=INCOME)
ELSEWHERE = TRUTH.replace(gamma=1.5, alpha=0.4, delta=0.1)
RATIOS = Moments({"labor_share": 0.7, "output_capital": 0.3}, np.diag([1e-6, 4e-6]))
QUICK = {"grid": 150, "scan": 0}


@pytest.fixture(scope="module")
def wealth():
    return TRUTH.solve().wealth


@pytest.fixture(scope="module")
def shares(wealth):
    values = {"bottom_50": wealth.lorenz(0.5), "top_10": wealth.top_share(0.1)}
    return Moments(values, 1e-6 * np.eye(2))


def test_exact_moments_give_the_parameters_back(shares, tmp_path):
    fit = fit_aiyagari(ELSEWHERE, RATIOS, shares, grid=150, scan=5)
    assert fit.converged and fit.identified and not fit.warnings
    assert_allclose(fit.params[["alpha", "delta"]], [0.3, 0.06])
    assert fit.params["gamma"] == pytest.approx(3, abs=0.03)
    assert fit.statistics["beta"] == pytest.approx(TRUTH.solve().beta, abs=1e-3)
    # delta = (1 - labor_share) Y/K - r
    assert_allclose(fit.bse[["alpha", "delta"]], [1e-3, np.hypot(0.3e-3, 0.3 * 2e-3)], rtol=1e-6)
    fit.save(tmp_path / "fit.json")
    loaded = Estimate.load(tmp_path / "fit.json")
    assert loaded.summary() == fit.summary() and loaded.economy.gamma == fit.params["gamma"]
    assert plot_risk_aversion(loaded).axes[0].lines[1].get_xdata()[0] == fit.params["gamma"]
    labels = plot_moment_fit(fit).axes[0].get_yticklabels()
    assert [label.get_text() for label in labels] == ["bottom_50", "top_10"]


def test_first_step_uncertainty_widens_the_error_of_gamma(shares):
    vague = Moments(RATIOS.values, 100 * RATIOS.cov, names=RATIOS.names)
    sharp, wide = (
        fit_aiyagari(TRUTH, x, shares, weights="equal", **QUICK) for x in (RATIOS, vague)
    )
    assert wide.params["gamma"] == pytest.approx(sharp.params["gamma"])
    assert wide.bse["gamma"] > 2 * sharp.bse["gamma"]


@pytest.mark.parametrize("estimated", [{}, {"income_sd": 0.6}])
def test_time_series_with_depreciation_and_the_interest_rate(shares, estimated):
    columns = {"labor_share": 0.7, "output_depreciation": 5.0, "r": 0.03}
    columns |= dict(zip(shares.names, shares.values, strict=True))
    noise = np.random.default_rng(0).normal(scale=0.01, size=(200, 5))
    table = pd.DataFrame(np.array(list(columns.values())) * (1 + noise), columns=list(columns))
    income = {"income_fit": income_estimate(), "income_chain": income_chain} if estimated else {}
    series = table.iloc[:, :3], table.iloc[:, 3:]
    fit = fit_aiyagari(ELSEWHERE.replace(beta=0.9), *series, **income, **QUICK)
    assert list(fit.params.index) == ["alpha", "delta", "r", *estimated, "gamma"]
    assert np.all(np.abs(fit.params - [0.3, 0.06, 0.03, *estimated.values(), 3]) < 3 * fit.bse)


def test_a_cross_section_serves_as_the_shares(wealth):
    sample = WealthSample(wealth.ppf(np.random.default_rng(0).random(5000)))
    fit = fit_aiyagari(ELSEWHERE, RATIOS, sample, **QUICK)
    assert abs(fit.params["gamma"] - 3) < 3 * fit.bse["gamma"] < 1


def test_shares_out_of_the_models_reach_are_reported_as_not_identified():
    unequal = Moments({"bottom_50": 0.01, "top_10": 0.8}, 1e-4 * np.eye(2))
    fit = fit_aiyagari(TRUTH, RATIOS, unequal, grid=150, scan=4)
    assert not fit.identified and fit.at_bound == ("gamma",) and np.isnan(fit.bse["gamma"])
    assert "gamma is not identified" in fit.summary() and np.isfinite(fit.bse["alpha"])


@pytest.mark.parametrize(
    ("ratios", "message"),
    [
        ({"labor_share": 1.1, "output_capital": 0.3}, "labour share of 1.1 is infeasible"),
        ({"labor_share": 0.7, "output_capital": 0.05}, "delta = -0.015"),
        ({"labor_share": 0.7, "output_capital": 4.0}, "infeasible"),
        ({"labor_share": 0.5, "output_depreciation": 2.0}, "infeasible"),
        ({"labour_share": 0.7, "output_capital": 0.3}, "Did you mean"),
        ({"labor_share": 0.7}, "one of output_capital"),
    ],
)
def test_infeasible_ratios_are_refused(shares, ratios, message):
    with pytest.raises(InputError, match=message):
        fit_aiyagari(TRUTH, Moments(ratios), shares)


def test_other_mistakes_are_explained(shares):
    with pytest.raises(InputError, match="r=, not beta="):
        fit_aiyagari(TRUTH.replace(beta=0.95), RATIOS, shares)
    with pytest.raises(InputError, match="divide percentages"):
        fit_aiyagari(TRUTH, RATIOS, Moments({"top_10": 63.0}, 1.0))


def income_estimate(
    sd=0.6,
):
    params = pd.Series({"sd": sd, "unused": 1.0, "persistence": 0.9})
    cov = np.diag([0.05**2, 0.1**2, np.nan])
    cov = pd.DataFrame(cov, index=params.index, columns=params.index)
    return Estimate(params=params, cov=cov, method="by assumption", nobs=100, converged=True)


def income_chain(fit):
    process = AR1(persistence=fit.params["persistence"], stationary_sd=fit.params["sd"])
    return rouwenhorst(process, n=3).to_levels()


def test_the_error_of_gamma_carries_that_of_the_income_process(shares, tmp_path):
    def known(sd):
        economy = TRUTH.replace(income=income_chain(income_estimate(sd)))
        return fit_aiyagari(economy, RATIOS, shares, weights="equal", **QUICK)

    other = ELSEWHERE.replace(income=income_chain(income_estimate(0.5)))
    income = {"income_fit": income_estimate(), "income_chain": income_chain}
    fit = fit_aiyagari(other, RATIOS, shares, weights="equal", **income, **QUICK)
    assert list(fit.params.index) == ["alpha", "delta", "income_sd", "gamma"]
    assert fit.params["gamma"] == pytest.approx(3, abs=0.03)
    shift = (known(0.61).params["gamma"] - known(0.59).params["gamma"]) * 2.5  # for one s.e.
    assert abs(shift) > 2 * known(0.6).bse["gamma"]
    assert fit.bse["gamma"] == pytest.approx(np.hypot(known(0.6).bse["gamma"], shift), rel=0.03)
    assert fit.cov.loc["gamma", "income_sd"] == pytest.approx(0.05 * shift, rel=0.03)
    assert "but for persistence" in fit.notes[-1]
    fit.save(tmp_path / "fit.json")
    assert_allclose(Estimate.load(tmp_path / "fit.json").economy.income.values, INCOME.values)


@pytest.mark.parametrize(
    ("income", "message"),
    [
        ({"income_fit": income_estimate()}, "go together"),
        ({"income_chain": income_chain}, "go together"),
        ({"income_fit": income_estimate(), "income_chain": str}, "must return a MarkovChain"),
        ({"income_fit": income_estimate(), "income_chain": lambda _: INCOME}, "uses its argument"),
    ],
)
def test_mistakes_in_the_income_step_are_explained(shares, income, message):
    with pytest.raises(InputError, match=message):
        fit_aiyagari(TRUTH, RATIOS, shares, **income)
