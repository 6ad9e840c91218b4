"""The income-fluctuation problem: a household that lives for ever and saves in one safe asset."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ctmodels._arguments import checked
from ctmodels._checks import array, count, frozen, generator, number_fields
from ctmodels._summary import Summary, listing
from ctmodels._typing import FloatArray, Seed
from ctmodels.discrete import _value
from ctmodels.discrete._grid import (
    checked_tol,
    every_other,
    grid_error,
    solve_on_grid,
    solve_policy_on_grid,
)
from ctmodels.discrete._inputs import check_levels, require_earnings
from ctmodels.discrete._panel import EulerErrors, Panel, checked_states, saving_at
from ctmodels.discrete._steady import Problem, Steady, saving_policy, solve_steady
from ctmodels.distribution import WealthDistribution
from ctmodels.errors import InputError, NoEquilibriumError
from ctmodels.income._paths import draw_states, panel_shape
from ctmodels.income.chain import MarkovChain
from ctmodels.inequality import statistics_if_defined
from ctmodels.parameters import Parametrised


@checked
@dataclass(frozen=True, kw_only=True)
class Household(Parametrised):
    """A household with CRRA utility, risky income and a borrowing limit, at a given interest rate.

    It maximises the expected sum of ``beta**t * u(c)`` subject to ``c + a' = (1 + r) a + y`` and
    ``a' >= borrowing_limit``.

    Parameters
    ----------
    income : MarkovChain
        Income ``y`` a period, in levels.
    r : float
        The interest rate a period.
    beta : float
        The discount factor a period.
    gamma : float
        Relative risk aversion; 1 is log utility.
    borrowing_limit : float
        The least wealth allowed; negative if the household may borrow.

    Examples
    --------
    >>> income = MarkovChain(states=[0.5, 1.5], transition=[[0.8, 0.2], [0.2, 0.8]])
    >>> round(Household(income=income, r=0.02).solve().assets, 2)
    3.3
    """

    income: MarkovChain
    r: float
    beta: float = 0.96
    gamma: float = 2.0
    borrowing_limit: float = 0.0

    BOUNDS: ClassVar = {"beta": (0.5, 0.9999), "gamma": (0.1, 30.0), "r": (-0.2, 0.5)}

    _CHECKS_ITS_FIELDS = True

    def __post_init__(self) -> None:
        check_levels(self.income, MarkovChain)
        number_fields(self, "r", above=-1)
        number_fields(self, "beta", above=0, below=1)
        number_fields(self, "gamma", above=0)
        number_fields(self, "borrowing_limit")
        require_earnings(float(self.income.stationary @ self.income.values))
        if self.r > 0 and self._problem.limiting_mpc == 0:
            raise InputError(
                "Lifetime utility is unbounded: beta (1 + r)**(1 - gamma) must be below 1. "
                "Lower beta or r, or raise gamma."
            )
        if not self._problem.is_feasible:
            raise InputError(
                f"At borrowing_limit={self.borrowing_limit:g} the household loses "
                f"{-self.r * self.borrowing_limit:.4g} a period in interest, but its lowest income "
                f"is {self.income.values.min():.4g}. Move the limit toward zero."
            )

    def solve(
        self,
        grid: ArrayLike | int | None = None,
        *,
        tol: float = 1e-10,
        start: "HouseholdSolution | None" = None,
    ) -> "HouseholdSolution":
        """Solve by the endogenous grid method (Carroll, 2006).

        Parameters
        ----------
        grid : array or int, optional
            Asset nodes, rising from the borrowing limit; or their number. By default 500 nodes
            are fitted to the stationary law, or up to 8,000 where the solution's ``grid_error``
            would exceed 0.001.
        tol : float
            The relative error allowed in consumption.
        start : HouseholdSolution, optional
            A solution at nearby parameters, to start from. Without ``grid`` its nodes are kept,
            unless they have become too short.
        """
        problem, tol = self._problem, checked_tol(tol)
        if start is not None and not isinstance(start, HouseholdSolution):
            raise InputError(f"start must be an earlier solution; got {type(start).__name__}.")
        guess = None if start is None else start._steady
        if self.beta * (1 + self.r) >= 1:
            return HouseholdSolution(self, solve_policy_on_grid(problem, grid, tol, guess))

        def solve(steady: Steady, tol: float) -> Steady:
            return solve_steady(problem, steady, tol)

        steady = solve_on_grid(solve, lambda: problem, wealth=0.0, grid=grid, tol=tol, start=guess)
        return HouseholdSolution(self, steady)

    @cached_property
    def _problem(self) -> Problem:
        chain = self.income
        return Problem(
            self.beta,
            self.gamma,
            self.r,
            self.borrowing_limit,
            chain.values,
            chain.transition,
            chain.stationary,
        )


@checked
class HouseholdSolution:
    """The policy of a `Household`, its value, and the stationary law of its wealth.

    Tables have shape (node, state): wealth at the start of the period, and that period's income.

    Attributes
    ----------
    household : Household
    grid : ndarray, shape (nodes,)
    converged : bool
        Always true: a solver that fails raises.
    """

    converged = True

    def __init__(self, household: Household, steady: Steady) -> None:
        self.household, self._steady, self._problem = household, steady, household._problem
        self.grid = frozen(household.borrowing_limit + steady.grid)

    def __repr__(self) -> str:
        nodes, states = self._steady.euler.shape
        return f"HouseholdSolution({nodes} nodes up to {self.grid[-1]:.4g}, {states} states)"

    @cached_property
    def saving(self) -> FloatArray:
        """Wealth at the end of the period."""
        return frozen(self.grid[0] + self._saving)

    @cached_property
    def consumption(self) -> FloatArray:
        """Consumption in the period."""
        cash = (1 + self._problem.r) * self._steady.grid[:, None] + self._problem.net_income
        return frozen(cash - self._saving)

    @cached_property
    def equivalent_consumption(self) -> FloatArray:
        """The constant consumption, for ever, that is worth as much as the risky future."""
        return frozen(_value.equivalent_consumption(self._problem, self._steady))

    @cached_property
    def value(self) -> FloatArray:
        """Expected discounted utility: ``(c**(1 - gamma) - 1) / (1 - gamma)``, or of ``log(c)``."""
        beta, gamma = self._problem[:2]
        return frozen(_value.lifetime_utility(self.equivalent_consumption, gamma, 1 / (1 - beta)))

    @property
    def mass(self) -> FloatArray:
        """The stationary histogram (Young, 2010); it sums to one."""
        if (growth := self._problem.beta * (1 + self._problem.r)) >= 1:
            raise NoEquilibriumError(
                f"Wealth has no stationary law: beta (1 + r) is {growth:.6g}, and must be below 1."
            )
        return frozen(self._steady.mass.view())

    @cached_property
    def wealth(self) -> WealthDistribution:
        """The stationary law of wealth."""
        return WealthDistribution.from_points(self.grid, self.mass)

    @property
    def assets(self) -> float:
        """Mean wealth in the stationary law."""
        return float((self.grid @ self.mass).sum())

    @cached_property
    def grid_error(self) -> float:
        """The estimated error in the Gini of wealth above the limit or, relatively, in its mean.

        It is the larger of the two, and comes from solving again on every other node.
        """
        steady = self._steady._replace(mass=self.mass.copy())
        coarse = solve_steady(self._problem, steady.regrid(every_other(steady.grid)), 1e-8)
        return grid_error(self._problem, steady, coarse)

    def consume(self, assets: ArrayLike, states: ArrayLike) -> FloatArray:
        """Return consumption at any wealth and income-state indices; the two broadcast."""
        above = array("assets", assets) - self.grid[0]
        if (above < 0).any():
            raise InputError(f"assets must be at least the borrowing limit, {self.grid[0]:g}.")
        return self._choose(above, checked_states(states, self.household.income.n))[0]

    def euler_errors(self) -> EulerErrors:
        """Measure the relative error of the Euler equation midway between the nodes."""
        beta, gamma, r = self._problem[:3]
        grid, mass = self._steady.grid, self._steady.mass
        states = np.arange(mass.shape[1])
        today, saving = self._choose(0.5 * (grid[:-1] + grid[1:])[:, None], states)
        expected = sum(
            chances * (self._choose(saving, state)[0] / today) ** -gamma
            for state, chances in zip(states, self._problem.transition.T, strict=True)
        )
        errors = 1 - (beta * (1 + r) * expected) ** (-1 / gamma)
        return EulerErrors.of(np.asarray(errors), saving > 0, mass[:-1] + mass[1:])

    def simulate(self, n: int, periods: int, *, seed: Seed = None) -> Panel:
        """Draw ``n`` households from the stationary law, and follow them for ``periods``."""
        rng, chain = generator(seed), self.household.income
        n, periods = panel_shape(count("n", n, at_most=10**8), periods, tables=6)
        cells = draw_states(self.mass.ravel(), rng.random(n))
        nodes, first = np.divmod(cells, chain.n)
        states = chain.simulate(periods, people=n, start=first, seed=rng)
        above, consumption = np.empty((periods + 1, n)), np.empty((periods, n))
        above[0] = self._steady.grid[nodes]
        for t in range(periods):
            consumption[t], above[t + 1] = self._choose(above[t], states[:, t])
        wealth, income = self.grid[0] + above.T, chain.values[states]
        return Panel(
            states=states,
            earnings=income,
            income=income,
            assets=wealth[:, :-1],
            saving=wealth[:, 1:],
            consumption=consumption.T,
        )

    def summary(self) -> Summary:
        """Return the parameters, the stationary law if there is one, and the accuracy, as text."""
        figures = dict(self.household.parameters)
        if self._problem.beta * (1 + self._problem.r) < 1:
            figures["mean_consumption"] = float(np.sum(self.mass * self.consumption))
            figures["mean_wealth"] = self.assets
            figures |= statistics_if_defined(self.wealth.inequality)
            figures["mass_at_limit"] = self.wealth.mass_at_limit
            figures["grid_error"] = self.grid_error
        return listing(repr(self), figures | {"euler_error": self.euler_errors().mean})

    @cached_property
    def _saving(self) -> FloatArray:
        """Measured from the limit."""
        return saving_policy(self._problem, self._steady.grid, self._steady.euler)[0]

    def _choose(self, above: FloatArray, states: Any) -> tuple[FloatArray, FloatArray]:
        """Consumption and saving, with wealth and saving measured from the limit."""
        problem, (grid, euler, _) = self._problem, self._steady
        cash = (1 + problem.r) * above + problem.net_income[states]
        slopes = np.full(euler.shape[1], 1 - problem.limiting_mpc)
        indices = np.broadcast_to(states, np.shape(cash)).flatten()
        saving = saving_at(euler.T.copy() + grid, grid, slopes, indices, np.ravel(cash))
        saving = saving.reshape(np.shape(cash))
        return cash - saving, saving
