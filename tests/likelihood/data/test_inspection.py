"""Caps, rounding, codes and far values in a wealth sample; and silence where there are none."""

import numpy as np
import pandas as pd
import pytest

from ctmodels.errors import InputError
from likelihood.data import WealthSample, inspect_wealth, read_wealth

RNG = np.random.default_rng(0)
X, U = RNG.gamma(2.2, 1.6, 20_000), RNG.random(20_000)
CAP = np.quantile(X, 0.98)


def digits(x, d):
    return np.array([float(f"{value:.{d}g}") for value in x])


def look(x, **keywords):
    return inspect_wealth(WealthSample(x), **keywords)


def test_a_cap_is_found_and_named():
    found = look(np.minimum(X, CAP))
    assert (found.cap, found.lower, found.warnings) == (CAP, None, ())
    assert f"capped at {CAP}: 400 values (2.0%)" in found.notes[0]
    assert look(np.minimum(X[:200], np.sort(X[:200])[-4])).cap == np.sort(X[:200])[-4]


@pytest.mark.parametrize(
    ("true", "answers", "said"),
    [
        (X, digits(X, 1), "The answers in 'wealth' are rounded to 1 significant digit."),
        (X, digits(X, 2).astype(np.float32), "2 significant digits"),
        (X - 2, digits(X - 2, 1), "1 significant digit"),
        (X[:100], digits(X[:100], 1), "1 significant digit"),
        (X, X.round(), "multiples of 1."),
        (X, 3 * (X / 3).round(), "multiples of 3."),
        (2e4 * X, 5000 * (4 * X).round(), "multiples of 5,000."),
        (X, np.where(U < 0.3, X.round(), X), "% of the answers"),
        (X, np.where(U < 0.5, digits(X, 1), X), "1 significant digit"),
        (1e3 * X, np.where(U < 0.4, 1e3 * X.round(), 1e2 * (10 * X).round()), "of 100 or 1,000."),
    ],
)
def test_each_rounded_answer_has_an_interval_that_holds_the_truth(true, answers, said):
    found = look(answers)
    assert said in found.notes[0] and found.cap is None and not found.warnings
    assert np.mean((found.lower <= true) & (true <= found.upper)) > 0.998


def test_intervals_are_no_wider_than_the_rounding():
    answers = digits(X, 1)
    found = look(answers)
    for value, ends in {3: (2.5, 3.5), 10: (9.5, 15), 1: (0.95, 1.5), 0.4: (0.35, 0.45)}.items():
        k = np.flatnonzero(answers == value)[0]
        assert (found.lower[k], found.upper[k]) == pytest.approx(ends)
    found = look(np.where(U < 0.3, X.round(), X))
    assert np.array_equal(found.upper - found.lower == 1, (U < 0.3) | (X < 0.5))


@pytest.mark.parametrize(
    ("answers", "cap"),
    [
        (np.minimum(X, 10).round(), 9.5),
        (digits(np.minimum(X, 8), 1), 7.5),
        (np.minimum(digits(X, 1), 9.74), 9.74),
        (np.minimum(np.where(U < 0.3, X.round(), X), 10), 10),
    ],
)
def test_a_cap_on_rounded_answers(answers, cap):
    found = look(answers)
    assert found.cap == cap
    assert np.array_equal(np.isinf(found.upper), answers == answers.max())


def test_brackets_are_intervals_with_a_warning():
    edges = np.array([0, 1, 2, 3.5, 5, 8, 12, 30])
    found = look(1.27 * ((edges[1:] + edges[:-1]) / 2)[edges.searchsorted(X) - 1])
    assert "only 7 different values" in found.warnings[0]
    assert np.array_equal(np.unique(found.lower)[1:], np.unique(found.upper)[:-1])


@pytest.mark.parametrize(
    ("answers", "flag"),
    [
        (np.r_[X, 999999999, 999999999], "--missing 999999999"),
        (np.r_[RNG.lognormal(14, 3, 5000), 9999998], "--missing 9999998"),
        (np.r_[X, np.float32(999999999)], "--missing 1000000000"),
        (np.where(U < 0.02, -9, X), "--missing=-9"),
        (np.where(U < 0.02, -1, 1e4 * X), "--missing=-1"),
        (np.where(U < 0.01, -99, (1e4 * (X - 1)).round()), "--missing=-99"),
        (np.where(U < 0.01, 99999, (5e4 * X).round()), "--missing 99999"),
        (np.r_[X, 1234.5], "--missing 1234.5"),
        (np.r_[X, -4321], "--missing=-4321"),
        (np.where(X > CAP, X[X > CAP].mean(), X), "--top-censor 0.9799"),
        (np.maximum(X, 1.5), "lowest positive amount"),
        (np.arange(100.0), "--wealth"),
        (RNG.normal(11, 2, 1000), "the log of wealth"),
    ],
)
def test_what_is_not_certain_is_a_warning_that_names_the_remedy(answers, flag):
    found = look(answers)
    assert len(found.warnings) == 1 and flag in found.warnings[0]
    assert found.cap is None and not found.notes


def test_a_cap_of_nines_may_also_be_a_code():
    found = look(np.minimum((1e4 * X).round(), 99999))
    assert found.cap == 99999 and "--missing 99999" in found.warnings[0]


def test_codes_and_rounding_are_sought_in_the_amounts_as_recorded():
    table = pd.DataFrame({"wealth": np.where(U < 0.01, -9, 1000 * X.round())})
    found = inspect_wealth(read_wealth(table, scale=1 / 1270))
    assert "--missing=-9" in found.warnings[0] and "multiples of 1,000" in found.notes[0]
    assert (found.upper - found.lower)[U >= 0.01] == pytest.approx(1000 / 1270)


def test_weights_and_income_are_looked_at_too():
    sample = WealthSample(X, np.where(U < 0.01, 9999999, 1 + U))
    assert "'weight' has" in inspect_wealth(sample).warnings[0]
    assert "units seem to differ" in inspect_wealth(WealthSample(X, income=1e3 + U)).warnings[0]


def test_an_atom_at_the_borrowing_limit_is_ordinary():
    assert not look(np.maximum(X, 1.5), limit=1.5).warnings


def test_one_household_at_the_top_is_no_cap():
    sample = WealthSample(np.r_[X[:500], [30.0] * 5], clusters=np.r_[np.arange(500), [500] * 5])
    assert inspect_wealth(sample).cap is None


CLEAN = {
    "lognormal": lambda rng, n: rng.lognormal(11, 1.8, n),
    "pareto": lambda rng, n: 1e4 * rng.pareto(1.1, n),
    "atom at a limit of -1": lambda rng, n: np.maximum(rng.gamma(2, 1, n) - 1.5, -1),
    "atom at zero": lambda rng, n: np.maximum(rng.normal(1, 1, n), 0),
    "whole dollars": lambda rng, n: (rng.lognormal(10, 1.8, n) - rng.lognormal(7, 1.5, n)).round(),
    "five equal imputations": lambda rng, n: np.repeat(rng.lognormal(11, 1.8, n // 5), 5),
}


@pytest.mark.parametrize("law", CLEAN)
def test_no_false_alarm_in_simulated_samples(law):
    rng = np.random.default_rng(1)
    for n in [5, 10, 30, 100, 300, 1000] * 12 + [10_000, 100_000]:
        found = look(CLEAN[law](rng, n))
        assert not found.notes + found.warnings, n


@pytest.mark.parametrize(
    ("file", "columns"),
    [
        ("scf_2013.csv.gz", {"weight": "wgt", "cluster": "household"}),
        ("scf_2016.csv.gz", {"income": "wageinc"}),
        ("scf_10pct.csv", {"weight": "weight", "scale": 0.001}),
        ("shiw_2020.csv.gz", {"weight": "wgt", "income": "income"}),
        ("as-published/SCFwealthDataReduced.txt", {"wealth": 1, "weight": 2}),
    ],
)
def test_no_false_alarm_in_real_surveys(data_dir, file, columns):
    found = inspect_wealth(read_wealth(data_dir / file, **columns))
    assert not found.notes + found.warnings and found.cap is None and found.lower is None


@pytest.mark.parametrize("x", [[0.0], [1.0, 1.0], [0, 0, 0, 1], [-9, 9999999], [1e-300, 1e300] * 9])
def test_tiny_samples_pass(x):
    assert look(x).cap is None
    with pytest.raises(InputError, match="WealthSample"):
        inspect_wealth(x)


@pytest.mark.parametrize(
    "wealth",
    [
        np.ma.masked_equal([1, 2, 999], 999),
        pd.array([1, 2, None], dtype="Int64"),
        pd.Series([1, 2, None], dtype="Float64"),
        pd.Series([1, 2, None], dtype="category"),
    ],
)
def test_a_container_keeps_its_missing_values(wealth):
    sample = WealthSample(wealth, [1, 2, 3], clusters=["a", "b", "c"])
    assert sample.wealth.tolist() == [1, 2] and sample.weights.tolist() == [1, 2]
    assert sample.notes == ("Dropped 1 row with a masked or missing value.",)
    assert len(WealthSample([5, 6, 7], wealth)) == 2


def test_states_go_in_the_order_given():
    table = pd.DataFrame({"wealth": [1, 2, 3], "job": ["employed", "Unemployed", "employed"]})
    plain = read_wealth(table, state="job")
    assert plain.state_labels == ("employed", "Unemployed") and "--state-order" in plain.notes[-1]
    ordered = table.assign(job=pd.Categorical(table.job, ["Unemployed", "employed"], ordered=True))
    for sample in (
        read_wealth(table, state="job", state_order=["unemployed", "employed"]),
        read_wealth(ordered, state="job"),
        WealthSample(ordered.wealth, states=ordered.job).replace(name="w"),
    ):
        assert sample.states.tolist() == [1, 0, 1]
        assert sample.state_labels == ("Unemployed", "employed")
    with pytest.raises(InputError, match="leaves out 'Unemployed'"):
        read_wealth(table, state="job", state_order=["employed", "retired"])
