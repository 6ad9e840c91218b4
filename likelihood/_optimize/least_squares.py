"""Minimising a sum of squares inside bounds, for estimators that match moments.

The coordinates, the result and the multistart are those of the likelihoods. The steps are SciPy's:
they come from the Jacobian itself, where `trust_region` would use its square, and so lose half as
many digits on a badly scaled model. An optimum's ``loglike`` is minus half its sum of squares.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import optimize

from ctmodels._typing import FloatArray
from ctmodels.errors import ConvergenceError
from likelihood._optimize.coordinates import Coordinates
from likelihood._optimize.multistart import multistart
from likelihood._optimize.transform import Transform
from likelihood._optimize.trust_region import Optimum

METHODS = ("least-squares", "nelder-mead", "cobyqa")

_OPEN_SIDE = 2.0  # typical sizes from the first start: how far random ones go where no bound is
_MARGIN = 0.02  # of each range is kept free of random starts, since models often fail at a bound
_TIE, _EXACT_FIT = 1e-6, 1e-14  # a relative and an absolute gap between sums that is only rounding
_NO_GRADIENT_TEST = 1e-15  # the gradient's size depends on the units, so it never stops a search
_STEPS_PER_PARAMETER = 1000  # the default limit without derivatives, where steps are many and cheap
_FIRST_RADIUS, _LAST_RADIUS = 0.2, 0.1  # COBYQA's, in typical sizes; the last is at most this


@dataclass(frozen=True, kw_only=True, eq=False)
class LeastSquares:
    """A least-squares problem. The optimisers see each parameter divided by its typical size."""

    residuals: Callable[[FloatArray], FloatArray]
    jacobian: Callable[[FloatArray], FloatArray]
    bounds: Transform
    typical: FloatArray
    method: str
    tol: float
    max_iter: int | None

    @cached_property
    def _coordinates(self) -> Coordinates:
        return Coordinates(self.bounds, self.typical, logs=False)

    def optima(self, starts: Sequence[FloatArray], n_jobs: int) -> list[Optimum]:
        """The optima from all starts that have one, best first. Of ties, a converged one wins."""
        if len(starts) == 1:
            return [self.minimise(starts[0])]
        optima = multistart(
            lambda start, _: self.minimise(start), starts, self._coordinates, seed=0, n_jobs=n_jobs
        ).optima
        best = next((x for x in optima if x.converged and fits_as_well(x, optima[0])), optima[0])
        return [best, *(optimum for optimum in optima if optimum is not best)]

    def random_starts(self, center: FloatArray, n: int, seed: int) -> list[FloatArray]:
        """A Latin hypercube in the bounds, or around ``center`` on a side that has none."""
        from scipy.stats import qmc

        lower, upper, reach = self.bounds.lower, self.bounds.upper, _OPEN_SIDE * self.typical
        low = np.where(np.isfinite(lower), lower, center - reach)
        high = np.where(np.isfinite(upper), upper, center + reach)
        cube = qmc.LatinHypercube(len(center), seed=seed).random(n)
        return list(low + (_MARGIN + (1 - 2 * _MARGIN) * cube) * (high - low))

    def minimise(self, start: FloatArray) -> Optimum:
        """One local search, of the residuals relative to their size at the start."""
        size = float(np.linalg.norm(self.residuals(start)))
        if not np.isfinite(size):
            raise ConvergenceError("The model has no solution at this start.")
        if size == 0:
            return Optimum(start, 0.0, True, 0, 0.0)
        search = self._with_jacobian if self.method == "least-squares" else self._derivative_free
        z, squares, result = search(self._coordinates.of(start), size)
        loglike = -0.5 * squares * size**2
        theta = self._coordinates.theta(z)
        return Optimum(theta, loglike, bool(result.success), result.nfev, math.nan)

    def _with_jacobian(
        self, z: FloatArray, size: float
    ) -> tuple[FloatArray, float, optimize.OptimizeResult]:
        # The first trust region is as wide as the start is long, so the start is moved to 1.
        box, shift = self._coordinates, z - 1
        with np.errstate(divide="ignore", invalid="ignore"):
            result = optimize.least_squares(
                lambda u: self.residuals(box.theta(u + shift)) / size,
                z - shift,
                jac=lambda u: self.jacobian(box.theta(u + shift)) * self.typical / size,
                bounds=(box.lower - shift, box.upper - shift),
                ftol=self.tol,
                xtol=self.tol,
                gtol=_NO_GRADIENT_TEST,
                max_nfev=self.max_iter,
            )
        return result.x + shift, 2 * float(result.cost), result

    def _derivative_free(
        self, z: FloatArray, size: float
    ) -> tuple[FloatArray, float, optimize.OptimizeResult]:
        box = self._coordinates

        def squares(point: FloatArray) -> float:
            value = float(np.sum((self.residuals(box.theta(point)) / size) ** 2))
            return value if np.isfinite(value) else np.inf

        limit, last = self.max_iter or _STEPS_PER_PARAMETER * len(z), min(self.tol, _LAST_RADIUS)
        options = {
            "nelder-mead": {"xatol": self.tol, "fatol": np.inf, "adaptive": len(z) > 2},
            "cobyqa": {"initial_tr_radius": _FIRST_RADIUS, "final_tr_radius": last},
        }[self.method]
        result = optimize.minimize(
            squares,
            z,
            method=self.method,
            bounds=optimize.Bounds(box.lower, box.upper),
            options={**options, "maxiter": limit, "maxfev": 2 * limit + 2 * len(z) + 2},
        )
        return result.x, float(result.fun), result


def sum_of_squares(optimum: Optimum) -> float:
    """The objective at an optimum."""
    return abs(2.0 * optimum.loglike)


def fits_as_well(one: Optimum, best: Optimum) -> bool:
    """Whether an optimum fits as well as the best one."""
    return sum_of_squares(one) <= sum_of_squares(best) * (1 + _TIE) + _EXACT_FIT
