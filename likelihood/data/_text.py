"""Delimited text, read a block at a time.

A regular block goes through NumPy's parser, which checks the number of cells in every row. A
block with anything unusual in it goes row by row.
"""

from __future__ import annotations

import csv
import io
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache
from typing import IO

import numpy as np

from ctmodels.errors import InputError
from likelihood.data import options as limits
from likelihood.data._body import Body, check_quotes, columns_of
from likelihood.data._bytes import blocks_of
from likelihood.data._encoding import STRAY_BYTES, find_encoding
from likelihood.data._layout import Layout, Row, find_layout
from likelihood.data._separator import find_separator, split_lines
from likelihood.data._sheet import PREVIEW_ROWS, Block, Sheet
from likelihood.data._summaries import STEMS
from likelihood.data.options import WHITESPACE, ReadOptions

BLOCK_CHARACTERS = 2**18
_QUOTED_LINES = 200
_LOWER_CASE = bytes(range(256)).lower()
_NO_LETTERS = bytes(k for k in range(256) if not bytes([k]).isalpha())
_SUMMARY_WORD = re.compile(f"(?i)(?:{b'|'.join(STEMS).decode()})(?:s|e|t|me)?\\b")


class TextFile:
    """A stream of text whose encoding, separator and header have been found."""

    def __init__(
        self,
        stream: IO[bytes],
        name: str,
        wanted: Sequence[str],
        options: ReadOptions,
        notes: list[str],
    ) -> None:
        self.stream, self.name, self.notes = stream, name, notes
        lines = _count_lines(stream, name)
        self.encoding = options.encoding or find_encoding(stream, name, wanted, notes)
        self.errors = "strict" if options.encoding else STRAY_BYTES
        with self._opened() as text:
            head = self._head(text)
        declared = re.fullmatch(r'"?sep=([^"\0])"?[,;\t]*', head[0]) if head else None
        if declared:
            head[0] = ""
        self.separator = options.separator or (
            declared[1] if declared else find_separator(head, name, options.decimal)
        )
        self.head = list(self._rows(head, 1))
        self.layout: Layout = find_layout(
            self.head, name, wanted, replace(options, separator=self.separator)
        )
        self.skip = self._last_line(self.layout.skip)
        self.length = lines - self.skip
        limits.check_size(name, rows=self.length)
        self.header_line = "".join(head[self.skip - 1 : self.skip])
        notes += self.layout.notes

    def sheet(self) -> Sheet:
        """The file as the reader sees it."""
        data = [row.cells for row in self.head if row.number > self.skip and not row.comment]
        return Sheet(
            self.layout.names,
            lambda k: [cells[k] for cells in data if k < len(cells)],
            self._blocks,
            self.length,
            self.separator,
            self.layout.headerless,
        )

    def _last_line(self, number: int) -> int:
        """The line on which the row that starts on line `number` ends."""
        cells = next((row.cells for row in self.head if row.number == number), [])
        return number + sum(cell.count("\n") for cell in cells)

    @contextmanager
    def _opened(self) -> Iterator[IO[str]]:
        self.stream.seek(0)
        text = io.TextIOWrapper(self.stream, self.encoding, self.errors)
        try:
            yield text
        except UnicodeError:
            raise InputError(
                f"{self.name} is not valid {self.encoding}. Leave out --encoding, or give another."
            ) from None
        finally:
            if not self.stream.closed:
                text.detach()

    def _line(self, text: IO[str]) -> str:
        line = text.readline(limits.MAX_LINE)
        if len(line) == limits.MAX_LINE:
            raise InputError(
                f"{self.name} has a line of more than {limits.MAX_LINE:,} characters, which is the "
                "limit. A table has one observation a line."
            )
        return line

    def _head(self, text: IO[str]) -> list[str]:
        lines: list[str] = []
        size = 0
        while len(lines) < PREVIEW_ROWS and (size < BLOCK_CHARACTERS or len(lines) < 30):
            if not (line := self._line(text)):
                break
            lines.append(line.rstrip("\n").lstrip("\ufeff"))
            size += len(line)
        return lines

    def _pieces(self, text: IO[str]) -> Iterator[str]:
        """Runs of whole lines that do not end inside a quoted cell."""
        while piece := text.read(BLOCK_CHARACTERS):
            piece += self._line(text)
            quotes = piece.count('"')
            for _ in range(_QUOTED_LINES):
                if quotes % 2 == 0 or not (line := self._line(text)):
                    break
                piece, quotes = piece + line, quotes + line.count('"')
            yield piece.removesuffix("\n").lstrip("\ufeff")

    def _blocks(self, types: dict[int, type]) -> Iterator[Block]:
        body, first = Body(self.name, self.layout, self.separator), self.skip + 1
        with self._opened() as text:
            for _ in range(self.skip):
                self._line(text)
            for piece in self._pieces(text):
                lines = piece.split("\n")
                footer = body.held or body.may_be_footer(next(self._rows(lines[-1:], first)))
                careful = footer or lines[-1].count('"') % 2 or self._needs_care(piece)
                block = None if careful else self._regular(lines, first, types)
                yield block or columns_of(body.data(self._rows(lines, first, body.width)), [*types])
                first += len(lines)
        self.notes += body.notes()

    def _rows(self, lines: list[str], first: int, width: int = 0) -> Iterator[Row]:
        reader, done = split_lines(lines, self.separator), 0
        try:
            for cells in reader:
                row = Row(first + done, cells)
                if width and reader.line_num > done + 1:
                    check_quotes(row, self.name, width, self.separator)
                done = reader.line_num
                yield row
        except csv.Error:
            raise InputError(
                f"{self.name}, row {first + done}: a cell is longer than "
                f"{csv.field_size_limit():,} characters. Look for a quote that is not closed."
            ) from None

    def _needs_care(self, piece: str) -> bool:
        """Whether some line may be no row of data, or has a space before a quote."""
        if "\ufeff" in piece or _has_comment(piece) or _may_have_summary(piece):
            return True
        bare = self.separator * (len(self.layout.names) - 1)
        signs = [self.header_line] if self.header_line else []
        if self.separator != WHITESPACE:
            signs += [f"\n{bare}"] * bool(bare) + [' "'] * ('"' in piece)
        return piece.startswith(bare or "\n") or any(sign in piece for sign in signs)

    def _regular(self, lines: list[str], first: int, types: dict[int, type]) -> Block | None:
        """Parse a block in which every line is one full row of data; else return None."""
        width = len(self.layout.names)
        spare = int(lines[0].endswith(self.separator) and lines[0].count(self.separator) == width)
        for attempt in (types, dict.fromkeys(types, object)):
            try:
                with warnings.catch_warnings(action="error"):
                    table = np.loadtxt(
                        lines,
                        dtype=_record(width + spare, tuple(attempt.items())),
                        delimiter=None if self.separator == WHITESPACE else self.separator,
                        quotechar='"',
                        comments=None,
                        ndmin=1,
                    )
            except (ValueError, Warning):
                continue
            if len(table) == len(lines) and not (spare and (table[str(width)] != "").any()):
                return first + np.arange(len(lines)), [table[str(k)].copy() for k in types]
        return None


@lru_cache(maxsize=4)
def _record(width: int, types: tuple[tuple[int, type], ...]) -> np.dtype:
    """The type of a row. Cells that are not wanted are cut to one character, but still counted."""
    wanted = dict(types)
    return np.dtype([(str(k), wanted.get(k, "U1")) for k in range(width)])


def _has_comment(piece: str) -> bool:
    marked = "#" in piece or "`" in piece or ("/" in piece and "//" in piece)
    return marked and bool(re.search(r'(?m)^[ "]*(?:#[\s#]|//|```)', piece))


def _may_have_summary(piece: str) -> bool:
    letters = piece.encode(errors="ignore").translate(_LOWER_CASE, _NO_LETTERS)
    return any(stem in letters for stem in STEMS) and bool(_SUMMARY_WORD.search(piece))


def _count_lines(stream: IO[bytes], name: str) -> int:
    """The number of lines. It stops early where the limit is passed under any header."""
    feeds = returns = 0
    block = b""
    for block in blocks_of(stream):
        feeds += int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))
        returns += 0 if feeds else block.count(b"\r")
        limits.check_size(name, rows=max(feeds, returns) - PREVIEW_ROWS)
    return max(feeds, returns) + (not block.rstrip(b"\0").endswith((b"\n", b"\r")))
