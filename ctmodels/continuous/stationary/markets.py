"""Clearing the asset market together with others, such as labour's and a government's budget.

Each further market determines one *unknown* of the economy. Newton's method moves the interest rate
and the unknowns at once. Where it fails, the first unknown is moved in careful steps with all the
other markets cleared, which finds either the equilibrium or the nearest that one can come to it.
"""

import contextlib
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ctmodels._typing import FloatArray
from ctmodels.continuous.problem import difference
from ctmodels.continuous.scheme.derivatives import Tangents
from ctmodels.continuous.scheme.solver import Solver
from ctmodels.continuous.stationary.market import Market
from ctmodels.continuous.stationary.prices import Bracket, Conditions, aggregate_slopes
from ctmodels.continuous.stationary.totals import Population
from ctmodels.errors import ConvergenceError, InputError, ModelError, NoEquilibriumError

_NONE = np.empty(0)
_MAX_NEWTON, _MAX_STEPS = 15, 80  # Newton's steps before the careful ones take over, and those
_STEP = 1e-5  # of a difference, over the scale of what is varied
_ASTRAY = 0.3  # the log excess supply of assets beyond which that market is first cleared alone
_ROUGH, _CAREFUL = 1e-2, 1e-5  # the tolerances of that, and of the careful steps
_SHORTEST = 1e-3  # the careful step, over the unknown's scale, at which the search gives up


class _Side(NamedTuple):
    """One end of a central difference: an economy, a rate, and the signed distance to them."""

    economy: Any
    r: float
    offset: float


class Markets:
    """A :class:`Market` for an economy with ``_unknowns``.

    After :meth:`clear`, ``economy`` has its unknowns at their equilibrium values. Derivatives are
    taken along the interest rate, then each unknown, then each parameter, four to a block.
    """

    def __init__(self, unknowns: Sequence[str], names: Sequence[str] = ()) -> None:
        self.unknowns, self.names, self.iterations = tuple(unknowns), tuple(names), 0
        self.r, self.bracket = math.nan, Bracket(math.nan, math.nan)
        self.economy: Any = None
        self._assets, self._size = Market(), 1 + len(unknowns)

    def move_to(self, solver: Solver) -> None:
        """Go on with another solver, keeping the last equilibrium as the first guess."""
        self.solver, self._d_log_c = solver, _NONE
        self.blocks = [Tangents(solver) for _ in range((self._size + len(self.names) + 3) // 4)]
        self._assets.move_to(solver)

    @property
    def can_predict(self) -> bool:
        """Whether :meth:`differentiate` has run since the last failure."""
        return self._d_log_c.size > 0

    def clear(self, economy: Any, tol: float = 1e-6, theta: FloatArray = _NONE) -> float:
        """Return the interest rate. The arguments are those of :meth:`Market.clear`."""
        try:
            try:
                self._start(economy, theta)
                self._newton(economy, list(range(self._size)), tol)
            except ModelError:
                self._walk(economy, tol)
            self.economy._require_sound(self.r)
        except ModelError:
            self.r, self._d_log_c = math.nan, _NONE
            raise
        self._theta = theta
        return self.r

    def polish(self) -> float:
        """Clear the markets to rounding error, and leave the solver at that equilibrium."""
        self.clear(self.economy)
        self.solver.solve(self.economy._conditions(self.r).problem)
        return self.r

    def differentiate(self) -> None:
        """Apply the implicit function theorem to the last equilibrium."""
        economy, r, size = self._point, self._rate, self._size
        self._sides[size:] = [_along(economy, r, name) for name in self.names]
        jacobian = self._linearise()
        d_unknowns = -np.linalg.solve(jacobian[:, :size], jacobian[:, size:]).T
        self._weights = np.hstack([d_unknowns, np.eye(len(self.names))])
        self.d_r, self._d_log_c = d_unknowns[:, 0], self.total("log_c")
        self.d_bins = self.total("bins").reshape(-1, *self.solver.bins.shape)

    def total(self, name: str) -> FloatArray:
        """Return the total derivatives of an array of :class:`Tangents`; a flat row a parameter."""
        return self._weights @ self._partial(name, len(self._sides))

    def total_of(self, formula: Any) -> FloatArray:
        """Return the total derivatives of ``formula(economy, r)``; a row for each parameter."""
        return self._weights @ np.array(
            [
                (formula(up.economy, up.r) - formula(down.economy, down.r))
                / (up.offset - down.offset)
                for down, up in self._sides
            ]
        )

    def _partial(self, name: str, directions: int) -> FloatArray:
        blocks = self.blocks[: (directions + 3) // 4]
        return np.vstack([getattr(block, name).reshape(-1, 4).T for block in blocks])[:directions]

    def _values(self, economy: Any) -> FloatArray:
        return np.array([economy._value(name) for name in self.unknowns])

    def _start(self, economy: Any, theta: FloatArray) -> None:
        """Move to a first guess: the last equilibrium, shifted along its derivatives."""
        if math.isnan(self.r) or self.economy is None:
            self.economy = economy
            return
        step = np.zeros(self._size)
        if self.can_predict:
            step = (theta - self._theta) @ self._weights[:, : self._size]
            self.solver.shift((theta - self._theta) @ self._d_log_c, 1.0)
        self._move(economy, step)

    def _move(self, economy: Any, step: FloatArray) -> None:
        """Add a step to the rate and the unknowns. The rate stays below its upper bound."""
        values = self._values(self.economy) + step[1:]
        self.economy = economy._at(**dict(zip(self.unknowns, values.tolist(), strict=True)))
        old, new = self.bracket, self.economy._bracket()
        gap = old.high - self.r
        self.r, self.bracket = new.below_high(gap, (new.high - old.high - step[0]) / gap), new

    def _evaluate(self) -> tuple[FloatArray, FloatArray]:
        """Solve the households' problem here, and return the residuals and their Jacobian."""
        economy, assets = self.economy, self._assets
        self.iterations += 1
        if math.isnan(self.r) or not abs(self._excess()) < _ASTRAY:
            assets.r, assets.bracket, before = self.r, self.bracket, assets.iterations
            self.r, self.bracket = assets.clear(economy, _ROUGH), assets.bracket
            self.iterations += assets.iterations - before
            if not math.isfinite(self._excess()):
                raise ConvergenceError("Mean wealth is infinite on this grid. Try a finer one.")
        self._point, self._rate, self._population = economy, self.r, Population.of(self.solver)
        totals = self._population.totals(economy.household(self.r), self.solver)
        residuals = np.append(self.solver.mean - self._demand, economy._gaps(self.r, totals))
        low, high = economy.rate_bounds()
        step = _STEP * min(self.r - low, high - self.r, 1.0)
        self._sides = [(_Side(economy, self.r - step, -step), _Side(economy, self.r + step, step))]
        self._sides += [_along(economy, self.r, name) for name in self.unknowns]
        return residuals, self._linearise()

    def _excess(self) -> float:
        """Solve at the present rate, and return the log of the supply of assets over demand."""
        problem, self._demand = self.economy._conditions(self.r)
        if problem.solvency() < -1e-12 * problem.usual_income().max():
            raise NoEquilibriumError("The poorest households would have nothing to consume.")
        held, wanted = self.solver.solve(problem) - problem.limit, self._demand - problem.limit
        return math.log(held / wanted) if min(held, wanted) > 0 else math.inf

    def _linearise(self) -> FloatArray:
        """Return the residuals' derivatives along ``_sides``; a column for each."""
        solver, point, columns = self.solver, self._population, []
        for first in range(0, len(self._sides), 4):
            block, sides = self.blocks[first // 4], self._sides[first : first + 4]
            changes = [_change(*pair) for pair in sides]
            supplies = block.compute([change.problem for change in changes])
            for k, (pair, change) in enumerate(zip(sides, changes, strict=True)):
                d_point = point.change(solver, block, k, change.problem)
                down, up = (
                    economy._gaps(r, point.moved(d_point, h).totals(economy.household(r), solver))
                    for economy, r, h in pair
                )
                d_gaps = (up - down) / (pair[1].offset - pair[0].offset)
                columns.append(np.append(supplies[k] - change.demand, d_gaps))
        return np.array(columns).T

    def _scales(self) -> FloatArray:
        r, scale = self.r, self.economy._scale
        return np.array([-self.bracket.slope(r), *(scale(name, r) for name in self.unknowns)])

    def _newton(self, economy: Any, free: list[int], tol: float) -> tuple[float, float]:
        """Clear the markets of the ``free`` variables, of which number 0 is the interest rate.

        The last step is taken along the derivatives alone. Where the first unknown is not free,
        the result is its residual, and that residual's total derivative in it.
        """
        solver = self.solver
        for _ in range(_MAX_NEWTON):
            residuals, jacobian = self._evaluate()
            step, scales = np.zeros(self._size), self._scales()
            try:
                inverse = np.linalg.inv(jacobian[np.ix_(free, free)])
            except np.linalg.LinAlgError:
                break
            step[free] = -inverse @ residuals[free]
            if not np.isfinite(step).all():
                break
            length = np.abs(step / scales)
            step /= max(1.0, length[1:].max())
            solver.shift(step @ self._partial("log_c", self._size), 1.0)
            if length.max() <= tol:
                self._finish(economy, step)
                slope = jacobian[1, 1] - jacobian[1, free] @ inverse @ jacobian[free, 1]
                return float(residuals[1] + jacobian[1] @ step), float(slope)
            self._move(economy, step)
        raise ConvergenceError(
            f"The markets did not clear together near r = {self.r:.6g}. Try a finer grid."
        )

    def _finish(self, economy: Any, step: FloatArray) -> None:
        """Take the last step in the law of wealth itself, without solving again."""
        solver, values = self.solver, self._values(self.economy) + step[1:]
        solver.bins += (step @ self._partial("bins", self._size)).reshape(solver.bins.shape)
        solver.beyond += (step @ self._partial("beyond", self._size)).reshape(solver.shape)
        self.economy = economy._at(**dict(zip(self.unknowns, values.tolist(), strict=True)))
        self.r += float(step[0])
        solver.mean = self.economy.asset_demand(self.r)

    def _walk(self, economy: Any, tol: float) -> None:
        """Move the first unknown only where that shrinks its residual, with the others cleared."""
        others, reach = [0, *range(2, self._size)], 0.5
        gap, slope = self._restart(economy, others)
        best, scale = (self.economy, self.r, self.bracket), self._scales()[1]
        for _ in range(_MAX_STEPS):
            obstacle, wanted = None, -gap / slope / scale if slope else math.inf
            if abs(wanted) < _SHORTEST or not gap:
                self._newton(economy, list(range(self._size)) if slope else others, tol)
                return
            step = np.zeros(self._size)
            step[1] = scale * min(max(wanted, -reach), reach)
            try:
                self._move(economy, step)
                new_gap, new_slope = self._newton(economy, others, _CAREFUL)
            except ModelError as error:
                obstacle, new_gap = error, math.inf
            if abs(new_gap) < abs(gap):
                best, gap, slope = (self.economy, self.r, self.bracket), new_gap, new_slope
                continue
            self.economy, self.r, self.bracket = best
            if (reach := 0.25 * abs(step[1]) / scale) < _SHORTEST:
                raise self.economy._unbalanced(self.r, gap, obstacle)
        raise ConvergenceError(f"No value of {self.unknowns[0]} was found that clears its market.")

    def _restart(self, economy: Any, others: list[int]) -> tuple[float, float]:
        """Clear the other markets afresh, from the first unknown's own value or a neutral one."""
        self.economy, self.r, self._d_log_c = economy, math.nan, _NONE
        if economy._value(name := self.unknowns[0]) != economy._neutral(name):
            with contextlib.suppress(ModelError):
                return self._newton(economy, others, _CAREFUL)
            self.economy, self.r = economy._at(**{name: economy._neutral(name)}), math.nan
        return self._newton(economy, others, _CAREFUL)


def aggregate_changes(market: Market | Markets) -> FloatArray:
    """Return the total derivatives of a differentiated market's aggregates; a row for each."""
    if isinstance(market, Markets):
        return market.total_of(lambda economy, r: np.array(list(economy.aggregates(r).values()))).T
    return aggregate_slopes(market.economy, market.r, market.names, market.d_r)


def _along(economy: Any, r: float, name: str) -> tuple[_Side, _Side]:
    """Return the ends of a difference in an unknown or a parameter; one-sided at its edge."""
    value, step = economy._value(name), _STEP * economy._scale(name, r)
    unknowns = {unknown: economy._value(unknown) for unknown in economy._unknowns}

    def side(offset: float) -> _Side:
        try:
            if name in unknowns:
                return _Side(economy._at(**{name: value + offset}), r, offset)
            return _Side(economy.replace(**{name: value + offset})._at(**unknowns), r, offset)
        except InputError:
            return _Side(economy, r, 0.0)

    return side(-step), side(step)


def _change(down: _Side, up: _Side) -> Conditions:
    below, above = down.economy._conditions(down.r), up.economy._conditions(up.r)
    step = up.offset - down.offset
    change = difference(above.problem, below.problem, step)
    return Conditions(change, (above.demand - below.demand) / step)
