"""The likelihood of liquid and illiquid wealth together."""

import json

import numpy as np
import pandas as pd
import pytest

from ctmodels import (
    Aiyagari,
    InputError,
    PoissonIncome,
    TwoAssetEconomy,
    TwoAssetHousehold,
    TwoPartIncome,
)
from ctmodels.continuous.two_assets import _binned
from ctmodels.mesh import halved
from likelihood import TwoAssetSample, WealthFit, WealthLikelihood
from likelihood.data import read_two_assets
from likelihood.wealth import bootstrap, monte_carlo
from likelihood.wealth.survey.liquid import simulated_survey

INCOME = PoissonIncome(levels=[0.5, 1.5], rates=[[0, 0.5], [0.5, 0]])
TRUTH = TwoAssetHousehold.for_surveys(income=INCOME, rho=0.04, contribution=0.05, w=30_000)
FREE = ["rho", "illiquid_return", "linear_cost", "convex_cost"]
NODES = 30_000 * np.sinh(np.linspace(0, 3.4, 31)) ** 2


@pytest.fixture(scope="module")
def sample():
    return simulated_survey(TRUTH, 20_000, 0.5, np.random.default_rng(0), tol=0.002)


@pytest.fixture(scope="module")
def fit(sample):
    start = TRUTH.replace(rho=0.05, illiquid_return=0.045, linear_cost=0.05, convex_cost=1)
    model = WealthLikelihood(start, sample, FREE)
    rough = model.fit(starts=1, checks=False)
    # One halving of the cells, where a fit with its checks would go on to a second.
    return model.replace(grid=halved(model.grid)).fit(rough.params, starts=1, checks=False)


def test_the_parameters_are_recovered(fit):
    truth = pd.Series(TRUTH.parameters)[FREE]
    assert fit.converged and not any("Poor fit" in warning for warning in fit.warnings)
    assert ((fit.params - truth).abs() < 3 * fit.bse).all()
    assert (fit.bse < 0.3 * truth).all()
    shares = fit.inequality.loc[["no_illiquid", "poor_hand_to_mouth", "wealthy_hand_to_mouth"]]
    assert shares["model"].to_numpy() == pytest.approx(shares["data"].to_numpy(), abs=0.01)


@pytest.mark.parametrize("options", [{}, {"weighting": "efficient"}, {"below": "drop"}])
def test_the_score_is_the_slope(sample, options):
    weights = np.where(sample.illiquid > 1e5, 0.2, 1.0)
    debts = sample.replace(liquid=sample.liquid - 2000, weights=weights)
    economy = TRUTH.replace(borrowing_limit=-5000, borrowing_wedge=0.05)
    free = [*FREE, "w", "borrowing_wedge"]
    macro = {"illiquid_return": (0.03, 0.001)}
    model = WealthLikelihood(economy, debts, free, grid=NODES, macro=macro, **options)
    steps = np.diag(1e-5 * model.start)
    rises = [model.loglike(model.start + h) - model.loglike(model.start - h) for h in steps]
    assert model.score(model.start) == pytest.approx(rises / (2 * steps.diagonal()), rel=2e-3)


def test_a_fit_is_stored_whole(fit, tmp_path):
    fit.save(tmp_path / "fit.json")
    again = WealthFit.load(tmp_path / "fit.json")
    assert again.economy == fit.economy and again.summary() == fit.summary()


def test_the_studies_are_those_of_one_asset(sample):
    few = sample.replace(liquid=sample.liquid[:2000], illiquid=sample.illiquid[:2000])
    model = WealthLikelihood(TRUTH, few, ["convex_cost"], grid=NODES)
    fit = model.fit(model.start, starts=1, checks=False)
    for method in "parametric", "resample":
        draws = bootstrap(model, method=method, replications=8, fit=fit, seed=0)
        assert 0.4 < draws.bse.iloc[0] / fit.bse.iloc[0] < 2.5
    study = monte_carlo(model, 2000, replications=3, seed=0)
    assert study.fits["convex_cost"].mean() == pytest.approx(1.5, abs=3 * fit.bse.iloc[0])


def test_the_command_line(cli, sample, tmp_path, monkeypatch):
    monkeypatch.setattr(_binned, "_MOST_UNKNOWNS", 40_000)  # no refinement past the default grid
    table = pd.DataFrame({"cash $x$": sample.liquid, "rest": sample.illiquid})[:3000]
    table.to_csv(tmp_path / "survey.csv", index=False)
    income = "--levels", "0.5,1.5", "--rates", "0,0.5;0.5,0", "--set", "contribution=0.05"
    columns = "--liquid", "cash $x$", "--illiquid", "rest"
    options = "--economy", "two-assets", "--free", "w", "--set", "rho=0.04", "--starts", 1, "--json"
    ran = cli(
        "fit", tmp_path / "survey.csv", *income, *columns, *options, "--out", tmp_path / "fit"
    )
    assert ran.status == 0, ran.err
    result = json.loads(ran.out)
    assert result["params"]["w"] == pytest.approx(30_000, abs=3 * result["bse"]["w"])
    assert 0 < result["implied"]["mpc"] < 1
    assert (tmp_path / "fit" / "fit.png").exists()
    wrong = cli("fit", tmp_path / "survey.csv", *columns)
    assert wrong.status == 2 and "--economy two-assets" in wrong.err


def test_illiquid_wealth_may_be_what_is_left_of_net_worth(tmp_path):
    (tmp_path / "a.csv").write_text("cash,total,w\n1,10,2\n,5,1\n4,3,1\n")
    read = read_two_assets(tmp_path / "a.csv", liquid="cash", wealth="total", weight="w", scale=10)
    assert (read.liquid.tolist(), read.illiquid.tolist()) == ([10, 40], [90, -10])
    assert any("missing" in note for note in read.notes)
    assert read.checksum != read.replace(liquid=[10, 41]).checksum
    with pytest.raises(InputError, match="given twice"):
        read_two_assets(tmp_path / "a.csv", liquid="cash", illiquid="cash")
    with pytest.raises(InputError, match="--illiquid"):
        read_two_assets(tmp_path / "a.csv", liquid="cash")


def test_a_mismatch_is_named(sample):
    for economy, data, free, words in [
        (Aiyagari(), sample, None, "has one asset"),
        (TRUTH, sample.illiquid, None, "TwoAssetSample"),
        (TwoAssetEconomy(r=0.01), sample, None, "given prices"),
        (TRUTH, sample, ["borrowing_limit"], "Hold it"),
        (TRUTH, TwoAssetSample(np.zeros(len(sample)), sample.illiquid), None, "positive liquid"),
    ]:
        with pytest.raises(InputError, match=words):
            WealthLikelihood(economy, data, free)


def test_the_two_parts_of_income_add_up():
    income = TwoPartIncome(persistence=0.9, volatility=0.2, transitory_sd=0.3, transitory_rate=1)
    logs = np.log(income.levels) - income.stationary @ np.log(income.levels)
    covariance = (income.stationary * logs) @ income.transition(1) @ logs
    assert income.mean == pytest.approx(1)
    assert covariance == pytest.approx(0.9 * 0.04 / (-2 * np.log(0.9)) + 0.09 * np.exp(-2))
