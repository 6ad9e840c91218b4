"""Match the column names that a user gives to those of a file."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from functools import lru_cache

from ctmodels.errors import InputError, suggest
from likelihood.data._cells import plain
from likelihood.data._notes import quoted

Column = str | int

# The Survey of Consumer Finances numbers its households in yy1, and its rows in y1: ten times the
# household's number, plus the imputation from 1 to 5. The wave of 1989 calls them xx1 and x1.
SCF_ROW_IDS = ("y1", "x1")
SCF_IDS = ("yy1", "xx1", *SCF_ROW_IDS)


@lru_cache(maxsize=2**15, typed=True)
def key(name: object) -> str:
    """A name without case, spaces, underscores, points or hyphens."""
    return re.sub(r"[\s_.\-]+", "", plain(str(name)).casefold().lstrip("#"))


def matches(wanted: Column, names: Sequence[str]) -> list[int]:
    """The positions of the names that equal `wanted`, or failing that, that share its key."""
    text, loose = str(wanted).strip(), key(wanted)
    exact = [k for k, name in enumerate(names) if name == text]
    return exact or [k for k, name in enumerate(names) if loose and key(name) == loose]


def position(wanted: Column, names: Sequence[str], source: str) -> int:
    """The position of the column with this name, or else with this number, counted from 1."""
    found = matches(wanted, names)
    if len(found) > 1:
        numbers = " and ".join(str(k + 1) for k in found)
        raise InputError(
            f"{source} has several columns named {quoted(wanted)}: columns {numbers}. "
            "Rename one, or give its number in place of the name."
        )
    if found:
        return found[0]
    text = str(wanted).strip()
    if re.fullmatch("[0-9]{1,6}", text) and 1 <= int(text) <= len(names):
        return int(text) - 1
    raise InputError(f"{source} has no column {quoted(wanted)}.{suggest(text, names)}")


def first_present(usual: Iterable[str], names: Sequence[str]) -> str | None:
    """The file's spelling of the first of the `usual` keys that it has."""
    present = {key(name): name for name in reversed(names)}
    return next((present[name] for name in usual if name in present), None)


def as_list(columns: Column | Iterable[Column] | None) -> list[Column]:
    """No, one or several columns, as a list without repeats."""
    if columns is None:
        return []
    return [columns] if isinstance(columns, str | int) else list(dict.fromkeys(columns))
