"""The Lorenz curve, Gini coefficient and top shares, of a sample and of a model alike."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ctmodels import _checks
from ctmodels._numerics.jit import kernel
from ctmodels._typing import FloatArray
from ctmodels.errors import InputError

TOP_SHARES = {"top_1": 0.01, "top_5": 0.05, "top_20": 0.20}
_BELOW_THE_TOP = 1.0 - np.array(list(TOP_SHARES.values()))
_NIL = 1e-7  # mean wealth below this share of its mean size is a cleared market in zero net supply


@kernel
def running_totals(
    center: FloatArray, mass: FloatArray, width: FloatArray
) -> tuple[FloatArray, FloatArray, float, float]:
    """Return the households and the wealth below each end of the segments of a :class:`Lorenz`.

    Also returns the largest mean that counts as zero, and the Gini times the mean. ``mass`` sums
    to 1, and an empty ``width`` stands for point masses.
    """
    population, held = np.zeros(mass.size + 1), np.zeros(mass.size + 1)
    people = wealth = size = spread = 0.0
    for i in range(mass.size):
        own, within = mass[i] * center[i], width[i] * (1.0 / 6.0) if width.size else 0.0
        spread += own * (2.0 * people + mass[i] - 1.0) + mass[i] ** 2 * within
        people, wealth, size = people + mass[i], wealth + own, size + abs(own)
        population[i + 1], held[i + 1] = people, wealth
    return population, held, _NIL * size, spread


class Lorenz:
    """The Lorenz curve of mass spread evenly over ordered, disjoint segments.

    Parameters
    ----------
    center, mass : ndarray, shape (n,)
        The segments' midpoints, increasing, and their weights.
    width : ndarray or float
        Their widths; 0 for point masses.
    """

    def __init__(self, center: FloatArray, mass: FloatArray, width: Any = 0.0) -> None:
        self._center, self._width = np.array(center, dtype=float), np.empty(len(center))
        self._width[:] = width
        self._mass = mass / float(mass.sum())
        population, held, tiny, self._spread = running_totals(self._center, self._mass, self._width)
        self._population, self._held, self._mean = population[1:], held[1:], float(held[-1])
        if self._mean <= tiny:
            raise InputError(
                "Wealth shares and the Gini coefficient divide by mean wealth, which is "
                f"{'negative' if self._mean < -tiny else 'zero'} "
                "here. Describe this distribution by its quantiles or standard deviation."
            )

    @classmethod
    def of_sample(cls, values: ArrayLike, weights: ArrayLike | None = None) -> Self:
        """Return the curve of weighted observations, in any order; masked ones are left out."""
        if weights is not None and np.size(weights) != np.size(values):
            raise InputError(
                f"There are {np.size(values):,} values and {np.size(weights):,} weights. Give one "
                "weight for each value."
            )
        if any(np.ma.isMaskedArray(column) for column in (values, weights)):
            hidden = np.ma.getmaskarray(np.ma.asarray(values))
            hidden = hidden | np.ma.getmask(0 if weights is None else weights)
            values = np.asarray(values)[~hidden]
            weights = None if weights is None else np.asarray(weights)[~hidden]
        x = np.ravel(np.asarray(values, dtype=np.float64))
        if weights is None:
            return cls(np.sort(x), np.ones(x.size))
        order = np.argsort(x)
        return cls(x[order], np.ravel(np.asarray(weights, dtype=np.float64))[order])

    def __call__(self, fraction: ArrayLike) -> Any:
        """Return the share of wealth held by the poorest ``fraction`` of households."""
        return self._share(_checks.fractions("fraction", fraction))

    def _share(self, p: FloatArray) -> Any:
        k = np.minimum(self._population.searchsorted(p), self._mass.size - 1)
        mass = self._mass[k]
        beyond = np.minimum(np.maximum(self._population[k] - p, 0.0), mass)
        their_mean = self._center[k] + 0.5 * self._width[k] * (1 - beyond / (mass + 1e-300))
        held = self._held[k] - beyond * their_mean
        return (held / self._mean)[()]

    def gini(self) -> float:
        """Return the Gini coefficient; it can exceed 1 where some wealth is negative."""
        return self._spread / self._mean

    def top_share(self, fraction: ArrayLike) -> Any:
        """Return the share of wealth held by the richest ``fraction`` of households."""
        p = _checks.fractions("fraction", fraction)
        return 1.0 - self(1.0 - p)

    def statistics(self) -> dict[str, float]:
        """Return the Gini coefficient and the top 1%, 5% and 20% shares, as fractions."""
        shares = 1.0 - self._share(_BELOW_THE_TOP)
        return {"gini": self.gini(), **dict(zip(TOP_SHARES, shares.tolist(), strict=True))}


def statistics_if_defined(curve: Callable[[], dict[str, float]]) -> dict[str, float]:
    """Return a curve's statistics, or NaN for each where mean wealth is not positive."""
    try:
        return curve()
    except InputError:
        return dict.fromkeys(["gini", *TOP_SHARES], np.nan)


def gini(values: ArrayLike, weights: ArrayLike | None = None) -> float:
    """Return the Gini coefficient of weighted observations."""
    return Lorenz.of_sample(values, weights).gini()


def top_share(values: ArrayLike, fraction: ArrayLike, weights: ArrayLike | None = None) -> Any:
    """Return the share of the total held by the top ``fraction`` of weighted observations."""
    return Lorenz.of_sample(values, weights).top_share(fraction)
