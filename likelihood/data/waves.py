"""From one file that holds several waves of a survey to a sample for each."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ctmodels._arguments import checked
from ctmodels.errors import InputError
from likelihood.data._names import Column
from likelihood.data._notes import listed, quoted
from likelihood.data.sample import WealthSample
from likelihood.data.wealth import read_labelled

_MOST = 100  # waves; a column with more values is no column of waves


@checked
def read_waves(
    source: Any, by: Column, *, only: Sequence[Any] | None = None, **arguments: Any
) -> dict[str, WealthSample]:
    """Read a sample for each value of a column, such as the year.

    Parameters
    ----------
    source, **arguments
        As in :func:`read_wealth`.
    by : name or position
        The column of waves. Numbers are sorted, and text keeps the order of the file.
    only : sequence, optional
        The waves to keep, in this order.
    """
    sample, column = read_labelled(source, by=by, **arguments)
    texts = column.astype(str).str.strip().str.replace(r"\.0$", "", regex=True).to_numpy(str)
    labels = pd.unique(texts).tolist()
    if pd.to_numeric(pd.Series(labels), errors="coerce").notna().all():
        labels.sort(key=float)
    if only is not None:
        if absent := [label for label in map(str, only) if label not in labels]:
            raise InputError(
                f"{quoted(by)} has no wave {quoted(absent[0])}, only {listed(labels)}."
            )
        labels = list(dict.fromkeys(map(str, only)))
    if not 2 <= len(labels) <= _MOST:
        raise InputError(
            f"--by needs from 2 to {_MOST} waves, but {quoted(by)} gives {len(labels):,}: "
            f"{listed(labels, 5)}. Name a column such as the survey's year."
        )
    return {label: _rows(sample, texts == label) for label in labels}


def _rows(sample: WealthSample, keep: np.ndarray) -> WealthSample:
    columns = {n: getattr(sample, n) for n in ("wealth", "weights", "clusters", "states", "income")}
    return sample.replace(
        **{name: column[keep] for name, column in columns.items() if column is not None},
        design=None if sample.design is None else sample.design._take(keep),
        state_labels=sample.state_labels,
        scale=sample.scale,
    )
