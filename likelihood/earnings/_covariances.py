"""Autocovariances of an unbalanced panel, and their sampling covariance."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
import pandas as pd

from ctmodels._checks import count
from ctmodels._typing import FloatArray, IntArray
from ctmodels.errors import InputError

MAX_MOMENTS = 3000
_BLOCK_CELLS = 1_000_000
_AGE_GROUPS, _MOMENTS_BY_PERIOD = 4, 1000


class Residuals(Protocol):
    """What autocovariances need of a panel, as `EarningsPanel` describes it."""

    @property
    def residuals(self) -> FloatArray: ...
    @property
    def periods(self) -> IntArray: ...
    @property
    def cohorts(self) -> IntArray: ...


@dataclass(frozen=True, eq=False)
class Cells:
    """Products of residuals in periods `first` and `second`, for the people of one `cohort`.

    Each cell belongs to one `moment`, which is the mean product over its cells. No person is in
    two cells of a moment. Periods are positions in the panel's.
    """

    panel: Residuals
    cohort: IntArray
    first: IntArray
    second: IntArray
    pairs: FloatArray
    total: FloatArray
    squares: FloatArray
    moment: IntArray
    labels: pd.MultiIndex

    @classmethod
    def of(
        cls,
        panel: Residuals,
        *,
        lags: int | None = None,
        min_pairs: int = 1,
        by_period: bool = False,
    ) -> Cells:
        """Moments by age and lag, or else by group of ages, period and lag."""
        longest = len(panel.periods) if lags is None else count("lags", lags, at_least=0)
        cells = pd.concat(_sums(panel, longest), ignore_index=True)
        cells["period"] = panel.periods[cells["first"]]
        cells["age"], cells["lag"] = cells.period - cells.cohort, cells.second - cells["first"]
        if by_period:
            cells["age"] = _youngest_of_group(cells)
        keys = ["age", "period", "lag"] if by_period else ["age", "lag"]
        enough = cells.groupby(keys).pairs.transform("sum") >= count("min_pairs", min_pairs)
        if not enough.any():
            raise InputError(
                f"No age is observed for {min_pairs:,} people. Lower min_pairs (--min-pairs)."
            )
        cells = cells[enough]
        groups = cells.groupby(keys)
        columns = ("cohort", "first", "second", "pairs", "total", "squares")
        arrays = {name: cells[name].to_numpy() for name in columns}
        return cls(panel, **arrays, moment=groups.ngroup().to_numpy(), labels=groups.size().index)

    @cached_property
    def counts(self) -> FloatArray:
        """The number of people behind each moment."""
        return np.bincount(self.moment, self.pairs).astype(float)

    @cached_property
    def means(self) -> FloatArray:
        """The moments of the data."""
        return np.bincount(self.moment, self.total) / self.counts

    def pooled(self, covariances: FloatArray) -> FloatArray:
        """The moments that a model implies, from its covariance in each cell."""
        return np.bincount(self.moment, self.pairs * covariances) / self.counts

    def table(self) -> pd.DataFrame:
        """The moments of the data, their standard errors and their numbers of people."""
        spread = np.maximum(np.bincount(self.moment, self.squares) / self.counts - self.means**2, 0)
        se = np.where(self.counts > 1, np.sqrt(spread / self.counts), np.nan)
        columns = {"data": self.means, "se": se, "pairs": self.counts.astype(np.int64)}
        return pd.DataFrame(columns, index=self.labels)

    def covariance(self, factors: FloatArray | None = None) -> FloatArray:
        """The covariance of the moments, from the fourth moments of people (Chamberlain 1984).

        It sums the outer products of people's `deviations`, each times her entry of `factors`.
        """
        if len(self.labels) > MAX_MOMENTS:
            raise InputError(
                f"There are {len(self.labels):,} autocovariances, and at most {MAX_MOMENTS:,} can "
                "be fitted. Use fewer lags (--lags) or ages (--ages)."
            )
        total = np.zeros((len(self.labels),) * 2)
        for people, moments, deviations in self.deviations():
            if factors is not None:
                deviations *= factors[people, None]
            total[np.ix_(moments, moments)] += deviations.T @ deviations
        return total

    def deviations(self) -> Iterator[tuple[IntArray, IntArray, FloatArray]]:
        """Blocks of people, the moments that they can be in, and their parts in those moments.

        A part is (p - m) / n, where p is the person's product, m its mean and n its count. It is 0
        where she is not observed.
        """
        for cohort in np.unique(self.cohort):
            own = self.cohort == cohort
            first, second, moments = self.first[own], self.second[own], self.moment[own]
            members = np.flatnonzero(self.panel.cohorts == cohort)
            for people in np.array_split(members, 1 + len(members) * len(moments) // _BLOCK_CELLS):
                y = self.panel.residuals[people]
                deviations = y[:, first] * y[:, second] - self.means[moments]
                deviations[np.isnan(deviations)] = 0.0
                deviations /= self.counts[moments]
                yield people, moments, deviations


def _sums(panel: Residuals, longest: int) -> Iterator[pd.DataFrame]:
    first, second = np.triu_indices(len(panel.periods))
    for cohort in np.unique(panel.cohorts):
        y = panel.residuals[panel.cohorts == cohort]
        seen, y = 1.0 * ~np.isnan(y), np.nan_to_num(y)
        pairs, total, squares = ((x.T @ x)[first, second] for x in (seen, y, y**2))
        kept = (pairs > 0) & (second - first <= longest)
        columns = {"first": first, "second": second, "pairs": pairs}
        columns |= {"total": total, "squares": squares}
        yield pd.DataFrame({"cohort": cohort} | {k: x[kept] for k, x in columns.items()})


def _youngest_of_group(cells: pd.DataFrame) -> IntArray:
    """Pool ages into a few groups of like size, so that the moments stay few enough to weigh."""
    each = cells.groupby(["period", "lag"]).ngroups
    groups = int(np.clip(_MOMENTS_BY_PERIOD // each, 1, _AGE_GROUPS))
    sizes = cells[cells.lag == 0].groupby("age").pairs.sum()
    group = (groups * (sizes.cumsum() - sizes) // sizes.sum()).to_numpy()
    youngest = sizes.index.to_numpy()[np.unique(group, return_index=True)[1]]
    return youngest[np.searchsorted(youngest, cells.age, side="right") - 1]
