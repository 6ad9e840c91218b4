"""The options that settle an ambiguous file, and the limits on what is read."""

from __future__ import annotations

import codecs
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from typing import Any

from ctmodels._arguments import checked
from ctmodels._checks import choice, count, number
from ctmodels.errors import InputError, suggest

MAX_ROWS = 50_000_000
MAX_COLUMNS = 100_000
MAX_CELLS = 500_000_000
MAX_BYTES = 8 * 2**30
MAX_LINE = 2**24

WHITESPACE = " "
ONE_COLUMN = "\x1f"
_SEPARATORS = {
    "comma": ",",
    "semicolon": ";",
    "tab": "\t",
    "\\t": "\t",
    "space": WHITESPACE,
    "whitespace": WHITESPACE,
    "none": ONE_COLUMN,
}
_MARKS = {"point": ".", "dot": ".", "comma": ","}


@checked
@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """How to read a file. Whatever is left at None is found from the file's content.

    Every reader takes these as keywords, and every command as flags of the same name.

    Attributes
    ----------
    decimal : {".", ","}, optional
        The decimal mark; also "point" or "comma". The other mark separates thousands.
    separator : str, optional
        One character, or "comma", "semicolon", "tab", "space", or "none" for one column.
    encoding : str, optional
        The name of a text encoding, such as "cp1252".
    sheet : str or int, optional
        The sheet of a workbook, by name or by position from 1.
    member : str, optional
        The file to read inside a zip archive.
    header : int, optional
        The row that holds the column names, counted from 1; 0 if there is none.
    missing : sequence of str or float
        Further spellings or codes of a missing value, such as -9 or "refused". Commas may part
        several codes in one string. A code that matches no cell is reported in the notes.
    century : int, optional
        The century of the earliest two-digit year, such as 1900. Later years roll over.
    day_first : bool, optional
        Whether 01/02/2024 is the first of February.
    timeout : float
        Seconds to wait for a server's answer.
    refresh : bool
        Download again, though there is a copy in the cache.
    """

    decimal: str | None = None
    separator: str | None = None
    encoding: str | None = None
    sheet: str | int | None = None
    member: str | None = None
    header: int | None = None
    missing: Sequence[str | float] = ()
    century: int | None = None
    day_first: bool | None = None
    timeout: float = 30.0
    refresh: bool = False

    def __post_init__(self) -> None:
        if self.decimal is not None:
            choice("decimal", self.decimal, [".", ",", *_MARKS])
            object.__setattr__(self, "decimal", _MARKS.get(self.decimal, self.decimal))
        if self.separator is not None:
            object.__setattr__(self, "separator", _checked_separator(self.separator))
        if self.encoding is not None:
            _check_encoding(self.encoding)
        if self.header is not None:
            count("header", self.header, at_least=0)
        if self.century is not None and self.century not in range(1000, 3000, 100):
            raise InputError(f"century must be like 1900 or 2000, not {self.century!r}.")
        number("timeout", self.timeout, above=0, at_most=86_400)
        several = isinstance(self.missing, Iterable) and not isinstance(self.missing, str)
        codes = self.missing if several else [] if self.missing is None else [self.missing]
        object.__setattr__(self, "missing", tuple(codes))

    @classmethod
    def _from_keywords(cls, keywords: dict[str, Any]) -> ReadOptions:
        """Build the options, naming the nearest one if a keyword is misspelt."""
        known = [field.name for field in fields(cls)]
        for name in keywords:
            if name not in known:
                raise InputError(f"There is no reading option {name!r}.{suggest(name, known)}")
        return cls(**keywords)


def check_size(name: str, *, rows: int = 0, columns: int = 0, unpacked: int = 0) -> None:
    """Refuse a table that is past a limit, before anything is allocated for it."""
    for size, limit, unit in (
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (rows * columns, MAX_CELLS, "cells to read"),
        (unpacked, MAX_BYTES, "bytes when unpacked"),
    ):
        if size > limit:
            raise InputError(
                f"{name} has more than {limit:,} {unit}, which is the limit. "
                "Save the part that you need as a file of its own."
            )


def _checked_separator(separator: str) -> str:
    character = _SEPARATORS.get(str(separator).lower(), str(separator))
    if len(character) != 1 or character in '"\r\n\0':
        raise InputError(
            "separator must be one character, or comma, semicolon, tab, space or none; "
            f"got {separator!r}."
        )
    return character


def _check_encoding(encoding: str) -> None:
    try:
        "a".encode(encoding)
        codecs.getincrementaldecoder(encoding)
    except (LookupError, ValueError, TypeError):
        raise InputError(
            f"{encoding!r} is not a text encoding. Usual ones are utf-8, utf-16 and cp1252."
        ) from None
