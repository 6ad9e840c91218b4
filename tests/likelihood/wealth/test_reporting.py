"""What a fit rests on, what it fits, and the warnings about it."""

import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from ctmodels import Aiyagari, DiffusionIncome, PerpetualYouth
from ctmodels.errors import InputError
from likelihood import WealthFit, WealthLikelihood, WealthSample
from likelihood.data import read_wealth
from likelihood.wealth import journal
from likelihood.wealth.fitting import diagnostics
from likelihood.wealth.studies.income_fit import of_table

SIZE = 4000


@pytest.fixture(scope="module")
def law():
    return Aiyagari().solve(tol=1e-5).wealth


@pytest.fixture(scope="module")
def model(law):
    rng = np.random.default_rng(0)
    wealth = law.rvs(SIZE, seed=rng) * rng.lognormal(0, 0.2, SIZE)
    options = {"wealth_error": 0.2, "macro": {"r": (0.05, 0.01)}}
    return WealthLikelihood(Aiyagari(), wealth, ["gamma", "rho", "tfp"], **options)


@pytest.fixture(scope="module")
def fit(model):
    fit = model.fit(starts=1, tol=1e-10)
    fit.sensitivity()
    return fit


def test_every_held_value_is_varied(fit):
    held = fit.sensitivity().held
    assert set(held.index) == {*fit.settings["fixed"], "wealth_error", "macro_r", "macro_r_se"}
    assert (held["low"] <= held["value"]).all() and (held["value"] <= held["high"]).all()
    assert (held["low"] < held["high"]).all()


def test_derivatives_keep_to_the_conditions_of_the_firm(fit):
    slopes, implied = fit.sensitivity().derivatives, fit.implied["estimate"]
    assert slopes.loc["alpha", "labor_share"] == pytest.approx(-1, abs=1e-6)
    rental = implied["r"] + 0.1038
    by_identity = -0.36 / rental**2 * (1 + slopes.loc["delta", "r"])
    assert slopes.loc["delta", "capital_output"] == pytest.approx(by_identity, rel=1e-3)


@pytest.mark.parametrize(
    ("name", "step", "changed"),
    [
        ("delta", 5e-4, lambda x: {"economy": Aiyagari(delta=0.1038 + x)}),
        ("wealth_error", 2e-3, lambda x: {"wealth_error": 0.2 + x}),
        ("macro_r", 5e-4, lambda x: {"macro": {"r": (0.05 + x, 0.01)}}),
    ],
)
def test_derivatives_are_those_of_the_estimator(model, fit, name, step, changed):
    def estimates(change):
        again = model.replace(grid=fit.grid, **changed(change)).fit(fit.params, starts=1, tol=1e-12)
        return np.append(again.params, again.implied.loc[["r", "gini"], "estimate"])

    names = [*fit.params.index, "r", "gini"]
    errors = fit.sensitivity().baseline.loc[names, "std_error"].to_numpy()
    by_refits = (estimates(step) - estimates(-step)) / (2 * step) / errors
    exact = fit.sensitivity().derivatives.loc[name, names].to_numpy() / errors
    assert exact == pytest.approx(by_refits, abs=0.02 * np.abs(by_refits).max())


def test_an_end_of_a_range_is_the_fit_that_a_user_would_get(model, fit):
    found = fit.sensitivity()
    by_hand = model.replace(economy=Aiyagari(alpha=0.4)).fit()
    economy = found.economies()["alpha", 0.4]
    assert economy.alpha == 0.4
    for name, value in by_hand.params.items():
        assert abs(economy.parameters[name] - value) < 0.1 * by_hand.bse[name]
    most = found.moves[["gamma", "rho"]].abs().max(axis=1).idxmax()[0]
    assert found.findings[0].startswith(f"{most} matters most")


def test_a_refit_that_fails_or_fits_far_worse_is_named_and_not_ranked(fit):
    ranges = {"alpha": (0.36, 1.5), "wealth_error": (0.2, 1.0)}
    ranges |= {name: (x, x) for name, x in fit.settings["fixed"].items() if name != "alpha"}
    found = dataclasses.replace(fit).sensitivity(fit._model, ranges=ranges)
    assert any("alpha = 1.5 there is no fit" in warning for warning in found.warnings)
    assert "far worse with wealth_error = 1 " in found.findings[-1]
    assert {name for name, _ in found.economies()} == {"macro_r", "macro_r_se"}


def test_the_tables_are_saved_and_a_loaded_fit_can_make_them_again(model, fit, tmp_path):
    table = fit.goodness_of_fit()
    fit.save(tmp_path / "fit.json")
    loaded = WealthFit.load(tmp_path / "fit.json")
    assert loaded.summary() == fit.summary() and loaded.to_dict() == fit.to_dict()
    assert loaded.sensitivity().economies() == fit.sensitivity().economies()
    pd.testing.assert_frame_equal(loaded.goodness_of_fit(model.data), table, rtol=1e-4)
    again = loaded.sensitivity(model.data).moves
    assert np.nanmax(np.abs(again - fit.sensitivity().moves)[["gamma", "rho"]]) < 0.1
    assert model.data.wealth[:4].tobytes() not in pickle.dumps(fit)


def test_mistakes_are_named(model, fit):
    bare = dataclasses.replace(fit, sensitivity_tables=None, goodness_table=None)
    for call, message in [
        (bare.sensitivity, "holds no data"),
        (bare.goodness_of_fit, "holds no data"),
        (lambda: bare.sensitivity(model.data.wealth[1:]), "not the data of this fit"),
        (lambda: bare.sensitivity(model.replace(wealth_error=0.3)), "differs .* in wealth_error"),
        (lambda: bare.sensitivity(model, ranges={"rho": (0, 1)}), "estimated, not held"),
        (lambda: bare.sensitivity(model, ranges={"alfa": (0, 1)}), "alpha"),
        (lambda: bare.sensitivity(model, ranges={"alpha": (0.4, 0.3)}), "a low and a high"),
        (lambda: bare.goodness_of_fit(model, income=model.data), "a sample with income"),
    ]:
        with pytest.raises(InputError, match=message):
            call()


def test_the_table_of_what_fits_has_the_textbook_figures(model, fit):
    table, wealth = fit.goodness_of_fit(), model.data.wealth
    assert table.loc["r", "z"] == pytest.approx((fit.implied.loc["r", "estimate"] - 0.05) / 0.01)
    assert table.loc["p90", "data"] == pytest.approx(np.quantile(wealth, 0.9), rel=2e-3)
    assert table.loc["mean", "std_error"] == pytest.approx(stats.sem(wealth), rel=0.15)
    assert table.loc["gini", ["data", "model"]].tolist() == pytest.approx(
        fit.inequality.loc["gini"].tolist(), rel=1e-5
    )
    assert table["z"].abs().max() < 3 and table.loc["top_1", "targeted"] == "partly"


def test_copies_of_a_household_do_not_shrink_the_errors(model, fit):
    rows = np.repeat(np.arange(SIZE), 4)
    copies = model.replace(data=WealthSample(model.data.wealth[rows], clusters=rows))
    errors = copies.fit(fit.params, starts=1).goodness_of_fit()["std_error"]
    assert errors["mean"] == pytest.approx(stats.sem(model.data.wealth), rel=0.15)


@pytest.mark.parametrize(("below", "targeted"), [("censor", "yes"), ("drop", "no")])
def test_a_missed_mass_at_zero_stands_out(law, below, targeted):
    wealth = np.append(law.rvs(SIZE, seed=1), np.zeros(400))
    table = WealthLikelihood(Aiyagari(), wealth, below=below).fit(starts=1).goodness_of_fit()
    row = table.loc["no_wealth"]
    assert row["data"] == pytest.approx(np.mean(wealth == 0)) and row["targeted"] == targeted
    assert row["std_error"] == pytest.approx(stats.sem(wealth == 0), rel=0.15) and row["z"] < -3


def test_the_figures_of_a_table_are_those_of_its_households():
    rng = np.random.default_rng(0)
    bins = rng.integers(6, size=500)
    classes, incomes = (bins + rng.integers(3, size=500)) % 5, np.array([1.0, 2, 4, 9, 0])
    table, income = np.bincount(5 * bins + classes, minlength=30).reshape(6, 5), incomes[classes]
    gini = np.abs(income - income[:, None]).mean() / (2 * income.mean())
    expected = [income.mean(), gini, stats.spearmanr(bins, income).statistic]
    assert of_table(table, incomes) == pytest.approx(expected)


def test_income_that_was_not_fitted_is_compared():
    economy = Aiyagari(income=DiffusionIncome(persistence=0.6, volatility=0.4, n=5))
    solved, rng = economy.solve(), np.random.default_rng(0)
    wealth, states = solved.wealth.rvs_joint(SIZE, seed=rng)
    income = solved.w * np.asarray(economy.income.levels)[states] * rng.lognormal(0, 0.1, SIZE)
    fit = WealthLikelihood(economy, wealth, ["rho"]).fit(starts=1)
    names = ["income_mean", "income_gini", "rank_correlation"]
    table = fit.goodness_of_fit(income=WealthSample(wealth, income=income)).loc[names]
    assert table["z"].abs().max() < 3 and set(table["targeted"]) == {"no"}
    assert table.loc["income_mean", "data"] == pytest.approx(income.mean(), rel=1e-2)
    shuffled = fit.goodness_of_fit(income=WealthSample(wealth, income=rng.permutation(income)))
    assert shuffled.loc["rank_correlation", "z"] > 5


def test_brackets_give_the_figures_of_the_survey_behind_them():
    model = WealthLikelihood(PerpetualYouth(), read_wealth("example:us"))
    table = model.fit([0.0617, 0.0216, 0.1715, 1449], starts=1, checks=False).goodness_of_fit()
    assert table.loc["p50", "data"] == pytest.approx(120_000, rel=0.01)
    assert table.loc["no_wealth", "targeted"] == "no" and table["z"].abs().max() < 4


def test_an_implausible_economy_is_named():
    (warning,) = diagnostics.implausible(
        pd.Series({"r": -0.05, "saving_rate": 0.7, "labor_share": 0.6})
    )
    assert "interest rate of -5.0% and a saving rate of 70%" in warning
    economy = Aiyagari(alpha=0.75)
    fit = WealthLikelihood(economy, economy.solve().wealth.rvs(2000, seed=0), ["rho"]).fit(starts=1)
    assert any(text.startswith("Implausible economy") for text in fit.warnings)


@pytest.mark.parametrize(
    ("others", "said"),
    [
        ([(3.0, -1.0, 1, True)], "Rival optima disagree"),
        ([(2.1, -1.0, 1, True)], None),
        ([(3.0, -9.0, 1, True)], None),
        ([(3.0, -1.0, 1, False)], None),
        ([(3.0, -9.0, 1, True), (4.0, -20.0, 1, True)], "The starts ended at 3"),
    ],
)
def test_only_a_rival_that_fits_as_well_and_differs_is_named(others, said):
    columns = ["gamma", "llf_gap", "starts", "converged"]
    optima = pd.DataFrame([(2.0, 0.0, 1, True), *others], columns=columns)
    found = list(diagnostics.rivals(pd.Series({"gamma": 2.0}), pd.Series({"gamma": 0.1}), optima))
    assert [text[: len(said or "?")] for text in found] == ([said] if said else [])


def test_errors_that_change_with_the_sample_on_a_spike_are_not_trusted():
    economy = Aiyagari(income=DiffusionIncome(persistence=0.97, volatility=0.2, n=7))
    law = economy.solve(tol=1e-4).wealth
    for seed in (0, 3):
        fit = WealthLikelihood(economy, law.rvs(5000, seed=seed)).fit(starts=1)
        assert any("cannot be trusted" in text and "spike" in text for text in fit.warnings)


def test_numbers_are_rounded_to_their_error():
    assert journal.rounded([0.061672, 0.005558], 0.005558) == ["0.0617", "0.0056"]
    assert journal.rounded([126674.7, 8172.5], 8172.5) == ["126,700", "8,200"]
    assert journal.rounded([-0.0001, np.nan], 0.5) == ["0.00", "n/a"]


def test_the_journal_table_keeps_intervals_inside_the_bounds_and_text_as_text(fit):
    wide = dataclasses.replace(fit, cov=fit.cov * 1e4, method="50% of A&B_1")
    assert wide.conf_int().loc["tfp", "lower"] < 0
    table = wide.to_latex()
    row = next(line for line in table.splitlines() if "$Z$" in line)
    assert float(row.partition("$[")[2].partition(",")[0]) == 0
    assert r"50\% of A\&B\_1" in table and r"$\alpha$ & $0.36$" in table
    assert f"$N$ & ${fit.nobs:,}$".replace(",", "{,}") in table


def test_results_are_tables_in_jupyter(fit):
    shown = dataclasses.replace(fit, notes=("<b>mine</b>",))._repr_html_()
    assert '<th scope="row">gamma</th>' in shown and "&lt;b&gt;mine" in shown
    assert fit.sensitivity()._repr_html_().count("<table>") == 3
