"""A wrong argument is named, with what to pass; every other call and error is left alone."""

import dataclasses
import inspect
import pickle
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pytest

from ctmodels import Aiyagari, InputError, ModelWarning, WealthDistribution
from ctmodels._arguments import checked
from ctmodels.income import AR1, tauchen
from likelihood import WealthLikelihood, WealthSample
from likelihood.identification import distance
from likelihood.plots import plot_fit, plot_solution
from likelihood.wealth import bootstrap


@checked
def faulty(
    law: WealthDistribution | None = None,
    n: int = 1,
    x: float = 0.0,
    names: Sequence[str] = (),
    limits: "Mapping[str, tuple[float, float]] | None" = None,
    path: str | Path = "",
):
    raise KeyError("a fault of our own")


class Mine:
    pass


@pytest.mark.parametrize(
    "right",
    [
        {},
        {"law": Mine()},
        {"n": np.int32(2), "x": np.float32(2)},
        {"x": 2, "names": np.array(["a"]), "path": Path("a")},
        {"names": {"a": 1}.keys(), "limits": {"a": [0, np.inf]}},
    ],
)
def test_a_fault_of_our_own_is_not_blamed_on_right_arguments(right):
    with pytest.raises(KeyError, match="of our own"):
        faulty(**right)


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ({"n": 2.5}, "n must be a whole number; got 2.5."),
        ({"x": np.nan}, "x must be a number; got nan."),
        ({"names": "a"}, "names must be a list of names; got the text 'a'. Write ['a']."),
        ({"law": Aiyagari}, "law must be a WealthDistribution or None; got the class Aiyagari."),
        (
            {"limits": {"a": 1}},
            "limits must be a dict from names to pairs of numbers or None; got the dict {'a': 1}.",
        ),
    ],
)
def test_the_message_says_what_came_and_what_was_expected(wrong, message):
    with pytest.raises(InputError) as caught:
        faulty(**wrong)
    assert str(caught.value) == message
    assert isinstance(caught.value.__cause__, KeyError)


def test_an_unknown_keyword_keeps_pythons_message():
    with pytest.raises(TypeError, match="unexpected keyword argument 'm'"):
        faulty(m=1, n=2.5)


def test_the_usual_mix_ups_are_told_what_to_pass():
    solved = Aiyagari().solve()
    wealth = solved.wealth.rvs(400, seed=0)
    fit = WealthLikelihood(Aiyagari(), wealth, ["rho"]).fit(starts=1, checks=False)
    for call, advice in [
        (lambda: bootstrap(fit), r"got a WealthFit.*WealthLikelihood\(economy, data\).*in fit="),
        (lambda: plot_fit(fit, wealth), r"data must be a WealthSample; got an array.*\(wealth"),
        (lambda: WealthLikelihood(Aiyagari(), macro="labor_share"), r"\{'labor_share': \(0.64"),
        (lambda: WealthLikelihood(Aiyagari(), "survey.csv"), r"read_wealth\(file\)"),
        (lambda: plot_solution(Aiyagari()), r"Pass its \.solve\(\)"),
        (lambda: distance(solved, solved.wealth), r"reference must be .* Pass its \.wealth\."),
        (lambda: distance(Mine(), solved.wealth), "reference must be .* got a Mine"),
    ]:
        with pytest.raises(InputError, match=advice):
            call()


def test_signatures_and_pickles_are_kept():
    assert list(inspect.signature(tauchen).parameters) == ["process", "n", "width"]
    fields = {field.name for field in dataclasses.fields(Aiyagari)}
    assert set(inspect.signature(Aiyagari).parameters) == fields
    for thing in (tauchen, WealthSample, WealthSample.replace, Aiyagari(gamma=3)):
        assert pickle.loads(pickle.dumps(thing)) == thing


def test_a_warning_points_to_the_users_line():
    with warnings.catch_warnings(record=True, action="always", category=ModelWarning) as caught:
        tauchen(AR1(persistence=0.99, stationary_sd=0.6), 5)
    assert [warning.filename for warning in caught] == [__file__]
