"""The earnings process: its parameters, and the covariances that they imply.

At j periods past the first age, y = alpha + beta j + eps + nu + ma nu(-1) + ma_2 nu(-2) + ...
+ measurement error, with eps = persistence eps(-1) + eta.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from math import comb
from typing import NamedTuple

import numpy as np

from ctmodels._numerics.jit import kernel
from ctmodels._typing import FloatArray, IntArray

Params = Mapping[str, float]
VARYING = ("innovation_variance", "transitory_variance")
PHASES = ("expansion", "recession")


class Paths(NamedTuple):
    """By cohort and period: j, and the variances of eta, nu and eps.

    The periods start `Process.order` before the panel's, for the lags of a moving average.
    """

    seniority: FloatArray
    innovation: FloatArray
    transitory: FloatArray
    persistent: FloatArray


@dataclass(frozen=True, kw_only=True, eq=False)
class Process:
    """A specification, laid over the cohorts and periods of a panel.

    `bands` holds the observed ages or periods that share each variance; it is empty if variances
    are constant, or follow the business cycle. `order` is that of the moving average.
    """

    cohorts: IntArray
    periods: IntArray
    first_age: int
    last_age: int
    order: int
    measurement_error: bool
    profiles: bool
    stationary: bool
    variances_by: str | None
    bands: list[IntArray]
    recessions: tuple[int, ...]

    def variance_names(self, stem: str) -> list[str]:
        """The parameters of one shock: one for each band, named by its first age or period."""
        labels = PHASES if self.variances_by == "cycle" else [band[0] for band in self.bands]
        return [f"{stem}_{label}" for label in labels] or [stem]

    def loadings(self, p: Params) -> tuple[float, ...]:
        """The coefficients on nu and its lags."""
        return (1.0, *(float(p[name]) for name in ma_names(self.order)))

    @property
    def bounds(self) -> dict[str, tuple[float, float]]:
        """The range of each parameter, in order. Over a finite life eps need not be stable."""
        variances = [name for stem in VARYING for name in self.variance_names(stem)]
        variances += ["fixed_effect_variance"] + ["initial_variance"] * (not self.stationary)
        bounds = {"persistence": (-0.9999, 0.9999) if self.stationary else (-1.0, 1.2)}
        bounds |= dict.fromkeys(variances, (0.0, np.inf))
        for lag, name in enumerate(ma_names(self.order), 1):
            # No invertible moving average has a larger coefficient.
            bounds[name] = (-float(comb(self.order, lag)), float(comb(self.order, lag)))
        if self.profiles:
            bounds |= {"slope_variance": (0.0, np.inf), "slope_covariance": (-np.inf, np.inf)}
        if self.measurement_error:
            bounds["measurement_variance"] = (0.0, np.inf)
        return bounds

    def guess(self, variance: float, persistence: float) -> dict[str, float]:
        """A starting point that splits `variance` among the components."""
        life = self.last_age - self.first_age
        guess = dict.fromkeys(self.bounds, variance / 4)
        guess |= dict.fromkeys(self.variance_names(VARYING[0]), variance * (1 - persistence) / 2)
        extras = dict.fromkeys(ma_names(self.order), 0.1)
        extras |= {"slope_variance": 0.1 * variance / life**2}
        extras |= {"measurement_variance": variance / 10}
        extras |= {"persistence": persistence, "slope_covariance": 0.02 * variance / life}
        return {name: extras.get(name, value) for name, value in guess.items()}

    def paths(self, p: Params) -> Paths:
        """The variances that each cohort meets in each period."""
        band, at = self._layout
        eta, nu = (np.array([p[name] for name in self.variance_names(s)])[band] for s in VARYING)
        eps, entry, squared = np.zeros_like(eta), self.order, p["persistence"] ** 2
        eps[:, entry] = eta[:, entry] / (1 - squared) if self.stationary else p["initial_variance"]
        _accumulate(eps, eta, float(squared), entry)
        flat = at + eta.shape[1] * np.arange(len(eta))[:, None]
        return Paths((at - entry).astype(float), eta.take(flat), nu.take(flat), eps.take(flat))

    @cached_property
    def _layout(self) -> tuple[IntArray, IntArray]:
        """The band of each cohort at each age, and the position of its age in each period."""
        ages = np.arange(self.first_age - self.order, self.last_age + 1)
        periods = np.arange(self.periods[0] - self.order, self.periods[-1] + 1)
        at = np.clip(periods - self.cohorts[:, None] - ages[0], 0, len(ages) - 1)
        clock = self.cohorts[:, None] + ages if self.by_period else ages[None, :]
        if self.variances_by == "cycle":
            return np.isin(clock, self.recessions).astype(np.int64), at
        # A band takes in the unobserved times before it, and the last one those after it too.
        return np.searchsorted([band[-1] for band in self.bands[:-1]], clock), at

    @property
    def by_period(self) -> bool:
        """Whether the variances depend on the calendar."""
        return self.variances_by in ("period", "cycle")

    def covariances(
        self, p: Params, cohort: IntArray, first: IntArray, second: IntArray
    ) -> FloatArray:
        """Cov(y in period `first`, y in period `second`) for people of this cohort."""
        paths, lag, loadings = self.paths(p), second - first, self.loadings(p)
        row, column = np.searchsorted(self.cohorts, cohort), first + self.order
        j, eps = paths.seniority[row, column], paths.persistent[row, column]
        profile = (
            p["fixed_effect_variance"]
            + p.get("slope_covariance", 0.0) * (2 * j + lag)
            + p.get("slope_variance", 0.0) * j * (j + lag)
        )
        persistent = (p["persistence"] ** np.arange(len(self.periods)))[lag] * eps
        later = np.pad(loadings, (0, len(self.periods)))
        transitory = sum(
            loading * later[lag + k] * paths.transitory[row, column - k]
            for k, loading in enumerate(loadings)
        )
        return profile + persistent + transitory + (lag == 0) * p.get("measurement_variance", 0.0)


@kernel
def _accumulate(eps: FloatArray, eta: FloatArray, decay: float, entry: int) -> None:
    """Carry the variance of eps on from the column `entry`."""
    for row in range(len(eps)):
        for j in range(entry + 1, eps.shape[1]):
            eps[row, j] = decay * eps[row, j - 1] + eta[row, j]


def ma_names(order: int) -> list[str]:
    """The coefficients of a moving average: ma, ma_2, ma_3 and so on."""
    return [f"ma_{lag}" if lag > 1 else "ma" for lag in range(1, order + 1)]


def bands_of(times: IntArray, width: int) -> list[IntArray]:
    """Split the observed ages or periods into runs of `width`.

    The two end runs have at least two each: at the very ends a persistent shock cannot be told
    from a transitory one.
    """
    cuts = range(max(width, 2), len(times) - 1, width)
    return np.split(times, list(cuts))


def slopes_are_possible(p: Params) -> bool:
    """Whether the correlation of the fixed effect and the slope lies between -1 and 1."""
    limit = p["fixed_effect_variance"] * p.get("slope_variance", 0.0)
    return p.get("slope_covariance", 0.0) ** 2 <= limit * (1 + 1e-9)
