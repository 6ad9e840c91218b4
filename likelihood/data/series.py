"""Time series, on a common calendar."""

from __future__ import annotations

import hashlib
import os
import re
from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ctmodels._arguments import checked
from ctmodels._checks import choice
from ctmodels.errors import InputError, suggest
from likelihood.data._calendar import dates_of, months_apart
from likelihood.data._dates import Dates, month_number
from likelihood.data._names import Column, as_list, first_present, matches
from likelihood.data._notes import counted, listed, quoted
from likelihood.data.inspection.variables import announce, inspect_series
from likelihood.data.table import Role, Table, drop_rows, open_table

_MONTHS_IN = {"monthly": 1, "quarterly": 3, "annual": 12}
_FREQUENCY = {0: "daily or weekly", 1: "monthly", 3: "quarterly", 12: "annual"}
_PERIOD = {1: "month", 3: "quarter", 12: "year"}
_CODES = {1: "M", 3: "Q", 12: "Y"}
_USUAL_DATES = (
    *("date", "observationdate", "sasdate", "timeperiod", "time", "yearquarter", "yq", "qdate"),
    *("period", "quarter", "month", "year"),
)


@checked
def read_series(
    source: Any,
    columns: Column | Iterable[Column] | None = None,
    *,
    date: Column | None = None,
    frequency: str | None = "quarterly",
    interpolate: bool = False,
    **options: Any,
) -> pd.DataFrame:
    """Read time series from one source, or join those of several.

    Parameters
    ----------
    source
        Anything that `read_table` takes, or a list of paths and downloads, such as
        ``["fred:GPDIC1", "fred:UNRATE"]``.
    columns : names or positions from 1, optional
        The series to keep; by default every numeric column.
    date : name or position, optional
        The column of dates. By default one with a usual name, or with dates in it, or the two
        columns year and quarter (or month).
    frequency : {"quarterly", "annual", "monthly", None}
        Finer data are averaged over each complete period. None keeps the data's own frequency.
    interpolate : bool
        Before monthly data are averaged, give a lone missing month the mean of its two neighbours.
        US household surveys have no value for October 2025.
    **options
        The fields of `ReadOptions`.

    Returns
    -------
    DataFrame
        Floats on a `PeriodIndex` without gaps, with NaN where a value is missing. ``attrs`` is as
        for `read_table`.

    Warns
    -----
    ModelWarning
        Of codes for missing values, far values, and a jump such as a change of unit makes.
    """
    span = None if frequency is None else _MONTHS_IN[choice("frequency", frequency, _MONTHS_IN)]
    wanted = as_list(columns)
    read = partial(
        _read_one, wanted=wanted, date=date, span=span, fill=interpolate, options=options
    )
    several = isinstance(source, list | tuple) and len(source) > 0
    if not (several and all(isinstance(s, str | os.PathLike | pd.DataFrame) for s in source)):
        return read(source, every=True)
    return _joined([read(one, every=len(source) == 1) for one in source], wanted)


def _read_one(
    source: Any,
    *,
    wanted: list[Column],
    date: Column | None,
    span: int | None,
    fill: bool,
    options: dict[str, Any],
    every: bool,
) -> pd.DataFrame:
    with open_table(source, [*wanted, date], options) as table:
        calendar = _date_columns(table) if date is None else [date]
        names = [c for c in wanted if every or matches(c, table.names)]
        if not names:
            taken = {table.position(column) for column in calendar}
            others = {k: column for k, column in table.every_column().items() if k not in taken}
            names = [c for k, c in others.items() if table.kind(k) in ("number", "missing")]
            if left := [c for c in others.values() if c not in names]:
                table.notes.append(f"Left out {listed(left)}, of which most cells are no numbers.")
        if not names:
            raise InputError(f"{table.source} has no column of numbers beside its dates.")
        roles: dict[Column, Role] = dict.fromkeys(names, "number")
        frame = table.read(roles | dict.fromkeys(calendar, "label"))
    if len(calendar) == 2 and (blank := frame[calendar].isna()).iloc[:, 0].any():
        frame[calendar[0]] = frame[calendar[0]].ffill().mask(blank.all(axis=1))
        table.notes.append("Where the year is left blank, it is that of the row above.")
    for column in calendar:
        frame = drop_rows(frame, frame[column].isna(), "the date is missing", table.notes)
    cells = _date_cells(table, frame, calendar)
    dates = dates_of(table, cells, calendar[0], repeats=False)
    _check_unique(table, cells, dates)
    span = span or max(months_apart(dates), 1)
    periods = np.arange(dates.months.min() // span, dates.months.max() // span + 1)
    in_order = frame[names].set_axis(cells).iloc[np.argsort(32 * dates.months + dates.days)]
    found = [text for name in names for text in inspect_series(str(name), in_order[name])]
    announce(found)
    series = {c: _averaged(table, frame[c], dates, span, fill).reindex(periods) for c in names}
    index = pd.PeriodIndex.from_ordinals(periods - 1970 * 12 // span, freq=_CODES[span])
    result = pd.DataFrame(series).set_axis(index.rename(_PERIOD[span]))
    filled = result.notna().any(axis=1)
    if not filled.any():
        raise InputError(f"{table.source} has no complete {_PERIOD[span]} of data.")
    result = result.loc[filled.idxmax() : filled[::-1].idxmax()]
    if gaps := result.index[result.isna().all(axis=1)].tolist():
        table.notes.append(f"No data for {counted(len(gaps), _PERIOD[span])}: {listed(gaps, 3)}.")
    table.annotated(result).attrs["warnings"] = found
    return result


def _date_columns(table: Table) -> list[Column]:
    year = first_present(["year", "yr"], table.names)
    part = first_present(["quarter", "qtr", "q", "month"], table.names)
    dated = (name for k, name in enumerate(table.names) if table.kind(k) == "date")
    named = first_present(_USUAL_DATES, table.names)
    if named is not None and table.kind(table.position(named)) == "date":
        return [named]
    if (column := next(dated, None)) is not None:
        return [column]
    if year and part:
        return [year, part]
    years = all(re.fullmatch("[12][0-9]{3}", str(cell)) for cell in table.sheet.preview(0))
    if named or years or table.sheet.headerless:
        return [named or 1]
    raise InputError(f"Say which column of {table.source} holds the dates: {listed(table.names)}.")


def _date_cells(table: Table, frame: pd.DataFrame, calendar: list[Column]) -> pd.Series:
    """The dates as text; a year and a quarter or month are written as one."""
    cells = frame[calendar[0]].astype(str)
    if len(calendar) == 1:
        return cells
    letter = "M" if str(calendar[1]).lower() == "month" else "Q"
    parts = frame[calendar[1]].astype(str).map(lambda part: str(month_number(part) or part))
    return cells + parts.map(lambda part: letter + part if part.isdigit() else part)


def _check_unique(table: Table, cells: pd.Series, dates: Dates) -> None:
    days = pd.Series(32 * dates.months + dates.days, index=cells.index)
    if (again := days.duplicated()).any():
        row = again.idxmax()
        raise InputError(
            f"{table.source}: the date {quoted(cells[row])} is in rows "
            f"{days.eq(days[row]).idxmax()} and {row}. A series has one row for each date."
        )


def _averaged(table: Table, values: pd.Series, dates: Dates, span: int, fill: bool) -> pd.Series:
    """Means over the complete periods of `span` months, indexed by periods since year 0."""
    seen = values.notna().to_numpy()
    months = dates.months[seen]
    # A quarterly series may share a file with monthly ones.
    own = months_apart(Dates(months, dates.days[seen], dates.span) if seen.sum() > 2 else dates)
    if own > span:
        raise InputError(
            f"{quoted(values.name)} in {table.source} is {_FREQUENCY[own]}, and "
            f"{_FREQUENCY[span]} data are needed."
        )
    known = pd.Series(values.to_numpy()[seen], months, name=values.name)
    if fill and own == 1 < span:
        known = _with_lone_months(known, table.notes)
    groups = pd.DataFrame({"value": known.to_numpy(), "month": known.index}).groupby(
        known.index // span
    )
    complete = groups["month"].nunique() == span // max(own, 1)
    if own != span:
        left = int((~complete).sum())
        rest = f", leaving out {counted(left, f'incomplete {_PERIOD[span]}')}" if left else ""
        table.notes.append(
            f"Averaged {quoted(values.name)} from {_FREQUENCY[own]} to {_FREQUENCY[span]}{rest}."
        )
    return groups["value"].mean()[complete]


def _with_lone_months(known: pd.Series, notes: list[str]) -> pd.Series:
    """Add each missing month whose two neighbours are known, as their mean."""
    every = known.reindex(range(known.index.min(), known.index.max() + 1))
    added = ((every.shift(1) + every.shift(-1)) / 2)[every.isna()].dropna()
    if len(added):
        months = listed((f"{month // 12}-{month % 12 + 1:02}" for month in added.index), 3)
        notes.append(f"{quoted(known.name)} has no value for {months}: it was interpolated.")
    return pd.concat([known, added])


def _joined(parts: list[pd.DataFrame], wanted: list[Column]) -> pd.DataFrame:
    if len({part.index.freqstr for part in parts}) > 1:
        raise InputError("The sources have different frequencies. Choose one with `frequency`.")
    frame = pd.concat(parts, axis=1)
    if (repeated := frame.columns.duplicated()).any():
        raise InputError(f"More than one source has {listed(frame.columns[repeated])}.")
    for column in wanted:
        if column not in frame.columns:
            raise InputError(f"No source has {quoted(column)}.{suggest(column, frame.columns)}")
    index = pd.period_range(frame.index.min(), frame.index.max(), name=frame.index.name)
    frame = frame.reindex(index=index, columns=wanted or frame.columns)
    checksums = "".join(part.attrs["checksum"] for part in parts)
    frame.attrs = {
        "notes": [note for part in parts for note in part.attrs["notes"]],
        "warnings": [text for part in parts for text in part.attrs["warnings"]],
        "source": ", ".join(part.attrs["source"] for part in parts),
        "checksum": hashlib.sha256(checksums.encode()).hexdigest() if parts[1:] else checksums,
    }
    return frame
