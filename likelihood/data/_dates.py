"""Dates as statistical agencies, spreadsheets and people write them."""

from __future__ import annotations

import calendar
import re
from collections.abc import Callable, Sequence
from datetime import date, timedelta
from typing import Any, NamedTuple

import numpy as np

from ctmodels._typing import IntArray
from ctmodels.errors import InputError
from likelihood.data._notes import quoted
from likelihood.data.options import ReadOptions

_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_ROMAN = {"i": 1, "ii": 2, "iii": 3, "iv": 4}
_YEAR = "(?P<year>[12][0-9]{3})"
_ANY_YEAR = "'?(?P<year>[12][0-9]{3}|[0-9]{2})"
_NAME = rf"(?P<name>{'|'.join(f'{m[:3]}(?:{m[3:]})?' for m in _MONTHS)}|sept)\.?"
_DAY = "(?P<day>[0-9]{1,2})"
_GAP = "[-/:._, ]{0,3}"
_TIME = r"(?:[t ][0-9]{1,2}:[0-9:.]{2,}(?: ?[ap]m)?(?: ?(?:z|utc|[-+][0-9:]{2,5}))?)?"
_FORMS = [
    re.compile(form)
    for form in (
        rf"{_YEAR}(?P<by>[-/.])(?P<month>[0-9]{{1,2}})(?P=by){_DAY}{_TIME}",
        rf"{_ANY_YEAR}{_GAP}q0?(?P<quarter>[1-4])",
        rf"q(?P<quarter>[1-4]){_GAP}{_ANY_YEAR}",
        rf"(?P<quarter>[1-4])q{_GAP}{_ANY_YEAR}",
        rf"{_YEAR}{_GAP}(?P<roman>iv|i{{1,3}})",
        rf"(?P<roman>iv|i{{1,3}}){_GAP}{_YEAR}",
        rf"{_YEAR}{_GAP}m(?P<month>[0-9]{{1,2}})",
        rf"{_YEAR}[-/:.](?P<part>[0-9]{{1,2}})",
        rf"(?P<part>[0-9]{{1,2}})[-/.]{_YEAR}",
        rf"(?P<a>[0-9]{{1,2}})(?P<by>[-/.])(?P<b>[0-9]{{1,2}})(?P=by){_ANY_YEAR}{_TIME}",
        rf"{_DAY}{_GAP}{_NAME}{_GAP}{_ANY_YEAR}{_TIME}",
        rf"{_NAME}{_GAP}{_ANY_YEAR}",
        rf"{_NAME}{_GAP}{_DAY}[-/, ]+{_ANY_YEAR}",
        rf"{_YEAR}{_GAP}{_NAME}(?:{_GAP}{_DAY})?",
        rf"{_YEAR}(?:(?P<month>[01][0-9])(?P<day>[0-3][0-9])?)?",
        rf"(?:fy ?)?{_YEAR}[-/](?P<until>[12][0-9]{{3}})",
        rf"fy ?{_YEAR}(?:[-/](?P<until>[0-9]{{2}}))?",
        r"(?P<serial>[0-9]{5})(?:\.0)?",
    )
]
_SERIAL_ORIGIN = date(1899, 12, 30)

Fields = dict[str, Any]


class Dates(NamedTuple):
    """Dates as months since January of year 0, and days of the month.

    `span` is the number of months that the spelling covers (12 for 1948, 3 for 1948Q1), or 0
    where it names a day.
    """

    months: IntArray
    days: IntArray
    span: int


def looks_like_date(text: str) -> bool:
    """Whether the text has the form of a date."""
    return _fields(text) is not None


def month_number(name: str) -> int:
    """1 for "Jan" or "January", and so on; 0 for anything else."""
    start = name.lower().rstrip(".")
    return next((k for k, m in enumerate(_MONTHS, 1) if len(start) > 2 and m.startswith(start)), 0)


def parse_dates(
    cells: Sequence[str], where: Callable[[int], str], options: ReadOptions, notes: list[str]
) -> Dates:
    """Read a column of dates. `where(k)` names the place of cell k for a message."""
    dates = [_fields(cell) or {} for cell in _without_fractions(cells)]
    for k, fields in enumerate(dates):
        if not fields:
            raise InputError(
                f"{where(k)}: {quoted(cells[k])} is not a date. "
                "Write it like 1948, 1948Q1, 1948-01 or 1948-01-31."
            )

    def cite(k: int) -> str:
        return f"{where(k)}: {quoted(cells[k])}"

    _settle_serials(dates, notes)
    _settle_fiscal_years(dates, cells, notes)
    _settle_parts(dates, notes)
    _settle_order(dates, cite, options.day_first, notes)
    _settle_century(dates, cite, options.century)
    months, days, spans = np.array([_resolved(d, cite, k) for k, d in enumerate(dates)]).T
    if (spans != spans[0]).any():
        k = int(np.argmax(spans != spans[0]))
        raise InputError(f"{cite(k)} is another kind of period than {quoted(cells[0])} above it.")
    return Dates(months, days, int(spans[0]))


def full_years(short: IntArray, century: int) -> IntArray:
    """Four-digit years from two-digit ones, the earliest of them lying in `century`."""
    years = np.unwrap(short, period=100).astype(np.int64)
    steps = np.diff(years)
    if (steps > 0).any() and (steps < 0).any():
        # Out of order: the sample starts after the longest run of years that do not occur.
        seen = np.unique(short)
        first = seen[np.argmax((seen - np.roll(seen, 1)) % 100)]
        years = first + (short - first) % 100
    return years - years.min() // 100 * 100 + century


def _fields(text: str) -> Fields | None:
    if len(text) < 50:
        for form in _FORMS:
            if match := form.fullmatch(text.lower()):
                return {name: value for name, value in match.groupdict().items() if value}
    return None


def _without_fractions(cells: Sequence[str]) -> Sequence[str]:
    """Rewrite decimal years (1948, 1948.25, 1948.5) as quarters or months."""
    if not all(re.fullmatch("[12][0-9]{3}(?:[.,][0-9]+)?", cell) for cell in cells):
        return cells
    values = np.array([float(cell.replace(",", ".")) for cell in cells])
    for per_year, letter in ((1, ""), (4, "q"), (12, "m")):
        periods = np.round(values * per_year).astype(int)
        if np.abs(values - periods / per_year).max() < 0.006:
            pairs = (divmod(period, per_year) for period in periods)
            return [f"{year}{letter}{k + 1}" if letter else str(year) for year, k in pairs]
    # As numbers, 1948.1 and 1948.10 are the same: beside 1948.01 it is October.
    monthly = any(re.search("[.,]0[1-9]", cell) for cell in cells)
    return [
        f"{value:.2f}" if monthly else c.replace(",", ".")
        for value, c in zip(values, cells, strict=True)
    ]


def _settle_serials(dates: list[Fields], notes: list[str]) -> None:
    """Five digits are a year and a quarter (19481), or else a spreadsheet's count of days."""
    serials = [fields for fields in dates if "serial" in fields]
    numbers = {int(fields["serial"]) for fields in serials}
    quarters = all(18000 < n < 22000 and 1 <= n % 10 <= 4 for n in numbers)
    for fields in serials:
        n = int(fields["serial"])
        day = _SERIAL_ORIGIN + timedelta(n)
        if quarters:
            fields.update(year=str(n // 10), quarter=n % 10)
        else:
            fields.update(year=str(day.year), month=day.month, day=day.day)
    if serials:
        first = serials[0]
        what = "a year and a quarter" if quarters else "a spreadsheet's day number"
        notes.append(f"The date {first['serial']} was read as {what}, in {first['year']}.")


def _settle_fiscal_years(dates: list[Fields], cells: Sequence[str], notes: list[str]) -> None:
    """2010-11 is November, unless every date ends in the next year as it and 2011-12 do."""
    ends = [fields.get("until") or fields.get("part", "") for fields in dates]
    years = [int(fields["year"]) for fields in dates]
    spanning = all(
        len(end) > 1 and int(end) % 100 == (year + 1) % 100 and cell[-3:-2] not in ".:"
        for end, year, cell in zip(ends, years, cells, strict=True)
    )
    if (spanning and len(set(years)) > 1) or any("until" in fields for fields in dates):
        for fields in dates if spanning else ():
            fields.pop("part", None)
        notes.append(f"Dates such as {quoted(cells[0])} were read as their first year.")


def _settle_parts(dates: list[Fields], notes: list[str]) -> None:
    """1948:1 is a quarter if the parts stop at 4 and the years move on; else a month."""
    parted = [fields for fields in dates if "part" in fields]
    parts = {fields["part"] for fields in parted}
    several_years = len({fields["year"] for fields in parted}) > 1
    quarters = parts <= set("1234") or (several_years and parts == {"01", "02", "03", "04"})
    for fields in parted:
        fields["quarter" if quarters else "month"] = fields["part"]
    if parted and quarters:
        notes.append("The numbers 1 to 4 beside the years were read as quarters.")


def _settle_order(
    dates: list[Fields], cite: Callable[[int], str], day_first: bool | None, notes: list[str]
) -> None:
    open_ = {k: fields for k, fields in enumerate(dates) if "a" in fields}
    if day_first is None and open_:
        day_first = _evident_order(list(open_.values()), notes)
        doubtful = [k for k, fields in open_.items() if int(fields["a"]) != int(fields["b"])]
        if day_first is None and doubtful:
            raise InputError(
                f"{cite(doubtful[0])} may have the day or the month first. "
                "Say which with --day-first or --month-first."
            )
    for fields in open_.values():
        fields["day"], fields["month"] = (fields[k] for k in ("ab" if day_first else "ba"))


def _evident_order(dates: list[Fields], notes: list[str]) -> bool | None:
    first, second = ({int(fields[k]) for fields in dates} for k in "ab")
    if max(first | second) > 12:
        return max(first) > 12
    if all(fields["by"] == "." for fields in dates):
        return True
    if (first == {1}) == (second == {1}) or len({fields["year"] for fields in dates}) == 1:
        return None
    order = "day/month" if first == {1} else "month/day"
    notes.append(f"Dates were read as {order}/year, which puts each on the first of a month.")
    return first == {1}


def _settle_century(dates: list[Fields], cite: Callable[[int], str], century: int | None) -> None:
    short = [k for k, fields in enumerate(dates) if len(fields["year"]) == 2]
    if not short:
        return
    if century is None:
        raise InputError(
            f"{cite(short[0])} has a two-digit year. Give the century of the earliest date "
            "with --century 1900 or --century 2000."
        )
    years = full_years(np.array([int(dates[k]["year"]) for k in short]), century)
    for k, year in zip(short, years, strict=True):
        dates[k]["year"] = year


def _resolved(fields: Fields, cite: Callable[[int], str], k: int) -> tuple[int, int, int]:
    year, day = int(fields["year"]), int(fields.get("day", 1))
    if "quarter" in fields or "roman" in fields:
        month, span = 3 * int(fields.get("quarter") or _ROMAN[fields["roman"]]) - 2, 3
    elif "month" in fields or "name" in fields:
        month = month_number(fields["name"]) if "name" in fields else int(fields["month"])
        span = 0 if "day" in fields else 1
    else:
        month, span = 1, 12
    if not (1 <= month <= 12 and 1 <= day <= calendar.monthrange(year, month)[1]):
        raise InputError(f"{cite(k)} is not a date of the calendar.")
    return 12 * year + month - 1, day, span
