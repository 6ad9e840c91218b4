"""Death, return risk, a borrowing wedge, permanent types and nonlinear resources."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ctmodels import (
    Aiyagari,
    Household,
    InputError,
    ModelWarning,
    NoEquilibriumError,
    PerpetualYouth,
    PoissonIncome,
)

INCOME = PoissonIncome(levels=[0.4, 1, 2.5], rates=[[0, 0.2, 0], [0.1, 0, 0.05], [0, 0.15, 0]])
SAFE = PoissonIncome(levels=[0.8, 1.2], rates=[[0, 2], [2, 0]])
DEATH = Household(gamma=2, rho=0.03, r=0.045, death_rate=0.025, income=INCOME)
RISK = Household(gamma=2, rho=0.06, r=0.04, death_rate=0.02, return_sd=0.1, income=INCOME)
WEDGE = RISK.replace(
    gamma=1.5, rho=0.05, r=0.02, return_sd=0.12, borrowing_limit=-1, borrowing_wedge=0.06
)
TYPES = PerpetualYouth(rho=0.055, rho_sd=0.012, return_sd=0.12, income=INCOME)

# Grid-converged values, on which the centered and the extrapolated upwind scheme agree:
# r, the mean, the Gini, the top 1% share, the tail exponent, and the CDF at some points.
CONTINUUM = {
    "death": (DEATH, 0.045, 15.1726, 0.6423, 0.11081, 3.3333, {1: 0.17121, 20: 0.76015}),
    "risk": (RISK, 0.04, 5.0549, 0.61278, 0.0873, 3.2361, {1: 0.29451, 5: 0.67151, 20: 0.96126}),
    "wedge": (WEDGE, 0.02, 2.4644, 0.73758, 0.09203, 3.9764, {-0.25: 0.13418, 1: 0.53949}),
    "types": (TYPES, 0.0444663, 8.9706, 0.69502, 0.19213, 1.6194, {1: 0.26159, 20: 0.8941}),
    "inheritance": (
        TYPES.replace(inheritance=0.3),
        *(0.0477651, 8.5021, 0.64787, 0.1582, 1.7455, {1: 0.19617, 5: 0.57878, 20: 0.9028}),
    ),
}


@dataclasses.dataclass(frozen=True, kw_only=True)
class Investor(Household):
    """The return rises with wealth, by up to `premium`."""

    premium: float = 0.0

    def resources(self, wealth):
        a = np.maximum(wealth, 0.0)[:, None]
        return super().resources(wealth) + self.premium * a * a / (a + 10.0)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Premium(PerpetualYouth):
    premium: float = 0.01

    def household(self, r):
        plain = super().household(r)
        fields = {field.name: getattr(plain, field.name) for field in dataclasses.fields(plain)}
        return Investor(**fields, premium=self.premium)


def sinh_grid(cells, top=1e6):
    return 0.2 * np.sinh(np.linspace(0, np.arcsinh((top / 0.2) ** 0.5), cells + 1)) ** 2


@pytest.mark.parametrize("case", CONTINUUM.values(), ids=CONTINUUM)
def test_the_default_grid_gives_the_continuum(case):
    model, r, mean, gini, top, exponent, cdf = case
    solved = model.solve()
    assert solved.r == pytest.approx(r, abs=3e-6)
    assert solved.wealth.mean() == pytest.approx(mean, rel=1e-4)
    assert (solved.wealth.gini(), solved.wealth.top_share(0.01)) == pytest.approx(
        (gini, top), abs=1e-4
    )
    assert solved.wealth.cdf(list(cdf)) == pytest.approx(list(cdf.values()), abs=1e-4)
    assert solved.tail_exponent == pytest.approx(exponent, abs=2e-4)
    assert max(solved.residuals.values()) < 1e-6


@pytest.mark.parametrize(("scheme", "order"), [("centered", 2), ("upwind", 1)])
@pytest.mark.parametrize("model", [RISK, TYPES], ids=["household", "economy"])
def test_order_of_convergence_with_return_risk(model, scheme, order):
    means = [model.solve(sinh_grid(n), scheme=scheme).wealth.mean() for n in (400, 800, 1600)]
    assert np.log2((means[0] - means[1]) / (means[1] - means[2])) == pytest.approx(order, abs=0.15)
    limit = means[2] + (means[2] - means[1]) / (2**order - 1)
    assert limit == pytest.approx(5.0549 if model is RISK else 8.9706, rel=2e-4)


@pytest.mark.parametrize("gamma", [0.6, 1.0, 1.04, 2.0])
def test_the_tail_has_its_closed_form(gamma):
    solved = RISK.replace(gamma=gamma, r=0.055, return_sd=0.15).solve()
    returns, variance = 0.075, 0.15**2
    mpc = (0.08 - (1 - gamma) * (returns - gamma * variance / 2)) / gamma
    exponent = np.roots([variance / 2, returns - mpc - variance / 2, -0.02]).max()
    assert solved.tail_exponent == pytest.approx(exponent, rel=1e-12)
    far = solved.grid[-1] * np.array([0.1, 0.5, 10.0, 1e4])
    slopes = -np.diff(solved.wealth.logsf(far)) / np.diff(np.log(far))
    assert slopes == pytest.approx(exponent, rel=5e-3)
    assert solved.consumption[-1] / solved.grid[-1] == pytest.approx(mpc, rel=5e-3)
    growth = returns - mpc
    assert solved.mpc(1.0)[-1] == pytest.approx(mpc * np.expm1(growth) / growth, rel=5e-3)


def test_the_mean_does_not_depend_on_where_the_grid_ends():
    household = RISK.replace(r=0.075, return_sd=0.15)
    short, points = household.solve(tol=2e-5), [1e6, 1e9]
    assert 1 < short.tail_exponent < 1.05 and short.grid[-1] < 1e9
    laws = [household.solve(sinh_grid(n, top=1e14)).wealth for n in (3200, 6400)]
    coarse, fine = (np.array([law.mean(), law.gini(), *law.sf(points)]) for law in laws)
    mean, gini, *above = fine + (fine - coarse) / 3
    assert short.wealth.mean() == pytest.approx(mean, rel=5e-5)
    assert short.wealth.gini() == pytest.approx(gini, abs=2e-5)
    assert short.wealth.sf(points) == pytest.approx(above, rel=2e-3)
    assert short.wealth.sf(short.wealth.ppf(1 - 1e-9)) == pytest.approx(1e-9, rel=1e-5)
    assert short.wealth.var() == np.inf > RISK.solve().wealth.var()


@pytest.mark.parametrize("scheme", ["centered", "upwind"])
@pytest.mark.parametrize(
    "changes",
    [{}, {"inheritance": 0.4}, {"borrowing_limit": -1, "borrowing_wedge": 0.05}, {"death_rate": 0}],
    ids=str,
)
def test_output_is_consumed_or_invested(changes, scheme):
    economy = TYPES.replace(**changes)
    eq = economy.solve(scheme=scheme, tol=2e-3)
    totals, debts = eq.aggregates, np.linspace(economy.borrowing_limit, 0, 2001)
    lending_costs = economy.borrowing_wedge * np.trapezoid(eq.wealth.cdf(debts), debts)
    used = totals["consumption"] + economy.delta * eq.capital + lending_costs
    assert totals["output"] == pytest.approx(used, rel=1e-4 if lending_costs else 1e-8)
    assert eq.wealth.mean() == pytest.approx(totals["capital"], rel=1e-5 if lending_costs else 1e-8)
    assert eq.wealth.state_probabilities == pytest.approx(INCOME.stationary, rel=1e-9)


ECONOMIES = {
    "plain": TYPES.replace(types=3),
    "log": TYPES.replace(types=2, gamma=1.0, inheritance=0.3),
    "wedge": TYPES.replace(types=2, gamma=0.7, borrowing_limit=-1, borrowing_wedge=0.05),
    "immortal": TYPES.replace(types=2, death_rate=0.0),
    "riskless": TYPES.replace(types=2, return_sd=0.0, rho=(0.07, 0.05, 0.04)),
    "little_risk": TYPES.replace(types=1, return_sd=0.03, gamma=3),
    "nonlinear": Premium(rho=0.055, rho_sd=0.012, types=2, return_sd=0.12, income=INCOME),
}


@pytest.mark.parametrize("scheme", ["centered", "upwind"])
@pytest.mark.parametrize("economy", ECONOMIES.values(), ids=ECONOMIES)
def test_derivatives_match_differences(economy, scheme):
    grid = economy.solve(tol=5e-3).grid
    names = [name for name, x in economy.parameters.items() if x and name != "borrowing_limit"]
    exact = economy.solve(grid, scheme=scheme).derivatives(names)
    for name in names:
        value = economy.parameters[name]
        ends = [
            economy.replace(**{name: value * (1 + h)}).solve(grid, scheme=scheme)
            for h in (-1e-6, 1e-6)
        ]
        d_r = (ends[1].r - ends[0].r) / 2e-6
        assert exact.aggregates.loc["r", name] * value == pytest.approx(d_r, rel=1e-4, abs=1e-7), (
            name
        )
        d_mass = (np.exp(ends[1].wealth.log_mass) - np.exp(ends[0].wealth.log_mass)) / 2e-6
        assert np.abs(exact.mass[name] * value - d_mass).sum() < 1e-3 * np.abs(d_mass).sum() + 1e-6


@pytest.mark.parametrize(
    ("case", "name", "step"),
    [
        ("plain", "inheritance", 1e-7),
        ("immortal", "death_rate", 1e-7),
        ("wedge", "borrowing_limit", 1e-3),
    ],
)
def test_derivatives_at_the_edge_of_a_feature(case, name, step):
    economy = ECONOMIES[case]
    eq, moved = economy.solve(), economy.replace(**{name: economy.parameters[name] + step})
    after = moved.solve(None if name == "borrowing_limit" else eq.grid)
    slope = eq.derivatives(name).aggregates.loc["r", name]
    assert slope == pytest.approx((after.r - eq.r) / step, rel=5e-3)


def test_without_its_features_it_is_aiyagaris_economy():
    plain = Aiyagari(income=INCOME)
    shared = {name: getattr(plain, name) for name in ("gamma", "rho", "delta", "income")}
    bare = PerpetualYouth(**shared, rho_sd=0, types=3, return_sd=0, death_rate=0)
    assert bare.solve().r == pytest.approx(plain.solve().r, abs=1e-9)
    nearly = bare.replace(return_sd=1e-4, death_rate=1e-7)
    assert nearly.solve().r == pytest.approx(plain.solve().r, abs=5e-6)


def test_types_are_separate_households():
    eq = TYPES.solve()
    rates = 0.055 + 0.012 * (np.arange(5) - 2) / 2**0.5
    for rho, law in zip(rates, eq.wealth_by_type, strict=True):
        alone = eq.household.replace(rho=rho, types=1).solve(eq.grid).wealth
        assert (law.mean(), law.gini()) == pytest.approx((alone.mean(), alone.gini()), rel=1e-8)
    shares = [eq.to_dict()[f"type_{k}_share"] for k in range(5)]
    assert shares == pytest.approx([law.mean() / 5 / eq.capital for law in eq.wealth_by_type])
    assert eq.to_dict()["mpc"] == pytest.approx(np.vdot(eq.mass, eq.mpc(1.0)), rel=0.01)
    assert set(eq.to_frame()["type"]) == set(range(5))


def test_a_wedge_leaves_households_at_exactly_zero():
    solved = WEDGE.replace(borrowing_wedge=0.3).solve()
    zero = np.flatnonzero(solved.grid == 0)[0]
    assert solved.mass[zero].sum() > 0.02
    assert solved.wealth.cdf(0.0) == pytest.approx(solved.mass[: zero + 1].sum(), abs=2e-4)


def test_resources_can_be_redefined():
    @dataclasses.dataclass(frozen=True, kw_only=True)
    class Subsidised(Household):
        def resources(self, wealth):
            return super().resources(wealth) + 0.01 * np.asarray(wealth)[:, None]

    fields = {"gamma": 2, "rho": 0.06, "death_rate": 0.02, "return_sd": 0.1, "income": INCOME}
    redefined, plain = Subsidised(r=0.03, **fields).solve(), RISK.solve()
    assert redefined.wealth.mean() == pytest.approx(plain.wealth.mean(), rel=2e-4)
    assert redefined.tail_exponent == pytest.approx(plain.tail_exponent, rel=1e-9)
    rising = Investor(r=0.03, premium=0.01, **fields).solve()
    assert rising.tail_exponent == pytest.approx(plain.tail_exponent, rel=1e-6)
    assert RISK.replace(r=0.03).solve().wealth.mean() < rising.wealth.mean() < plain.wealth.mean()


@pytest.mark.parametrize("name", ["log", "wedge", "nonlinear"])
def test_a_simulated_panel_stays_stationary(name):
    eq = ECONOMIES[name].solve()
    panel = eq.simulate(20_000, 2, period=10.0, seed=0)
    last, points = panel[panel.period == 1], eq.wealth.ppf([0.3, 0.6, 0.9, 0.99])
    found = (last.wealth.to_numpy()[:, None] <= points).mean(axis=0)
    assert found == pytest.approx(eq.wealth.cdf(points), abs=1.63 / 20_000**0.5)
    assert last.generation.mean() == pytest.approx(0.2, abs=0.012)
    assert last.groupby("type").wealth.median().is_monotonic_decreasing


@pytest.mark.parametrize("scheme", ["centered", "upwind"])
@pytest.mark.parametrize("name", ["log", "wedge", "nonlinear"])
def test_transitions_rest_without_a_shock_and_arrive_after_one(name, scheme):
    economy = ECONOMIES[name]
    options = {"grid": economy.solve(tol=5e-3).grid, "scheme": scheme}
    still = economy.transition(dates=10, **options)
    assert still.r == pytest.approx(still.terminal.r, abs=1e-9)
    before = economy.solve(**options)
    path = economy.replace(tfp=1.03).transition(initial=before, horizon=1500, dates=50, **options)
    assert path.capital[0] == pytest.approx(before.capital, rel=1e-8)
    assert path.capital[-1] == pytest.approx(path.terminal.capital, rel=1e-4)
    assert path.mass.sum(axis=(1, 2)) == pytest.approx(1) and path.welfare.min() > 0


@settings(max_examples=25)
@given(st.integers(0, 10**6))
def test_random_economies_solve_or_say_why(seed):
    rng = np.random.default_rng(seed)
    economy = TYPES.replace(
        gamma=rng.uniform(0.5, 5),
        rho=rng.uniform(0.03, 0.1),
        rho_sd=rng.uniform(0, 0.02),
        types=int(rng.integers(1, 4)),
        return_sd=rng.uniform(0, 0.3),
        death_rate=rng.uniform(0.005, 0.05),
        inheritance=rng.uniform() * rng.integers(2),
        borrowing_limit=-rng.uniform(0, 3) * rng.integers(2),
        borrowing_wedge=rng.uniform(0, 0.1),
    )
    try:
        eq = economy.solve(tol=2e-3)
    except NoEquilibriumError as error:
        assert "natural" in str(error) or "finite mean" in str(error)
        return
    assert eq.converged and eq.mass.min() >= 0 and eq.mass.sum() == pytest.approx(1)
    assert eq.tail_exponent > 1 and max(eq.residuals.values()) < 1e-6


def test_an_exponent_near_one_solves():
    eq = TYPES.replace(
        gamma=3, rho=0.032, rho_sd=0, types=1, return_sd=0.18, inheritance=0.5
    ).solve()
    assert 1 < eq.tail_exponent < 1.05 and eq.converged
    assert eq.r == pytest.approx(eq.economy.solve(tol=5e-5).r, abs=2e-6)


def test_a_short_grid_is_not_silent():
    with pytest.warns(ModelWarning, match="piles up"):
        RISK.solve(np.linspace(0, 30, 200))


@pytest.mark.parametrize(
    ("attempt", "error", "words"),
    [
        (lambda: RISK.replace(r=0.1).solve(), NoEquilibriumError, "r below 0.09"),
        (lambda: WEDGE.replace(borrowing_limit=-5).solve(), InputError, "natural limit, -4"),
        (
            lambda: TYPES.replace(
                gamma=4, rho_sd=0.02, death_rate=0.005, return_sd=0.07, income=SAFE
            ).solve(),
            NoEquilibriumError,
            "finite mean",
        ),
        (lambda: PerpetualYouth(rho_sd=0.1), InputError, "most patient"),
        (lambda: PerpetualYouth(inheritance=1.5), InputError, "at most 1"),
        (lambda: PerpetualYouth(types=2.5), InputError, "whole number"),
        (lambda: PerpetualYouth(return_sd=-0.1), InputError, "at least 0"),
    ],
)
def test_errors_name_the_cause(attempt, error, words):
    with pytest.raises(error, match=words):
        attempt()
