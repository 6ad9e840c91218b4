"""Rows that sum up other rows: known by their label, or by their arithmetic."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from ctmodels._typing import FloatArray
from likelihood.data._cells import plain

_TOTAL = r"(?:grand[ -]|sub[ -]?)?(?:totals?|totale|totaal|totalt)"
_SUMMARY = re.compile(
    rf"{_TOTAL}\b.*|.*\S {_TOTAL}:?|(?:sum|mean|average|median|count|(?:zwischen)?summe"
    r"|(?:ins)?gesamt|all(?: households| families)?):?",
    re.IGNORECASE,
)
# Text without any of these, in lower case, holds no label of a summary.
STEMS = (b"total", b"totaal", b"sum", b"mean", b"average", b"median", b"count", b"gesamt", b"all")
# A label on more than this share of the rows is a category, as "Average" is beside "Low" and
# "High". "Total" itself needs half, as in an extract whose column of sex says "Total" throughout.
_CATEGORY, _TOTAL_CATEGORY = 0.1, 0.5
# A sum of fewer amounts may equal the next one by chance.
_FEWEST_IN_ALL, _FEWEST_IN_BLOCK = 10, 2
_LONGEST_BLOCK = 50_000


def is_summary(cell: object, categories: Iterable[str] = ()) -> bool:
    """Whether the cell labels a total, a subtotal or an average."""
    if not isinstance(cell, str) or not 2 < len(cell) < 100 or not any(map(str.isalpha, cell[:40])):
        return False
    text = plain(cell).casefold()
    return bool(_SUMMARY.fullmatch(text)) and text not in categories


def categories_among(labels: Sequence[object]) -> frozenset[str]:
    """The labels that read like a summary's, but are too common among the first rows for that."""
    uses = Counter(plain(str(label)).casefold() for label in labels if is_summary(label))
    return frozenset(
        text
        for text, n in uses.items()
        if n > max(len(labels) * (_TOTAL_CATEGORY if re.fullmatch(_TOTAL, text) else _CATEGORY), 1)
    )


def unlabelled_sums(values: FloatArray) -> NDArray[np.bool_]:
    """The rows that hold the sum of all others, or of a block of rows, at its foot or head."""
    below = _sums_below(values)
    return below if below.any() else _sums_below(values[::-1])[::-1]


def _sums_below(values: FloatArray) -> NDArray[np.bool_]:
    found = np.zeros(len(values), bool)
    if np.count_nonzero(values) <= _FEWEST_IN_ALL or max(values.max(), -values.min()) > 1e290:
        return found
    found[-1] = values[-1] != 0 and _equal(values[-1], values[:-1].sum())
    if found[-1]:
        return found
    # Subtotals count only if they account for every row, down to the last or to a grand total.
    ends, start = [], 0
    while (end := _next_subtotal(values, start)) is not None:
        ends.append(end)
        start = end + 1
    grand = start == len(values) - 1 and _equal(values[-1], values[ends].sum())
    if len(ends) > 1 and (grand or start == len(values)):
        found[[*ends, -1]] = True
    return found


def _next_subtotal(values: FloatArray, start: int) -> int | None:
    for length in (100, _LONGEST_BLOCK):
        block = values[start : start + length]
        hits = _equal(block[1:], block[:-1].cumsum()) & (block[1:] != 0)
        hits &= (block[:-1] != 0).cumsum() >= _FEWEST_IN_BLOCK
        if hits.any():
            return start + 1 + int(hits.argmax())
    return None


def _equal(a: object, b: object) -> NDArray[np.bool_]:
    return np.isclose(np.asarray(a), np.asarray(b), rtol=1e-8, atol=0)
