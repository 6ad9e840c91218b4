"""Counterfactuals: their paths, welfare, intervals and sweeps."""

import dataclasses
import json

import numpy as np
import pandas as pd
import pytest

from ctmodels import Aiyagari, Government, Huggett, InputError, PerpetualYouth, PoissonIncome
from ctmodels.continuous.dynamics.clock import Clock
from ctmodels.continuous.stationary.refinement import DEFAULT_TOL
from ctmodels.discrete import Aiyagari as DiscreteAiyagari
from likelihood import WealthLikelihood
from likelihood.plots import plot_counterfactual, plot_sweep, save_figure
from likelihood.policy import counterfactual, sweep
from likelihood.policy.welfare import EVERYONE, _overlap

INCOME = PoissonIncome(levels=[0.4, 1, 2.5], rates=[[0, 0.2, 0], [0.1, 0, 0.05], [0, 0.15, 0]])
PLAIN = Aiyagari(income=INCOME)
TYPES = PerpetualYouth(rho=0.055, rho_sd=0.012, types=2, return_sd=0.12, income=INCOME)
STATE = Government(labor_tax=0.2, progressivity=0.15, capital_tax=0.2, spending=0.2, debt=0.8)
MIXED = TYPES.replace(government=STATE, frisch=0.5)


@dataclasses.dataclass(frozen=True, kw_only=True)
class TaxedInterest(Aiyagari):
    tax: float = 0.25

    def household(self, r):
        return super().household(r).replace(r=(1 - self.tax) * r)


@pytest.fixture(scope="module")
def model():
    sample = PLAIN.solve().wealth.rvs(4000, seed=3)
    return WealthLikelihood(PLAIN, sample, ["gamma", "rho"], below="censor")


@pytest.fixture(scope="module")
def fit(model):
    return model.fit(starts=1)


@pytest.fixture(scope="module")
def taxed(fit):
    return counterfactual(fit, wealth_tax=0.01)


@pytest.mark.parametrize(
    ("economy", "changes"),
    [
        (PLAIN, {"wealth_tax": 0.01, "wealth_exemption": 4.0}),
        (MIXED, {"wealth_tax": 0.01, "debt": 1.2, "balanced_by": "labor_tax"}),
    ],
)
def test_the_budget_and_the_resource_constraint_hold_along_the_path(economy, changes):
    result = counterfactual(economy, **changes)
    path = result.path.aggregates
    assert path["capital"].iloc[[0, -1]].tolist() == pytest.approx(
        [result.before["capital"], result.after["capital"]], rel=3e-3
    )
    # Another difference in time than the solver's own, so these hold only to its error.
    early, years = path.iloc[2:30], path.index.to_numpy()
    investment, borrowing = (np.gradient(path[x], years)[2:30] for x in ("capital", "debt"))
    outlays = early["transfer"] + early["spending"] + early["r"] * early["debt"]
    assert (early["revenue"] + borrowing).to_numpy() == pytest.approx(outlays, abs=1e-3)
    used = early["consumption"] + early["spending"] + economy.delta * early["capital"] + investment
    assert used.to_numpy() == pytest.approx(early["output"], abs=1e-3)
    assert np.abs(investment).max() > 1e-2
    # With the solver's own difference they hold to its tolerance.
    drift = Clock(years).drift(path[["capital", "debt"]].to_numpy())[1:]
    later = path.iloc[1:]
    deficit = later["transfer"] + later["spending"] + later["r"] * later["debt"] - later["revenue"]
    assert deficit.to_numpy() == pytest.approx(drift[:, 1], abs=1e-6)
    left = later["output"] - later["consumption"] - later["spending"]
    assert (left - economy.delta * later["capital"]).to_numpy() == pytest.approx(
        drift[:, 0], abs=1e-6
    )


@pytest.mark.parametrize(
    ("economy", "changes"), [(PLAIN, {"wealth_tax": 0.0}), (MIXED, {"labor_tax": 0.2})]
)
def test_a_null_reform_does_nothing(economy, changes):
    result = counterfactual(economy, **changes)
    assert result.change.abs().max() < 1e-6
    assert result.welfare["gain"].abs().max() < 1e-7
    assert result.welfare["gaining"].max() == 0
    assert np.ptp(result.path.r) < 1e-8


def test_a_tax_on_interest_whose_revenue_is_spent_is_the_manuals_subclass():
    own = counterfactual(TaxedInterest(income=INCOME, tax=0.0), tax=0.25)
    built_in = counterfactual(PLAIN, capital_tax=0.25, balanced_by="spending")
    names = ["r", "capital", "consumption", "gini"]
    assert built_in.change[names].tolist() == pytest.approx(own.change[names].tolist(), abs=1e-6)
    assert built_in.path.r == pytest.approx(own.path.r, abs=1e-7)
    assert built_in.welfare["gain"].tolist() == pytest.approx(
        own.welfare["gain"].tolist(), abs=1e-6
    )


@pytest.mark.parametrize("economy", [PLAIN, PLAIN.replace(gamma=1.0, frisch=0.7), TYPES])
def test_long_run_welfare_is_the_rise_in_consumption_where_only_that_changes(economy):
    # With log utility, the income and substitution effects on hours cancel.
    result = counterfactual(economy, tfp=1.1, transition=False)
    assert result.welfare["gain"].to_dict() == pytest.approx(
        {"long run": 1.1 ** (1 / 0.64) - 1}, rel=DEFAULT_TOL
    )


def test_a_small_labour_tax_that_is_returned_costs_only_at_second_order():
    # With almost no risk the tax insures nobody, and the loss is a Harberger triangle. Welfare that
    # ignored leisure would show the first-order fall in consumption instead.
    safe = PoissonIncome(levels=[0.9, 1.1], rates=[[0, 0.5], [0.5, 0]])
    economy = Aiyagari(income=safe, frisch=1.0)
    result = counterfactual(economy, labor_tax=0.02)
    assert result.table().loc["consumption", "relative"] < -5e-3
    assert abs(result.welfare.loc[EVERYONE, "gain"]) < 3e-4


def test_a_wealth_tax_helps_the_poor_and_hurts_the_rich():
    result = counterfactual(TYPES, wealth_tax=0.01)
    welfare = result.welfare
    by_wealth = welfare.filter(like="wealth", axis=0)
    assert by_wealth["gain"].is_monotonic_decreasing
    assert by_wealth["gain"].iloc[0] > 0 > by_wealth["gain"].iloc[-1]
    assert welfare.loc["type 1", "gain"] > welfare.loc["type 0", "gain"]
    everyone = welfare.loc[EVERYONE]
    assert by_wealth["gaining"] @ [0.5, 0.4, 0.09, 0.01] == pytest.approx(everyone["gaining"])
    counted = result.path.baseline.mass[result.path.welfare > 0].sum()
    assert everyone["gaining"] == pytest.approx(counted, abs=0.02)
    assert welfare.loc["long run", "gain"] < everyone["gain"]
    assert (result.before["revenue"], result.method) == (0, "")


def test_groups_share_out_an_atom():
    mass = np.array([0.6, 0.395, 0.005])
    assert _overlap(mass, 0, 0.5) == pytest.approx([5 / 6, 0, 0])
    assert _overlap(mass, 0.99, 1) == pytest.approx([0, 0.005 / 0.395, 1])


def test_what_balanced_the_old_budget_keeps_its_value():
    result = counterfactual(MIXED, wealth_tax=0.01, balanced_by="labor_tax", transition=False)
    assert result.after["transfer"] == result.before["transfer"] != 0
    assert result.after["labor_tax"] < result.before["labor_tax"] == 0.2


def test_a_tighter_borrowing_limit_is_phased_in():
    result = counterfactual(Huggett(), borrowing_limit=-0.1)
    assert result.change["r"] < 0
    assert result.welfare.loc["wealth bottom 50%", "gain"] != 0
    assert any("limit closes" in line for line in result.assumptions)


def test_a_new_supply_of_bonds_is_phased_in():
    result = counterfactual(Huggett(), bond_supply=0.05)
    assert result.path.capital == pytest.approx(
        -0.05 * np.expm1(-0.1 * result.path.times), abs=1e-6
    )
    assert not result.warnings


def test_other_preferences_have_no_welfare():
    result = counterfactual(PLAIN, rho=0.04)
    assert result.welfare.empty
    assert "cannot be compared" in result.summary()


def test_the_delta_method_is_the_gradient_through_the_covariance(fit, taxed):
    def effects(**moved):
        economy = fit.economy.replace(**moved)
        ends = [economy.replace(wealth_tax=rate).solve(tol=1e-6) for rate in (0.0, 0.01)]
        (change,) = np.diff([[end.r, end.capital, end.wealth.gini()] for end in ends], axis=0)
        return [*change, counterfactual(economy, wealth_tax=0.01).welfare.loc[EVERYONE, "gain"]]

    steps = 0.02 * fit.params
    slopes = np.array(
        [
            np.subtract(effects(**{x: fit.params[x] + h}), effects(**{x: fit.params[x] - h}))
            / h
            / 2
            for x, h in steps.items()
        ]
    )
    errors = np.sqrt(np.diag(slopes.T @ fit.cov.to_numpy() @ slopes))
    found = [*taxed.change_bse[["r", "capital", "gini"]], taxed.welfare.loc[EVERYONE, "std_error"]]
    assert np.array(found) == pytest.approx(errors, rel=0.05)
    assert taxed.outcomes.loc[("before", "r"), "std_error"] == pytest.approx(
        fit.implied.loc["r", "std_error"], rel=0.03
    )


def test_a_posterior_agrees_with_the_delta_method(model, fit, taxed):
    draws = model.sample(fit=fit, ess=100, ensembles=2, seed=0)
    result = counterfactual(draws, wealth_tax=0.01, draws=60, transition=False)
    assert result.method == "60 posterior draws"
    for name in ("r", "capital"):
        assert result.change[name] == pytest.approx(taxed.change[name], abs=taxed.change_bse[name])
        assert result.change_bse[name] == pytest.approx(taxed.change_bse[name], rel=0.35)


def test_parameters_that_are_not_identified_give_no_intervals(fit):
    cov = fit.cov.copy()
    cov["gamma"] = cov.loc["gamma"] = np.nan
    flat = counterfactual(dataclasses.replace(fit, cov=cov), wealth_tax=0.01, transition=False)
    assert flat.change_bse.isna().all()
    assert "do not identify gamma" in flat.warnings[0]
    settings = fit.settings | {
        "bounds": fit.settings["bounds"] | {"gamma": (fit.params["gamma"], 9)}
    }
    bounded = dataclasses.replace(fit, cov=cov, settings=settings)
    result = counterfactual(bounded, wealth_tax=0.01, transition=False)
    assert result.change_bse["r"] > 0
    assert "hold gamma at a bound" in result.warnings[0]


def test_the_range_covers_rival_optima_and_other_assumptions(fit):
    rows = [[*fit.params, 0.0, 1, True], [3.0, 0.06, -1.0, 1, True], [9.0, 0.2, -900.0, 1, True]]
    rivalled = dataclasses.replace(fit, optima=pd.DataFrame(rows, columns=fit.optima.columns))
    others = {"hours": fit.economy.replace(frisch=1.0), "broke": PLAIN.replace(spending=9.0)}
    result = counterfactual(rivalled, wealth_tax=0.01, alternatives=others, transition=False)
    table = result.alternatives
    assert table.index.tolist() == ["baseline", "optimum 2 (log-likelihood -1.0)", "hours"]
    direct = counterfactual(PLAIN.replace(gamma=3.0, rho=0.06), wealth_tax=0.01, transition=False)
    assert table.iloc[1]["r"] == pytest.approx(direct.change["r"], rel=2e-3)
    assert result.range.loc["output"].tolist() == [table["output"].min(), table["output"].max()]
    assert any("leaves out broke" in warning for warning in result.warnings)


def test_a_saved_sensitivity_table_gives_the_range(cli, model, tmp_path):
    fit = model.fit(starts=1)
    economies = fit.sensitivity().economies()
    fit.save(saved := tmp_path / "fit.json")
    arguments = ["counterfactual", saved, "--set", "wealth_tax=0.01,delta=0.1", "--no-transition"]
    rows = json.loads(cli(*arguments, "--json").out)["alternatives"]
    assert len(rows) == 1 + sum(name != "delta" for name, _ in economies)
    direct = counterfactual(economies["alpha", 0.4], wealth_tax=0.01, delta=0.1, transition=False)
    assert rows["alpha = 0.4"]["r"] == pytest.approx(direct.change["r"], rel=1e-3)
    assert len(json.loads(cli(*arguments, "--json", "--no-sensitivity").out)["alternatives"]) == 1


def test_a_sweep_finds_the_top_of_the_laffer_curve(tmp_path):
    rates = np.linspace(0.0, 0.3, 7)
    result = sweep(PLAIN, "wealth_tax", rates, balanced_by="spending", transition=False)
    table = result.table()
    assert 0 < table["revenue"].argmax() < 6
    assert f"highest at wealth_tax = {table['revenue'].idxmax():g}." in result.findings[0]
    assert table["capital"].is_monotonic_decreasing
    one = counterfactual(PLAIN, wealth_tax=0.1, balanced_by="spending", transition=False)
    assert table["revenue"].iloc[2] == pytest.approx(0.1 * one.after["capital"], rel=1e-6)
    save_figure(plot_sweep(result), tmp_path / "sweep.png")


def test_a_sweep_names_no_highest_revenue_where_that_is_held():
    economy = PLAIN.replace(government=Government(spending=0.2, balanced_by="labor_tax"))
    assert sweep(economy, "capital_tax", [0.0, 0.2, 0.4], transition=False).findings == []


def test_a_sweep_names_the_values_without_an_equilibrium():
    result = sweep(PLAIN, "spending", [0.0, 0.1, 5.0], transition=False)
    assert list(result.outcomes) == [0.0, 0.1]
    assert "At spending = 5: The budget cannot balance" in result.warnings[0]


def test_the_figure_has_the_intervals_and_the_path(taxed, tmp_path):
    figure = plot_counterfactual(taxed)
    save_figure(figure, tmp_path / "figure.png")
    ends = figure.axes[1].collections[0].get_segments()[0][:, 0]
    assert ends == pytest.approx(100 * taxed.welfare.loc[EVERYONE, ["lower", "upper"]].to_numpy())
    assert len(figure.axes) == 4


@pytest.mark.parametrize(
    ("source", "options", "words"),
    [
        (PLAIN, {}, "Name what the reform changes"),
        (PLAIN, {"transfer": 0.1}, "balances the budget"),
        (PLAIN, {"wealthtax": 0.1}, "Did you mean 'wealth_tax'"),
        (TYPES, {"types": 3}, "transition=False"),
        (Huggett(), {"wealth_tax": 0.1}, "no parameter"),
        (DiscreteAiyagari(), {"alpha": 0.3}, "continuous-time"),
        (PLAIN, {"alpha": 0.3, "alternatives": [PLAIN]}, "map labels"),
    ],
)
def test_mistakes_are_named(source, options, words):
    with pytest.raises(InputError, match=words):
        counterfactual(source, **options)


def test_the_command_reports_a_saved_fit(cli, fit, taxed, tmp_path):
    fit.save(saved := tmp_path / "fit.json")
    out = tmp_path / "reform"
    run = cli("counterfactual", saved, "--set", "wealth_tax=0.01", "--json", "--out", out)
    printed = json.loads(run.out)
    for key in ("before", "after", "change", "change_bse"):
        for name in ("r", "w", "capital", "output", "gini", "top_1"):
            assert printed[key][name] == pytest.approx(getattr(taxed, key)[name], rel=1e-6)
    assert json.loads((out / "counterfactual.json").read_text())["change"] == printed["change"]
    assert {"effects.csv", "welfare.csv", "path.csv", "counterfactual.png"} < {
        file.name for file in out.iterdir()
    }
    page = (out / "report.html").read_text("utf-8")
    assert f"welfare changes by {100 * taxed.welfare.loc[EVERYONE, 'gain']:+.2f}%" in page
    assert '<th scope="row">wealth top 1%</th>' in page


def test_the_command_sweeps_a_named_economy(cli, tmp_path):
    arguments = [
        "--before",
        "frisch=0.5,balanced_by=spending",
        "--sweep",
        "labor_tax=0:0.3:3",
        "--no-transition",
    ]
    run = cli("counterfactual", "aiyagari", *arguments, "--out", tmp_path)
    assert "Frisch elasticity of 0.5" in run.out
    assert "spending balances the budget" in run.out
    assert pd.read_csv(tmp_path / "sweep.csv")["labor_tax"].tolist() == [0, 0.15, 0.3]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["aiyagari"], "--set wealth_tax=0.01"),
        (["aiyagari", "--set", "wealth_tax=1"], "1% is 0.01"),
        (["aiyagari", "--set", "seed=1"], "no parameter 'seed'"),
        (["aiyagari", "--sweep", "seed=0:1:2"], "no parameter 'seed'"),
        (["aiyagari", "--sweep", "wealth_tax=0:1"], "FROM:TO:COUNT"),
        (["aiyagari", "--set", "wealth_tax=0.01", "--sensitivity"], "Only a fit"),
        (["survey.csv", "--set", "wealth_tax=0.01"], "not a saved fit"),
        (["fit.json", "--set", "wealth_tax=0.01", "--before", "gamma=1"], "fit --set"),
    ],
)
def test_the_command_names_a_mistake(cli, arguments, words):
    run = cli("counterfactual", *arguments)
    assert (run.status, run.out) == (2, "")
    assert words in run.err
