"""The sentences that every kind of data shares."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ctmodels._typing import FloatArray
from likelihood.data._notes import counted, in_full, quoted

_SHOWN = 5


def missing_flag(values: Sequence[float]) -> str:
    """The flag that declares these values missing, in a form that a shell accepts."""
    flags = (f"--missing{'=' if value < 0 else ' '}{in_full(value)}" for value in values[:_SHOWN])
    return " ".join(flags)


def how_many(data: FloatArray, values: Sequence[float]) -> str:
    """'2 values' or '600 values (3.0%)'."""
    count = int(np.isin(data, values).sum())
    share = count / np.count_nonzero(np.isfinite(data))
    return counted(count, "value") + (f" ({share:.1%})" if share >= 0.001 else "")


def code_warning(name: str, data: FloatArray, codes: Sequence[float]) -> str:
    """The values look like codes for a missing answer."""
    return (
        f"{quoted(name)} has {how_many(data, codes)} of {_some(codes)}, which looks like a code "
        f"for a missing answer, but counts as an amount. If it is a code, give "
        f"{missing_flag(codes)}."
    )


def far_warning(name: str, data: FloatArray, far: Sequence[float]) -> str:
    """The values lie far from all others."""
    rest = data[np.isfinite(data) & ~np.isin(data, far)]
    return (
        f"{quoted(name)} has {how_many(data, far)} far from all others: {_some(far)}, where the "
        f"rest run from {rest.min():.6g} to {rest.max():.6g}. Correct what is mistyped or in "
        f"another unit, or leave it out with {missing_flag(far)}."
    )


def _some(values: Sequence[float]) -> str:
    return ", ".join(map(in_full, values[:_SHOWN])) + (", ..." if len(values) > _SHOWN else "")
