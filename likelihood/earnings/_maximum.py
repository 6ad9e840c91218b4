"""The maximum of an earnings process's likelihood, and its sandwich covariance.

The optimiser takes the outer product of people's scores for the information (Berndt, Hall, Hall
and Hausman, 1974). That overstates the curvature where shocks have fat tails, which the trust
region's secant correction then makes up for.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ctmodels._typing import FloatArray
from likelihood._information import Spectrum, covariance
from likelihood._optimize.coordinates import Coordinates
from likelihood._optimize.transform import Transform
from likelihood._optimize.trust_region import Optimum, maximise
from likelihood.earnings._kalman import Histories
from likelihood.earnings._problem import Problem

_SCORE_STEP = 1e-5  # of a parameter's typical size, in a first difference
# Second differences are taken over a share of a standard error, but at most one of a typical size.
_CURVATURE_STEP, _LONGEST_STEP = 0.05, 1e-3
_FLAT = 1e-6  # an eigenvalue of the scaled curvature that is within the error of those differences
_ENOUGH_PEOPLE = 3000  # their scores give the information to a few percent, which steers as well


def derivatives(
    function: Callable[[FloatArray], FloatArray | float], theta: FloatArray, typical: FloatArray
) -> FloatArray:
    """The central differences of a function in each parameter, along a first axis."""
    steps = np.diag(_SCORE_STEP * typical)
    return np.array([(function(theta + h) - function(theta - h)) / (2 * h.sum()) for h in steps])


class LogLikelihood:
    """A problem's Gaussian log-likelihood as the optimiser's objective.

    `typical` holds the usual size of each parameter.
    """

    def __init__(self, problem: Problem, typical: FloatArray) -> None:
        self.problem, self.typical = problem, typical
        bounds = Transform(*np.array(list(problem.bounds.values())).T)
        self.coordinates = Coordinates(bounds, typical, logs=False)

    def __call__(self, theta: FloatArray) -> _Point:
        return _Point(self, theta)

    def maximum(self, start: FloatArray, tol: float, max_iter: int) -> Optimum:
        """The optimum nearest to `start`."""
        return maximise(self, start, self.coordinates, tol=tol, max_iter=max_iter)

    def scores(self, theta: FloatArray) -> FloatArray:
        """Each person's score, shape (parameters, people)."""
        return derivatives(self.problem.loglikes, theta, self.typical)

    def covariance(
        self, theta: FloatArray, inside: np.ndarray, names: list[str], scores: FloatArray
    ) -> tuple[FloatArray, list[str]]:
        """White's (1982) sandwich for the parameters `inside` their bounds, and warnings."""
        block, matrix = np.ix_(inside, inside), np.full((len(theta),) * 2, np.nan)
        score_cov = scores @ scores.T
        sizes = np.minimum(
            _CURVATURE_STEP / Spectrum.of(score_cov).scale, _LONGEST_STEP * self.typical
        )[inside]
        steps = np.eye(len(theta))[inside] * sizes[:, None]
        information = -self._second_differences(theta, steps) / np.outer(sizes, sizes)
        kept = [name for name, keep in zip(names, inside, strict=True) if keep]
        matrix[block], warnings = covariance(
            information, kept, score_cov=score_cov[block], flat=_FLAT
        )
        return matrix, warnings

    def _second_differences(self, theta: FloatArray, steps: FloatArray) -> FloatArray:
        f, matrix = self.problem.loglike, np.zeros((len(steps),) * 2)
        for i, j in zip(*np.triu_indices(len(steps)), strict=True):
            along, across = steps[i] + steps[j], steps[i] - steps[j]
            change = f(theta + along) + f(theta - along) - f(theta + across) - f(theta - across)
            matrix[i, j] = matrix[j, i] = change / 4
        return matrix


class _Point:
    """The log-likelihood at one point. Derivatives are computed when first asked for.

    In a large panel the score comes from the compressed rows, and the information from every so
    many people, so that a step costs about the same however many there are.
    """

    def __init__(self, objective: LogLikelihood, theta: FloatArray) -> None:
        self._problem, self._theta, self._typical = objective.problem, theta, objective.typical
        self._stride = max(len(self._problem.data.cohorts) // _ENOUGH_PEOPLE, 1)
        self.loglike = self._problem.loglike(theta)

    @cached_property
    def _scores(self) -> FloatArray:
        problem = self._problem
        rows = np.arange(0, len(problem.data.cohorts), self._stride)
        y, cohorts, people = problem.histories
        some = Histories(y[rows], cohorts[rows], people[rows])
        return derivatives(
            lambda at: some.loglikes(problem.process, problem.params(at)),
            self._theta,
            self._typical,
        )

    @property
    def score(self) -> FloatArray:
        if self._stride == 1:
            return self._scores.sum(axis=1)
        return derivatives(self._problem.loglike, self._theta, self._typical)

    def information(self) -> FloatArray:
        product = self._stride * self._scores @ self._scores.T
        # Along a flat direction the score is rounding error. With no curvature at all there, the
        # optimiser would follow it to a bound, where the direction would no longer look flat.
        return product + _FLAT * np.diag(product.diagonal())
