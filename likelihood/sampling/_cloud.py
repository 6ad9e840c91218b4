"""What is known of a posterior before any draw: an estimate and its covariance."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ctmodels import _checks
from ctmodels._typing import FloatArray
from ctmodels.errors import InputError
from likelihood._optimize.transform import Transform
from likelihood.sampling._shapes import Ellipse
from likelihood.sampling._target import Prior

_OVERDISPERSION = 1.5  # R-hat detects poor mixing only if walkers start wider than the posterior
_UNKNOWN_VARIANCE = 0.01  # for an estimate without a standard error, as a share of the prior's
_PRIOR_TAIL = 1e-4  # an estimate on or beyond a bound is moved in to this quantile of the prior


@dataclass(frozen=True, kw_only=True)
class Cloud:
    """A normal law in unbounded coordinates around an `estimate`, or else the prior."""

    prior: Prior
    estimate: FloatArray | None = None
    center: FloatArray | None = None
    root: FloatArray | None = None

    @classmethod
    def around(cls, prior: Prior, start: ArrayLike | None, cov: ArrayLike | None) -> Cloud:
        """Combine an estimate's covariance with the prior's spread, which bounds it."""
        if start is None:
            return cls(prior=prior)
        theta, size = _checks.array("start", start, ndim=1), len(prior.names)
        matrix = np.full((size, size), np.nan) if cov is None else np.asarray(cov, dtype=float)
        if theta.shape != (size,) or matrix.shape != (size, size):
            raise InputError(
                f"start and cov have shapes {theta.shape} and {matrix.shape}, for {size} priors."
            )
        transform, spread = prior.transform, prior.spread()
        # An estimate on or beyond a bound is infinitely far out in these coordinates.
        low, high = prior.ppf(np.tile([[_PRIOR_TAIL], [1 - _PRIOR_TAIL]], size))
        inside = (theta > transform.lower) & (theta < transform.upper)
        estimate = transform.unconstrain(np.where(inside, theta, np.clip(theta, low, high)))
        has_error = np.isfinite(np.diag(matrix)) & (np.diag(matrix) > 0)
        known = np.outer(has_error, has_error)
        center = _off_the_bounds(transform, theta, np.where(known, matrix, 0.0))
        center = np.where(np.isnan(center), estimate, center)
        unit = transform.derivative(center) * spread
        relative = np.where(known, matrix / np.outer(unit, unit), _UNKNOWN_VARIANCE * np.eye(size))
        variances, axes = np.linalg.eigh(np.nan_to_num(relative))
        variances = np.maximum(variances, 1e-20)
        # Precisions add, and in these units the prior's is 1.
        root = spread[:, None] * axes * np.sqrt(variances / (1 + variances))
        return cls(prior=prior, estimate=estimate, center=center, root=_OVERDISPERSION * root)

    def draw(self, n: int, rng: np.random.Generator, shrink: float = 1.0) -> FloatArray:
        """Return `n` rows of coordinates."""
        if self.center is None or self.root is None:
            return self.prior.transform.unconstrain(self.prior.draw(n, rng))
        return self.center + shrink * rng.normal(size=(n, self.center.size)) @ self.root.T

    def ellipse(self) -> Ellipse:
        """Return the cloud's place and spread."""
        if self.center is not None and self.root is not None:
            return Ellipse(self.center, self.root / _OVERDISPERSION)
        median = self.prior.ppf(np.full((1, len(self.prior.names)), 0.5))[0]
        return Ellipse(self.prior.transform.unconstrain(median), np.diag(self.prior.spread()))


def _off_the_bounds(transform: Transform, theta: FloatArray, cov: FloatArray) -> FloatArray:
    """Move an estimate a standard error inside any bound that it is on, and the others with it.

    Returns unbounded coordinates, which are NaN for a parameter that is still not inside.
    """
    inward = 1.0 * (theta <= transform.lower) - (theta >= transform.upper)
    errors = np.sqrt(np.diag(cov))
    moved = theta + np.nan_to_num(cov) @ (inward / np.where(errors > 0, errors, np.inf))
    for point in (moved, theta):
        if (inside := (point > transform.lower) & (point < transform.upper)).all():
            break
    return np.where(inside, transform.unconstrain(point), np.nan)
