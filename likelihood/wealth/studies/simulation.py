"""Simulated surveys of an economy."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ctmodels._typing import FloatArray, IntArray
from ctmodels.distribution import WealthDistribution
from ctmodels.errors import InputError
from ctmodels.laws import BinnedLaw
from likelihood.data.sample import WealthSample
from likelihood.data.two_assets import TwoAssetSample
from likelihood.wealth.core import Likelihood
from likelihood.wealth.survey.bins import SurveyBins
from likelihood.wealth.survey.liquid import LiquidGivenIlliquid
from likelihood.wealth.survey.measurement import as_reported

Macro = dict[str, tuple[float, float]]
OBSERVABLES = ("wealth", "states", "income")


@dataclass(frozen=True)
class Population:
    """What a survey of an equilibrium draws from.

    Attributes
    ----------
    wealth : WealthDistribution
        The law of true wealth.
    income : ndarray or None
        Labour income by state, if it is observed; with fixed effects, by type and state.
    bins : SurveyBins or None
        The measurement error, and where the rich are oversampled, how densely.
    liquid : LiquidGivenIlliquid or None
        With two assets, ``wealth`` is illiquid, and this draws the other.
    total : bool
        Whether income includes the interest on wealth.
    no_income : float
        The share who report none.
    """

    wealth: WealthDistribution
    aggregates: dict[str, float]
    observe: str
    income: FloatArray | None
    income_error: float
    bins: SurveyBins | None
    liquid: LiquidGivenIlliquid | None = None
    total: bool = False
    no_income: float = 0.0

    @classmethod
    def of(cls, model: Likelihood, theta: FloatArray, observe: str) -> Population:
        """Solve `model` at `theta`. Households that the likelihood would drop are never drawn."""
        point, data = model._evaluate(theta), model._problem.observations
        law, bins = point.law, model._problem.bins
        wealth, income = law.wealth(), None
        if observe == "income":
            if not model._current_objective().exact:
                raise InputError("Only a continuous-time economy can be surveyed for income.")
            income = law.income()
            if model.economy.income.effects.size > 1:
                wealth = _by_column(law, model.grid[:: model._problem.stride])
        # With measurement error, some of those at a limit below zero report more than it.
        if model.below == "drop" and not (model.wealth_error and wealth.edges[0] < 0):
            wealth = wealth.above_limit()
        liquid = None
        if model._problem.joint is not None:
            if observe != "wealth":
                raise InputError("A survey of two assets observes those, and no income or state.")
            liquid = LiquidGivenIlliquid(*law.joint(), model.wealth_error)  # type: ignore[attr-defined, call-arg]
        means = model.aggregates(theta)
        total = data is not None and data.sample.income_kind == "total"
        reports = (total, 0.0 if data is None else data.no_income)
        return cls(wealth, means, observe, income, point.income_error, bins, liquid, *reports)

    @property
    def reported(self) -> WealthDistribution:
        """The law of wealth as it is reported."""
        return as_reported(self.wealth, 0.0 if self.bins is None else self.bins.error)

    def survey(self, n: int, rng: np.random.Generator) -> WealthSample:
        """Draw a sample whose effective size is about `n`."""
        sizes = None if self.bins is None else self.bins.sizes
        weights, states = None, None
        if self.bins is not None and sizes is not None and sizes.max() > 1.01 * sizes.min():
            wealth, weights = oversampled(self.wealth, self.bins.edges[:-1], sizes, n, rng)
            if self.observe != "wealth":
                states = _states_given(self.wealth, wealth, rng)
        elif self.observe == "wealth":
            wealth = self.wealth.rvs(n, seed=rng)
        else:
            wealth, states = self.wealth.rvs_joint(n, seed=rng)
        liquid = None if self.liquid is None else self.liquid(wealth, rng)
        interest = self.aggregates["r"] * wealth if self.total else 0.0
        if self.bins is not None and self.bins.error:
            wealth = wealth * rng.lognormal(0, self.bins.error, wealth.size)
        if liquid is not None:
            return TwoAssetSample(liquid, wealth, weights)
        if self.income is None:
            return WealthSample(wealth, weights, states=states)
        income = (self.income[states] + interest) * rng.lognormal(0, self.income_error, wealth.size)
        if self.no_income:
            income[rng.random(income.size) < self.no_income] = 0.0
        kind = "total" if self.total else "labor"
        return WealthSample(wealth, weights, income=income, income_kind=kind)


def _by_column(law: BinnedLaw, edges: FloatArray) -> WealthDistribution:
    """Return the law with a column for each type and state, since the types earn differently."""
    with np.errstate(divide="ignore"):
        logs = np.log(np.maximum(law.bins, 0.0)) + law.log_units[:, None]
    return WealthDistribution(edges, logs)


def oversampled(
    law: WealthDistribution, edges: FloatArray, rates: FloatArray, n: int, rng: np.random.Generator
) -> tuple[FloatArray, FloatArray]:
    """Draw wealth and weights, sampling the ranges that `edges` divide at these relative `rates`.

    Kish's effective size of the sample is about `n`.
    """
    above = np.concatenate([[1.0], law.sf(edges), [0.0]])
    shares = -np.diff(above)
    counts = rng.poisson(n * (shares / rates).sum() * rates * shares)
    tails = np.repeat(above[1:], counts) + np.repeat(shares, counts) * (
        1 - rng.random(counts.sum())
    )
    return law.ppf(np.clip(1.0 - tails, 0.0, 1.0)), np.repeat(1.0 / rates, counts)


def _states_given(
    law: WealthDistribution, wealth: FloatArray, rng: np.random.Generator
) -> IntArray:
    rows = np.minimum(law.edges.searchsorted(wealth), law.edges.size - 1)
    cumulative = np.exp(law.log_mass).cumsum(axis=1)[rows]
    return (rng.random(wealth.size)[:, None] * cumulative[:, -1:] > cumulative[:, :-1]).sum(axis=1)


def observed_in(data: WealthSample | None) -> str:
    """Return which of `OBSERVABLES` a sample holds."""
    if data is not None and data.states is not None:
        return "states"
    return "wealth" if data is None or data.income is None else "income"


def remeasured(macro: Macro, means: Mapping[str, float], rng: np.random.Generator) -> Macro:
    """Draw the macro measurements again, around `means`."""
    return {name: (rng.normal(means[name], error), error) for name, (_, error) in macro.items()}
