"""A stationary equilibrium, linearised in the space of paths.

The *inputs* are the interest rate, the economy's other unknowns and its parameters. They move the
households' *totals*, such as mean wealth. In equilibrium the paths of the rate and the unknowns,
here all called *prices*, leave no market out of balance at any date.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ctmodels._typing import FloatArray
from ctmodels.continuous.dynamics import means
from ctmodels.continuous.dynamics.clock import Clock
from ctmodels.continuous.dynamics.households import Inputs, LinearHouseholds, Total
from ctmodels.continuous.dynamics.modes import DatedModes, Modes
from ctmodels.continuous.problem import HouseholdProblem, difference
from ctmodels.continuous.scheme.solver import Solver
from ctmodels.errors import InputError

Economy = Any  # This layer lies below the economies, and knows them only by their methods.
NamedPaths = dict[str, FloatArray]

# Two inputs that are no field of an economy: the wage alone, and an equal sum paid to everyone.
WAGE, LUMP_SUM = "w", "lump_sum"
REPEATS = 5  # of each mode's rate; every further one cuts the error about tenfold
_STEP = 1e-5  # of a central difference, relative to the size of what is moved


class Point(NamedTuple):
    """An economy at one date: its interest rate, its totals, and the change in its stocks."""

    economy: Economy
    r: float
    totals: Mapping[str, float]
    drift: Mapping[str, float]

    def demand(self) -> float:
        """Return the demand for assets. Firms' part of it scales with labour efficiency."""
        factor = self.economy._demand_factor(self.totals["efficiency"])
        debt = self.economy._debt
        return float(factor * (self.economy.asset_demand(self.r) - debt) + debt)

    def imbalances(self) -> FloatArray:
        """Return the log of wealth over its demand, both above the limit, and the other gaps."""
        limit = self.economy.borrowing_limit
        held, wanted = (max(x - limit, 1e-300) for x in (self.totals["wealth"], self.demand()))
        gaps = self.economy._gaps(self.r, self.totals, self.drift)
        return np.array([math.log(held) - math.log(wanted), *gaps])


class Linearization:
    """An equilibrium's Jacobians on a clock's dates. Paths have shape (dates, columns)."""

    def __init__(
        self, solver: Solver, economy: Economy, r: float, clock: Clock, repeats: int = REPEATS
    ) -> None:
        self.solver, self.clock, self.prices = solver, clock, ("r", *economy._unknowns)
        problem, self._household = solver.problem, economy.household(r)
        discount, shift = problem.rho + problem.death_rate, 2.0 / clock.times[-1]
        fastest = max(1.0 / clock.times[1], -problem.generator.min(), 100.0 * discount.max())
        memory = Modes.spanning(1.5 * shift, fastest, repeats, shift)
        self.dated = DatedModes(clock, memory, Modes.spanning(discount.min(), fastest, repeats))
        self.households = LinearHouseholds(solver, memory, self.dated.foresight)
        population = self.households.population
        self.accounts = population.totals(self._household, solver)
        self.totals: dict[str, Total] = means.accounts(self._household, solver, population) | {
            "wealth": means.wealth(solver),
            "consumption": means.consumption(solver, population),
            "efficiency": means.efficiency(self._household),
        }
        spent = population.consumption(solver)
        levels = {"wealth": solver.mean, "consumption": spent, "efficiency": 1.0}
        self.point = Point(economy, r, self.accounts | levels, dict.fromkeys(economy._stocks, 0.0))
        self._neighbours: dict[str, tuple[Point, Point, float]] = {}
        self._blocks: list[tuple[list[str], Inputs]] = []
        self._changes: dict[str, tuple[HouseholdProblem, dict[str, float]]] = {}
        self._cores: dict[tuple[str, str], FloatArray] = {}
        self._jacobians: dict[tuple[str, str], FloatArray] = {}

    def around(self, name: str) -> tuple[Point, Point, float]:
        """Return the steady state with a price or parameter a little lower and a little higher."""
        if name not in self._neighbours:
            self._neighbours[name] = self._around(name)
        return self._neighbours[name]

    def _around(self, name: str) -> tuple[Point, Point, float]:
        point, economy = self.point, self.point.economy
        if name == "r":
            low, high = economy.rate_bounds()
            step = _STEP * min(point.r - low, high - point.r, 1.0)
            return point._replace(r=point.r - step), point._replace(r=point.r + step), 2.0 * step
        value, step, ends = economy._value(name), _STEP * economy._scale(name, point.r), []
        for moved in (value - step, value + step):
            try:
                ends.append((moved, point._replace(economy=economy._at(**{name: moved}))))
            except InputError:  # At the edge of the values allowed, the difference is one-sided.
                ends.append((value, point))
        return ends[0][1], ends[1][1], ends[1][0] - ends[0][0]

    def by_input(self, function: Callable[[Point], Any], name: str) -> Any:
        """Return the derivative of a function of one date in a price or parameter."""
        below, above, step = self.around(name)
        return (function(above) - function(below)) / step

    def by_totals(self, function: Callable[[Point], Any], names: Iterable[str]) -> dict[str, Any]:
        """Return a function's derivatives in those totals on which it depends."""
        point, slopes = self.point, {}
        for name in names:
            level = point.totals[name]
            step = _STEP * (abs(level) + point.totals["consumption"] * (name != "efficiency"))
            ends = [point._replace(totals={**point.totals, name: level + x}) for x in (-step, step)]
            if np.any(slope := (function(ends[1]) - function(ends[0])) / (2.0 * step)):
                slopes[name] = slope
        return slopes

    def moves_efficiency(self, name: str) -> bool:
        """Say whether an input shifts households between income states."""
        change = self._change(name)[0]
        return bool(np.any(change.generator) or change.death_rate * np.any(change.newborn_states))

    def prepare(self, totals: Iterable[str], inputs: Iterable[str]) -> None:
        """Compute the cores of all these pairs. Four totals, or four inputs, cost what one does."""
        inputs, known = list(dict.fromkeys(inputs)), [n for ns, _ in self._blocks for n in ns]
        for names in _fours([name for name in inputs if name not in known]):
            block = self.households.inputs([self._change(name)[0] for name in names])
            self._blocks.append((names, block))
        missing = [(t, n) for t in totals for n in inputs if (t, n) not in self._cores]
        wanted = {name for _, name in missing}
        blocks = [(names, block) for names, block in self._blocks if wanted.intersection(names)]
        names = [name for own, _ in blocks for name in own]
        for four in _fours(list(dict.fromkeys(total for total, _ in missing))):
            cores = self.households.cores([self.totals[t] for t in four], [b for _, b in blocks])
            for total, own in zip(four, cores, strict=True):
                for name, core in zip(names, own, strict=True):
                    core[-1, -1] += self._change(name)[1].get(total, 0.0)
                    self._cores[total, name] = core

    def core(self, total: str, name: str) -> FloatArray:
        """Return the core (see :class:`DatedModes`) from an input to a total."""
        self.prepare([total], [name])
        return self._cores[total, name]

    def jacobian(self, total: str, name: str) -> FloatArray:
        """Return a total's response at each date (row) to one input at each date (column)."""
        if (total, name) not in self._jacobians:
            self._jacobians[total, name] = self.dated.jacobian(self.core(total, name))
        return self._jacobians[total, name]

    def respond(self, totals: Sequence[str], paths: NamedPaths) -> NamedPaths:
        """Return the paths of some totals, given those of some inputs."""
        self.prepare(totals, paths)
        modes = np.concatenate([self.dated.anticipated(path) for path in paths.values()], axis=1)
        cores = {total: np.hstack([self._cores[total, name] for name in paths]) for total in totals}
        return {total: self.dated.remembered(core @ modes) for total, core in cores.items()}

    @cached_property
    def markets(self) -> dict[str, FloatArray]:
        """The derivatives of :meth:`Point.imbalances` in the totals that prices can move."""
        return self.by_totals(Point.imbalances, ["wealth", *self.accounts])

    @cached_property
    def elastic(self) -> bool:
        """Whether the demand for assets depends on ``r``; if not, it cannot set ``r`` at date 0."""
        return bool(self.by_input(Point.demand, "r"))

    def matrix(self) -> FloatArray:
        """Return the imbalances' Jacobian in the prices, with a block of dates for each."""
        self.prepare(self.markets, self.prices)
        matrix = np.hstack([self._imbalances(name, None) for name in self.prices])
        if not self.elastic:
            matrix[0, :3] = self.clock.first_from_next()
        return matrix

    def clear(self, name: str, path: FloatArray | None) -> NamedPaths:
        """Return the prices' paths that go with a parameter's; for ``None``, with each date's."""
        from scipy.linalg import lu_solve

        self.prepare(self.markets, [*self.prices, name])
        prices = lu_solve(self._factors, -self._imbalances(name, path), check_finite=False)
        return dict(zip(self.prices, np.split(prices, len(self.prices)), strict=True))

    def in_equilibrium(self, total: str, name: str, prices: NamedPaths) -> FloatArray:
        """Return a total's Jacobian in a parameter, given the prices' from :meth:`clear`."""
        if total == "wealth" and self.elastic and not self.moves_efficiency(name):
            # Wealth is then its demand, which saves a product of matrices.
            moved: Any = sum(self.by_input(Point.demand, price) * x for price, x in prices.items())
            moved.flat[:: len(moved) + 1] += self.by_input(Point.demand, name)
            return moved
        moved = sum(self.jacobian(total, price) @ x for price, x in prices.items())
        return moved + self.jacobian(total, name)

    @cached_property
    def _factors(self) -> Any:
        from scipy.linalg import lu_factor

        return lu_factor(self.matrix(), check_finite=False)

    def _imbalances(self, name: str, path: FloatArray | None) -> FloatArray:
        """Return the imbalances that one input's path makes, with the others at rest."""
        slopes, point = dict(self.markets), self.point
        if self.moves_efficiency(name):
            slopes |= self.by_totals(Point.imbalances, ["efficiency"])
        if path is None:
            totals = {total: self.jacobian(total, name) for total in slopes}
            path = np.eye(self.clock.times.size)
        else:
            totals = self.respond(list(slopes), {name: path})
        gaps = self.by_input(Point.imbalances, name)[:, None, None] * path
        for total, slope in slopes.items():
            gaps += slope[:, None, None] * totals[total]
        if name in point.drift:
            step = _STEP * point.economy._scale(name, point.r)
            moved = point._replace(drift={**point.drift, name: step}).imbalances()
            gaps += ((moved - point.imbalances()) / step)[:, None, None] * self.clock.drift(path)
        gaps[0, 0] *= self.elastic
        return gaps.reshape(-1, path.shape[1])

    def _change(self, name: str) -> tuple[HouseholdProblem, dict[str, float]]:
        """Return an input's effect on the problem, and on the accounts at given choices."""
        if name == LUMP_SUM:
            return HouseholdProblem(income=np.ones(self.solver.shape)), {}
        if name not in self._changes:
            if name == WAGE:
                wage, step = self._household.w, 2.0 * _STEP * self._household.w
                ends = [self._household.replace(w=wage + x * step) for x in (-0.5, 0.5)]
            else:
                *points, step = self.around(name)
                ends = [point.economy.household(point.r) for point in points]
            change = difference(ends[1]._problem(), ends[0]._problem(), step)
            population, direct = self.households.population, {}
            if self.accounts:
                less, more = (population.totals(end, self.solver) for end in ends)
                direct = {total: (more[total] - less[total]) / step for total in self.accounts}
            states = population.mass.sum(axis=(0, 1))
            less_able, abler = (states @ means.efficiency(end).by_mass for end in ends)
            self._changes[name] = change, direct | {"efficiency": (abler - less_able) / step}
        return self._changes[name]


def _fours(names: list[str]) -> list[list[str]]:
    return [names[start : start + 4] for start in range(0, len(names), 4)]
