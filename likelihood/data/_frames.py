"""Sources whose columns already have types: Stata, Parquet, DataFrames and arrays."""

from __future__ import annotations

import hashlib
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from functools import cache
from typing import IO, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ctmodels.errors import InputError
from likelihood.data._bytes import damage_reported
from likelihood.data._sheet import BLOCK_CELLS, PREVIEW_ROWS, Block, Sheet, engine
from likelihood.data.options import check_size

# Gives the columns at these positions, in frames of at most so many rows.
Frames = Callable[[list[int], int], Iterable[pd.DataFrame]]


def open_memory(source: Any, name: str) -> Sheet:
    """A DataFrame, Series, dict of columns, or array. A meaningful index counts as columns."""
    frame = _as_frame(source)
    check_size(name, rows=len(frame))

    def frames(positions: list[int], size: int) -> Iterator[pd.DataFrame]:
        return (frame.iloc[k : k + size, positions] for k in range(0, len(frame), size))

    sheet = _sheet([str(column) for column in frame.columns], len(frame), frames)
    for k, dtype in enumerate(frame.dtypes):
        if isinstance(dtype, pd.CategoricalDtype) and dtype.ordered:
            sheet.orders[k] = dtype.categories.tolist()
    return sheet


def open_stata(stream: IO[bytes], name: str) -> Sheet:
    """A .dta file. The codes . and .a to .z are missing values."""

    def reader() -> Any:
        stream.seek(0)
        return pd.read_stata(stream, iterator=True, convert_categoricals=False)

    with damage_reported(name, "Stata"), warnings.catch_warnings(action="ignore"), reader() as file:
        names = list(file.variable_labels())
        # pandas has no public name for the number of rows, or for each column's set of labels.
        # Without the private ones the rows are counted, and a set goes with the column of its name.
        label_sets = getattr(file, "_lbllist", names)
        length = int(file._nobs) if hasattr(file, "_nobs") else _count_rows(file, names)
        check_size(name, rows=length)
        labels = file.value_labels()

    def frames(positions: list[int], size: int) -> Iterator[pd.DataFrame]:
        size = min(size, _stata_rows(names))
        with damage_reported(name, "Stata"), reader() as file:
            for start in range(0, length, size):
                with warnings.catch_warnings(action="ignore"):
                    frame = file.read(size, columns=[names[k] for k in positions])
                if len(frame) < min(size, length - start):
                    raise EOFError("rows are missing")
                yield frame

    sheet = _sheet(names, length, frames)
    sheet.value_labels = {k: labels[s] for k, s in enumerate(label_sets) if s in labels}
    return sheet


def _count_rows(file: Any, names: list[str]) -> int:
    rows = 0
    with suppress(StopIteration):
        while more := len(file.read(_stata_rows(names), columns=names[:1])):
            rows += more
    return rows


def _stata_rows(names: list[str]) -> int:
    """Whole rows are read before columns are chosen, so a wide file takes fewer at a time."""
    return max(25 * BLOCK_CELLS // len(names), 1)


def open_parquet(stream: IO[bytes], name: str) -> Sheet:
    """A Parquet file."""
    parquet = engine("pyarrow.parquet", "a Parquet file")
    with damage_reported(name, "Parquet"):
        file = parquet.ParquetFile(stream)
        names, length = file.schema_arrow.names, file.metadata.num_rows
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        check_size(name, rows=length, unpacked=max((g.total_byte_size for g in groups), default=0))

    def frames(positions: list[int], size: int) -> Iterator[pd.DataFrame]:
        chosen = [names[k] for k in positions]
        with damage_reported(name, "Parquet"):
            for batch in file.iter_batches(size, columns=chosen, use_threads=False):
                columns = [_from_arrow(batch.column(column)) for column in chosen]
                yield pd.concat(columns, axis=1)

    return _sheet(names, length, frames)


def digest(frame: pd.DataFrame) -> str:
    """The SHA-256 of a table that came from memory."""
    return hashlib.sha256(pd.util.hash_pandas_object(frame).to_numpy().tobytes()).hexdigest()


def _from_arrow(column: Any) -> pd.Series:
    return column.to_pandas(integer_object_nulls=True)


def _sheet(names: list[str], length: int, frames: Frames) -> Sheet:
    @cache
    def head() -> pd.DataFrame:
        size = min(PREVIEW_ROWS, max(BLOCK_CELLS // len(names), 20))
        return next(iter(frames(list(range(len(names))), size)), pd.DataFrame(columns=names))

    def blocks(types: dict[int, type]) -> Iterator[Block]:
        first = 1
        for frame in frames(list(types), max(5 * BLOCK_CELLS // len(types), 1)):
            yield first + np.arange(len(frame)), [_cells(column) for _, column in frame.items()]
            first += len(frame)

    stripped = [name.strip() for name in names]
    return Sheet(stripped, lambda k: _cells(head().iloc[:, k]).tolist(), blocks, length)


def _cells(column: pd.Series) -> NDArray[Any]:
    """Plain numbers as they are; dates as text; the rest as objects, with None where missing."""
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "fiub":
        return column.to_numpy(np.int64 if column.dtype.kind == "b" else None)
    present = column.notna().to_numpy()
    if column.dtype.kind == "M" or isinstance(column.dtype, pd.PeriodDtype):
        column = column.astype(str)
    return np.where(present, column.to_numpy(object), np.array(None))


def _as_frame(source: Any) -> pd.DataFrame:
    try:
        if isinstance(source, pd.Series):
            frame = source.to_frame("1" if source.name is None else source.name)
        elif isinstance(source, pd.DataFrame | Mapping):
            frame = pd.DataFrame(source)
        else:
            masked = np.ma.isMaskedArray(source)
            frame = pd.DataFrame(source.astype(float).filled(np.nan) if masked else source)
            if isinstance(frame.columns, pd.RangeIndex):
                frame.columns = frame.columns + 1
    except (ValueError, TypeError) as error:
        raise InputError(
            f"Cannot make a table of this {type(source).__name__} ({error}). Give a path, "
            "a DataFrame, a dict of equally long columns, or an array of one or two dimensions."
        ) from None
    if isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex) and frame.index.name is None:
        frame = frame.rename_axis("date")
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    return frame.reset_index(levels) if levels else frame
