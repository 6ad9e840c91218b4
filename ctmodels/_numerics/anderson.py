"""Anderson acceleration of a fixed-point iteration (Walker and Ni, 2011).

Each new point is the combination of the latest images whose residuals combine to the least norm.
On a linear map this is a truncated GMRES.
"""

from collections.abc import Callable

import numpy as np

from ctmodels._numerics.jit import kernel
from ctmodels._typing import FloatArray

_RIDGE = 1e-12  # keeps the weights finite when the latest residuals are almost parallel


def fixed_point(
    step: Callable[[FloatArray, FloatArray], object],
    start: FloatArray,
    *,
    tol: float,
    max_iter: int,
    memory: int = 8,
) -> tuple[FloatArray, float]:
    """Solve ``x = f(x)``, where ``step(x, out)`` writes f(x) into ``out``.

    Returns the last image, shaped as ``start``, and the Euclidean norm of its residual. The caller
    decides what to do if that is not below ``tol``.
    """
    point = np.array(start, dtype=np.float64, order="C")
    images = np.empty((memory, *point.shape))
    residuals = np.empty((memory, point.size))
    gram = np.empty((memory, memory))
    flat_point, flat_images = point.reshape(-1), images.reshape(memory, -1)
    slot, norm = 0, np.inf
    for iteration in range(max_iter):
        slot, stored = iteration % memory, min(iteration + 1, memory)
        step(point, images[slot])
        _record(flat_point, flat_images[slot], residuals[:stored], slot, gram)
        norm = float(gram[slot, slot]) ** 0.5
        if not tol < norm < np.inf:
            break
        _combine(gram, flat_images[:stored], flat_point)
    return images[slot].copy(), norm


@kernel(fastmath=True)
def _record(
    point: FloatArray, image: FloatArray, residuals: FloatArray, slot: int, gram: FloatArray
) -> None:
    """Store the newest residual, and its inner products with the others."""
    for i in range(len(point)):
        residuals[slot, i] = image[i] - point[i]
    for k in range(len(residuals)):
        product = 0.0
        for i in range(len(point)):
            product += residuals[k, i] * residuals[slot, i]
        gram[k, slot] = product
        gram[slot, k] = product


@kernel(fastmath=True)
def _combine(gram: FloatArray, images: FloatArray, out: FloatArray) -> None:
    """Mix the images with the weights w that minimise w' gram w and sum to one."""
    m = len(images)
    system = np.empty((m, m + 1))
    for k in range(m):
        for j in range(m):
            system[k, j] = gram[k, j]
        system[k, k] *= 1.0 + _RIDGE
        system[k, m] = 1.0
    for pivot in range(m):  # Gauss-Jordan: a positive definite matrix needs no pivoting
        for k in range(m):
            factor = system[k, pivot] / system[pivot, pivot] if k != pivot else 0.0
            for j in range(pivot, m + 1):
                system[k, j] -= factor * system[pivot, j]
    total = 0.0
    for k in range(m):
        total += system[k, m] / system[k, k]
    for i in range(len(out)):
        out[i] = 0.0
    for k in range(m):
        weight = system[k, m] / system[k, k] / total
        for i in range(len(out)):
            out[i] += weight * images[k, i]
