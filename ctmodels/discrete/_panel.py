"""Households off the grid: their choices, their histories and their Euler errors."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ctmodels._numerics.jit import kernel
from ctmodels._typing import FloatArray, IntArray
from ctmodels.errors import InputError


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Panel:
    """Simulated households, as (household, period) arrays.

    Attributes
    ----------
    states : ndarray of int
        Index of the income state.
    earnings, income : ndarray
        Non-interest income before, and after, taxes and transfers.
    assets, saving : ndarray
        Wealth at the start and at the end of the period.
    consumption : ndarray
        ``(1 + r) * assets + income - saving``.
    """

    states: IntArray
    earnings: FloatArray
    income: FloatArray
    assets: FloatArray
    saving: FloatArray
    consumption: FloatArray

    def __repr__(self) -> str:
        households, periods = self.assets.shape
        return f"Panel({households} households, {periods} periods)"


@dataclass(frozen=True, kw_only=True)
class EulerErrors:
    """Absolute errors of consumption, as fractions of it, midway between the asset nodes.

    Attributes
    ----------
    mean, max : float
        Over the unconstrained points.
    weighted_mean : float
        The mean, with each point weighted by the mass of households beside it.
    points, constrained : int
        The number of points used, and of those left out because the borrowing limit binds.
    """

    mean: float
    max: float
    weighted_mean: float
    points: int
    constrained: int

    @classmethod
    def of(cls, errors: FloatArray, free: np.ndarray, mass: FloatArray) -> "EulerErrors":
        """Summarise the ``errors`` at the points that are ``free`` of the limit."""
        size, mass = np.abs(errors[free]), mass[free]
        return cls(
            mean=float(size.sum() / max(size.size, 1)),
            max=float(size.max(initial=0.0)),
            weighted_mean=float(size @ mass / (mass.sum() or 1.0)),
            points=size.size,
            constrained=free.size - size.size,
        )


def checked_states(states: ArrayLike, n: int) -> IntArray:
    """Return a user's indices of income states, if each is one of the ``n``."""
    indices = np.asarray(states)
    if indices.dtype.kind not in "iu" or (indices < 0).any() or (indices >= n).any():
        raise InputError(f"states must be indices of income states, from 0 to {n - 1}.")
    return indices.astype(np.int64)


@kernel
def saving_at(
    endogenous: FloatArray, grid: FloatArray, slopes: FloatArray, states: IntArray, cash: FloatArray
) -> FloatArray:
    """Saving of households in any order, from the (state, node) table of endogenous cash.

    Past the last node, state s saves ``slopes[s]`` of each further unit.
    """
    saving = np.empty(len(cash))
    last = len(grid) - 1
    for i in range(len(cash)):
        s = states[i]
        j, length = 0, last
        while length > 1:  # bisection without branches
            half = length // 2
            j += half * (endogenous[s, np.uint64(j + half)] <= cash[i])
            length -= half
        slope = (grid[j + 1] - grid[j]) / (endogenous[s, j + 1] - endogenous[s, j])
        excess = max(cash[i] - endogenous[s, last], 0.0)
        chosen = grid[j] + slope * (cash[i] - excess - endogenous[s, j]) + slopes[s] * excess
        saving[i] = max(chosen, grid[0])
    return saving
