import numpy as np
import pytest
from numpy.testing import assert_allclose

from ctmodels import discrete
from ctmodels.discrete import KrusellSmith
from ctmodels.discrete.krusell_smith import permanent_types
from ctmodels.discrete.krusell_smith._beliefs import Beliefs, settle
from ctmodels.discrete.krusell_smith.cycles import hp_cycles
from ctmodels.errors import ConvergenceError, InputError, ModelWarning, NoEquilibriumError
from ctmodels.grids import stretched_grid
from ctmodels.income import MarkovChain

SMALL = {"grid": 80, "capital_nodes": 4, "periods": 1000}


@pytest.fixture(scope="module")
def default():
    return KrusellSmith().solve(seed=0)


@pytest.fixture(scope="module")
def stochastic_beta():
    return KrusellSmith.preset("stochastic_beta").solve(grid=150)


def test_baseline_gives_krusell_and_smiths_law():
    solution = KrusellSmith.preset("krusell_smith").solve()
    law = solution.law_of_motion
    assert list(law.index) == ["bad", "good"]
    assert list(law.columns) == ["intercept", "slope", "r2"]
    assert_allclose(law["slope"], [0.965, 0.962], atol=0.002)
    assert solution.capital == pytest.approx(11.61, rel=0.01)
    assert law["r2"].min() > 0.9999


def test_stochastic_patience_gives_their_inequality(stochastic_beta):
    assert stochastic_beta.wealth.gini() == pytest.approx(0.82, abs=0.01)
    assert stochastic_beta.capital == pytest.approx(11.78, rel=0.01)
    assert_allclose(stochastic_beta.law_of_motion["slope"], 0.961, atol=0.002)


def test_default_is_accurate(default):
    accuracy = default.accuracy
    assert 0 < accuracy["forecast_mean"] < accuracy["forecast_max"] < 0.005
    assert accuracy["euler_mean"] < 1e-5
    assert accuracy["wealth_at_top"] < 1e-9
    assert 0.2 < accuracy["capital_range_used"] < 1
    assert "forecast_max" in default.summary()


def test_euler_errors_fall_with_the_square_of_the_spacing():
    coarse, fine = (KrusellSmith.preset("M3").solve(**SMALL | {"grid": n}) for n in (50, 200))
    assert fine.accuracy["euler_mean"] < coarse.accuracy["euler_mean"] / 6


def test_output_is_consumption_plus_investment(default, stochastic_beta):
    for series in (default.series, stochastic_beta.series):
        assert_allclose(series["consumption"] + series["investment"], series["output"], rtol=1e-11)
        assert_allclose(series["unemployment"], np.where(series["good"], 0.04, 0.10), rtol=1e-10)


def test_without_aggregate_risk_it_is_aiyagaris_economy():
    grid = stretched_grid(0, 300, 200, 3)
    alike = {"productivity": 1.0, "unemployment": 0.1, "spell": 4.0, "stay_ratio": 1.0}
    fields = {f"{name}_{z}": value for name, value in alike.items() for z in ("bad", "good")}
    ours = KrusellSmith(beta=0.96, gamma=3, delta=0.08, replacement_rate=0.2, **fields).solve(
        grid=grid, periods=500, tol=1e-9
    )
    income = MarkovChain(
        states=[0.2 / 0.9, (1 - 0.2 / 9) / 0.9], transition=[[0.75, 0.25], [1 / 36, 35 / 36]]
    )
    theirs = discrete.Aiyagari(gamma=3, beta=0.96, delta=0.08, income=income).solve(grid=grid)
    assert_allclose(ours.series["r"], theirs.r, atol=1e-6)
    assert ours.wealth.gini() == pytest.approx(theirs.wealth.gini(), abs=1e-5)
    assert ours.law_of_motion["r2"].isna().all()
    assert "Moments" not in ours.summary()


def test_full_depreciation_and_insurance_give_brock_and_mirmans_law():
    # With log utility and no personal risk, K' = alpha beta z K^alpha L^(1 - alpha) exactly.
    economy = KrusellSmith(
        beta=0.9, delta=1, hours=1, replacement_rate=0.9, borrowing_limit=-0.05,
        unemployment_good=0.1, spell_good=2.5, stay_ratio_bad=1, stay_ratio_good=1,
    )  # fmt: skip
    law = economy.solve(**SMALL).law_of_motion
    assert_allclose(law["slope"], 0.36, atol=1e-3)
    exact = np.log(0.36 * 0.9 * np.array([0.99, 1.01]) * 0.9**0.64)
    assert_allclose(law["intercept"], exact, atol=2e-3)


def test_identical_types_change_nothing():
    alike = KrusellSmith(beta=permanent_types([0.99, 0.99], [0.3, 0.7]))
    ours, theirs = alike.solve(**SMALL), KrusellSmith().solve(**SMALL)
    assert_allclose(ours.series["capital"], theirs.series["capital"], rtol=2e-5)


def test_beliefs_change_the_path(default):
    law = default.law_of_motion
    usual = default.simulate(400, seed=1).series["capital"]
    assert_allclose(default.simulate(400, seed=1, law_of_motion=law).series["capital"], usual, 1e-5)
    law["intercept"] += 0.0005  # more capital is expected, so lower returns, so less saving
    assert (
        default.simulate(400, seed=1, law_of_motion=law).series["capital"] < 0.995 * usual
    ).all()
    law["slope"] = 0.5
    with pytest.raises(InputError, match="out of the range"):
        default.simulate(400, law_of_motion=law)


def test_a_warm_start_saves_iterations_and_changes_nothing():
    near = KrusellSmith.preset("M2").solve(**SMALL)
    economy = KrusellSmith.preset("M2", alpha=0.37, gamma=2.2, borrowing_limit=-0.2)
    cold, warm = economy.solve(**SMALL), economy.solve(**SMALL, start=near)
    assert warm.iterations < cold.iterations
    assert_allclose(warm.series["capital"], cold.series["capital"], rtol=2e-5)
    with pytest.raises(InputError, match="3 preference type"):
        KrusellSmith().solve(start=near)


def test_a_panel_follows_the_histogram(default):
    panel, series = default.panel(20_000, 40, seed=0), default.series[:40]
    assert_allclose(panel.assets.mean(axis=0), series["capital"], rtol=0.012)
    assert_allclose(panel.consumption.mean(axis=0), series["consumption"], rtol=0.003)
    assert_allclose(1 - panel.employed.mean(axis=0), series["unemployment"], atol=0.008)


def test_the_asset_limit_binds_and_its_absence_is_reported():
    limited = KrusellSmith.preset("M4").solve(**SMALL, tol=1e-5)
    assert limited.grid[-1] == 500
    assert limited.accuracy["wealth_at_top"] > 0.1
    with pytest.warns(ModelWarning, match="last asset node"):
        KrusellSmith().solve(**SMALL | {"grid": np.linspace(0, 45, 60)})


def test_failures_are_reported():
    with pytest.raises(ConvergenceError, match="did not settle in 2"):
        KrusellSmith().solve(**SMALL, max_iter=2)
    with pytest.raises(NoEquilibriumError, match="cannot pay"):
        KrusellSmith(replacement_rate=0, borrowing_limit=-1).solve(**SMALL)
    with pytest.raises(InputError, match="Raise periods"):
        KrusellSmith(duration_good=1e6).solve(**SMALL)


def test_a_cycle_is_named():
    def jump(growth, _):
        return np.where(growth > 0, -10.0, 10.0)  # no fixed point

    with pytest.raises(ConvergenceError, match="cycles among"):
        settle(jump, Beliefs(np.full(4, 0.03)), largest_step=0.1, tol=1e-9, max_iter=12)


def test_the_filter_is_statsmodels(default):
    from statsmodels.tsa.filters.hp_filter import hpfilter

    series = default.series[:200]
    expected = hpfilter(np.log(series["investment"].to_numpy()), 400)[0]
    assert_allclose(hp_cycles(series, 400)["I"], expected, atol=1e-10)


def test_an_asset_limit_that_binds_at_some_capitals_only():
    # Interest rates straddle zero, so only at low capital can the richest save past the limit.
    economy = KrusellSmith.preset(
        "M3", alpha=0.325, delta=0.0247, hours=0.32, beta=0.9923, replacement_rate=0.15
    )
    solution = economy.solve(grid=150, capital_nodes=4, periods=500, tol=1e-5)
    assert abs(solution.series["r"].mean()) < 0.003
    assert solution.accuracy["euler_mean"] < 1e-3


def test_a_fixed_chain_changes_nothing_at_its_own_rates():
    usual, fixed = (KrusellSmith(fixed_chain=x).solve(**SMALL) for x in (False, True))
    assert_allclose(fixed.series, usual.series, rtol=1e-12)
    assert "fixed_chain" not in fixed.summary()


def test_a_fixed_chain_sets_jobs_and_output_while_the_rates_set_prices():
    economy = KrusellSmith(fixed_chain=True, unemployment_bad=0.11, unemployment_good=0.03)
    solution = economy.solve(**SMALL)
    s = solution.series
    assert_allclose(s["unemployment"], np.where(s["good"], 0.04, 0.10), rtol=1e-10)
    worked, assumed = (1 - s["unemployment"]) / 0.9, np.where(s["good"], 0.97, 0.89) / 0.9
    assert_allclose(s["output"], s["productivity"] * s["capital"] ** 0.36 * worked**0.64)
    assert_allclose(s["w"], 0.64 * s["productivity"] * (s["capital"] / assumed) ** 0.36)
    assert_allclose(s["consumption"] + s["investment"], s["output"])
    assert "do not add up to output" in solution.summary()


@pytest.mark.parametrize("gamma", [1 - 1e-9, 1 + 1e-9])
def test_log_utility_is_the_limit_of_its_neighbours(gamma):
    log, near = (KrusellSmith(gamma=x).solve(**SMALL) for x in (1.0, gamma))
    assert_allclose(near.series, log.series, rtol=1e-6)
    assert near.accuracy["euler_mean"] == pytest.approx(log.accuracy["euler_mean"], rel=1e-3)
