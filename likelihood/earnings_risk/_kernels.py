"""The loops over a panel that every bootstrap draw repeats. Negative states are missing."""

import numpy as np

from ctmodels._numerics.jit import kernel
from ctmodels._typing import FloatArray, IntArray

TIE = 1e-10  # a relative difference that is only rounding


@kernel
def sums(
    values: FloatArray, group: IntArray, weights: FloatArray, n: int
) -> tuple[FloatArray, FloatArray]:
    """Return the weighted sum of the values in each group, and the sum of the weights."""
    total, mass = np.zeros(n), np.zeros(n)
    for i in range(values.size):
        total[group[i]] += weights[i] * values[i]
        mass[group[i]] += weights[i]
    return total, mass


@kernel
def shares_before(values: FloatArray, group: IntArray, weights: FloatArray, n: int) -> FloatArray:
    """For sorted values, return the share of each one's group that precedes it and its ties."""
    total, before, last = np.zeros(n), np.zeros(n), np.zeros(n)
    shares = np.zeros(values.size)
    for i in range(values.size):
        g = group[i]
        if values[i] != last[g]:
            before[g], last[g] = total[g], values[i]
        shares[i] = before[g]
        total[g] += weights[i]
    for i in range(values.size):
        if shares[i] > 0:
            shares[i] /= total[group[i]]
    return shares


@kernel
def fit_lines(
    x: FloatArray, y: FloatArray, group: IntArray, weights: FloatArray, n: int, sloped: bool
) -> tuple[FloatArray, FloatArray]:
    """Return each group's least-squares intercept and slope; the mean and 0 unless ``sloped``."""
    center, mass = sums(x, group, weights, n)
    height = sums(y, group, weights, n)[0]
    for g in range(n):
        if mass[g] > 0:
            center[g], height[g] = center[g] / mass[g], height[g] / mass[g]
    squares, slope = np.zeros(n), np.zeros(n)
    for i in range(x.size if sloped else 0):
        g = group[i]
        squares[g] += weights[i] * (x[i] - center[g]) ** 2
        slope[g] += weights[i] * (x[i] - center[g]) * (y[i] - height[g])
    for g in range(n):
        slope[g] = slope[g] / squares[g] if squares[g] > mass[g] * (TIE * center[g]) ** 2 else 0.0
        height[g] += TIE * abs(height[g]) - slope[g] * center[g]
    return height, slope


@kernel
def excess(
    lines: tuple[FloatArray, FloatArray], x: FloatArray, y: FloatArray, group: IntArray
) -> FloatArray:
    """Return how far each point lies above its group's line."""
    intercept, slope = lines
    result = np.zeros(x.size)
    for i in range(x.size):
        result[i] = y[i] - intercept[group[i]] - slope[group[i]] * x[i]
    return result


@kernel
def moves(states: IntArray, weights: FloatArray, n: int) -> FloatArray:
    """Add up people's weights by their state and the next, from a (person, period) array."""
    table = np.zeros((n, n))
    for i in range(states.shape[0]):
        for t in range(states.shape[1] - 1):
            if states[i, t] >= 0 and states[i, t + 1] >= 0:
                table[states[i, t], states[i, t + 1]] += weights[i]
    return table


@kernel
def history_moves(groups: IntArray, weights: FloatArray) -> FloatArray:
    """Return `moves` among three groups, stacked by the past: unknown, the same group, another."""
    table = np.zeros((9, 3))
    for i in range(groups.shape[0]):
        before = -1
        for t in range(groups.shape[1] - 1):
            now = groups[i, t]
            if now >= 0 and groups[i, t + 1] >= 0:
                past = (before >= 0) * (1 + (before != now))
                table[3 * past + now, groups[i, t + 1]] += weights[i]
            before = now
    return table
