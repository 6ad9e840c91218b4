"""The sampling error of the estimates, and of what they imply."""

import math
from collections.abc import Callable

import numpy as np
import pandas as pd

from ctmodels._typing import FloatArray
from ctmodels.errors import ModelError
from likelihood._information import FLAT, Spectrum, covariance, generalised_inverse
from likelihood._optimize.trust_region import Coordinates
from likelihood.wealth.fitting.maximum import inside
from likelihood.wealth.fitting.objective import Objective
from likelihood.wealth.fitting.spikes import without_spikes


class Uncertainty:
    """The information and the variance of the score at a maximum, in the parameters off a bound.

    Attributes
    ----------
    loose : ndarray of bool
        Which free parameters are not on a bound; ``names`` lists them.
    spiky : bool
        Whether a spike in the density was left out of the information.
    """

    def __init__(self, objective: Objective, theta: FloatArray, coordinates: Coordinates) -> None:
        self.objective, self.theta, self._coordinates = objective, theta, coordinates
        self.loose, data = inside(theta, coordinates), objective.problem.data
        self.names = np.array(objective.problem.free)[self.loose].tolist()
        block = np.ix_(self.loose, self.loose)
        scores, information, self.spiky = without_spikes(objective, theta, self.loose, data.size)
        self.information = information[block]
        meat = data.meat(scores, objective.edges, objective.last)
        self.meat = (meat + objective(theta).macro_information)[block]
        self._scores = scores

    def imputed_shares(self, bread: FloatArray) -> FloatArray | None:
        """Return the share of each estimate's variance that is due to imputation, if any is."""
        objective, data = self.objective, self.objective.problem.data
        if data.sample.design is None or data.sample.design.copies == 1 or not self.names:
            return None
        parts = data.score_variance(self._scores[self.loose], objective.edges, objective.last)
        inverse, flat = generalised_inverse(bread)
        imputed, whole = ((inverse @ x @ inverse).diagonal() for x in (parts.imputation, self.meat))
        return imputed[~flat] / whole[~flat]

    def covariances(self, bread: FloatArray) -> tuple[dict[str, pd.DataFrame], list[str]]:
        """Return the inverse information and the sandwich, and warnings of flat directions."""
        by_information, flat = covariance(self.information, self.names)
        sandwich = covariance(bread, self.names, meat=self.meat)[0]
        tables = {"information": by_information, "sandwich": sandwich}
        return {name: self._expanded(block) for name, block in tables.items()}, flat

    def spread(self, cov_type: str, bread: FloatArray) -> FloatArray:
        """Return the covariance of the loose parameters, with flat directions left out."""
        if cov_type != "sandwich":
            return generalised_inverse(self.information)[0]
        inverse = generalised_inverse(bread)[0]
        return inverse @ self.meat @ inverse

    def _expanded(self, block: FloatArray) -> pd.DataFrame:
        matrix, free = np.full((self.loose.size,) * 2, np.nan), list(self.objective.problem.free)
        matrix[np.ix_(self.loose, self.loose)] = block
        return pd.DataFrame(matrix, index=free, columns=free)

    def _differences(
        self, function: Callable[[FloatArray], FloatArray], steps: FloatArray
    ) -> FloatArray:
        """Return half the change of ``function`` across each step in the loose parameters."""
        moves = np.zeros((len(steps), self.theta.size))
        moves[:, self.loose] = steps
        return np.array([function(self.theta + m) - function(self.theta - m) for m in moves]) / 2

    def _magnitudes(self) -> FloatArray:
        return np.abs(self._coordinates.slopes(self._coordinates.of(self.theta)))[self.loose]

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

    def curvature(self) -> FloatArray:
        """Return the observed information, which differs from Fisher's where the fit is poor.

        It is differenced along the information's axes, and replaced by Fisher's where those are
        flat or the log-likelihood is not concave.
        """
        if (steps := self._axes(0.5, 0.05)) is None:  # wide enough to average over kinks
            return self.information
        try:
            falls = -self._differences(lambda x: self.objective(x).score[self.loose], steps)
        except (ModelError, FloatingPointError):
            return self.information
        observed = np.linalg.solve(steps, falls)
        observed = 0.5 * (observed + observed.T)
        concave = np.isfinite(observed).all() and Spectrum.of(observed).values[0] > FLAT
        return observed if concave else self.information

    def implied(self, spread: FloatArray | None) -> pd.DataFrame:
        """Return what the estimates imply, with delta-method errors where it is identified.

        Without ``spread`` there are no errors, and nothing that takes further solves.
        """
        values = pd.Series(self.objective(self.theta).implied(costly=spread is not None))
        errors = np.full(values.size, math.nan)
        if spread is not None and self.names:
            # The MPC and the share with no wealth have tiny kinks, which a longer step spans.
            share = 2e-3 if self.objective.problem.tail.unbounded else 1e-6
            steps, centre = share * self._magnitudes(), values.to_numpy()

            def change(step: FloatArray) -> FloatArray:
                theta = self.theta.copy()
                theta[self.loose] += step
                return np.array(list(self.objective(theta).implied(costly=True).values())) - centre

            try:
                with np.errstate(invalid="ignore"):  # A thin tail's exponent is infinite.
                    slopes = np.array([change(step) for step in np.diag(steps)]).T / steps
            except ModelError:
                slopes = np.full((values.size, steps.size), np.nan)
            eigenvalues, vectors, scale = Spectrum.of(self.information)
            along_flat = np.linalg.norm((slopes / scale) @ vectors[:, eigenvalues <= FLAT], axis=1)
            identified = along_flat <= 1e-4 * np.linalg.norm(slopes / scale, axis=1)
            errors[identified] = np.sqrt(np.abs(((slopes @ spread) * slopes).sum(1)))[identified]
        return pd.DataFrame({"estimate": values, "std_error": errors})
