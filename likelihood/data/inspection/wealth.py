"""What a wealth survey's answers mean: exact amounts, intervals, or "this much or more"."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ctmodels._arguments import checked
from ctmodels._checks import frozen, number
from ctmodels._suspects import Pile, Tally, far_values, find_codes, top_pile
from ctmodels._typing import FloatArray
from ctmodels.errors import InputError
from likelihood.data._notes import in_full, quoted
from likelihood.data.inspection._rounding import Rounding, find_rounding, is_capped
from likelihood.data.inspection._wording import code_warning, far_warning, how_many, missing_flag
from likelihood.data.sample import WealthSample

# Economies hold 1 to 20 years of labour income; outside these bounds the two units differ.
_YEARS_OF_INCOME = (0.03, 300.0)


@dataclass(frozen=True, kw_only=True, eq=False)
class WealthInspection:
    """What `inspect_wealth` found. Amounts are in the unit of the sample's wealth.

    Attributes
    ----------
    cap : float or None
        The survey's top code: a row with ``wealth >= cap`` holds that much or more. If answers
        are rounded too, it is the lower end of the highest answer's interval.
    lower, upper : ndarray of shape (n,), or None
        The interval of each row's true wealth; None unless answers are rounded. The two are equal
        for an exact answer, and ``upper`` is infinite at the cap.
    notes : tuple of str
        The cap and the rounding, in words.
    warnings : tuple of str
        What is suspicious but not certain, each with its remedy.
    """

    cap: float | None = None
    lower: FloatArray | None = None
    upper: FloatArray | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


@checked
def inspect_wealth(sample: WealthSample, *, limit: float | None = None) -> WealthInspection:
    """Look for a cap, rounding, codes for missing answers, far values and a wrong unit.

    Parameters
    ----------
    sample : WealthSample
    limit : float, optional
        The economy's borrowing limit. A pile there is ordinary, as is one at zero or at the
        largest debt.
    """
    if not isinstance(sample, WealthSample):
        raise InputError(f"sample must be a WealthSample; got {type(sample).__name__}.")
    name, answers = sample.name, _as_recorded(sample.wealth, sample.scale)
    data = answers if sample.weights is None else np.where(sample.weights > 0, answers, np.nan)
    limits = [] if limit is None else [number("limit", limit)]
    ordinary = _as_recorded(np.array(limits), sample.scale).tolist()
    tally, warnings = _amounts(name, data, Tally.of(data, sample.clusters), ordinary)
    rounding = find_rounding(tally)
    notes: list[str] = []
    cap = lower = upper = None
    if is_capped(tally, rounding):
        top = float(tally.values[-1])
        start = rounding.lower[-1] if rounding and rounding.complete else top
        cap = float(min(start * sample.scale, sample.wealth[answers == top].min()))
        notes.append(
            f"{quoted(name)} is capped at {in_full(top)}: {how_many(data, [top])} lie there. They "
            "are censored, which counts them as that much or more."
        )
    if rounding is None:
        warnings += _floor(name, data, tally, ordinary)
    else:
        lower, upper = _row_intervals(sample, answers, tally, rounding, cap)
        (notes if rounding.rules else warnings).append(_rounding_sentence(name, tally, rounding))
    warnings += _wrong_unit(name, tally) + _other_columns(sample)
    return WealthInspection(
        cap=cap, lower=lower, upper=upper, notes=tuple(notes), warnings=tuple(warnings)
    )


def _amounts(
    name: str, data: FloatArray, tally: Tally, ordinary: list[float]
) -> tuple[Tally, list[str]]:
    """The tally without what seems to be no amount, and a warning for each kind left out."""
    warnings = []
    codes = [code for code in find_codes(tally) if code not in ordinary]
    pile = top_pile(tally)
    if pile and not pile.apart and pile.value in codes:
        codes.remove(pile.value)
        warnings.append(
            f"{in_full(pile.value)} in {quoted(name)} is taken for a cap. If it is a code for a "
            f"missing answer, give {missing_flag([pile.value])}."
        )
    if codes:
        warnings.append(code_warning(name, data, codes))
        tally = tally.without(codes)
    if far := far_values(tally).tolist():
        warnings.append(far_warning(name, data, far))
        tally = tally.without(far)
    if (pile := top_pile(tally)) and pile.apart and find_rounding(tally) is None:
        warnings.append(_detached_pile(name, data, pile))
        tally = tally[:-1]
    return tally, warnings


def _as_recorded(values: FloatArray, scale: float) -> FloatArray:
    """Undo the reader's scale, and the rounding error that it brought to whole numbers."""
    if scale == 1:
        return values
    recorded = values / scale
    cents = np.round(recorded, 2)
    return np.where(np.isclose(recorded, cents, rtol=1e-14, atol=0), cents, recorded)


def _row_intervals(
    sample: WealthSample, answers: FloatArray, tally: Tally, rounding: Rounding, cap: float | None
) -> tuple[FloatArray, FloatArray]:
    at = np.minimum(tally.values.searchsorted(answers), len(tally) - 1)
    rounded = (tally.values[at] == answers) & (rounding.upper > rounding.lower)[at]
    lower = np.where(rounded, rounding.lower[at] * sample.scale, sample.wealth)
    upper = np.where(rounded, rounding.upper[at] * sample.scale, sample.wealth)
    if cap is not None:
        lower[sample.wealth >= cap], upper[sample.wealth >= cap] = cap, np.inf
    return frozen(lower), frozen(upper)


def _rounding_sentence(name: str, tally: Tally, rounding: Rounding) -> str:
    if not rounding.rules:
        return (
            f"{quoted(name)} takes only {len(tally):,} different values, as answers in brackets "
            "do. Each counts as an interval that reaches halfway to its neighbours, which is "
            "wrong if the brackets end elsewhere."
        )
    which = "The answers" if rounding.complete else f"{rounding.share:.0%} of the answers"
    return (
        f"{which} in {quoted(name)} are rounded to {rounding}. Each of them counts as the "
        "interval of amounts that round to it."
    )


def _detached_pile(name: str, data: FloatArray, pile: Pile) -> str:
    return (
        f"{quoted(name)} has {how_many(data, [pile.value])} of {in_full(pile.value)}, well above "
        f"all others. If that is a code for a missing answer, give {missing_flag([pile.value])}. "
        "If the survey put the mean of the richest in their place, censor them with --top-censor "
        f"{np.floor(1e4 * np.mean(data[np.isfinite(data)] < pile.value) - 1) / 1e4:g}."
    )


def _floor(name: str, data: FloatArray, tally: Tally, ordinary: list[float]) -> list[str]:
    """A pile at a positive lowest value: small amounts were raised to it."""
    pile = top_pile(tally.without([0.0]).mirrored())
    if pile is None or pile.value >= 0 or -pile.value in ordinary:
        return []
    if pile.answers < 0.005 * tally.size:
        return []
    return [
        f"{quoted(name)} has {how_many(data, [-pile.value])} of {in_full(-pile.value)}, its lowest "
        "positive amount. If the survey raised smaller amounts to it, the fit near zero is wrong. "
        f"If it is a code, give {missing_flag([-pile.value])}."
    ]


def _wrong_unit(name: str, tally: Tally) -> list[str]:
    if tally.size < 30:
        return []
    values = tally.values
    if len(tally) >= 30 and tally.counts.max() == 1 and np.all(np.diff(values) == 1):
        return [
            f"{quoted(name)} counts from {in_full(values[0])} to {in_full(values[-1])} in steps of "
            "1, as an identifier does. Name the column of net worth with --wealth."
        ]
    low, median, high = (tally.quantile(share) for share in (0.25, 0.5, 0.75))
    # The log of wealth in dollars or euros has a median of 9 to 14, and quartiles close to it.
    if 9 < median < 14 and values[-1] < 25 and low > 0.78 * median and high - low > 1:
        return [
            f"{quoted(name)} looks like the log of wealth: half of its values lie between "
            f"{low:.3g} and {high:.3g}. Give --wealth the amounts themselves."
        ]
    return []


def _other_columns(sample: WealthSample) -> list[str]:
    """Codes among the weights and incomes, and an income in another unit than wealth."""
    warnings = []
    income = None if sample.income is None else _as_recorded(sample.income, sample.scale)
    for name, data in (("weight", sample.weights), ("income", income)):
        if data is not None and (codes := find_codes(Tally.of(data, sample.clusters))):
            warnings.append(code_warning(name, data, codes))
    if sample.income is not None and not warnings:
        earned = sample.income[sample.income > 0]
        years = np.quantile(np.abs(sample.wealth), 0.75) / np.quantile(earned, 0.75)
        if years and not _YEARS_OF_INCOME[0] < years < _YEARS_OF_INCOME[1]:
            warnings.append(
                f"Wealth is about {years:.3g} times income, so their units seem to differ. "
                "--income must be a year's income, in the unit of wealth."
            )
    return warnings
