"""From a table of brackets to a `WealthBrackets`, and the example that comes with the library."""

from __future__ import annotations

from importlib import resources
from typing import Any

import numpy as np

from ctmodels._arguments import checked
from ctmodels._checks import choice, number
from ctmodels._typing import FloatArray
from ctmodels.errors import InputError
from likelihood.data._names import Column
from likelihood.data._notes import in_full
from likelihood.data.brackets import WealthBrackets
from likelihood.data.table import Table, open_table

_ROUNDING = 2e-3  # the relative gap between brackets, as from 9,999 to 10,000, that is no gap
_EXAMPLES = {
    "us": {
        "file": "us_2016.csv",
        "households": 6248,
        "name": "net worth, dollars",
        "note": "example:us is net worth in brackets, computed from the Federal Reserve Board's "
        "2016 Survey of Consumer Finances. The extract used appears to be in the dollars of 2022.",
    }
}


@checked
def read_brackets(
    source: Any,
    *,
    lower: Column = "lower",
    upper: Column = "upper",
    share: Column = "share",
    households: float | None = None,
    effective_size: Column | None = None,
    mean: Column | None = None,
    scale: float = 1.0,
    **options: Any,
) -> WealthBrackets:
    """Read a table with one row for each bracket of wealth.

    Parameters
    ----------
    source
        Anything that `read_table` takes.
    lower, upper : name or position from 1
        The brackets' ends. The first lower end and the last upper one may be left empty.
    share : name or position
        Each bracket's share or count of households.
    households : float, optional
        The number of households that were surveyed.
    effective_size, mean : name or position, optional
        The columns of `WealthBrackets`' ``effective_sizes`` and ``means``.
    scale : float
        The ends and the means are multiplied by this.
    **options
        The fields of `ReadOptions`.
    """
    scale = number("scale", scale, above=0)
    given = {"share": share, "effective_size": effective_size, "mean": mean}
    columns = {part: column for part, column in given.items() if column is not None}
    with open_table(source, [lower, upper, *columns.values()], options) as table:
        frame = table.read(dict.fromkeys([lower, upper, *columns.values()], "number"))
    totals = frame[lower].isna() & frame[upper].isna()
    if totals.any():
        table.notes.append(f"Skipped {totals.sum():,} row(s) that have neither end of a bracket.")
    frame = frame[~totals].sort_values(lower, na_position="first")
    for column in columns.values():
        if (empty := frame[column].isna()).any():
            raise InputError(f"{table.place(empty.idxmax(), column)} is empty. Fill it in.")
    ends = frame[lower].fillna(-np.inf).to_numpy(), frame[upper].fillna(np.inf).to_numpy()
    return WealthBrackets(
        _edges(table, frame.index, lower, *ends) * scale,
        frame[share],
        households=households,
        effective_sizes=None if effective_size is None else frame[effective_size],
        means=None if mean is None else frame[mean] * scale,
        notes=dict.fromkeys(table.notes),
    )


def _edges(
    table: Table, rows: Any, column: Column, lower: FloatArray, upper: FloatArray
) -> FloatArray:
    """Return the brackets' common ends, if each starts where the last one stops."""
    allowed = np.maximum(
        _ROUNDING * np.abs(lower[1:]), 1.0 * (upper[:-1] % 10 == 9) + (upper[:-1] == -1)
    )
    gaps = lower[1:] - upper[:-1]
    if (wrong := np.flatnonzero(~((gaps >= 0) & (gaps <= allowed)))).size:
        k = wrong[0]
        raise InputError(
            f"{table.place(rows[k + 1], column)}: this bracket starts at {in_full(lower[k + 1])}, "
            f"but the one before it ends at {in_full(upper[k])}. Brackets must cover all wealth "
            "once: remove subtotals, and give empty brackets a share of 0."
        )
    return np.append(lower, upper[-1:])


def is_example(source: Any) -> bool:
    """Say whether a source names an example, as ``example:us`` does."""
    return isinstance(source, str) and source.lower().startswith("example:")


def read_example(source: str, scale: float = 1.0) -> WealthBrackets:
    """Return the brackets that a source such as ``example:us`` names."""
    example: dict[str, Any] = _EXAMPLES[
        choice("example", source.partition(":")[2].lower(), _EXAMPLES)
    ]
    with resources.as_file(
        resources.files("likelihood.data") / "examples" / example["file"]
    ) as path:
        columns: dict[str, Any] = {"effective_size": "effective_size", "mean": "mean"}
        brackets = read_brackets(path, households=example["households"], scale=scale, **columns)
    return brackets.replace(
        notes=[example["note"]], name=example["name"] if scale == 1 else "net worth"
    )
