"""Ages that cannot be right, and those that too few people have."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ctmodels._typing import FloatArray, IntArray

_CODES = (0, 97, 98, 99, 777, 888, 997, 998, 999, 9997, 9998, 9999)
# Ages that are more than this far from all others form a group of their own.
_GAP = 4
# A handful is 5 people, or 1 in 500 of a large panel, but never more than 1 in 20.
_HANDFUL, _OF_LARGE, _OF_SMALL = 5, 500, 20
# Such a handful is set aside if it extends the range of ages by over 2 years at its start, or 10
# at its end, with under a tenth of the usual rows for each age. The start matters more, because
# the variance of earnings is taken to grow from it.
_EARLY, _LATE, _THIN = 2, 10, 0.1


def impossible_ages(ages: FloatArray) -> list[float]:
    """The negative ages and codes such as 99 that stand apart from the real ones.

    Potential experience may be a little below zero, and then adjoins the other values.
    """
    seen, counts = np.unique(ages, return_counts=True)
    group = np.r_[0, np.cumsum(np.diff(seen) > _GAP)]
    coded = (seen < 0) | np.isin(seen, _CODES)
    real = np.isin(group, group[~coded])
    # Waves that are years apart leave gaps between real ages too, but not beside most rows.
    return seen[~real].tolist() if counts[~real].sum() < counts.sum() / 3 else []


def stray_ages(ages: IntArray, people: IntArray) -> NDArray[np.bool_]:
    """The rows of a handful of people who are much younger, or much older, than all others."""
    return _early(ages, people, _EARLY) | _early(-ages, people, _LATE)


def _early(ages: IntArray, people: IntArray, years: int) -> NDArray[np.bool_]:
    order = np.argsort(ages, kind="stable")
    entries = np.sort(ages[order][np.unique(people[order], return_index=True)[1]])
    handful = min(max(_HANDFUL, len(entries) // _OF_LARGE), len(entries) // _OF_SMALL)
    usual = np.median(np.unique(ages, return_counts=True)[1])
    for first in np.unique(entries[: handful + 1])[::-1]:
        early, span = ages < first, first - entries[0]
        # An abrupt start of the crowd shows a stray one year sooner than a gradual start does.
        abrupt = np.count_nonzero(ages == first) > early.sum() / _THIN
        if span > years - abrupt and early.sum() < span * max(_THIN * usual, 1.01) and usual > 10:
            return early
    return np.zeros(len(ages), bool)
