"""A continuous-time economy's law of wealth on fixed bins, with exact derivatives.

These classes implement the protocols of :mod:`ctmodels.laws`.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ctmodels._typing import FloatArray
from ctmodels.continuous.problem import HouseholdProblem
from ctmodels.continuous.results.features import features
from ctmodels.continuous.scheme import readout
from ctmodels.continuous.scheme.fokker_planck import LOG_WEIGHT
from ctmodels.continuous.scheme.solver import Solver
from ctmodels.continuous.stationary import planning
from ctmodels.continuous.stationary.markets import aggregate_changes
from ctmodels.distribution import WealthDistribution
from ctmodels.errors import InputError
from ctmodels.laws import BinnedLaw, GridNeeds, NumericalModel
from ctmodels.mesh import PILE_UP

_TAIL_ERROR = 1e-4  # the share of wealth that a closed-form tail may get wrong, in a likelihood


class ContinuousModel:
    """A :class:`~ctmodels.laws.WealthModel`. Bins cannot follow a borrowing limit that is free."""

    lumpy = False

    def __init__(self, economy: Any, names: Sequence[str], scheme: str) -> None:
        self._economy, self._names, self._scheme = economy, names, scheme
        self.limit, self.exact = economy.borrowing_limit, "borrowing_limit" not in names

    @cached_property
    def _guess(self) -> tuple[HouseholdProblem, float]:
        return self._economy._guess()

    def shape(self) -> tuple[int, int]:
        """Return the numbers of permanent types and of income states."""
        types, states = self._some_problem.shape
        return types if self.exact else 1, states

    @property
    def _some_rate(self) -> float:
        """A rate at which the economy is defined, even where it has no equilibrium."""
        low, high = self._economy.rate_bounds()
        return 0.01 if low < 0.01 < high else 0.5 * (low + high)

    @cached_property
    def _some_problem(self) -> HouseholdProblem:
        return self._economy._conditions(self._some_rate).problem

    def rough_mean(self) -> float:
        """Return the demand for assets near the highest feasible rate, less the limit.

        Public debt is left out, so that the result is proportional to the unit that ``tfp`` sets.
        """
        return self._guess[1] - self._economy._debt

    def aggregate_names(self) -> list[str]:
        """Return the names of the economy's aggregates."""
        return list(self._economy.aggregates(self._some_rate))

    def tail(self) -> GridNeeds:
        """Return the needs that do not depend on prices, wherever the free parameters go."""
        problem, r = self._some_problem, self._some_rate
        changes = [x.problem for x in self._economy._by_parameters(r, self._names)]
        unbounded = problem.unbounded or any(x.death_rate or x.return_sd for x in changes)
        uneven = any(np.ndim(x.rho) and np.ptp(x.rho, axis=-1).any() for x in changes)
        bent = any(x.nonlinear is not None for x in (problem, *changes))
        heavy, kinked = unbounded or uneven or problem.heavy_tailed, unbounded or bent
        return GridNeeds(math.inf, 0.0, heavy, unbounded, kinked and self.limit < 0, problem.shape)

    def needs(self) -> GridNeeds:
        """Return what the economy will need of a grid."""
        problem, needs = self._guess[0], self.tail()
        if needs.heavy_tailed and not needs.unbounded:
            needs = needs._replace(span=float(np.ptp(self._economy.solve(tol=0.01).grid)))
        return needs._replace(widest=planning.widest_cell(problem))

    def accurate_grid(self, tol: float) -> FloatArray:
        """Return the grid that the economy chooses for ``tol``."""
        return self._economy.solve(tol=tol).grid

    def on(self, grid: FloatArray, stride: int = 1) -> BinnedLaw:
        """Return the law on a grid, with ``stride`` of its cells to a bin."""
        if self.exact:
            solver = Solver(grid, self.shape(), self._scheme)
            return _ExactLaw(solver, self._economy._market(self._names), stride)
        general = NumericalModel(self._economy, self._names, lumpy=False, scheme=self._scheme)
        return general.on(grid, stride)


class _ExactLaw:
    """A :class:`~ctmodels.laws.BatchedLaw` that is solved on the bins' own grid."""

    bins: FloatArray
    log_units: FloatArray

    def __init__(self, solver: Solver, market: Any, stride: int) -> None:
        self._solver, self._stride, self._market = solver, stride, market
        self._market.move_to(solver)
        self._slopes: FloatArray | None = None

    def start_from(self, other: "_ExactLaw") -> None:
        if not math.isnan(other._market.r) and other._solver.shape == self._solver.shape:
            self._solver.start_from(other._solver)
            self._market.r, self._market.bracket = other._market.r, other._market.bracket
            self._market.economy = getattr(other._market, "economy", None)

    def solve(self, economy: Any, theta: FloatArray) -> None:
        self._market.clear(economy, theta=theta)
        self._read()

    def expect(self, thetas: FloatArray, *, slopes: bool) -> bool:
        if able := hasattr(self._market, "expect"):
            self._market.expect(thetas, slopes=slopes)
        return able

    def take(self, k: int) -> bool:
        if found := self._market.take(k):
            self._read()
        return found

    def tables(self, first: int) -> FloatArray | None:
        return self._market.tables(first) if self._stride == 1 else None

    def _read(self) -> None:
        if self._solver.shape[0] == 1:
            logs, self._type_ratios = self._solver.units[0, LOG_WEIGHT], None
        else:
            logs, self._type_ratios = readout.common_units(self._solver)
        self.log_units = logs
        if self._stride > 1:
            self.log_units = np.append(logs[0], logs[1:].reshape(-1, self._stride).max(axis=1))
            self._ratios = np.exp(logs[1:] - self.log_units[1:].repeat(self._stride))[:, None]
        self.bins, self._slopes = self._gathered(self._solver.bins), None
        if not self._market.can_predict:
            self.slopes()

    def slopes(self) -> FloatArray:
        if self._slopes is None:
            self._market.differentiate()
            self._slopes = self._gathered(self._market.d_bins)
        return self._slopes

    def _gathered(self, by_type: FloatArray) -> FloatArray:
        """Put the types side by side, and sum cells into bins in the largest of their units."""
        if self._type_ratios is None:
            cells = by_type[..., 0, :, :]
        else:
            cells = readout.side_by_side(by_type * self._type_ratios)
        if (stride := self._stride) == 1:
            return cells
        bins = cells[..., :1, :].repeat(self.log_units.size, axis=-2)
        weighted = cells[..., 1:, :] * self._ratios
        bins[..., 1:, :] = sum(weighted[..., k::stride, :] for k in range(stride))
        return bins

    def aggregates(self) -> dict[str, float]:
        return self._market.economy.aggregates(self._market.r)

    def aggregate_slopes(self) -> FloatArray:
        self.slopes()
        return aggregate_changes(self._market)

    def features(self, *, costly: bool = False) -> dict[str, float]:
        return features(self._solver, costly=costly)

    def income(self) -> FloatArray:
        return _income(self._market.economy, self._market.r)

    def income_slopes(self) -> FloatArray:
        self.slopes()
        if self._market.economy._unknowns:
            return self._market.total_of(_income)
        shape = self._solver.shape
        own = np.array(
            [np.broadcast_to(x.problem.income, shape) for x in self._market.direct_changes()]
        )
        own = own.reshape(len(own), -1)
        return own[1:] + np.outer(self._market.d_r, own[0])

    def wealth(self) -> WealthDistribution:
        return readout.wealth(self._solver)

    def needs(self) -> GridNeeds:
        solver, problem = self._solver, self._solver.problem
        allowed = _TAIL_ERROR if problem.unbounded else PILE_UP
        span = planning.span_needed(solver, solver.mean - problem.limit, allowed)
        return GridNeeds(planning.widest_cell(problem), span or 0.0)

    def unresolved(self) -> float:
        return planning.unresolved(self._solver)


def _income(economy: Any, r: float) -> FloatArray:
    """Return labour income after taxes and the transfer, for each type and state in turn."""
    problem = economy._conditions(r).problem
    if problem.earnings_elasticity:
        raise InputError(
            "Where hours are chosen, income depends on wealth, so the likelihood cannot use it. "
            "Leave the income out of the sample, or frisch out of the economy."
        )
    return problem.income.ravel()
