"""Moments of the data, with their sampling covariance."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ctmodels._arguments import checked
from ctmodels._checks import array, choice, count, frozen, number
from ctmodels._typing import FloatArray, Seed
from ctmodels.errors import InputError
from likelihood import _text
from likelihood.data.inspection.variables import announce, inspect_codes
from likelihood.moments._hac import long_run_covariance
from likelihood.moments._resampling import Statistic, labelled, resample
from likelihood.results import Summarised, Summary


@checked
class Moments(Summarised):
    """Statistics of the data that a model is to match.

    Parameters
    ----------
    values : array_like, dict or Series, shape (q,)
        The moments. A dict or Series also gives their names.
    cov : array_like, shape (q, q), optional
        The covariance of these estimates, that is, already divided by the sample size. Without
        it a fit has no standard errors.
    names : sequence of str, optional
    nobs : int, optional
        The sample size, for the record.

    Attributes
    ----------
    draws : ndarray, shape (replications, q), or None
        The resampled moments, after `from_bootstrap`.
    """

    _OBTAINED = "Make one with Moments(values, cov) or Moments.from_observations(rows)."

    def __init__(
        self,
        values: Any,
        cov: ArrayLike | None = None,
        *,
        names: Iterable[object] | None = None,
        nobs: int | None = None,
    ) -> None:
        numbers, labels = labelled(_unmasked(values))
        self.values = frozen(array("moments", numbers, ndim=1))
        q = count("The number of moments", len(self.values))
        self.names = _checked_names(labels if names is None else names, q)
        self.cov = None if cov is None else frozen(checked_symmetric("cov", cov, self.names))
        self.nobs = 0 if nobs is None else count("nobs", nobs, at_least=0)
        self.draws: FloatArray | None = None
        self.notes: tuple[str, ...] = ()

    @classmethod
    def from_observations(
        cls,
        rows: Any,
        *,
        dependence: str = "serial",
        bandwidth: float | None = None,
        prewhiten: bool = True,
        names: Iterable[object] | None = None,
    ) -> Self:
        """The means of the columns of ``rows``.

        Parameters
        ----------
        rows : array_like or DataFrame, shape (n, q)
            One row a period, or an individual.
        dependence : {"serial", "none"}
            For a time series the covariance is the quadratic spectral HAC estimate
            (Andrews 1991); for independent rows it is the sample covariance over n.
        bandwidth : float, optional
            Of the kernel, in periods. The default is Andrews's AR(1) plug-in rule.
        prewhiten : bool
            Apply the kernel to the innovations of a VAR(1) (Andrews and Monahan 1992), with a
            moving average where the data call for one. This matters for persistent series. It
            needs five rows for each column and five more.
        """
        if names is None and isinstance(rows, pd.DataFrame):
            names = rows.columns
        table = array("The table of observations", _unmasked(rows))
        table = table[:, None] if table.ndim == 1 else table
        if table.ndim != 2 or len(table) < 2:
            raise InputError(
                f"The observations must be a table of two rows or more; got shape {table.shape}."
            )
        if choice("dependence", dependence, ("serial", "none")) == "none":
            cov = np.atleast_2d(np.cov(table, rowvar=False))
        else:
            width = None if bandwidth is None else number("bandwidth", bandwidth, at_least=0)
            cov = long_run_covariance(table, bandwidth=width, prewhiten=prewhiten)
        moments = cls(table.mean(axis=0), cov / len(table), names=names, nobs=len(table))
        columns = zip(moments.names, table.T, strict=True)
        moments.notes = tuple(announce(t for name, x in columns for t in inspect_codes(name, x)))
        return moments

    @classmethod
    def from_bootstrap(
        cls,
        statistic: Statistic,
        data: Any,
        *,
        scheme: str = "stationary",
        block: float | None = None,
        replications: int = 500,
        seed: Seed = 0,
        n_jobs: int = 1,
    ) -> Self:
        """Any statistic of the data, with its covariance over resamples of the rows.

        Parameters
        ----------
        statistic : callable
            Takes the data and returns a vector, dict or Series.
        data : array_like or DataFrame
            Resampled along its first axis.
        scheme : {"stationary", "block", "cases"}
            Blocks of geometric length (Politis and Romano 1994), circular blocks of fixed
            length, or independent rows.
        block : int, optional
            The (mean) block length. The default is the rule of Politis and White (2004).
        """
        if np.ma.is_masked(data):
            raise InputError("data has masked values, which resampling would use. Remove them.")
        run = resample(
            statistic, data, scheme=scheme, block=block, replications=replications, seed=seed,
            n_jobs=n_jobs,
        )  # fmt: skip
        found = run.replications
        draws = found.draws.to_numpy()
        cov = np.atleast_2d(np.cov(draws, rowvar=False))
        moments = cls(run.values, cov, names=run.names, nobs=len(data))
        moments.draws = draws
        blocks = "" if scheme == "cases" else f", block length {run.block:g}"
        moments.notes = (
            f"The moments' covariance comes from {len(draws):,} resamples ({scheme}{blocks}, "
            f"seed {found.seed}; {len(found.failures):,} failed).",
        )
        return moments

    @property
    def se(self) -> FloatArray:
        """Standard errors of the moments; NaN without a covariance."""
        return np.full(len(self.values), np.nan) if self.cov is None else np.diag(self.cov) ** 0.5

    def select(self, names: Sequence[str]) -> Self:
        """The named moments, in the order given."""
        index = positions("moment", names, self.names)
        cov = None if self.cov is None else self.cov[np.ix_(index, index)]
        part = type(self)(
            self.values[index], cov, names=[self.names[i] for i in index], nobs=self.nobs
        )
        part.draws = None if self.draws is None else self.draws[:, index]
        part.notes = self.notes
        return part

    def summary(self) -> Summary:
        """The moments and their standard errors, as text."""
        table = pd.DataFrame({"value": self.values, "std. error": self.se}, index=self.names)
        return Summary.of(
            _text.format_table(table.rename_axis("moment")), _text.format_notes("Notes", self.notes)
        )


def _unmasked(values: Any) -> Any:
    """A masked array with NaN under its mask, so that the hidden numbers are never used."""
    return np.ma.filled(values.astype(float), np.nan) if np.ma.isMaskedArray(values) else values


def positions(kind: str, wanted: Sequence[str], names: Sequence[str]) -> list[int]:
    """Where each of the wanted names stands in ``names``."""
    listed = [wanted] if isinstance(wanted, str) else list(wanted)
    if len(set(listed)) < len(listed):
        raise InputError(f"Each {kind} may be named once; got {listed}.")
    return [names.index(choice(kind, name, names)) for name in listed]


def checked_symmetric(name: str, matrix: Any, names: Sequence[str]) -> FloatArray:
    """A positive semidefinite matrix with one row and column a moment; aligned if labelled."""
    if isinstance(matrix, pd.DataFrame) and set(matrix.index) == set(matrix.columns) == set(names):
        matrix = matrix.loc[list(names), list(names)]
    square, q = np.atleast_2d(array(name, matrix)), len(names)
    if square.shape != (q, q):
        raise InputError(
            f"{name} must have shape ({q}, {q}), one row and column a moment; got {square.shape}. "
            "For a diagonal matrix, use numpy.diag."
        )
    scale = np.sqrt(np.abs(np.diag(square)))
    scale[scale == 0] = 1.0
    unit = square / np.outer(scale, scale)
    if np.abs(unit - unit.T).max() > 1e-6 or np.linalg.eigvalsh(unit)[0] < -1e-6:
        raise InputError(f"{name} must be symmetric and positive semidefinite.")
    return (square + square.T) / 2


def default_names(q: int) -> tuple[str, ...]:
    """What q moments are called when they come without names."""
    return tuple(f"m{i}" for i in range(q))


def _checked_names(names: Iterable[object] | None, q: int) -> tuple[str, ...]:
    listed = default_names(q) if names is None else tuple(map(str, names))
    if len(listed) != q:
        raise InputError(f"There are {q} moments but {len(listed)} names.")
    if repeated := [name for name, times in Counter(listed).items() if times > 1]:
        raise InputError(f"The moment name {repeated[0]!r} is used twice.")
    return listed
