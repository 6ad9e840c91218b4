"""From the options of `EarningsModel` to a checked `Process`."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from ctmodels._checks import choice, count, number
from ctmodels.errors import InputError
from likelihood.earnings._problem import Problem
from likelihood.earnings._process import VARYING, Process, bands_of, ma_names
from likelihood.earnings.panel import EarningsPanel

_USUAL_BAND = {"age": 5, "period": 1}
_LONGEST_MA = 12  # a year of monthly data


def process_of(
    data: EarningsPanel,
    *,
    ma: bool | int,
    measurement_error: bool,
    profiles: bool,
    variances_by: str | None,
    band: int | None,
    recessions: tuple[int, ...] | None,
    stationary: bool,
) -> Process:
    """Lay the specification over the ages and periods that the panel has."""
    people, columns = np.nonzero(~np.isnan(data.residuals))
    periods = data.periods[columns]
    times = {"period": pd.unique(periods), "age": pd.unique(periods - data.cohorts[people])}
    bands = []
    if variances_by is not None:
        choice("variances_by", variances_by, (*times, "cycle"))
    if variances_by in times:
        width = _USUAL_BAND[variances_by] if band is None else count("band", band)
        bands = bands_of(np.sort(times[variances_by]), width)
    if recessions is not None and len(set(np.isin(times["period"], recessions))) < 2:
        raise InputError(
            f"The panel's periods run from {periods.min()} to {periods.max()}, and must include "
            "both recessions (--recessions) and other periods. Number them as the panel does."
        )
    order = int(ma) if isinstance(ma, np.bool_) else ma or 0
    return Process(
        cohorts=np.unique(data.cohorts),
        periods=data.periods,
        first_age=int(times["age"].min()),
        last_age=int(times["age"].max()),
        order=int(count("ma (--ma-order)", order, at_least=0, at_most=_LONGEST_MA)),
        measurement_error=measurement_error,
        profiles=profiles,
        stationary=stationary,
        variances_by=variances_by,
        bands=bands,
        recessions=recessions or (),
    )


def checked_periods(periods: Iterable[int]) -> tuple[int, ...]:
    """The periods of recession, in order."""
    if isinstance(periods, str) or not isinstance(periods, Iterable):
        raise InputError(f"recessions is a list of periods, such as [1975, 1982]; got {periods!r}.")
    return tuple(sorted({count("A recession", period, at_least=-(10**9)) for period in periods}))


def recession_share(process: Process) -> float:
    """The share of the panel's periods that are recessions."""
    return float(np.isin(process.periods, process.recessions).mean())


def held(process: Process, fixed: Mapping[str, float] | None) -> dict[str, float]:
    """The fixed parameters; the bare name of a shock's variance stands for all its bands."""
    given: dict[str, float] = {}
    for name, value in (fixed or {}).items():
        given |= dict.fromkeys(process.variance_names(name) if name in VARYING else [name], value)
    return checked("parameter", given, process.bounds)


def checked(
    kind: str, values: Mapping[str, float], bounds: Mapping[str, tuple[float, float]]
) -> dict[str, float]:
    """Values by name, each known and inside its bounds."""
    ranges = {name: bounds[choice(kind, name, bounds)] for name in values}
    return {
        n: number(n, values[n], at_least=low, at_most=high) for n, (low, high) in ranges.items()
    }


def require_identified(problem: Problem, *, normal: bool = True) -> None:
    """Refuse measurement error that no amount of data could tell from the transitory shock.

    An MA(q) plus white noise has the autocovariances of another MA(q). So something else must
    separate the two: a fixed value, or a moving average whose shocks change or are not normal.
    """
    process, fixed = problem.process, problem.fixed
    if "measurement_variance" not in problem.bounds:
        return
    variances = process.variance_names("transitory_variance")
    if any(name in fixed for name in variances) or any(map(fixed.get, ma_names(process.order))):
        return
    moving = any(name not in fixed for name in ma_names(process.order))
    if not (moving and (len(variances) > 1 or not normal)):
        raise InputError(
            "The data cannot tell measurement error from this transitory shock. Hold its variance "
            "at a validation study's value (--set measurement_variance=0.02), or use a moving "
            "average (--ma) together with --variances-by, --recessions or --mixture."
        )
