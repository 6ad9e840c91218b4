"""A law that is close to a posterior, and can be drawn from without solving the model.

The log-likelihood near each optimum is regressed on a polynomial. Times the prior, that gives a
density ``s``, from which points are drawn by rejection from a Student mixture ``g``. So far as the
polynomials are in doubt, ``s`` follows ``g``, whose heavy tails then find any mass that they miss.

The points' density is proportional to ``g clip(s / g, floor, ceiling)``, whatever the polynomials'
errors, so a Metropolis-Hastings step that proposes them is exact (Tierney, 1994, "Markov chains for
exploring posterior distributions", Annals of Statistics 22, section 2.3).
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ctmodels._typing import FloatArray
from likelihood.sampling._shapes import Ellipse, Mixture
from likelihood.sampling._target import Prior

MAX_TERMS = 130  # in a polynomial: a quartic in five parameters, or a quadratic in fourteen
_POINTS_A_TERM = 1.5  # the fewest; without spare points a polynomial's error cannot be judged
_ASTRAY = 1e5  # the log density below the best at which a point says nothing of the posterior
_TRIALS = 1500  # the points from the mixture by which it is compared with the polynomials
_REFITS = 8  # of the mixture to one set of polynomials, at most
# The efficiency of importance weights that is enough to fit the mixture to, and to stop fitting it.
_EVEN, _SETTLED = 0.25, 0.55
# The limits of s / g, over its mean. The floor keeps the mixture's heavy tails, in case the
# polynomials are wrong there. The ceiling bounds the cost of rejection.
_FLOOR, _CEILING = 0.1, 12.0
_UNKNOWN = 0.3  # s / g where the polynomials say nothing, over its mean elsewhere


class Polynomial:
    """A weighted regression of `values` on the monomials of ``chart(z)``, up to a `degree`.

    Attributes
    ----------
    error : float
        The root mean square of the weighted residuals, each from a fit without its own point.
    """

    def __init__(
        self,
        chart: Callable[[FloatArray], FloatArray],
        degree: int,
        z: FloatArray,
        values: FloatArray,
        weights: FloatArray,
    ) -> None:
        self._chart, self._degree, self._highest = chart, degree, values.max()
        left, sizes, right = np.linalg.svd(self._terms(z) * weights[:, None], full_matrices=False)
        used = sizes > 1e-10 * sizes[0]
        left, self._basis = left[:, used], right[used].T / sizes[used]
        weighted = (values - self._highest) * weights
        self._loadings = weighted @ left
        left_out = (weighted - left @ self._loadings) / np.maximum(1 - (left**2).sum(axis=1), 1e-9)
        self.error = math.sqrt((left_out**2).mean())

    def __call__(self, z: FloatArray) -> FloatArray:
        """Return the least and the most that the values may be, shape (2, rows).

        The gap between the two widens with the distance from the points that were fitted.
        """
        scores = self._terms(z) @ self._basis
        leverage = (scores**2).sum(axis=1)
        doubt = self.error * (np.sqrt(leverage) + leverage)
        return self._highest + scores @ self._loadings + np.outer([-1.0, 1.0], doubt)

    def _terms(self, z: FloatArray) -> FloatArray:
        x = self._chart(z).T
        terms: dict[tuple[int, ...], FloatArray] = {(): np.ones(len(z))}
        for degree in range(1, self._degree + 1):
            for powers in itertools.combinations_with_replacement(range(len(x)), degree):
                terms[powers] = terms[powers[:-1]] * x[powers[-1]]
        return np.array(list(terms.values())).T


class Approximation:
    """The law that this module describes. Without polynomials it is the `envelope` itself."""

    def __init__(
        self, prior: Prior, envelope: Mixture, polynomials: Sequence[Polynomial | None] = ()
    ) -> None:
        self.prior, self.envelope, self._polynomials = prior, envelope, polynomials
        self._floor = self._ceiling = self._mean = self._unknown = 0.0  # of s / g, in logs

    def draw(self, n: int, rng: np.random.Generator) -> tuple[FloatArray, FloatArray]:
        """Return `n` rows of coordinates, and their `log_density`."""
        points: list[FloatArray] = []
        size, logs = len(self.prior.names), []
        while (missing := n - sum(map(len, points))) > 0:
            z = self.envelope.draw(
                int(missing * math.exp(self._ceiling - self._mean)) + 8, size, rng
            )
            log_g, ratios = self._clipped(z)
            taken = rng.random(len(z)) < np.exp(ratios - self._ceiling)
            points.append(z[taken])
            logs.append((log_g + ratios)[taken])
        return np.vstack(points)[:n], np.concatenate(logs)[:n]

    def log_density(self, z: FloatArray) -> FloatArray:
        """Return the log density of rows of coordinates, up to a constant."""
        return np.add(*self._clipped(z))

    def improved(self, rows: FloatArray, rng: np.random.Generator) -> Approximation | None:
        """Return the law fitted to `rows` of (coordinates, log posterior, log-likelihood).

        Returns None if too few of them are finite.
        """
        rows = rows[np.isfinite(rows[:, -2])]
        if not len(rows):
            return None
        homes = self.envelope.locate(rows[:, :-2])[1]
        polynomials = [
            _best_polynomial(self.prior, shape.forward, rows[homes == k])
            for k, shape in enumerate(self.envelope.shapes)
        ]
        law = Approximation(self.prior, self.envelope, polynomials)
        z, (least, most) = law._trial(rng)
        for _ in range(_REFITS):
            if not np.isfinite(least).any():
                return None
            # Fitted also to what is in doubt, the envelope would chase its own tails outwards.
            weights, before = _tempered(least), _efficiency(least)
            picks = np.searchsorted(weights.cumsum(), (np.arange(len(z)) + 0.5) / len(z))
            law.envelope = law.envelope.refitted(z[picks], self.prior.transform)
            z, (least, most) = law._trial(rng)
            if min(before, _efficiency(least)) >= _SETTLED:
                break
        law._unknown = _log_mean(least) + math.log(_UNKNOWN)
        ratios = np.clip(law._unknown, least, most)
        law._mean = _log_mean(ratios)
        law._floor = law._mean + math.log(_FLOOR)
        law._ceiling = min(ratios.max(initial=-np.inf), law._mean + math.log(_CEILING))
        return law if math.isfinite(law._mean) else None

    def _trial(self, rng: np.random.Generator) -> tuple[FloatArray, FloatArray]:
        z = self.envelope.draw(_TRIALS * len(self._polynomials), len(self.prior.names), rng)
        return z, self._compared(z)[1]

    def _clipped(self, z: FloatArray) -> tuple[FloatArray, FloatArray]:
        log_g, (least, most) = self._compared(z)
        return log_g, np.clip(np.clip(self._unknown, least, most), self._floor, self._ceiling)

    def _compared(self, z: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the log of ``g``, and the least and the most that the log of ``s / g`` may be."""
        log_g, homes = self.envelope.locate(z)
        if not self._polynomials:
            return log_g, np.zeros((2, len(z)))
        fitted = np.full((2, len(z)), -np.inf)
        with np.errstate(all="ignore"):
            for k, polynomial in enumerate(self._polynomials):
                if polynomial is not None:
                    fitted[:, homes == k] = polynomial(z[homes == k])
            ratios = fitted + self.prior.log_density(z) - log_g
        return log_g, np.where(np.isfinite(ratios), ratios, -np.inf)


def _log_mean(logs: FloatArray) -> float:
    return float(np.logaddexp.reduce(logs)) - math.log(max(logs.size, 1))


def _efficiency(log_weights: FloatArray) -> float:
    """Return Kish's effective number of weighted points, over their number."""
    if not np.isfinite(highest := log_weights.max()):
        return 0.0
    weights = np.exp(log_weights - highest)
    return float(weights.mean() ** 2 / (weights**2).mean())


def _tempered(log_weights: FloatArray) -> FloatArray:
    """Return the weights, to a power that leaves them even enough to fit to."""
    power, wanted = 1.0, _EVEN * np.isfinite(log_weights).mean()
    while _efficiency(power * log_weights) < wanted:
        power *= 0.7
    weights = np.exp(power * (log_weights - log_weights.max()))
    return weights / weights.sum()


def _best_polynomial(
    prior: Prior, straightened: Callable[[FloatArray], FloatArray], rows: FloatArray
) -> Polynomial | None:
    """Return the polynomial that predicts best, in the parameters or in straightened coordinates.

    Beside a bound the log-likelihood is simple in the former, and on a curved ridge in the latter.
    """
    rows = rows[rows[:, -2] > rows[:, -2].max(initial=-np.inf) - _ASTRAY]
    z, log_posterior, loglike = rows[:, :-2], rows[:, -2], rows[:, -1]
    size, most = z.shape[1], min(len(z) / _POINTS_A_TERM, MAX_TERMS)
    if not (degrees := [k for k in (2, 3, 4) if math.comb(size + k, k) <= most]):
        return None
    # A normal law's log density falls by about size / 2 across its bulk. Points far below that
    # count for little, so that the fit is best where the mass is.
    weights = (1.0 + (log_posterior.max() - log_posterior) / (size + 2)) ** -2.0
    charts = [straightened]
    if ellipse := Ellipse.of(prior.transform.constrain(z), weights):
        charts.append(partial(_standardised, prior, ellipse))
    fits = [Polynomial(chart, k, z, loglike, weights) for chart in charts for k in degrees]
    return min(fits, key=lambda fit: fit.error)


def _standardised(prior: Prior, ellipse: Ellipse, z: FloatArray) -> FloatArray:
    return ellipse.forward(prior.transform.constrain(z))
