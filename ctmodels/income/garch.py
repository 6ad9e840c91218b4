"""An AR(1) whose shocks have a GARCH, threshold-GARCH, NGARCH or EGARCH variance."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ctmodels._arguments import checked
from ctmodels._checks import choice, number
from ctmodels._typing import FloatArray
from ctmodels.errors import InputError
from ctmodels.income._paths import autoregress
from ctmodels.income._volatility import FORMS, Garch
from ctmodels.income.moments import Moments, from_cumulants
from ctmodels.income.process import StationaryProcess, burn_in, checked_persistence


@checked
@dataclass(frozen=True, kw_only=True)
class GARCH(StationaryProcess):
    """The AR(1)-GARCH(1,1) process of Janssens (2021), and with ``leverage`` its TGARCH.

    With a standard normal u, the state (y, v) moves as::

        y' = intercept + persistence * y + sqrt(v) * u
        v' = variance_intercept + variance_persistence * v + (arch + leverage * (u < 0)) * u**2

    So v is the variance of the *next* shock, and it responds to the standardised shock u, not
    to sqrt(v) u as in Bollerslev (1986). With c, d, f and g for the four coefficients, the
    other forms are those of Engle and Ng (1993) and of Nelson (1991)::

        "ngarch"    v' = c + d v + f v (u - g)**2
        "egarch"    log v' = c + d log v + f (|u| - E|u|) - g u

    An NGARCH without leverage is Bollerslev's GARCH.

    Parameters
    ----------
    intercept, persistence : float
        The paper's a and b.
    variance_intercept, variance_persistence, arch : float
        Its c, d and f. Negative values, which its estimates include, can be discretised but not
        always simulated, since v can then turn negative.
    leverage : float
        Its g: the extra response to negative shocks.
    form : {"garch", "ngarch", "egarch"}
        The recursion of the variance.
    """

    intercept: float = 0.0
    persistence: float
    variance_intercept: float
    variance_persistence: float
    arch: float
    leverage: float = 0.0
    form: str = "garch"

    def __post_init__(self) -> None:
        for name in ("intercept", "variance_intercept", "arch", "leverage"):
            number(name, getattr(self, name))
        checked_persistence(self.persistence)
        number("variance_persistence", self.variance_persistence, above=-1, below=1)
        choice("form", self.form, FORMS)
        self._recursion.check()

    @property
    def _recursion(self) -> Garch:
        coefficients = self.variance_intercept, self.variance_persistence, self.arch, self.leverage
        return FORMS[self.form](*coefficients)

    @property
    def names(self) -> tuple[str, ...]:
        """The variables of the state."""
        return ("y", "variance")

    @property
    def mean(self) -> float:
        """The stationary mean of y."""
        return self.intercept / (1 - self.persistence)

    @property
    def mean_variance(self) -> float:
        """The stationary mean of v."""
        return self._recursion.mean

    @property
    def variance_sd(self) -> float:
        """The stationary standard deviation of v, which in an NGARCH can be infinite."""
        return self._recursion.sd

    def next_variance(self, variance: ArrayLike, shock: ArrayLike) -> FloatArray:
        """Return v' from v and the standardised shock u."""
        return self._recursion.next(variance, shock)

    def moments(self) -> Moments:
        """Return the stationary moments of y.

        What has no closed form is NaN: skewness and kurtosis with leverage, and the kurtosis of
        an EGARCH.
        """
        decay, v = self.persistence**2, self.mean_variance
        variance = v / (1 - decay)
        if self.leverage:
            return Moments(self.mean, variance, np.nan, np.nan)
        comovement = self._recursion.comovement(decay)
        fourth = (6 * decay * comovement + 3 * self.variance_sd**2) / (1 - decay**2)
        return from_cumulants(self.mean, variance, 0.0, fourth)

    def _autocorrelation(self, lag: int) -> float:
        return self.persistence**lag

    def _conditional_moments(self, states: FloatArray) -> Moments:
        return from_cumulants(self.intercept + self.persistence * states[:, 0], states[:, 1])

    def _draw(self, rng: np.random.Generator, people: int, periods: int) -> FloatArray:
        early = 2 * burn_in(self.persistence, self._recursion.persistence)
        u = rng.standard_normal((people, early + periods))
        variance = self._recursion.paths(u)
        if variance.min() < 0:
            raise InputError(
                "The variance turned negative in the simulation, which negative GARCH "
                "coefficients allow. Simulate the chain from janssens(process, ...) instead."
            )
        u[:, 0] *= self.moments().sd
        u[:, 1:] *= np.sqrt(variance[:, :-1])
        y = self.mean + autoregress(self.persistence, u)
        return np.stack([y[:, early:], variance[:, early:]], axis=-1)
