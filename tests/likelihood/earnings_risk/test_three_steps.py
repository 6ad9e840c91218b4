"""Gamma after the fit to earnings, the other forms of the variance, and noisy weights."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from ctmodels.discrete import EarningsRisk
from ctmodels.errors import InputError
from likelihood import Estimate
from likelihood.earnings_risk import RiskFit, fit_earnings_risk, simulate_panel
from likelihood.earnings_risk._processes import Garch

TABLE_5 = dict(zip(Garch.bounds, [1.85, 0.722, 2.817, -0.355, 0.829, 4.56, 1.605], strict=True))
QUICK = {"strategy": "three-step", "wealth": "net_worth", "r": 0.012}
QUICK |= {"replications": 100, "grid": 120, "tol": 1e-3}
VARIANCE = {name: TABLE_5[name] for name in ("variance_persistence", "arch")}


@pytest.fixture(scope="module")
def solved():
    return EarningsRisk(r=0.012, gamma=5.62, income=Garch().chain(TABLE_5)).solve(3000)


@pytest.fixture(scope="module")
def people(solved):
    """Net worth is known in one year only."""
    table = simulate_panel(solved, 10_000, 4, seed=0)
    return table.assign(net_worth=table["net_worth"].where(table["period"] == 2))


def test_one_cross_section_of_wealth_gives_gamma_and_beta(people, solved, tmp_path):
    fit = fit_earnings_risk(people, **QUICK)
    interval = fit.conf_int(0.01)
    assert pd.Series(TABLE_5 | {"gamma": 5.62}).between(interval["lower"], interval["upper"]).all()
    assert fit.converged and np.ptp(interval.loc["gamma"]) < 1.5
    beta, se = fit.implied.loc["beta"]
    assert abs(beta - solved.beta) < 3 * se < 0.005
    assert fit.profile["gamma_se"].median() == pytest.approx(fit.bse["gamma"], rel=0.25)
    fit.save(tmp_path / "fit.json")
    assert RiskFit.load(tmp_path / "fit.json").summary() == fit.summary()


def test_wealth_leaves_the_process_alone_and_a_misfit_is_reported(people):
    alone = fit_earnings_risk(
        people, strategy="earnings", fixed=VARIANCE, replications=100, tol=1e-3
    )
    unequal = people["net_worth"] * np.random.default_rng(0).lognormal(0, 1, len(people))
    fit = fit_earnings_risk(people.assign(net_worth=unequal), fixed=VARIANCE, **QUICK)
    assert_allclose(fit.params.drop("gamma"), alone.params, rtol=1e-8)
    assert_allclose(fit.bse.drop("gamma"), alone.bse, rtol=1e-3)
    assert "No gamma gives the shape of wealth" in " ".join(fit.warnings)


def test_the_first_step_reaches_gamma(people):
    """Its part of the error is the change in the estimate when mu is one standard error higher."""
    params, options = pd.Series({"mu": 0.132}), {"fixed": VARIANCE, **QUICK}
    cov = pd.DataFrame(0.01**2, params.index, params.index)
    first = Estimate(params=params, cov=cov, method="given", nobs=144, converged=True)
    carried = fit_earnings_risk(people, first_step=first, **options)
    moved = fit_earnings_risk(
        people, first_step=dataclasses.replace(first, params=params + 0.01), **options
    )
    shift = moved.params["gamma"] - carried.params["gamma"]
    assert carried.cov.loc["gamma", "mu"] / 0.01 == pytest.approx(shift, rel=0.2)
    assert carried.bse["mu"] == pytest.approx(0.01)


@pytest.mark.parametrize(
    ("form", "variance"), [("ngarch", (2.0, 0.1, 0.6, 0.4)), ("egarch", (1.1, 0.1, 0.5, 0.15))]
)
def test_the_other_forms_are_recovered(form, variance):
    """At the end of its profile, this NGARCH would have no finite variance."""
    names = ("variance_intercept", "variance_persistence", "arch", "leverage")
    truth = TABLE_5 | dict(zip(names, variance, strict=True))
    table = simulate_panel(Garch(form).chain(truth), 20_000, 4, seed=0)
    fit = fit_earnings_risk(table, strategy="earnings", form=form, replications=100)
    interval = fit.conf_int(0.01)
    assert pd.Series(truth).between(interval["lower"], interval["upper"]).all()
    assert fit.method.startswith(form.upper()) and interval.loc["leverage", "lower"] > 0


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"wealth": None}, "wealth="),
        ({"fixed": {"gamma": 2}}, "to be free"),
        ({"form": "igarch"}, "egarch"),
        ({"strategy": "savings", "form": "egarch"}, "leave out form"),
    ],
)
def test_bad_input_is_named(people, changes, message):
    with pytest.raises(InputError, match=message):
        fit_earnings_risk(people, **QUICK | changes)
