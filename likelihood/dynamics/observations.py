"""Time series of several frequencies, as one vector of observations on one calendar."""

import hashlib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ctmodels import _checks
from ctmodels._typing import FloatArray
from ctmodels.continuous.results.outcomes import is_share, is_stock
from ctmodels.errors import InputError

TRENDS = {"linear": 2, "constant": 1, None: 0}  # the number of terms
MAX_OBSERVATIONS = 5_000  # their covariance matrix is dense
_MAX_PERIODS = 20_000
_MONTHS = {"M": 1, "Q": 3, "Y": 12, "A": 12}
_PERCENT = {"share": 1.5, "r": 0.5}  # a typical value above this is taken to be in percent


class Observations:
    """The values that are not missing, in the order of time and then of the series.

    Attributes
    ----------
    names : list of str
    index : pandas.Index
        The calendar, at the finest frequency; ``period`` is its step in years.
    windows : list of int
        For each series, the periods over which it is an average; 0 for a stock.
    series, ends : ndarray of int
        Each observation's series, and the period in which it ends.
    """

    def __init__(self, data: pd.DataFrame | Sequence[pd.DataFrame], period: float | None) -> None:
        frames = [_as_frame(x) for x in (data if isinstance(data, list | tuple) else [data])]
        self.names = [name for frame in frames for name in frame.columns]
        if not self.names or len(set(self.names)) < len(self.names):
            raise InputError(f"The data need one column for each series; got {self.names}.")
        steps, ends = zip(*(_calendar(frame.index, period) for frame in frames), strict=True)
        step, first = min(steps), min(own.min() - x for own, x in zip(ends, steps, strict=True))
        if any(
            ((own - first) % step).any() or x % step for own, x in zip(ends, steps, strict=True)
        ):
            raise InputError(
                "The longer periods must be made of the shorter ones. Align the dates."
            )
        rows = []
        self.windows: list[int] = []
        for frame, own, span in zip(frames, ends, steps, strict=True):
            for name in frame.columns:
                values, count = _numbers(frame[name]), len(self.windows)
                self.windows.append(0 if is_stock(name) else span // step)
                table = np.column_stack(
                    [(own - first) // step - 1, np.full(own.size, count), values]
                )
                rows.append(table[~np.isnan(values)])
        table = np.concatenate(rows)
        table = table[np.lexsort(table[:, 1::-1].T)]
        self.ends, self.series = table[:, :2].T.astype(np.intp)
        self.levels, periods = table[:, 2], int(max(own.max() for own in ends) - first) // step
        _checks.count("The number of observations", self.ends.size, at_most=MAX_OBSERVATIONS)
        _checks.count("The number of periods from first to last", periods, at_most=_MAX_PERIODS)
        finest = frames[steps.index(step)].index
        self.period = step / 12.0 if period is None else period
        self.index = _index(finest, int(first - ends[steps.index(step)][0]) // step + 1, periods)
        self.checksum = hashlib.sha256(table.tobytes() + repr(self.names).encode()).hexdigest()
        self.notes = [note for frame in frames for note in frame.attrs.get("notes", ())]
        self.warnings = [text for frame in frames for text in frame.attrs.get("warnings", ())]

    def values(self, in_logs: Callable[[str], bool]) -> FloatArray:
        """Return the observations, with the log taken of those series that call for it."""
        values = self.levels.copy()
        for k, name in enumerate(self.names):
            own = values[self.series == k]
            if np.median(np.abs(own)) > _PERCENT.get("share" if is_share(name) else name, np.inf):
                raise InputError(
                    f"{name} is about {np.median(own):.3g}, which looks like a percentage. "
                    "Divide it by 100."
                )
            if in_logs(name) and own.min() <= 0:
                raise InputError(
                    f"{name} has values of zero or less, and its log is needed. Give its level, "
                    "not its log or its growth; for deviations x in logs, give exp(x)."
                )
            values[self.series == k] = np.log(own) if in_logs(name) else own
        return values

    def trends(self, terms: int) -> FloatArray:
        """Return orthonormal columns that span each series' own constant and linear trend."""
        columns = np.zeros((self.ends.size, len(self.names), terms))
        for k, name in enumerate(self.names):
            if (ends := self.ends[self.series == k]).size < terms + 3:
                raise InputError(f"{name} has {ends.size} observation(s), and needs {terms + 3}.")
            columns[self.series == k, k] = np.linalg.qr(np.vander(ends - ends.mean(), terms))[0]
        return columns.reshape(self.ends.size, -1)

    def places(self) -> np.ndarray:
        """Return where each pair of observations has its covariance, in a flat table by lag."""
        periods, pair = len(self.index), self.series[:, None] * len(self.names) + self.series
        return pair * (2 * periods - 1) + (self.ends[:, None] - self.ends + periods - 1)


def _as_frame(data: Any) -> pd.DataFrame:
    frame = data.to_frame() if isinstance(data, pd.Series) else data
    if not isinstance(frame, pd.DataFrame) or frame.empty:
        raise InputError(
            "data must be a DataFrame with a column for each series, such as read_series gives, or "
            f"a list of them with different frequencies; got {type(data).__name__}."
        )
    if isinstance(frame.index, pd.DatetimeIndex):
        months = np.diff(np.sort(12 * frame.index.year + frame.index.month))
        code = {1: "M", 3: "Q", 12: "Y"}.get(int(months.min(initial=12)))
        if code is None:
            raise InputError("The dates are not monthly, quarterly or yearly. Use read_series.")
        frame = frame.set_axis(frame.index.tz_localize(None).to_period(code))
    if not frame.index.is_unique or frame.index.hasnans:
        raise InputError("A date is missing or repeated. A series has one row for each date.")
    return frame.sort_index()


def _calendar(index: pd.Index, period: float | None) -> tuple[int, np.ndarray]:
    """Return the length of a frame's periods and where each ends, in months or in rows."""
    if isinstance(index, pd.PeriodIndex):
        if period is not None:
            raise InputError("These data have dates, which set the period. Leave period out.")
        if (months := _MONTHS.get(index.freqstr.partition("-")[0])) is None:
            raise InputError("The dates are not monthly, quarterly or yearly. Use read_series.")
        return months, index.asfreq("M", "end").asi8
    if period is None or not pd.api.types.is_integer_dtype(index):
        raise InputError(
            "The data need dates as their index, as read_series gives them. For rows that are "
            "numbered, give period, the years in each: 0.25 for quarters."
        )
    return 1, index.to_numpy()


def _index(finest: pd.Index, offset: int, periods: int) -> pd.Index:
    if isinstance(finest, pd.PeriodIndex):
        return pd.period_range(finest[0] + offset, periods=periods, name=finest.name)
    return pd.RangeIndex(finest[0] + offset, finest[0] + offset + periods, name=finest.name)


def _numbers(column: pd.Series) -> FloatArray:
    if not isinstance(column.name, str):
        raise InputError(
            f"Name each column after its outcome, such as output; got {column.name!r}."
        )
    if not pd.api.types.is_numeric_dtype(column):
        raise InputError(f"{column.name} must hold numbers; it holds {column.dtype}.")
    values = column.to_numpy(dtype=float, na_value=np.nan)
    if np.isinf(values).any():
        raise InputError(f"{column.name} has infinite values. Replace them by NaN if missing.")
    return values
