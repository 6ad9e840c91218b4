"""Observed income as real surveys report it, and an income process from a first step."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest

from ctmodels import Aiyagari, ComponentIncome, DiffusionIncome
from ctmodels.income import AR1, rouwenhorst
from likelihood import WealthFit, WealthLikelihood, WealthSample, fit_ladders, save_chain
from likelihood.data import read_wealth
from likelihood.earnings import EarningsModel, read_earnings, simulate_earnings
from likelihood.wealth import bootstrap
from likelihood.wealth.fitting import progress

ECONOMY = Aiyagari(income=DiffusionIncome(persistence=0.8, volatility=0.3, n=3))
FREE = ["rho", "tfp", "volatility"]


def surveyed(kind, zeros, n=4000):
    solved, rng = ECONOMY.solve(), np.random.default_rng(0)
    wealth, states = solved.wealth.rvs_joint(n, seed=rng)
    income = solved.w * ECONOMY.income.levels[states] + (kind == "total") * solved.r * wealth
    income *= rng.lognormal(0, 0.3, n) * (rng.random(n) >= zeros)
    return WealthSample(wealth, income=income, income_kind=kind)


@pytest.mark.parametrize("options", [{}, {"wealth_error": 0.1, "weighting": "efficient"}])
@pytest.mark.parametrize("kind", ["labor", "total"])
def test_the_score_is_the_slope_of_the_concentrated_likelihood(kind, options):
    model = WealthLikelihood(ECONOMY, surveyed(kind, 0.2), FREE, **options)
    theta = model.start * [1.05, 0.97, 1.1]
    steps = np.diag(1e-5 * theta)
    slopes = [(model.loglike(theta + h) - model.loglike(theta - h)) / (2 * h.sum()) for h in steps]
    assert model.score(theta) == pytest.approx(slopes, rel=1e-4)


@pytest.mark.parametrize(("kind", "zeros"), [("labor", 0.25), ("total", 0)])
def test_the_economy_and_the_error_are_recovered(kind, zeros):
    model = WealthLikelihood(ECONOMY, surveyed(kind, zeros), FREE, below="censor")
    fit = model.fit(starts=1)
    assert fit.nobs == 4000
    assert (abs(fit.params - model.start) < 3 * fit.bse).all()
    error, bse = fit.statistics["income_error"], fit.statistics["income_error_bse"]
    assert abs(error - 0.3) < 3 * bse < 0.03
    # Holding the error at its estimate gives the same economy, and overstates what is known.
    held = model.replace(income_error=error).fit(fit.params, starts=1)
    assert (abs(held.params - fit.params) < 0.02 * fit.bse).all()
    assert held.bse["volatility"] < fit.bse["volatility"]
    # One standard error away, the profile likelihood has fallen by a half.
    away = model.replace(income_error=error + bse, grid=model.grid).fit(
        fit.params, starts=1, checks=False
    )
    assert fit.llf - away.llf == pytest.approx(0.5, abs=0.15)


def test_simulated_surveys_report_income_as_the_real_one_does():
    model = WealthLikelihood(ECONOMY, surveyed("total", 0.3, 1500), ["tfp"])
    fit = model.fit(starts=1)
    again = bootstrap(model, replications=6, fit=fit, seed=0)
    assert abs(again.draws["tfp"].mean() - fit.params["tfp"]) < 2 * fit.bse["tfp"]


def test_the_first_steps_error_is_that_of_refitting():
    cov = np.zeros((5, 5))
    cov[:2, :2] = np.outer([0.01, 0.005], [0.01, 0.005]) * [[1, -0.5], [-0.5, 1]]
    known = ComponentIncome(persistence=0.8, volatility=0.3, fixed_effect_sd=0.2, nodes=(3, 1, 2))
    wealth = Aiyagari(income=known).solve().wealth.rvs(20_000, seed=0)

    def fitted(income, free=("rho", "tfp")):
        model = WealthLikelihood(Aiyagari(income=income), wealth, free, wealth_error=0.05)
        fit = model.fit(model.start, starts=1)
        return pd.concat([fit.table(), fit.implied.loc[["r", "gini"]]])

    plain, both = fitted(known), fitted(known.replace(cov=cov))
    carried = 0
    for a, b in np.linalg.cholesky(cov[:2, :2]).T:
        ends = [known.replace(persistence=0.8 + s * a, volatility=0.3 + s * b) for s in (1, -1)]
        carried += ((fitted(ends[0])["estimate"] - fitted(ends[1])["estimate"]) / 2) ** 2
    expected = np.sqrt(plain["std_error"] ** 2 + carried)
    assert both["std_error"].to_numpy() == pytest.approx(expected.to_numpy(), rel=0.1)
    assert (both["std_error"] > 1.1 * plain["std_error"]).any()


def test_an_estimate_keeps_its_autocovariances_and_errors():
    panel = read_earnings(simulate_earnings(ma=0.4, seed=0), earnings="log_earnings")
    fit = EarningsModel(panel, ma=1, stationary=True).fit()
    with pytest.warns(UserWarning, match="first autocorrelation"):
        income = fit.to_income()
    model = fit.autocovariances["model"].groupby("lag").mean()
    assert income.autocovariance([0, 1]) == pytest.approx(model[:2].to_numpy())
    assert income.autocovariance(model.index) == pytest.approx(
        model.to_numpy(), abs=0.03 * model[0]
    )
    errors = np.sqrt(np.diag(income.cov))
    assert errors[0] == pytest.approx(fit.bse["persistence"])
    by_hand = fit.bse["fixed_effect_variance"] / (2 * income.fixed_effect_sd)
    assert errors[3] == pytest.approx(by_hand, rel=1e-3)


def test_the_commands_join_up(cli, tmp_path):
    assert cli("earnings", "--stationary", "--out", tmp_path / "first").status == 0
    process = ("--income-process", tmp_path / "first", "--income-nodes", "2,2,2")
    quick = ("--free", "tfp", "--starts", 1, "--wealth-error", 0.2)
    assert cli("fit", *process, *quick, "--out", tmp_path / "second").status == 0
    fit = WealthFit.load(tmp_path / "second" / "fit.json")
    assert fit.economy.income.persistence == pytest.approx(0.9, abs=0.05)
    assert fit.economy.income.cov[0][0] > 0
    assert "estimated beforehand" in " ".join(fit.notes)
    assert "2 permanent levels of income, and 4 income states" in " ".join(fit.assumptions)
    assert "tail_exponent" not in fit.summary()
    save_chain(rouwenhorst(AR1(persistence=0.9, innovation_sd=0.2), n=3), tmp_path / "chain.json")
    solved = cli("solve", "--income-process", tmp_path / "chain.json")
    assert solved.status == 0 and "taken as logs" in solved.err
    for wrong in (tmp_path / "second" / "fit.json", tmp_path / "first" / "fit.png", "absent.json"):
        assert cli("solve", "--income-process", wrong).status == 2
    assert cli("solve", "--income-nodes", "3,2,2").status == 2


def test_a_ladder_has_a_discount_rate_for_each_state():
    sample = WealthSample(ECONOMY.solve().wealth.rvs(1500, seed=0))
    rates = ["rho_0", "rho_1", "rho_2"]
    quick = {"starts": 1, "wealth_error": 0.1, "grid": 200 * np.linspace(0, 1, 50) ** 3}
    ladders = fit_ladders(Aiyagari(), sample, 3, free=rates, **quick)
    assert len(set(ladders.fit.economy.rho)) == 3
    assert ladders.fit.economy.rho == tuple(ladders.fit.params[rates])
    assert "rho" in ladders.fits[2].params


def test_a_long_fit_says_so(cli, monkeypatch):
    assert "Still fitting" not in cli("fit", "--starts", 1).err
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN_LINES", 0.0)
    result = cli("fit", "--starts", 1, "--json")
    assert "Still fitting" in result.err and json.loads(result.out)["converged"]


def test_wages_with_zeros_get_an_answer_and_no_raw_warning(data_dir):
    sample = read_wealth(data_dir / "scf_2016.csv.gz", weight="wgt", income="wageinc")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        fit = WealthLikelihood(Aiyagari(), sample, ["tfp"], wealth_error=0.2).fit(
            starts=1, checks=False
        )
    assert fit.converged and len(sample) == 31_240
    assert "--income-process" in " ".join(fit.warnings)


def test_a_huge_grid_comes_with_advice_once(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN_LINES", 0.0)
    with progress.showing_progress():
        for nodes in (500, 90_000, 90_000):
            progress.count_solve(nodes, -1.0)
    progress.count_solve(500, -1.0)
    assert ["--top-censor" in line for line in capsys.readouterr().err.splitlines()] == [0, 1, 0]


def test_a_ladder_with_debts_in_dollars_gets_an_answer(data_dir):
    sample = read_wealth(data_dir / "scf_2013.csv.gz", weight="wgt")
    quick = {"top_censor": 0.9, "starts": 2, "grid": -50_000 + 2e7 * np.linspace(0, 1, 80) ** 3}
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        ladders = fit_ladders(Aiyagari(borrowing_limit=-50_000), sample, 3, below="censor", **quick)
    assert np.isfinite(ladders.fit.llf)
    assert " nan " not in ladders.summary() and "max_iter" not in ladders.summary()
