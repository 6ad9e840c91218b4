"""The different values of a variable, and how often each occurs."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ctmodels._typing import FloatArray, IntArray


@dataclass(frozen=True)
class Tally:
    """Different values in rising order, and the number of independent answers at each."""

    values: FloatArray
    counts: IntArray

    @classmethod
    def of(cls, values: FloatArray, groups: IntArray | None = None) -> Tally:
        """Count the finite values. A value that one group (a household) repeats counts once."""
        if groups is not None:
            pairs = pd.DataFrame({"value": values, "group": groups})
            values = pairs.drop_duplicates()["value"].to_numpy()
        return cls(*np.unique(values[np.isfinite(values)], return_counts=True))

    def __len__(self) -> int:
        return self.values.size

    def __getitem__(self, where: Any) -> Tally:
        return Tally(self.values[where], self.counts[where])

    @property
    def size(self) -> int:
        """The number of answers."""
        return int(self.counts.sum())

    def without(self, values: Any) -> Tally:
        """The tally of the other values."""
        return self[~np.isin(self.values, values)]

    def mirrored(self) -> Tally:
        """The tally of minus the variable, whose top is this one's bottom."""
        return Tally(-self.values[::-1], self.counts[::-1])

    def quantile(self, share: float) -> float:
        """The value below which this share of the answers lies."""
        return float(self.values[self.counts.cumsum().searchsorted(share * self.size)])
