"""Values that are no amounts: codes for missing answers, piles at an end, and far values.

`likelihood.data.inspection` words these findings for files; the discretisers use them for arrays.
"""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ctmodels._typing import FloatArray, IntArray

# 999, 9999998, 99997, 888888 and 9999.99, of either sign.
_LONG_CODE = re.compile(r"9{2,}[5-9]|8{4,}|7{4,}|6{5,}")
_SHORT_CODES = (*range(-9, 0), -66, -77, -88, -97, -98, -99, -666, -777, -888, 97, 98, 99)
# In single precision 99999999 and 999999999 become these.
_SINGLE_PRECISION = (1e8, 1e9)
# No amount has seven digits of a code by chance.
_SURE_DIGITS = 7
# A pile has at least this many answers, and this many times those of any value near it.
_PILE, _TIMES_NEIGHBOURS = 3, 3
NEIGHBOURS = 30
# A pile stands apart if its gap exceeds 1.5 times the span of the next ten values. A cap's gap
# is one spacing among others, and is that wide with probability 2.5^-10 = 0.0001.
_APART, _SPAN = 1.5, 10
# A far value is at least 3 times as far from the median as the next, and that ratio's log is 12
# times the tail's mean log spacing, which a Pareto tail gives in 4 samples of 100,000.
_FAR_RATIO, _FAR_SPACINGS = 3.0, 12.0
_FAR_SHARE = 0.05


@dataclass(frozen=True)
class Tally:
    """Different values in rising order, and the number of independent answers at each."""

    values: FloatArray
    counts: IntArray

    @classmethod
    def of(cls, values: FloatArray, groups: IntArray | None = None) -> Tally:
        """Count the finite values. A value that one group (a household) repeats counts once."""
        if groups is not None:
            import pandas as pd

            pairs = pd.DataFrame({"value": values, "group": groups})
            values = pairs.drop_duplicates()["value"].to_numpy()
        return cls(*np.unique(values[np.isfinite(values)], return_counts=True))

    def __len__(self) -> int:
        return self.values.size

    def __getitem__(self, where: Any) -> Tally:
        return Tally(self.values[where], self.counts[where])

    @property
    def size(self) -> int:
        """The number of answers."""
        return int(self.counts.sum())

    def without(self, values: Any) -> Tally:
        """The tally of the other values."""
        return self[~np.isin(self.values, values)]

    def mirrored(self) -> Tally:
        """The tally of minus the variable, whose top is this one's bottom."""
        return Tally(-self.values[::-1], self.counts[::-1])

    def quantile(self, share: float) -> float:
        """The value below which this share of the answers lies."""
        return float(self.values[self.counts.cumsum().searchsorted(share * self.size)])


class Pile(NamedTuple):
    """Many answers at the highest value. A cap adjoins the other values; a code stands apart."""

    value: float
    answers: int
    apart: bool


def find_codes(tally: Tally) -> list[float]:
    """The values that are spelt like a code for a missing answer, and do not fit the others."""
    spelt = {value: digits for value in _candidates(tally) if (digits := _code_digits(value))}
    if not spelt:
        return []
    others = tally.without(list(spelt))
    if len(others) < 2:
        return []
    counts = dict(zip(spelt, tally.counts[tally.values.searchsorted(list(spelt))], strict=True))
    return [v for v, digits in spelt.items() if _is_code(v, digits, int(counts[v]), others)]


def _candidates(tally: Tally) -> list[float]:
    """A quick sieve: the short codes, and values whose leading digits repeat."""
    values = tally.values
    # Every code is a whole number of cents. Amounts that are not, as simulated ones, end here.
    cents = 100.0 * values
    values = values[np.abs(cents - np.rint(cents)) < 1e-6]
    sizes = np.abs(values)
    sizes = np.where(sizes >= 99, sizes, 1.0)
    leading = np.floor(100 * sizes / 10 ** np.floor(np.log10(sizes)))
    listed = np.isin(values, (*_SHORT_CODES, *_SINGLE_PRECISION))
    return values[listed | ((leading // 10 % 11 == 0) & (leading > 660))].tolist()


def _code_digits(value: float) -> int:
    """The length of the code that the value spells, or 0."""
    digits = f"{abs(value):.2f}".removesuffix(".00").replace(".", "")
    if _LONG_CODE.fullmatch(digits):
        return len(digits)
    return 1 if value in _SHORT_CODES or value in _SINGLE_PRECISION else 0


def _is_code(value: float, digits: int, count: int, others: Tally) -> bool:
    if digits >= _SURE_DIGITS:
        return True
    if value > others.values[-1]:
        crowded = digits > 2 and is_pile(count, others.counts[-NEIGHBOURS:])
        return crowded or (_stands_apart(value, others) and value > 1.5 * others.values[-1])
    if value < others.values[0]:
        if others.values[0] >= 0:
            # In a handful of small amounts, a lone debt of 1 may be just that.
            telling = len(others) >= NEIGHBOURS or others.quantile(0.5) > -10 * value
            coded = len(others) > 4 and value < -4 and bool(np.all(others.values % 1 == 0))
            return value < 0 and (coded or (telling and not _counts_in_ones(others)))
        # An atom at a borrowing limit of -1 adjoins the debts above it.
        return _stands_apart(-value, others.mirrored()) and value < 1.5 * others.values[0]
    if value in _SINGLE_PRECISION:
        return False
    amounts = others.without([0.0, others.values[0]])
    at = int(amounts.values.searchsorted(value))
    near = amounts.counts[max(at - NEIGHBOURS // 2, 0) : at + NEIGHBOURS // 2]
    # Within the range chance has many tries, so a pile must be twice as plain.
    return is_pile(count // 2, near) or (digits > 4 and is_pile(count, near))


def _counts_in_ones(tally: Tally) -> bool:
    """Whether the variable is so coarse that -1 or -2 is an ordinary value of it."""
    return bool(tally.counts[np.isin(tally.values, (1, 2, 3))].sum() > 0.05 * tally.size) and bool(
        np.all(tally.values % 1 == 0)
    )


def is_pile(count: int, neighbours: np.ndarray) -> bool:
    """Whether so many answers at one value are far more than at any of its neighbours."""
    return count >= max(_PILE, _TIMES_NEIGHBOURS * neighbours.max(initial=1))


def _stands_apart(value: float, below: Tally) -> bool:
    nearest = below.values[-_SPAN - 1 :]
    return bool(value - nearest[-1] > _APART * (nearest[-1] - nearest[0]))


def top_pile(tally: Tally) -> Pile | None:
    """The highest value, if far more answers have it than any value just below."""
    if len(tally) <= _SPAN:
        return None
    value, count, below = float(tally.values[-1]), int(tally.counts[-1]), tally[:-1]
    near = below.counts[-NEIGHBOURS:]
    # Round numbers below a cap are heaps themselves, so a large pile may pass a few of them.
    usual = np.sort(near)[: -len(near) // 5] if count >= 10 * _PILE else near
    if not is_pile(count, usual) or count <= near[-_SPAN:].max():
        return None
    return Pile(value, count, _stands_apart(value, below))


def far_values(tally: Tally) -> FloatArray:
    """The few values that a wide gap parts from all others, on either side."""
    if len(tally) < _SPAN + 2:
        return np.empty(0)
    median, most = tally.quantile(0.5), max(_FAR_SHARE * tally.size, 2)
    # The farthest values, and the neighbours by which their gaps are judged, are at the two ends.
    wanted = min(len(tally) // 2 + 1, int(most) + NEIGHBOURS + 2)
    if 2 * wanted < len(tally):
        tally = tally[np.r_[:wanted, -wanted:0]]
    distances = np.abs(tally.values - median)
    order = np.argsort(-distances, kind="stable")[:wanted]
    gaps = -np.diff(np.log(distances[order]))
    few = tally.counts[order].cumsum()[:-1] <= most
    for k in np.flatnonzero(few & (gaps > np.log(_FAR_RATIO)))[::-1]:
        rest = gaps[k + 1 : k + 1 + NEIGHBOURS]
        # Renyi: in a Pareto tail, rank times log spacing is exponential, with a constant mean.
        rest = rest * np.arange(1, len(rest) + 1)
        # With fewer spacings their mean is less sure, and the gap must be wider for the same odds.
        odds = (1 + _FAR_SPACINGS / NEIGHBOURS) ** (NEIGHBOURS / max(len(rest), 1)) - 1
        if len(rest) >= 4 and gaps[k] > odds * rest.sum():
            return np.sort(tally.values[order[: k + 1]])
    return np.empty(0)
