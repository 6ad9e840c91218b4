"""The posterior density in unbounded coordinates."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ctmodels._typing import FloatArray
from ctmodels.errors import InputError
from likelihood._optimize.transform import Bounds, Transform
from likelihood.runs.runner import FAILURES

LogLikelihood = Callable[[FloatArray], float]
Derived = Callable[[FloatArray], Mapping[str, float]]


class Prior:
    """Independent scipy.stats laws, truncated to bounds."""

    def __init__(self, laws: Mapping[str, Any], bounds: Bounds | None = None) -> None:
        if not laws:
            raise InputError("priors is empty: give a scipy.stats law for each parameter.")
        self.laws = dict(laws)
        self.names = list(laws)
        limits = Transform.from_bounds(self.names, bounds)
        lower, upper = np.transpose([_support(name, law) for name, law in laws.items()])
        lower, upper = np.maximum(lower, limits.lower), np.minimum(upper, limits.upper)
        for name, law, low, high in zip(laws, laws.values(), lower, upper, strict=True):
            if not law.cdf(high) > law.cdf(low):
                raise InputError(
                    f"The prior of {name} has no mass within its bounds. Move the prior or widen "
                    "the bounds."
                )
        self.transform = Transform(lower, upper)

    def log_density(self, z: FloatArray) -> FloatArray:
        """Return the log density of rows of coordinates, Jacobian included, up to a constant."""
        theta = self.transform.constrain(z)
        with np.errstate(all="ignore"):
            parts = [law.logpdf(x) for law, x in zip(self.laws.values(), theta.T, strict=True)]
            return np.sum(parts, axis=0) + self.transform.log_jacobian(z)

    def ppf(self, u: FloatArray) -> FloatArray:
        """Return the parameters at the probabilities `u`, of shape (n, parameters)."""
        ends = zip(self.laws.values(), self.transform.lower, self.transform.upper, strict=True)
        columns = [
            law.ppf(law.cdf(low) + share * (law.cdf(high) - law.cdf(low)))
            for share, (law, low, high) in zip(u.T, ends, strict=True)
        ]
        return np.column_stack(columns)

    def draw(self, n: int, rng: np.random.Generator) -> FloatArray:
        """Return `n` rows of parameters."""
        return self.ppf(rng.random((n, len(self.names))))

    def spread(self) -> FloatArray:
        """Return the prior's scale in each coordinate: half of its central 68% range."""
        levels = np.tile([[0.16], [0.84]], len(self.names))
        low, high = self.transform.unconstrain(self.ppf(levels))
        return np.abs(high - low) / 2


class Target:
    """What emcee calls: rows of coordinates to rows of (log posterior, log-likelihood, derived).

    Attributes
    ----------
    extras : list of str or None
        The names of the derived quantities; by default those of the first point that has any.
    solves, failures : int
        Calls of the likelihood, and those that raised or gave no finite value.
    """

    def __init__(
        self,
        loglike: LogLikelihood,
        prior: Prior,
        derived: Derived | None,
        extras: list[str] | None,
    ) -> None:
        self.loglike, self.prior, self.derived, self.extras = loglike, prior, derived, extras
        self.solves = self.failures = 0

    def __call__(self, z: FloatArray) -> FloatArray:
        log_prior = self.prior.log_density(z)
        thetas = self.prior.transform.constrain(z)
        possible = np.flatnonzero(np.isfinite(log_prior))
        if hasattr(self.loglike, "expect"):  # It may then solve several points at once.
            self.loglike.expect(thetas[possible])
        solved = {i: self._evaluate(thetas[i]) for i in possible}
        rows = np.full((len(z), 2 + len(self.extras or ())), -np.inf)
        self.solves += len(solved)
        for i, values in solved.items():
            if values is None:
                self.failures += 1
            else:
                rows[i] = log_prior[i] + values[0], *values
        return rows

    def _evaluate(self, theta: FloatArray) -> list[float] | None:
        try:
            value = float(self.loglike(theta))
            if not math.isfinite(value):
                return None
            extras = self.derived(theta) if self.derived else {}
        except FAILURES:
            return None
        if self.extras is None:
            self.extras = [name for name in extras if name not in self.prior.names]
        return [value, *(extras[name] for name in self.extras)]


def _support(name: str, law: Any) -> tuple[float, float]:
    usable = all(hasattr(law, method) for method in ("logpdf", "cdf", "ppf", "support", "kwds"))
    if not usable or np.ndim(law.support()[0]) or np.isnan(law.support()).any():
        raise InputError(
            f"The prior of {name} must be a continuous scipy.stats law with valid, scalar "
            f"parameters, such as scipy.stats.lognorm(0.5, scale=2); got {law!r}."
        )
    return law.support()
