"""Tables whose columns already have types: DataFrames, arrays, and what libraries read."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ctmodels._annotations import shown
from ctmodels.errors import InputError
from likelihood.data._notes import counted, row_list
from likelihood.data._sheet import BLOCK_CELLS, PREVIEW_ROWS, Block, Sheet, preview_rows
from likelihood.data._summaries import categories_among, is_summary
from likelihood.data.options import check_size

# Gives the columns at these positions, in frames of at most so many rows.
Frames = Callable[[list[int], int], Iterable[pd.DataFrame]]
_FEWEST_ROWS = 10_000  # in a block: with fewer, the time goes on handling each column
_CALENDAR_PERIODS = ("M", "Q-DEC")


def open_memory(source: Any, name: str, notes: list[str]) -> Sheet:
    """A DataFrame, Series, dict of columns, or array. A meaningful index counts as columns."""
    frame = _as_frame(source)
    if frame.columns.empty:
        raise InputError(f"There are no columns in {shown(source)}. Give a path or a table.")
    check_size(name, rows=len(frame))
    if frame.index.dtype.kind == "O" and frame.index.nlevels == 1:
        categories = categories_among(frame.index[:PREVIEW_ROWS].tolist())
        if (summaries := _summaries(frame.index, categories)).any():
            notes.append(f"Skipped {counted(int(summaries.sum()), 'summary row')} of the index.")
            frame = frame[~summaries]
    return sheet_of(frame, notes)


def sheet_of(frame: pd.DataFrame, notes: list[str]) -> Sheet:
    """A sheet over a frame that is in memory."""

    def frames(positions: list[int], size: int) -> Iterator[pd.DataFrame]:
        every = positions == list(range(frame.shape[1]))
        return in_pieces(frame if every else frame.iloc[:, positions], size)

    return typed_sheet([str(column) for column in frame.columns], len(frame), frames, notes)


def in_pieces(frame: pd.DataFrame, size: int) -> Iterator[pd.DataFrame]:
    """The frame, so many rows at a time."""
    if 0 < len(frame) <= size:
        return iter([frame])
    return (frame.iloc[k : k + size] for k in range(0, len(frame), size))


def digest(frame: pd.DataFrame) -> str:
    """The SHA-256 of a table that came from memory."""
    return hashlib.sha256(pd.util.hash_pandas_object(frame).to_numpy().tobytes()).hexdigest()


def typed_sheet(
    names: list[str],
    length: int,
    frames: Frames,
    notes: list[str],
    head: Callable[[int], pd.Series] | None = None,
) -> Sheet:
    """A sheet over frames. `head` gives a column's first cells, where that has a quicker way."""

    @cache
    def top() -> list[pd.Series]:
        size = preview_rows(len(names))
        frame = next(iter(frames(list(range(len(names))), size)), pd.DataFrame(columns=names))
        return [column for _, column in frame.items()]

    first_cells = head or (lambda k: top()[k])

    def blocks(types: dict[int, type]) -> Iterator[Block]:
        # Text in the first column may label a row as a total.
        labels = first_cells(0)
        labelled = labels.dtype.kind == "O"
        categories = categories_among(labels.tolist()) if labelled else frozenset()
        positions = [*types, *[0] * (labelled and 0 not in types)]
        first, skipped = 1, []
        for frame in frames(positions, max(5 * BLOCK_CELLS // len(types), _FEWEST_ROWS)):
            rows, first = first + np.arange(len(frame)), first + len(frame)
            if labelled:
                summaries = _summaries(frame.iloc[:, positions.index(0)], categories)
                skipped += rows[summaries].tolist()
                rows, frame = rows[~summaries], frame[~summaries]
            columns = [column for _, column in frame.items()][: len(types)]
            for k, column in zip(types, columns, strict=True):
                if isinstance(column.dtype, pd.CategoricalDtype) and column.dtype.ordered:
                    sheet.orders[k] = column.dtype.categories.tolist()
            yield rows, [_cells(column) for column in columns]
        if skipped:
            notes.append(f"Skipped {counted(len(skipped), 'summary row')} ({row_list(skipped)}).")

    stripped = [name.strip() for name in names]
    sheet = Sheet(stripped, cache(lambda k: _cells(first_cells(k)).tolist()), blocks, length)
    return sheet


def _summaries(labels: pd.Series | pd.Index, categories: frozenset[str]) -> NDArray[np.bool_]:
    cells = labels.to_numpy(object)
    texts = {cell for cell in cells if isinstance(cell, str)}
    found = {text for text in texts if is_summary(text, categories)}
    if not found:
        return np.zeros(len(cells), bool)
    return np.array([isinstance(cell, str) and cell in found for cell in cells])


def _cells(column: pd.Series) -> NDArray[Any]:
    """Plain numbers as they are; dates as text; the rest as objects, with None where missing."""
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "fiub":
        return column.to_numpy(np.int64 if column.dtype.kind == "b" else None)
    if column.dtype.kind == "f":
        return column.to_numpy(getattr(column.dtype, "numpy_dtype", float), na_value=np.nan)
    present = column.notna().to_numpy()
    if isinstance(column.dtype, pd.PeriodDtype):
        # Weeks and fiscal quarters go by their first day: their names are not the calendar's.
        code = column.array.freqstr
        named = code in _CALENDAR_PERIODS or code.startswith("Y")
        column = (column if named else column.dt.start_time).astype(str)
    elif column.dtype.kind == "M":
        column = column.astype(str)
    elif column.dtype.kind == "b":
        column = column.astype("Int64")
    return np.where(present, column.to_numpy(object), np.array(None))


def _as_frame(source: Any) -> pd.DataFrame:
    try:
        if hasattr(source, "to_pandas"):  # Arrow, Polars and xarray
            source = source.to_pandas()
        if isinstance(source, pd.Series):
            frame = source.to_frame("1" if source.name is None else source.name)
        elif isinstance(source, pd.DataFrame | Mapping):
            frame = pd.DataFrame(source)
        else:
            frame = pd.DataFrame(source)
            if isinstance(frame.columns, pd.RangeIndex):
                frame.columns = frame.columns + 1
    except (ValueError, TypeError) as error:
        raise InputError(
            f"Cannot make a table of this {type(source).__name__} ({error}). Give a path, "
            "a DataFrame, a dict of equally long columns, or an array of one or two dimensions."
        ) from None
    return with_index_as_columns(frame)


def with_index_as_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with the named levels of its index, and an index of dates, as first columns."""
    if isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex) and frame.index.name is None:
        frame = frame.rename_axis("date")
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    return frame.reset_index(levels) if levels else frame
