"""Panels, in long or wide form."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from ctmodels._arguments import checked
from ctmodels._typing import IntArray
from ctmodels.errors import InputError
from likelihood.data._calendar import dates_of, months_apart
from likelihood.data._dates import full_years
from likelihood.data._names import Column, as_list, first_present, key, matches
from likelihood.data._notes import counted, listed, quoted
from likelihood.data.options import check_size
from likelihood.data.table import Role, Table, drop_rows, open_table

_USUAL_IDS = (
    *("id", "idcode", "pid", "personid", "person", "individual", "nr", "pidp", "caseid"),
    *("hhid", "householdid", "household"),
)
_USUAL_PERIODS = ("year", "period", "wave", "time", "t", "date", "syear", "quarter")
_STAMPED = re.compile(r"(?P<stem>.*?)[\s_.\-]*(?P<period>[0-9]{1,4})")

# For each variable of a wide file, its column in each period.
Stems = dict[str, dict[int, str]]


@checked
def read_panel(
    source: Any,
    columns: Column | Iterable[Column] | None = None,
    *,
    id: Column | None = None,
    period: Column | None = None,
    text: Column | Iterable[Column] | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Read a panel, which may be unbalanced and have gaps.

    Parameters
    ----------
    source
        Anything that `read_table` takes. A long file has a row for each person and period. A wide
        one has a row for each person, and columns such as wage1980, wage1981.
    columns : names, optional
        The variables to keep, as numbers; by default all. In a wide file, ask for ``"wage"``.
    id, period : name or position from 1, optional
        By default, columns with usual names such as id and year. Periods are whole numbers or
        dates; quarters and months are counted from year 0.
    text : names, optional
        Those of `columns` that may hold labels in place of numbers.
    **options
        The fields of `ReadOptions`.

    Returns
    -------
    DataFrame
        In long form, sorted on the index levels ``id`` and ``period``, with NaN where a value is
        missing. ``attrs`` is as for `read_table`.

    Raises
    ------
    InputError
        If a pair of id and period is repeated.
    """
    wanted, labels = as_list(columns), as_list(text)
    with open_table(source, [*wanted, *labels, id, period], options) as table:
        roles: dict[Column, Role] = {c: "any" if c in labels else "number" for c in wanted}
        return table.annotated(panel_of(table, roles, id, period))


def panel_of(
    table: Table, roles: dict[Column, Role], id: Column | None, period: Column | None
) -> pd.DataFrame:
    """Read an open table as a panel; all of its variables if `roles` is empty."""
    id = _usual(table, _USUAL_IDS, "People") if id is None else id
    stems = wide_stems(table.names)
    if period is None:
        period = _usual(table, _USUAL_PERIODS, "Periods")
    elif stems and key(period) in _USUAL_PERIODS and not matches(period, table.names):
        period = None
    if period is None and stems:
        frame, ids, periods = _from_wide(table, roles, id, stems)
    elif id is None or period is None:
        option = "--id" if id is None else "--period"
        raise InputError(
            f"Say with {option} which column of {table.source} identifies the "
            f"{'people' if id is None else 'periods'}: {listed(table.names)}."
        )
    else:
        frame, ids, periods = _from_long(table, roles, id, period)
    return frame.set_axis(checked_index(table, ids, periods, frame.index)).sort_index()


def wide_stems(names: list[str]) -> Stems:
    """The groups of two or more columns whose names differ only in a final number."""
    groups: Stems = defaultdict(dict)
    spelling: dict[str, str] = {}
    for k, name in enumerate(names, 1):
        if name != str(k) and (match := _STAMPED.fullmatch(name)):
            stem = spelling.setdefault(key(match["stem"]), match["stem"])
            if groups[stem].setdefault(int(match["period"]), name) is not name:
                return {}
    stems = {stem: columns for stem, columns in groups.items() if len(columns) > 1}
    # Beside wage1980 and wage1981, x1 and x2 are two variables.
    return {stem: columns for stem, columns in stems.items() if min(columns) >= 1000} or stems


def _usual(table: Table, usual: tuple[str, ...], what: str) -> str | None:
    column = first_present(usual, table.names)
    if column is not None:
        table.notes.append(f"{what} are identified by column {quoted(column)}.")
    return column


def _from_long(
    table: Table, roles: dict[Column, Role], id: Column, period: Column
) -> tuple[pd.DataFrame, Any, IntArray]:
    keys = {table.position(id), table.position(period)}
    if len(keys) == 1:
        raise InputError(f"--id and --period both name the column {quoted(table.name(id))}.")
    roles = roles or {c: "any" for k, c in table.every_column().items() if k not in keys}
    frame = table.read({**roles, id: "label", period: "label"})
    for column in (id, period):
        reason = f"{quoted(table.name(column))} is missing"
        frame = drop_rows(frame, frame[column].isna(), reason, table.notes)
    periods = periods_of(table, frame[period], period, frame[id])
    variables = frame[list(roles)].assign(**{str(period): periods} if period in roles else {})
    return variables, frame[id].to_numpy(), periods


def periods_of(
    table: Table, cells: pd.Series, column: Column, people: pd.Series | None = None
) -> IntArray:
    """Whole numbers from a column of waves, years or dates, whose index holds the rows' numbers."""
    if cells.dtype.kind == "i":
        numbers = cells.to_numpy(np.int64)
        _check_years(table, cells, column)
        if _are_counts(np.unique(numbers)):
            return _unwrapped(table, numbers)
    if cells.dtype.kind != "i" and cells.str.fullmatch("[0-9]{1,4}").mean() > 0.5:
        odd = (~cells.str.fullmatch("[0-9]{1,4}")).idxmax()
        if not re.fullmatch("[0-9]{4}.*[0-9]", cells[odd]):
            raise InputError(f"{table.place(odd, column)}: {quoted(cells[odd])} is not a period.")
    dates = dates_of(table, cells, column, repeats=True)
    span = months_apart(dates)
    if span < 12 and dates.span < 3 and people is not None and _is_yearly(people, dates.months):
        table.notes.append("Nobody has two dates in one year, so the periods are years.")
        span = 12
    if span == 0:
        raise InputError(
            f"Column {quoted(table.name(column))} of {table.source} has several dates in one "
            "month. Give a column of years, quarters or waves with --period."
        )
    if span < 12:
        table.notes.append(f"Periods are {'quarters' if span == 3 else 'months'} since year 0.")
    return dates.months // span


def _are_counts(seen: IntArray) -> bool:
    """Whether the numbers count periods, and do not spell dates as 19481 and 194801 do."""
    if np.abs(seen).max() < 10_000 or seen[0] < 1000:
        return True
    return len(seen) > 100 and bool(np.mean(np.diff(seen) == 1) > 0.99)


def _check_years(table: Table, cells: pd.Series, column: Column) -> None:
    """Refuse a stray number among calendar years, such as 9999, -9 or 199."""
    years = cells.between(1800, 2200)
    if 0.8 < years.mean() < 1 and not cells[~years].between(1700, 2300).any():
        row = (~years).idxmax()
        raise InputError(
            f"{table.place(row, column)}: {cells[row]} is no year, as the other periods are. "
            f"Correct it, or leave such rows out with --missing={cells[row]}."
        )


def _is_yearly(people: pd.Series, months: IntArray) -> bool:
    """Whether the dates are those of a yearly interview, which falls in different months."""
    visits = pd.DataFrame({"person": pd.factorize(people)[0], "month": months})
    gaps = visits.sort_values("month").groupby("person")["month"].diff().dropna()
    once = not visits.assign(month=months // 12).duplicated().any()
    return bool(once and len(gaps) and gaps.median() >= 9)


def _unwrapped(table: Table, periods: IntArray) -> IntArray:
    """Small numbers may be waves or two-digit years. That matters only where 99 turns to 00."""
    seen = np.unique(periods)
    if seen[0] < 0 or seen[-1] > 99:
        return periods
    wraps = np.diff(seen).max(initial=0) > 50
    if table.options.century is not None:
        # Started after its longest gap, the sequence of years is in order.
        start = int(np.argmax((seen - np.roll(seen, 1)) % 100))
        years = np.roll(full_years(np.roll(seen, -start), table.options.century), start)
        return years[np.searchsorted(seen, periods)]
    if wraps:
        raise InputError(
            f"The periods in {table.source} run from {seen[0]} to {seen[-1]} with a long gap, like "
            "two-digit years on both sides of 2000. If they are, give --century 1900."
        )
    return periods


def _from_wide(
    table: Table, roles: dict[Column, Role], id: Column | None, stems: Stems
) -> tuple[pd.DataFrame, Any, IntArray]:
    varying, fixed = _wide_variables(table, roles, id, stems)
    waves = sorted({wave for columns in varying.values() for wave in columns})
    check_size(table.source, rows=table.sheet.rows * len(waves))
    needed: dict[Column, Role] = {name: roles.get(name, "any") for name in fixed}
    needed |= {c: roles.get(v, "any") for v, columns in varying.items() for c in columns.values()}
    wide = table.read(needed if id is None else {**needed, id: "label"})
    if id is None:
        table.notes.append("There is no column of ids: each row is one person.")
    else:
        wide = drop_rows(wide, wide[id].isna(), f"{quoted(id)} is missing", table.notes)
    pieces = [
        pd.DataFrame(
            {name: wide[name] for name in fixed}
            | {name: wide[columns[wave]] for name, columns in varying.items() if wave in columns}
        )
        for wave in waves
    ]
    frame = pd.concat(pieces)[list(roles or [*fixed, *varying])]
    ids = np.tile((wide.index if id is None else wide[id]).to_numpy(), len(waves))
    periods = np.repeat(_unwrapped(table, np.array(waves)), len(wide))
    seen = frame[list(varying)].notna().any(axis=1).to_numpy()
    table.notes.append(
        f"Read in wide form: {listed(varying)} over {counted(len(waves), 'period')}, "
        f"with {counted(int((~seen).sum()), 'gap')}."
    )
    return frame[seen], ids[seen], periods[seen]


def _wide_variables(
    table: Table, roles: dict[Column, Role], id: Column | None, stems: Stems
) -> tuple[dict[Column, dict[int, str]], list[Column]]:
    """The variables that have a column in each period, and those that have one in all."""
    if not roles:
        taken = {name for columns in stems.values() for name in columns.values()}
        taken |= set() if id is None else {table.name(id)}
        others: list[Column] = [c for c in table.every_column().values() if c not in taken]
        return {stem or "value": columns for stem, columns in stems.items()}, others
    names = list(stems)
    varying = {c: stems[names[found[0]]] for c in roles if (found := matches(c, names))}
    unknown = [c for c in roles if c not in varying and not matches(c, table.names)]
    if unknown and "" in stems:
        varying[unknown[0]] = stems[""]
    if not varying:
        raise InputError(
            f"{table.source} has no column of periods, and none of {listed(roles)} has a column "
            f"for each period. Give --period, or ask for {listed(stems)}."
        )
    return varying, [c for c in roles if c not in varying]


def checked_index(table: Table, ids: Any, periods: IntArray, rows: pd.Index) -> pd.MultiIndex:
    """The index of a panel. A repeated pair is an error that names its `rows` in the source."""
    index = pd.MultiIndex.from_arrays([ids, periods], names=["id", "period"])
    if (again := index.duplicated()).any():
        person, period = index[again.argmax()]
        same = (index.get_level_values(0) == person) & (index.get_level_values(1) == period)
        first, second = rows[same][:2]
        raise InputError(
            f"{table.source}: id {quoted(person)} has period {period} twice, in rows {first} and "
            f"{second} ({counted(int(again.sum()), 'repeat')} in all). A panel has one row for "
            "each id and period: remove the repeats, or check --id and --period."
        )
    return index
