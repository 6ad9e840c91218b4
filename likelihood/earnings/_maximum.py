"""Maximise a smooth log-likelihood inside bounds, and find its sandwich covariance."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from ctmodels._typing import FloatArray
from likelihood._information import Spectrum, covariance

# Differences of the log-likelihood are taken over these fractions of a standard error.
_SLOPE_STEP, _CURVATURE_STEP = 1e-3, 0.05
_FLAT = 1e-6


@dataclass(frozen=True, kw_only=True, eq=False)
class LogLikelihood:
    """A log-likelihood: its `total`, and the `terms` of independent people that add up to it."""

    total: Callable[[FloatArray], float]
    terms: Callable[[FloatArray], FloatArray]
    lower: FloatArray
    upper: FloatArray
    typical: FloatArray

    def scores(self, theta: FloatArray) -> FloatArray:
        """The derivatives of the terms, shape (parameters, people)."""
        steps = 1e-5 * self.typical
        changes = np.array([self.terms(theta + h) - self.terms(theta - h) for h in np.diag(steps)])
        return changes / (2 * steps[:, None])

    def maximum(self, theta: FloatArray, tol: float, max_iter: int) -> tuple[FloatArray, bool]:
        """Climb from `theta`, and again from where that ends until nothing is gained."""
        for _ in range(5):
            before = self.total(theta)
            theta, success = self._climb(theta, tol, max_iter)
            if success and self.total(theta) - before < max(1e-3, tol):
                return theta, True
        return theta, False

    def covariance(
        self, theta: FloatArray, inside: np.ndarray, names: list[str], scores: FloatArray
    ) -> tuple[FloatArray, list[str]]:
        """White's (1982) sandwich for the parameters `inside` their bounds, and warnings."""
        block, matrix = np.ix_(inside, inside), np.full((len(theta),) * 2, np.nan)
        score_cov = scores @ scores.T
        sizes = np.minimum(_CURVATURE_STEP / Spectrum.of(score_cov).scale, 1e-3 * self.typical)[
            inside
        ]
        steps = np.eye(len(theta))[inside] * sizes[:, None]
        information = -self._second_differences(theta, steps) / np.outer(sizes, sizes)
        kept = [name for name, keep in zip(names, inside, strict=True) if keep]
        matrix[block], warnings = covariance(
            information, kept, score_cov=score_cov[block], flat=_FLAT
        )
        return matrix, warnings

    def _second_differences(self, theta: FloatArray, steps: FloatArray) -> FloatArray:
        f, matrix = self.total, np.zeros((len(steps),) * 2)
        for i, j in zip(*np.triu_indices(len(steps)), strict=True):
            along, across = steps[i] + steps[j], steps[i] - steps[j]
            change = f(theta + along) + f(theta - along) - f(theta + across) - f(theta - across)
            matrix[i, j] = matrix[j, i] = change / 4
        return matrix

    def _climb(self, theta: FloatArray, tol: float, max_iter: int) -> tuple[FloatArray, bool]:
        """SLSQP in coordinates whose unit is about a standard error, in every direction."""
        scores = self.scores(theta)
        values, vectors, scale = Spectrum.of(scores @ scores.T)
        basis = vectors / np.sqrt(np.maximum(values, 1e-4)) / scale[:, None]
        height = self.total(theta)

        def loss(z: FloatArray) -> float:
            drop = height - self.total(theta + basis @ z)
            return drop if np.isfinite(drop) else 1e10

        def slope(z: FloatArray) -> FloatArray:
            steps = _SLOPE_STEP * np.eye(len(z))
            return np.array([loss(z + h) - loss(z - h) for h in steps]) / (2 * _SLOPE_STEP)

        bounded = np.isfinite(self.lower) | np.isfinite(self.upper)
        sides = (basis * scale[:, None], (self.lower - theta) * scale, (self.upper - theta) * scale)
        limits = optimize.LinearConstraint(*(side[bounded] for side in sides))
        result = optimize.minimize(
            loss,
            np.zeros(len(theta)),
            jac=slope,
            method="SLSQP",
            constraints=limits if bounded.any() else (),
            options={"ftol": tol, "maxiter": max_iter},
        )
        found = np.clip(theta + basis @ result.x, self.lower, self.upper)
        for bound in (self.lower, self.upper):
            found = np.where(np.abs(found - bound) * scale < 1e-4, bound, found)
        return (
            (found, bool(result.success)) if self.total(found) > height - 1e-3 else (theta, False)
        )
