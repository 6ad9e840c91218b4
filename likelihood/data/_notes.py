"""Wording shared by the reader's notes and errors."""

from __future__ import annotations

from collections.abc import Iterable, Sequence


def quoted(cell: object, width: int = 60) -> str:
    """A cell or a name in quotes, shortened, with control characters made visible."""
    text = str(cell).strip()
    return repr(text if len(text) <= width else text[: width - 3] + "...")


def listed(names: Iterable[object], limit: int = 12) -> str:
    """The first few names, each in quotes."""
    every = list(names)
    rest = f" and {len(every) - limit:,} more" if len(every) > limit else ""
    return ", ".join(quoted(name) for name in every[:limit]) + rest


def counted(n: int, noun: str) -> str:
    """'1 row' or '2,000 rows'."""
    return f"{n:,} {noun}{'' if n == 1 else 's'}"


def row_list(rows: Sequence[int]) -> str:
    """'row 3' or 'rows 3, 7, 9, ...'."""
    shown = ", ".join(str(row) for row in rows[:3]) + (", ..." if len(rows) > 3 else "")
    return f"row {shown}" if len(rows) == 1 else f"rows {shown}"


def in_full(value: float) -> str:
    """A number as one would type it after a flag: 9999998, and not 1e+07."""
    return repr(float(value)).removesuffix(".0")
