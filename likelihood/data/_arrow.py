"""Clean delimited text through Arrow's parser. Without it, the reader goes cell by cell.

It rounds every number correctly and counts the cells of every row. The default parser of pandas
is as quick, but does neither.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from likelihood.data._cells import USUAL_GAPS

_WIDE = 100  # columns for each that is wanted; from here on it pays to cut the wanted ones out
_NEWLINE = ord("\n")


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
        self._width, self._separator, self._wanted = width, ord(separator), sorted(types)
        self._all_cells, self._wanted_cells = (
            csv.ReadOptions(column_names=list(map(str, kept)), use_threads=False, block_size=2**26)
            for kept in (range(width), self._wanted)
        )
        self._options = {
            "parse_options": csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            "convert_options": csv.ConvertOptions(
                column_types={str(k): kinds[kind] for k, kind in types.items()},
                include_columns=list(map(str, types)),
                null_values=list(USUAL_GAPS),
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
        names = self._all_cells
        if self._width >= _WIDE * len(self._wanted) and b'"' not in lines:
            lines, names = self._narrowed(lines), self._wanted_cells
        if not lines:
            return None
        if any(x in lines and b"0" + x in lines for x in (b"x", b"X")):
            return None  # Arrow would read the identifier 0x10 as 16.
        try:
            table = self._read(self._arrow.BufferReader(lines), names, **self._options)
        except self._arrow.ArrowInvalid:
            return None
        # An identifier must not pass through a float, which a gap in its column would make of it.
        if any(c.null_count and c.type == self._arrow.int64() for c in table.columns):
            return None
        return [column.to_numpy() for column in table.columns]

    def _narrowed(self, lines: bytes) -> bytes:
        """The lines with only the wanted cells; empty unless every line has its full width."""
        codes = np.frombuffer(lines if lines.endswith(b"\n") else lines + b"\n", np.uint8)
        newlines = codes == _NEWLINE
        rows, ends = np.count_nonzero(newlines), newlines | (codes == self._separator)
        if np.count_nonzero(ends) != rows * self._width:
            return b""
        # The cell numbered c in the whole text lies between the ends numbered c - 1 and c.
        cells = self._width * np.arange(rows)[:, None] + [*self._wanted, self._width - 1]
        before, stops = _nth_true(ends, np.stack([cells - 1, cells]))
        if not newlines[stops[:, -1]].all():
            return b""
        starts = np.where(cells == 0, 0, before + 1)
        spans = zip(starts[:, :-1].tolist(), stops[:, :-1].tolist(), strict=True)
        join = bytes([self._separator]).join
        narrow = (join(lines[a:b] for a, b in zip(*span, strict=True)) for span in spans)
        return b"\n".join(narrow) + b"\n"


def _nth_true(mask: NDArray[np.bool_], numbers: NDArray[Any]) -> NDArray[Any]:
    """``np.flatnonzero(mask)[numbers]`` for a few numbers, by counting 64 places at a time."""
    packed = np.packbits(mask)
    words = np.pad(packed, (0, -packed.size % 8)).view(np.uint64)
    counts = np.bitwise_count(words)
    totals = counts.cumsum(dtype=np.int64)
    word = totals.searchsorted(numbers, "right")
    earlier = numbers - (totals[word] - counts[word])
    bits = np.unpackbits(words[word][..., None].view(np.uint8), axis=-1)
    return 64 * word + (bits.cumsum(axis=-1, dtype=np.int8) > earlier[..., None]).argmax(axis=-1)
