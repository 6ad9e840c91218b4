"""The recursions of the variance v in a GARCH process, given the standardised shock u."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_ndtr

from ctmodels._numerics.jit import kernel
from ctmodels._typing import FloatArray
from ctmodels.errors import InputError
from ctmodels.income._paths import autoregress

_MEAN_SIZE = math.sqrt(2 / math.pi)  # E|u|
_NEGLIGIBLE = 1e-12  # the weight of the oldest shock that an infinite sum takes in
_MOST_TERMS = 1_000_000  # of that sum, where the persistence is almost 1


@dataclass(frozen=True)
class Garch:
    """v' = c + d v + (f + g [u < 0]) u^2, with the letters of Janssens (2021).

    In each recursion v' is monotone in u on both sides of one shock, the `pivot`.
    """

    c: float
    d: float
    f: float
    g: float

    def check(self) -> None:
        """Refuse coefficients under which the variance has no positive, finite mean."""
        if self.mean <= 0:
            raise InputError("variance_intercept + arch + leverage / 2 must be positive.")

    def next(self, v: ArrayLike, u: ArrayLike) -> FloatArray:
        """Return v'."""
        return self.c + self.d * np.asarray(v) + (self.f + self.g * np.less(u, 0)) * np.square(u)

    @property
    def pivot(self) -> float:
        return 0.0

    def distances(self, v: FloatArray, targets: FloatArray) -> tuple[FloatArray, FloatArray]:
        """How far below and above the pivot u must lie for v' to reach each target: [v, target]."""
        gaps = targets - self.next(v, 0.0)[:, None]
        return np.sqrt(_needed(gaps, self.f + self.g)), np.sqrt(_needed(gaps, self.f))

    @property
    def calm(self) -> float:
        """Where the variance settles if every shock is the pivot."""
        return self.c / (1 - self.d)

    def disturbed(self, size: float) -> float:
        """The variance after a shock of this size in calm times, without the sign's effect."""
        return self.calm + self.f * size**2

    @property
    def rises_with_shocks(self) -> bool:
        """Whether no coefficient is negative, so that `calm` is a floor."""
        return min(self.d, self.f, self.f + self.g) >= 0

    @property
    def persistence(self) -> float:
        """The share of a change in the variance that is expected to last a period."""
        return self.d

    @property
    def mean(self) -> float:
        return (self.c + self.f + self.g / 2) / (1 - self.d)

    @property
    def sd(self) -> float:
        down, up = self.f + self.g, self.f
        return ((1.5 * (down**2 + up**2) - ((down + up) / 2) ** 2) / (1 - self.d**2)) ** 0.5

    def comovement(self, decay: float) -> float:
        """Cov(y^2, v) without leverage, where `decay` is the squared persistence of y."""
        return (self.d * self.sd**2 + 2 * self.f * self.mean) / (1 - decay * self.d)

    def span(self) -> tuple[float, float, float]:
        """The floor, mean and standard deviation of v, on the scale on which grids are even."""
        return max(self.calm, 0.0) if self.rises_with_shocks else 0.0, self.mean, self.sd

    def from_scale(self, nodes: FloatArray) -> FloatArray:
        """Return the variances at nodes of that scale."""
        return nodes

    def paths(self, u: FloatArray) -> FloatArray:
        """The variance after each shock, shape (people, periods), from its mean in the first."""
        inflow = self.next(0.0, u)
        inflow[:, 0] = self.mean
        return autoregress(self.d, inflow)


class Ngarch(Garch):
    """v' = c + d v + f v (u - g)^2 (Engle and Ng, 1993)."""

    def check(self) -> None:
        if self.c <= 0 or not abs(self.persistence) < 1:
            raise InputError(
                "An NGARCH needs a positive variance_intercept, and variance_persistence + "
                f"arch * (1 + leverage**2) between -1 and 1; that is {self.persistence:.4g}."
            )

    def next(self, v: ArrayLike, u: ArrayLike) -> FloatArray:
        return self.c + np.asarray(v) * (self.d + self.f * (np.asarray(u) - self.g) ** 2)

    @property
    def pivot(self) -> float:
        return self.g

    def distances(self, v: FloatArray, targets: FloatArray) -> tuple[FloatArray, FloatArray]:
        gaps = (targets - self.next(v, self.g)[:, None]) / v[:, None]
        distance = np.sqrt(_needed(gaps, self.f))
        return distance, distance

    def disturbed(self, size: float) -> float:
        return self.calm * (1 + self.f * size**2)

    @property
    def rises_with_shocks(self) -> bool:
        return min(self.d, self.f) >= 0

    @property
    def persistence(self) -> float:
        return self.d + self.f * (1 + self.g**2)

    @property
    def mean(self) -> float:
        return self.c / (1 - self.persistence)

    @property
    def sd(self) -> float:
        noise = self.f**2 * (2 + 4 * self.g**2)  # the variance of the factor on v
        slack = 1 - self.persistence**2 - noise
        return self.mean * (noise / slack) ** 0.5 if slack > 0 else math.inf

    def comovement(self, decay: float) -> float:
        inflow = self.persistence * self.sd**2 + 2 * self.f * (self.mean**2 + self.sd**2)
        return inflow / (1 - decay * self.persistence)

    def span(self) -> tuple[float, float, float]:
        floor, mean, sd = super().span()
        return floor, mean, min(sd, 2 * mean)  # a grid cannot follow a tail without a variance

    def paths(self, u: FloatArray) -> FloatArray:
        return _compound(self.mean, self.c, self.d + self.f * (u - self.g) ** 2)


class Egarch(Garch):
    """log v' = c + d log v + f (|u| - E|u|) - g u (Nelson, 1991)."""

    def check(self) -> None:
        if not 0 < self.mean < math.inf:
            raise InputError(
                "The variance of this EGARCH is out of range. variance_intercept / (1 - "
                "variance_persistence) is the mean of its log."
            )

    def next(self, v: ArrayLike, u: ArrayLike) -> FloatArray:
        return np.exp(self.d * np.log(v) + self._inflow(np.asarray(u)))

    def distances(self, v: FloatArray, targets: FloatArray) -> tuple[FloatArray, FloatArray]:
        with np.errstate(divide="ignore"):
            gaps = np.log(np.maximum(targets, 0) / self.next(v, 0.0)[:, None])
        return _needed(gaps, self.f + self.g), _needed(gaps, self.f - self.g)

    @property
    def calm(self) -> float:
        return math.exp((self.c - self.f * _MEAN_SIZE) / (1 - self.d))

    def disturbed(self, size: float) -> float:
        return self.calm * math.exp(self.f * size)

    @property
    def rises_with_shocks(self) -> bool:
        return min(self.d, self.f - abs(self.g)) >= 0

    @property
    def mean(self) -> float:
        return self._moment(1)

    @property
    def sd(self) -> float:
        return max(self._moment(2) - self.mean**2, 0.0) ** 0.5 if self.f or self.g else 0.0

    def comovement(self, decay: float) -> float:
        return math.nan

    def span(self) -> tuple[float, float, float]:
        mean = self.c / (1 - self.d)
        sd = ((self.f**2 * (1 - _MEAN_SIZE**2) + self.g**2) / (1 - self.d**2)) ** 0.5
        far_below = mean - 10 * sd  # stands in for a floor where there is none
        return math.log(self.calm) if self.rises_with_shocks else far_below, mean, sd

    def from_scale(self, nodes: FloatArray) -> FloatArray:
        return np.exp(nodes)

    def paths(self, u: FloatArray) -> FloatArray:
        inflow = self._inflow(u)
        inflow[:, 0] = self.c / (1 - self.d)
        return np.exp(autoregress(self.d, inflow))

    def _inflow(self, u: FloatArray) -> FloatArray:
        return self.c + self.f * (np.abs(u) - _MEAN_SIZE) - self.g * u

    def _moment(self, power: int) -> float:
        """E v^power: a product over past shocks, each with the weight d^k in log v."""
        terms = min(math.log(_NEGLIGIBLE) / math.log(max(abs(self.d), 0.1)), _MOST_TERMS)
        weights = power * self.d ** np.arange(math.ceil(terms))
        sides = np.outer([self.f + self.g, self.f - self.g], weights)
        logs = np.logaddexp(*(sides**2 / 2 + log_ndtr(sides))) - weights * self.f * _MEAN_SIZE
        with np.errstate(over="ignore"):
            return float(np.exp(power * self.c / (1 - self.d) + logs.sum()))


FORMS = {"garch": Garch, "ngarch": Ngarch, "egarch": Egarch}


def _needed(gaps: FloatArray, response: float) -> FloatArray:
    """Solve response * x = gap for x >= 0; 0 where the gap lies on the other side."""
    return np.maximum(gaps / response, 0) if response else np.where(gaps > 0, np.inf, 0.0)


@kernel
def _compound(start: float, intercept: float, factors: FloatArray) -> FloatArray:
    v: FloatArray = np.full_like(factors, start)
    for i in range(v.shape[0]):
        for t in range(1, v.shape[1]):
            v[i, t] = intercept + factors[i, t] * v[i, t - 1]
    return v
