"""The normal likelihood of observations with unknown trends.

With covariance ``S`` and trend terms ``X``, it is the density of the part of ``y`` that no trend
can explain (the restricted likelihood of Patterson and Thompson, 1971):

    -2 log L = (n - k) log 2 pi + log|S| + log|X' S^-1 X| + y' P y,
    P = S^-1 - S^-1 X (X' S^-1 X)^-1 X' S^-1.

Removing a fitted trend first would make the series look less persistent than they are.
"""

import math
from collections.abc import Iterable
from functools import cached_property

import numpy as np
from scipy.linalg import lapack, solve_triangular

from ctmodels._typing import FloatArray
from ctmodels.errors import ModelError


class Singular(ModelError):
    """The model makes some combination of the observations certain."""


class Gaussian:
    """The likelihood for one covariance matrix, which is overwritten.

    Attributes
    ----------
    innovations : ndarray
        Each observation's standardised surprise, given those before it and the fitted trends.
    trend : ndarray
        The fitted trends, at the observations.
    """

    def __init__(self, covariance: FloatArray, values: FloatArray, trends: FloatArray) -> None:
        self._root, failed = lapack.dpotrf(covariance.T, lower=True, overwrite_a=True)
        if failed:
            raise Singular(
                "These shocks make some combination of the series certain. Add a shock, or give a "
                "series a measurement error."
            )
        both = np.column_stack([trends, values])
        white = solve_triangular(self._root, both, lower=True, check_finite=False)
        self._basis, triangle = np.linalg.qr(white[:, :-1])
        explained = self._basis.T @ white[:, -1]
        self.innovations = white[:, -1] - self._basis @ explained
        self.trend = trends @ np.linalg.solve(triangle, explained)
        volume = np.log(np.diag(self._root)).sum() + np.log(np.abs(np.diag(triangle))).sum()
        constant = (values.size - explained.size) * math.log(2.0 * math.pi)
        self.loglike = float(-0.5 * (constant + self.innovations @ self.innovations) - volume)

    @cached_property
    def weights(self) -> FloatArray:
        """``P y``. Anything's covariance with the observations, times this, is its best guess."""
        return self._divided(self.innovations)

    def derivatives(self, slopes: Iterable[FloatArray]) -> tuple[FloatArray, FloatArray]:
        """Return the score and Fisher's information, from the covariance's derivatives."""
        half, spanned = lapack.dpotri(self._root, lower=True)[0], self._divided(self._basis)
        precision = half + np.tril(half, -1).T - spanned @ spanned.T
        score, products = [], []
        for slope in slopes:
            products.append(precision @ slope)
            score.append(0.5 * (self.weights @ slope @ self.weights - np.trace(products[-1])))
        flat = np.reshape(products, (len(score), -1))
        information = 0.5 * np.array([flat @ product.T.ravel() for product in products])
        return np.array(score), 0.5 * (information + information.T)

    def _divided(self, x: FloatArray) -> FloatArray:
        return solve_triangular(self._root, x, lower=True, trans="T", check_finite=False)
