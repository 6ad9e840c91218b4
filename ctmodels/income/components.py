"""Log earnings as a sum of persistent, transitory and permanent components."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ctmodels._arguments import checked
from ctmodels._checks import array, number
from ctmodels._typing import FloatArray
from ctmodels.errors import InputError
from ctmodels.income._matrix import probability_vector
from ctmodels.income._paths import autoregress, draw_states
from ctmodels.income.autoregressive import AR1
from ctmodels.income.garch import GARCH
from ctmodels.income.moments import Moments, from_cumulants
from ctmodels.income.process import StationaryProcess, checked_persistence


@checked
@dataclass(frozen=True, kw_only=True)
class PersistentTransitory(StationaryProcess):
    """The canonical earnings process: y = persistent + transitory + fixed effect.

    The state is y, then the state of the persistent part, then the fixed effect if there is one.

    Parameters
    ----------
    persistent : AR1 or GARCH
    transitory_sd : float
        The standard deviation of a normal shock that lasts one period.
    fixed_effect_sd : float
        The standard deviation of a normal effect that lasts for life.
    """

    persistent: AR1 | GARCH
    transitory_sd: float = 0.0
    fixed_effect_sd: float = 0.0

    BOUNDS = {"transitory_sd": (0.0, np.inf), "fixed_effect_sd": (0.0, np.inf)}

    def __post_init__(self) -> None:
        if not isinstance(self.persistent, AR1 | GARCH):
            kind = type(self.persistent).__name__
            raise InputError(f"persistent must be an AR1 or a GARCH, not {kind}.")
        number("transitory_sd", self.transitory_sd, at_least=0)
        number("fixed_effect_sd", self.fixed_effect_sd, at_least=0)

    @property
    def names(self) -> tuple[str, ...]:
        """The variables of the state."""
        fixed = ("fixed_effect",) if self.fixed_effect_sd else ()
        return ("y", "persistent", *self.persistent.names[1:], *fixed)

    def moments(self) -> Moments:
        """Return the stationary moments of y."""
        mean, variance, *higher = self.persistent.moments().cumulants
        return from_cumulants(
            mean, variance + self.transitory_sd**2 + self.fixed_effect_sd**2, *higher
        )

    def _autocorrelation(self, lag: int) -> float:
        lasting = self.persistent.moments().variance * self.persistent.autocorrelation(lag)
        return (lasting + self.fixed_effect_sd**2) / self.moments().variance if lag else 1.0

    def _conditional_moments(self, states: FloatArray) -> Moments:
        persistent = states[:, 1 : 1 + len(self.persistent.names)]
        mean, variance, *higher = self.persistent.conditional_moments(persistent).cumulants
        fixed = states[:, -1] if self.fixed_effect_sd else 0.0
        return from_cumulants(mean + fixed, variance + self.transitory_sd**2, *higher)

    def _draw(self, rng: np.random.Generator, people: int, periods: int) -> FloatArray:
        persistent = self.persistent._draw(rng, people, periods)
        fixed = np.repeat(rng.normal(0, self.fixed_effect_sd, (people, 1, 1)), periods, axis=1)
        y = persistent[..., :1] + fixed + rng.normal(0, self.transitory_sd, fixed.shape)
        return np.concatenate([y, persistent, fixed], axis=-1)[..., : len(self.names)]


@checked
@dataclass(frozen=True, kw_only=True)
class VarianceTypes(StationaryProcess):
    """An AR(1) plus a transitory shock, with variances that differ between people for life.

    The state is (y, persistent, type). See Janssens (2021), Appendix B.3.

    Parameters
    ----------
    persistence, mean : float
        Of the persistent part; common to all types.
    innovation_sds, transitory_sds : sequence of float
        The standard deviations of the two normal shocks, one entry a type.
    shares : sequence of float, optional
        The types' shares of the population; equal by default.
    """

    persistence: float
    innovation_sds: Sequence[float]
    transitory_sds: Sequence[float]
    shares: Sequence[float] = ()
    mean: float = 0.0

    def __post_init__(self) -> None:
        checked_persistence(self.persistence)
        number("mean", self.mean)
        lasting = array("innovation_sds", self.innovation_sds, ndim=1)
        passing = array("transitory_sds", self.transitory_sds, ndim=1)
        types = len(lasting)
        if not types or len(passing) != types or lasting.min() <= 0 or passing.min() < 0:
            raise InputError(
                "innovation_sds (positive) and transitory_sds (not negative) each need one "
                "entry a type."
            )
        shares = self.shares if np.size(self.shares) else np.full(types, 1 / types)
        vars(self).update(
            innovation_sds=tuple(lasting.tolist()),
            transitory_sds=tuple(passing.tolist()),
            shares=tuple(probability_vector("shares", shares, types).tolist()),
        )

    @property
    def names(self) -> tuple[str, ...]:
        """The variables of the state."""
        return ("y", "persistent", "type")

    @property
    def _persistent_variances(self) -> FloatArray:
        return np.square(self.innovation_sds) / (1 - self.persistence**2)

    def moments(self) -> Moments:
        """Return the moments of y in the population."""
        variances = self._persistent_variances + np.square(self.transitory_sds)
        variance = variances @ self.shares
        fourth = 3 * (variances - variance) ** 2 @ self.shares
        return from_cumulants(self.mean, variance, 0.0, fourth)

    def _autocorrelation(self, lag: int) -> float:
        lasting = self.persistence**lag * self._persistent_variances @ self.shares
        return float(lasting / self.moments().variance) if lag else 1.0

    def _conditional_moments(self, states: FloatArray) -> Moments:
        variances = np.square(self.innovation_sds) + np.square(self.transitory_sds)
        variance = np.interp(states[:, 2], np.arange(len(variances)), variances)
        return from_cumulants(self.mean + self.persistence * (states[:, 1] - self.mean), variance)

    def _draw(self, rng: np.random.Generator, people: int, periods: int) -> FloatArray:
        kind = draw_states(np.array(self.shares), rng.random((people, 1)))
        shocks = rng.normal(0, np.take(self.innovation_sds, kind), (people, periods))
        shocks[:, 0] /= np.sqrt(1 - self.persistence**2)
        persistent = self.mean + autoregress(self.persistence, shocks)
        y = rng.normal(persistent, np.take(self.transitory_sds, kind))
        return np.stack(np.broadcast_arrays(y, persistent, kind), axis=-1)
