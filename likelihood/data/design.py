"""How a survey was drawn and completed: what its standard errors depend on."""

from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ctmodels import _checks
from ctmodels._arguments import checked
from ctmodels._typing import FloatArray, IntArray
from ctmodels.errors import InputError

METHODS = ("bootstrap", "scf", "jackknife", "brr", "fay")
_UNCHANGED = 1e-4  # a replicate weight this near the full one differs only by a file's rounding


@checked
class ReplicateWeights:
    """Other sets of weights, across which a statistic varies as it would across surveys.

    With ``t`` a statistic and ``t[r]`` its value under replicate ``r``, the sampling variance is
    the sum of ``c[r] (t[r] - t)**2``.

    Parameters
    ----------
    weights : array_like, shape (households, replicates)
        Whole weights, not factors on the survey's own.
    method : {"bootstrap", "scf", "jackknife", "brr", "fay"}
        It sets ``c``. For the bootstrap, as in the HFCS, that is ``1 / (R - 1)``, and ``t`` is the
        mean of the ``R`` replicates. ``scf`` is the same on the first imputation alone, for which
        the Survey of Consumer Finances computes its replicates. Balanced repeated replication has
        ``1 / R``, and Fay's variant ``1 / (R (1 - fay)**2)``. The jackknife has ``(k - 1) / k``,
        with ``k`` the number of replicates in the stratum, or 1 if a stratum has only one.
    fay : float
        For Fay's method, the factor on the half of the sample that is weighted down.
    coefficients : float or array_like, shape (replicates,), optional
        The producer's own ``c``, in place of the method's.
    rows : array_like of int, optional
        Which row of ``weights`` belongs to each row of the sample, if they are not in step.
    """

    def __init__(
        self,
        weights: ArrayLike,
        method: str,
        *,
        fay: float = 0.5,
        coefficients: ArrayLike | None = None,
        rows: ArrayLike | None = None,
    ) -> None:
        self.weights = _checks.frozen(_checks.array("replicate weights", weights, ndim=2))
        self.method = _checks.choice("replicate method", method, METHODS)
        self.fay = _checks.number("fay", fay, at_least=0, below=1)
        if self.count < 2:
            raise InputError("A variance needs at least two columns of replicate weights.")
        if (empty := np.flatnonzero(self.weights.sum(axis=0) <= 0)).size:
            raise InputError(f"Replicate {empty[0] + 1} has no positive weight. Check its column.")
        self.rows = np.arange(len(self.weights)) if rows is None else np.asarray(rows)
        if (
            self.rows.dtype.kind not in "iu"
            or not np.isin(self.rows, range(len(self.weights))).all()
        ):
            raise InputError("rows must count the rows of the replicate weights from 0.")
        self.coefficients = None
        if coefficients is not None:
            given = _checks.array("coefficients", coefficients)
            if given.shape not in ((), (self.count,)) or given.min() <= 0:
                raise InputError("coefficients must be one positive number, or one a replicate.")
            self.coefficients = np.broadcast_to(given, self.count)

    @property
    def count(self) -> int:
        """The number of replicates."""
        return self.weights.shape[1]

    @property
    def resampled(self) -> bool:
        """Whether the replicates are random draws, and so are centred on their own mean."""
        return self.method in ("bootstrap", "scf")

    def _multipliers(self, full: FloatArray, strata: IntArray | None) -> FloatArray:
        """Return ``c``, given the sample's own weights and strata."""
        if self.coefficients is not None:
            return self.coefficients
        if self.method == "jackknife":
            _, stratum, sizes = np.unique(
                self._jackknife_strata(full, strata), return_inverse=True, return_counts=True
            )
            return np.where(sizes > 1, 1.0 - 1.0 / sizes, 1.0)[stratum]
        shrink = (1.0 - self.fay) ** 2 if self.method == "fay" else 1.0
        return np.full(self.count, 1.0 / ((self.count - self.resampled) * shrink))

    def _jackknife_strata(self, full: FloatArray, strata: IntArray | None) -> IntArray:
        """Return each replicate's stratum: where it deletes, or else which rows it changes."""
        _, first = np.unique(self.rows[full > 0], return_index=True)
        own = np.flatnonzero(full > 0)[first]
        ratios = self.weights[self.rows[own]] / full[own, None]
        if strata is not None:
            return strata[own][ratios.argmin(axis=0)]
        changed = np.packbits(np.abs(ratios - 1.0) > _UNCHANGED, axis=0)
        patterns = pd.factorize(np.array([column.tobytes().hex() for column in changed.T]))[0]
        # Replicates that were calibrated afresh change nearly every weight, and so show no strata.
        return patterns * (np.mean(np.abs(ratios - 1.0) > _UNCHANGED) < 0.75)


@checked
class SurveyDesign:
    """What a survey's standard errors depend on, beside its weights and clusters.

    Parameters
    ----------
    imputations : array_like, shape (n,), optional
        Which completed copy of the data each row belongs to. Errors then follow Rubin's rules.
    strata : array_like, shape (n,), optional
        Labels of the groups that were sampled separately. Clusters are taken to lie within them.
    frequencies : array_like of int, shape (n,), optional
        How many surveyed households each row stands for. The sample's weights are then those of
        all these households together, and by default are the frequencies.
    replicates : ReplicateWeights, optional
        They take the place of strata and clusters in the sampling variance.

    Examples
    --------
    >>> SurveyDesign(imputations=[1, 2, 1, 2], strata=["north", "north", "south", "south"])
    SurveyDesign(2 imputations, 2 strata)
    """

    def __init__(
        self,
        *,
        imputations: ArrayLike | None = None,
        strata: ArrayLike | None = None,
        frequencies: ArrayLike | None = None,
        replicates: ReplicateWeights | None = None,
    ) -> None:
        self.imputations = None if imputations is None else _codes("imputations", imputations)
        self.strata = None if strata is None else _codes("strata", strata)
        self.frequencies = None if frequencies is None else _counts(frequencies)
        if not isinstance(replicates, ReplicateWeights | None):
            raise InputError("replicates must be a ReplicateWeights(weights, method).")
        if replicates is not None and frequencies is not None:
            raise InputError(
                "Replicate weights need a row for each household, so they cannot go with "
                "frequency weights. Leave out one of the two."
            )
        self.replicates = replicates
        if self.imputations is not None:
            _require_copies(self.imputations)

    @property
    def copies(self) -> int:
        """The number of imputations; 1 without any."""
        return 1 if self.imputations is None else int(self.imputations.max()) + 1

    def __repr__(self) -> str:
        return f"SurveyDesign({', '.join(self._parts())})"

    def _parts(self) -> list[str]:
        parts = [f"{self.copies} imputations"] * (self.copies > 1)
        if self.replicates is not None:
            names = {"scf": "SCF bootstrap", "brr": "balanced", "fay": "Fay"}
            method = names.get(self.replicates.method, self.replicates.method)
            parts.append(f"{self.replicates.count:,} {method} replicate weights")
        elif self.strata is not None:
            parts.append(f"{self.strata.max() + 1:,} strata")
        return parts + ["frequency weights"] * (self.frequencies is not None)

    def _columns(self) -> dict[str, Any]:
        """Return the parts that have one value a row."""
        rows = None if self.replicates is None else self.replicates.rows
        names = ("imputations", "strata", "frequencies", "replicates")
        columns = (self.imputations, self.strata, self.frequencies, rows)
        return {name: x for name, x in zip(names, columns, strict=True) if x is not None}

    def _take(self, keep: Any) -> Self:
        """Return the design of some of the rows."""
        parts = {name: column[keep] for name, column in self._columns().items()}
        if (old := self.replicates) is not None:
            used, rows = np.unique(parts["replicates"], return_inverse=True)
            parts["replicates"] = ReplicateWeights(
                old.weights[used], old.method, fay=old.fay, coefficients=old.coefficients, rows=rows
            )
        return type(self)(**parts)


def checked_design(design: Any, rows: int) -> SurveyDesign | None:
    """Return the design of a sample with this many rows; ``None`` if it says nothing."""
    if design is None:
        return None
    if not isinstance(design, SurveyDesign):
        raise InputError(f"design must be a SurveyDesign; got {type(design).__name__}.")
    for name, column in design._columns().items():
        if column.shape != (rows,):
            raise InputError(
                f"{name} needs one value for each of the {rows:,} rows of wealth; got "
                f"{len(column):,}."
            )
    return design if design._columns() else None


def fingerprint(design: SurveyDesign | None, clustered: bool) -> list[Any]:
    """Return the arrays by which a design adds to its sample's checksum.

    Imputations within clusters add none. They leave the likelihood as it is, and a checkpoint that
    version 0.1 made of such a sample must still match it.
    """
    if design is None:
        return []
    arrays = [None if clustered else design.imputations, design.strata, design.frequencies]
    if design.replicates is not None:
        arrays += [design.replicates.weights, design.replicates.rows]
    return arrays if any(array is not None for array in arrays) else []


def _codes(name: str, labels: ArrayLike) -> IntArray:
    if np.ndim(labels) != 1 or not np.size(labels):
        raise InputError(f"{name} needs one label for each row.")
    values = pd.Series(labels)
    numbers = pd.to_numeric(values.astype(object), errors="coerce")
    ordered = numbers.notna().all()
    codes, _ = pd.factorize(numbers if ordered else values, sort=bool(ordered))
    if codes.min() < 0:
        raise InputError(f"{name} has no label at index {codes.argmin()}. Give it one.")
    return codes


def _counts(frequencies: ArrayLike) -> FloatArray:
    values = _checks.array("frequencies", frequencies, ndim=1)
    if (bad := np.flatnonzero((values < 1) | (values != values.round()))).size:
        raise InputError(
            f"Frequencies count surveyed households, so they are whole and at least 1, unlike "
            f"{values[bad[0]]:g}. If these are sampling weights, give them as weights (--weight)."
        )
    return _checks.frozen(values)


def _require_copies(imputations: IntArray) -> None:
    rows = np.bincount(imputations)
    if rows.min() < max(0.5 * rows.max(), 2):
        raise InputError(
            f"Each imputation must be a whole copy of the survey, but these {rows.size:,} have "
            f"from {rows.min():,} to {rows.max():,} rows. Name the column that numbers the copies, "
            "such as 1 to 5, and not a flag for imputed answers or a household's id."
        )
