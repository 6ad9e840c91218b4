"""Containers that mark a missing value in their own way: masked arrays and pandas' types."""

from __future__ import annotations

from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray


def marked_missing(values: Any) -> NDArray[np.bool_] | None:
    """Where a mask, or a nullable or categorical type, says that there is no value.

    None for a plain array, in which NaN may as well be the result of a mistake.
    """
    if np.ma.isMaskedArray(values):
        return np.ma.getmaskarray(values)
    if isinstance(getattr(values, "dtype", None), pd.api.extensions.ExtensionDtype):
        return np.asarray(pd.isna(values))
    return None


def has_rows(values: Any, rows: int) -> bool:
    """Whether this is an array or a list of that length."""
    shape = (len(values),) if isinstance(values, list | tuple | range) else None
    return getattr(values, "shape", shape) == (rows,)


def kept(values: Any, keep: NDArray[np.bool_]) -> Any:
    """The chosen rows. What has another length is left for its own check to refuse."""
    if not has_rows(values, len(keep)):
        return values
    return values[keep] if hasattr(values, "dtype") else list(compress(values, keep))
