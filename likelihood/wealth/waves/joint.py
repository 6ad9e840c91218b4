"""The likelihood of several independent waves, some of whose parameters are shared."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from ctmodels._typing import FloatArray, IntArray
from ctmodels.errors import ConvergenceError
from likelihood._information import generalised_inverse
from likelihood._optimize.coordinates import Coordinates
from likelihood._optimize.multistart import best_start
from likelihood._optimize.transform import Transform
from likelihood._optimize.trust_region import Optimum, maximise
from likelihood.wealth.core import Likelihood
from likelihood.wealth.fitting.objective import Evaluation
from likelihood.wealth.fitting.uncertainty import Uncertainty
from likelihood.wealth.result import WealthFit
from likelihood.wealth.studies.anchoring import REFIT_TOL, fits_poorly

_MAX_ITER = 200  # a safeguard: from the separate fits, the joint optimum is a few steps away


class Joint:
    """The sum of the waves' log-likelihoods, each on the final grid of its own fit.

    Attributes
    ----------
    places : ndarray of int, shape (waves, free parameters)
        Where each wave's parameters stand among all that are estimated.
    """

    def __init__(
        self, models: Sequence[Likelihood], fits: Sequence[WealthFit], shared: Sequence[str]
    ) -> None:
        self.models, self.fits = models, fits
        widths = np.array([1 if name in shared else len(models) for name in models[0].free])
        waves = np.arange(len(models))[:, None]
        self.places: IntArray = widths.cumsum() - widths + waves * (widths > 1)
        self.size, own = int(widths.sum()), models[0].transform
        self._bounds = Transform(own.lower.repeat(widths), own.upper.repeat(widths))

    def __call__(self, theta: FloatArray) -> "_Point":
        """Solve every wave's economy."""
        pairs = zip(self.models, self.places, strict=True)
        return _Point([model._evaluate(theta[at]) for model, at in pairs], self.places, self.size)

    def separate(self) -> FloatArray:
        """Return the waves' own estimates, with their mean for a parameter that is shared."""
        values = np.array([fit.params for fit in self.fits])
        return np.bincount(self.places.ravel(), values.ravel()) / np.bincount(self.places.ravel())

    def maximum(self) -> Optimum:
        """Maximise, with the shared parameters starting at their mean or at one wave's values."""
        starts = [self.separate() for _ in range(len(self.fits) + 1)]
        for start, fit, at in zip(starts[1:], self.fits, self.places, strict=True):
            start[at] = fit.params
        if (first := best_start(self, starts)) is None:
            raise ConvergenceError(
                "The waves' economies differ too much for any of their values to suit them all. "
                "Share fewer parameters."
            )
        return maximise(
            self, first, Coordinates(self._bounds, first), tol=REFIT_TOL, max_iter=_MAX_ITER
        )


class _Point:
    def __init__(self, points: list[Evaluation], places: IntArray, size: int) -> None:
        self._parts, self._size = list(zip(points, places, strict=True)), size
        self.loglike = sum(point.loglike for point in points)

    @cached_property
    def score(self) -> FloatArray:
        return np.sum([np.bincount(at, point.score, self._size) for point, at in self._parts], 0)

    def information(self) -> FloatArray:
        total = np.zeros((self._size, self._size))
        for point, at in self._parts:
            total[np.ix_(at, at)] += point.information()
        return total


class JointErrors:
    """The sandwich for all waves. Their samples are independent, but a first step is common.

    Attributes
    ----------
    cov : ndarray
        NaN for a parameter that is on a bound, or that the data do not identify.
    """

    def __init__(self, joint: Joint, theta: FloatArray, *, costly: bool) -> None:
        curvature, score_cov = np.zeros((2, joint.size, joint.size))
        self._waves, firsts = [], []
        for model, fit, at in zip(joint.models, joint.fits, joint.places, strict=True):
            coordinates = Coordinates(model.transform, theta[at])
            own = Uncertainty(model._current_objective(), theta[at], coordinates, costly=costly)
            block = np.ix_(at[own.interior], at[own.interior])
            curvature[block] += own.observed_information() if fits_poorly(fit) else own.information
            score_cov[block] += (
                own.score_cov - own.first_step_cov
                if fit.cov_type == "sandwich"
                else own.information
            )
            if own.first is not None:
                moves = own.first.scores * own.interior
                firsts.append([np.bincount(at, move, joint.size) for move in moves])
            self._waves.append((own, at[own.interior]))
        first = np.sum(firsts, axis=0) if firsts else np.zeros((0, joint.size))
        inverse, flat = generalised_inverse(curvature)
        self._unmasked, self._shifts = (
            inverse @ (score_cov + first.T @ first) @ inverse,
            first @ inverse,
        )
        self.cov = np.where(flat | flat[:, None], np.nan, self._unmasked)

    def implied(self) -> list[pd.DataFrame]:
        """Return each wave's implied figures, with their standard errors."""
        return [
            own.implied(self._unmasked[np.ix_(at, at)], shifts=self._shifts[:, at])
            for own, at in self._waves
        ]
