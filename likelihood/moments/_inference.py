"""Weights, the response of an estimate to its moments, and the test of fit."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, fdtrc

from ctmodels._typing import FloatArray
from ctmodels.errors import InputError
from likelihood._information import FLAT, Spectrum, generalised_inverse


class Stage(NamedTuple):
    """One step of an estimator: the positions of its parameters and moments, and its weights.

    The weighting matrix is ``root.T @ root``.
    """

    columns: list[int]
    rows: list[int]
    root: FloatArray


def weight_root(kind: str, cov: FloatArray, names: Sequence[str]) -> FloatArray:
    """A square root of the diagonal or the optimal weights for moments of covariance ``cov``."""
    variances = np.diag(cov)
    if (variances <= 0).any():
        raise InputError(
            f"The moment {names[int(np.argmin(variances))]!r} has no sampling variance, so "
            f'{kind} weights do not exist. Drop it, or use weights="equal".'
        )
    if kind == "diagonal":
        return np.diag(variances**-0.5)
    spectrum = Spectrum.of(cov)
    if spectrum.values[0] <= FLAT:
        involved = ", ".join(spectrum.members(0, names, share=0.5 / len(names))[:8])
        raise InputError(
            f"The moments' covariance is singular (in {involved}), so optimal weights do not "
            'exist. Drop a redundant moment, use more draws, or use weights="diagonal".'
        )
    return (spectrum.vectors / np.sqrt(spectrum.values)).T / spectrum.scale


def matrix_root(weights: FloatArray) -> FloatArray:
    """A square root of a user's positive semidefinite weighting matrix."""
    values, vectors, scale = Spectrum.of(weights)
    return (vectors * np.sqrt(np.maximum(values, 0.0))).T * scale


def response(
    jacobian: FloatArray, given: int, stages: Sequence[Stage]
) -> tuple[FloatArray, np.ndarray]:
    """The matrix A with (error in the parameters) = A (error in the inputs), to first order.

    The inputs are the q data moments and then the ``given`` first-step estimates. Also returns
    a mask of the parameters that are in a flat direction, or that depend on one.
    """
    q, k = jacobian.shape
    matrix, lost = np.zeros((k, q + given)), np.zeros(k, dtype=bool)
    matrix[:given, q:] = np.eye(given)
    for columns, rows, root in stages:
        slopes = root @ jacobian[np.ix_(rows, columns)]
        inverse, flat = generalised_inverse(slopes.T @ slopes)
        inherited = jacobian[rows][:, lost].any()
        matrix[columns] = inverse @ slopes.T @ root @ gap_response(jacobian, matrix)[rows]
        lost[columns] = flat | inherited
    return matrix, lost


def gap_response(jacobian: FloatArray, known: FloatArray) -> FloatArray:
    """How data less model moments responds to the inputs, given the steps taken so far."""
    return np.eye(len(jacobian), known.shape[1]) - jacobian @ known


def variance_inflation(draws: int, spare: int) -> float:
    """The true variance of an estimate over the usual formula's, with weights from `draws` draws.

    `spare` is the number of moments less that of parameters. The inverse of a sample covariance
    gives too much weight to whatever happened to vary little in the draws. That makes the estimate
    noisier than under the true weights, and makes it look more precise. For normal draws both
    factors follow from the Wishart law. It is NaN where so few draws leave no finite variance.
    """
    if draws <= spare + 2:
        return np.nan
    return (draws - 2) / (draws - spare - 2) * (draws - 1) / (draws - spare - 1)


def j_test(
    gap: FloatArray, jacobian: FloatArray, cov: FloatArray, draws: int | None = None
) -> tuple[float, int, float]:
    """The test of the overidentifying restrictions: statistic, degrees of freedom, p-value.

    It uses the part of the gap that no change in the parameters can remove, and so holds for any
    weights and any number of steps. With optimal weights it is the minimised objective. Its law
    is chi-squared, or Hotelling's if ``cov`` is the sample covariance of so many ``draws``.
    """
    sd = np.sqrt(np.maximum(np.diag(cov), 0.0))
    sd[sd == 0] = sd.max() or 1.0
    slopes = jacobian / sd[:, None]
    lengths = np.linalg.norm(slopes, axis=0)
    left, singular, _ = np.linalg.svd(slopes / np.where(lengths > 0, lengths, 1.0))
    beyond = left[:, np.count_nonzero(singular**2 > FLAT) :] / sd[:, None]
    variances, axes = np.linalg.eigh(beyond.T @ cov @ beyond)
    tested = variances > FLAT
    if not tested.any():
        return np.nan, 0, np.nan
    statistic = float(np.sum((gap @ beyond @ axes[:, tested]) ** 2 / variances[tested]))
    df = int(tested.sum())
    if draws is None:
        return statistic, df, float(chdtrc(df, statistic))
    ratio = statistic * (draws - df) / (df * (draws - 1))
    return statistic, df, float(fdtrc(df, draws - df, ratio))
