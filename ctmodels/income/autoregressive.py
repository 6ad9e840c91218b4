"""Autoregressive processes: AR(1), VAR(1), and AR(1) with stochastic volatility."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.linalg import solve_discrete_lyapunov

from ctmodels._arguments import checked
from ctmodels._checks import array, frozen, number
from ctmodels._typing import FloatArray
from ctmodels.errors import InputError, suggest
from ctmodels.income._paths import autoregress
from ctmodels.income._states import default_names
from ctmodels.income.moments import Moments, from_cumulants
from ctmodels.income.process import StationaryProcess, burn_in, checked_persistence
from ctmodels.income.shocks import NormalMixture, normal

_SCALES = ("innovation_sd", "stationary_sd", "shocks")


@checked
@dataclass(frozen=True, init=False, repr=False)
class AR1(StationaryProcess):
    """The process y' = mean + persistence (y - mean) + shock.

    Give exactly one of ``innovation_sd``, ``stationary_sd`` and ``shocks``. All three can be
    read afterwards, and `replace` holds fixed the one that you gave.

    Parameters
    ----------
    persistence : float
        The autocorrelation, strictly between -1 and 1.
    innovation_sd : float
        The standard deviation of a normal shock.
    stationary_sd : float
        The standard deviation of y, with normal shocks.
    shocks : NormalMixture
        Shocks with skewness or fat tails.
    mean : float
        The stationary mean.
    held : str, optional
        The name of the one that was given. It lets a copy of all the fields be passed back.
    """

    persistence: float
    innovation_sd: float
    stationary_sd: float
    shocks: NormalMixture
    mean: float
    held: str = field(compare=False)

    BOUNDS = {
        "persistence": (-1.0, 1.0),
        "innovation_sd": (0.0, np.inf),
        "stationary_sd": (0.0, np.inf),
    }

    def __init__(
        self,
        *,
        persistence: float,
        innovation_sd: float | None = None,
        stationary_sd: float | None = None,
        shocks: NormalMixture | None = None,
        mean: float = 0.0,
        held: str | None = None,
    ) -> None:
        scales: dict[str, Any] = dict(
            zip(_SCALES, (innovation_sd, stationary_sd, shocks), strict=True)
        )
        given = [name for name, value in scales.items() if value is not None]
        if held in given:
            original = AR1(persistence=persistence, mean=mean, **{held: scales[held]})
            if all(scales[name] == getattr(original, name) for name in given):
                vars(self).update(vars(original))
                return
        if len(given) != 1:
            raise InputError(
                "Give exactly one of innovation_sd (of the shock), stationary_sd (of the "
                f"process) and shocks; got {' and '.join(given) or 'none'}."
            )
        persistence = checked_persistence(persistence)
        ratio = ((1 - persistence) * (1 + persistence)) ** 0.5
        if stationary_sd is not None:
            stationary_sd = number("stationary_sd", stationary_sd, above=0)
            innovation_sd = stationary_sd * ratio
        if innovation_sd is not None:
            shocks = normal(number("innovation_sd", innovation_sd, above=0))
        if not isinstance(shocks, NormalMixture):
            raise InputError(f"shocks must be a NormalMixture, not {type(shocks).__name__}.")
        sd = shocks.moments().sd
        vars(self).update(
            persistence=persistence,
            innovation_sd=sd,
            stationary_sd=stationary_sd or sd / ratio,
            shocks=shocks,
            mean=number("mean", mean),
            held=given[0],
        )

    @property
    def _arguments(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("persistence", self.held, "mean")}

    def __repr__(self) -> str:
        return f"AR1({', '.join(f'{name}={value}' for name, value in self._arguments.items())})"

    @property
    def parameters(self) -> dict[str, float]:
        """The numbers that were given."""
        return {name: value for name, value in self._arguments.items() if name != "shocks"}

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some parameters changed."""
        known = ["persistence", *_SCALES, "mean"]
        for name in changes.keys() - set(known):
            raise InputError(f"AR1 has no parameter {name!r}.{suggest(name, known)}")
        arguments = self._arguments
        if changes.keys() & set(_SCALES):
            del arguments[self.held]
        return type(self)(**arguments | changes)

    @property
    def names(self) -> tuple[str, ...]:
        """The variables of the state."""
        return ("y",)

    @property
    def is_normal(self) -> bool:
        """Whether the shocks are normal."""
        return len(self.shocks.weights) == 1

    def moments(self) -> Moments:
        """Return the stationary moments."""
        decay = 1 - self.persistence ** np.array([3, 4])
        higher = self.shocks.moments().cumulants[2:] / decay
        return from_cumulants(self.mean, self.stationary_sd**2, *higher)

    def _autocorrelation(self, lag: int) -> float:
        return self.persistence**lag

    def _forecast(self, y: FloatArray) -> FloatArray:
        return self.mean + self.persistence * (y - self.mean)

    def _conditional_moments(self, states: FloatArray) -> Moments:
        return from_cumulants(self._forecast(states[:, 0]), *self.shocks.moments().cumulants[1:])

    def _draw(self, rng: np.random.Generator, people: int, periods: int) -> FloatArray:
        start = self.stationary_sd * rng.standard_normal(people)
        for _ in range(0 if self.is_normal else burn_in(self.persistence)):
            start = self.persistence * start + self.shocks.rvs(people, seed=rng)
        shocks = np.column_stack([start, self.shocks.rvs((people, periods - 1), seed=rng)])
        return self.mean + autoregress(self.persistence, shocks)[..., None]


@checked
@dataclass(frozen=True, kw_only=True, eq=False)
class VAR1(StationaryProcess):
    """The process y' = mean + coefficients (y - mean) + shock, with normal shocks.

    Parameters
    ----------
    coefficients : array, shape (k, k)
        Row i is the equation of variable i. The eigenvalues must lie inside the unit circle.
    covariance : array, shape (k, k)
        The covariance of the shocks; positive definite.
    mean : float or array, shape (k,)
        The stationary mean.
    """

    coefficients: FloatArray
    covariance: FloatArray
    mean: FloatArray | float = 0.0

    def __post_init__(self) -> None:
        a = array("coefficients", self.coefficients, ndim=2)
        covariance, mean = array("covariance", self.covariance, ndim=2), array("mean", self.mean)
        k = len(a)
        if not k or a.shape != (k, k) or covariance.shape != (k, k) or mean.shape not in ((), (k,)):
            raise InputError(
                "coefficients and covariance must be k by k, and mean a number or k numbers; "
                f"the shapes are {a.shape}, {covariance.shape} and {mean.shape}."
            )
        if (radius := np.abs(np.linalg.eigvals(a)).max()) >= 1 - 1e-12:
            raise InputError(
                f"The VAR is not stationary: coefficients has an eigenvalue of size {radius:.4g}."
            )
        if not np.allclose(covariance, covariance.T) or np.linalg.eigvalsh(covariance)[0] <= 0:
            raise InputError("covariance must be symmetric and positive definite.")
        vars(self).update(
            coefficients=frozen(a), covariance=frozen(covariance), mean=frozen(mean + np.zeros(k))
        )

    @property
    def names(self) -> tuple[str, ...]:
        """The variables of the state."""
        return default_names(len(self.coefficients))

    @cached_property
    def stationary_covariance(self) -> FloatArray:
        """The covariance of y, shape (k, k)."""
        return frozen(solve_discrete_lyapunov(self.coefficients, self.covariance))

    def moments(self) -> Moments:
        """Return the stationary moments of the first variable."""
        return from_cumulants(np.ravel(self.mean)[0], self.stationary_covariance[0, 0])

    def _autocorrelation(self, lag: int) -> float:
        ahead = np.linalg.matrix_power(self.coefficients, lag) @ self.stationary_covariance
        return float(ahead[0, 0] / self.stationary_covariance[0, 0])

    def _conditional_moments(self, states: FloatArray) -> Moments:
        forecast = self.mean + (states - self.mean) @ self.coefficients.T
        return from_cumulants(forecast[:, 0], self.covariance[0, 0])

    def _draw(self, rng: np.random.Generator, people: int, periods: int) -> FloatArray:
        normals = rng.standard_normal((people, periods, len(self.names)))
        shocks = normals @ np.linalg.cholesky(self.covariance).T
        shocks[:, 0] = normals[:, 0] @ np.linalg.cholesky(self.stationary_covariance).T
        return self.mean + autoregress(self.coefficients, shocks)


@checked
@dataclass(frozen=True, kw_only=True)
class StochasticVolatility(StationaryProcess):
    """The process y' = mean + persistence (y - mean) + exp(h' / 2) u, where h is a normal AR(1).

    The state is (y, h), and u is standard normal.

    Parameters
    ----------
    persistence : float
        The autocorrelation of y.
    log_variance_mean, log_variance_persistence : float
        The mean and the autocorrelation of h.
    log_variance_sd : float
        The standard deviation of the shock to h.
    mean : float
        The stationary mean of y.
    """

    persistence: float
    log_variance_mean: float
    log_variance_persistence: float
    log_variance_sd: float
    mean: float = 0.0

    def __post_init__(self) -> None:
        checked_persistence(self.persistence)
        number("mean", self.mean)
        number("log_variance_mean", self.log_variance_mean, above=-100)
        number("log_variance_persistence", self.log_variance_persistence, above=-1, below=1)
        number("log_variance_sd", self.log_variance_sd, above=0)
        h = self.log_variance
        number("The log of the mean variance", h.mean + h.stationary_sd**2 / 2, below=100)

    @property
    def names(self) -> tuple[str, ...]:
        """The variables of the state."""
        return ("y", "log_variance")

    @property
    def log_variance(self) -> AR1:
        """The process of h."""
        return AR1(
            persistence=self.log_variance_persistence,
            innovation_sd=self.log_variance_sd,
            mean=self.log_variance_mean,
        )

    @property
    def _homoskedastic(self) -> AR1:
        """The normal AR(1) that has the same autocovariances as y."""
        sd = np.exp(self.log_variance.mean / 2 + self.log_variance.stationary_sd**2 / 4)
        return AR1(persistence=self.persistence, innovation_sd=sd, mean=self.mean)

    def moments(self) -> Moments:
        """Return the stationary moments of y."""
        h, decay = self.log_variance, self.persistence**2
        lags = np.arange(20 * burn_in(self.persistence))
        comovement = decay**lags * np.expm1(h.stationary_sd**2 * h.persistence**lags)
        excess = 3 * (1 - decay) / (1 + decay) * (2 * comovement.sum() - comovement[0])
        return self._homoskedastic.moments()._replace(kurtosis=float(3 + excess))

    def _autocorrelation(self, lag: int) -> float:
        return self.persistence**lag

    def _conditional_moments(self, states: FloatArray) -> Moments:
        spread = self.log_variance.innovation_sd**2
        variance = np.exp(self.log_variance._forecast(states[:, 1]) + spread / 2)
        forecast = self._homoskedastic._forecast(states[:, 0])
        return from_cumulants(forecast, variance, 0.0, 3 * variance**2 * np.expm1(spread))

    def _draw(self, rng: np.random.Generator, people: int, periods: int) -> FloatArray:
        early = burn_in(self.persistence)
        h = self.log_variance._draw(rng, people, early + periods)[..., 0]
        shocks = np.exp(h / 2) * rng.standard_normal(h.shape)
        shocks[:, 0] /= np.sqrt(1 - self.persistence**2)
        y = self.mean + autoregress(self.persistence, shocks)
        return np.stack([y[:, early:], h[:, early:]], axis=-1)
