"""Broyden's (1965) update of an approximate Jacobian, for equations that are costly to evaluate."""

import numpy as np
from numpy.typing import NDArray

from ctmodels._typing import FloatArray


def updated_jacobian(
    jacobian: FloatArray,
    step: NDArray[np.floating],
    change: FloatArray,
    scales: FloatArray | float = 1.0,
) -> FloatArray:
    """Return the matrix nearest to ``jacobian`` that maps ``step`` to ``change``.

    ``change`` is what the step in the unknowns did to the residuals. The new matrix acts as the
    old one on any direction at right angles to the step, with each unknown measured in units of
    its entry in ``scales``.
    """
    direction = step / scales**2
    return jacobian + np.outer(change - jacobian @ step, direction / (direction @ step))
