"""An economy's path to its stationary equilibrium, with perfect foresight."""

import copy
import warnings
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ctmodels import _checks
from ctmodels._arguments import checked
from ctmodels._summary import Summary
from ctmodels._typing import FloatArray
from ctmodels.continuous.dynamics import schedule
from ctmodels.continuous.dynamics.clock import Clock
from ctmodels.continuous.dynamics.linear import Economy
from ctmodels.continuous.dynamics.paths import HouseholdPaths, PathFinder
from ctmodels.continuous.dynamics.schedule import ARRIVED, Calendar
from ctmodels.continuous.dynamics.stepping import held_by
from ctmodels.continuous.results.aggregates import aggregates_at
from ctmodels.continuous.results.endpoints import Gains, baseline_on, find_ends
from ctmodels.continuous.scheme import fokker_planck, readout
from ctmodels.continuous.scheme.solver import MAX_BLOCK_ENTRIES, Solver
from ctmodels.continuous.stationary.totals import Population
from ctmodels.distribution import WealthDistribution
from ctmodels.errors import InputError, ModelWarning, caller_level
from ctmodels.inequality import statistics_if_defined

if TYPE_CHECKING:
    import pandas as pd

_NOISE = 1e-7  # a movement in r, or a relative one in wealth, that is only the solver's error
_PILED = 1e-4  # the share of wealth on the last node beyond which the grid is too short


@checked
class Transition:
    """The equilibrium path that :meth:`Economy.transition` returns.

    Attributes
    ----------
    times : ndarray, shape (dates + 1,)
        In years, from 0. Date 0 is the instant after households learn of the path.
    r, capital : ndarray, shape (dates + 1,)
        The interest rate, and mean wealth less any public debt.
    grid : ndarray, shape (nodes,)
        The nodes of the long run. Where the borrowing limit has a path, all nodes move with it.
    limits : ndarray, shape (dates + 1,)
        The borrowing limit.
    terminal, baseline : Equilibrium
        Where the path ends, and what welfare is measured from: the equilibrium in which it starts,
        or the terminal one where the start is a distribution.
    residuals : ndarray, shape (dates,)
        Supply less demand in the asset market, from date 1.
    iterations : int
        Newton steps on the paths of prices.
    converged : bool
        Always true: a path that is not found raises.
    """

    converged = True
    times: FloatArray
    _finder: PathFinder

    def __init__(
        self,
        economy: Economy,
        initial: Any,
        calendar: Calendar,
        grid: ArrayLike | None,
        scheme: str,
        tol: float,
        max_iter: int,
        guess: "Transition | None" = None,
    ) -> None:
        limit = economy._at(**schedule.first_values(calendar.paths)).borrowing_limit
        ends = find_ends(economy, initial, limit, grid, scheme)
        self.terminal, self.baseline, self._start, self._first_law = ends
        self.grid, self._shares = self.terminal.grid, self.terminal._solver.problem.type_shares
        problem = self.terminal._solver.problem
        simple = problem.plain and problem.shape[0] == 1 and not economy._unknowns
        if simple and "borrowing_limit" not in calendar.paths:  # Users index these by the year.
            calendar.start_equal()
        self._check_start(calendar, stationary=not isinstance(initial, WealthDistribution))
        for attempt in range(schedule.TRIES):
            last = not calendar.may_lengthen or attempt == schedule.TRIES - 1
            clock = calendar.clock(problem, schedule.LONGER**attempt)
            columns = {n: schedule.tabulate(n, x, clock.times) for n, x in calendar.paths.items()}
            if last or not schedule.unfinished(self.terminal.economy, columns):
                schedule.check_endings(self.terminal.economy, columns)
                self._solve(clock, columns, tol, max_iter, guess)
                if last or self._still_away() <= ARRIVED:
                    break
        self._warn()

    def _check_start(self, calendar: Calendar, *, stationary: bool) -> None:
        """Refuse a jump in public debt, and warn of jumps under a fixed supply of assets."""
        economy, before, r = self.terminal.economy, self.baseline.economy, self.terminal.r
        first = economy._at(**schedule.first_values(calendar.paths))
        wealth = float(
            self._shares @ (self._start.beyond + self.grid @ self._start.held).sum(axis=1)
        )
        wealth += first.borrowing_limit - self.grid[0]
        tiny = 1e-6 * (wealth - first.borrowing_limit)
        for name in {*before._stocks, *economy._stocks} if stationary else ():
            old, new = (e._value(name) if name in e._stocks else 0.0 for e in (before, first))
            if abs(new - old) > tiny:
                raise InputError(
                    f"{name} cannot jump from {old:g} to {new:g}: it changes only through "
                    f"deficits. Give it a path that starts at {old:g}, as with "
                    f"{schedule.ramp(name, old, economy.parameters.get(name, 0.0))}."
                )
        demand = first.asset_demand(r)
        if first.asset_demand(r - 1e-6) != demand:
            return
        if abs(demand - wealth) > 100.0 * tiny:
            message = (
                f"Households start with {wealth:.4g} but must hold {demand:.4g} at once, so the "
                "first interest rates depend on the length of the steps. Give the supply of assets "
                "a path that starts at their wealth."
            )
        elif calendar.has_jump(self.terminal._solver.problem):
            message = (
                "With a fixed supply of assets, the interest rate spikes where a path jumps, by an "
                "amount that depends on the length of the steps. Make the path continuous."
            )
        else:
            return
        calendar.make_equal()
        warnings.warn(message, ModelWarning, stacklevel=caller_level())

    def _solve(
        self,
        clock: Clock,
        columns: dict[str, FloatArray],
        tol: float,
        max_iter: int,
        guess: "Transition | None",
    ) -> None:
        economy, solver = self.terminal.economy, self.terminal._solver
        size = (clock.times.size - 1) * solver.mass.size
        _checks.count("dates times nodes times states", size, at_most=MAX_BLOCK_ENTRIES)
        self._sweeper = sweeper = HouseholdPaths(solver, economy, clock, columns, self._start)
        nearby = None
        if guess is not None and np.array_equal(guess.times, clock.times):
            alike = guess.terminal.economy._unknowns == economy._unknowns
            if alike and guess._sweeper.mass.shape == sweeper.mass.shape:
                nearby = guess._finder
        self._finder = PathFinder(sweeper, self.terminal.r, nearby)
        self.times, self.iterations = clock.times, self._finder.solve(tol, max_iter)
        self.r, self._points = self._finder.trial.prices[0], self._finder.trial.points
        self._wealth = np.array([point.totals["wealth"] for point in self._points])
        self.capital = self._wealth - [point.economy._debt for point in self._points]
        self.limits = np.array([problem.limit for problem in sweeper.problems])
        self.residuals = (self._wealth - [point.demand() for point in self._points])[1:]

    def _still_away(self) -> float:
        """Return how far wealth or ``r`` ends from the long run, over how far it ever was."""
        mean = self.terminal._solver.mean
        return max(
            schedule.still_away(self._wealth - mean, _NOISE * (mean - self.grid[0])),
            schedule.still_away(self.r - self.terminal.r, _NOISE),
        )

    def _warn(self) -> None:
        if (share := self._still_away()) > ARRIVED:
            message = (
                f"After {self.times[-1]:g} years, wealth or the interest rate still has "
                f"{share:.0%} of its largest movement left. Lengthen the horizon, or leave it out."
            )
            warnings.warn(message, ModelWarning, stacklevel=caller_level())
        solver = self.terminal._solver
        piled = (self._sweeper.mass[:, :, -1].sum(axis=2) @ self._shares).max() * np.ptp(self.grid)
        if piled > _PILED * (solver.mean - self.grid[0]) and not solver.problem.unbounded:
            message = "Wealth piles up at the grid's last node on the way. Give a longer grid."
            warnings.warn(message, ModelWarning, stacklevel=caller_level())

    @cached_property
    def _mass(self) -> FloatArray:
        """Each type's masses, none of them negative.

        Beside a sharp edge, such as a new atom, any second-order method dips below zero. The
        nearest nodes make up for that here.
        """
        mass = np.concatenate([[self._start.mass], self._sweeper.mass[1:]])
        for from_top in mass[:, :, ::-1]:
            above = from_top.cumsum(axis=1)
            rising = np.minimum(
                np.maximum.accumulate(np.maximum(above, 0.0), axis=1), above[:, -1:]
            )
            from_top += np.diff(rising - above, axis=1, prepend=0.0)
        return np.maximum(mass, 0.0, out=mass)

    @cached_property
    def mass(self) -> FloatArray:
        """The probability of each node and state, shape (dates + 1, nodes, states)."""
        return readout.side_by_side(self._mass * self._shares[:, None, None])

    def _solver_at(self, date: int) -> Solver:
        """Return a solver that holds a date's policy and distribution, until the next call."""
        solver = self._sweeper.at(date)
        solver.mass[:] = self._mass[date] if date else self._sweeper.mass[0]
        solver.units[:], solver.units[:, fokker_planck.LOG_WEIGHT] = 1.0, 0.0
        solver.beyond = self._sweeper.beyond[date]
        for law in zip(solver.policy, solver.mass, solver.units, solver.bins, strict=True):
            fokker_planck.spread(solver.nodes, *law, solver.kink, solver.states)
        return solver

    @cached_property
    def wealth(self) -> list[WealthDistribution]:
        """The law of wealth at each date."""
        laws = [self._first_law]
        for date in range(1, self.times.size):
            solver = copy.copy(self._solver_at(date))
            # Past the grid, the tail is given the shape that it has in the long run.
            solver.grid, solver.problem = solver.grid.copy(), self.terminal._solver.problem
            laws.append(readout.wealth(solver))
        return laws

    @cached_property
    def aggregates(self) -> "pd.DataFrame":
        """Prices, quantities, any government's budget, inequality and welfare, one row a date.

        Flows are yearly rates at the date. ``welfare`` is the permanent change in everyone's
        consumption, in the baseline, that would give the same mean value as the date has.
        """
        import pandas as pd

        rows, sweeper, shares = [], self._sweeper, self._shares[:, None, None]
        value, worth = (np.vdot(shares * self._start.held, x) for x in self._baseline)
        for date, (point, law) in enumerate(zip(self._points, self.wealth, strict=True)):
            solver, mass = sweeper.at(date), shares * sweeper.mass[date]
            spent = Population.of(solver, mass, sweeper.beyond[date]).consumption(solver)
            row = aggregates_at(point._replace(totals={**point.totals, "consumption": spent}))
            change = np.vdot(held_by(solver, mass), sweeper.value[date]) - value
            gain = self._gains.share(change / worth) if self._same_tastes else np.nan
            rows.append(row | statistics_if_defined(law.inequality) | {"welfare": gain})
        return pd.DataFrame(rows, index=pd.Index(self.times, name="year"))

    @cached_property
    def value(self) -> FloatArray:
        """The value function on learning of the path, shape (nodes, states)."""
        return readout.value_function(self._sweeper.problems[0], self._sweeper.value[0])

    @cached_property
    def welfare(self) -> FloatArray:
        """Each household's gain on learning of the path, shape (nodes, states).

        It is the permanent change in consumption, as a fraction, that would do as much in the
        baseline. It is NaN if preferences change.
        """
        return readout.side_by_side(self._gains.each())

    @cached_property
    def _baseline(self) -> tuple[FloatArray, FloatArray]:
        moved = self.limits[0] != self.grid[0]
        return baseline_on(
            self.baseline, self.grid - self.grid[0] + self.limits[0] if moved else self.grid
        )

    @cached_property
    def _gains(self) -> Gains:
        value, worth = self._baseline
        change = self._sweeper.value[0] - value if self._same_tastes else np.nan * value
        return Gains(change, worth, self.baseline.household.gamma)

    @cached_property
    def _same_tastes(self) -> bool:
        dated = {id(point.economy): point for point in self._points}.values()
        households = [self.baseline.household, self.terminal.household]
        tastes = [
            [h.gamma, h.death_rate, h.frisch or 0.0, h.disutility or 0.0, *h._discount_rates().flat]
            for h in households + [point.economy.household(point.r) for point in dated]
        ]
        return np.allclose(tastes, tastes[0], rtol=1e-12, atol=0.0)

    def percentiles(self, q: Sequence[float] = (0.1, 0.5, 0.9, 0.99)) -> "pd.DataFrame":
        """Return the quantiles of wealth at the probabilities ``q``, one row a date."""
        import pandas as pd

        q = np.atleast_1d(q).tolist()
        rows = [law.ppf(q) for law in self.wealth]
        return pd.DataFrame(rows, index=pd.Index(self.times, name="year"), columns=q)

    def summary(self) -> Summary:
        """Return the aggregates at a few dates, and how well markets clear, as text."""
        nearest = [
            np.abs(self.times - year).argmin() for year in (0, 1, 5, 20, 100, self.times[-1])
        ]
        rows = self.aggregates.iloc[sorted(set(nearest))].dropna(axis=1, how="all")
        table = rows.rename(index="{:.4g}".format).T
        return Summary.of(
            table.to_string(float_format="{:.4g}".format, na_rep="n/a"),
            f"{self.iterations} Newton steps; markets clear to {np.abs(self.residuals).max():.0e}",
        )

    def __repr__(self) -> str:
        return (
            f"Transition(years={self.times[-1]:g}, dates={self.times.size - 1}, "
            f"capital={self.capital[0]:.6g} to {self.capital[-1]:.6g}, "
            f"largest_residual={np.abs(self.residuals).max():.1e})"
        )
