"""What solvers ask of an economy: a function from the interest rate to households and demand."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from ctmodels._numerics.jit import helper
from ctmodels._typing import FloatArray
from ctmodels.continuous.problem import HouseholdProblem
from ctmodels.parameters import central_difference

_CLOSEST = 1e-11  # of a bound's size: nearer than this, the distance has under five digits


class Conditions(NamedTuple):
    """What households face and the mean wealth that they must hold; or a change in the two."""

    problem: HouseholdProblem
    demand: float


@helper
def rate(low: float, high: float, t: float) -> float:
    """Return the interest rate at the position ``t`` in a :class:`Bracket`."""
    return high - (high - low) / (1.0 + math.exp(-t))


@helper
def position(low: float, high: float, r: float) -> float:
    """Return the ``t`` of an interest rate."""
    return math.log((high - r) / (r - low))


@helper
def rate_slope(low: float, high: float, r: float) -> float:
    """Return the derivative of the interest rate with respect to ``t``."""
    return -(high - r) * (r - low) / (high - low)


@helper
def margin(bound: float) -> float:
    """Return how near an interest rate may come to a bound."""
    return _CLOSEST * max(abs(bound), 1e-3)


@helper
def inside(low: float, high: float, r: float) -> bool:
    """Say whether an interest rate is far enough from its bounds to be told apart from them."""
    return r - low >= margin(low) and high - r > margin(high)


class Bracket(NamedTuple):
    """The open interval of feasible interest rates.

    The search runs in ``t = log((high - r) / (r - low))``, in which the logs of supply and demand
    are both close to linear. ``natural`` says that ``high`` is where the borrowing limit reaches
    the natural one.
    """

    low: float
    high: float
    natural: bool = False

    def rate(self, t: float) -> float:
        """Return the interest rate at ``t``."""
        return rate(self.low, self.high, t)

    def position(self, r: float) -> float:
        """Return the ``t`` of an interest rate."""
        return position(self.low, self.high, r)

    def slope(self, r: float) -> float:
        """Return the derivative of the interest rate with respect to ``t``."""
        return rate_slope(self.low, self.high, r)

    def below_high(self, gap: float, growth: float) -> float:
        """Return the rate whose distance from ``high`` is ``gap``, after a ``growth`` in its log.

        The distance changes by a factor of at most e, and the rate stays above ``low``.
        """
        gap *= math.exp(min(max(growth, -1.0), 1.0))
        return self.high - min(max(gap, margin(self.high)), 0.999 * (self.high - self.low))

    def first_guess(self) -> float:
        """Return a rate a little below the upper bound."""
        return self.high - min(0.05 * max(abs(self.high), 1e-3), 0.5 * (self.high - self.low))


class AssetMarket(Protocol):
    """An economy in which one interest rate clears one market."""

    @property
    def parameters(self) -> dict[str, float]:
        """The parameters, by name."""

    def replace(self, **changes: Any) -> Any:
        """Return a copy with other parameters."""

    def aggregates(self, r: float) -> dict[str, float]:
        """Return the prices, quantities and ratios of an equilibrium at ``r``."""

    def rate_bounds(self) -> tuple[float, float]:
        """Return the open interval of ``r`` on which the economy is defined."""

    def _bracket(self) -> Bracket:
        """Return the rates at which wealth has a mean and the poorest can pay their interest."""

    def _conditions(self, r: float) -> Conditions:
        """Return the households' problem and the demand for assets at ``r``."""

    def _by_rate(self, r: float) -> Conditions:
        """Return the derivative of the conditions in ``r``."""

    def _by_parameters(self, r: float, names: Sequence[str]) -> list[Conditions]:
        """Return their derivative in each parameter, at a fixed ``r``."""


def aggregate_slopes(
    economy: AssetMarket, r: float, names: Sequence[str], d_r: FloatArray
) -> FloatArray:
    """Return the total derivatives of ``economy.aggregates``, shape (aggregates, parameters).

    The aggregates are explicit formulas in ``r`` and the parameters, so differences of them are
    good to about ten digits.
    """

    def values(model: AssetMarket, rate: float = r) -> FloatArray:
        return np.array(list(model.aggregates(rate).values()))

    step = 1e-5 * min(r - economy.rate_bounds()[0], 1.0)
    by_rate = (values(economy, r + step) - values(economy, r - step)) / (2.0 * step)
    direct = np.array([central_difference(values, economy, name) for name in names])
    return direct.T + np.outer(by_rate, d_r)
