"""Separate the data rows under a header from empty rows, comments, totals and notes."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from ctmodels.errors import InputError
from likelihood.data._cells import filled_width, is_blank, is_value, kind_of, plain
from likelihood.data._layout import Layout, Row
from likelihood.data._notes import counted, quoted, row_list
from likelihood.data._sheet import Block
from likelihood.data._summaries import is_summary
from likelihood.data.options import WHITESPACE

# Beside a year or a region, a subtotal's label may take the place of the id.
_LABEL_COLUMNS = (1, 2)


class Body:
    """Checks the rows under a header, and keeps count of those that it sets aside.

    A row that looks like a note is held back. It is data after all if data follow it.
    """

    def __init__(self, name: str, layout: Layout, separator: str | None = None) -> None:
        self.name, self.layout, self.separator = name, layout, separator
        self.width = len(layout.names)
        self._skipped: dict[str, list[int]] = defaultdict(list)
        self._short: list[int] = []
        self.held: list[Row] = []
        self._apart = False
        self._label_columns = [k for k in _LABEL_COLUMNS if k in layout.kinds and k < self.width]

    def data(self, rows: Iterable[Row]) -> Iterator[Row]:
        """The data rows among the next rows, each with a cell for every column."""
        for row in rows:
            if not self.held and self._is_plain(row.cells):
                yield row
            elif self.may_be_footer(row):
                self._apart = self._apart or is_blank(row.cells)
                self.held.append(row)
            else:
                waiting, self.held, self._apart = [*self.held, row], [], False
                yield from filter(self._is_data, waiting)

    def may_be_footer(self, row: Row) -> bool:
        """Whether the row is empty, a total or a note, supposing that no data follow it."""
        cells, kinds = row.cells, self.layout.kinds
        if row.comment or is_blank(cells):
            return True
        if self._is_summary(cells):
            return True
        first = plain(str(next(cell for cell in cells if kind_of(cell) != "empty")))
        if not kinds or kind_of(first) != "text" or first.startswith("#"):
            return False
        ragged = self.separator == WHITESPACE and len(cells) != self.width
        if ragged and 0 in kinds:
            return True
        seen = [kind_of(cells[k]) for k in kinds if k < len(cells)]
        if {"number", "date"} & set(seen):
            # A note such as "Retrieved,2024-01-05" has text where the data have values.
            return (self._apart or first.endswith(":")) and seen[0] == "text"
        prose = ":" in first or len(re.findall(r"[^\W\d]{2,}", first)) > 1
        if self.width == 1:
            return self._apart or prose
        lone = filled_width(cells) == 1 and (prose or len(cells) < self.width)
        return self._apart or lone or (0 in kinds and seen[0] == "text")

    def notes(self) -> list[str]:
        """What was set aside, and why."""
        notes = [
            f"Skipped {counted(len(rows), what)} ({row_list(rows)})."
            for what, rows in self._skipped.items()
        ]
        if self._short:
            notes.append(
                f"Found {counted(len(self._short), 'row')} with fewer cells than there are columns "
                f"({row_list(self._short)}); the last columns count as missing there."
            )
        if footer := [row for row in self.held if not is_blank(row.cells)]:
            notes.append(
                f"Skipped {counted(len(footer), 'row')} of totals or notes below the data, "
                f"from {footer[0]} on."
            )
        return notes

    def _is_data(self, row: Row) -> bool:
        cells = row.cells
        if is_blank(cells):
            self._skipped["empty row"].append(row.number)
        elif row.comment:
            self._skipped["comment row"].append(row.number)
        elif self._is_summary(cells):
            self._skipped["summary row"].append(row.number)
        elif self._repeats_header(cells) or cells == self.layout.numbering:
            self._skipped["repeated header"].append(row.number)
        else:
            if len(cells) != self.width:
                self._fit(row)
            return True
        return False

    def _is_summary(self, cells: list[Any]) -> bool:
        """Whether a summary's label comes first in the row, or stands in for an id or a date."""
        kinds = self.layout.kinds
        first = next((k for k, cell in enumerate(cells) if kind_of(cell) != "empty"), 0)
        places = [first, *(k for k in _LABEL_COLUMNS if k in kinds and k < len(cells))]
        return bool(kinds) and any(is_summary(cells[k], self.layout.categories) for k in places)

    def _repeats_header(self, cells: list[Any]) -> bool:
        pairs = zip(cells, self.layout.names, strict=False)
        same = (plain(str(cell)) == name for cell, name in pairs if cell != "")
        return not self.layout.headerless and all(same)

    def _fit(self, row: Row) -> None:
        """Pad or trim a row. One whose cells may have moved to other columns is an error."""
        cells, short = row.cells, len(row.cells) < self.width
        if self.separator == WHITESPACE:
            advice = "Mark an empty cell with NA, and put text that has spaces in quotes."
        elif self.separator is not None and filled_width(cells) > self.width:
            advice = f"Put a cell that contains {self.separator!r} in quotes, or give --separator."
        else:
            if short and self.separator is not None:
                self._short.append(row.number)
            cells += [""] * (self.width - len(cells))
            return
        raise InputError(
            f"{self.name}, {row} has {counted(filled_width(cells), 'cell')}, but the table "
            f"has {counted(self.width, 'column')}. {advice}"
        )

    def _is_plain(self, cells: list[Any]) -> bool:
        """A quick test that most rows pass: full length, and a number or date in front."""
        if len(cells) != self.width:
            return False
        first = str(cells[0])
        if not (first[-1:].isdigit() and first[0] in "-0123456789"):
            return False
        return not any(is_summary(cells[k]) for k in self._label_columns)


def columns_of(rows: Iterable[Row], positions: Sequence[int]) -> Block:
    """The rows' numbers, and their cells in the given columns. No other cells are kept."""
    numbers: list[int] = []
    cells: list[Any] = []
    for row in rows:
        numbers.append(row.number)
        cells += map(row.cells.__getitem__, positions)
    table = np.fromiter(cells, object, len(cells)).reshape(len(numbers), len(positions))
    return np.array(numbers, dtype=np.int64), list(table.T)


def check_quotes(row: Row, name: str, width: int, separator: str) -> None:
    """Refuse a cell of several lines that has swallowed rows after an unclosed quote."""
    for cell in row.cells:
        lines = cell.split("\n")[1:]
        rows = [line.split(separator) for line in lines]
        if any(len(cells) >= width and any(map(is_value, cells)) for cells in rows):
            raise InputError(
                f"{name}, row {row.number}: the quote before {quoted(cell, 30)} is not closed "
                "on its line, and hides the rows below. Close or remove it."
            )
