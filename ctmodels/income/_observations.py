"""Simulated or observed paths, in the one form that the data-driven discretisers use."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ctmodels._checks import MAX_DRAWS, count
from ctmodels._suspects import Tally, far_values, find_codes
from ctmodels._typing import FloatArray, IntArray
from ctmodels.errors import InputError, ModelWarning, caller_level
from ctmodels.income._paths import panel_shape
from ctmodels.income._states import checked_names
from ctmodels.income.guvenen import GuvenenProcess
from ctmodels.income.process import Process

_MOST_VARIABLES = 8  # a table with more columns probably has one for each period
_PERIODS = 50  # of each simulated path: many short ones cover a persistent process's law better
_DRIFT = 0.1  # the share of people in other states, in the long run, that is worth a warning


class SuspectValues(ModelWarning):
    """The data have codes or far values. A reader of files says so itself, and silences this."""


@dataclass(frozen=True)
class Observations:
    """A panel with shape (people, periods, variables); NaN marks what was not observed."""

    values: FloatArray
    names: tuple[str, ...]
    first_period: int = 0

    @property
    def seen(self) -> NDArray[np.bool_]:
        """Where every variable was observed, shape (people, periods)."""
        return np.asarray(~np.isnan(self.values).any(axis=-1))

    @property
    def complete(self) -> FloatArray:
        """The rows in which every variable was observed, shape (rows, variables)."""
        return self.values[self.seen]

    def leading(self, k: int) -> Observations:
        """Keep the first ``k`` variables."""
        return Observations(self.values[..., :k], self.names[:k], self.first_period)


def observe(source: Any, size: int, rng: np.random.Generator) -> Observations:
    """Draw about ``size`` observations from a process, or check a user's data."""
    if isinstance(source, Process):
        periods, first = _PERIODS, 0
        if isinstance(source, GuvenenProcess):
            periods, first = source.periods, source.first_age
        people = math.ceil(count("size", size, at_least=100) / periods)
        return Observations(source._draw(rng, *panel_shape(people, periods)), source.names, first)
    try:
        data = _from_table(source) if hasattr(source, "to_numpy") else _from_arrays(source)
    except InputError:
        raise
    except (TypeError, ValueError, IndexError):
        raise InputError(
            "The data must be numbers. Give a process, a series, a (people, periods) or "
            "(people, periods, variables) array, a list of series, or a table indexed by "
            "(person, period)."
        ) from None
    data = _checked(data)
    _warn_of_suspects(data)
    return data


def _floats(values: Any) -> FloatArray:
    """A copy, with NaN where a mask or a pandas type marks a missing value."""
    if hasattr(values, "to_numpy"):
        return np.array(values.to_numpy(dtype=float, na_value=np.nan))
    return np.ma.array(values, dtype=float, copy=True).filled(np.nan)


def _from_arrays(source: Any) -> Observations:
    if isinstance(source, Sequence) and len(source) and np.ndim(source[0]):
        paths = [_floats(path) for path in source]
        values = _blank(len(paths), max(map(len, paths)), *paths[0].shape[1:])
        for row, path in zip(values, paths, strict=True):
            row[: len(path)] = path
    else:
        values = _floats(source)
    values = np.atleast_3d(values)  # one series becomes (1, periods, 1)
    _, _, k = values.shape
    return Observations(values, checked_names(None, k))


def _from_table(table: Any) -> Observations:
    """Read a pandas table: one column a variable, and one row a period or (person, period)."""
    rows = table.to_numpy(dtype=float, na_value=np.nan).reshape(len(table), -1)
    labels = list(table.columns) if table.ndim == 2 else [table.name] * (table.name is not None)
    names = checked_names(labels, rows.shape[1])
    dates = table.index.get_level_values(min(table.index.nlevels - 1, 1))
    dated = hasattr(dates, "asfreq")  # A PeriodIndex counts its own periods.
    if table.index.nlevels == 1 and not dated:
        return Observations(rows[None], names)
    person = np.zeros(len(rows), int)
    if table.index.nlevels > 1:
        person = table.index.get_level_values(0).factorize()[0]
    period = dates.asi8 if dated else np.asarray(dates)
    if period.dtype.kind not in "iuf" or np.any(period % 1 != 0) or table.index.has_duplicates:
        raise InputError("The index must be (person, period), with whole periods and no repeats.")
    first, step = int(period.min()), period_step(person, period.astype(int))
    if step > 1:
        message = f"The data's periods are {step} apart, and that is one step of the chain."
        warnings.warn(message, ModelWarning, stacklevel=caller_level())
    values = _blank(person.max() + 1, (int(period.max()) - first) // step + 1, len(names))
    values[person, (period.astype(int) - first) // step] = rows
    return Observations(values, names, first)


def period_step(person: IntArray, period: IntArray) -> int:
    """The time between one person's observations: 2 in a biennial panel, even one with gaps."""
    order = np.lexsort((period, person))
    gaps = np.diff(period[order])[np.diff(person[order]) == 0]
    return int(np.gcd.reduce(gaps)) or 1


def _warn_of_suspects(data: Observations) -> None:
    for name, column in zip(data.names, data.complete.T, strict=True):
        tally = Tally.of(column)
        codes = find_codes(tally)
        if suspects := [*codes, *far_values(tally.without(codes)).tolist()]:
            shown = ", ".join(f"{value:.12g}" for value in suspects[:5])
            warnings.warn(
                f"The variable {name!r} has values that look like codes for a missing answer, or "
                f"lie far from all others: {shown}. Mark those that are no amounts as NaN.",
                SuspectValues,
                stacklevel=caller_level(),
            )


def _blank(*shape: int) -> FloatArray:
    if math.prod(map(int, shape)) > MAX_DRAWS:
        raise InputError(
            f"{shape[0]:,} people over {shape[1]:,} periods would not fit in memory. "
            "Number the periods consecutively."
        )
    return np.full(shape, np.nan)


def _checked(data: Observations) -> Observations:
    if len(data.names) > _MOST_VARIABLES:
        raise InputError(
            f"The data have {len(data.names)} variables, and the limit is {_MOST_VARIABLES}. "
            "If the table's columns are periods, pass table.to_numpy()."
        )
    if np.isinf(data.values).any():
        raise InputError("The data have infinite values (the log of zero?); mark them as NaN.")
    seen = data.seen
    if not (seen[:, 1:] & seen[:, :-1]).any():
        raise InputError(
            "Nobody is observed in two periods running, so transitions cannot be estimated. "
            "Number the survey waves consecutively; an array's shape is (people, periods)."
        )
    for name, column in zip(data.names, data.complete.T, strict=True):
        if column.min() == column.max():
            raise InputError(f"The variable {name!r} is constant; leave it out.")
    first, last = np.flatnonzero(seen.any(axis=0))[[0, -1]].tolist()
    return Observations(data.values[:, first : last + 1], data.names, data.first_period + first)


def warn_if_drifting(stationary: FloatArray, shares: FloatArray) -> None:
    """Say when a chain's long run is far from the sample that it was estimated on."""
    if (distance := np.abs(stationary - shares).sum() / 2) > _DRIFT:
        warnings.warn(
            f"The chain's stationary law puts {distance:.0%} of people in other states than the "
            "data do. The data may have a trend or permanent differences: remove those first, "
            "or let the transitions depend on age.",
            ModelWarning,
            stacklevel=caller_level(),
        )
