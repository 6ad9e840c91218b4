"""Simulated surveys of an economy."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ctmodels._typing import FloatArray
from ctmodels.distribution import WealthDistribution
from ctmodels.errors import InputError
from likelihood.data.sample import WealthSample
from likelihood.wealth._laws import ExactLaw
from likelihood.wealth.model import WealthLikelihood

Macro = dict[str, tuple[float, float]]
OBSERVABLES = ("wealth", "states", "income")


@dataclass(frozen=True)
class Population:
    """What a survey of an equilibrium draws from; `income` is by state, if it is observed."""

    wealth: WealthDistribution
    aggregates: dict[str, float]
    observe: str
    income: FloatArray | None
    income_error: float

    @classmethod
    def of(cls, model: WealthLikelihood, theta: FloatArray, observe: str) -> Population:
        """Solve `model` at `theta`. Households that the likelihood would drop are never drawn."""
        law = model._evaluate(theta).law
        if observe == "income" and not isinstance(law, ExactLaw):
            raise InputError("Only a continuous-time economy can be surveyed for income.")
        wealth = law.wealth().above_limit() if model.below == "drop" else law.wealth()
        income = law.income() if isinstance(law, ExactLaw) else None
        return cls(wealth, model.aggregates(theta), observe, income, model.income_error)

    def survey(self, n: int, rng: np.random.Generator) -> WealthSample:
        """Draw `n` independent households."""
        if self.observe == "wealth":
            return WealthSample(self.wealth.rvs(n, seed=rng))
        wealth, states = self.wealth.rvs_joint(n, seed=rng)
        if self.observe == "states" or self.income is None:
            return WealthSample(wealth, states=states)
        return WealthSample(
            wealth, income=self.income[states] * rng.lognormal(0, self.income_error, n)
        )


def observed_in(data: WealthSample | None) -> str:
    """Return which of `OBSERVABLES` a sample holds."""
    if data is not None and data.states is not None:
        return "states"
    return "wealth" if data is None or data.income is None else "income"


def remeasured(macro: Macro, means: Mapping[str, float], rng: np.random.Generator) -> Macro:
    """Draw the macro measurements again, around `means`."""
    return {name: (rng.normal(means[name], error), error) for name, (_, error) in macro.items()}
