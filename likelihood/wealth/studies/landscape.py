"""What a sampler is told about a fitted likelihood: its optima, and a cheaper way to compute it."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ctmodels._typing import FloatArray
from ctmodels.errors import ModelError
from likelihood.wealth.core import Likelihood
from likelihood.wealth.result import WealthFit

_MOST_OPTIMA = 6  # each adds its own points to every round of the pilot run
_HOPELESS = 20.0  # the log-likelihood below the best at which no width makes up for an optimum
_APART = 3.0  # the standard errors within which two optima count as one
# A coarser grid may miss the log-likelihood by this much at so many standard errors. A posterior's
# s.d. is then wrong by about 1%, which is half of its Monte Carlo error with 1,000 effective draws.
_MISS, _REACH = 0.05, 2.0
_FEWEST_CELLS = 40  # a coarser grid is not tried


class Peak(NamedTuple):
    """A local optimum, and the covariance of the normal law around it."""

    theta: FloatArray
    cov: FloatArray

    def standardised(self) -> tuple[FloatArray, FloatArray]:
        """Return the standard errors and the correlation matrix."""
        errors = np.sqrt(self.cov.diagonal())
        return errors, self.cov / np.outer(errors, errors)


def peaks(model: Likelihood, fit: WealthFit) -> list[Peak]:
    """Return the estimate, and then the other optima of the search that may hold some mass."""
    found = [_peak(model, fit.params.to_numpy())]
    for theta in fit.optima[list(model.free)].to_numpy():
        if len(found) < _MOST_OPTIMA and all(_distance(theta, peak) > _APART for peak in found):
            with contextlib.suppress(ModelError):
                if model.loglike(theta) > fit.llf - _HOPELESS:
                    found.append(_peak(model, theta))
    return found


def _peak(model: Likelihood, theta: FloatArray) -> Peak:
    """Return the normal law whose precision is Fisher's information.

    From an estimate on a bound the density falls exponentially, at the rate of the score. So the
    squared score adds to that parameter's precision.
    """
    bound = (theta <= model.transform.lower) | (theta >= model.transform.upper)
    precision = model.information(theta)
    if bound.any():
        precision = precision + np.diag(bound * model.score(theta) ** 2)
    scale = np.sqrt(precision.diagonal())
    units = np.outer(*[np.where(scale > 0, scale, 1.0)] * 2)
    return Peak(theta, np.linalg.inv(precision / units + 1e-12 * np.eye(theta.size)) / units)


def _distance(theta: FloatArray, peak: Peak) -> float:
    """Return the Mahalanobis distance from a peak, in standard errors."""
    errors, correlation = peak.standardised()
    gap = (theta - peak.theta) / errors
    return math.sqrt(abs(gap @ np.linalg.solve(correlation, gap)))


class Thinned:
    """A likelihood on every `every`-th node, plus the first-order term in what that changes.

    At `theta` it has the value, score and aggregates of the likelihood on the whole grid.
    """

    def __init__(self, model: Likelihood, theta: FloatArray, every: int) -> None:
        self.every, self._theta = every, theta
        self.coarse = coarse = model.replace(grid=model.grid[::every])
        coarse._problem = coarse._problem._replace(stride=max(model._problem.stride // every, 1))
        self._level = model.loglike(theta) - coarse.loglike(theta)
        self._slope = model.score(theta) - coarse.score(theta)
        rough = coarse.aggregates(theta)
        self._gaps = {
            name: x - rough[name] if math.isfinite(x) else 0.0
            for name, x in model.aggregates(theta).items()
        }

    def loglike(self, theta: FloatArray) -> float:
        return self.coarse.loglike(theta) + self._level + float(self._slope @ (theta - self._theta))

    def aggregates(self, theta: FloatArray) -> dict[str, float]:
        return {name: x + self._gaps[name] for name, x in self.coarse.aggregates(theta).items()}

    def _expect(self, thetas: FloatArray) -> None:
        self.coarse._expect(thetas)

    def reset(self) -> None:
        self.coarse.reset()


def cheapest(model: Likelihood, optima: Sequence[Peak]) -> Any:
    """Return the model, or the coarsest `Thinned` one that agrees with it around every optimum."""
    cells, own_bins = model.grid.size - 1, model._problem.bins is not None
    # Without bins of the survey's own, the edges of the bins must stay nodes.
    most = math.gcd(cells, 64 if own_bins else model._problem.stride)
    choices = [k for k in (64, 32, 16, 8, 4, 2) if k <= most and cells // k >= _FEWEST_CELLS]
    if not choices or not model._current_objective().exact:
        return model
    points = np.vstack([_around(peak) for peak in optima])
    points = np.clip(points, model.transform.lower, model.transform.upper)
    try:
        exact = [model.loglike(theta) for theta in points]
    except ModelError:
        return model
    for every in choices:
        with contextlib.suppress(ModelError):
            thinned = Thinned(model, optima[0].theta, every)
            pairs = zip(points, exact, strict=True)
            if all(abs(thinned.loglike(theta) - value) <= _MISS for theta, value in pairs):
                return thinned
    return model


def _around(peak: Peak) -> FloatArray:
    """Return the points that are `_REACH` standard errors along each principal axis, both ways."""
    errors, correlation = peak.standardised()
    variances, axes = np.linalg.eigh(correlation)
    steps = _REACH * (axes * np.sqrt(np.abs(variances))).T * errors
    return peak.theta + np.vstack([steps, -steps])
