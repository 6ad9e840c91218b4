"""From a cross-section to a `WealthSample`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ctmodels._checks import number
from ctmodels.errors import InputError
from likelihood.data._names import Column, first_present, key
from likelihood.data._notes import listed, quoted
from likelihood.data._states import coded_states
from likelihood.data.sample import WealthSample
from likelihood.data.table import Role, Table, drop_rows, open_table

_ROLES: dict[str, Role] = {
    "wealth": "number",
    "weight": "number",
    "cluster": "label",
    "state": "label",
    "income": "number",
}
_SCF = {"wealth": "networth", "weight": "wgt", "cluster": "yy1"}
_USUAL_WEIGHTS = ("weight", "weights", "wgt", "wt", "pweight")
_INDEX_NAMES = ("index", "indexlevel0", "unnamed:0", "rownames")


def read_wealth(
    source: Any,
    *,
    wealth: Column | None = None,
    weight: Column | None = None,
    cluster: Column | None = None,
    state: Column | None = None,
    income: Column | None = None,
    scale: float = 1.0,
    state_order: Sequence[str | float] | None = None,
    **options: Any,
) -> WealthSample:
    """Read a cross-section of households.

    Parameters
    ----------
    source
        Anything that `read_table` takes.
    wealth : name or position from 1, optional
        Not needed for a lone numeric column, a column named wealth or networth, or a summary
        extract of the Survey of Consumer Finances, whose weights and households are found too.
    weight, cluster : name or position, optional
        Survey weights, and labels of rows that belong together. ``""`` means none.
    state : name or position, optional
        Income states, as numbers or text. They are coded 0, 1, ... in sorted order, or in
        the order of an ordered pandas categorical.
    income : name or position, optional
        Labour income a year.
    scale : float
        Wealth and income are multiplied by this: 0.001 turns dollars into thousands.
    state_order : sequence, optional
        The states from the lowest income to the highest, such as ``["unemployed", "employed"]``.
    **options
        The fields of `ReadOptions`.

    Returns
    -------
    WealthSample
        Without the rows that have a missing value, a zero weight or no positive income. Its
        ``notes`` say how many went and why, and what was recognised.
    """
    scale = number("scale", scale, above=0)
    given = dict(zip(_ROLES, (wealth, weight, cluster, state, income), strict=True))
    with open_table(source, given.values(), options) as table:
        columns = _chosen_columns(table, given)
        frame = table.read({column: _ROLES[part] for part, column in columns.items()})
    frame = _usable_rows(table, frame, columns)
    parts = {part: frame[column] for part, column in columns.items()}
    states = labels = None
    if "state" in parts:
        states, labels = coded_states(table, parts["state"], columns["state"], state_order)
    elif state_order is not None:
        raise InputError("--state-order orders the labels of a column. Name it with --state.")
    return WealthSample(
        parts["wealth"].to_numpy() * scale,
        parts.get("weight"),
        clusters=parts.get("cluster"),
        states=states,
        income=parts["income"].to_numpy() * scale if "income" in parts else None,
        notes=dict.fromkeys(table.notes),
        name=table.name(columns["wealth"]) if not table.sheet.headerless else "wealth",
        state_labels=labels,
        scale=scale,
    )


def _chosen_columns(table: Table, given: dict[str, Column | None]) -> dict[str, Column]:
    scf = {part: first_present([name], table.names) for part, name in _SCF.items()}
    if all(scf.values()) and (found := [part for part in scf if given[part] is None]):
        given = given | {part: scf[part] for part in found}
        uses = ", ".join(f"{part} from {scf[part]}" for part in found)
        table.notes.append(
            "Recognised a summary extract of the Survey of Consumer Finances, which has five "
            f"imputations of each household: {uses}."
        )
    columns = {part: column for part, column in given.items() if column not in (None, "")}
    taken = {table.position(column): part for part, column in columns.items() if column is not None}
    if "wealth" not in columns:
        columns = {"wealth": _evident_wealth(table, set(taken)), **columns}
    elif len(taken) < len(columns):
        raise InputError(f"One column is given twice among --{', --'.join(columns)}.")
    unused = first_present(_USUAL_WEIGHTS, table.names)
    if given["weight"] is None and unused not in (None, columns["wealth"]):
        table.notes.append(f"Column {quoted(unused)} is not used; --weight would weight by it.")
    return {part: column for part, column in columns.items() if column is not None}


def _evident_wealth(table: Table, taken: set[int]) -> Column:
    every = table.every_column()
    numeric = [
        column
        for k, column in every.items()
        if k not in taken and table.kind(k) in ("number", "missing") and not _is_index(table, k)
    ]
    named = [column for column in numeric if key(column) in ("wealth", "networth")]
    filled = [column for column in numeric if table.kind(table.position(column)) == "number"]
    candidates = named or filled or numeric or (list(every.values()) if len(every) == 1 else [])
    if len(candidates) == 1:
        if len(every) > 1:
            table.notes.append(f"Wealth is taken from column {quoted(candidates[0])}.")
        return candidates[0]
    if table.sheet.headerless:
        raise InputError(
            f"{table.source} has {len(every)} columns and no header. Say which is which by number, "
            "as in --wealth 1 --weight 2."
        )
    raise InputError(
        f"Say with --wealth which column of {table.source} holds wealth: "
        f"{listed(candidates or table.names)}."
    )


def _is_index(table: Table, k: int) -> bool:
    """Whether the column is the row count that pandas and R write beside the data."""
    if key(table.names[k]) in _INDEX_NAMES:
        return True
    unnamed = k == 0 and table.names[0] == "1" and not table.sheet.headerless
    return unnamed and table.names[1:2] not in ([], ["2"])


def _usable_rows(table: Table, frame: pd.DataFrame, columns: dict[str, Column]) -> pd.DataFrame:
    def drop(where: Any, part: str, why: str) -> pd.DataFrame:
        return drop_rows(frame, where, f"{quoted(table.name(columns[part]))} {why}", table.notes)

    for part, column in columns.items():
        frame = drop(frame[column].isna(), part, "is missing")
    if _ends_with_total(frame[columns["wealth"]].to_numpy()):
        frame = drop(frame.index == frame.index[-1], "wealth", "is the total of the rows above")
    if "weight" in columns:
        weights = frame[columns["weight"]]
        if weights.min() < 0:
            row = weights.lt(0).idxmax()
            raise InputError(
                f"{table.place(row, columns['weight'])}: the weight {weights[row]:g} is negative. "
                "Correct it, or if it is a code for no answer, declare it with --missing."
            )
        frame = drop(weights == 0, "weight", "is zero")
    if "income" in columns:
        frame = drop(frame[columns["income"]] <= 0, "income", "is not positive")
    return frame


def _ends_with_total(wealth: np.ndarray) -> bool:
    """Whether the last row is a spreadsheet's unlabelled sum."""
    enough = np.count_nonzero(wealth) > 10 and wealth[-1] != 0
    return bool(enough and np.isclose(wealth[-1], wealth[:-1].sum(), rtol=1e-8, atol=0))
