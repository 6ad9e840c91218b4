"""An economy's path to its stationary equilibrium, with perfect foresight."""

import copy
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ctmodels import _checks
from ctmodels._summary import Summary
from ctmodels._typing import FloatArray
from ctmodels.continuous.dynamics import paths as _paths
from ctmodels.continuous.dynamics.paths import Population
from ctmodels.continuous.results.equilibrium import Equilibrium
from ctmodels.continuous.scheme import fokker_planck, readout
from ctmodels.continuous.scheme.moves import NEAR_LOG
from ctmodels.continuous.scheme.solver import MAX_BLOCK_ENTRIES, Solver
from ctmodels.distribution import WealthDistribution
from ctmodels.errors import InputError, ModelWarning, NoEquilibriumError
from ctmodels.inequality import statistics_if_defined
from ctmodels.mesh import continued
from ctmodels.utility import consumption_equivalent

if TYPE_CHECKING:
    import pandas as pd

Economy = Any  # This layer lies below the economies, and knows them only by their methods.
Paths = Mapping[str, Callable[[float], float] | ArrayLike]


class Transition:
    """The equilibrium path that :meth:`Economy.transition` returns.

    Attributes
    ----------
    times : ndarray, shape (dates + 1,)
        In years, from 0.
    r, capital : ndarray, shape (dates + 1,)
        The interest rate and mean wealth.
    grid : ndarray, shape (nodes,)
    mass : ndarray, shape (dates + 1, nodes, states)
        The probability of each node and state.
    terminal : Equilibrium
        The stationary equilibrium at which the path ends.
    residuals : ndarray, shape (dates,)
        Supply less demand in the asset market, from date 1.
    iterations : int
        Newton steps on the path of interest rates.
    converged : bool
        Always true: a path that is not found raises.
    """

    converged = True

    def __init__(
        self,
        economy: Economy,
        initial: Any,
        paths: Paths,
        times: FloatArray,
        grid: ArrayLike | None,
        scheme: str,
        tol: float,
        max_iter: int,
    ) -> None:
        self.times, dates, dt = times, times.size - 1, float(times[1])
        self.terminal, self._before, start = _end_points(economy, initial, grid, scheme)
        self.grid, solver = self.terminal.grid, self.terminal._solver
        _checks.count(
            "dates times nodes times states", dates * start.mass.size, at_most=MAX_BLOCK_ENTRIES
        )
        self._economies = _economies_along(economy, paths, times)
        self._shares = shares = solver.problem.type_shares
        states, death = shares @ start.mass.sum(axis=1), solver.problem.death_rate
        self._labor = _labor_ratios(self._economies, states, death, dt)
        factors = np.array([economy._demand_factor(ratio) for ratio in self._labor])
        self._sweeper = sweeper = _paths.Sweeper(solver, dates, dt)
        trial, self.iterations = _paths.clear_markets(
            sweeper,
            self._economies[1:],
            factors[1:],
            start,
            (economy, self.terminal.r),
            tol,
            max_iter,
        )
        self._mass = np.concatenate([[start.mass], sweeper.mass])
        self._beyond = np.concatenate([[start.beyond], sweeper.beyond])
        self.mass = readout.side_by_side(self._mass * shares[:, None, None])
        self.residuals, first = trial.supply - trial.demand, float(start.mean(shares))
        self.capital = np.append(first, trial.supply + self.grid[0])
        first_rate = _rate_demanding(self._economies[0], first / factors[0], trial.rates[0])
        self.r = np.append(first_rate, trial.rates)
        self._check()

    def _check(self) -> None:
        limit = self.grid[0]
        for time, problem in zip(self.times[1:], self._sweeper.problems, strict=True):
            if problem.solvency() < -1e-12 * problem.income.max():
                r = problem.interest
                raise NoEquilibriumError(
                    f"At year {time:g} the interest rate, {r:.4g}, would put the borrowing limit "
                    "below the natural one. Try a smaller change, or a tighter limit."
                )
        scale = self.terminal.capital - limit
        if (gap := abs(self.capital[-1] - self.terminal.capital) / scale) > 5e-3:
            message = f"Wealth is still {gap:.1%} from its long-run level. Lengthen the horizon."
            warnings.warn(message, ModelWarning, stacklevel=4)
        piled = self.mass[:, -1].sum(axis=1).max() * (self.grid[-1] - limit)
        if piled > 1e-4 * scale and not self.terminal._solver.problem.unbounded:
            message = "Wealth piles up at the grid's last node on the way. Give a longer grid."
            warnings.warn(message, ModelWarning, stacklevel=4)

    def _at(self, date: int) -> Solver:
        """Return a solver that holds a date's problem and policy."""
        if date == 0:
            return (self._before or self.terminal)._solver
        sweeper, solver = self._sweeper, self._sweeper.solver
        solver.load(sweeper.problems[date - 1])
        solver.policy[:], solver.c[:] = sweeper.policy[date - 1], np.exp(sweeper.log_c[date - 1])
        solver.fill_chain(solver.rows)
        return solver

    @cached_property
    def wealth(self) -> list[WealthDistribution]:
        """The law of wealth at each date."""
        laws, solver = [], copy.deepcopy(self.terminal._solver)
        solver.units[:] = 1.0
        solver.units[:, fokker_planck.LOG_WEIGHT] = 0.0
        for date, mass in enumerate(self._mass):
            solver.policy[:], solver.mass[:] = self._at(date).policy, mass
            solver.beyond = self._beyond[date]
            for law in zip(solver.policy, mass, solver.units, solver.bins, strict=True):
                fokker_planck.spread(solver.nodes, *law, solver.kink, solver.states)
            laws.append(readout.wealth(solver))
        return laws

    @cached_property
    def aggregates(self) -> "pd.DataFrame":
        """Prices, quantities, inequality and welfare, one row a date.

        ``consumption`` is the flow over the interval that ends at the date. ``welfare`` is the
        permanent change in everyone's consumption, in the starting equilibrium, that would give
        the same mean value as the date has.
        """
        import pandas as pd

        rows, baseline = [], self._before or self.terminal
        mean_before = np.vdot(baseline.mass, readout.side_by_side(baseline._solver.value))
        values = np.concatenate([self._sweeper.value, [self.terminal._solver.value]])
        values = readout.side_by_side(values)
        for date, (economy, r) in enumerate(zip(self._economies, self.r.tolist(), strict=True)):
            static, mass = economy.aggregates(r), self.mass[date]
            row = {"r": r, "w": static.get("w", 1.0), "capital": self.capital[date]}
            if "output" in static:
                row["output"] = static["output"] * self._labor[date]
            row["consumption"] = self._consumption(date) if date else np.nan
            row |= statistics_if_defined(self.wealth[date].inequality)
            row["welfare"] = self._equivalent(np.vdot(mass, values[date]), mean_before, pooled=True)
            rows.append(row)
        return pd.DataFrame(rows, index=pd.Index(self.times, name="year"))

    def _consumption(self, date: int) -> float:
        solver = self._at(date)
        on_grid = np.vdot(self.mass[date], readout.side_by_side(readout.spending(solver)[0]))
        return float(on_grid) + readout.consumption_beyond(solver, self._beyond[date])

    @cached_property
    def welfare(self) -> FloatArray:
        """Each household's gain on learning of the path, shape (nodes, states).

        It is the permanent change in consumption, as a fraction, that would do as much in the
        starting equilibrium (the terminal one, where the start is a distribution). It is NaN if
        preferences change.
        """
        before = (self._before or self.terminal)._solver.value
        after = self._sweeper.value[0]
        return self._equivalent(*map(readout.side_by_side, (after, before)), pooled=False)

    def _equivalent(self, value: Any, before: Any, *, pooled: bool) -> Any:
        baseline = self._before or self.terminal
        gamma, annuity = baseline._solver.problem.gamma, baseline._solver.problem.annuity().ravel()
        if not self._same_tastes:
            return value * np.nan
        annuity = baseline.mass.sum(axis=0) @ annuity if pooled else annuity
        return consumption_equivalent(value, before, gamma, annuity * (abs(1 - gamma) < NEAR_LOG))

    @cached_property
    def _same_tastes(self) -> bool:
        ends = [end._solver.problem for end in (self._before or self.terminal, self.terminal)]
        problems = [*self._sweeper.problems, *ends]
        return len({(p.gamma, p.death_rate, p.rho.tobytes()) for p in problems}) == 1

    def percentiles(self, q: Sequence[float] = (0.1, 0.5, 0.9, 0.99)) -> "pd.DataFrame":
        """Return the quantiles of wealth at the probabilities ``q``, one row a date."""
        import pandas as pd

        q = np.atleast_1d(q).tolist()
        rows = [law.ppf(q) for law in self.wealth]
        return pd.DataFrame(rows, index=pd.Index(self.times, name="year"), columns=q)

    def summary(self) -> Summary:
        """Return the aggregates at a few dates, and how well markets clear, as text."""
        last = self.times.size - 1
        rows = self.aggregates.iloc[sorted({0, 1, last // 20, last // 5, last // 2, last})]
        return Summary.of(
            rows.dropna(axis=1, how="all").to_string(float_format="{:.4g}".format, na_rep="n/a"),
            f"{self.iterations} Newton steps; markets clear to {np.abs(self.residuals).max():.0e}",
        )

    def __repr__(self) -> str:
        return (
            f"Transition(years={self.times[-1]:g}, dates={self.times.size - 1}, "
            f"capital={self.capital[0]:.6g} to {self.capital[-1]:.6g}, "
            f"largest_residual={np.abs(self.residuals).max():.1e})"
        )


def _end_points(
    economy: Economy, initial: Any, grid: ArrayLike | None, scheme: str
) -> tuple[Equilibrium, Equilibrium | None, Population]:
    """Return the terminal equilibrium, the initial one on its grid if any, and the first masses."""
    terminal = economy.solve(grid, scheme=scheme)
    if initial is None:
        return terminal, None, Population.stationary(terminal._solver)
    if hasattr(initial, "asset_demand"):
        initial = initial.solve(scheme=scheme)
    law = initial.wealth if isinstance(initial, Equilibrium) else initial
    if not isinstance(law, WealthDistribution):
        raise InputError(
            f"initial must be an economy, an equilibrium or a WealthDistribution; got {initial!r}."
        )
    if law.log_mass.shape[1] != (states := terminal._solver.shape[1]):
        raise InputError(
            f"initial has {law.log_mass.shape[1]} income state(s), and the economy "
            f"{states}. Give the initial distribution by state."
        )
    if grid is None and (reach := 1.5 * (law.ppf(1 - 1e-10) - terminal.grid[0])) > np.ptp(
        terminal.grid
    ):
        terminal = economy.solve(continued(terminal.grid, reach), scheme=scheme)
    if isinstance(initial, Equilibrium) and initial.grid[0] == terminal.grid[0]:
        before = initial.economy.solve(terminal.grid, scheme=scheme)
        return terminal, before, Population.stationary(before._solver)
    _, points, beyond = Population.stationary(terminal._solver)
    laws = initial.wealth_by_type if isinstance(initial, Equilibrium) else [law] * len(points)
    mass = np.array([_onto_nodes(*own) for own in zip(laws, points, strict=True)])
    return terminal, None, Population(mass, points, 0.0 * beyond)


def _onto_nodes(law: WealthDistribution, points: FloatArray) -> FloatArray:
    """Share each cell's mass between the two nearest points, which keeps the mean."""
    centers, masses = law._segments[0], np.exp(law.log_mass)
    if masses[(centers < points.min() - 1e-12) | (centers > points.max())].sum() > 1e-9:
        raise InputError(
            f"Some initial wealth lies outside the grid, [{points.min():g}, {points.max():g}]. "
            "Nobody can start below the borrowing limit; for the top, give a longer grid."
        )
    mass, sources = np.empty(points.shape), np.repeat(centers[:, None], points.shape[1], axis=1)
    _paths.relocate(sources, np.ascontiguousarray(masses), points, mass)
    return mass / mass.sum()


def _economies_along(economy: Economy, paths: Paths, times: FloatArray) -> list[Economy]:
    columns = {}
    for name, path in paths.items():
        _checks.choice("parameter", name, economy.parameters)
        values = _checks.array(name, [path(t) for t in times.tolist()] if callable(path) else path)
        if values.shape != times.shape:
            raise InputError(
                f"The path of {name} needs {times.size} values, one for each date from 0; "
                f"got shape {values.shape}."
            )
        if name == "borrowing_limit":
            raise InputError(
                "The borrowing limit cannot follow a path; change it once, by initial."
            )
        if abs(values[-1] - economy.parameters[name]) > 1e-2 * np.abs(values).max():
            raise InputError(
                f"The path of {name} ends at {values[-1]:g}, not at the economy's "
                f"{economy.parameters[name]:g}. Call transition() on the long-run economy."
            )
        columns[name] = values.tolist()
    if not columns:
        return [economy] * times.size
    return [economy.replace(**{n: x[k] for n, x in columns.items()}) for k in range(times.size)]


def _labor_ratios(
    economies: Sequence[Economy], shares: FloatArray, death: float, dt: float
) -> FloatArray:
    """Return each date's mean income level over the long-run mean of that date's process."""
    ratios = []
    for date, income in enumerate(economy.income for economy in economies):
        if date:
            step = (1.0 + dt * death) * np.eye(shares.size) - dt * income.generator.T
            shares = np.linalg.solve(step, shares + dt * death * income.stationary).astype(float)
        ratios.append(shares @ income.levels / income.mean)
    return np.array(ratios)


def _rate_demanding(economy: Economy, wealth: float, r: float) -> float:
    """Return the rate at which ``wealth`` is demanded, or ``r`` if demand ignores the rate."""
    low, limit = economy.rate_bounds()[0], economy.borrowing_limit
    for _ in range(100):
        demand, slope = economy._conditions(r).demand, economy._by_rate(r).demand
        if slope == 0 or wealth <= limit or abs(demand - wealth) < 1e-13 * (wealth - limit):
            break
        step = np.log((wealth - limit) / (demand - limit)) * (demand - limit) / slope
        r += max(float(step), 0.5 * (low - r))
    return r
