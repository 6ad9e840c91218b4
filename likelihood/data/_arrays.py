"""Containers that mark a missing value in their own way: masked arrays and pandas' types."""

from __future__ import annotations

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


def kept(values: Any, keep: NDArray[np.bool_]) -> Any:
    """The chosen rows. What has another length is left for its own check to refuse."""
    if values is None or np.shape(values) != keep.shape:
        return values
    return values[keep] if hasattr(values, "dtype") else np.asarray(values)[keep]
