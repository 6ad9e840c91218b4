import numpy as np
import pytest
from calibrations import MOLL
from scipy.interpolate import CubicSpline

from ctmodels import (
    Aiyagari,
    ConvergenceError,
    Government,
    Huggett,
    InputError,
    ModelWarning,
    NoEquilibriumError,
    PerpetualYouth,
    PoissonIncome,
    WealthDistribution,
)
from likelihood.plots import plot_transition

ECONOMY = Aiyagari()
INCOME = PoissonIncome(levels=[0.4, 1, 2.5], rates=[[0, 0.2, 0], [0.1, 0, 0.05], [0, 0.15, 0]])
PLAIN = Aiyagari(income=INCOME)
TAIL = PerpetualYouth(rho=0.055, rho_sd=0.012, types=2, return_sd=0.12, income=INCOME)
STATE = Government(labor_tax=0.2, progressivity=0.15, capital_tax=0.2, spending=0.1, debt=0.5)
QUICK = {"dates": 40, "spacing": "widening"}

# Moll's MIT shock with the limit at zero. The limits of his scheme, as its grid and step shrink:
MIT = {"tfp": lambda year: 0.1 - 0.003 * np.exp(-0.2 * year)}
YEARS = [0, 1, 5, 10, 20, 50]
CAPITAL = [0, -1.74e-3, -5.13e-3, -5.48e-3, -3.42e-3, -4.16e-4]
RATE = [-2.887e-3, -2.006e-3, 2e-5, 7.71e-4, 6.72e-4, 8.7e-5]


def slump(year):
    return 1 - 0.05 * np.exp(-year / 5)


def ramp(start, end, years=20):
    return lambda year: np.interp(year, [0, years], [start, end])


def growth(values, times):
    """The slope, from date 2 on, of the parabola through each date and the two before it."""
    values, slopes = np.asarray(values), []
    for n in range(2, len(times)):
        slopes.append(np.polyfit(times[n - 2 : n + 1] - times[n], values[n - 2 : n + 1], 2)[1])
    return np.array(slopes)


def at(path, values, years=YEARS):
    return CubicSpline(path.times, values)(years)


def test_without_a_shock_nothing_moves():
    path = ECONOMY.transition(dates=30)
    assert path.r == pytest.approx(path.terminal.r, abs=1e-11)
    assert np.abs(path.mass - path.terminal.mass).max() < 1e-12
    assert np.abs(path.welfare).max() < 1e-10


@pytest.mark.parametrize("change", [{"tfp": 1.05}, {"rate_1_0": 0.4}, {"borrowing_limit": -0.3}])
def test_a_permanent_change_ends_at_the_new_equilibrium(change):
    before = ECONOMY.replace(rate_0_1=0.5, rate_1_0=0.3)  # mixes in decades, not in millennia
    path = before.replace(**change).transition(initial=before, horizon=1000, dates=200)
    assert path.capital[0] == pytest.approx(before.solve().capital, rel=2e-4)
    assert path.capital[-1] == pytest.approx(path.terminal.capital, rel=1e-8)
    assert np.abs(path.mass[-1] - path.terminal.mass).sum() < 1e-7
    assert path.mass.sum(axis=(1, 2)) == pytest.approx(1, abs=1e-12) and path.mass.min() >= 0
    assert np.abs(path.residuals).max() < 1e-8


def test_capital_grows_by_what_is_not_consumed_and_earns_its_marginal_product():
    path = ECONOMY.replace(rate_1_0=0.7).transition(initial=ECONOMY, paths={"tfp": slump})
    table = path.aggregates
    investment = (table.output - table.consumption - ECONOMY.delta * table.capital).to_numpy()[1:]
    assert growth(path.capital, path.times) == pytest.approx(investment[1:], abs=1e-8)
    assert path.r + ECONOMY.delta == pytest.approx(0.36 * table.output / table.capital, rel=1e-8)
    assert path.capital.min() < 0.98 * path.capital[0] and path.welfare.max() < 0
    assert path.percentiles([0.5]).iloc[0, 0] == pytest.approx(
        ECONOMY.solve().wealth.median(), rel=1e-3
    )


def test_with_little_risk_convergence_is_as_in_the_ramsey_model():
    start = ECONOMY.replace(tfp=0.995)
    path = ECONOMY.transition(initial=start.solve().wealth, horizon=80, dates=400)
    totals = path.terminal.aggregates
    curvature = (1 - 0.36) * (totals["r"] + 0.1038) / totals["capital"]
    root = (0.049 - np.sqrt(0.049**2 + 4 * totals["consumption"] * curvature / 2)) / 2
    gap = path.terminal.capital - path.capital
    assert np.log(gap[25] / gap[0]) / 5 == pytest.approx(root, rel=0.08)


def test_a_bond_market_clears_at_every_date():
    path = Huggett().transition(
        paths={"level_0": lambda t: 0.1 - 0.02 * np.exp(-t)}, horizon=30, dates=60
    )
    assert np.abs(path.capital).max() < 1e-8 and path.r[1] > path.r[-1] + 0.01


def test_a_path_from_a_point_mass_warns_of_a_short_horizon():
    start = WealthDistribution.from_points(
        [0, 2, 4], np.outer([0, 1, 0], ECONOMY.income.stationary)
    )
    with pytest.warns(ModelWarning, match="horizon"):
        path = ECONOMY.transition(initial=start, horizon=10, dates=20)
    assert path.capital[0] == pytest.approx(2) and np.all(np.diff(path.capital[:10]) > 0)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"paths": {"tfp": [1.0, 1.0]}}, "201 values"),
        ({"paths": {"tfp": lambda t: 1.1}}, "long-run economy"),
        ({"paths": {"tfp": lambda t: np.nan}}, "path of tfp at year 0"),
        ({"paths": [slump]}, "must map"),
        ({"paths": {"transfer": slump}}, "balances the budget"),
        ({"paths": {"tfp": np.ones(201)}, "spacing": "widening"}, "known dates"),
        ({"paths": {"debt": lambda t: np.exp(-t)}}, "debt cannot jump"),
        ({"dates": [1, 2, 3]}, "starting at 0"),
        ({"initial": TAIL.replace(income=ECONOMY.income, rho_sd=0.001)}, "permanent type"),
        ({"paths": {"tpf": slump}}, "Did you mean"),
        ({"initial": ECONOMY.replace(borrowing_limit=-1)}, "below the borrowing limit.*gradually"),
        ({"initial": WealthDistribution.from_points([0, 1, 2], [0, 1, 0])}, "by state"),
    ],
)
def test_errors_name_the_cause(options, words):
    with pytest.raises(InputError, match=words):
        ECONOMY.transition(**options)


def test_the_mit_shock_gives_the_limits_of_molls_scheme():
    path = MOLL.transition(paths=MIT, spacing="widening")
    assert at(path, path.capital - path.terminal.capital) == pytest.approx(CAPITAL, abs=5e-6)
    assert at(path, path.r - path.terminal.r) == pytest.approx(RATE, abs=3e-6)


def test_on_molls_grid_only_the_error_of_his_time_step_remains():
    # His values with 1000 nodes and steps of half a year, which are first order in time.
    capital = np.array([0.3118018019, 0.3099484756, 0.3064337993, 0.3061701141, 0.3083544133])
    path = MOLL.transition(paths=MIT, grid=np.linspace(0, 20, 1000), scheme="upwind", **QUICK)
    assert (path.capital[0], path.r[0]) == pytest.approx((capital[0], 0.0421422696), abs=1e-9)
    ours, his = at(path, path.capital, YEARS[1:5]) - capital[0], capital[1:] - capital[0]
    assert his - ours == pytest.approx(his - CAPITAL[1:5], abs=5e-5)


@pytest.mark.parametrize("spacing", ["equal", "widening"])
def test_halving_the_steps_cuts_the_error_fourfold(spacing):
    paths = [
        MOLL.transition(paths=MIT, horizon=100, dates=n, spacing=spacing) for n in (100, 200, 400)
    ]
    coarse, middle, fine = (at(path, path.capital, [5, 10, 20]) for path in paths)
    assert np.abs(coarse - middle).max() / np.abs(middle - fine).max() == pytest.approx(4, abs=0.7)


def test_released_calls_keep_equal_steps():
    years = np.linspace(0, 100, 201)
    path = MOLL.transition(paths={"tfp": MIT["tfp"](years)})
    assert path.times == pytest.approx(years) and path.residuals.shape == (200,)
    assert path.mass.shape == (201, *path.welfare.shape) == (201, path.grid.size, 2)
    assert MOLL.transition(paths=MIT, dates=years).r == pytest.approx(path.r, abs=1e-9)


def test_a_bare_call_takes_equal_steps_and_widens_only_if_it_has_not_arrived():
    years = np.linspace(0, 100, 201)
    assert MOLL.transition(paths=MIT).times == pytest.approx(years)
    path = ECONOMY.transition(paths={"tfp": lambda year: 1 + 0.001 * np.exp(-year / 50)})
    assert path.times[:201] == pytest.approx(years) and path.times[-1] == pytest.approx(1000)
    assert path.aggregates.capital[20.0] / path.capital[0] - 1 == pytest.approx(1.25e-3, abs=3e-6)


def test_steps_are_short_where_an_announced_change_falls():
    paths = {"tfp": lambda year: 0.097 if 20 <= year < 30 else 0.1}
    path = MOLL.transition(paths=paths, spacing="widening")
    steps = np.diff(path.times)[np.searchsorted(path.times, [20, 25, 30]) - 1]
    assert steps[[0, 2]].max() < 0.05 < steps[1]
    fine = MOLL.transition(paths=paths, dates=500, spacing="widening")
    assert path.capital.min() - path.capital[0] == pytest.approx(
        fine.capital.min() - fine.capital[0], rel=5e-3
    )


@pytest.mark.parametrize("size", [1e-3, 1e-5])
def test_the_horizon_is_checked_against_the_shock_and_not_the_level(size):
    paths = {"tfp": lambda year: 1 + size * np.exp(-year / 50)}
    with pytest.warns(ModelWarning, match="horizon") as caught:
        ECONOMY.transition(paths=paths, horizon=20, dates=20)
    assert "path of tfp" in str(caught[0].message) and "wealth" in str(caught[1].message)
    path = ECONOMY.transition(paths=paths, dates=80, spacing="widening")
    assert at(path, path.capital / path.capital[0] - 1, 20) / size == pytest.approx(1.25, abs=0.003)
    with pytest.warns(ModelWarning, match="horizon"):
        ECONOMY.replace(tfp=1 + size).transition(initial=ECONOMY, horizon=20, dates=20)


def test_the_horizon_lengthens_for_a_slow_path():
    path = MOLL.transition(paths={"tfp": lambda year: 0.1 + 0.001 * np.exp(-year / 900)}, **QUICK)
    assert path.times[-1] > 900 * np.log(100)


@pytest.mark.parametrize("economy", [ECONOMY, TAIL])
def test_welfare_is_measured_from_the_start_whatever_its_limit(economy):
    same, looser = (
        economy.replace(tfp=1.05, borrowing_limit=limit).transition(initial=economy, **QUICK)
        for limit in (0.0, -1e-6)
    )
    gains = [path.aggregates.welfare.iloc[0] for path in (same, looser)]
    assert gains[1] == pytest.approx(gains[0], abs=2e-4) and looser.baseline.economy == economy
    assert np.isfinite(looser.welfare).all() and looser.capital[0] == pytest.approx(
        same.capital[0], rel=1e-3
    )
    if economy is ECONOMY:
        assert gains[1] == pytest.approx(0.067, abs=5e-4)


def test_a_start_solved_by_another_scheme_or_grid_is_solved_again():
    before = PLAIN.solve(np.linspace(0, 80, 200), scheme="upwind")
    path = PLAIN.transition(initial=before, **QUICK)
    assert np.abs(path.welfare).max() < 1e-8 and np.ptp(path.r) < 1e-9


@pytest.mark.parametrize("scheme", ["centered", "upwind"])
def test_a_limit_tightens_gradually(scheme):
    before = Huggett()
    after, paths = before.replace(borrowing_limit=-0.1), {"borrowing_limit": ramp(-0.15, -0.1, 10)}
    grid = None if scheme == "centered" else np.linspace(-0.1, 2, 400)
    path = after.transition(
        initial=before, paths=paths, scheme=scheme, grid=grid, dates=80, spacing="widening"
    )
    assert [law.edges[0] for law in path.wealth] == pytest.approx(
        paths["borrowing_limit"](path.times)
    )
    assert np.abs(path.capital).max() < 1e-9
    assert path.aggregates.consumption.iloc[1:].to_numpy() == pytest.approx(0.15, abs=1e-7)
    assert path.r.min() < path.r[-1] < path.baseline.r and path.welfare[0].max() < 0


def test_a_limit_cannot_tighten_faster_than_the_poorest_can_repay():
    with pytest.raises(NoEquilibriumError, match="can repay at most"):
        Huggett(borrowing_limit=-0.05).transition(
            initial=Huggett(), paths={"borrowing_limit": ramp(-0.15, -0.05, 0.5)}, **QUICK
        )


def test_a_fixed_supply_of_bonds_should_not_jump():
    with pytest.warns(ModelWarning, match="at once"):
        Huggett(bond_supply=0.001).transition(initial=Huggett())
    with pytest.warns(ModelWarning, match="spikes"):
        path = Huggett().transition(paths={"level_0": lambda year: 0.1 - 0.005 * (2 < year < 4)})
    assert path.times[1] == 0.5 and path.r[4] < path.r[0] < path.r[7]


def test_a_start_near_zero_may_have_a_rate_above_one():
    mass = np.outer([0, 1, 0], ECONOMY.income.stationary)
    path = ECONOMY.transition(initial=WealthDistribution.from_points([0, 0.1, 1], mass), **QUICK)
    assert path.r[0] == pytest.approx(ECONOMY.firm.rate(0.1, ECONOMY.income.mean)) and path.r[0] > 1


REFORMS = {
    "hours": (PLAIN.replace(frisch=0.7, gamma=1.0), {"labor_tax": 0.1}, {}),
    "debt": (PLAIN.replace(government=STATE), {"debt": 1.0}, {"debt": ramp(0.5, 1.0)}),
    "by_labor": (
        TAIL.replace(government=STATE, balanced_by="labor_tax", frisch=0.5, inheritance=0.3),
        {"wealth_tax": 0.005, "wealth_exemption": 5.0},
        {"spending": lambda year: 0.1 + 0.05 * np.exp(-year / 5)},
    ),
    "limit": (
        TAIL.replace(borrowing_limit=-0.5),
        {"borrowing_limit": -0.2},
        {"borrowing_limit": ramp(-0.5, -0.2)},
    ),
    "announced": (TAIL, {"capital_tax": 0.4}, {"capital_tax": lambda year: 0.4 * (year >= 5)}),
    "jobs": (
        TAIL.replace(government=STATE),
        {},
        {"rate_1_0": lambda year: 0.1 + 0.1 * np.exp(-year / 2)},
    ),
}


@pytest.mark.parametrize("scheme", ["centered", "upwind"])
@pytest.mark.parametrize("name", REFORMS)
def test_the_budget_and_the_resource_constraint_hold_at_every_date(name, scheme):
    before, change, paths = REFORMS[name]
    after = before.replace(**change)
    grid = None if scheme == "centered" else after.solve(tol=5e-3).grid
    path = after.transition(initial=before, paths=paths, grid=grid, scheme=scheme, **QUICK)
    table, times = path.aggregates, path.times
    net = (table.investment - after.delta * table.capital).to_numpy()
    assert growth(table.capital, times) == pytest.approx(net[2:], abs=2e-7)
    assert path.r + after.delta == pytest.approx(
        0.36 * table.output.to_numpy() / path.capital, rel=1e-8
    )
    if after.government is not None:
        deficit = table.spending + table.transfer + table.r * table.debt - table.revenue
        assert growth(table.debt, times) == pytest.approx(deficit.to_numpy()[2:], abs=1e-8)
    assert np.ptp(path.r) > 1e-4 and path.mass.min() >= 0


def test_with_hours_only_consumption_is_scaled_in_a_gain():
    # With log utility, productivity scales all consumption and leaves hours alone in the long run.
    before = PLAIN.replace(frisch=0.7, gamma=1.0)
    path = before.replace(tfp=1.02).transition(initial=before, **QUICK)
    assert path.aggregates.welfare.iloc[-1] == pytest.approx(1.02 ** (1 / 0.64) - 1, abs=1e-4)
    assert np.isnan(before.replace(frisch=0.8).transition(initial=before, **QUICK).welfare).all()


def test_a_guess_saves_steps_and_changes_nothing():
    first = TAIL.replace(wealth_tax=0.01).transition(initial=TAIL, **QUICK)
    near = TAIL.replace(wealth_tax=0.0101)
    cold, warm = (
        near.transition(initial=TAIL, dates=first.times, grid=first.grid, guess=guess)
        for guess in (None, first)
    )
    assert warm.iterations < cold.iterations and warm.r == pytest.approx(cold.r, abs=1e-9)
    scales = [ax.get_xscale() for ax in plot_transition(first).axes]
    assert scales == ["linear"] * 4 + ["log"] * 2


def test_a_search_that_goes_astray_does_not_blame_a_limit_of_zero():
    with pytest.raises(ConvergenceError, match="did not converge"):
        ECONOMY.replace(capital_tax=0.9).transition(initial=ECONOMY, max_iter=10, **QUICK)
