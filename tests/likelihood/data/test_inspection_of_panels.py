"""The inspection of earnings panels, series and a discretiser's data; and its false alarms."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest

from ctmodels import ModelError
from ctmodels.errors import ModelWarning
from ctmodels.income import AR1, binning
from likelihood.comparison import macro_cycles
from likelihood.data import read_series
from likelihood.data.paths import read_paths
from likelihood.earnings import read_earnings, simulate_earnings
from likelihood.earnings_risk import RiskPanel
from likelihood.moments import Moments

pytestmark = pytest.mark.filterwarnings("error::ctmodels.errors.ModelWarning")

PANEL = simulate_earnings(1000, seed=0).rename(columns={"log_earnings": "y"})
Y, LEVELS = PANEL.y, np.exp(PANEL.y)
SOME = np.random.default_rng(0).random(len(PANEL)) < 0.03
CAPS = LEVELS.groupby(PANEL.year).transform("quantile", 0.95)


def only_warning(function, *arguments, **keywords):
    with pytest.warns(ModelWarning) as caught:
        result = function(*arguments, **keywords)
    assert len(caught) == 1, [str(warning.message) for warning in caught]
    return result, str(caught[0].message)


@pytest.mark.parametrize(
    ("values", "log", "said"),
    [
        (LEVELS.mask(SOME, 9999999), True, "--missing 9999999"),
        (Y.mask(SOME, -9), False, "--missing=-9"),
        (Y.mask(SOME, 99), False, "--missing 99"),
        (Y.mask(SOME, 0), False, "--missing 0"),
        (Y.mask(PANEL.index == 5, 41234.5), False, "--missing 41234.5"),
        (LEVELS.mask(PANEL.index == 5, 3.21e14), True, "far from all others"),
        (LEVELS.clip(upper=100_000), True, "lie at 100000"),
        (LEVELS.clip(upper=CAPS), True, "the top of each period"),
        (Y.clip(lower=9.5), False, "its lowest"),
        (LEVELS.map(lambda x: float(f"{x:.1g}")), True, "1 significant digit"),
        (LEVELS, False, "give --log"),
        (LEVELS / 4e4, False, "give --log"),
        (Y, True, "leave out --log"),
    ],
)
def test_suspicious_earnings(values, log, said):
    panel, text = only_warning(read_earnings, PANEL.assign(y=values), earnings="y", log=log)
    assert said in text and f"Warning: {text}" in panel.notes


def test_a_formula_is_inspected_on_both_sides():
    table = PANEL.assign(wage=LEVELS, educ=(8.0 + PANEL.id % 10).mask(SOME, -9))
    assert "write log(wage)" in only_warning(read_earnings, table, formula="wage ~ C(age)")[1]
    assert "'educ' has" in only_warning(read_earnings, table, formula="log(wage) ~ educ")[1]


@pytest.mark.parametrize("age", [-9, 0, 10, 99, 150, 999])
def test_one_person_does_not_set_the_range_of_ages(age):
    odd = PANEL.id == 7
    panel = read_earnings(PANEL.assign(age=PANEL.age.mask(odd, age)), earnings="y")
    assert panel.checksum == read_earnings(PANEL[~odd], earnings="y").checksum
    assert "for id '7'" in " ".join(panel.notes)


def test_one_person_two_years_early_does_not_start_the_process():
    early = pd.DataFrame({"id": 0, "year": PANEL.year.min() + np.arange(3), "age": [23, 24, 25]})
    panel = read_earnings(pd.concat([PANEL, early.assign(y=10.0)]), earnings="y")
    assert panel.nobs == len(PANEL) + 1 and "outside 25 to" in " ".join(panel.notes)


def test_a_coded_age_is_taken_from_the_other_rows():
    lost = (PANEL.groupby("id").cumcount() > 0) & (PANEL.id % 20 == 0)
    panel = read_earnings(PANEL.assign(age=PANEL.age.mask(lost, -9)), earnings="y")
    assert panel.checksum == read_earnings(PANEL, earnings="y").checksum


@pytest.mark.parametrize("people", [10, 30, 100, 500, 3000])
def test_no_false_alarm_in_simulated_panels(people):
    for seed in range(3):
        table = simulate_earnings(people, seed=seed, missing=0.2)
        assert read_earnings(table, earnings="log_earnings").nobs == len(table)
    table = table.assign(earnings=np.exp(table.log_earnings).round())
    assert read_earnings(table, earnings="earnings", log=True).nobs == len(table)
    RiskPanel.read(table)


@pytest.mark.parametrize(
    ("file", "column", "age"),
    [("nlswork.csv.gz", "ln_wage", "age"), ("wagepan.csv", "lwage", "exper")],
)
def test_no_false_alarm_in_real_panels(data_dir, file, column, age):
    table = pd.read_csv(data_dir / file).assign(wage=lambda t: np.exp(t[column]))
    assert read_earnings(table, earnings=column, age=age).nobs == table[age].count()
    read_earnings(table, earnings="wage", log=True, age=age)
    read_paths(table, [column], series=False, id=None, period=None, log=False)
    RiskPanel.read(table, earnings="wage")
    assert "--log" in only_warning(read_earnings, table, earnings="wage", age=age)[1]
    assert "--log" in only_warning(read_earnings, table, earnings=column, log=True, age=age)[1]


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"earnings": LEVELS.mask(SOME, 9999999)}, "--missing 9999999"),
        ({"earnings": Y}, "looks like log earnings"),
        ({"worth": (LEVELS - 2e4).mask(SOME, 999999999)}, "'worth' has"),
        ({"worth": (LEVELS - 2e4).clip(0, 9e4)}, "'worth' seems to be capped"),
    ],
)
def test_a_panel_of_earnings_risk(change, said):
    table = PANEL.assign(earnings=LEVELS.mask(PANEL.index % 15 == 0, 0), worth=LEVELS - 2e4)
    assert said in only_warning(RiskPanel.read, table.assign(**change), wealth="worth")[1]


QUARTERS = pd.period_range("1980Q1", periods=120, freq="Q")
GROWTH = np.random.default_rng(0).normal(0.005, [0.006, 0.04], (120, 2)).cumsum(axis=0)
MACRO = pd.DataFrame([8000, 2000] * np.exp(GROWTH), QUARTERS, ["consumption", "investment"])


@pytest.mark.parametrize(
    ("where", "value", "said"),
    [
        (slice(50, 51), lambda x: -999, "--missing=-999"),
        (slice(50, 52), lambda x: 9999999, "--missing 9999999"),
        (slice(50, 51), lambda x: 10 * x, "at 1992Q3"),
        (slice(50, None), lambda x: x / 1000, "the unit changes"),
    ],
)
def test_suspicious_series(where, value, said):
    table = MACRO.copy()
    table.iloc[where, 1] = value(table.iloc[where, 1])
    series, text = only_warning(read_series, table)
    assert said in text and series.attrs["warnings"] == [text]


def test_series_that_come_from_python_are_inspected_too():
    macro_cycles(MACRO.astype("Float64"))
    assert "look like logs" in only_warning(macro_cycles, np.log(MACRO))[1]
    mistyped = MACRO.mask(MACRO.iloc[9, 1] == MACRO, 10 * MACRO)
    assert "jumps" in only_warning(macro_cycles, mistyped)[1]
    monthly = MACRO.set_axis(pd.period_range("1980-01", periods=120, freq="M"))
    assert "suits quarters" in only_warning(macro_cycles, monthly)[1]
    with pytest.raises(ModelError, match="lack a value"):
        macro_cycles(MACRO.drop(QUARTERS[9]))


def test_no_false_alarm_in_real_series(data_dir):
    macro_cycles(read_series(data_dir / "us_macro_quarterly.csv"))
    read_series(data_dir / "dfa_wealth_shares.csv")
    for file in (data_dir / "as-published").glob("*.csv"):
        read_series(file, century=1900)


def test_a_lone_missing_month_can_be_interpolated():
    months = pd.period_range("2025-07", periods=9, freq="M")
    table = pd.DataFrame({"x": np.where(months == "2025-10", np.nan, np.arange(9))}, months)
    assert read_series(table)["x"].isna().tolist() == [False, True, False]
    series = read_series(table, interpolate=True)
    assert series["x"].tolist() == [1, 4, 7] and "'2025-10'" in series.attrs["notes"][0]


def test_masked_values_are_never_used():
    paths = AR1(persistence=0.8, stationary_sd=1).simulate(20, people=50, seed=0).squeeze()
    hidden = np.random.default_rng(0).random(paths.shape) < 0.1
    masked = np.ma.array(np.where(hidden, 999, paths), mask=hidden)
    expected = binning(np.where(hidden, np.nan, paths), 15).transition
    for data in (
        masked,
        list(masked),
        [pd.Series(row, dtype="Float64") for row in masked.tolist()],
    ):
        np.testing.assert_array_equal(binning(data, 15).transition, expected)
    with pytest.warns(ModelWarning) as caught:
        binning(masked.data, 15)
    assert "far from all others: 999" in str(caught[0].message)
    with pytest.raises(ModelError, match="missing"):
        Moments.from_observations(masked)
    with pytest.raises(ModelError, match="masked"):
        Moments.from_bootstrap(np.mean, masked)
    assert "999" in only_warning(Moments.from_observations, masked.data[:, 0])[1]


def test_discretize_takes_a_biennial_panel_and_a_long_series(cli, tmp_path):
    warnings.simplefilter("default")

    def chain(table, *flags):
        table.to_csv(path := tmp_path / "a.csv", index=False)
        done = cli(
            "discretize", path, "--column", "y", "--method", "binning", "--n", 3, "--json", *flags
        )
        assert done.status == 0, done.err
        return json.loads(done.out)["chains"]["binning"]["transition"], done.err

    biennial, said = chain(PANEL.assign(year=2 * PANEL.year - 2000 + PANEL.id % 2))
    assert biennial == chain(PANEL)[0] and said.count("2 apart") == 1
    said = chain(PANEL.assign(y=Y.mask(SOME, 9999999)))[1]
    assert said.count("code for a missing") == 1 and "codes for" not in said
    assert "give --log" in chain(PANEL.assign(y=LEVELS))[1]
    y = AR1(persistence=0.8, stationary_sd=1).simulate(100_000, seed=0).ravel()
    long = pd.DataFrame({"id": 1, "t": np.arange(1, 100_001), "y": y})
    assert chain(long)[0] == chain(long[::-1], "--series", "--period", "t")[0]
