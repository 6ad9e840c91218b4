"""The recursions behind every simulation."""

from __future__ import annotations

import numpy as np

from ctmodels._checks import MAX_DRAWS, count, require_memory
from ctmodels._numerics.jit import kernel
from ctmodels._typing import FloatArray, IntArray
from ctmodels.errors import InputError


def panel_shape(people: int | None, periods: int, tables: int = 3) -> tuple[int, int]:
    """Check the size of a simulation that holds ``tables`` arrays of that size at once.

    ``people=None`` stands for one series.
    """
    rows = 1 if people is None else count("people", people, at_least=1)
    columns = count("periods", periods, at_least=1)
    if rows * columns > MAX_DRAWS:
        raise InputError(
            f"{rows:,} people over {columns:,} periods would not fit in memory; "
            "simulate them in batches."
        )
    what = f"{rows:,} people over {columns:,} periods"
    require_memory(what, tables * rows * columns, "Simulate them in batches.")
    return rows, columns


def _cumulative(probabilities: FloatArray) -> FloatArray:
    """Sum along the last axis, ending at exactly 1 so that no impossible state is drawn."""
    totals = np.cumsum(probabilities, axis=-1)
    return np.ascontiguousarray(totals / totals[..., -1:])


def draw_states(law: FloatArray, uniforms: FloatArray) -> IntArray:
    """Turn uniform numbers in [0, 1) into draws from a discrete law."""
    return np.searchsorted(_cumulative(law), uniforms, side="right")


def walk(transitions: FloatArray, start: IntArray, uniforms: FloatArray) -> IntArray:
    """Return paths (people, periods) driven by ``uniforms`` (people, periods - 1).

    ``transitions`` holds one matrix a step, or a single one with shape (1, n, n).
    """
    paths = np.empty((uniforms.shape[0], uniforms.shape[1] + 1), dtype=np.int64)
    paths[:, 0] = start
    _walk(_cumulative(transitions), uniforms, paths)
    return paths


@kernel
def _walk(cumulative: FloatArray, uniforms: FloatArray, paths: IntArray) -> None:
    last, n = cumulative.shape[0] - 1, cumulative.shape[2]
    for person in range(uniforms.shape[0]):
        for t in range(uniforms.shape[1]):
            step, state, passed = min(t, last), paths[person, t], 0
            for j in range(n - 1):
                passed += cumulative[step, state, j] <= uniforms[person, t]
            paths[person, t + 1] = passed


def autoregress(coefficients: float | FloatArray, shocks: FloatArray) -> FloatArray:
    """Return x[t] = A x[t-1] + shocks[t] with x[0] = shocks[0], along axis 1.

    ``shocks`` is (people, periods) for a scalar A, and (people, periods, k) for a matrix.
    """
    matrix = np.array(coefficients, dtype=float, ndmin=2, order="C")
    paths = np.array(shocks, dtype=float, order="C")
    _autoregress(matrix, paths.reshape(*shocks.shape[:2], len(matrix)))
    return paths


@kernel
def _autoregress(matrix: FloatArray, paths: FloatArray) -> None:
    people, periods, k = paths.shape
    for person in range(people):
        for t in range(1, periods):
            for i in range(k):
                for j in range(k):
                    paths[person, t, i] += matrix[i, j] * paths[person, t - 1, j]
