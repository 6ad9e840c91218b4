"""The sampling error of the estimates, and of what they imply.

The sandwich covariance is ``H^-1 V H^-1``. Here ``H``, the ``curvature``, is minus the Hessian of
the log-likelihood, and ``V`` is the covariance of the score. Where the economy is true and the
households are independent, both equal Fisher's information.
"""

import math
from collections.abc import Callable

import numpy as np
import pandas as pd

from ctmodels._typing import FloatArray
from ctmodels.errors import ModelError
from likelihood._information import FLAT, Spectrum, covariance, generalised_inverse
from likelihood._optimize.coordinates import Coordinates
from likelihood.wealth.fitting.first_step import first_step
from likelihood.wealth.fitting.income import ESTIMATE
from likelihood.wealth.fitting.objective import Objective
from likelihood.wealth.fitting.spikes import without_spikes

# The steps of numerical derivatives. Each pair is a length in standard errors, and the most that
# any parameter may change, as a share of itself.
_CURVATURE_STEP = (0.5, 0.05)  # wide enough to average over the likelihood's kinks
_MPC_STEP = (2.0, 0.2)  # the MPC jumps a little whenever a state stops saving at the limit
# The steps for the other implied figures, as a share of each parameter.
_SMOOTH_STEP = 1e-6  # about the root of the solver's error
_KINKED_STEP = 2e-3  # with unbounded wealth the share who have none has tiny kinks; this spans them
_ALONG_FLAT = 1e-4  # a figure is identified if flat directions have less of its gradient than this
_UNMOVED = 1e-6  # an error below this share of its figure is the noise of the differences


class Uncertainty:
    """The information and the variance of the score at a maximum, in the parameters off a bound.

    Attributes
    ----------
    interior : ndarray of bool
        Which free parameters are not on a bound; ``names`` lists them.
    labels : pandas.Index
        All the free parameters.
    spiky : bool
        Whether a spike in the density was left out of the information.
    first : FirstStep or None
        The effects of errors in an income process that was estimated beforehand. ``costly`` adds
        those on the figures that take further solves.
    score_cov, first_step_cov : ndarray
        The covariance of the score, and the part of it that is due to those errors.
    """

    def __init__(
        self,
        objective: Objective,
        theta: FloatArray,
        coordinates: Coordinates,
        *,
        costly: bool = False,
    ) -> None:
        self.objective, self.theta, self._coordinates = objective, theta, coordinates
        self.interior, data = coordinates.interior(theta), objective.problem.data
        self.names = np.array(objective.problem.free)[self.interior].tolist()
        self.labels = pd.Index(objective.problem.free)
        block = np.ix_(self.interior, self.interior)
        scores, information, self.spiky = without_spikes(objective, theta, self.interior, data.size)
        self.information = information[block]
        score_cov = data.score_covariance(scores, objective.edges, objective.last)
        self.score_cov = (score_cov + objective(theta).macro_information)[block]
        self._scores, self.first_step_cov = scores, np.zeros(self.score_cov.shape)
        self.first = first_step(objective, theta, costly=costly)
        if self.first is not None:
            self.first_step_cov = (self.first.scores.T @ self.first.scores)[block]
            self.score_cov = self.score_cov + self.first_step_cov

    def shifts(self, curvature: FloatArray) -> FloatArray | None:
        """Return how each error of the first step moves the interior parameters."""
        if self.first is None:
            return None
        return self.first.scores[:, self.interior] @ generalised_inverse(curvature)[0]

    def first_step_shares(self, curvature: FloatArray) -> FloatArray:
        """Return the share of each estimate's variance that is due to the first step."""
        return self._shares(self.first_step_cov, curvature)

    def _shares(self, part: FloatArray, curvature: FloatArray) -> FloatArray:
        inverse, flat = generalised_inverse(curvature)
        own, whole = ((inverse @ x @ inverse).diagonal()[~flat] for x in (part, self.score_cov))
        return own / whole

    def income_error(self, curvature: FloatArray) -> dict[str, float]:
        """Return an estimated error in log income with its standard error, or nothing."""
        objective, point = self.objective, self.objective(self.theta)
        if (
            objective.problem.data.income_edges is None
            or objective.problem.income_error != ESTIMATE
        ):
            return {}
        found = {"income_error": point.income_error, "income_error_bse": math.nan}
        if (own := point.nuisance) is not None:
            # It moves with its own score, and with the estimates, whose score is independent.
            scores = own.scores * (
                1.0 if objective.emphasis is None else objective.emphasis[:, None]
            )
            score_cov = objective.problem.data.score_covariance(
                scores[None], objective.edges, objective.last
            )
            slopes = own.regression[self.interior]
            variance = (
                score_cov.item() / own.information**2
                + slopes @ self.interior_cov("sandwich", curvature) @ slopes
            )
            found["income_error_bse"] = point.income_error * math.sqrt(variance)
        return found

    def imputed_shares(self, curvature: FloatArray) -> FloatArray | None:
        """Return the share of each estimate's variance that is due to imputation, if any is."""
        objective, data = self.objective, self.objective.problem.data
        if data.sample.design is None or data.sample.design.copies == 1 or not self.names:
            return None
        parts = data.score_variance(self._scores[self.interior], objective.edges, objective.last)
        return self._shares(parts.imputation, curvature)

    def covariances(self, curvature: FloatArray) -> tuple[dict[str, pd.DataFrame], list[str]]:
        """Return the inverse information and the sandwich, and warnings of flat directions."""
        score_cov = None if self.first is None else self.information + self.first_step_cov
        by_information, flat = covariance(self.information, self.names, score_cov=score_cov)
        sandwich = covariance(curvature, self.names, score_cov=self.score_cov)[0]
        tables = {"information": by_information, "sandwich": sandwich}
        return {name: self._expanded(block) for name, block in tables.items()}, flat

    def interior_cov(self, cov_type: str, curvature: FloatArray) -> FloatArray:
        """Return the covariance of the interior parameters, with flat directions left out."""
        if cov_type != "sandwich":
            inverse = generalised_inverse(self.information)[0]
            return inverse + inverse @ self.first_step_cov @ inverse
        inverse = generalised_inverse(curvature)[0]
        return inverse @ self.score_cov @ inverse

    def _expanded(self, block: FloatArray) -> pd.DataFrame:
        matrix = np.full((self.interior.size,) * 2, np.nan)
        matrix[np.ix_(self.interior, self.interior)] = block
        return pd.DataFrame(matrix, index=self.labels, columns=self.labels.copy())

    def _differences(
        self, function: Callable[[FloatArray], FloatArray], steps: FloatArray
    ) -> FloatArray:
        """Return half the change of ``function`` across each step in the interior parameters."""
        moves = np.zeros((len(steps), self.theta.size))
        moves[:, self.interior] = steps
        return np.array([function(self.theta + m) - function(self.theta - m) for m in moves]) / 2

    def _magnitudes(self) -> FloatArray:
        return self._coordinates.scales(self.theta)[self.interior]

    def _axes(self, errors: float, longest: float) -> FloatArray | None:
        """Return steps along the information's axes, one a row, or ``None`` if one is flat.

        Each is some standard ``errors`` long, but changes no parameter by more than the share
        ``longest`` of itself.
        """
        values, vectors, scale = Spectrum.of(self.information)
        if not values.size or values[0] <= FLAT:
            return None
        steps = (vectors / scale[:, None] / np.sqrt(values)).T
        sizes = np.abs(steps / self._magnitudes()).max(axis=1, keepdims=True)
        return steps * np.minimum(errors, longest / sizes)

    def observed_information(self) -> FloatArray:
        """Return the observed information, which differs from Fisher's where the fit is poor.

        It is differenced along the information's axes, and replaced by Fisher's where those are
        flat or the log-likelihood is not concave.
        """
        if (steps := self._axes(*_CURVATURE_STEP)) is None:
            return self.information
        try:
            falls = -self._differences(lambda x: self.objective(x).score[self.interior], steps)
        except (ModelError, FloatingPointError):
            return self.information
        observed = np.linalg.solve(steps, falls)
        observed = 0.5 * (observed + observed.T)
        concave = np.isfinite(observed).all() and Spectrum.of(observed).values[0] > FLAT
        return observed if concave else self.information

    def _implied_slopes(self, figures: dict[str, float]) -> FloatArray:
        """Return the derivatives of the implied figures, shape (figures, interior parameters)."""

        def along(steps: FloatArray, costly: bool) -> FloatArray:
            ends = np.tile(self.theta, (len(steps), 1))
            ends[:, self.interior] += steps
            found = [self.objective(end).implied(costly=costly) for end in ends]
            rows = np.array([[row.get(name, math.nan) for name in figures] for row in found])
            with np.errstate(invalid="ignore"):  # A thin tail's exponent is infinite.
                changes = rows - list(figures.values())
                return (np.linalg.inv(steps) @ changes).T

        if not self.objective.problem.tail.unbounded:
            return along(np.diag(_SMOOTH_STEP * self._magnitudes()), True)
        slopes = along(np.diag(_KINKED_STEP * self._magnitudes()), False)
        if (axes := self._axes(*_MPC_STEP)) is not None:
            slopes = np.where(np.isnan(slopes), along(axes, True), slopes)
        return slopes

    def implied(self, cov: FloatArray | None, shifts: FloatArray | None = None) -> pd.DataFrame:
        """Return what the estimates imply, with delta-method errors where it is identified.

        Without ``cov`` there are no errors, and nothing that takes further solves. After a
        first step, ``shifts`` are the moves of the interior parameters that its errors cause.
        """
        figures = self.objective(self.theta).implied(costly=cov is not None)
        values = np.array(list(figures.values()), dtype=float)
        errors = np.full(values.size, math.nan)
        if cov is not None and self.names:
            try:
                slopes = self._implied_slopes(figures)
            except ModelError:
                slopes = np.full((values.size, len(self.names)), np.nan)
            eigenvalues, vectors, scale = Spectrum.of(self.information)
            along_flat = np.linalg.norm((slopes / scale) @ vectors[:, eigenvalues <= FLAT], axis=1)
            identified = along_flat <= _ALONG_FLAT * np.linalg.norm(slopes / scale, axis=1)
            variances = ((slopes @ cov) * slopes).sum(1)
            if self.first is not None and shifts is not None:
                direct = self.first.implied  # Its errors move these figures directly, too.
                variances += (direct * (direct + 2.0 * shifts @ slopes.T)).sum(axis=0)
            errors[identified] = np.sqrt(np.abs(variances))[identified]
            if not self.interior.all():
                # A figure that only parameters on a bound can move has no error, as they have none.
                errors[errors <= _UNMOVED * np.abs(values)] = math.nan
        return pd.DataFrame(
            np.column_stack([values, errors]), list(figures), ["estimate", "std_error"]
        )
