"""What households face at given prices, as plain data. Solvers know nothing else of an economy."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ctmodels._typing import FloatArray
from ctmodels.continuous.tails import Rich

_FAR = 1e9  # wealth, in years of the highest income, at which resources are taken to be linear


class HouseholdProblem(NamedTuple):
    """A consumption-saving problem. Time is in years.

    A household of permanent type ``k`` in income state ``j`` maximises expected CRRA utility,
    discounted at ``rho[k, j] + death_rate``, subject to ``a >= limit`` and

        da = (income[k, j] + interest a + nonlinear(a)[j] + earned - c) dt + return_sd max(a, 0) dW.

    A change in a problem, such as its derivative in a parameter, has this same type. The fields
    that do not change are then left at zero.

    Attributes
    ----------
    rho, income : ndarray, shape (types, states)
    generator : ndarray, shape (states, states)
        The jump rates between income states.
    nonlinear : callable or None
        From wealth, shape (n,), to the rest of resources, shape (n, states) or (types, n, states).
    newborn_wealth : float
        The mean wealth of newborns. It is lognormal, with a standard deviation of 1 in logs.
    newborn_states : ndarray, shape (states,)
        The law of their income state. They have the type of the household that they replace.
    earnings : ndarray, shape (types, states)
    earnings_elasticity : float
        Where hours are chosen, ``earned = earnings * u'(c)**earnings_elasticity``. This is the
        first-order condition for hours whose disutility is separable and isoelastic.
    type_shares : ndarray, shape (types,)
    """

    gamma: float = 0.0
    rho: Any = 0.0
    generator: Any = 0.0
    income: Any = 0.0
    interest: float = 0.0
    nonlinear: Callable[[FloatArray], FloatArray] | None = None
    return_sd: float = 0.0
    death_rate: float = 0.0
    newborn_wealth: float = 0.0
    newborn_states: Any = 0.0
    earnings: Any = 0.0
    earnings_elasticity: float = 0.0
    limit: float = 0.0
    type_shares: Any = 0.0

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of types and of income states."""
        return self.income.shape

    @property
    def unbounded(self) -> bool:
        """Whether death or return risk lets wealth grow without end and still have a law."""
        return self.death_rate > 0 or self.return_sd > 0

    @property
    def plain(self) -> bool:
        """Whether it has none of death, return risk, chosen hours and nonlinear resources."""
        return not (self.death_rate or self.return_sd or self.earnings_elasticity or self.nonlinear)

    @property
    def heavy_tailed(self) -> bool:
        """Whether wealth may have a Pareto tail, at this interest rate or at a higher one."""
        if self.plain:
            return any(max(rho) != min(rho) for rho in self.rho.tolist())
        return self.unbounded or not all(rich.alike for rich in self.rich())

    @property
    def special_at_zero(self) -> bool:
        """Whether zero wealth is above the limit and needs a node: a kink, or where life starts."""
        return self.limit < 0 and (self.unbounded or self.nonlinear is not None)

    def resources(self, wealth: FloatArray) -> FloatArray:
        """Return income and interest, before chosen earnings; shape (types, n, states)."""
        linear = self.income[:, None, :] + self.interest * wealth[:, None]
        return linear if self.nonlinear is None else linear + self.nonlinear(wealth)

    def usual_income(self) -> FloatArray:
        """Return ``income`` plus what a household with no wealth would choose to earn."""
        if not self.earnings_elasticity:
            return self.income
        return self.income + self.earnings ** (1.0 / (1.0 + self.gamma * self.earnings_elasticity))

    def solvency(self) -> float:
        """Return what the poorest can consume at the limit; negative past the natural limit."""
        if self.earnings_elasticity and self.earnings.min() > 0:
            return math.inf
        return float(self.resources(np.array([self.limit])).min())

    def rich(self) -> list[Rich]:
        """Return each type's problem at infinite wealth."""
        returns = np.full(self.shape, self.interest)
        if self.nonlinear is not None:
            far = _FAR * self.usual_income().max() * np.array([1.0, 2.0])
            rest = self.nonlinear(far)
            returns += (rest[..., 1, :] - rest[..., 0, :]) / far[0]
        shared = (self.generator, self.return_sd**2, self.death_rate)
        return [
            Rich(self.gamma, mean, rho + self.death_rate, *shared)
            for mean, rho in zip(returns, self.rho, strict=True)
        ]

    def tail_exponent(self) -> float:
        """Return the Pareto exponent of wealth, which is that of the heaviest-tailed type."""
        return min(rich.exponent() for rich in self.rich())

    def headroom(self) -> float:
        """Return by how much ``interest`` could rise before mean wealth became infinite."""
        return min(rich.headroom() for rich in self.rich())

    def annuity(self) -> FloatArray:
        """Return the discounted value of a flow of 1 for life, shape (types, states)."""
        discount = (self.rho + self.death_rate)[:, :, None] * np.eye(self.shape[1])
        return np.linalg.solve(discount - self.generator, np.ones(self.shape[1]))


def difference(after: HouseholdProblem, before: HouseholdProblem, step: float) -> HouseholdProblem:
    """Return ``(after - before) / step``, as a change in a problem."""
    pairs: Any = zip(HouseholdProblem._fields, after, before, strict=True)
    numbers: dict[str, Any] = {
        name: (new - old) / step
        for name, new, old in pairs
        if name != "nonlinear" and new is not old
    }
    if after.nonlinear is None and before.nonlinear is None:
        return HouseholdProblem(**numbers)

    def nonlinear(wealth: FloatArray) -> FloatArray:
        new, old = (0.0 if p.nonlinear is None else p.nonlinear(wealth) for p in (after, before))
        return np.asarray((new - old) / step)

    return HouseholdProblem(nonlinear=nonlinear, **numbers)
