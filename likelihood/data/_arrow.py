"""Clean delimited text through Arrow's parser, if pyarrow is installed.

It rounds every number correctly and counts the cells of every row. The default parser of pandas
is as quick, but does neither.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

_GAPS = ["", "NA", ".", "#N/A"]


class ArrowParser:
    """Reads the columns in `types` from lines that all have `width` cells."""

    def __init__(self, width: int, separator: str, types: dict[int, type]) -> None:
        import pyarrow
        from pyarrow import csv

        self._arrow, self._read = pyarrow, csv.read_csv
        kinds: dict[Any, Any] = {
            float: pyarrow.float64(),
            np.int64: pyarrow.int64(),
            object: pyarrow.string(),
        }
        self._options = {
            "read_options": csv.ReadOptions(
                column_names=list(map(str, range(width))), use_threads=False, block_size=2**26
            ),
            "parse_options": csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            "convert_options": csv.ConvertOptions(
                column_types={str(k): kinds[kind] for k, kind in types.items()},
                include_columns=list(map(str, types)),
                null_values=_GAPS,
            ),
        }

    @classmethod
    def of(cls, width: int, separator: str, types: dict[int, type]) -> ArrowParser | None:
        """The parser, or None if pyarrow is missing or does not take this separator."""
        try:
            return cls(width, separator, types)
        except (ImportError, ValueError):
            return None

    def columns(self, lines: bytes) -> list[NDArray[Any]] | None:
        """The columns, with NaN for a missing number; None if any row or cell does not fit."""
        if any(x in lines and b"0" + x in lines for x in (b"x", b"X")):
            return None  # Arrow would read the identifier 0x10 as 16.
        try:
            table = self._read(self._arrow.BufferReader(lines), **self._options)
        except self._arrow.ArrowInvalid:
            return None
        # An identifier must not pass through a float, which a gap in its column would make of it.
        if any(c.null_count and c.type == self._arrow.int64() for c in table.columns):
            return None
        return [column.to_numpy() for column in table.columns]
