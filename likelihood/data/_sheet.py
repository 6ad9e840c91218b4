"""What every format offers to the reader: names, a preview, and blocks of chosen columns."""

from __future__ import annotations

import importlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray

from ctmodels._typing import IntArray
from ctmodels.errors import InputError

PREVIEW_ROWS = 1000
BLOCK_CELLS = 200_000

# The rows' numbers, and an array of cells for each column asked for.
Block = tuple[IntArray, list[NDArray[Any]]]


@dataclass
class Sheet:
    """A table that has been opened but not read.

    `blocks` takes, for the position of each column wanted, the type (float, int or object) that
    its cells are expected to have. It may always answer with objects.
    """

    names: list[str]
    preview: Callable[[int], list[Any]]
    blocks: Callable[[dict[int, type]], Iterator[Block]]
    rows: int
    separator: str | None = None
    headerless: bool = False
    value_labels: dict[int, dict[Any, str]] = field(default_factory=dict)
    # The categories of each ordered categorical column, from the lowest.
    orders: dict[int, list[Any]] = field(default_factory=dict)


def preview_rows(columns: int) -> int:
    """How many rows of a typed table to look at first. A wide one gets fewer."""
    return min(PREVIEW_ROWS, max(BLOCK_CELLS // columns, 20))


def optional_library(module: str, purpose: str) -> Any:
    """Import an optional library, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        package = module.partition(".")[0]
        raise InputError(
            f"Reading {purpose} needs {package}. Install it with: python -m pip install {package}"
        ) from None
