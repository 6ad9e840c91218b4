"""Inverting an information matrix without hiding what it leaves undetermined."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ctmodels._typing import FloatArray

# Eigenvalues of the unit-diagonal information below this are rounding error, not curvature.
FLAT = 1e-10
_IN_A_FLAT_DIRECTION = (
    1e-6  # the share of a parameter in flat directions that is more than rounding
)


class Spectrum(NamedTuple):
    """The eigensystem of an information matrix scaled to a unit diagonal, flattest first."""

    values: FloatArray
    vectors: FloatArray
    scale: FloatArray

    @classmethod
    def of(cls, information: FloatArray) -> "Spectrum":
        """Decompose a symmetric matrix; a parameter with no information keeps the scale 1."""
        diagonal = np.diag(information)
        scale = np.sqrt(np.where(diagonal > 0, diagonal, 1.0))
        values, vectors = np.linalg.eigh(information / np.outer(scale, scale))
        return cls(values, vectors, scale)

    def members(self, index: int, names: Sequence[str], share: float = 0.05) -> list[str]:
        """Return the parameters with at least ``share`` of an eigenvector's squared length."""
        return [n for n, x in zip(names, self.vectors[:, index], strict=True) if x * x >= share]


def covariance(
    information: FloatArray,
    names: Sequence[str],
    *,
    score_cov: FloatArray | None = None,
    flat: float = FLAT,
) -> tuple[FloatArray, list[str]]:
    """Return the inverse information, or the sandwich around ``score_cov``, and warnings.

    Parameters that move along a flat direction get NaN rows and columns, and a warning names
    them. The others are estimable, so their entries do not depend on how the rest is inverted.
    """
    inverse, unidentified = generalised_inverse(information, flat)
    matrix = inverse if score_cov is None else inverse @ score_cov @ inverse
    matrix[unidentified, :] = matrix[:, unidentified] = np.nan
    if not unidentified.any():
        return matrix, []
    listed = ", ".join(name for name, lost in zip(names, unidentified, strict=True) if lost)
    return matrix, [
        f"Flat direction: {listed} can move without changing the fit, so the data do not "
        "identify them and they have no standard error. Fix one of them, or add data that do."
    ]


def generalised_inverse(
    information: FloatArray, flat: float = FLAT
) -> tuple[FloatArray, np.ndarray]:
    """Return the inverse on the curved directions, and a mask of the parameters in flat ones."""
    values, vectors, scale = Spectrum.of(information)
    curved = values > flat
    basis = vectors[:, curved] / scale[:, None]
    return (basis / values[curved]) @ basis.T, (vectors[:, ~curved] ** 2).sum(
        axis=1
    ) > _IN_A_FLAT_DIRECTION
