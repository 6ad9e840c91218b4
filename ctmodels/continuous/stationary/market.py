"""Clearing the asset market on a fixed grid, with the equilibrium's exact derivatives."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ctmodels._numerics.roots import narrowed, safeguarded
from ctmodels._typing import FloatArray
from ctmodels.continuous.scheme.derivatives import Tangents
from ctmodels.continuous.scheme.solver import STEP_TOLERANCE, Solver
from ctmodels.continuous.stationary.prices import AssetMarket, Bracket, Conditions, inside, margin
from ctmodels.errors import ConvergenceError, NoEquilibriumError

CLEARING_TOL = 1e-6  # the last step in t, taken along derivatives, whose error is about its square
_MAX_ITER = 80
_PATIENCE = 6  # the steps after which loose HJB solves are suspected of misleading the search
FIRST_REACH = 1.5  # the longest first step in t, which moves r by a factor of 4.5 from its bound
NO_PARAMETERS = np.empty(0)
NEAR = 1e-4  # the log excess supply below which a prediction counts as good
FAR = 1e-2  # the log excess supply whose sign even a loose HJB solve gets right
LOOSE = 1e-4  # the HJB tolerance while the market is still far from clearing
_CLEARED = 1e-11  # the excess supply, as a share of wealth, that a solution may leave
_ENDLESS = 700.0  # stands for the log excess supply where supply is infinite, or demand nil


class ShortOfSavings(NoEquilibriumError):
    """Savings stay below the demand for assets on this grid; a better grid may cure that."""


class PastNaturalLimit(ShortOfSavings):
    """Savings would meet the demand only at rates that the poorest borrowers could not pay."""


class Anchor(NamedTuple):
    """Derivatives from which to predict, and how far ``r`` then was from its upper bound."""

    gap: float
    d_r: FloatArray
    d_log_c: FloatArray


class _Trial(NamedTuple):
    """The market at one rate: the log of supply over demand, and its derivative in the rate.

    ``exact`` says that the HJB equation was solved tightly, and ``fresh`` that the derivative was
    taken at this very rate.
    """

    supply: float
    demand: float
    excess: float
    slope: float
    exact: bool
    fresh: bool


class Market:
    """Finds equilibria on one solver's grid, each predicted from the one before.

    After :meth:`clear`, ``solver.bins`` is the equilibrium law. After :meth:`differentiate`, row
    ``k`` of ``d_bins`` and ``d_r`` is the total derivative in ``names[k]``.

    Derivatives are taken along the interest rate and then each parameter, four to a block.
    """

    changes: list[Conditions]
    _d_supply: list[float]
    _theta: FloatArray

    def __init__(self, names: Sequence[str] = ()) -> None:
        self.names, self.iterations = tuple(names), 0
        self.r, self.bracket = math.nan, Bracket(math.nan, math.nan)
        self._slope = math.nan  # of excess supply in the rate
        self._undifferentiated = 0  # equilibria in a row, as when a sampler wants only their values

    def move_to(self, solver: Solver) -> None:
        """Go on with another solver, keeping the interest rate as the first guess."""
        self.solver, solver.cleared = solver, True
        self._anchor: Anchor | None = None
        vars(self).pop("blocks", None)

    @cached_property
    def blocks(self) -> list[Tangents]:
        """The derivatives on the present grid."""
        return [Tangents(self.solver) for _ in range(len(self.names) // 4 + 1)]

    def clear(
        self, economy: AssetMarket, tol: float = CLEARING_TOL, theta: FloatArray = NO_PARAMETERS
    ) -> float:
        """Return the interest rate, by Newton's method inside a bracket.

        The last step, of at most ``tol`` in ``t``, is taken along the derivatives alone.
        ``theta`` holds the economy's values of ``names``, from which the next call predicts.
        """
        bracket = economy._bracket()
        start = self._predicted_rate(theta, bracket)
        if math.isnan(self.r):
            self.solver.warm, self._anchor = False, None
        elif self._anchor is not None:
            self.solver.shift((theta - self._theta) @ self._anchor.d_log_c, 1.0)
        self.economy, self._theta, self.bracket, self.r = economy, theta, bracket, math.nan
        r, step = self._search(start, tol)
        self.solver.bins += step * self.blocks[0].bins[..., 0]
        self._follow_rate(step)
        self.solver.mean += step * self._d_supply[0]
        if self.solver.top is not None:
            self.solver.beyond += step * self.blocks[0].beyond[..., 0]
        self.r, self._undifferentiated = r + step, self._undifferentiated + 1
        return self.r

    def polish(self) -> float:
        """Solve at the rate that :meth:`clear` found, until the market clears to rounding error.

        The steps are so small that secants serve for derivatives.
        """
        slope, step, previous = self._slope, 0.0, math.inf
        for _ in range(_PATIENCE):
            problem, demand = self.economy._conditions(self.r)
            excess = self.solver.solve(problem) - demand
            if abs(excess) <= _CLEARED * (demand - problem.limit):
                return self.r
            if not abs(excess) < 0.1 * abs(previous):  # a kink, or a derivative that was too rough
                break
            slope = (excess - previous) / step if step else slope
            step, previous = -excess / slope, excess
            self._follow_rate(step)
            self.r, self.iterations = self.r + step, self.iterations + 1
        self.clear(self.economy)
        self.solver.solve(self.economy._conditions(self.r).problem)
        return self.r

    def differentiate(self) -> None:
        """Apply the implicit function theorem to the last equilibrium."""
        first, self._undifferentiated = 1 if len(self.changes) > 1 else 0, 0
        if not first:
            self.changes += self._by_parameters(self.r)
        supplies = self._d_supply[: 4 * first]
        for block in range(first, len(self.blocks)):
            supplies += self._tangents(block)
        excess = [x - change.demand for x, change in zip(supplies, self.changes, strict=False)]
        self.d_r = np.array(excess[1:]) / -excess[0]
        self.d_bins = self.total("bins").reshape(-1, *self.solver.bins.shape)
        self._anchor = Anchor(self.bracket.high - self.r, self.d_r, self.total("log_c"))

    def total(self, name: str) -> FloatArray:
        """Return the total derivatives of an array of :class:`Tangents`; a flat row a parameter."""
        weights = np.eye(len(self.names), 4, 1)
        weights[:, 0] = self.d_r
        total = weights @ getattr(self.blocks[0], name).reshape(-1, 4).T
        for block in range(1, len(self.blocks)):
            rows = total[4 * block - 1 : 4 * block + 3]
            rows += getattr(self.blocks[block], name).reshape(-1, 4).T[: len(rows)]
        return total

    @property
    def can_predict(self) -> bool:
        """Whether :meth:`differentiate` has run since the last failure."""
        return self._anchor is not None

    @property
    def wants_slopes(self) -> bool:
        """Whether the next equilibrium is likely to be differentiated, as the last ones were."""
        return bool(self.names) and self._undifferentiated < 2

    def direct_changes(self) -> list[Conditions]:
        """Return the derivatives of the conditions in the rate, and then in each parameter."""
        return self.changes

    def _follow_rate(self, step: float) -> None:
        """Move the guess of consumption with a step in the interest rate."""
        self.solver.shift(self.blocks[0].log_c.reshape(-1, 4)[:, 0], step)

    def _by_parameters(self, r: float) -> list[Conditions]:
        changes = self.economy._by_parameters(r, self.names)
        if "borrowing_limit" in self.names:
            # The grid moves with the limit: each node has more wealth, and the interest on it.
            problem, demand = changes[k := self.names.index("borrowing_limit")]
            income = problem.income + self.solver.problem.interest
            changes[k] = Conditions(problem._replace(income=income), demand - 1.0)
        return changes

    def _tangents(self, block: int) -> list[float]:
        four = self.changes[4 * block : 4 * block + 4]
        return self.blocks[block].compute([change.problem for change in four])

    def _predicted_rate(self, theta: FloatArray, bracket: Bracket) -> float:
        """Return a first interest rate, from the last one and the latest derivatives."""
        if math.isnan(self.r):
            return bracket.first_guess()
        growth = 0.0
        if self._anchor is not None:
            rise = float(self._anchor.d_r.dot(theta - self._theta))
            growth = (bracket.high - self.bracket.high - rise) / self._anchor.gap
        return bracket.below_high(self.bracket.high - self.r, growth)

    def _search(self, r: float, tol: float) -> tuple[float, float]:
        """Return the last rate tried, and the step that is left."""
        bracket, below, above, reach = self.bracket, -math.inf, math.inf, FIRST_REACH
        t, tight = bracket.position(r), max(tol, STEP_TOLERANCE)
        for iteration in range(_MAX_ITER):
            if iteration == _PATIENCE:
                below, above, tight = -math.inf, math.inf, STEP_TOLERANCE
            asked = max(tight, LOOSE) if iteration < _PATIENCE else tight
            trial = self._try(r, asked, tight, tol, predicted=iteration == 0 and self.can_predict)
            slope = trial.slope * bracket.slope(r)
            step = -trial.excess / slope if slope < 0 else math.copysign(math.inf, trial.excess)
            if trial.exact and trial.fresh and abs(step) <= tol:
                return r, (trial.demand - trial.supply) / self._slope
            if trial.exact or abs(trial.excess) > FAR:
                below, above = narrowed(below, above, t, trial.excess)
            if above - below < 1e-13:
                break
            new_t, reach = safeguarded(t, step, below, above, reach)
            new_r = self._feasible(new_t, trial)
            if trial.supply < math.inf:
                self._follow_rate((new_t - t) * bracket.slope(r))
            t, r = new_t, new_r
        raise ConvergenceError(
            f"The asset market did not clear: at r = {r:.8g} households hold {trial.supply:.6g} "
            f"against a demand of {trial.demand:.6g}. Try a finer grid."
        )

    def _try(self, r: float, asked: float, tight: float, tol: float, *, predicted: bool) -> _Trial:
        """Solve the households' problem at ``r``, to the HJB tolerance ``asked``."""
        self.iterations += 1
        problem, demand = self.economy._conditions(r)
        supply, exact = self.solver.solve(problem, asked), self.solver.step <= tight
        held, wanted = max(supply - problem.limit, 1e-300), demand - problem.limit
        if supply == math.inf:
            return _Trial(supply, demand, _ENDLESS, 0.0, exact, True)
        excess = math.log(max(held / wanted, 1e-300)) if wanted > 0 else _ENDLESS
        final = exact and abs(excess) < 2.0 * tol
        # A good prediction needs one small step, for which the last derivative will do.
        if fresh := final or not predicted or abs(excess) >= NEAR:
            self.changes = [self.economy._by_rate(r)]
            if final and self.wants_slopes:  # Three parameters ride along.
                self.changes += self._by_parameters(r)
            self._d_supply = self._tangents(0)
            self._slope = self._d_supply[0] - self.changes[0].demand
        slope = self._d_supply[0] / held - self.changes[0].demand / max(wanted, 1e-300)
        return _Trial(supply, demand, excess, slope, exact, fresh)

    def _feasible(self, t: float, trial: _Trial) -> float:
        """Return the rate at ``t``, or say why the search has run into a bound."""
        low, high, natural = self.bracket
        r = self.bracket.rate(t)
        if inside(low, high, r):
            return r
        facts = (
            f"households hold {trial.supply:.6g} against a demand for assets of {trial.demand:.6g}"
        )
        if r - low < margin(low):
            raise NoEquilibriumError(
                f"No equilibrium: even at the lowest interest rate, {low:.6g}, {facts}. "
                "Allow more borrowing, or raise the supply of assets."
            )
        if self.solver.problem.unbounded and not natural:
            raise ShortOfSavings(
                f"No equilibrium with a finite mean: above r = {high:.6g} the wealth of the rich "
                f"outgrows their death rate, and just below it {facts}. Hardly anybody becomes "
                "that rich. Lower gamma or return_sd, or give income more risk."
            )
        if natural:
            raise PastNaturalLimit(
                f"No equilibrium: the borrowing limit, {self.solver.grid[0]:g}, is below the "
                f"natural limit at any interest rate above {high:.6g} (the poorest could not pay "
                f"the interest), and at that rate {facts}. Raise borrowing_limit towards 0."
            )
        raise ShortOfSavings(
            f"No equilibrium on this grid, which ends at {self.solver.grid[-1]:.6g}: even as the "
            f"interest rate nears its bound, {high:.6g}, {facts}. Use a longer or finer grid, "
            "or more income risk."
        )
