"""What one cell is: missing, a number in some spelling, a date, or text."""

from __future__ import annotations

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from decimal import Decimal
from functools import lru_cache
from numbers import Real
from typing import Any, Literal, NamedTuple

from likelihood.data._dates import looks_like_date

Kind = Literal["empty", "missing", "number", "date", "text"]

DASHES = frozenset({"-", "--", "---"})
USUAL_GAPS = ("", "NA", ".", "#N/A")  # the spellings of a missing value that quick parsers know
MISSING = DASHES | {
    *("", "na", "n/a", "n.a.", "n.a", "nan", "-nan", "nat", "null", "<na>", "(na)", "\\n"),
    *("#n/a", "#na", "#n/a n/a", "#nv", "#n/d", "#null!", ".", "..", "...", ":"),
    *(f".{letter}" for letter in "abcdefghijklmnopqrstuvwxyz"),
}
_PLAIN = str.maketrans(
    dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014", "-")
    | dict.fromkeys("\0\x1a\ufeff\u200b\u200e\u200f", " ")
    | {"\u2019": "'"}
)
_UNIT = (
    r"(?:[A-Z]{0,2}\$|[€£¥₹₩₽₪₺%]|USD|EUR|GBP|JPY|CHF|CAD|AUD|CNY|INR|SEK|NOK|DKK|PLN|kr\.?|zł|Kč)"
)
_DRESSED = re.compile(
    rf"(?P<before>[-+( ]*(?:{_UNIT}[-+( ]*)?)"
    r"(?P<digits>[.,]?[0-9](?:[0-9.,' ]*[0-9])?\.?)(?:[eEdD](?P<exponent>[-+]?[0-9]+))?"
    rf"(?P<after>[-) ]*(?:{_UNIT}[-) ]*)?)"
)
_ACCOUNTING_ZERO = re.compile(rf"(?:{_UNIT} *-|- *{_UNIT})")
_SIGNS = {("", ""): "", ("+", ""): "", ("-", ""): "-", ("", "-"): "-", ("(", ")"): "-"}
_LONGEST = 400  # characters in a number
_NUMBERS = (float, int, Real, Decimal)  # The first two are much the quickest to test for.
_PLAIN_NUMBER = re.compile(r"-?[0-9]{1,99}(?:\.[0-9]{1,99})?")


def _grammar(mark: str, other: str) -> re.Pattern[str]:
    grouped = rf"[1-9][0-9]{{0,2}}(?P<by>[{other}' ])(?:[0-9]{{3}}(?P=by))*[0-9]{{3}}"
    lakhs = rf"[1-9][0-9]?(?:[{other}][0-9]{{2}})+[{other}][0-9]{{3}}"
    return re.compile(rf"(?:[0-9]*|{grouped}|{lakhs})(?:[{mark}][0-9]*)?")


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}
_UNGROUP = {".": str.maketrans("", "", ",' "), ",": str.maketrans(",", ".", ".' ")}


class Number(NamedTuple):
    """A cell's value under each decimal mark that can read it, and its currency or % sign."""

    readings: dict[str, float]
    unit: str = ""

    @property
    def ambiguous(self) -> bool:
        """Whether the value depends on the mark, as that of 1,234 does."""
        return len(set(self.readings.values())) > 1


def plain(cell: str) -> str:
    """The text without outer spaces, full-width forms, typographic dashes or invisible marks."""
    if not (cell.isascii() and cell.isprintable()):
        cell = unicodedata.normalize("NFKC", cell).translate(_PLAIN)
    return cell.strip()


def is_missing(text: str) -> bool:
    """Whether plain text is a usual spelling of a missing value."""
    return text.lower() in MISSING


def is_infinite(text: str) -> bool:
    """Whether plain text spells infinity."""
    return text.lower().lstrip("+-") in ("inf", "infinity")


def parse_number(text: str) -> Number | None:
    """Read plain text such as "1.234,5", "($12)" or "3e-2"; None if it is no number."""
    match = _DRESSED.fullmatch(text) if len(text) < _LONGEST else None
    if match is None:
        zero = _ACCOUNTING_ZERO.fullmatch(text)
        return Number({".": 0.0, ",": 0.0}, text.strip("- ")) if zero else None
    before, digits, exponent, after = match.groups()
    sign: str | None = ""
    unit = ""
    if before or after:
        sign = _SIGNS.get((re.sub("[^-+(]", "", before), re.sub("[^-)]", "", after)))
        unit = re.sub("[-+() ]", "", before + after)
    readings = {
        mark: float(f"{sign}{digits.translate(_UNGROUP[mark])}e{exponent or 0}")
        for mark, grammar in _GRAMMARS.items()
        # A mantissa has no thousands separators: 1.234e5 is not in doubt.
        if sign is not None
        and grammar.fullmatch(digits)
        and (exponent is None or digits.replace(mark, "").isdigit())
    }
    return Number(readings, unit) if readings else None


def kind_of(cell: Any) -> Kind:
    """Classify a cell of a text file or a spreadsheet."""
    if isinstance(cell, str):
        return _kind_of_text(cell)
    if isinstance(cell, _NUMBERS):
        return "number" if cell == cell else "missing"
    return "missing" if cell is None else _kind_of_text(str(cell))


@lru_cache(maxsize=2**14)
def _kind_of_text(cell: str) -> Kind:
    if _PLAIN_NUMBER.fullmatch(cell):
        return "number"
    text = plain(cell)
    if is_missing(text):
        return "missing" if text else "empty"
    if parse_number(text) or is_infinite(text):
        return "number"
    return "date" if looks_like_date(text) else "text"


def usual_kind(cells: Iterable[Any]) -> Kind:
    """What most of the filled cells are; "missing" if there are none."""
    cells = list(cells)
    if set(map(type, cells)) == {float}:
        return "missing" if all(map(math.isnan, cells)) else "number"
    seen = Counter(map(kind_of, cells))
    filled: tuple[Kind, ...] = ("number", "date", "text")
    kind = max(filled, key=seen.__getitem__)
    return kind if seen[kind] else "missing"


def is_value(cell: Any) -> bool:
    """Whether the cell is a number or a date."""
    return kind_of(cell) in ("number", "date")


def is_blank(row: list[Any]) -> bool:
    """Whether every cell of the row is empty."""
    return all(isinstance(cell, str) and not plain(cell) for cell in row)


def filled_width(row: list[Any]) -> int:
    """The length of the row without its trailing empty cells."""
    return next((k for k in range(len(row), 0, -1) if kind_of(row[k - 1]) != "empty"), 0)
