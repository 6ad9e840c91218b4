"""What is suspicious in a panel of earnings, before its first-stage regression."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pandas as pd

from ctmodels._typing import FloatArray
from likelihood.data._notes import quoted
from likelihood.data.inspection.variables import (
    inspect_amounts,
    inspect_codes,
    looks_like_levels,
    looks_like_logs,
)


def inspect_earnings(
    frame: pd.DataFrame,
    outcome: FloatArray,
    left: Iterable[str],
    right: Iterable[str],
    *,
    written: bool,
) -> list[str]:
    """Warnings about the columns on either side of the first stage.

    `outcome` is what its left side makes of them, and `written` says that the user wrote it.
    """
    found = []
    for column in left:
        values = frame[column].to_numpy(float)
        as_given = np.array_equal(values, outcome)
        with np.errstate(all="ignore"):
            logged = not as_given and np.allclose(np.log(values), outcome, equal_nan=True)
        if as_given and looks_like_levels(values):
            remedy = f"write log({column}) in the formula" if written else "give --log"
            found.append(
                f"{quoted(column)} looks like earnings in levels (median "
                f"{np.median(values):.4g}), but is taken for their log. If so, {remedy}."
            )
            logged = True
        elif logged and looks_like_logs(values):
            found.append(
                f"{quoted(column)} looks like log earnings (median {np.median(values):.3g}), "
                f"and its log is taken again. If so, leave out {'log()' if written else '--log'}."
            )
        if as_given or logged:
            people, periods = frame.index.codes
            found += inspect_amounts(column, values, logged=logged, people=people, periods=periods)
        else:
            found += inspect_codes(column, values)
    for column in right:
        if column not in ("age", "period") and frame[column].dtype.kind == "f":
            found += inspect_codes(column, frame[column].to_numpy())
    return found
