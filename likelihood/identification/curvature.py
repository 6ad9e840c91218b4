"""Local identification: the rank and the flat directions of an information matrix.

Rothenberg (1971), "Identification in parametric models", Econometrica 39, 577-591.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ctmodels import _checks
from ctmodels._arguments import checked
from ctmodels._typing import FloatArray
from ctmodels.errors import InputError
from likelihood import _codec, _information, _text
from likelihood._information import FLAT, Spectrum
from likelihood.results import Summarised, Summary


@checked
@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Curvature(Summarised):
    """An information matrix, read for what it identifies.

    Eigenvalues and directions are those of the matrix scaled to a unit diagonal, so they do not
    depend on the parameters' units. The eigenvalues sum to the number of parameters; all are 1
    when no parameter can stand in for another.

    Attributes
    ----------
    params : pandas.Series
        The point at which the information was computed.
    information : pandas.DataFrame
        The information in one observation.
    nobs : float
        The sample size to which the standard errors refer.
    tol : float
        Eigenvalues at or below this count as zero.
    """

    params: pd.Series
    information: pd.DataFrame
    nobs: float = 1
    tol: float = FLAT

    @cached_property
    def _spectrum(self) -> Spectrum:
        return Spectrum.of(self.information.to_numpy())

    @property
    def _names(self) -> list[str]:
        return list(self.params.index)

    @property
    def eigenvalues(self) -> FloatArray:
        """The eigenvalues, smallest first."""
        return np.maximum(self._spectrum.values, 0.0)

    @property
    def directions(self) -> pd.DataFrame:
        """The eigenvectors as columns, flattest first, each with its largest entry positive."""
        vectors = self._spectrum.vectors
        largest = vectors[np.abs(vectors).argmax(axis=0), np.arange(len(vectors))]
        return pd.DataFrame(vectors * np.sign(largest), index=self.params.index)

    @property
    def rank(self) -> int:
        """The number of directions that are not flat."""
        return int(np.count_nonzero(self.eigenvalues > self.tol))

    @property
    def condition_number(self) -> float:
        """The largest eigenvalue over the smallest; infinite below full rank."""
        full = self.rank == len(self.params)
        return float(self.eigenvalues[-1] / self.eigenvalues[0]) if full else np.inf

    @property
    def weakest(self) -> list[str]:
        """The parameters that carry at least 5% of the flattest direction's squared length."""
        return self.members(0)

    def members(self, index: int) -> list[str]:
        """Return the parameters that make up the direction of the `index`-th eigenvalue."""
        size = len(self.params)
        _checks.count("index", index, at_least=-size, at_most=size - 1)
        return self._spectrum.members(index, self._names, share=min(0.05, 0.5 / size))

    @cached_property
    def cov(self) -> pd.DataFrame:
        """The covariance to expect from `nobs` observations; NaN where a direction is flat."""
        matrix, _ = _information.covariance(self.information.to_numpy(), self._names, flat=self.tol)
        return pd.DataFrame(matrix / self.nobs, index=self.params.index, columns=self.params.index)

    @property
    def bse(self) -> pd.Series:
        """The standard errors to expect from `nobs` observations."""
        return pd.Series(np.sqrt(np.diag(self.cov)), index=self.params.index)

    @property
    def correlation(self) -> pd.DataFrame:
        """The correlations between the estimates."""
        return self.cov / np.outer(self.bse, self.bse)

    @cached_property
    def fix(self) -> str | None:
        """The parameter of the flattest direction whose fixing leaves the rest best conditioned."""
        if len(self.params) == 1:
            return None

        def smallest_curved(name: str) -> tuple[int, float]:
            rest = self.without(name)
            return rest.rank, rest.eigenvalues[-rest.rank]

        return max(self.weakest, key=smallest_curved)

    def without(self, name: str) -> Curvature:
        """Return the analysis with one parameter fixed at its value."""
        _checks.choice("parameter", name, self._names)
        rest = self.information.drop(index=name, columns=name)
        return Curvature(
            params=self.params.drop(name), information=rest, nobs=self.nobs, tol=self.tol
        )

    @property
    def flattest(self) -> str:
        """The flattest direction, in words."""
        names = self.weakest
        if self.eigenvalues[0] <= self.tol:
            effect = "leaves the fit unchanged, to first order"
        elif self.condition_number < 4:
            return "No direction is much flatter than the others."
        else:
            ratio = _text.format_value(float(f"{self.condition_number:.2g}"))
            effect = (
                f"changes the fit least: this is {ratio} times flatter than the steepest direction"
            )
        step = (self.directions[0] / self._spectrum.scale)[names]
        return f"{_move_in_words(step, self.params[names])} {effect}."

    def table(self) -> pd.DataFrame:
        """Return each parameter's value and standard error, also with `fix` fixed."""
        columns = {"value": self.params, "std. error": self.bse}
        if self.fix is not None:
            columns[f"with {self.fix} fixed"] = self.without(self.fix).bse
        return pd.DataFrame(columns, index=self.params.index).rename_axis("parameter")

    def summary(self) -> Summary:
        """Return the rank, the standard errors and the flattest direction, as text."""
        size = f" for N = {self.nobs:,.0f}" if self.nobs != 1 else ""
        values = ", ".join(f"{value:.3g}" for value in self.eigenvalues)
        advice = [f"If one parameter is to be fixed, fix {self.fix}."] if self.fix else []
        return Summary.of(
            f"Local identification{size}: rank {self.rank} of {len(self.params)}, "
            f"condition number {self.condition_number:.3g}\nEigenvalues: {values}",
            _text.format_table(self.table()),
            _text.format_notes("Flattest direction", [self.flattest, *advice]),
        )

    def to_dict(self) -> dict[str, Any]:
        """Return the analysis as plain JSON values; what is missing or infinite is None."""
        names = "params nobs rank condition_number eigenvalues weakest flattest fix bse correlation"
        return _codec.plain({name: getattr(self, name) for name in names.split()})


@checked
def analyze_information(
    matrix: ArrayLike,
    params: Mapping[str, float] | pd.Series,
    *,
    nobs: float = 1,
    tol: float = FLAT,
) -> Curvature:
    """Analyse an information matrix.

    Parameters
    ----------
    matrix : array_like, shape (k, k)
        The information in one observation.
    params : mapping of str to float
        The parameters and their values, in the order of the matrix.
    nobs : float
        The sample size for the standard errors.
    tol : float
        Eigenvalues of the unit-diagonal matrix at or below this count as zero. Raise it to the
        square of the relative error if the derivatives are rough.
    """
    point = pd.Series(params, dtype=float)
    values = _checks.array("The information matrix", matrix, ndim=2)
    if point.empty or values.shape != (point.size, point.size):
        raise InputError(
            f"The information matrix has shape {values.shape}, for {point.size} parameter(s)."
        )
    values = (values + values.T) / 2
    if Spectrum.of(values).values[0] < -1e-6:
        raise InputError(
            "The information matrix has a negative eigenvalue. If it is a Hessian, change its "
            "sign, and check that the point is an optimum."
        )
    return Curvature(
        params=point,
        information=pd.DataFrame(values, index=point.index, columns=point.index),
        nobs=_checks.number("nobs", nobs, above=0),
        tol=_checks.number("tol", tol, at_least=0),
    )


@checked
def analyze_jacobian(
    jacobian: ArrayLike,
    params: Mapping[str, float] | pd.Series,
    *,
    weight: ArrayLike | None = None,
    nobs: float = 1,
    tol: float = FLAT,
) -> Curvature:
    """Analyse the Jacobian G of some moments, through the information G'WG.

    Parameters
    ----------
    jacobian : array_like, shape (moments, k)
    params, nobs, tol
        As in `analyze_information`.
    weight : array_like, shape (moments, moments), optional
        W; the identity by default. The standard errors are those of an estimator only if W is
        the inverse of the moments' covariance in one observation.
    """
    slopes = _checks.array("The Jacobian", jacobian, ndim=2)
    metric = np.eye(len(slopes)) if weight is None else _checks.array("weight", weight, ndim=2)
    if metric.shape != (len(slopes), len(slopes)):
        raise InputError(f"weight has shape {metric.shape}, for {len(slopes)} moment(s).")
    return analyze_information(slopes.T @ metric @ slopes, params, nobs=nobs, tol=tol)


def _move_in_words(step: pd.Series, values: pd.Series) -> str:
    """Describe a step in percent, or in the parameters' own units if one of them is zero."""
    if len(step) == 1:
        return f"Moving {step.index[0]}"
    unit = "%" if values.all() else ""
    sizes = step / values.abs() if unit else step
    first, *others = (
        f"{'raising' if size > 0 else 'lowering'} {name} by {abs(size):.3g}{unit}"
        for name, size in (sizes / sizes.iloc[0]).items()
    )
    return f"R{first[1:]} while {' and '.join(others)}"
