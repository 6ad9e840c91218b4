"""The codes that --missing declares, and which of them were met."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from likelihood.data._cells import parse_number, plain
from likelihood.data._notes import listed


class MissingCodes:
    """Spellings and numbers that stand for a missing value. "-9,-1" is a list of two."""

    def __init__(self, declared: Iterable[str | float], decimal: str | None) -> None:
        self._declared = [plain(str(code)) for code in declared]
        self._decimal = decimal
        self._words = {word.casefold() for code in self._declared for word in _spellings(code)}
        self._asked: dict[str, None] = {}
        self._met: set[str] = set()

    def __bool__(self) -> bool:
        return bool(self._declared)

    def spell(self, text: str) -> bool:
        """Whether the text is one of the codes, whatever its case."""
        if found := text.casefold() in self._words:
            self._met.add(text.casefold())
        return found

    def among(self, values: NDArray, mark: str | None = None, single: bool = False) -> NDArray:
        """Which numbers are codes. A column in single precision holds 999999999 as 1e9."""
        found = np.zeros(len(values), bool)
        for code in self._codes(mark):
            self._asked[code] = None
            if (value := _value(code, mark or self._decimal)) is not None:
                with np.errstate(over="ignore"):
                    here = values == (float(np.float32(value)) if single else value)
                if here.any():
                    self._met.add(code.casefold())
                found |= here
        return found

    def notes(self, source: str) -> list[str]:
        """Name the codes that no cell had: they may be mistyped."""
        whole = {part for code in self._declared if self._was_met(code) for part in _parts(code)}
        asked = self._asked or self._codes(None)
        unmet = [code for code in asked if not self._was_met(code) and code not in whole]
        if not unmet:
            return []
        return [f"--missing {listed(unmet)} matches no cell that was read from {source}."]

    def _was_met(self, code: str) -> bool:
        return code.casefold() in self._met

    def _codes(self, mark: str | None) -> list[str]:
        """A comma parts two codes, unless it belongs to a number as the column spells them."""
        mark = mark or self._decimal or "."
        codes = []
        for code in self._declared:
            number = parse_number(code)
            one = number and (mark in number.readings or not code.rpartition(",")[2].strip("0"))
            codes += [code] if one else _parts(code)
        return codes


def _parts(code: str) -> list[str]:
    return [part.strip() for part in code.split(",") if part.strip()] or [code]


def _spellings(code: str) -> list[str]:
    """The code, and the words of a list. Its numbers are compared by value."""
    return [code, *(part for part in _parts(code) if not parse_number(part))]


def _value(code: str, mark: str | None) -> float | None:
    number = parse_number(code)
    return number and number.readings.get(mark or ".", next(iter(number.readings.values())))
