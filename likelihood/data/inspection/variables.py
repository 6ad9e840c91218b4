"""What is suspicious in a panel's variables or in a time series. Each function returns warnings."""

from __future__ import annotations

import warnings
from collections.abc import Iterable

import numpy as np
import pandas as pd

from ctmodels._suspects import Tally, far_values, find_codes, top_pile
from ctmodels._typing import FloatArray, IntArray
from ctmodels.errors import ModelWarning, caller_level
from likelihood.data._notes import in_full, quoted
from likelihood.data.inspection._rounding import Rounding, find_rounding, is_capped
from likelihood.data.inspection._wording import code_warning, far_warning, how_many, missing_flag

# A smaller pile at either end hardly moves a variance.
_PILE_SHARE = 0.003
# Rounding is named if it adds this share to the variance. One significant digit adds about 2%.
_ROUNDING_SHARE = 0.005
# The log of any sum of money is below 30, and its standard deviation among people below 3.
_LARGEST_LOG, _LARGEST_SD = 30.0, 3.0
# Earnings in levels are skewed to the right by more than 1, and their logs by less.
_SKEW = 1.0
_FEWEST = 50
# A series has changed its unit if it moves by a factor of 5, and by 20 times a large usual move.
_JUMP, _TIMES_USUAL = 5.0, 20.0


def announce(found: Iterable[str]) -> list[str]:
    """Raise each as a `ModelWarning`, and return them as notes that a result can keep."""
    notes = []
    for text in dict.fromkeys(found):
        warnings.warn(text, ModelWarning, stacklevel=caller_level())
        notes.append(f"Warning: {text}")
    return notes


def inspect_codes(name: str, values: FloatArray) -> list[str]:
    """Codes for a missing answer, in a variable of which nothing else is known."""
    codes = find_codes(Tally.of(values))
    return [code_warning(name, values, codes)] if codes else []


def inspect_amounts(
    name: str,
    values: FloatArray,
    *,
    logged: bool = False,
    people: IntArray | None = None,
    periods: IntArray | None = None,
    floor: bool = True,
) -> list[str]:
    """Codes, far values, piles at either end, and rounding, in a variable of a panel.

    Parameters
    ----------
    values : ndarray, shape (rows,)
        As recorded, with NaN where missing.
    logged : bool
        The estimator takes their log, and so uses only the positive ones.
    people, periods : ndarray, shape (rows,), optional
        One person's repeated value is no pile, and a cap may differ from period to period.
    floor : bool
        False where a pile at the bottom is ordinary, as at a borrowing limit.
    """
    data = np.where(values > 0, values, np.nan) if logged else values
    tally = Tally.of(data, people)
    if len(tally) < 2:
        return []
    found = []
    if codes := find_codes(tally):
        found.append(code_warning(name, data, codes))
        tally = tally.without(codes)
    modelled = Tally(np.log(tally.values), tally.counts) if logged else tally
    if far := tally.values[np.isin(modelled.values, far_values(modelled))].tolist():
        found.append(far_warning(name, data, far))
        tally = tally.without(far)
    rounding = find_rounding(tally)
    if rounding is not None and not rounding.rules:
        return found  # A few states, as a simulated chain has: each of them is a pile.
    data = np.where(np.isin(data, codes + far), np.nan, data)
    found += _caps(name, data, tally, rounding, periods)
    if floor and rounding is None:
        found += _floor(name, data, tally)
    return found + ([] if rounding is None else _rounded(name, tally, rounding, logged))


def _caps(
    name: str, data: FloatArray, tally: Tally, rounding: Rounding | None, periods: IntArray | None
) -> list[str]:
    def cap(tally: Tally, rounding: Rounding | None) -> list[float]:
        piled = is_capped(tally, rounding) or (rounding is None and top_pile(tally) is not None)
        return [tally.values[-1]] if piled and tally.counts[-1] > _PILE_SHARE * tally.size else []

    caps = cap(tally, rounding)
    # Caps that rise with prices leave a pile at the top of each period.
    if periods is not None and rounding is None and tally.size > len(tally):
        groups = pd.Series(data).groupby(periods)
        if groups.ngroups <= len(data) / _FEWEST:
            each = [top for _, part in groups for top in cap(Tally.of(part.to_numpy()), None)]
            caps = sorted({*caps, *each}) if len(each) > 1 else caps
    if not caps:
        return []
    where = f"at {in_full(caps[0])}" if len(caps) == 1 else "at the top of each period"
    return [
        f"{quoted(name)} seems to be capped: {how_many(data, caps)} lie {where}. They count as "
        "exact, which understates the dispersion. Impute the amounts above the cap, or if it is a "
        f"code for a missing answer, give {missing_flag(caps)}."
    ]


def _floor(name: str, data: FloatArray, tally: Tally) -> list[str]:
    pile = top_pile(tally.mirrored())
    if pile is None or pile.answers <= _PILE_SHARE * tally.size:
        return []
    lowest = [0.0 - pile.value]
    return [
        f"{quoted(name)} has {how_many(data, lowest)} of {in_full(lowest[0])}, its lowest. They "
        "count as exact. If they stand for no earnings or no answer, or were raised to a floor, "
        f"leave them out with {missing_flag(lowest)}."
    ]


def _rounded(name: str, tally: Tally, rounding: Rounding, logged: bool) -> list[str]:
    widths, modelled = rounding.upper - rounding.lower, tally.values
    if logged:
        widths, modelled = np.minimum(widths / tally.values, 1.0), np.log(tally.values)
    added = np.average(widths**2, weights=tally.counts) / 12  # Sheppard's correction
    if added < _ROUNDING_SHARE * np.cov(modelled, fweights=tally.counts):
        return []
    which = "The values" if rounding.complete else f"{rounding.share:.0%} of the values"
    return [
        f"{which} of {quoted(name)} are rounded to {rounding}. That is measurement error with a "
        f"variance of about {added:.2g}{' in logs' * logged}, which the fit takes for real."
    ]


def looks_like_levels(values: FloatArray) -> bool:
    """Whether what should be log earnings are amounts of money."""
    values = _central(values)
    if values.size < 3 or np.mean(values < 0) > 0.02:
        return False
    if np.median(values) > _LARGEST_LOG or values.std() > _LARGEST_SD + 0.2 * np.median(values):
        return True
    positive = values[values > 0]
    if positive.size < _FEWEST or positive.std() < 0.3 * positive.mean():
        return False
    return _skew(positive) > max(_SKEW, 2 * abs(_skew(np.log(positive))))


def looks_like_logs(values: FloatArray) -> bool:
    """Whether what should be amounts of money are their logs."""
    values = _central(values)
    values = values[values != 0]
    if len(np.unique(values)) < _FEWEST or values.max() > _LARGEST_LOG:
        return False
    if np.mean(values < 0) > 0.2:
        return True
    # Pay that differs by under 15% among people, or is spread evenly about its mean.
    narrow = values.std() < 0.15 * values.mean() and values.mean() > 5
    return bool(narrow or (_skew(values) < 0.3 and _skew(np.exp(values)) > _SKEW))


def _central(values: FloatArray) -> FloatArray:
    """Without codes and the outer half per cent, so that a few wild values decide nothing."""
    values = values[np.isfinite(values)]
    if not values.size:
        return values
    tally = Tally.of(values)
    values = values[~np.isin(values, [*find_codes(tally), *far_values(tally)])]
    low, high = np.quantile(values, [0.005, 0.995], method="nearest")
    return values[(low <= values) & (values <= high)]


def _skew(values: FloatArray) -> float:
    return float(np.mean((values - values.mean()) ** 3) / (values.std() ** 3 or 1.0))


def inspect_series(name: str, series: pd.Series) -> list[str]:
    """Codes, far values and changes of unit in a series, whose index holds its dates in order."""
    series = series.dropna()
    values = series.to_numpy(float)
    tally = Tally.of(values)
    # A rate or an index may well stay at 99 or -1 for a while, between its other values.
    codes = [
        c for c in find_codes(tally) if abs(c) > 100 or not tally.values[0] < c < tally.values[-1]
    ]
    found = [code_warning(name, values, codes)] if codes else []
    series = series[~series.isin(codes)]
    if len(series) > 10 and (series > 0).all():
        moves = np.abs(np.diff(np.log(series.to_numpy(float))))
        jumps = moves > max(np.log(_JUMP), _TIMES_USUAL * np.quantile(moves, 0.8))
        if jumps.any():
            k = int(jumps.argmax())
            return found + [
                f"{quoted(name)} jumps from {series.iloc[k]:.6g} to {series.iloc[k + 1]:.6g} at "
                f"{series.index[k + 1]}. If a value is mistyped, or the unit changes, correct it."
            ]
    far = far_values(tally.without(codes)).tolist()
    return found + ([far_warning(name, series.to_numpy(float), far)] if far else [])
