"""The data of a discretiser: a panel or one series, inspected, with its periods consecutive."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ctmodels.errors import InputError
from ctmodels.income._observations import period_step
from likelihood.data._notes import counted, quoted
from likelihood.data.inspection import variables
from likelihood.data.panel import checked_index, panel_of, periods_of
from likelihood.data.table import Role, Table, drop_rows, open_table


def read_paths(
    source: Any,
    columns: list[str],
    *,
    series: bool,
    id: str | None,
    period: str | None,
    log: bool,
    **options: Any,
) -> pd.DataFrame:
    """Read the columns, income first. ``attrs["step"]`` is the periods in one step of the chain.

    Parameters
    ----------
    series : bool
        The source is one path: a row a period, unless `period` names their column.
    log : bool
        Take the log of income.
    """
    roles: dict[Any, Role] = dict.fromkeys(columns, "number")
    with open_table(source, [*columns, id, period], options) as table:
        data = _one_path(table, roles, period) if series else panel_of(table, roles, id, period)
    for name, gaps in data.isna().sum().items():
        if gaps == len(data):
            raise InputError(f"Column {quoted(name)} of {table.source} has no values.")
        if gaps:
            table.notes.append(f"{quoted(name)} is missing in {counted(gaps, 'row')}.")
    variables.announce(_suspicions(data, series, log))
    if log:
        income = data.iloc[:, 0]
        if dropped := int((income <= 0).sum()):
            table.notes.append(
                f"{dropped:,} values are not positive, and count as missing under --log."
            )
        data.isetitem(0, np.log(income.where(income > 0)))
        data = data.rename(columns={data.columns[0]: f"log {data.columns[0]}"})
    step = 1
    if data.index.nlevels > 1:
        people, periods = data.index.codes[0], data.index.get_level_values(1).to_numpy()
        if (step := period_step(people, periods)) > 1:
            table.notes.append(f"The periods are {step} apart, and that is one step of the chain.")
            steps = periods.min() + (periods - periods.min()) // step
            data.index = pd.MultiIndex.from_arrays([people, steps], names=data.index.names)
    table.annotated(data).attrs["step"] = step
    return data


def _one_path(table: Table, roles: dict[Any, Role], period: str | None) -> pd.DataFrame:
    if period is None:
        return table.read(roles)
    frame = table.read({**roles, period: "label"})
    frame = drop_rows(frame, frame[period].isna(), f"{quoted(period)} is missing", table.notes)
    periods = periods_of(table, frame[period], period)
    index = checked_index(table, np.ones(len(frame), int), periods, frame.index)
    return frame[list(roles)].set_axis(index).sort_index()


def _suspicions(data: pd.DataFrame, series: bool, log: bool) -> list[str]:
    name, income = data.columns[0], data.iloc[:, 0].to_numpy(float)
    rows = {} if series else {"people": data.index.codes[0], "periods": data.index.codes[1]}
    found, levels = [], not log and not series and variables.looks_like_levels(income)
    if levels:
        found.append(
            f"{quoted(name)} looks like income in levels, and is discretised so. The usual choice "
            "is its log: give --log."
        )
    if log and not series and variables.looks_like_logs(income):
        found.append(f"{quoted(name)} looks like a log already. If it is, leave out --log.")
    found += variables.inspect_amounts(name, income, logged=log or levels, **rows)
    for other in data.columns[1:]:
        found += variables.inspect_amounts(other, data[other].to_numpy(float), floor=False, **rows)
    return found
