"""Measurement error, efficient weights, brackets, caps and rounding."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from ctmodels import Aiyagari, InputError, LadderIncome, PerpetualYouth, PoissonIncome
from likelihood import WealthBrackets, WealthLikelihood, WealthSample
from likelihood.wealth import bootstrap
from likelihood.wealth.studies.simulation import oversampled
from likelihood.wealth.survey.measurement import as_reported, reported_above

INCOME = PoissonIncome(levels=[0.4, 1, 2.5], rates=[[0, 0.2, 0], [0.1, 0, 0.05], [0, 0.15, 0]])
YOUTH = PerpetualYouth(rho=0.055, rho_sd=0.012, types=3, return_sd=0.12, income=INCOME)
DEBTORS = YOUTH.replace(borrowing_limit=-1.5, borrowing_wedge=0.04)
RATE = {"r": (0.0445, 0.005)}
FREE = ["gamma", "rho", "delta"]


def rich_survey(economy, size=4000, seed=0, error=0.2):
    """A simulated survey that samples the top 1% ten times as densely, and the top 0.1% fifty."""
    law, rng = economy.solve().wealth, np.random.default_rng(seed)
    wealth, weights = oversampled(law, law.ppf([0.99, 0.999]), np.array([1, 10, 50]), size, rng)
    return WealthSample(wealth * rng.lognormal(0, error, wealth.size), weights)


@pytest.fixture(scope="module")
def x():
    return Aiyagari().solve().wealth.rvs(20_000, seed=1)


@given(st.floats(-3, 3), st.floats(0.01, 2), st.floats(-4, 4), st.sampled_from([0.05, 0.2, 0.6]))
def test_the_chance_of_a_report_is_the_integral_over_the_cell(low, width, point, error):
    def chance(a):
        if a * point <= 0:
            return float(a > point)
        return stats.norm.sf(np.sign(a) * np.log(point / a) / error)

    corners = [c for c in (0.0, point) if low < c < low + width]
    exact = integrate.quad(chance, low, low + width, points=corners or None)[0] / width
    found = reported_above(np.array([low, low + width]), np.array([point]), error)
    assert found[0, 1] == pytest.approx(exact, abs=1e-7)


@pytest.mark.parametrize("economy", [YOUTH, DEBTORS], ids=["savers", "debtors"])
def test_the_reported_law_is_that_of_noisy_draws(economy):
    law, rng = economy.solve().wealth, np.random.default_rng(0)
    draws = law.rvs(200_000, seed=rng) * rng.lognormal(0, 0.3, 200_000)
    points = np.array([law.edges[0], 0.0, 0.3, 2.0, 30.0, 300.0])
    found = (draws[:, None] <= points).mean(axis=0)
    assert as_reported(law, 0.3).cdf(points) == pytest.approx(found, abs=1.63 / 200_000**0.5)
    assert as_reported(law, 0.3, 50.0).cdf(2.0) == pytest.approx(
        np.mean(draws[draws < 50] <= 2), abs=4e-3
    )


def with_states(economy):
    wealth, states = economy.solve().wealth.rvs_joint(3000, seed=0)
    return WealthSample(wealth, np.linspace(1, 2, 3000), states=states)


MODELS = {
    "defaults": lambda: WealthLikelihood(YOUTH, rich_survey(YOUTH)),
    "survey": lambda: WealthLikelihood(YOUTH, rich_survey(YOUTH), weighting="survey"),
    "dropped": lambda: WealthLikelihood(YOUTH, rich_survey(YOUTH), below="drop", top_censor=0.99),
    "exact": lambda: WealthLikelihood(YOUTH, rich_survey(YOUTH, error=0), wealth_error=0),
    "debts": lambda: WealthLikelihood(
        DEBTORS, rich_survey(DEBTORS), ["rho", "borrowing_wedge", "death_rate", "gamma"]
    ),
    "states": lambda: WealthLikelihood(YOUTH, with_states(YOUTH), ["rho_sd", "rate_1_2"]),
    "aiyagari": lambda: WealthLikelihood(
        Aiyagari(), rich_survey(Aiyagari()), FREE, wealth_error=0.2, weighting="efficient"
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_the_score_matches_central_differences(name, score_and_differences):
    theta, score, differences = score_and_differences(MODELS[name]())
    assert score * theta == pytest.approx(differences * theta, rel=5e-5, abs=1e-3)


@pytest.mark.parametrize("below", ["drop", "censor"])
def test_with_equal_weights_the_two_weightings_are_one(below):
    sample = WealthSample(rich_survey(YOUTH).wealth)
    efficient = WealthLikelihood(YOUTH, sample, below=below)
    usual, theta = efficient.replace(weighting="survey"), efficient.start * 1.01
    assert efficient.loglike(theta) == pytest.approx(usual.loglike(theta), abs=1e-6)
    assert efficient.score(theta) == pytest.approx(usual.score(theta), rel=1e-7)
    assert efficient.information(theta) == pytest.approx(usual.information(theta), rel=1e-7)


def test_oversampling_is_information_and_the_truth_is_recovered():
    start = YOUTH.replace(rho=0.07, rho_sd=0.02, return_sd=0.18)
    model = WealthLikelihood(start, rich_survey(YOUTH, 20_000), macro=RATE)
    efficient, usual = model.fit(starts=2), model.replace(weighting="survey").fit(starts=1)
    truth = np.array([0.055, 0.012, 0.12, 1.0])
    for fit in (efficient, usual):
        assert fit.converged and not fit.warnings
        assert (np.abs(fit.params - truth) < 3 * fit.bse).all()
    assert efficient.bse["return_sd"] < 0.8 * usual.bse["return_sd"]
    assert efficient.statistics["deviance"] < stats.chi2.ppf(0.999, efficient.statistics["bins"])
    assert efficient.inequality.loc["gini"].diff().abs().max() < 0.015
    for words in ("gamma 1.5", "3 permanent types", "r is measured", "s.d. is 0.2", "Efficient"):
        assert words in efficient.summary()


def test_measurement_error_that_is_ignored_biases_the_fit():
    law = Aiyagari().solve(tol=1e-5).wealth
    wealth = as_reported(law, 0.2).ppf((np.arange(50_000) + 0.5) / 50_000)
    model = WealthLikelihood(Aiyagari(gamma=3), wealth, ["gamma", "rho"], wealth_error=0.2)
    aware, naive = model.fit(), model.replace(wealth_error=0).fit()
    assert (np.abs(aware.params - [2, 0.049]) < 0.3 * aware.bse).all()
    assert abs(naive.params["gamma"] - 2) > 3 * naive.bse["gamma"]


def test_debts_reveal_the_wedge():
    model = WealthLikelihood(
        DEBTORS.replace(borrowing_wedge=0.08),
        rich_survey(DEBTORS, 20_000),
        ["rho", "borrowing_wedge"],
        macro={},
    )
    fit = model.fit(starts=1)
    assert (np.abs(fit.params - [0.055, 0.04]) < 3 * fit.bse).all()
    assert fit.bse["borrowing_wedge"] < 0.004


def test_a_limit_in_dollars_is_understood_before_tfp_is_known():
    sample = rich_survey(DEBTORS)
    dollars = sample.replace(wealth=1e5 * sample.wealth)
    fit = WealthLikelihood(DEBTORS.replace(borrowing_limit=-1.5e5), dollars, macro=RATE).fit(
        starts=1
    )
    assert abs(fit.params["tfp"] - 1e5**0.64) < 3 * fit.bse["tfp"] and not fit.warnings


def test_an_economys_defaults_give_way_to_any_argument():
    sample = rich_survey(YOUTH, 500)
    usual = WealthLikelihood(YOUTH, sample)
    assert usual.free == ("rho", "rho_sd", "return_sd", "tfp") and usual.macro == {
        "r": (0.03, 0.005)
    }
    assert (usual.below, usual.top_censor, usual.wealth_error) == ("censor", None, 0.2)
    other = WealthLikelihood(YOUTH, sample, below="drop", top_censor=0.999, macro={}).replace()
    assert (other.below, other.top_censor, other.macro) == ("drop", 0.999, {})
    plain = WealthLikelihood(Aiyagari(), [1.0, 2.0, 3.0])
    assert (plain.below, plain.top_censor, plain.wealth_error) == ("drop", 0.999, 0.0)
    assert "weighting" not in plain.settings


def test_gamma_gets_no_error_from_wealth_alone():
    model = WealthLikelihood(YOUTH, rich_survey(YOUTH), ["gamma", "rho", "tfp"], macro=RATE)
    fit = model.fit(starts=1, checks=False)
    assert np.isnan(fit.bse["gamma"]) and "does not identify gamma" in " ".join(fit.warnings)


def test_too_few_income_states_are_reported():
    fine = PerpetualYouth(types=2)
    coarse = fine.replace(income=fine.income.replace(n=3))
    fit = WealthLikelihood(coarse, rich_survey(fine, 20_000)).fit(starts=1)
    assert fit.statistics["states_shift"] > 1
    assert any(warning.startswith("Doubling the number of income") for warning in fit.warnings)


def test_one_economy_has_one_likelihood_however_it_is_written():
    income = LadderIncome(steps=[0.5, 0.1], up=[0.1, 0.0005], down=[0.1, 0.02])
    by_tuple = Aiyagari(gamma=1, rho=(0.06, 0.06, 0.03), income=income)

    @dataclasses.dataclass(frozen=True, kw_only=True)
    class ByMethod(Aiyagari):
        def household(self, r):
            return super().household(r).replace(rho=(0.06, 0.06, 0.03))

    wealth = by_tuple.solve().wealth.rvs(5000, seed=0)
    models = [
        WealthLikelihood(e, wealth, ["tfp"]) for e in (by_tuple, ByMethod(gamma=1, income=income))
    ]
    assert models[0].loglike([1.0]) == pytest.approx(models[1].loglike([1.0]), abs=1e-5)


def test_brackets_give_the_multinomial_likelihood_and_the_truth():
    law, edges = Aiyagari().solve(tol=1e-5).wealth, np.array([0, 1, 1.5, 2, 3, 4, 6, 8, 11, np.inf])
    shares = np.diff(law.cdf(edges[1:]), prepend=0.0)
    brackets = WealthBrackets(edges, shares, households=20_000)
    model = WealthLikelihood(Aiyagari(gamma=3), brackets, ["gamma", "rho"])
    fit, widths = model.fit(), np.log(np.diff(edges)[1:-1])
    # A fit halves its cells until that moves it by 0.1 errors, which leaves at most 4/3 of that.
    assert fit.nobs == 20_000 and (np.abs(fit.params - [2, 0.049]) < 0.4 / 3 * fit.bse).all()
    assert fit.llf == pytest.approx(
        20_000 * (shares @ np.log(shares) - shares[1:-1] @ widths), abs=0.01
    )
    assert np.sqrt(np.diag(fit.covariances["information"])) == pytest.approx(
        fit.bse.to_numpy(), rel=1e-3
    )
    rows = WealthLikelihood(Aiyagari(), free=["gamma", "rho"]).information([2, 0.049], 20_000)
    assert 1 < fit.bse["gamma"] / np.linalg.inv(rows)[0, 0] ** 0.5 < 1.5
    redrawn = bootstrap(model, fit=fit, method="resample", replications=60, seed=0)
    assert redrawn.bse.to_numpy() == pytest.approx(fit.bse.to_numpy(), rel=0.3)


def test_the_parametric_bootstrap_oversamples_as_the_survey_did():
    economy = YOUTH.replace(types=1)
    model = WealthLikelihood(economy, rich_survey(economy), ["return_sd", "tfp"], macro={})
    fit = model.fit(starts=1)
    redrawn = bootstrap(model, fit=fit, replications=40, seed=0)
    assert redrawn.bse.to_numpy() == pytest.approx(fit.bse.to_numpy(), rel=0.35)


def test_a_cap_is_censored(x):
    capped = np.minimum(x, np.quantile(x, 0.98))
    fit, clean = (WealthLikelihood(Aiyagari(), w, FREE).fit() for w in (capped, x))
    assert fit.params["rho"] == pytest.approx(0.051, abs=1e-3) and not fit.warnings
    assert (np.abs(fit.params - clean.params) < fit.bse).all()
    assert any("censored" in note and f"{capped.max():.3f}"[:4] in note for note in fit.notes)
    assert fit.inequality.loc["top_5"].diff().abs().max() < 0.003


@pytest.mark.parametrize("below", ["drop", "censor"])
@pytest.mark.parametrize("how", ["one digit", "whole numbers", "a third to halves"])
def test_rounded_answers_are_intervals(x, how, below):
    digit = 10.0 ** np.floor(np.log10(x))
    rounded = {
        "one digit": np.round(x / digit) * digit,
        "whole numbers": np.round(x),
        "a third to halves": np.where(np.arange(x.size) % 3, x, np.round(2 * x) / 2),
    }[how]
    fit = WealthLikelihood(Aiyagari(), rounded, FREE, below=below).fit()
    assert any("interval" in note for note in fit.notes) and not fit.warnings
    assert (np.abs(fit.params - [2, 0.049, 0.1038]) < 2 * fit.bse).all()


def test_a_code_among_the_answers_is_named(x):
    fit = WealthLikelihood(Aiyagari(), np.append(x, [999999999] * 2), FREE).fit()
    assert any("999999999" in warning and "--missing" in warning for warning in fit.warnings)


def test_states_in_the_wrong_order_are_named():
    wealth, states = Aiyagari().solve().wealth.rvs_joint(3000, seed=0)
    sample = WealthSample(wealth, states=1 - states, state_labels=["employed", "unemployed"])
    wrong, right = (
        WealthLikelihood(Aiyagari(), s, ["rho"]).fit()
        for s in (sample, sample.replace(states=states))
    )
    assert any("'employed'" in w and "--state-order" in w for w in wrong.warnings)
    assert not right.warnings


def test_alpha_beside_delta_points_to_the_profile(x):
    model = WealthLikelihood(Aiyagari(), x, [*FREE, "alpha"])
    assert any("profile intervals" in warning for warning in model.fit(starts=1).warnings)
    measured = model.replace(macro={"labor_share": (0.64, 0.01)}).fit(starts=1)
    assert not any("profile intervals" in warning for warning in measured.warnings)


@pytest.mark.parametrize(
    ("attempt", "words"),
    [
        (lambda: WealthLikelihood(YOUTH, [1, 2], weighting="eficient"), "Did you mean"),
        (lambda: WealthLikelihood(YOUTH, [1, 2], wealth_error=-1), "at least 0"),
        (lambda: WealthBrackets([0, 2, 1, 3], [1, 1, 1], households=50), "increase"),
        (lambda: WealthBrackets([0, 1, 2, 3], [1, 1], households=50), "3 brackets"),
        (lambda: WealthBrackets([0, 1, 2, 3], [50, 30, 20]), "how precise"),
        (lambda: WealthBrackets([0, 1, 2, 3], [500, 300, 200], means=[5, 3, 2]), "not totals"),
        (
            lambda: WealthLikelihood(YOUTH, WealthBrackets([0, 1, 2, 3], [500, 300, 200])).fit(),
            "free fewer",
        ),
    ],
)
def test_errors_name_the_cause(attempt, words):
    with pytest.raises(InputError, match=words):
        attempt()
