"""Find the header among the first rows of a text file or a sheet."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice, pairwise
from typing import Any, NamedTuple

from ctmodels.errors import InputError
from likelihood.data._cells import DASHES, Kind, filled_width, is_blank, is_value, kind_of, plain
from likelihood.data._codes import MissingCodes
from likelihood.data._names import key
from likelihood.data._notes import counted, quoted
from likelihood.data._summaries import categories_among
from likelihood.data.options import WHITESPACE, ReadOptions, check_size

_COLUMNS = 60  # Only so many columns are looked at, which is enough to tell a header from data.
_COMMENT = re.compile(r"\s*(?:#(?:$|[\s#])|//|```)")
_UNIT = re.compile(
    r"|-+|[(\[].*[)\]]|(?:in )?(?:[0-9]{4} )?(?:[$€£¥%]|usd|eur|gbp|dollars?|euros?|per ?cent"
    r"|index|years?|hours|persons|thousands?|millions?|billions?|units?|n/a)",
    re.IGNORECASE,
)
_AMOUNT = r"[-$€£<>~]?(?!(?:19|20)[0-9]{2}\b)[0-9]\S*"
_NO_ANSWER = r"(?i:refus(?:ed|al)|dk|do(?:n'?t| not) know|no answer|unknown|missing)"
_BAD_VALUE = re.compile(rf"#[A-Z/0]+[!?]|{_AMOUNT}(?: .*)?|\S* {_AMOUNT}(?: \S+)?|{_NO_ANSWER}")
# FRED-MD and FRED-QD keep codes in these rows, under the names.
_CODE_ROWS = ("transform", "transform:", "factors")


class Row(NamedTuple):
    """The cells of a row, and its line in the file, counted from 1."""

    number: int
    cells: list[Any]

    def __str__(self) -> str:
        filled = (str(cell).strip() for cell in self.cells if kind_of(cell) != "empty")
        return f"row {self.number} ({quoted(', '.join(filled))})"

    @property
    def comment(self) -> bool:
        """Whether the row starts with a comment sign or a code fence, and not with #N/A or #12."""
        first = self.cells[0] if self.cells else ""
        return isinstance(first, str) and bool(_COMMENT.match(first))


@dataclass(frozen=True)
class Layout:
    """Column names, the number of the last row above the data, and what each column holds."""

    names: list[str]
    skip: int
    kinds: dict[int, Kind]
    headerless: bool
    notes: list[str]
    # Labels in the data that read like a total's, and a row such as (1), (2) under the names.
    categories: frozenset[str] = frozenset()
    numbering: list[Any] | None = None


def find_layout(head: list[Row], name: str, wanted: Sequence[str], options: ReadOptions) -> Layout:
    """Tell titles, the header, units and data apart. Names in `wanted` point to the header."""
    rows = [row for row in head if not is_blank(row.cells)]
    if not rows:
        raise InputError(f"{name} is empty.")
    if codes := MissingCodes(options.missing, options.decimal):
        rows = [Row(row.number, [_uncoded(cell, codes) for cell in row.cells]) for row in rows]
    kinds = _value_columns(rows[len(rows) // 2 :] if len(rows) > 40 else rows)
    numbering = None
    if options.header is None:
        at = _named_header(rows, kinds, wanted)
        at = _likely_header(rows, kinds) if at is None else at
    else:
        at = _given_header(rows, name, options.header)
    if at is None:
        first = 0 if options.header == 0 else _first_data(rows, kinds)
        while first and set(_seen(rows[first - 1], kinds)) == {"missing"}:
            first -= 1
        cells, above, skip = [], rows[:first], rows[first].number - 1
    else:
        first = at + 1
        while first < len(rows):
            if numbering is None and _numbers_columns(rows[first], rows[first + 1 :]):
                numbering = rows[first].cells
            elif not _describes_columns(rows[first], kinds):
                break
            first += 1
        cells, above = _header_cells(rows[at], options), rows[:at] + rows[at + 1 : first]
        skip = rows[first - 1].number
    names = _names(cells, (row for row in rows[first:] if _fits(row, kinds)), options)
    check_size(name, columns=len(names))
    notes = [f"The file has no header: its columns are named 1 to {len(names)}."] * (at is None)
    if len(names) > len(cells) > 0:
        notes.append("The header is one name short, so the first column is taken for row names.")
    if at is not None and options.header is None and _may_be_data(rows[at], kinds):
        notes.append(f"The names come from {rows[at]}. If that is data, give --header 0.")
    if above:
        notes.append(
            f"Skipped {counted(len(above), 'row')} of titles or units above the data, "
            f"from {above[0]} on; --header names the row of the column names."
        )
    labels = [next(c for c in row.cells if c != "") for row in rows[first:]]
    categories = categories_among(labels)
    return Layout(names or ["1"], skip, kinds, at is None, notes, categories, numbering)


def _uncoded(cell: Any, codes: MissingCodes) -> Any:
    """A word that stands for a missing value is no column's name."""
    return "NA" if kind_of(cell) == "text" and codes.spell(plain(str(cell))) else cell


def _value_columns(rows: list[Row]) -> dict[int, Kind]:
    """The columns that hold mostly numbers or mostly dates."""
    data = [row.cells[:_COLUMNS] for row in rows if not row.comment]
    data = [cells for cells in data if any(map(is_value, cells))]
    usual = Counter(map(len, reversed(data))).most_common(1)
    data = [cells for cells in data if len(cells) == usual[0][0]]
    kinds = {}
    for k in range(len(data[0]) if data else 0):
        seen = Counter(kind_of(cells[k]) for cells in data[:100])
        kind: Kind = "number" if seen["number"] >= seen["date"] else "date"
        if seen[kind] and seen[kind] >= seen["text"]:
            kinds[k] = kind
    return kinds


def _seen(row: Row, kinds: dict[int, Kind]) -> list[Kind]:
    return [kind_of(row.cells[k]) for k in kinds if k < len(row.cells)]


def _fits(row: Row, kinds: dict[int, Kind]) -> bool:
    """Whether the row has values where the table has them, and no more text there than values."""
    seen = _seen(row, kinds)
    values = seen.count("number") + seen.count("date")
    return not row.comment and values >= max(1, seen.count("text"))


def _first_data(rows: list[Row], kinds: dict[int, Kind]) -> int:
    return next((k for k, row in enumerate(rows) if _fits(row, kinds)), 0)


def _has_names(row: Row, kinds: dict[int, Kind]) -> bool:
    """Whether text stands over most columns of values. The first is often an unnamed index."""
    named = {k for k in kinds if k < len(row.cells) and kind_of(row.cells[k]) == "text"}
    return bool(named) and 2 * len(named - {0}) >= len(kinds.keys() - {0}) and not _fits(row, kinds)


def _given_header(rows: list[Row], name: str, number: int) -> int | None:
    at = next((k for k, row in enumerate(rows) if row.number == number), None)
    if at is None and number:
        raise InputError(f"--header {number}: that row of {name} is empty, or not near its top.")
    return at


def _named_header(rows: list[Row], kinds: dict[int, Kind], wanted: Sequence[str]) -> int | None:
    """The row near the top that has most of the wanted names."""
    keys = {key(name) for name in wanted if kind_of(name) == "text"}
    data = list(islice((k for k, row in enumerate(rows) if _fits(row, kinds)), 6))
    top = rows[: data[-1] if data else 30] if keys else []
    first = data[0] if data else 0
    scores = [
        (len(keys & set(map(key, row.cells))), filled_width(row.cells), k < first, k)
        for k, row in enumerate(top)
        # A title in the first cell may repeat a column's name.
        if filled_width(row.cells) > min(max(kinds, default=0), 1)
    ]
    # Of equals, the last one above the data is the header, and any below repeat it.
    found, *_, at = max(scores, key=lambda s: (*s[:3], s[3] if s[2] else -s[3]), default=(0, 0))
    return at if found else None


def _likely_header(rows: list[Row], kinds: dict[int, Kind]) -> int | None:
    if not kinds:
        return max(range(min(len(rows), 30)), key=lambda k: filled_width(rows[k].cells))
    first = _first_data(rows, kinds)
    above = [k for k in range(first) if _has_names(rows[k], kinds)]
    names = [k for k in above if not rows[k].comment and not _is_units(rows[k])]
    if max(kinds) > 0:
        # Export details such as "Wave,2013" look like data, but the header follows them.
        for k in range(first + 1, min(first + 6, len(rows) - 1)):
            apart = rows[k].number > rows[k - 1].number + 1
            full = _seen(rows[k], kinds) == ["text"] * len(kinds) and not rows[k].comment
            if full and (apart or not names) and "text" not in _seen(rows[k + 1], kinds):
                return k
    if names:
        return _skip_bad_first_cell(rows, names)
    if _is_numbered_header(rows[first], kinds):
        return first
    # A header may be commented out, as NumPy writes it, if it has a name for every column.
    width = filled_width(rows[first].cells)
    fitting = [k for k in above if sum(c != "#" for c in rows[k].cells) == width]
    return fitting[-1] if fitting and fitting[-1] == first - 1 else None


def _skip_bad_first_cell(rows: list[Row], names: list[int]) -> int:
    """Under a row of names, "about 12" or "#REF!" is a bad cell and not a second header."""
    at = names[-1]
    while (
        at - 1 in names and rows[at].number == rows[at - 1].number + 1 and _has_bad_value(rows[at])
    ):
        at -= 1
    return at


def _has_bad_value(row: Row) -> bool:
    return any(_BAD_VALUE.fullmatch(plain(str(cell))) for cell in row.cells)


def _may_be_data(row: Row, kinds: dict[int, Kind]) -> bool:
    """Whether every name over a column of values looks like a mistyped number, as 1O0 does."""
    names = [plain(str(row.cells[k])) for k in kinds if k < len(row.cells)]
    return "text" in _seen(row, kinds) and all(re.fullmatch(_AMOUNT, name) for name in names)


def _is_numbered_header(row: Row, kinds: dict[int, Kind]) -> bool:
    """Names mixed with numbers, as in "id,1980,1981"; or pandas's ",0,1"."""
    cells = [_name(cell) for cell in row.cells[: filled_width(row.cells)]]
    years = [int(cell) for cell in cells if re.fullmatch("(?:1[89]|20)[0-9]{2}", cell)]
    numbers = sum(map(is_value, cells))
    wide = len(years) == numbers > 1 and years == sorted(set(years)) and not is_value(cells[0])
    indexed = len(cells) > 1 and cells == ["", *map(str, range(len(cells) - 1))]
    return wide or indexed or ("text" in _seen(row, kinds) and len(years) == numbers)


def _is_units(row: Row) -> bool:
    texts = [plain(str(cell)) for cell in row.cells]
    usual_names = {"year", "hours", "index"} & {text.lower() for text in texts}
    return not usual_names and all(map(_UNIT.fullmatch, texts))


def _describes_columns(row: Row, kinds: dict[int, Kind]) -> bool:
    """Whether a row under the header holds units, descriptions or codes."""
    seen, texts = _seen(row, kinds), {plain(str(cell)) for cell in row.cells}
    if row.comment or str(row.cells[0]).strip().lower() in _CODE_ROWS:
        return True
    if not kinds or any(map(is_value, row.cells)):
        return False
    rule = len(row.cells) > 1 and all(t in DASHES or not t.strip("-=:") for t in texts)
    return rule or seen.count("text") > 1 or ("text" in seen and _is_units(row))


def _numbers_columns(row: Row, below: list[Row]) -> bool:
    """Whether the row counts the columns, as (1), (2), (3) does in a printed table."""
    cells = [plain(_name(cell)) for cell in row.cells[:_COLUMNS] if kind_of(cell) != "empty"]
    cells = cells[1:] if len(cells) > 2 and kind_of(cells[0].strip("()[]")) == "text" else cells
    counting = [str(k) for k in range(1, len(cells) + 1)]
    if cells == counting:
        # Without brackets it takes three columns, and a table too long to be a toy.
        return len(cells) > 2 and len(below) > 30
    if [cell[1:-1] for cell in cells] != counting or any(c[0] not in "([" for c in cells):
        return False
    # A lone (1) is a debt of 1 if other amounts are in brackets.
    return len(cells) > 1 or not any("(" in str(cell) for other in below for cell in other.cells)


def _header_cells(row: Row, options: ReadOptions) -> list[str]:
    cells = [_name(cell) for cell in row.cells[: filled_width(row.cells)]]
    if cells[0] == "#" and options.separator == WHITESPACE:
        return cells[1:]
    return [cells[0].removeprefix("# "), *cells[1:]]


def _name(cell: Any) -> str:
    whole = isinstance(cell, float) and cell.is_integer()
    return " ".join(str(int(cell) if whole else cell).replace("\ufeff", "").split())


def _are_row_names(labels: list[str]) -> bool:
    """R writes no name over its row names: rising whole numbers, or different words."""
    if all(re.fullmatch("[0-9]{1,9}", label) for label in labels):
        return all(int(a) < int(b) for a, b in pairwise(labels))
    return len(set(labels)) == len(labels) and all(kind_of(x) != "number" for x in labels)


def _names(cells: list[str], rows: Iterable[Row], options: ReadOptions) -> list[str]:
    """The header's names; a column without one is called by its number."""
    data = list(rows) if not cells or options.separator in (WHITESPACE, "\t") else []
    widths = [filled_width(row.cells) for row in data]
    if not cells:
        usual = Counter(len(row.cells) for row in data).most_common(1)
        cells = [""] * (min(usual[0][0], max(widths)) if data else 1)
    elif options.separator in (WHITESPACE, "\t") and set(widths) == {len(cells) + 1}:
        cells = ["", *cells] if _are_row_names([row.cells[0] for row in data]) else cells
    return [cell or str(k) for k, cell in enumerate(cells, 1)]
