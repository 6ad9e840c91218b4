"""Taxes, the government's budget, and chosen hours, in a stationary equilibrium."""

import dataclasses
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ctmodels import (
    Aiyagari,
    Government,
    Household,
    InputError,
    NoEquilibriumError,
    PerpetualYouth,
    PoissonIncome,
)
from ctmodels.laws import wealth_model
from likelihood import WealthLikelihood
from likelihood._codec import decode, encode
from likelihood.runs._records import fingerprint

INCOME = PoissonIncome(levels=[0.4, 1, 2.5], rates=[[0, 0.2, 0], [0.1, 0, 0.05], [0, 0.15, 0]])
TYPES = PerpetualYouth(rho=0.055, rho_sd=0.012, return_sd=0.12, income=INCOME)
PLAIN = Aiyagari(income=INCOME)
STATE = Government(
    labor_tax=0.2,
    progressivity=0.15,
    capital_tax=0.2,
    wealth_tax=0.004,
    wealth_exemption=5.3,
    transfer=0.05,
    spending=0.2,
    debt=0.8,
)
# Moll's labour-supply example.
WORKER = Household(
    rho=0.05,
    r=0.03,
    frisch=0.5,
    borrowing_limit=-0.15,
    income=PoissonIncome(levels=[0.1, 0.2], rates=[[0, 1.5], [1, 0]]),
)
ECONOMIES = {
    "flat": PLAIN.replace(labor_tax=0.2, capital_tax=0.3, spending=0.1),
    "hours": PLAIN.replace(frisch=0.7, gamma=1.0),
    "borrowers": PLAIN.replace(government=STATE, frisch=0.5, borrowing_limit=-0.5),
    "tail": TYPES.replace(types=2, inheritance=0.3, government=STATE, frisch=0.5),
    "by_labor": TYPES.replace(types=2, government=STATE, balanced_by="labor_tax", frisch=1.0),
    "by_capital": TYPES.replace(types=2, government=STATE, balanced_by="capital_tax"),
    "by_wealth": PLAIN.replace(transfer=0.03, balanced_by="wealth_tax"),
    "by_spending": PLAIN.replace(government=STATE, balanced_by="spending"),
}


@dataclasses.dataclass(frozen=True, kw_only=True)
class TaxedInterest(Aiyagari):
    tax: float = 0.25

    def household(self, r):
        return super().household(r).replace(r=(1 - self.tax) * r)


def test_a_wealth_tax_gives_the_continuum():
    solved = TYPES.replace(wealth_tax=0.01).solve()
    assert solved.r == pytest.approx(0.053385, abs=3e-6)
    assert solved.wealth.mean() == pytest.approx(7.7911, rel=1e-4)
    shares = (solved.wealth.gini(), solved.wealth.top_share(0.01), *solved.wealth.cdf([1, 5, 20]))
    assert shares == pytest.approx((0.69621, 0.1834, 0.29819, 0.62751, 0.91158), abs=1e-4)
    assert solved.tail_exponent == pytest.approx(1.6687, abs=2e-4)
    assert solved.aggregates["transfer"] == pytest.approx(0.01 * solved.capital, rel=1e-6)


def test_hours_on_molls_grid():
    solved = WORKER.solve(np.linspace(-0.15, 3, 500), scheme="upwind")
    means = solved.aggregates | solved.accounts
    assert [means[name] for name in ("capital", "consumption", "hours", "labor")] == pytest.approx(
        [0.0930314830, 0.2572275777, 1.5352573430, 0.2544366332], abs=2e-9
    )
    assert solved.mass[0] == pytest.approx([0.0209796028, 0.0012485598], abs=2e-9)
    assert solved.consumption[0] == pytest.approx([0.1755921747, 0.2305907608], abs=2e-9)
    assert solved.hours[0] == pytest.approx([1.8009217470, 1.9394254736], abs=2e-9)


def test_hours_in_the_limit():
    solved = WORKER.solve()
    assert solved.aggregates["capital"] == pytest.approx(0.0822, abs=1e-4)
    assert solved.aggregates["consumption"] == pytest.approx(0.25706, abs=1e-5)
    assert solved.accounts["hours"] == pytest.approx(1.53590, abs=2e-5)
    assert solved.accounts["labor"] == pytest.approx(0.254594, abs=2e-6)
    hours = [np.interp([0, 1], solved.grid, column) for column in solved.hours.T]
    assert np.ravel(hours) == pytest.approx([1.2900, 1.01313, 1.7398, 1.41892], abs=1e-4)


def test_hours_meet_their_first_order_condition_under_a_progressive_tax():
    solved = WORKER.replace(labor_tax=0.3, progressivity=0.2, disutility=2.0).solve()
    usual, levels = WORKER.income.mean, WORKER.income.levels
    kept = 0.7 * usual * (levels * solved.hours / usual) ** 0.8
    assert 2.0 * solved.hours**3 == pytest.approx(0.8 * kept / solved.consumption**2, rel=1e-12)
    budget = kept + 0.03 * solved.grid[:, None] - solved.consumption
    assert solved.saving == pytest.approx(budget, abs=1e-6)


@pytest.mark.parametrize("gamma", [1.0, 1.05, 2.0])
def test_the_value_of_consumption_leaves_out_the_cost_of_hours(gamma):
    solved = WORKER.replace(gamma=gamma).solve(np.linspace(-0.15, 3, 120), scheme="upwind")
    rates = solved.generator.todense().reshape(240, 240)
    direct = np.linalg.solve(0.05 * np.eye(240) - rates, solved.consumption.ravel() ** (1 - gamma))
    assert solved._value_of_consumption.ravel() == pytest.approx(direct, rel=1e-6)


@pytest.mark.parametrize("economy", ECONOMIES.values(), ids=ECONOMIES)
def test_the_budget_and_the_resource_constraint_hold(economy):
    solved = economy.solve(tol=1e-3)
    totals = solved.aggregates
    assert max(solved.residuals.values()) < 2e-6
    used = totals["consumption"] + totals.get("spending", 0) + economy.delta * totals["capital"]
    assert used == pytest.approx(totals["output"], rel=2e-6)
    assert solved.wealth.mean() == pytest.approx(solved.capital + totals.get("debt", 0), rel=1e-9)


@pytest.mark.parametrize("name", ["hours", "borrowers", "tail", "by_labor", "by_wealth"])
def test_derivatives_are_those_of_the_equilibrium(name):
    economy = ECONOMIES[name]
    solved = economy.solve(tol=1e-2)
    wanted = ("gamma", "tfp", "frisch", "progressivity", "wealth_exemption", "debt", "inheritance")
    names = [x for x in wanted if economy.parameters.get(x)]
    exact, model = solved.derivatives(names), wealth_model(economy, names)
    law = model.on(solved.grid)

    def outcomes(changed):
        law.solve(changed, np.array([changed.parameters[x] for x in names]))
        return np.array(list(law.aggregates().values())), np.exp(law.wealth().log_mass)

    for parameter in names:
        value = economy.parameters[parameter]
        ends = [outcomes(economy.replace(**{parameter: value * x})) for x in (0.99999, 1.00001)]
        by_totals, by_mass = ((b - a) / (2e-5 * value) for a, b in zip(*ends, strict=True))
        assert exact.aggregates[parameter].to_numpy() == pytest.approx(
            by_totals, rel=2e-4, abs=2e-6
        )
        assert np.abs(exact.mass[parameter] - by_mass).sum() < 1e-3 * np.abs(by_mass).sum() + 1e-5


def test_a_tax_on_interest_whose_revenue_is_spent_is_the_manuals_subclass():
    own = TaxedInterest().solve()
    built_in = Aiyagari().replace(capital_tax=0.25, balanced_by="spending").solve(own.grid)
    assert built_in.r == pytest.approx(own.r, abs=1e-8)
    assert built_in.mass == pytest.approx(own.mass, abs=1e-7)
    assert built_in.aggregates["spending"] == pytest.approx(0.25 * own.r * own.capital, rel=1e-6)
    slopes = built_in.derivatives("capital_tax").aggregates.loc["capital", "capital_tax"]
    assert slopes == pytest.approx(own.derivatives("tax").aggregates.loc["capital", "tax"], 1e-5)


def test_a_government_that_does_nothing_changes_nothing():
    plain = TYPES.solve(tol=1e-2)
    idle = TYPES.replace(government=Government()).solve(plain.grid)
    assert (idle.r, idle.aggregates["transfer"]) == pytest.approx((plain.r, 0.0), abs=1e-7)


def test_any_instrument_finds_the_same_equilibrium():
    first = PLAIN.replace(government=STATE, frisch=0.5).solve(tol=1e-2)
    for name in ("labor_tax", "capital_tax", "wealth_tax", "spending"):
        again = first.economy.replace(balanced_by=name, **{name: 0.0}).solve(first.grid)
        assert again.aggregates[name] == pytest.approx(getattr(STATE, name), rel=1e-3)


@settings(max_examples=6, deadline=None, derandomize=True)
@given(st.floats(0.7, 3), st.floats(0.1, 1.5), st.floats(-2, 9))
def test_tfp_is_only_the_unit_of_wealth(gamma, frisch, log_tfp):
    economy = PLAIN.replace(government=STATE, gamma=gamma, frisch=frisch)
    unit = np.exp(log_tfp / 0.64)
    amounts = {x: unit * getattr(STATE, x) for x in ("wealth_exemption", "spending", "debt")}
    one = economy.solve(tol=1e-2)
    other = economy.replace(tfp=np.exp(log_tfp), **amounts).solve(unit * one.grid)
    assert (other.r, other.accounts["hours"]) == pytest.approx((one.r, one.accounts["hours"]), 1e-4)


def test_a_shock_to_tfp_leaves_the_disutility_of_hours_alone():
    economy = PLAIN.replace(frisch=0.5)
    assert economy._at(tfp=1.3).household(0.03).disutility == pytest.approx(1.0)
    assert economy.replace(tfp=1.3).household(0.03).disutility == pytest.approx(1.3 ** (-1 / 0.64))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"spending": 0.7}, "by transfer.*nothing to consume"),
        ({"spending": 0.5, "balanced_by": "capital_tax"}, "by capital_tax.*100%"),
        ({"spending": 0.5, "balanced_by": "wealth_tax"}, "by wealth_tax.*Laffer"),
        ({"transfer": 1, "frisch": 1, "balanced_by": "labor_tax"}, "by labor_tax.*Laffer"),
        ({"transfer": 0.1, "balanced_by": "spending"}, "even with no spending"),
        ({"spending": 0.1, "wealth_exemption": 1e5, "balanced_by": "wealth_tax"}, "by wealth_tax"),
    ],
)
def test_a_budget_that_cannot_balance_says_why(changes, words):
    with pytest.raises(NoEquilibriumError, match=f"cannot balance.*{words}"):
        PLAIN.replace(**changes).solve()


def test_an_economy_without_a_government_is_as_it_was():
    assert not {"frisch", "disutility", "wealth_tax"} & set(Aiyagari().parameters)
    assert "government" not in repr(Aiyagari()) + repr(TYPES) + repr(WORKER)
    released = {"gamma", "rho", "income", "borrowing_limit", "alpha", "delta", "tfp"}
    assert set(encode(Aiyagari())["fields"]) == set(fingerprint(Aiyagari())) - {"type"} == released
    assert decode(encode(ECONOMIES["tail"])) == ECONOMIES["tail"]
    taxed = Aiyagari().replace(wealth_tax=0.01)
    assert taxed == Aiyagari(government=Government(wealth_tax=0.01))
    assert "wealth_tax=0.01" in repr(taxed)
    assert taxed.parameters["wealth_tax"] == 0.01
    assert "transfer" not in taxed.parameters
    assert taxed.replace(government=None) == Aiyagari() == Aiyagari(frisch=1).replace(frisch=0)


def test_an_economy_with_a_government_is_fitted_in_the_currency_of_the_data():
    amounts = {"spending": 8e3, "debt": 4e4, "wealth_exemption": 1e6}
    economy = TYPES.replace(types=2, frisch=0.5, labor_tax=0.25, wealth_tax=0.01, **amounts)
    truth = economy.replace(tfp=1000.0).solve(tol=1e-3)
    sample, macro = truth.wealth.rvs(20_000, seed=1), {"r": (truth.r, 0.005)}
    fit = WealthLikelihood(economy, sample, wealth_error=0.0, macro=macro).fit(starts=1)
    errors = (fit.params - [truth.economy.parameters[x] for x in fit.params.index]) / fit.bse
    assert fit.converged
    assert errors.abs().max() < 3
    assert fit.implied.loc["transfer", "std_error"] > 0


def test_observed_income_is_what_is_left_after_taxes():
    economy = ECONOMIES["flat"]
    solved = economy.solve(tol=1e-2)
    law = wealth_model(economy, ["labor_tax"]).on(solved.grid)
    incomes = []
    for rate in (0.1999, 0.2001, 0.2):
        law.solve(economy.replace(labor_tax=rate), np.array([rate]))
        incomes.append(law.income())
    kept = 0.8 * solved.w * INCOME.levels + solved.aggregates["transfer"]
    assert incomes[2] == pytest.approx(kept, rel=1e-5)
    assert law.income_slopes()[0] == pytest.approx((incomes[1] - incomes[0]) / 2e-4, rel=1e-4)


def test_an_equilibrium_survives_pickling():
    solved = ECONOMIES["hours"].solve(tol=1e-2)
    assert pickle.loads(pickle.dumps(solved)).aggregates == solved.aggregates


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"wealth_tax": 1}, "1% is 0.01"),
        ({"welth_tax": 0.01}, "Did you mean 'wealth_tax'"),
        ({"balanced_by": "debt"}, "Unknown instrument"),
        ({"spending": -1}, "at least 0"),
        ({"government": 0.01}, "must be a Government"),
        ({"disutility": 2}, "Set frisch"),
        ({"frisch": 3, "progressivity": -0.4}, "without limit"),
    ],
)
def test_bad_policies_are_refused(changes, words):
    with pytest.raises(InputError, match=words):
        Aiyagari().replace(**changes)
