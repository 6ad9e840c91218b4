"""Wealth in brackets, as statistical offices publish it."""

import math
from collections.abc import Iterable
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ctmodels import _checks
from ctmodels._arguments import checked
from ctmodels._typing import FloatArray
from ctmodels.errors import InputError
from likelihood import _storage
from likelihood.data.sample import WealthSample

_LIGHTEST_TAIL = 1.1  # the least Pareto exponent with which an open top bracket's mean is guessed


@checked
class WealthBrackets(WealthSample):
    """The share of households in each of some brackets of wealth. It is fitted like a sample.

    A bracket holds wealth above its lower end, up to and including its upper end.

    Parameters
    ----------
    edges : array_like, shape (brackets + 1,)
        The increasing ends of the brackets. The first may be ``-inf``, and the last ``inf``.
    shares : array_like, shape (brackets,)
        Each bracket's share or count of households; only their ratios matter.
    households : float, optional
        The number of households that were surveyed, which sets the standard errors. If neither this
        nor ``effective_sizes`` is given, ``shares`` must be counts of surveyed households.
    effective_sizes : array_like, shape (brackets,), optional
        For a survey that oversamples some brackets: the size of a simple random sample that would
        measure each bracket's share as well. That share then has variance ``share / size``, if it
        is small.
    means : array_like, shape (brackets,), optional
        Mean wealth in each bracket. The fit does not use it, but the data's Gini and top shares do.
        Without it those take each bracket's midpoint, and a Pareto law in an open top bracket.
    notes, name
        As in :class:`WealthSample`.

    Examples
    --------
    >>> WealthBrackets([0, 10, 50, float("inf")], [0.5, 0.4, 0.1], households=2000)
    WealthBrackets(3 brackets, 2,000 households)
    """

    def __init__(
        self,
        edges: ArrayLike,
        shares: ArrayLike,
        *,
        households: float | None = None,
        effective_sizes: ArrayLike | None = None,
        means: ArrayLike | None = None,
        notes: Iterable[str] = (),
        name: str = "wealth",
    ) -> None:
        self.edges = _checks.frozen(_checked_edges(edges))
        counts = self._by_bracket("shares", shares)
        if counts.min() < 0 or not counts.any():
            raise InputError("The brackets' shares cannot be negative, or all zero. Check them.")
        self.shares = _checks.frozen(counts / counts.sum())
        self.means = None if means is None else self._checked_means(means)
        if households is None and effective_sizes is None:
            households = _total_count(counts)
        if effective_sizes is None:
            effective_sizes = np.full(
                counts.size, _checks.number("households", households, above=1)
            )
        self.effective_sizes = _checks.frozen(self._by_bracket("effective_sizes", effective_sizes))
        if self.effective_sizes.min() <= 0:
            raise InputError("effective_sizes must be positive. Check that column.")
        implied = self.shares @ self.effective_sizes if households is None else households
        self.households = round(_checks.number("households", implied, above=1))
        typical = _guessed_means(self.edges, self.shares) if self.means is None else self.means
        super().__init__(typical, self.shares, notes=notes, name=name)

    def __repr__(self) -> str:
        return f"WealthBrackets({len(self):,} brackets, {self.households:,} households)"

    def replace(self, **changes: Any) -> Self:
        """Return a copy with other values for some of the constructor's arguments."""
        names = ("edges", "shares", "households", "effective_sizes", "means", "notes", "name")
        return self._replaced("a table of brackets", names, changes)

    @cached_property
    def checksum(self) -> str:
        """The SHA-256 of the data."""
        return _storage.checksum(self.edges, self.shares, self.effective_sizes, self.means)

    def _by_bracket(self, name: str, values: ArrayLike) -> FloatArray:
        checked = _checks.array(name, values, ndim=1)
        if checked.size != self.edges.size - 1:
            raise InputError(
                f"{self.edges.size} edges make {self.edges.size - 1} brackets, but {name} has "
                f"{checked.size} values. Give the lower end of each bracket, then the last's upper."
            )
        return checked

    def _checked_means(self, means: ArrayLike) -> FloatArray:
        values = self._by_bracket("means", means)
        outside = (values < self.edges[:-1]) | (values > self.edges[1:])
        if (wrong := np.flatnonzero(outside & (self.shares > 0))).size:
            k = wrong[0]
            raise InputError(
                f"The bracket from {self.edges[k]:g} to {self.edges[k + 1]:g} cannot have a mean "
                f"of {values[k]:g}. Give means, not totals, in the unit of the edges."
            )
        return _checks.frozen(
            np.clip(values, np.nextafter(self.edges[:-1], np.inf), self.edges[1:])
        )


def _checked_edges(edges: ArrayLike) -> FloatArray:
    try:
        values = np.array(edges, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError("edges must be a list of numbers.") from None
    if values.ndim != 1 or values.size < 4:
        raise InputError("edges must list the ends of at least three brackets.")
    if np.isnan(values).any() or not (values[1:] > values[:-1]).all():
        raise InputError("The brackets' edges must increase. Sort them, and merge any repeats.")
    return values


def _total_count(counts: FloatArray) -> float:
    """Return the total of what can only be counts: percentages would give false precision."""
    if (counts != counts.round()).any() or counts.sum() <= 101:
        raise InputError(
            "Shares alone do not say how precise they are. Give the number of households that "
            "were surveyed (households, or --households), or each bracket's effective size."
        )
    return float(counts.sum())


def _guessed_means(edges: FloatArray, shares: FloatArray) -> FloatArray:
    lower, upper = edges[:-1].copy(), edges[1:].copy()
    if math.isinf(lower[0]):
        lower[0] = upper[0] - (upper[1] - lower[1])
    if math.isinf(upper[-1]):
        upper[-1] = lower[-1] + 2.0 * (upper[-2] - lower[-2])
        if lower[-2] > 0 and shares[-1] > 0:
            exponent = math.log1p(shares[-2] / shares[-1]) / math.log(lower[-1] / lower[-2])
            upper[-1] = lower[-1] * (1.0 + 2.0 / (max(exponent, _LIGHTEST_TAIL) - 1.0))
    return 0.5 * (lower + upper)
