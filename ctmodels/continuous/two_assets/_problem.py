"""The two-asset household's problem as plain data, and what follows from it in closed form."""

import math
from typing import Any, NamedTuple

import numpy as np

from ctmodels._typing import FloatArray
from ctmodels.errors import InputError, NoEquilibriumError

# Marginal utility is infinite for a household with no income at all, so it gets this share of mean
# earnings.
_LEAST_INCOME = 1e-6
_TAPER_POWER = 9  # as in the program of Kaplan, Moll and Violante


class Grid(NamedTuple):
    """Increasing nodes of liquid and of illiquid wealth."""

    liquid: FloatArray
    illiquid: FloatArray


class Problem(NamedTuple):
    """What a household faces. A derivative with respect to a parameter has the same type.

    The discount rate and both returns include the death rate; survivors inherit through annuities.
    """

    gamma: float
    discount: float
    death_rate: float
    liquid_return: float
    borrowing_wedge: float
    illiquid_return: float
    linear_cost: float
    convex_cost: float
    cost_offset: float
    take_home: FloatArray  # earnings paid into the liquid account, by income state
    paid_in: FloatArray  # earnings paid into the illiquid account
    rates: FloatArray  # of jumps between income states, with a zero diagonal
    newborns: FloatArray  # their shares by income state, which are the population's too
    borrowing_limit: float
    taper: float = 0.0  # if positive, the illiquid wealth at which its return has fallen to zero

    @property
    def earnings(self) -> float:
        """Mean labour income, the scale of everything else."""
        return float(self.newborns @ (self.take_home + self.paid_in))

    @property
    def zero_is_a_trap(self) -> bool:
        """Whether a household without illiquid wealth could never come by any."""
        return self.cost_offset == 0 and not self.paid_in.any()

    def flat(self) -> FloatArray:
        """Return all terms as one vector, which can be differenced."""
        return np.concatenate([np.ravel(term) for term in self])

    def shaped(self, vector: FloatArray) -> "Problem":
        """Undo :meth:`flat`, for a vector from a problem with as many income states."""
        pieces = np.split(vector, np.cumsum([np.size(term) for term in self])[:-1])
        terms: Any = zip(pieces, self, strict=True)
        return Problem._make(piece.reshape(np.shape(term))[()] for piece, term in terms)

    def liquid_inflow(self, liquid: FloatArray) -> FloatArray:
        """Return take-home pay and interest, shape (states, nodes)."""
        rate = self.liquid_return + self.borrowing_wedge * (liquid < 0)
        return self.take_home[:, None] + rate * liquid

    def cash(self, liquid: FloatArray) -> FloatArray:
        """Return :meth:`liquid_inflow`, kept positive at the borrowing limit."""
        inflow = self.liquid_inflow(liquid)
        inflow[:, 0] = np.maximum(inflow[:, 0], _LEAST_INCOME * self.earnings)
        return inflow

    def illiquid_inflow(self, illiquid: FloatArray) -> FloatArray:
        """Return contributions and the return on illiquid wealth, shape (states, nodes)."""
        kept = 1.0 - (illiquid / self.taper) ** _TAPER_POWER if self.taper else 1.0
        return self.paid_in[:, None] + self.illiquid_return * illiquid * kept

    def cost_base(self, illiquid: FloatArray) -> FloatArray:
        """Return the wealth that the convex cost divides by, kept above zero."""
        return np.maximum(illiquid + self.cost_offset, 1e-14 * self.earnings)

    def cost(self, deposit: FloatArray, illiquid: FloatArray) -> FloatArray:
        """Return the cost of a flow of deposits, or of withdrawals if it is negative."""
        convex = 0.5 * self.convex_cost * deposit**2 / self.cost_base(illiquid)
        return self.linear_cost * np.abs(deposit) + convex

    def growth_of_the_rich(self) -> float:
        """Return the rate at which wealth grows once labour income no longer matters.

        On illiquid wealth alone a household withdraws a constant share x, and consumption grows at
        R - x. Its Euler equation is ``discount + gamma (R - x) = R + convex_cost x^2 / (2 (1 -
        linear_cost - convex_cost x))``; the last term is what one more unit of wealth saves in
        costs. If liquid wealth alone gives faster growth, the rich hold that.
        """
        gross, chi, net = self.illiquid_return, self.convex_cost, 1.0 - self.linear_cost
        free = self.discount - (1.0 - self.gamma) * gross  # gamma x, were withdrawals free
        # The smaller root of (gamma - 1/2) chi x^2 - (gamma net + free chi) x + free net = 0.
        middle = self.gamma * net + free * chi
        root = math.sqrt(max(middle**2 - (4.0 * self.gamma - 2.0) * chi * free * net, 0.0))
        share = 2.0 * free * net / (middle + root) if free > 0 else 0.0
        return max(gross - share, (self.liquid_return - self.discount) / self.gamma)

    def tail_exponent(self) -> float:
        """Return the Pareto exponent of net worth, which is infinite for a thin tail."""
        growth = self.growth_of_the_rich()
        return self.death_rate / growth if growth > 0 else math.inf

    def check(self) -> None:
        """Raise unless the poorest can pay their interest, and wealth has a stationary mean."""
        left = self.liquid_inflow(np.array([self.borrowing_limit])).min()
        if left < -1e-12 * self.earnings:
            natural = -self.take_home.min() / (self.liquid_return + self.borrowing_wedge)
            raise InputError(
                f"borrowing_limit, {self.borrowing_limit:g}, is below the natural limit, "
                f"{natural:g}: the poorest could not pay the interest. Raise it."
            )
        if self.zero_is_a_trap and self.death_rate > 0:
            raise InputError(
                "Households are born without illiquid wealth, and at zero the cost of any deposit "
                "is infinite, so nobody would ever hold any. Set contribution or cost_offset."
            )
        if (growth := self.growth_of_the_rich()) >= self.death_rate and not self.taper:
            raise NoEquilibriumError(
                f"The wealth of the rich grows by {growth:.2%} a year, against a death rate of "
                f"{self.death_rate:.2%}, so it has no stationary mean. Lower illiquid_return, r or "
                "convex_cost, or raise rho."
            )
