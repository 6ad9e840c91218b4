"""Local identification from the binding function, to first and to second order."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import optimize

from ctmodels._typing import FloatArray
from ctmodels.errors import ConvergenceError
from likelihood import _text
from likelihood._information import FLAT, Spectrum
from likelihood.identification import Curvature, analyze_jacobian
from likelihood.moments._binding import Binding
from likelihood.results import Summarised, Summary

_BENDS = 1e-3  # least second derivative that counts, relative to the first derivatives
_TRUSTED = 0.1  # the share by which a derivative may change with the step, and still be believed
_MOMENTS_SHOWN = 20


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Identification(Summarised):
    """What a set of moments can tell about the parameters near one point.

    Attributes
    ----------
    jacobian : DataFrame
        G, the derivatives of the moments (rows) in the parameters (columns).
    curvature : Curvature
        The eigenvalues and directions of G'WG, scaled to a unit diagonal.
    second_order : bool
        Whether along every flat direction the moments bend in a way that the other directions
        cannot undo (Dovonon and Hall 2018). True at full rank. Below full rank, it means that the
        parameters are locally identified, but that estimates converge at the rate n^(-1/4).
    """

    jacobian: pd.DataFrame
    curvature: Curvature
    second_order: bool

    @property
    def rank(self) -> int:
        """The rank of the Jacobian."""
        return self.curvature.rank

    @property
    def first_order(self) -> bool:
        """Whether the Jacobian has full column rank."""
        return self.rank == self.jacobian.shape[1]

    @property
    def condition_number(self) -> float:
        """That of the scaled G'WG; infinite below full rank."""
        return self.curvature.condition_number

    @property
    def weakest(self) -> list[str]:
        """The parameters that make up the flattest direction."""
        return self.curvature.weakest

    def summary(self) -> Summary:
        """The verdict, the Jacobian and the flattest direction, as text."""
        if self.first_order:
            verdict = "Identified to first order"
        elif self.second_order:
            verdict = "Identified to second order only, so the usual standard errors do not apply"
        else:
            verdict = "Not identified to first or second order"
        return Summary.of(
            f"{verdict}: rank {self.rank} of {self.jacobian.shape[1]}, "
            f"condition number {self.condition_number:.3g}",
            _text.format_table(self.jacobian) if len(self.jacobian) <= _MOMENTS_SHOWN else "",
            _text.format_notes("Flattest direction", [self.curvature.flattest]),
        )


def identify(binding: Binding, theta: FloatArray, root: FloatArray) -> Identification:
    """Analyse the free parameters of ``binding`` at theta, under the weights root' root."""
    free = list(range(binding.given, len(theta)))
    names = [binding.names[j] for j in free]
    binding.require(theta)
    jacobian, error = _trusted_jacobian(binding, theta, free)
    slopes = root @ jacobian
    _, vectors, scale = Spectrum.of(slopes.T @ slopes)
    tol = max(FLAT, float(np.sum((root @ error / scale) ** 2)))
    curvature = analyze_jacobian(slopes, dict(zip(names, theta[free], strict=True)), tol=tol)
    flat = len(free) - curvature.rank
    directions = np.zeros((flat, len(theta)))
    directions[:, free] = vectors[:, :flat].T / scale
    return Identification(
        jacobian=pd.DataFrame(jacobian, pd.Index(binding.moments, name="moment"), names),
        curvature=curvature,
        second_order=not flat or _bends(binding, theta, root, slopes, directions),
    )


def _trusted_jacobian(
    binding: Binding, theta: FloatArray, free: list[int]
) -> tuple[FloatArray, FloatArray]:
    """Derivatives and their errors. One that changes with the step is noise, and counts as zero."""
    jacobian = binding.jacobian(theta, free)[0]
    error = binding.jacobian_error(theta, free, jacobian)
    trusted = np.abs(error) <= _TRUSTED * np.abs(jacobian)
    return np.where(trusted, jacobian, 0.0), np.where(trusted, error, 0.0)


def _bends(
    binding: Binding, theta: FloatArray, root: FloatArray, slopes: FloatArray, flat: FloatArray
) -> bool:
    """Whether v'Hv leaves the column space of the Jacobian for every flat direction v."""
    typical = binding.typical
    flat = np.linalg.qr((flat / typical).T)[0].T * typical
    relative = slopes * typical[binding.given :]
    beyond = np.linalg.svd(relative)[0][:, slopes.shape[1] - len(flat) :].T
    level, h = binding.require(theta), min(binding.step**0.5 / 4, 0.05)

    def second(v: FloatArray) -> FloatArray:
        difference = binding(theta + h * v) - 2 * level + binding(theta - h * v)
        if not np.isfinite(difference).all():
            raise ConvergenceError(
                f"The second-order check needs a solution all around {binding.describe(theta)}."
            )
        return beyond @ root @ difference / h**2

    hessian = np.empty((len(flat), len(flat), len(beyond)))
    for i, j in itertools.combinations_with_replacement(range(len(flat)), 2):
        hessian[i, j] = hessian[j, i] = (second(flat[i] + flat[j]) - second(flat[i] - flat[j])) / 4
    threshold = max(_BENDS * np.linalg.norm(relative), 1e-6 * np.linalg.norm(root @ level))
    return bool(np.linalg.norm(hessian) > threshold and _least_bend(hessian) > threshold)


def _least_bend(hessian: FloatArray) -> float:
    """The least norm of the vector of quadratic forms, over unit vectors."""
    size = float(np.linalg.norm(hessian))

    def forms(v: FloatArray) -> FloatArray:
        return np.einsum("i,j,ijk->k", v, v, hessian) / (v @ v) / size

    starts = np.random.default_rng(0).standard_normal((8 * len(hessian), len(hessian)))
    return size * min(float(np.linalg.norm(optimize.least_squares(forms, v).fun)) for v in starts)
