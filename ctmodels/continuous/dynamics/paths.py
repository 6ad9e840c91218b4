"""The perfect-foresight path of prices that clears every market at every date."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ctmodels._numerics.broyden import updated_jacobian
from ctmodels._typing import FloatArray
from ctmodels.continuous.dynamics.clock import Clock
from ctmodels.continuous.dynamics.linear import Economy, Linearization, Point
from ctmodels.continuous.dynamics.stepping import Stepper, divide
from ctmodels.continuous.problem import HouseholdProblem
from ctmodels.continuous.scheme.solver import STEP_TOLERANCE, Solver
from ctmodels.continuous.stationary.totals import totals
from ctmodels.errors import ConvergenceError, InputError, NoEquilibriumError

_REPEATS = 2  # of the modes: Broyden's updates make up for a Jacobian that is a little off
_LOOSEST = 3e-3  # the HJB tolerance while markets are far from clearing
_BACKTRACKS = 8  # of a step that does too much harm
_SHORTENING = 0.3
_HARM = 2.0  # a step may raise the imbalances by this factor, since the Jacobian learns from it
_TO_BOUND = 0.8  # the most of the way to a bound on r that one step may go
_SETTLED = 1e-4  # the imbalance below which the slope of demand no longer changes enough to matter
_RATE_SCALE = 0.1  # a change in r that counts as much as one of an unknown's own scale
_HIGHEST_RATE = 100.0  # a bound on r that never binds


class Start(NamedTuple):
    """Where households are at date 0. Each type's masses sum to 1.

    ``held`` has them on the nodes (see ``stepping``), and ``mass`` as the chain's states did just
    before. ``beyond`` is the wealth past the grid, by type and state.
    """

    held: FloatArray
    mass: FloatArray
    beyond: FloatArray


class Trial(NamedTuple):
    """Paths of prices, and the imbalances that they leave; both have shape (markets, dates + 1)."""

    prices: FloatArray
    gaps: FloatArray
    points: list[Point]


class HouseholdPaths:
    """Households' choices and their distribution, for given paths of prices.

    ``log_c``, ``mass`` and ``beyond`` have one leading entry a date, and ``value`` two more for the
    steady state that follows.
    """

    def __init__(
        self,
        terminal: Solver,
        economy: Economy,
        clock: Clock,
        columns: Mapping[str, FloatArray],
        start: Start,
    ) -> None:
        self.terminal, self.economy, self.clock, self.start = terminal, economy, clock, start
        self.stepper, dates = Stepper(terminal), clock.times.size
        self._values = [{name: float(x[n]) for name, x in columns.items()} for n in range(dates)]
        self._economies = [economy._at(**own) if own else economy for own in self._values]
        names = ("borrowing_limit", *economy._stocks)
        drifts = clock.drift(np.array([[e._value(n) for n in names] for e in self._economies]))
        self._repaying = drifts[:, 0].tolist()
        self._drifts = [dict(zip(names[1:], row, strict=True)) for row in drifts[:, 1:].tolist()]
        self.log_c, self.mass = np.empty((2, dates, *terminal.mass.shape))
        self.value = np.empty((dates + 2, *terminal.mass.shape))
        self.beyond, self.value[dates:] = np.zeros((dates, *terminal.shape)), terminal.value
        self.problems: list[HouseholdProblem] = []
        self.rough: set[int] = set()  # the dates at which the value function's step is first order
        self.warm, self._efficiency = False, self._efficiencies()

    def attempt(self, prices: FloatArray, tol: float) -> list[Point]:
        """Solve the HJB equation to ``tol``, then move the distribution, and return each date."""
        economies, unknowns, rates = self._economies, self.economy._unknowns, prices[0].tolist()
        if unknowns:
            dated = zip(self._values, prices[1:].T.tolist(), strict=True)
            economies = [
                self.economy._at(**a, **dict(zip(unknowns, b, strict=True))) for a, b in dated
            ]
        households = [economy.household(r) for economy, r in zip(economies, rates, strict=True)]
        # The nodes move with the limit, so staying on a node means repaying as fast as it tightens.
        self.problems = [
            problem._replace(income=problem.income - speed) if speed else problem
            for problem, speed in zip(
                (h._problem() for h in households), self._repaying, strict=True
            )
        ]
        self._backward(tol)
        means = self._forward(households if unknowns else None)
        return [Point(*own) for own in zip(economies, rates, means, self._drifts, strict=True)]

    def at(self, date: int) -> Solver:
        """Return a solver that holds a date's problem and policy, until the next call."""
        return self.stepper.choose(self.problems[date], self.log_c[date])

    def _backward(self, tol: float) -> None:
        solver, value, warm, revised = self.stepper.solver, self.value, self.warm, 0.0
        solver.log_c[:], self.warm = self.terminal.log_c, False
        for n, (now, _, after) in reversed(list(enumerate(self.clock.backward.tolist()))):
            if warm:  # The last sweep's choice, revised as the next date's was.
                np.add(self.log_c[n], revised, out=solver.log_c)
            future = value[n + 1] + (after / now) * (value[n + 1] - value[n + 2])
            if n in self.rough or not self.stepper.back(self.problems[n], now, future, tol):
                self._rough_step(n, tol)
            revised = solver.log_c - self.log_c[n] if warm else 0.0
            self.log_c[n], value[n] = solver.log_c, solver.value
        self.warm = True

    def _rough_step(self, n: int, tol: float) -> None:
        """Take a first-order step, which keeps the value function concave, now and in later sweeps.

        Before a foreseen jump in income, consumption has a sharp front near the borrowing limit,
        across which the second-order step overshoots.
        """
        times, solver = self.clock.times, self.stepper.solver
        if n not in self.rough:
            solver.log_c[:] = self.log_c[n + 1] if n + 1 < times.size else self.terminal.log_c
            self.rough.add(n)
        per_step = 1.0 / np.diff(times)[min(n, times.size - 2)]
        if not self.stepper.back(self.problems[n], per_step, self.value[n + 1], tol, at_nodes=True):
            raise ConvergenceError(f"The HJB equation did not converge at year {times[n]:g}.")

    def _forward(self, households: list | None) -> list[dict[str, float]]:
        shares, means = self.terminal.problem.type_shares, []
        held = before = self.start.held
        self.beyond[0] = self.start.beyond
        for n, (now, _, earlier) in enumerate(self.clock.forward.tolist()):
            solver, beyond = self.at(n), self.beyond[n]
            if n:
                lead, last = earlier / now, self.beyond[n - 1]
                held, before = held + lead * (held - before), held
                beyond[:] = last + lead * (last - self.beyond[max(n - 2, 0)])
                self.stepper.on(now, held, beyond, self.mass[n])
            else:
                mass = divide(self.stepper.lean, solver.policy, held[..., None], transposed=True)
                self.mass[0] = mass[..., 0]
            wealth = float(shares @ (solver.grid @ held + beyond).sum(axis=1))
            means.append({"wealth": wealth, "efficiency": self._efficiency[n]})
            if households:
                means[n] |= totals(
                    households[n], solver, self.mass[n] * shares[:, None, None], beyond
                )
        return means

    def _efficiencies(self) -> list[float]:
        """Return each date's mean income level, over the long-run mean of that date's process."""
        shares = before = self.terminal.problem.type_shares @ self.start.held.sum(axis=1)
        ratios = []
        for economy, (now, _, earlier) in zip(self._economies, self.clock.forward, strict=True):
            income = economy.income
            death = economy.parameters.get("death_rate", self.terminal.problem.death_rate)
            if now:
                step = (now + death) * np.eye(shares.size) - income.generator.T
                inflow = now * shares + earlier * (shares - before) + death * income.stationary
                shares, before = np.linalg.solve(step, inflow), shares
            ratios.append(float(shares @ income.levels / income.mean))
        return ratios


class PathFinder:
    """Newton's method on the paths of prices.

    The Jacobian starts as the steady state's and gets Broyden's updates. Only the slope of the
    demand for assets, which is known at each date, is kept exact.
    """

    def __init__(
        self, sweeper: HouseholdPaths, r: float, nearby: "PathFinder | None" = None
    ) -> None:
        self.sweeper, economy, dates = sweeper, sweeper.economy, sweeper.clock.times.size
        self._steady = np.array([r, *map(economy._value, economy._unknowns)])[:, None]
        self._scales = np.repeat(
            [_RATE_SCALE, *(economy._scale(n, r) for n in economy._unknowns)], dates
        )
        self._low, self._high = np.array([e.rate_bounds() for e in sweeper._economies], float).T
        # An upper bound of 1 is only where the search for a steady state ends.
        self._high[self._high == 1.0] = _HIGHEST_RATE
        self._first = np.repeat(self._steady, dates, axis=1)
        if nearby is None:
            linear = Linearization(sweeper.terminal, economy, r, sweeper.clock, _REPEATS)
            self._elastic, self._matrix = linear.elastic, linear.matrix()
            self._slopes = np.full(dates, _demand_slope(linear.point))
        else:
            self._elastic, self._matrix = nearby._elastic, nearby._matrix.copy()
            self._slopes, sweeper.warm = nearby._slopes, True
            self._first += nearby.trial.prices - nearby._steady
            sweeper.log_c[:] = nearby.sweeper.log_c + (
                sweeper.terminal.log_c - nearby.sweeper.terminal.log_c
            )
        self._first[0] = np.clip(self._first[0], self._low + 1e-3, self._high - 1e-3)

    def solve(self, tol: float, max_iter: int) -> int:
        """Leave the path in ``trial``, and return the number of Newton steps."""
        self._tightest = min(max(0.1 * math.sqrt(tol), STEP_TOLERANCE), _LOOSEST)
        iteration, worst = 0, math.inf
        try:
            self.trial = trial = self._try(self._first, 1.0)
            for iteration in range(max_iter + 1):
                if (worst := float(np.abs(trial.gaps).max())) <= tol:
                    self._check_solvency(cleared=True)
                    return iteration
                if iteration == max_iter or (new := self._step(trial, worst)) is None:
                    break
                self.trial = trial = new
        except ConvergenceError:
            self._check_solvency(cleared=False)
            raise
        self._check_solvency(cleared=False)
        raise ConvergenceError(
            f"The price path did not converge: markets are out by up to {worst:.1e} of wealth "
            f"after {iteration} steps. Try a smaller or slower change, more dates, or a larger "
            "max_iter."
        )

    def _try(self, prices: FloatArray, distance: float) -> Trial:
        points = self.sweeper.attempt(prices, min(max(0.3 * distance, self._tightest), _LOOSEST))
        gaps = np.array([point.imbalances() for point in points]).T
        if not self._elastic:
            gaps[0, 0] = self.sweeper.clock.first_from_next() @ prices[0, :3]
        return Trial(prices, gaps, points)

    def _step(self, trial: Trial, worst: float) -> Trial | None:
        """Take one step, shortened until it does no great harm, and update the Jacobian."""
        if self._elastic and worst > _SETTLED:
            slopes = np.array([_demand_slope(p) for p in trial.points])
            dates = range(len(trial.points))
            self._matrix[dates, dates] += self._slopes - slopes
            self._slopes = slopes
        step = -np.linalg.solve(self._matrix, trial.gaps.ravel()).reshape(trial.prices.shape)
        rates = trial.prices[0]
        step[0] = np.clip(step[0], *(_TO_BOUND * (x - rates) for x in (self._low, self._high)))
        rough = len(self.sweeper.rough)
        for _ in range(_BACKTRACKS):
            try:
                new = self._try(trial.prices + step, worst)
                if len(self.sweeper.rough) > rough:  # The equations changed: nothing to compare.
                    return new
                if np.linalg.norm(new.gaps) < _HARM * np.linalg.norm(trial.gaps):
                    break
            except (ConvergenceError, InputError):  # An instrument may leave its range.
                pass
            step = _SHORTENING * step
        else:
            return None
        change = (new.gaps - trial.gaps).ravel()
        self._matrix = updated_jacobian(self._matrix, step.ravel(), change, self._scales)
        return new

    def _check_solvency(self, *, cleared: bool) -> None:
        """Raise if the poorest cannot consume at some date of the last path that was tried.

        Debt that they cannot service may be why markets have not ``cleared``. Without debt, a lack
        of income on such a path shows only that the search went astray.
        """
        sweeper = self.sweeper
        for year, problem, speed in zip(
            sweeper.clock.times, sweeper.problems, sweeper._repaying, strict=False
        ):
            if (left := problem.solvency()) >= -1e-12 * np.abs(problem.income).max():
                continue
            if left + speed > 0:
                raise NoEquilibriumError(
                    f"At year {year:.3g} the borrowing limit tightens by {speed:.3g} a year, and "
                    f"the poorest borrowers can repay at most {left + speed:.3g} a year. Spread "
                    "its path over more years."
                )
            if problem.limit < 0:
                raise NoEquilibriumError(
                    f"At year {year:.3g} the interest rate, {problem.interest:.4g}, would put the "
                    "borrowing limit below the natural one. Try a smaller change, or a tighter "
                    "limit."
                )
            if cleared:
                raise NoEquilibriumError(
                    f"At year {year:.3g} the poorest households would have an income of "
                    f"{left:.3g} after taxes, and nothing to consume. Try a smaller change, or "
                    "balance the budget by another instrument."
                )


def _demand_slope(point: Point) -> float:
    """Return the derivative in ``r`` of the log of the demand for assets above the limit."""
    economy, r = point.economy, point.r
    step = 1e-6 * min(r - economy.rate_bounds()[0], 1.0)
    less, more = economy.asset_demand(r - step), economy.asset_demand(r)
    return float((more - less) / step / (more - economy.borrowing_limit))
