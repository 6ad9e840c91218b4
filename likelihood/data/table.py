"""The one reader: any source to a table of the columns that are needed."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from ctmodels._arguments import checked
from ctmodels._typing import IntArray
from ctmodels.errors import InputError
from likelihood.data import _frames, _packages
from likelihood.data._bytes import digest, open_bytes, unpack
from likelihood.data._cells import Kind, is_blank, is_missing, plain, usual_kind
from likelihood.data._codes import MissingCodes
from likelihood.data._columns import LabelColumn, NumberColumn, UnknownColumn, evident_mark
from likelihood.data._names import Column, as_list, position
from likelihood.data._notes import counted, in_full, listed, quoted, row_list
from likelihood.data._sheet import Sheet
from likelihood.data._text import TextFile
from likelihood.data._workbook import open_workbook
from likelihood.data.options import ReadOptions, check_size

Role = Literal["number", "label", "any"]
_EVIDENCE_COLUMNS, _EVIDENCE_ROWS = 30, 100


@checked
def read_table(
    source: Any,
    columns: Column | Iterable[Column] | None = None,
    *,
    text: Column | Iterable[Column] | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Read a table from a file, a download or memory.

    Parameters
    ----------
    source : path, file object, DataFrame, Series, dict or array
        Delimited text, Stata, SAS, SPSS, Excel or Parquet, packed or not. ``"-"`` is standard
        input; ``"scf:2013"`` and ``"fred:GPDIC1"`` are downloaded.
    columns : names or positions from 1, optional
        The columns to keep; by default all. Case, spaces and underscores do not matter.
    text : names, optional
        Columns to read as labels, though most of their cells are numbers.
    **options
        The fields of `ReadOptions`.

    Returns
    -------
    DataFrame
        The columns under the names asked for, indexed by their row in the source, from 1. A column
        of mostly numbers is float, and a cell in it that is no number is an error. ``attrs`` has
        ``"notes"`` (what was skipped or assumed), ``"source"`` and ``"checksum"`` (SHA-256).
    """
    wanted, labels = as_list(columns), as_list(text)
    with open_table(source, wanted + labels, options) as table:
        roles: dict[Column, Role] = dict.fromkeys(wanted or table.every_column().values(), "any")
        as_text = {table.position(column) for column in labels}
        roles |= {column: "label" for column in roles if table.position(column) in as_text}
        return table.annotated(table.read(roles))


def drop_rows(frame: pd.DataFrame, drop: Any, reason: str, notes: list[str]) -> pd.DataFrame:
    """Drop the rows where `drop` is true, with a note of how many and why."""
    drop = np.asarray(drop, dtype=bool)
    if not drop.any():
        return frame
    if drop.all():
        raise InputError(f"No rows are left: {reason} in all {len(frame):,} of them.")
    rows = f" ({row_list(frame.index[drop][:4].tolist())})" if frame.index.name == "row" else ""
    notes.append(f"Dropped {counted(int(drop.sum()), 'row')} where {reason}{rows}.")
    return frame[~drop]


@dataclass
class Table:
    """An open source: its column names can be looked at before any column is read."""

    source: str
    sheet: Sheet
    options: ReadOptions
    notes: list[str]
    checksum: str | None

    @property
    def names(self) -> list[str]:
        """The names of the columns."""
        return self.sheet.names

    def position(self, column: Column) -> int:
        """Where a column is, from 0."""
        if (k := self._unique_names.get(str(column).strip())) is not None:
            return k
        return position(column, self.names, self.source)

    @cached_property
    def _unique_names(self) -> dict[str, int]:
        uses = Counter(self.names)
        return {name: k for k, name in enumerate(self.names) if uses[name] == 1}

    def name(self, column: Column) -> str:
        """The source's own spelling of a column's name."""
        return self.names[self.position(column)]

    def place(self, row: int, column: Column) -> str:
        """The place of a cell, for a message."""
        return f"{self.source}, row {row}, column {quoted(self.name(column))}"

    def every_column(self) -> dict[int, Column]:
        """Each column by its position from 0: its name, or its number if the name is repeated.

        A margin, with no name and no values, is left out.
        """
        uses = Counter(self.names)
        return {
            k: name if uses[name] == 1 else k + 1
            for k, name in enumerate(self.names)
            if name != str(k + 1) or len(uses) == 1 or not is_blank(self.sheet.preview(k))
        }

    def kind(self, k: int) -> Kind:
        """What most of the first cells of column k are: "number", "date", "text" or "missing"."""
        cells = self.sheet.preview(k)
        if codes := MissingCodes(self.options.missing, self.options.decimal):
            cells = [cell for cell in cells if not codes.spell(str(cell))]
        return usual_kind(cells)

    def read(self, roles: Mapping[Column, Role]) -> pd.DataFrame:
        """Read these columns, and no others, in one pass."""
        check_size(self.source, rows=self.sheet.rows, columns=len(roles))
        places = {column: self.position(column) for column in roles}
        builders = {column: self._builder(places[column], role) for column, role in roles.items()}
        types: dict[int, type] = {}
        for column, k in places.items():
            types[k] = object if k in types else self._expected_type(k, builders[column])
        numbers = []
        for rows, block in self.sheet.blocks(types) if types else ():
            cells = dict(zip(types, block, strict=True))
            for column, builder in builders.items():
                builder.add(rows, cells[places[column]])
            numbers.append(_compact(rows))
        if not sum(map(len, numbers)):
            raise InputError(f"{self.source} has no rows of data.")
        index = _row_index(numbers)
        columns = {c: self._labelled(places[c], roles[c], b.finish()) for c, b in builders.items()}
        self.notes += self._codes.notes(self.source)
        return pd.DataFrame(columns, index=index, copy=False)

    def annotated(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The frame, with the notes, the source and its checksum in ``attrs``."""
        checksum = self.checksum or _frames.digest(frame)
        notes = list(dict.fromkeys(self.notes))
        frame.attrs = {"notes": notes, "source": self.source, "checksum": checksum}
        return frame

    @cached_property
    def _codes(self) -> MissingCodes:
        return MissingCodes(self.options.missing, self.options.decimal)

    def _builder(self, k: int, role: Role) -> NumberColumn | LabelColumn | UnknownColumn:
        common = (self.source, self.names[k], self.sheet.separator, self.notes, self._codes)
        kind = self.kind(k) if role == "any" else role
        if kind not in ("number", "missing"):
            return LabelColumn(*common)
        numbers = NumberColumn(*common, mark=self._mark(k), fallback=self._mark_elsewhere)
        return numbers if kind == "number" else UnknownColumn(numbers, LabelColumn(*common))

    def _mark(self, k: int) -> str | None:
        """The decimal mark of column k, if the options or its first cells settle it."""
        cells = [cell for cell in self.sheet.preview(k) if type(cell) is not float]
        mark = self.options.decimal or evident_mark(cells[:_EVIDENCE_ROWS]) or evident_mark(cells)
        if mark is None and self.sheet.separator in (",", None) and self._mark_elsewhere != ",":
            return None if any("," in str(cell) for cell in cells) else "."
        return mark

    @cached_property
    def _mark_elsewhere(self) -> str | None:
        columns = range(min(len(self.names), _EVIDENCE_COLUMNS))
        numeric = (self.sheet.preview(k) for k in columns if self.kind(k) == "number")
        marks = {evident_mark(cells[:_EVIDENCE_ROWS]) for cells in numeric} - {None}
        return marks.pop() if len(marks) == 1 else None

    def _expected_type(self, k: int, builder: object) -> type:
        if isinstance(builder, NumberColumn):
            return float if builder.mark == "." else object
        whole = all(str(cell).strip().isdigit() for cell in self.sheet.preview(k)[:_EVIDENCE_ROWS])
        return np.int64 if whole and isinstance(builder, LabelColumn) else object

    def _labelled(self, k: int, role: Role, values: Any) -> Any:
        """Stata's and SPSS's value labels name the codes, and may mark one that is no amount."""
        labels = self.sheet.value_labels.get(k, {})
        if not labels:
            return values
        used = {
            code: labels[code] for code in pd.Series(values).dropna().unique() if code in labels
        }
        gone = [c for c, text in used.items() if self._codes.spell(plain(text)) or is_missing(text)]
        if gone:
            values = pd.Series(values).mask(pd.Series(values).isin(gone)).array
        kept = [code for code in used if code not in gone and not isinstance(code, str)]
        if role != "label" and kept:
            meanings = (f"{in_full(code)} = {used[code]}" for code in kept)
            self.notes.append(
                f"Column {quoted(self.names[k])} has labelled codes, read as numbers: "
                f"{listed(meanings, 5)}. Declare any that are missing values with --missing."
            )
        return values


def _compact(rows: IntArray) -> IntArray | range:
    """Consecutive numbers as a range, which takes no memory."""
    consecutive = len(rows) and rows[-1] - rows[0] == len(rows) - 1
    return range(rows[0], rows[-1] + 1) if consecutive else rows


def _row_index(numbers: list[IntArray | range]) -> pd.Index:
    filled = [rows for rows in numbers if len(rows)]
    if filled[-1][-1] - filled[0][0] == sum(map(len, filled)) - 1:
        return pd.RangeIndex(filled[0][0], filled[-1][-1] + 1, name="row")
    parts = [np.arange(r.start, r.stop) if isinstance(r, range) else r for r in filled]
    return pd.Index(np.concatenate(parts), name="row")


@contextmanager
def open_table(
    source: Any, wanted: Iterable[Column | None], keywords: dict[str, Any], *, checksum: bool = True
) -> Iterator[Table]:
    """Open any source. The `wanted` names help to find its encoding, sheet and header.

    A `checksum` takes a pass over the whole file. A sample has one of its own, and needs none.
    """
    options = ReadOptions._from_keywords(keywords)
    names = [str(column) for column in wanted if column is not None]
    notes: list[str] = []
    in_memory = isinstance(source, pd.DataFrame | pd.Series)
    if in_memory or not (isinstance(source, str | os.PathLike) or hasattr(source, "read")):
        sheet = _frames.open_memory(source, "the table", notes)
        yield Table("the table", sheet, options, notes, None)
        return
    with ExitStack() as stack:
        name, packed = open_bytes(source, options, notes, stack, _parse_download)
        try:
            kind, stream = unpack(packed, name, options, notes, stack)
            if kind == "text":
                sheet = TextFile(stream, name, names, options, notes).sheet()
            elif kind == "stata":
                sheet = _packages.open_stata(stream, name, notes)
            elif kind == "parquet":
                sheet = _packages.open_parquet(stream, name, notes)
            elif kind in _packages.READSTAT:
                sheet = _packages.open_readstat(stream, kind, name, options, notes, stack)
            else:
                sheet = open_workbook(stream, kind, name, names, options, notes, stack)
            yield Table(name, sheet, options, notes, digest(packed) if checksum else None)
        except MemoryError:
            raise InputError(
                f"{name} does not fit in this computer's memory. "
                "Save the rows that you need as a file of their own."
            ) from None


def _parse_download(path: Path) -> None:
    """Read the last column to its end: a series' values, or any variable of a survey."""
    with open_table(path, [], {}, checksum=False) as table:
        table.read({len(table.names): "number" if table.sheet.separator else "label"})
