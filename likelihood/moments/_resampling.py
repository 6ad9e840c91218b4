"""Bootstrap draws of a statistic: of independent rows, or of blocks of a time series."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ctmodels._checks import array, choice, count, number, unmasked
from ctmodels._typing import FloatArray, IntArray, Seed
from ctmodels.errors import ConvergenceError, InputError
from likelihood._bootstrap import Replications, checked_replications, replicate
from likelihood.results import Estimate

Statistic = Callable[[Any], Any]

_FEW_ROWS = 20  # too few to estimate the autocorrelations on which the choice of a block rests


class Resampled(NamedTuple):
    """A statistic on the data, and on each resample on which it could be computed."""

    values: FloatArray
    names: list[str] | None
    block: float
    replications: Replications


def labelled(value: Any) -> tuple[FloatArray, list[str] | None]:
    """Split a number, vector, dict, Series or estimate into its values and their names."""
    if isinstance(value, Estimate):
        if not value.converged:
            raise ConvergenceError("The estimator did not converge.")
        value = value.params
    names = None
    if isinstance(value, Mapping):
        value, names = list(value.values()), [str(name) for name in value]
    elif isinstance(value, pd.Series):
        names = [str(name) for name in value.index]
    try:
        return np.atleast_1d(np.array(value, dtype=np.float64)), names
    except (TypeError, ValueError):
        raise InputError(f"Expected a vector of numbers; got {type(value).__name__}.") from None


def resample(
    statistic: Statistic,
    data: Any,
    *,
    scheme: str,
    block: float | None,
    replications: int,
    seed: Seed,
    **running: Any,
) -> Resampled:
    """Compute ``statistic`` on resampled rows of ``data``; ``running`` goes to the runner."""
    if not callable(statistic):
        raise InputError("Give the function first, and then the data that it takes.")
    choice("scheme", scheme, ("stationary", "block", "cases"))
    replications = checked_replications(replications)
    if not isinstance(data, pd.DataFrame | pd.Series):
        data = np.asarray(unmasked("data", data))
    n = count("The number of rows", len(data) if data.ndim else 0, at_least=2)
    length = _block_length(data, scheme, block)
    values, names = labelled(statistic(data))
    values = array("The statistic of the data", values, ndim=1)

    def estimate(rng: np.random.Generator) -> FloatArray:
        draw = labelled(statistic(_take(data, _rows(scheme, n, length, rng))))[0]
        if draw.shape != values.shape or not np.isfinite(draw).all():
            raise ConvergenceError("The statistic is missing or infinite on this resample.")
        return draw

    settings = {"data": data, "scheme": scheme, "block": length, "statistic": values}
    enough = max(2, replications // 2)  # With most left out, the rest say little of the spread.
    found = replicate(
        estimate,
        replications,
        names=names,
        at_least=enough,
        seed=seed,
        settings=settings,
        **running,
    )
    return Resampled(values, names, length, found)


def _take(data: Any, rows: IntArray) -> Any:
    """Rows of a table under its original index, so that lags and alignment still work."""
    return data[rows] if isinstance(data, np.ndarray) else data.iloc[rows].set_axis(data.index)


def _rows(scheme: str, n: int, block: float, rng: np.random.Generator) -> IntArray:
    if scheme == "cases":
        return rng.integers(n, size=n)
    from arch.bootstrap import CircularBlockBootstrap, StationaryBootstrap

    kind = StationaryBootstrap if scheme == "stationary" else CircularBlockBootstrap
    return np.asarray(kind(round(block), np.empty(n), seed=rng).update_indices())


def _block_length(data: Any, scheme: str, block: float | None) -> float:
    """The given length, or the longest that Politis and White's (2004) rule asks for a column."""
    n = len(data)
    if scheme == "cases":
        if block is not None:
            raise InputError('scheme="cases" resamples single rows: leave block out.')
        return 1
    if block is not None:
        return round(number("block", block, at_least=1, at_most=n / 2))
    columns = pd.DataFrame(data.reshape(n, -1) if isinstance(data, np.ndarray) else data)
    columns = columns.select_dtypes("number").dropna(axis="columns")
    columns = columns.loc[:, columns.max() > columns.min()]
    if columns.empty or n < _FEW_ROWS:
        return math.ceil(n ** (1 / 3))
    from arch.bootstrap import optimal_block_length

    lengths = optimal_block_length(columns.to_numpy(dtype=float))
    return max(1, round(lengths["stationary" if scheme == "stationary" else "circular"].max()))
