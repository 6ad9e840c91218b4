"""The life-cycle earnings process of Guvenen, Karahan, Ozkan and Song."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit

from ctmodels._arguments import checked
from ctmodels._checks import array, count, number
from ctmodels._typing import FloatArray, Seed
from ctmodels.errors import InputError
from ctmodels.income._paths import autoregress
from ctmodels.income.process import Process
from ctmodels.income.shocks import NormalMixture, normal


def _mixture(weight: float, mean: float, sds: tuple[float, float]) -> NormalMixture:
    return NormalMixture(weights=(weight, 1 - weight), means=(mean,), sds=sds)


@checked
@dataclass(frozen=True, kw_only=True)
class GuvenenProcess(Process):
    """Yearly earnings with fat-tailed shocks and spells without work.

    The state is (earnings, z). Earnings are in **levels**, and zero in a year without work::

        earnings = (1 - lost) * exp(z + transitory shock)
        z' = persistence * z + persistent shock

    A spell occurs with probability logistic(a + b t + c z + d t z), where t = (age - 24) / 10.
    It costs the share ``lost`` of the year: an exponential draw, capped at 1. The defaults are
    the benchmark of Guvenen, Karahan, Ozkan and Song (2021), without the age profile and the
    fixed effects, as in Janssens (2022), equation (4.6).

    Parameters
    ----------
    persistence : float
    persistent_shocks, transitory_shocks : NormalMixture
    initial_sd : float
        The standard deviation of z in the year before ``first_age``.
    nonemployment : (a, b, c, d) or None
        None removes the spells.
    spell_rate : float
        The rate of the exponential law; at the default nearly every spell takes the whole year.
    first_age, periods : int
        The working life.
    """

    persistence: float = 0.959
    persistent_shocks: NormalMixture = field(default=_mixture(0.407, -0.085, (0.364, 0.069)))
    transitory_shocks: NormalMixture = field(default=_mixture(0.130, 0.271, (0.285, 0.037)))
    initial_sd: float = 0.714
    nonemployment: Sequence[float] | None = (-3.353, -0.859, -5.034, -2.895)
    spell_rate: float = 1e-4
    first_age: int = 25
    periods: int = 40

    def __post_init__(self) -> None:
        number("persistence", self.persistence, at_least=-1, at_most=1)
        number("initial_sd", self.initial_sd, at_least=0)
        number("spell_rate", self.spell_rate, above=0)
        count("first_age", self.first_age, at_least=0)
        count("periods", self.periods, at_least=2)
        for name in ("persistent_shocks", "transitory_shocks"):
            if not isinstance(getattr(self, name), NormalMixture):
                raise InputError(f"{name} must be a NormalMixture.")
        if self.nonemployment is not None:
            logit = array("nonemployment", self.nonemployment, ndim=1)
            if len(logit) != 4:
                raise InputError("nonemployment needs the four coefficients (a, b, c, d), or None.")
            object.__setattr__(self, "nonemployment", tuple(logit.tolist()))

    @property
    def names(self) -> tuple[str, ...]:
        """The variables of the state."""
        return ("earnings", "z")

    def without_nonemployment(self) -> Self:
        """Return the process in which everyone always works."""
        return self.replace(nonemployment=None)

    def without_mixtures(self) -> Self:
        """Return the process with normal shocks of the same variances."""
        return self.replace(
            persistent_shocks=normal(self.persistent_shocks.moments().sd),
            transitory_shocks=normal(self.transitory_shocks.moments().sd),
        )

    def nonemployment_probability(self, age: ArrayLike, z: ArrayLike) -> FloatArray:
        """Return the probability of a spell without work; the arguments broadcast."""
        t = (np.asarray(age) - 24) / 10
        if self.nonemployment is None:
            return np.zeros(np.broadcast_shapes(t.shape, np.shape(z)))
        a, b, c, d = self.nonemployment
        return expit(a + b * t + (c + d * t) * np.asarray(z))

    def simulate(
        self, periods: int | None = None, *, people: int | None = None, seed: Seed = None
    ) -> FloatArray:
        """Draw (earnings, z) from ``first_age`` on, with shape (people, periods, 2).

        ``periods`` defaults to the working life. Without ``people`` the first axis is left out.
        """
        periods = self.periods if periods is None else periods
        return super().simulate(periods, people=people, seed=seed)

    def _draw(self, rng: np.random.Generator, people: int, periods: int) -> FloatArray:
        shape = people, periods
        shocks = self.persistent_shocks.rvs(shape, seed=rng)
        shocks[:, 0] += self.persistence * rng.normal(0, self.initial_sd, people)
        z = autoregress(self.persistence, shocks)
        risk = self.nonemployment_probability(self.first_age + np.arange(float(periods)), z)
        lost = (rng.random(shape) < risk) * rng.exponential(1 / self.spell_rate, shape).clip(max=1)
        earnings = (1 - lost) * np.exp(z + self.transitory_shocks.rvs(shape, seed=rng))
        return np.stack([earnings, z], axis=-1)
