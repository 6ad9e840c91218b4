"""A law of wealth whose last cell stands for a whole Pareto tail."""

import math
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ctmodels._typing import FloatArray, IntArray
from ctmodels.distribution import WealthDistribution


class ParetoTailed(WealthDistribution):
    """Wealth whose last row holds all above ``edges[-2]``, with ``sf`` a power of wealth there.

    Parameters
    ----------
    edges, log_mass
        As in :class:`WealthDistribution`.
    exponent : float
        The Pareto exponent. Where it is infinite, the last cell is an ordinary one.
    past : ndarray, shape (states,)
        What each state adds to mean wealth, over counting the last row at its cell's centre.
    """

    def __init__(
        self, edges: FloatArray, log_mass: FloatArray, exponent: float, past: FloatArray
    ) -> None:
        super().__init__(edges, log_mass)
        self._exponent, self._past = exponent, past
        heavy = math.isfinite(exponent) and edges[-2] > 0 and self._mass[-1] > 0
        self._foot = float(edges[-2]) if heavy else math.inf

    def _part(self, log_mass: FloatArray, states: slice, log_share: float) -> Self:
        past = self._past[states] * math.exp(-log_share)
        return type(self)(self.edges, log_mass, self._exponent, past)

    def support(self) -> tuple[float, float]:
        """Return the lowest and highest wealth that the law can give."""
        low, high = super().support()
        return low, math.inf if math.isfinite(self._foot) else high

    def logsf(self, a: ArrayLike) -> Any:
        """Return the log of the share of households with wealth above ``a``."""
        inside, _, log_above = self._in_tail(a)
        return np.where(inside, log_above, super().logsf(a))[()]

    def cdf(self, a: ArrayLike) -> Any:
        """Return the share of households with wealth of at most ``a``."""
        inside, _, log_above = self._in_tail(a)
        return np.where(inside, -np.expm1(log_above), super().cdf(a))[()]

    def logpdf(self, a: ArrayLike) -> Any:
        """Return the log density; the atom is no part of it."""
        inside, x, log_above = self._in_tail(a)
        with np.errstate(all="ignore"):
            return np.where(inside, log_above + np.log(self._exponent / x), super().logpdf(a))[()]

    def var(self) -> float:
        """Return the variance of wealth, which is infinite for an exponent of 2 or less."""
        if math.isinf(self._foot):
            return super().var()
        if self._exponent <= 2:
            return math.inf
        center, width = self._segments
        squares = center**2 + width**2 / 12.0
        squares[-1] = self._foot**2 * self._exponent / (self._exponent - 2.0)
        return float(self._mass @ squares) - self.mean() ** 2

    def _in_tail(self, a: ArrayLike) -> tuple[Any, FloatArray, FloatArray]:
        """Return which points are in the tail, the points, and the tail's ``logsf`` at them."""
        x = np.asarray(a, dtype=np.float64)
        inside = x > self._foot
        with np.errstate(all="ignore"):
            fall = np.where(inside, self._exponent * np.log(x / self._foot), 0.0)
        return inside, x, self._log_marginal[-1] - fall

    @cached_property
    def _segments(self) -> tuple[FloatArray, FloatArray]:
        center = self.edges - 0.5 * self._width
        if self._mass[-1] > 0:
            center[-1] += self._past.sum() / self._mass[-1]
        return center, self._width

    def _invert(self, p: FloatArray) -> tuple[FloatArray, IntArray]:
        wealth, k = super()._invert(p)
        if math.isinf(self._foot):
            return wealth, k
        with np.errstate(divide="ignore"):
            tail = self._foot * np.maximum(self._mass[-1] / (1.0 - p), 1.0) ** (1 / self._exponent)
        return np.where(k == self.edges.size - 1, tail, wealth), k
