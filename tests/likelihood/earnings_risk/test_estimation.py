import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from ctmodels.discrete import EarningsRisk
from ctmodels.errors import InputError
from ctmodels.income import RiskChain
from likelihood import Estimate
from likelihood.earnings_risk import RiskFit, fit_earnings_risk, simulate_panel
from likelihood.earnings_risk._processes import Garch, Unrestricted, off_diagonal
from likelihood.earnings_risk._profile import intervals
from likelihood.plots import plot_risk_fit

TABLE_3 = off_diagonal(RiskChain.sipp().transition) | {"v_l": 0.68, "gamma": 5.34}
TABLE_5 = dict(zip(Garch.bounds, [1.85, 0.722, 2.817, -0.355, 0.829, 4.56, 1.605], strict=True))
# Far from Table 3, and with the low earners' risk states the wrong way round.
FAR = [
    [0.60, 0.10, 0.10, 0.10, 0.10],
    [0.25, 0.60, 0.11, 0.02, 0.02],
    [0.02, 0.02, 0.92, 0.02, 0.02],
    [0.02, 0.02, 0.02, 0.92, 0.02],
    [0.25, 0.05, 0.05, 0.05, 0.60],
]
QUICK = {"replications": 100, "grid": 120, "tol": 1e-3}


def errors_in_se(fit, truth):
    return ((fit.params - pd.Series(truth)) / fit.bse).dropna()


def all_but(truth, *free):
    return {name: value for name, value in truth.items() if name not in free}


@pytest.fixture(scope="module")
def fit(table):
    start = {"transition": FAR, "v_l": 0.5, "gamma": 2.0}
    return fit_earnings_risk(table, wealth="net_worth", r=0.01, start=start, **QUICK)


@pytest.fixture(scope="module")
def earners():
    return simulate_panel(Garch().chain(TABLE_5), 25_000, 4, earnings_error=0.05, seed=0)


def test_a_savings_panel_recovers_the_matrix_from_afar(fit, equilibrium):
    errors = errors_in_se(fit, TABLE_3)
    assert fit.converged
    assert len(errors) >= 21
    assert errors.abs().max() < 3.5
    assert 0.4 < errors.std() < 1.6
    assert fit.j_pvalue > 0.001
    beta, se = fit.implied.loc["beta"]
    assert abs(beta - equilibrium.beta) < 3 * se < 0.01


def test_errors_are_in_the_probabilities_themselves(fit):
    assert fit.transition.iloc[2, 3] == pytest.approx(fit.params["p_2_3"])
    assert fit.transition_se.iloc[2, 3] == pytest.approx(fit.bse["p_2_3"], rel=1e-4)
    row = [f"p_0_{j}" for j in range(1, 5)]
    assert fit.transition_se.iloc[0, 0] ** 2 == pytest.approx(
        fit.cov.loc[row, row].sum().sum(), 1e-3
    )
    assert fit.jacobian.loc["label 3 to 0", "p_3_0"] == pytest.approx(1, abs=0.05)
    assert fit.sensitivity.loc["v_l", "low earnings"] == pytest.approx(-1, abs=0.6)


def test_a_fit_saves_loads_and_draws(fit, tmp_path):
    fit.save(tmp_path / "fit.json")
    loaded = RiskFit.load(tmp_path / "fit.json")
    assert loaded.summary() == fit.summary()
    assert loaded.economy.solve().beta == pytest.approx(
        fit.implied.loc["beta", "estimate"], abs=1e-3
    )
    widths = [bar.get_width() for bar in plot_risk_fit(loaded).axes[1].patches]
    assert_allclose(widths, fit.income.transition[1])


def test_the_mean_threshold_is_reported_as_weak(panel):
    fixed = all_but(TABLE_3, "p_1_2", "p_2_1", "p_1_0", "v_l")
    options = {"r": 0.01, "fixed": fixed, "bins": 3, **QUICK}
    blunt = fit_earnings_risk(panel, threshold="mean", **options)
    sharp = fit_earnings_risk(panel, **options)
    assert sharp.bse["p_2_1"] < 0.5 * blunt.bse.fillna(np.inf)["p_2_1"]
    assert "p_2_1" in blunt.weak
    assert "v_l" not in blunt.weak
    assert sharp.weak == ()
    assert any("Weakly identified" in text and "p_2_1" in text for text in blunt.warnings)


def test_a_first_step_widens_the_errors(panel):
    params = pd.Series({"alpha": 0.373, "delta": 0.026, "mu": 0.132})
    cov = pd.DataFrame(np.diag([0.003, 0.004, 0.011]) ** 2, params.index, params.index)
    first = Estimate(params=params, cov=cov, method="given", nobs=144, converged=True)
    options = {"r": 0.01, "fixed": all_but(TABLE_3, "gamma"), **QUICK}
    known = fit_earnings_risk(panel, first_step=params.to_dict(), **options)
    carried = fit_earnings_risk(panel, first_step=first, **options)
    assert carried.bse["gamma"] > 1.2 * known.bse["gamma"]
    assert carried.bse["delta"] == pytest.approx(0.004)


def test_a_move_that_nobody_makes_is_estimated_at_zero(table):
    falls = (table["state"].shift() >= 3) & (table["state"] == 0)
    sheltered = table[~table["id"].isin(table["id"][falls])]
    fixed = all_but(TABLE_3, "p_3_0", "p_3_1")
    fit = fit_earnings_risk(sheltered, wealth="net_worth", r=0.01, fixed=fixed, **QUICK)
    assert fit.params["p_3_0"] < 1e-4
    assert np.isnan([fit.bse["p_3_0"], fit.transition_se.iloc[3, 0]]).all()
    assert fit.bse["p_3_1"] > 0
    assert "edge of the simplex: p_3_0" in " ".join(fit.warnings)


def test_misfit_and_thin_bins_are_reported(equilibrium):
    noisy = simulate_panel(equilibrium, 3000, 3, wealth_error=0.3, seed=0)
    fixed = all_but(TABLE_3, "gamma")
    fit = fit_earnings_risk(noisy, wealth="net_worth", r=0.01, fixed=fixed, bins=20, **QUICK)
    assert "J test rejects" in " ".join(fit.warnings)
    assert "fewer bins" in " ".join(fit.warnings)


def test_wealth_that_the_model_cannot_match_leaves_the_earnings_levels_alone(table):
    unequal = table.assign(net_worth=table["net_worth"] - 18)
    fixed = all_but(TABLE_3, "gamma", "v_l", "p_1_3", "p_3_1")
    fit = fit_earnings_risk(unequal, wealth="net_worth", r=0.01, fixed=fixed, **QUICK)
    assert fit.j_pvalue < 1e-10
    assert fit.income.v_h == pytest.approx(0.58, abs=0.04)


def test_earnings_alone_recover_the_garch_process(earners, tmp_path):
    fit = fit_earnings_risk(earners, strategy="earnings", replications=150)
    interval = fit.conf_int(0.01)
    assert pd.Series(TABLE_5).between(interval["lower"], interval["upper"]).all()
    fit.save(tmp_path / "fit.json")
    assert RiskFit.load(tmp_path / "fit.json").summary() == fit.summary()
    assert fit.converged
    assert fit.economy is None
    assert errors_in_se(fit, TABLE_5).abs().max() < 3
    assert "variance_persistence" in fit.weak
    assert not {"intercept", "persistence", "depth", "spread"} & set(fit.weak)


def test_the_estimate_from_earnings_does_not_depend_on_the_start():
    """On this panel a single search from the default start stops at a local optimum."""
    table = simulate_panel(Garch().chain(TABLE_5), 25_000, 4, seed=1)
    options = {"strategy": "earnings", "replications": 100}
    default = fit_earnings_risk(table, **options)
    informed = fit_earnings_risk(table, start=TABLE_5 | {"variance_persistence": -0.9}, **options)
    assert default.objective == pytest.approx(informed.objective, abs=0.01)


def test_the_profile_of_a_quadratic_gives_the_normal_intervals():
    """Standard errors of 0.1 and 0.5 with a correlation of 0.6."""
    along = np.linspace(-0.5, 0.5, 11)
    columns = {"objective": 7 + (along / 0.1) ** 2, "arch": 2 + 3 * along, "arch_se": 0.4}
    found = intervals(pd.DataFrame(columns, index=along), 0.05)
    assert_allclose(found, [[-0.196, 0.196], [2 - 0.98, 2 + 0.98]], atol=1e-3)


def test_a_search_that_is_cut_short_says_so(earners):
    few = earners[earners["id"] < 3000]
    fit = fit_earnings_risk(few, strategy="earnings", replications=80, max_iter=2)
    assert not fit.converged
    assert "NOT CONVERGED" in fit.summary()


def test_savings_pin_down_the_garch_variance():
    solved = EarningsRisk(r=0.01, gamma=5.62, income=Garch().chain(TABLE_5)).solve(3000)
    table = simulate_panel(solved, 10_000, 4, seed=0)
    fit = fit_earnings_risk(table, strategy="combined", wealth="net_worth", r=0.01, **QUICK)
    assert fit.converged
    assert errors_in_se(fit, TABLE_5 | {"gamma": 5.62}).abs().max() < 3.5
    assert fit.bse["variance_persistence"] < 0.1
    assert 'strategy="three-step"' in " ".join(fit.warnings)


@given(st.lists(st.floats(0, 1), min_size=19, max_size=19), st.floats(0, 1))
def test_every_point_of_the_box_is_a_transition_matrix(shares, held):
    family, fixed = Unrestricted(), {"p_1_3": held, "v_l": 0.5}
    free = [name for name in family.bounds if name not in fixed]
    params = family.parameters(dict(zip(free, shares, strict=True)), fixed)
    rows = np.reshape([params[name] for name in off_diagonal(np.eye(5))], (5, 4))
    assert rows.min() >= 0
    assert rows.sum(axis=1).max() <= 1 + 1e-12
    assert family.parameters(family.point(params, fixed), fixed) == pytest.approx(params)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "Give r"),
        ({"r": 3}, "3% is 0.03"),
        ({"r": 0.01, "welth": "net_worth"}, "wealth"),
        ({"strategy": "saving"}, "savings"),
        ({"strategy": "earnings", "r": 0.01}, "leave out r"),
        ({"r": 0.01, "wealth": "net_worth"}, "read already"),
        ({"r": 0.01, "first_step": {"alfa": 0.3}}, "alpha"),
        ({"r": 0.01, "start": {"gama": 2}}, "gamma"),
        ({"r": 0.01, "start": {"transition": np.eye(3)}}, "shape"),
        ({"r": 0.01, "fixed": {"p_0_1": 0.7, "p_0_2": 0.7}}, "more than 1"),
        ({"r": 0.01, "fixed": TABLE_3}, "nothing to estimate"),
        ({"r": 0.01, "replications": 20}, "at least 100"),
    ],
)
def test_bad_input_is_named(panel, options, message):
    with pytest.raises(InputError, match=message):
        fit_earnings_risk(panel, **options)


def test_a_short_panel_is_refused(table):
    with pytest.raises(InputError, match="three of net worth"):
        fit_earnings_risk(table[table["period"] <= 2], wealth="net_worth", r=0.01)
