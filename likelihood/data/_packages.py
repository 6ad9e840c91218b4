"""The files of Stata, SAS and SPSS, and Parquet."""

from __future__ import annotations

import os
import shutil
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from functools import cache
from typing import IO, Any

import pandas as pd

from likelihood.data._bytes import damage_reported
from likelihood.data._frames import in_pieces, sheet_of, typed_sheet, with_index_as_columns
from likelihood.data._notes import in_full, quoted
from likelihood.data._sheet import PREVIEW_ROWS, Sheet, optional_library, preview_rows
from likelihood.data.options import ReadOptions, check_size

# For each format: what it is called, and pyreadstat's function.
READSTAT = {
    "sas": ("SAS", "read_sas7bdat"),
    "xport": ("SAS transport", "read_xport"),
    "spss": ("SPSS", "read_sav"),
}
_TRANSPORT_RECORD = 80  # bytes
_STATA_CELLS = 16_000_000  # read at a time: the SCF's file of replicate weights has 13 million
_MANY_COLUMNS = 500


def open_stata(stream: IO[bytes], name: str, notes: list[str]) -> Sheet:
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

    # Each read by pandas has a cost for every column, so many columns are best read only once.
    if len(names) >= _MANY_COLUMNS and 0 < length <= _stata_rows(names):
        (whole,) = frames(list(range(len(names))), length)
        sheet = sheet_of(whole, notes)
    else:
        sheet = typed_sheet(names, length, frames, notes)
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
    return max(_STATA_CELLS // len(names), 1)


def open_parquet(stream: IO[bytes], name: str, notes: list[str]) -> Sheet:
    """A Parquet file, as pandas reads it: with its index, periods and categories."""
    parquet = optional_library("pyarrow.parquet", "a Parquet file")

    def read(columns: list[str]) -> pd.DataFrame:
        with damage_reported(name, "Parquet"):
            return pd.read_parquet(stream, engine="pyarrow", columns=columns, use_threads=False)

    with damage_reported(name, "Parquet"):
        file = parquet.ParquetFile(stream)
        length = file.metadata.num_rows
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        check_size(name, rows=length, unpacked=max((g.total_byte_size for g in groups), default=0))
        in_index = (file.schema_arrow.pandas_metadata or {}).get("index_columns", [])
        stored = [column for column in file.schema_arrow.names if column not in in_index]
        index = with_index_as_columns(read(stored[:1]).iloc[:, :0])
        index = index.loc[:, [level not in stored for level in index.columns]]
    levels = index.shape[1]

    def column(k: int) -> pd.Series:
        if k < levels:
            return index.iloc[:, k].reset_index(drop=True)
        return read([stored[k - levels]]).iloc[:, 0].reset_index(drop=True)

    def frames(positions: list[int], size: int) -> Iterator[pd.DataFrame]:
        return in_pieces(pd.concat(map(column, positions), axis=1), size)

    head = cache(lambda k: column(k).iloc[:PREVIEW_ROWS].copy())
    return typed_sheet([*map(str, index.columns), *stored], length, frames, notes, head)


def open_readstat(
    stream: IO[bytes],
    kind: str,
    name: str,
    options: ReadOptions,
    notes: list[str],
    stack: ExitStack,
) -> Sheet:
    """A SAS or SPSS file. SAS's .A to .Z, and the codes that SPSS declares, are missing values."""
    what, function = READSTAT[kind]
    reader = getattr(optional_library("pyreadstat", f"{what} data"), function)
    path = _on_disk(stream, stack)

    def read(**keywords: Any) -> Any:
        with damage_reported(name, what), warnings.catch_warnings(action="ignore"):
            return reader(path, encoding=options.encoding, **keywords)

    meta = read(metadataonly=True, **({"user_missing": True} if kind == "spss" else {}))[1]
    names = list(meta.column_names)
    length = meta.number_rows or len(read(usecols=names[:1])[0])
    check_size(name, rows=length, columns=1)
    with damage_reported(name, what):
        if not names or (kind == "xport" and os.path.getsize(path) % _TRANSPORT_RECORD):
            raise EOFError("its last record is not whole")

    def frames(positions: list[int], size: int) -> Iterator[pd.DataFrame]:
        chosen = [names[k] for k in positions]
        frame = read(usecols=chosen)[0]
        with damage_reported(name, what):
            if len(frame) < length:
                raise EOFError("rows are missing")
            frame = frame[chosen]
        notes.extend(
            _declared(c, meta.missing_ranges[c]) for c in chosen if c in meta.missing_ranges
        )
        return in_pieces(frame, size)

    top = cache(lambda: read(row_limit=preview_rows(len(names)))[0])
    sheet = typed_sheet(names, length, frames, notes, lambda k: top().iloc[:, k])
    labels = meta.variable_value_labels
    sheet.value_labels = {k: labels[column] for k, column in enumerate(names) if column in labels}
    return sheet


def _on_disk(stream: IO[bytes], stack: ExitStack) -> str:
    """A path to the stream's bytes, which is all that older releases of pyreadstat take."""
    path = getattr(stream, "name", None)
    if isinstance(path, str) and path.isascii() and os.path.isfile(path):
        return path
    path = os.path.join(stack.enter_context(tempfile.TemporaryDirectory()), "data")
    stream.seek(0)
    with open(path, "wb") as copy:
        shutil.copyfileobj(stream, copy)
    return path


def _declared(column: str, ranges: list[dict[str, Any]]) -> str:
    def spelt(code: Any) -> str:
        return quoted(code) if isinstance(code, str) else in_full(code)

    codes = (" to ".join(dict.fromkeys([spelt(r["lo"]), spelt(r["hi"])])) for r in ranges)
    return f"The file declares missing values in column {quoted(column)}: {', '.join(codes)}."
