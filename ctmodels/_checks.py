"""Checks that turn a user's argument into a clean value, or say what is wrong with it."""

import contextlib
import math
import operator
import os
from collections.abc import Collection
from typing import Any

import numpy as np

from ctmodels._annotations import quoted, shown
from ctmodels._typing import FloatArray, Seed
from ctmodels.errors import InputError, suggest

MAX_NODES = 2_000_000  # of a grid: far more than accuracy needs, so more is taken for a slip
MAX_STATES = 5_000  # of a chain, whose matrix then takes 200 MB
MAX_DRAWS = 200_000_000  # in one simulation, at 1.6 GB for each array


def number(
    name: str,
    value: Any,
    *,
    above: float | None = None,
    at_least: float | None = None,
    below: float | None = None,
    at_most: float | None = None,
) -> float:
    """Return ``value`` as a finite float inside the given limits."""
    try:
        result = float(value)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number; got {quoted(value)}.") from None
    if not math.isfinite(result):
        raise InputError(f"{name} must be finite; got {result}.")
    if above is not None and result <= above:
        raise InputError(f"{name} must be above {above:g}; got {result:g}.")
    if at_least is not None and result < at_least:
        raise InputError(f"{name} must be at least {at_least:g}; got {result:g}.")
    if below is not None and result >= below:
        raise InputError(f"{name} must be below {below:g}; got {result:g}.")
    if at_most is not None and result > at_most:
        raise InputError(f"{name} must be at most {at_most:g}; got {result:g}.")
    return result


def number_fields(model: Any, *names: str, **limits: float) -> None:
    """Check fields of a frozen dataclass with :func:`number`, and store them as floats."""
    for name in names:
        object.__setattr__(model, name, number(name, getattr(model, name), **limits))


def count(name: str, value: Any, *, at_least: int = 1, at_most: int | None = None) -> int:
    """Return ``value`` as an integer inside the given limits."""
    try:
        result = operator.index(value)
    except TypeError:
        raise InputError(f"{name} must be a whole number; got {quoted(value)}.") from None
    if result < at_least:
        raise InputError(f"{name} must be at least {at_least:,}; got {result:,}.")
    if at_most is not None and result > at_most:
        raise InputError(f"{name} must be at most {at_most:,}; got {result:,}.")
    return result


def require_memory(what: str, floats: float, remedy: str) -> None:
    """Refuse work that holds more numbers at once than this process can ever be given."""
    if (needed := 8.0 * floats) > (limit := _memory()):
        raise InputError(
            f"{what} would not fit in memory: about {needed / 1e9:,.1f} GB are needed, and there "
            f"are {limit / 1e9:,.1f} GB. {remedy}"
        )


def _memory() -> float:
    """The machine's memory in bytes, or the process's limit if that is lower."""
    limits = [math.inf]
    with contextlib.suppress(ImportError, AttributeError, ValueError, OSError):  # as on Windows
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    return min(limit for limit in limits if limit > 0)


def unmasked(name: str, value: Any) -> Any:
    """Return ``value`` unless it has masked entries, which a conversion would uncover."""
    if isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
        raise InputError(
            f"{name} has masked values, whose hidden numbers would be used. Remove them, as with "
            ".compressed()."
        )
    return value


def array(name: str, value: Any, *, ndim: int | None = None) -> FloatArray:
    """Return a finite, C-ordered float copy of ``value``."""
    unmasked(name, value)
    try:
        result = np.array(value, dtype=np.float64, order="C")
    except (TypeError, ValueError):
        raise InputError(
            f"{name} must be a rectangular array of numbers; got {shown(value)}."
        ) from None
    if ndim is not None and result.ndim != ndim:
        raise InputError(f"{name} must have {ndim} dimension(s); got shape {result.shape}.")
    finite = np.isfinite(result)
    if not finite.all():
        first = np.argwhere(~np.atleast_1d(finite))[0].tolist()
        raise InputError(
            f"{name} has {finite.size - np.count_nonzero(finite):,} missing or infinite value(s), "
            f"the first at index {first}. Remove or replace them."
        )
    return result


def fractions(name: str, value: Any) -> FloatArray:
    """Return ``value`` as an array of numbers between 0 and 1."""
    result = array(name, value)
    if (outside := result[(result < 0) | (result > 1)]).size:
        raise InputError(f"{name} must lie in [0, 1] (1% is 0.01); got {outside[0]:g}.")
    return result


def frozen(values: FloatArray) -> FloatArray:
    """Make an array read-only, so that a frozen model cannot be changed through it."""
    values.flags.writeable = False
    return values


def choice(name: str, value: Any, options: Collection[str]) -> str:
    """Return ``value`` if it is one of ``options``."""
    if not isinstance(value, str) or value not in options:
        raise InputError(f"Unknown {name} {quoted(value)}.{suggest(value, options)}")
    return value


def generator(seed: Seed) -> np.random.Generator:
    """Return the random generator for a seed."""
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise InputError(f"seed must be a whole number, 0 or more; got {quoted(seed)}.") from None
