"""The variance of a statistic under a survey's design.

With ``m`` imputations it is Rubin's (1987): the mean sampling variance within one, plus
``1 + 1 / m`` times the variance of the statistic between them. The sampling variance comes from the
replicate weights, or else from the spread of the clusters within their strata.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ctmodels import _checks
from ctmodels._arguments import checked
from ctmodels._typing import FloatArray, IntArray, Seed
from ctmodels.errors import InputError
from likelihood.data.brackets import WealthBrackets
from likelihood.data.design import ReplicateWeights, SurveyDesign
from likelihood.data.sample import WealthSample

_DRAWS = 200  # bootstrap draws, which leave a standard error uncertain by 5% of itself
_NO_DESIGN = SurveyDesign()


class Variance(NamedTuple):
    """The two parts of a covariance matrix: from sampling, and from imputation."""

    sampling: FloatArray
    imputation: FloatArray

    @property
    def total(self) -> FloatArray:
        """Their sum."""
        return self.sampling + self.imputation


@checked
def design_covariance(
    sample: WealthSample,
    statistic: Callable[[FloatArray], ArrayLike],
    *,
    draws: int = _DRAWS,
    seed: Seed = 0,
) -> FloatArray:
    """Return the covariance of any statistics of a sample, as its design prescribes.

    Parameters
    ----------
    sample : WealthSample or WealthBrackets
    statistic : callable
        From a weight for each row, shape (n,), to ``k`` numbers. Many of the weights are zero, and
        their total means nothing.
    draws, seed
        A sample without replicate weights is given this many, by the bootstrap of Rao and Wu
        (1988): one cluster fewer than a stratum has is drawn from it, with replacement.

    Returns
    -------
    ndarray, shape (k, k)
    """
    design, weights = sample.design or _NO_DESIGN, _weights(sample)
    replicates, copies = design.replicates, _copies(sample)

    def value(every: FloatArray, copy: int) -> FloatArray:
        return np.atleast_1d(np.asarray(statistic(every * copies[copy]), dtype=np.float64))

    points = np.array([value(weights, m) for m in range(len(copies))])
    if replicates is not None and not replicates.resampled:
        scale, sampling = replicates._multipliers(weights, design.strata), 0.0
        for m, point in enumerate(points):
            moves = np.array([value(w[replicates.rows], m) for w in replicates.weights.T]) - point
            sampling += (moves.T * scale) @ moves / len(points)
        return sampling + _between(points)
    if replicates is None:
        count, rng = _checks.count("draws", draws, at_least=2), _checks.generator(seed)
        redraw, scale = resampler(sample), np.full(count, 1.0 / (count - 1))
        others = (redraw(rng) for _ in range(count))
    else:
        scale = replicates._multipliers(weights, design.strata)
        others = (w[replicates.rows] for w in replicates.weights.T)
    # Random replicates can take the imputations in turn, which saves a pass over each.
    used = _copies_used(replicates, len(copies))
    moves = np.array([value(w, r % used) - points[r % used] for r, w in enumerate(others)])
    moves -= moves.mean(axis=0)
    return (moves.T * scale) @ moves + _between(points)


def linear_covariance(sample: WealthSample, values: ArrayLike) -> FloatArray:
    """Return the covariance of the weighted means of ``values``, shape (n,) or (n, k).

    For a smooth statistic, give the values of its influence function.
    """
    return linear_variance(sample, _checks.array("values", values)).total


def linear_variance(
    sample: WealthSample, values: FloatArray, rows: IntArray | None = None
) -> Variance:
    """Return the parts of the covariance of weighted means, over all rows or only some.

    The other rows stay in the design, since how many fall outside is itself a matter of chance.
    """
    if isinstance(sample, WealthBrackets):
        raise InputError("Brackets have no rows of households. Use design_covariance for them.")
    design, weights = sample.design or _NO_DESIGN, _weights(sample)
    counted = np.arange(len(sample)) if rows is None else rows
    if len(values) != counted.size:
        raise InputError(f"values needs a row for each of the sample's {counted.size:,} rows.")
    table, inside = np.zeros((len(sample), values[0].size)), np.zeros(len(sample))
    table[counted], inside[counted] = values.reshape(counted.size, -1), 1.0
    copies, replicates = _copies(sample), design.replicates
    scale = 1.0 if replicates is None else replicates._multipliers(weights, design.strata)
    means, within = [], []
    for copy in copies:
        own = np.flatnonzero(copy & (weights > 0))
        if not (total := weights[own] @ inside[own]):
            raise InputError("One imputation has no rows left. Check the imputation column.")
        shares = weights[own] * inside[own] / total
        means.append(shares @ table[own])
        deviations = table[own] - means[-1]
        if replicates is None:
            within.append(_stratified(Units.of(sample, own), shares[:, None] * deviations))
        elif len(within) < _copies_used(replicates, len(copies)):
            columns = np.column_stack([inside[own], inside[own, None] * deviations])
            sums = replicates.weights.T @ _sums(
                replicates.rows[own], columns, len(replicates.weights)
            )
            moves = sums[:, 1:] / np.where(sums[:, :1] > 0, sums[:, :1], np.inf)
            moves -= moves.mean(axis=0) * replicates.resampled
            within.append((moves.T * scale) @ moves)
    return Variance(np.mean(within, axis=0), _between(np.array(means)))


class Units(NamedTuple):
    """What was drawn independently: the clusters, or else the rows.

    Attributes
    ----------
    of_row, stratum : ndarray of int
        Each row's unit, and each unit's stratum.
    copies : ndarray
        How many identical units each stands for.
    """

    of_row: IntArray
    stratum: IntArray
    copies: FloatArray

    @classmethod
    def of(cls, sample: WealthSample, rows: IntArray) -> "Units":
        """Return the units of some rows."""
        design, first, of_row = sample.design or _NO_DESIGN, rows, np.arange(rows.size)
        copies = None if design.frequencies is None else design.frequencies[rows]
        if sample.clusters is not None:
            _, at, of_row = np.unique(sample.clusters[rows], return_index=True, return_inverse=True)
            first, copies = rows[at], None
        stratum = np.zeros(first.size, np.int64) if design.strata is None else design.strata[first]
        return cls(of_row, stratum, np.ones(first.size) if copies is None else copies)

    @property
    def sizes(self) -> FloatArray:
        """The number of units in each stratum."""
        return np.bincount(self.stratum, self.copies).astype(np.float64)


def _stratified(units: Units, terms: FloatArray) -> FloatArray:
    """Return the variance of the total of ``terms``, which sum to zero, with replacement.

    A stratum with one unit is compared with the whole sample, which overstates its part.
    """
    totals, sizes = _sums(units.of_row, terms, units.stratum.size), units.sizes
    centres = _sums(units.stratum, totals, sizes.size) / np.where(sizes > 1, sizes, np.inf)[:, None]
    deviations = totals / units.copies[:, None] - centres[units.stratum]
    scale = units.copies * (sizes / np.maximum(sizes - 1.0, 1.0))[units.stratum]
    return (deviations.T * scale) @ deviations


def resampler(sample: WealthSample) -> Callable[[np.random.Generator], FloatArray]:
    """Return a function that draws one set of bootstrap weights, keeping to the strata."""
    if isinstance(sample, WealthBrackets):
        shares, effective = sample.shares, sample.effective_sizes
        return lambda rng: rng.poisson(shares * effective) / effective
    units, weights = Units.of(sample, np.arange(len(sample))), _weights(sample)
    sizes, order = units.sizes, np.argsort(units.stratum, kind="stable")
    alone = sizes[units.stratum] == 1

    def by_frequency(rng: np.random.Generator) -> FloatArray:
        drawn = rng.gamma(units.copies)  # The sum of an exponential weight for each copy.
        kept = sizes[units.stratum] / np.bincount(units.stratum, drawn)[units.stratum]
        return weights * (drawn / units.copies * np.where(alone, 1.0, kept))[units.of_row]

    if units.copies.max() > 1:
        return by_frequency
    # Each stratum draws one unit fewer than it has, and their weights make up for that.
    stratum = np.repeat(np.arange(sizes.size), np.maximum(sizes - 1, 0).astype(int))
    starts, choices = (sizes.cumsum() - sizes)[stratum], sizes[stratum]
    inflation, lone = (sizes / np.maximum(sizes - 1.0, 1.0))[units.stratum], np.flatnonzero(alone)

    def by_unit(rng: np.random.Generator) -> FloatArray:
        drawn = (starts + choices * rng.random(stratum.size)).astype(int)
        drawn = drawn if sizes.size == 1 else order[drawn]
        factors = np.bincount(drawn, minlength=order.size) * inflation
        factors[lone] = rng.exponential(size=lone.size)
        return weights * (factors if sample.clusters is None else factors[units.of_row])

    return by_unit


def _weights(sample: WealthSample) -> FloatArray:
    return np.ones(len(sample)) if sample.weights is None else sample.weights


def _copies(sample: WealthSample) -> list[np.ndarray]:
    """Return a mask of the rows of each imputation."""
    design = sample.design or _NO_DESIGN
    if design.imputations is None:
        return [np.ones(len(sample), dtype=bool)]
    return [design.imputations == m for m in range(design.copies)]


def _copies_used(replicates: ReplicateWeights | None, copies: int) -> int:
    """Return how many of the imputations the sampling variance is computed on."""
    return 1 if replicates is not None and replicates.method == "scf" else copies


def _between(points: FloatArray) -> FloatArray:
    m, deviations = len(points), points - points.mean(axis=0)
    return deviations.T @ deviations * ((1.0 + 1.0 / m) / max(m - 1, 1))


def _sums(groups: IntArray, table: FloatArray, size: int) -> FloatArray:
    return np.column_stack([np.bincount(groups, column, size) for column in table.T])
