"""First-order responses to aggregate shocks."""

import dataclasses

import numpy as np
import pytest
from scipy.integrate import simpson

from ctmodels import (
    Aiyagari,
    DiffusionIncome,
    Economy,
    Government,
    Household,
    Huggett,
    InputError,
    ModelWarning,
    PerpetualYouth,
    PoissonIncome,
)
from ctmodels.continuous.dynamics.inequality import GROUPS, LinearStatistics
from ctmodels.continuous.dynamics.paths import HouseholdPaths
from ctmodels.continuous.results.endpoints import find_ends

INCOME = PoissonIncome(levels=[0.4, 1, 2.5], rates=[[0, 0.2, 0], [0.1, 0, 0.05], [0, 0.15, 0]])
PLAIN = Aiyagari(income=INCOME)
TAIL = PerpetualYouth(rho=0.055, rho_sd=0.012, types=2, return_sd=0.12, income=INCOME)
STATE = Government(labor_tax=0.2, progressivity=0.15, wealth_tax=0.004, spending=0.1, debt=0.5)
SHOCKS = {"tfp": {"decay": 0.2, "volatility": 0.01}, "rho": {"decay": 0.5, "volatility": 0.1}}


@dataclasses.dataclass(frozen=True, kw_only=True)
class Bonds(Economy):
    """A user's economy, in which the demand for savings falls with the interest rate."""

    appetite: float = 1.0

    def household(self, r):
        return Household(r=r, gamma=self.gamma, rho=self.rho, income=self.income)

    def asset_demand(self, r):
        return self.appetite * np.exp(-20 * r)


@pytest.fixture(scope="module")
def linear():
    return PLAIN.linearize()


CASES = {
    "productivity": (PLAIN, "tfp"),
    "risk_aversion": (PLAIN.replace(gamma=1.0), "gamma"),
    "job_loss": (Aiyagari(), "rate_1_0"),
    "bonds": (Huggett(), "level_0"),
    "own": (Bonds(income=INCOME), "appetite"),
    "new_tax": (PLAIN, "wealth_tax"),
    "patience": (TAIL, "rho"),
    "return_risk": (TAIL.replace(borrowing_limit=-0.5, borrowing_wedge=0.05), "return_sd"),
    "mortality": (TAIL.replace(inheritance=0.3), "death_rate"),
    "fiscal": (TAIL.replace(government=STATE, frisch=0.5, balanced_by="labor_tax"), "spending"),
    "hours": (PLAIN.replace(frisch=0.7), "tfp"),
}


@pytest.mark.parametrize(
    ("case", "scheme"), [*((c, "centered") for c in CASES), ("patience", "upwind")]
)
def test_responses_are_those_of_the_transition_after_a_small_shock(case, scheme):
    economy, name = CASES[case]
    grid = economy.solve(tol=3e-3 if isinstance(economy, PerpetualYouth) else 2e-4).grid
    options = {"dates": 30, "spacing": "widening", "grid": grid, "scheme": scheme}
    linear, steady = economy.linearize(**options), economy.parameters.get(name, 0.0)
    response = linear.impulse_response(name, 1e-5, 0.2, times=linear.times).iloc[1:]
    paths = {name: steady + 1e-5 * (steady or 1.0) * np.exp(-0.2 * linear.times)}
    path = economy.transition(paths=paths, dates=linear.times, grid=grid, scheme=scheme, tol=1e-12)
    table = path.aggregates.drop(columns="welfare").dropna(axis=1).iloc[1:].copy()
    for group in (*GROUPS, "p90"):
        table[group] = [LinearStatistics(path._solver_at(n)).of(group)[0] for n in range(1, 31)]
    before = dict(linear._outcomes_for(name).aggregates) | dict(linear.steady)
    for outcome in table:
        found, peak = table[outcome] - before[outcome], response[outcome].abs().max()
        # A percentile also depends on the density's slope within its cell, which is left out.
        error = (0.02 if outcome == "p90" else 2e-3) * peak + 1e-10
        assert found.to_numpy() == pytest.approx(response[outcome].to_numpy(), abs=error), outcome
    assert response.r.abs().max() > 1e-9


@pytest.mark.parametrize("spacing", ["equal", "widening"])
@pytest.mark.parametrize("economy", [Huggett(), TAIL])
def test_jacobians_are_brute_force_differences(economy, spacing):
    linear = economy.linearize(horizon=40, dates=24, spacing=spacing)
    steady, _, start, _ = find_ends(economy, None, economy.borrowing_limit, None, "centered")
    sweeper = HouseholdPaths(steady._solver, economy, linear._clock, {}, start)
    by_wage = linear._outcomes.wage_slope("r") * linear.household_jacobian("wealth", "w")
    jacobian = linear.household_jacobian("wealth", "r") + by_wage
    for date in (1, 2, 12, 24):
        rates = [steady.r + x * np.eye(25)[[date]] for x in (1e-7, -1e-7)]
        more, less = (
            np.array([p.totals["wealth"] for p in sweeper.attempt(r, 1e-9)]) for r in rates
        )
        assert jacobian[:, date] == pytest.approx(
            (more - less) / 2e-7, abs=3e-4 * np.abs(jacobian[:, date]).max()
        )
    path = np.exp(-linear.times)
    response = linear.response({"rho": path}, times=linear.times[:9])
    assert (linear.jacobian("p90", "rho") @ path)[:9] == pytest.approx(
        response.p90.to_numpy(), rel=1e-7, abs=1e-9
    )


def test_the_krusell_smith_economy_of_phact():
    # Ahn, Kaplan, Moll, Winberry and Wolf's example, in quarters. Taxes pay for benefits, so the
    # mean level is the employment rate. The values are their program's limits as its grid shrinks.
    levels, loss = [0.15, 1 - 0.15 * 0.07 / 0.93], 0.5 * 0.07 / 0.93
    income = PoissonIncome(levels=levels, rates=[[0, 0.5], [loss, 0]])
    linear = Aiyagari(rho=0.01, delta=0.025, alpha=1 / 3, income=income).linearize()
    response = linear.impulse_response("tfp", 0.01, 0.05, times=[0, 1, 4, 10, 20, 40, 100])
    limits = {
        "capital": [0, 0.07376, 0.26325, 0.52452, 0.7212, 0.6910, 0.2097],
        "output": [1, 0.97582, 0.90648, 0.78137, 0.60829, 0.3657, 0.0766],
        "consumption": [0.3468, 0.3634, 0.4037, 0.4491, 0.4562, 0.3620, 0.0984],
    }
    for name, limit in limits.items():
        percent = 100 * response[name].to_numpy() / linear.steady[name]
        assert percent == pytest.approx(limit, rel=5e-3, abs=1e-9)


def test_a_permanent_shock_leads_to_the_steady_states_derivative(linear):
    slopes = linear.equilibrium.derivatives("rho").aggregates["rho"]
    response = linear.impulse_response("rho", 1.0, 0.0, relative=False, times=[400]).iloc[0]
    assert response[["r", "capital"]].to_numpy() == pytest.approx(
        slopes[["r", "capital"]].to_numpy(), rel=1e-3
    )


def test_debt_is_paid_for_by_deficits():
    linear = PLAIN.replace(government=STATE).linearize()
    x, steady = linear.response({"debt": lambda t: t * np.exp(-t / 5)}), linear.steady
    deficit = x.transfer + steady.r * x.debt + steady.debt * x.r - x.revenue
    assert deficit.to_numpy() == pytest.approx(
        ((1 - x.index / 5) * np.exp(-x.index / 5)).to_numpy(), abs=5e-3
    )
    assert x.capital.min() < 0 < x.r.max()


def test_effects_add_up_and_productivity_has_none_that_is_direct(linear):
    for outcome in ("consumption", "consumption_bottom_50"):
        effects = linear.effects("tfp", outcome=outcome)
        assert effects.total.to_numpy() == pytest.approx(
            linear.impulse_response("tfp")[outcome].to_numpy(), abs=1e-10
        )
        assert effects.direct.abs().max() < 1e-9 and effects.w[0] > 0
    assert linear.effects("rho").direct[0] > 0 > linear.effects("rho").r[0]
    assert list(linear.effects("labor_tax")) == ["direct", "r", "w", "transfer", "total"]


def test_intertemporal_mpcs_spend_the_whole_sum_and_agree_with_the_solutions():
    linear = Huggett().linearize()
    mpcs, solved = linear.intertemporal_mpc(50, 2.0), linear.equilibrium
    discount = np.exp(-solved.r * 2.0 * np.arange(50))
    assert (discount @ mpcs)[:5] == pytest.approx(discount[:5], rel=2e-3)
    windfall = linear.intertemporal_mpc(40, 0.025)[:, 0].sum()
    assert windfall == pytest.approx((solved.mass * solved.mpc(1.0)).sum(), rel=0.02)


def test_moments_of_the_shock_itself_have_their_closed_form(linear):
    moments, x = linear.moments(SHOCKS, ["tfp", "rho", "capital"], period=1.0), 0.2
    variance = 0.01**2 / (2 * x) * 2 * (x - 1 + np.exp(-x)) / x**2
    assert moments.sd["tfp"] == pytest.approx(variance**0.5, rel=1e-5)
    lagged = 0.01**2 / (2 * x) * (1 - np.exp(-x)) ** 2 / x**2
    assert moments.autocorrelation["tfp"] == pytest.approx(lagged / variance, rel=1e-5)
    assert moments.rho["tfp"] == pytest.approx(0, abs=1e-12) and moments.tfp["capital"] > 0
    years, parts = np.linspace(0, 300, 3001), []
    for name, shock in SHOCKS.items():
        response = linear.impulse_response(name, shock["volatility"], shock["decay"], times=years)
        parts.append(simpson((response.capital / linear.steady.capital) ** 2, x=years))
    assert moments.sd["capital"] == pytest.approx(sum(parts) ** 0.5, rel=1e-4)
    shares = linear.variance_decomposition(SHOCKS).loc["capital"].to_numpy()
    assert shares == pytest.approx(np.array(parts) / sum(parts), rel=1e-4)
    assert linear.variance_decomposition(SHOCKS, years=0.25).tfp["output"] > 0.99


def test_simulated_histories_have_those_moments(linear):
    history, moments = (
        linear.simulate(SHOCKS, 100_000, period=1.0),
        linear.moments(SHOCKS, period=1.0),
    )
    assert np.log(history.output).std() == pytest.approx(moments.sd["output"], rel=0.03)
    assert history.r.corr(history.consumption) == pytest.approx(moments.r["consumption"], abs=0.03)
    assert history.r.mean() == pytest.approx(linear.steady.r, abs=1e-4)
    assert linear.simulate(SHOCKS, 5).equals(linear.simulate(SHOCKS, 5, seed=0))


def test_a_short_horizon_is_warned_of_whatever_the_size():
    short = PLAIN.linearize(horizon=20, dates=40)
    with pytest.warns(ModelWarning, match="longer horizon"):
        short.impulse_response("tfp", size=1e-8, decay=0.02)
    with pytest.warns(ModelWarning, match="has not died out"):
        short.moments(SHOCKS)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda x: x.impulse_response("tpf"), "Did you mean"),
        (lambda x: x.impulse_response("tfp", outcomes=["ginni"]), "Did you mean"),
        (lambda x: x.impulse_response("tfp", decay=-1), "at least 0"),
        (lambda x: x.impulse_response("tfp", times=[5000]), "to the horizon"),
        (lambda x: x.impulse_response("debt"), "cannot jump"),
        (lambda x: x.impulse_response("transfer"), "balances the budget"),
        (lambda x: x.impulse_response("borrowing_limit"), "transition"),
        (lambda x: x.effects("tfp", outcome="output"), "not chosen by households"),
        (lambda x: x.moments({"tfp": 0.01}), "must be like"),
        (lambda x: Aiyagari().linearize(equilibrium=x.equilibrium), "this economy"),
        (lambda x: Huggett().linearize().impulse_response("bond_supply"), "cannot jump"),
        (lambda x: Huggett().linearize().impulse_response("rho", outcomes="gini"), "mean wealth"),
    ],
)
def test_errors_name_the_cause(linear, call, words):
    with pytest.raises(InputError, match=words):
        call(linear)


def test_an_equilibrium_with_other_income_states_is_refused():
    economy = Aiyagari(income=DiffusionIncome(persistence=0.9, volatility=0.2, n=3))
    finer = economy.replace(income=economy.income.replace(n=5))
    solved = economy.solve()
    assert economy.linearize(equilibrium=solved).equilibrium is solved
    with pytest.raises(InputError, match="this economy"):
        finer.linearize(equilibrium=solved)
