"""Build one column of numbers or labels from blocks of cells."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ctmodels._typing import FloatArray, IntArray
from ctmodels.errors import InputError
from likelihood.data._cells import (
    DASHES,
    USUAL_GAPS,
    Number,
    is_infinite,
    is_missing,
    parse_number,
    plain,
    usual_kind,
)
from likelihood.data._codes import MissingCodes
from likelihood.data._notes import counted, in_full, listed, quoted

Cells = NDArray[Any]
_MARK_NAMES = {".": "point", ",": "comma"}
_SIGNS = "$€£"
_GROUPED = {
    mark: re.compile(
        rf"(?:(?:nan|-?[{_SIGNS}]?(?:[1-9][0-9]{{0,2}}(?:[{other}][0-9]{{3}})+|[0-9]+)"
        rf"(?:[{mark}][0-9]+)?(?: [{_SIGNS}])?)\n)*+"
    )
    for mark, other in (".,", ",.")
}
_EITHER_MARK = re.compile(r"-?(?:[0-9]+|[1-9][0-9]{0,2}[.,][0-9]{3})")  # such as 12 and 1.234
_GAPS_AS_NAN = dict.fromkeys(USUAL_GAPS, "nan")


def numbers_among(cells: Iterable[Any]) -> Iterable[Number]:
    """The numbers among the cells that are written as text."""
    parsed = (parse_number(plain(cell)) for cell in cells if isinstance(cell, str))
    return (number for number in parsed if number)


def evident_mark(cells: Iterable[Any]) -> str | None:
    """The decimal mark of most of the cells that only one mark can read."""
    texts = (cell for cell in cells if isinstance(cell, str) and not _EITHER_MARK.fullmatch(cell))
    votes = Counter(next(iter(n.readings)) for n in numbers_among(texts) if len(n.readings) == 1)
    return votes.most_common(1)[0][0] if votes else None


@dataclass
class _Column:
    source: str
    name: str
    separator: str | None
    notes: list[str]
    codes: MissingCodes

    def is_missing(self, text: str) -> bool:
        return self.codes.spell(text) or is_missing(text)


@dataclass
class NumberColumn(_Column):
    """Cells to floats, under one decimal mark.

    While `mark` is None, blocks that depend on it are held back until a cell settles it. If none
    does, `fallback` applies: the mark that the rest of the file shows.
    """

    mark: str | None = None
    fallback: str | None = None
    _parts: list[tuple[IntArray, Cells]] = field(default_factory=list)
    _units: dict[str, int] = field(default_factory=dict)
    _dashes: int = 0
    _single: bool = False

    def add(self, rows: IntArray, cells: Cells) -> None:
        """Take the next block."""
        if cells.dtype == object and self.mark is None and _has_marks(cells):
            self.mark = evident_mark(cells)
            if self.mark is None:
                self._parts.append((rows, cells))
                return
        self._parts.append((rows[:0], self._converted(rows, cells)))

    def finish(self) -> FloatArray:
        """The whole column, with NaN where a value is missing."""
        self.mark = self.mark or self._last_resort()
        parts = [self._converted(rows, c) if len(rows) else c for rows, c in self._parts]
        self._parts.clear()
        fresh = len(parts) == 1 and parts[0].flags.owndata  # and so needs no second copy
        values = parts[0] if fresh else np.concatenate([np.empty(0), *parts])
        if self.codes:
            values[self.codes.among(values, self.mark, self._single)] = np.nan
        self._report()
        return values

    def _converted(self, rows: IntArray, cells: Cells) -> FloatArray:
        if cells.dtype != object:
            self._single = cells.dtype == np.float32
            values = cells.astype(float, copy=False)
        elif quick := _regular_floats(cells, self.mark or "."):
            values, signs = quick
            for sign in signs:
                self._units.setdefault(
                    sign, next(r for r, c in zip(rows, cells, strict=True) if sign in c)
                )
        else:
            values = np.array([self._value(*pair) for pair in zip(rows, cells, strict=True)], float)
        infinite = np.isinf(values)
        if not infinite.any():
            return values
        if not self.codes.spell("inf"):
            k = int(infinite.argmax())
            raise self._error(rows[k], cells[k], "is infinite. Correct it, or give --missing inf.")
        return np.where(infinite, np.nan, values)

    def _value(self, row: int, cell: Any) -> float:
        if cell is None or isinstance(cell, float | int):
            return np.nan if cell is None else float(cell)
        text = plain(str(cell))
        if self.is_missing(text) or text == "None":
            self._dashes += text in DASHES
            return np.nan
        number, mark = parse_number(text), self.mark or "."
        if number is None:
            if is_infinite(text):
                return np.inf
            raise self._error(
                row, cell, "is not a number. Correct it, or declare it with --missing."
            )
        if mark not in number.readings:
            raise self._error(
                row,
                cell,
                f"is not a number with a decimal {_MARK_NAMES[mark]}, which is how this column "
                "is read. Correct it, or give the mark with --decimal.",
            )
        if number.unit:
            self._units.setdefault(number.unit, row)
        return number.readings[mark]

    def _last_resort(self) -> str:
        """Choose a mark for a column in which no cell settles it, with a note; or else raise."""
        held = (pair for rows, c in self._parts if len(rows) for pair in zip(rows, c, strict=True))
        doubts = ((row, c) for row, c in held if any(n.ambiguous for n in numbers_among([c])))
        row, cell = next(doubts, (0, None))
        if cell is None:
            return "."
        mark = self.fallback
        # Dollars and pounds in front go with the decimal point: $12,000 is twelve thousand.
        usual = "." in plain(cell) or re.match(r"[-+( ]*[$£]", plain(cell))
        if mark is None and usual and self.separator != ";":
            mark = "."
        if mark is None:
            raise self._error(
                row,
                cell,
                "may have a decimal mark or a thousands separator, and no other cell settles it. "
                "Give the decimal mark: --decimal point or --decimal comma.",
            )
        if mark != self.fallback or mark not in plain(cell):
            self.notes.append(
                f"In column {quoted(self.name)}, {quoted(cell)} was read as "
                f"{in_full(self._reading(cell, mark))}; --decimal changes that."
            )
        return mark

    @staticmethod
    def _reading(cell: str, mark: str) -> float:
        return next(iter(numbers_among([cell]))).readings[mark]

    def _report(self) -> None:
        if len(self._units) > 1:
            unit, row = list(self._units.items())[1]
            raise self._error(row, unit, f"mixes units ({listed(self._units)}). Convert to one.")
        if "%" in self._units:
            self.notes.append(f"Column {quoted(self.name)} is in percent: 5% was read as 5.")
        if self._dashes:
            self.notes.append(
                f"In column {quoted(self.name)}, {counted(self._dashes, 'cell')} with only a dash "
                "counted as missing. If a dash means zero, write 0."
            )

    def _error(self, row: int, cell: Any, problem: str) -> InputError:
        place = f"{self.source}, row {row}, column {quoted(self.name)}"
        return InputError(f"{place}: {quoted(cell)} {problem}")


@dataclass
class LabelColumn(_Column):
    """Cells to labels: exact integers if all of them are, and else text."""

    _parts: list[Cells] = field(default_factory=list)

    def add(self, rows: IntArray, cells: Cells) -> None:
        """Take the next block."""
        if cells.dtype.kind == "i":
            self._parts.append(cells.astype(np.int64))
            return
        # pandas compares strings only as far as a NUL, and a list in a cell cannot be hashed.
        codes, seen = pd.factorize(cells if cells.dtype != object else _as_text(cells))
        labels = np.array([*map(self._label, seen), None], dtype=object)
        whole = codes.min(initial=0) >= 0 and all(type(label) is int for label in labels[:-1])
        self._parts.append((labels[:-1].astype(np.int64) if whole else labels)[codes])

    def finish(self) -> Any:
        """The whole column: int64, nullable Int64 or objects, with missing cells as NA or None."""
        labels = np.concatenate([np.empty(0, np.int64), *self._parts])
        self._parts.clear()
        if labels.dtype != object and not self.codes:
            return labels
        codes, seen = pd.factorize(labels)
        kept = seen.tolist()
        if self.codes:
            coded = self.codes.among(np.array(kept, object))
            kept = [None if gone else label for label, gone in zip(kept, coded, strict=True)]
        if not any(isinstance(label, str) for label in kept):
            return pd.array([*kept, None], dtype="Int64")[codes]
        return np.array([*(x if x is None else str(x) for x in kept), None], dtype=object)[codes]

    def _label(self, cell: Any) -> int | str | None:
        text = plain(str(cell))
        if self.is_missing(text):
            return None
        if text[0].isalpha():
            return " ".join(text.split())
        if whole := re.fullmatch(r"([-+]?[0-9]{1,18})(?:[.,]00?)?", text):
            return int(whole[1])
        # A spreadsheet's number format can reach identifiers too: 12,345 or 1.2345E+04.
        if re.fullmatch(r"[1-9][0-9]{0,2}(?:[, ][0-9]{3}){1,5}", text):
            return int(re.sub("[, ]", "", text))
        if re.fullmatch(r"[0-9](?:\.[0-9]+)?[eE]\+0*[0-9]", text) and float(text).is_integer():
            return int(float(text))
        return " ".join(text.split())


@dataclass
class UnknownColumn:
    """A column whose first cells are all missing: its kind is decided at the end."""

    numbers: NumberColumn
    labels: LabelColumn
    _parts: list[tuple[IntArray, Cells]] = field(default_factory=list)

    def add(self, rows: IntArray, cells: Cells) -> None:
        """Take the next block."""
        self._parts.append((rows, cells.copy()))

    def finish(self) -> Any:
        """The whole column."""
        kind = usual_kind(cell for _, cells in self._parts for cell in cells)
        column = self.numbers if kind in ("number", "missing") else self.labels
        for part in self._parts:
            column.add(*part)
        return column.finish()


def _as_text(cells: Cells) -> Cells:
    with suppress(TypeError):
        if "\0" not in "".join(cells):
            return cells
    texts = ("" if cell is None else str(cell).replace("\0", " ") for cell in cells)
    return np.fromiter(texts, object, len(cells))


def _has_marks(cells: Cells) -> bool:
    text = "".join(cell for cell in cells if isinstance(cell, str) and len(cell) > 1)
    return "." in text or "," in text or not text.isascii()


def _regular_floats(cells: Cells, mark: str) -> tuple[FloatArray, list[str]] | None:
    """Convert a block in one go, if it has only common spellings. Also give its currencies."""
    other = "," if mark == "." else "."
    try:
        text = "\n".join(map(_GAPS_AS_NAN.get, cells, cells))
        signs = [sign for sign in _SIGNS if sign in text]
        if "_" in text or ((signs or other in text) and not _GROUPED[mark].fullmatch(text + "\n")):
            return None
        for character in (other, *signs):
            text = text.replace(character, "")
        values = np.array(list(map(float, text.replace(mark, ".").split("\n"))))
    except (TypeError, ValueError):
        return None
    return (values, signs) if len(values) == len(cells) else None
