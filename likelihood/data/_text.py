"""Delimited text, read a block at a time.

There are three ways, from the quickest to the most careful. A run of several blocks in which every
line is a full row of data goes through Arrow's parser. Failing that, each such block goes through
NumPy's. Both check the number of cells in every row. Any other block is read row by row.
"""

from __future__ import annotations

import csv
import io
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from ctmodels.errors import InputError
from likelihood.data import options as limits
from likelihood.data._arrow import ArrowParser
from likelihood.data._body import Body, check_quotes, columns_of
from likelihood.data._bytes import blocks_of
from likelihood.data._cells import kind_of
from likelihood.data._encoding import STRAY_BYTES, find_encoding
from likelihood.data._layout import Layout, Row, find_layout
from likelihood.data._separator import find_separator, split_lines
from likelihood.data._sheet import PREVIEW_ROWS, Block, Sheet
from likelihood.data._summaries import STEMS
from likelihood.data.options import WHITESPACE, ReadOptions

BLOCK_CHARACTERS = 2**18
_QUOTED_LINES = 200  # the most lines that one quoted cell may span
_BLOCKS_IN_RUN = 8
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
        lines, all_ascii = _count_lines(stream, name)
        self.encoding = options.encoding or find_encoding(stream, name, wanted, notes, all_ascii)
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

    def _pieces(self, text: IO[str], size: int) -> Iterator[str]:
        """Runs of whole lines that do not end inside a quoted cell."""
        while piece := text.read(size):
            piece += self._line(text)
            quotes = piece.count('"') if '"' in piece else 0
            for _ in range(_QUOTED_LINES):
                if quotes % 2 == 0 or not (line := self._line(text)):
                    break
                piece, quotes = piece + line, quotes + line.count('"')
            yield piece

    def _blocks(self, types: dict[int, type]) -> Iterator[Block]:
        body, first = Body(self.name, self.layout, self.separator), self.skip + 1
        large = self.stream.seek(0, io.SEEK_END) > BLOCK_CHARACTERS and self.separator != WHITESPACE
        parser = ArrowParser.of(body.width, self.separator, types) if large else None
        with self._opened() as text:
            for _ in range(self.skip):
                self._line(text)
            for run in self._pieces(text, _BLOCKS_IN_RUN * BLOCK_CHARACTERS):
                if parser and not body.held and (columns := self._clean(run, parser, body)):
                    yield first + np.arange(len(columns[0])), columns
                    first += len(columns[0])
                    continue
                for piece in self._pieces(io.StringIO(run), BLOCK_CHARACTERS):
                    piece = piece.removesuffix("\n").lstrip("\ufeff")
                    lines = piece.split("\n")
                    careful = body.held or self._ends_oddly(lines[-1], body)
                    careful = careful or self._needs_care(piece)
                    block = None if careful else self._regular(lines, first, types)
                    rows = body.data(self._rows(lines, first, body.width))
                    yield block or columns_of(rows, [*types])
                    first += len(lines)
        self.notes += body.notes()

    def _ends_oddly(self, line: str, body: Body) -> bool:
        """Whether a block's last line may be a note, or lies inside a quoted cell."""
        front = line.split(self.separator, 3)[:3]
        if self.separator != WHITESPACE and '"' not in line and kind_of(front[0]) == "number":
            return body.may_be_footer(Row(0, front))  # The cells beyond these cannot matter.
        try:
            return bool(line.count('"') % 2) or body.may_be_footer(next(self._rows([line], 0)))
        except InputError:
            return True

    def _clean(self, run: str, parser: ArrowParser, body: Body) -> list[NDArray[Any]] | None:
        """The columns of a run in which every line is one full row of data; else None."""
        content = run.encode(errors="replace")
        if "\ufeff" in run or _has_comment(run) or _may_have_summary(run, content):
            return None
        if self._ends_oddly(run[run.rfind("\n", 0, -1) + 1 :].removesuffix("\n"), body):
            return None
        if (columns := parser.columns(content)) is None:
            return None
        quoted = '"' in run
        if quoted and len(columns[0]) != run.count("\n") + (run[-1] != "\n"):
            return None
        # A column that is all numbers shows that no line is empty or repeats a header of words.
        full = any(c.dtype != object and not np.isnan(c).any() for c in columns)
        sure = full and not quoted and self._has_words_for_names
        return columns if sure or not self._has_odd_line(run) else None

    @cached_property
    def _has_words_for_names(self) -> bool:
        return self.layout.headerless or all(name[0].isalpha() for name in self.layout.names)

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
        if "\ufeff" in piece or _has_comment(piece):
            return True
        return _may_have_summary(piece, piece.encode(errors="replace")) or self._has_odd_line(piece)

    def _has_odd_line(self, piece: str) -> bool:
        """Whether some line may be a header or empty, or has a space before a quote."""
        bare = self.separator * (len(self.layout.names) - 1)
        signs = [self.header_line] if self.header_line else []
        if self.separator != WHITESPACE:
            signs += ["\n\n"] + [f"\n{bare}"] * bool(bare) + [' "'] * ('"' in piece)
        return piece.startswith((bare or "\n", "\n")) or any(sign in piece for sign in signs)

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


def _may_have_summary(piece: str, content: bytes) -> bool:
    codes = np.frombuffer(content, np.uint8)
    if codes.max(initial=0) < ord("A"):
        return False
    letters = codes[codes >= ord("A")].tobytes().lower()
    return any(stem in letters for stem in STEMS) and bool(_SUMMARY_WORD.search(piece))


def _count_lines(stream: IO[bytes], name: str) -> tuple[int, bool]:
    """The number of lines, and whether every byte is ASCII. Far too many lines are refused."""
    feeds = returns = 0
    block, all_ascii = b"", True
    for block in blocks_of(stream):
        all_ascii = all_ascii and block.isascii()
        feeds += int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))
        returns += 0 if feeds else block.count(b"\r")
        limits.check_size(name, rows=max(feeds, returns) - PREVIEW_ROWS)
    return max(feeds, returns) + (not block.rstrip(b"\0").endswith((b"\n", b"\r"))), all_ascii
