"""The responses of a linearised economy's prices, quantities and distribution, as arrays."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ctmodels._typing import FloatArray
from ctmodels.continuous.dynamics import inequality
from ctmodels.continuous.dynamics.inequality import is_share as is_share
from ctmodels.continuous.dynamics.linear import WAGE, Linearization, NamedPaths, Point
from ctmodels.continuous.results.aggregates import aggregates_at
from ctmodels.errors import InputError, suggest

_STOCKS = ("capital", "wealth", "debt")
_QUANTITIES = ("w", "capital", "wealth", "output", "labor", "hours", "consumption", "investment")
_COUNTS = ("labor", "hours")  # the quantities that are not in the unit of wealth


def is_stock(name: str) -> bool:
    """Say whether an outcome is read at the end of a period, and not averaged over it."""
    return name in _STOCKS or inequality.describes_wealth(name)


class Outcomes:
    """Each outcome is a weighted sum of the prices, the households' totals and a parameter."""

    def __init__(self, model: Linearization) -> None:
        self.model, self.economy = model, model.point.economy
        self.aggregates = aggregates_at(model.point)
        self._levels = self.economy.parameters | self.aggregates
        self._slopes: dict[str, dict[str, float]] = {}
        self._by_date: dict[str, NamedPaths] = {}

    @cached_property
    def _statistics(self) -> inequality.LinearStatistics:
        return inequality.LinearStatistics(self.model.solver)

    @cached_property
    def usual(self) -> list[str]:
        """The outcomes that are reported unless others are asked for."""
        solver = self.model.solver
        shares = inequality.SHARES if solver.mean > 1e-6 * (solver.mean - solver.grid[0]) else ()
        return [*self.aggregates, *shares, *inequality.PERCENTILES, *inequality.GROUPS]

    def level(self, name: str) -> float:
        """Return an outcome's steady value, and refuse a name that is no outcome."""
        if not isinstance(name, str) or name not in self._levels:
            if not (
                isinstance(name, str)
                and (inequality.describes_wealth(name) or name in inequality.GROUPS)
            ):
                raise InputError(f"Unknown outcome {name!r}.{suggest(name, self.usual)}")
            self._levels[name], self.model.totals[name] = self._statistics.of(name)
        return self._levels[name]

    def in_logs(self, name: str) -> bool:
        """Say whether an outcome's movements are usually measured relative to its level."""
        ranked = inequality.describes_wealth(name) and not is_share(name)
        if name in _QUANTITIES or name in inequality.GROUPS or ranked:
            return self.level(name) > 1e-6 * self.aggregates["consumption"] * (name not in _COUNTS)
        return name in self.economy.parameters and self.level(name) > 0

    def unit(self, name: str) -> float:
        """Return the steady value of an outcome that is measured in logs, and otherwise 1."""
        return self.level(name) if self.in_logs(name) else 1.0

    def respond(self, outcomes: Sequence[str], name: str, path: FloatArray) -> FloatArray:
        """Return the equilibrium's response to one path of a parameter, shape (dates, outcomes)."""
        weights = [self._weights(outcome, name) for outcome in outcomes]
        totals = self._prepared(weights, name)
        inputs = self.model.clear(name, path[:, None]) | {name: path[:, None]}
        means = self.model.respond(totals, inputs)
        return np.hstack([_sum(own, means, inputs, path[:, None]) for own in weights])

    def jacobians(self, outcomes: Sequence[str], name: str) -> list[FloatArray]:
        """Return each outcome's response at each date (row) to a parameter at each (column)."""
        weights, model = [self._weights(outcome, name) for outcome in outcomes], self.model
        totals = self._prepared(weights, name)
        if name not in self._by_date:
            self._by_date[name] = model.clear(name, None)
        prices, unit = self._by_date[name], np.eye(model.clock.times.size)
        means = {total: model.in_equilibrium(total, name, prices) for total in totals}
        return [_sum(own, means, prices | {name: unit}, unit) for own in weights]

    def effects(self, total: str, name: str, path: FloatArray) -> dict[str, FloatArray]:
        """Split a total's response by the input that causes it, with the wage as one of them."""
        model, effects = self.model, {}
        model.prepare([*model.markets, total], [*model.prices, name, WAGE])
        inputs = {name: path[:, None]} | model.clear(name, path[:, None])
        wages = {own: self.wage_slope(own) * x for own, x in inputs.items()}
        for own, x in inputs.items():
            effects[own] = model.respond([total], {own: x, WAGE: -wages[own]})[total][:, 0]
        wage = np.sum(list(wages.values()), axis=0)
        effects[WAGE] = model.respond([total], {WAGE: wage})[total][:, 0]
        return effects

    def wage_slope(self, name: str) -> float:
        """Return how the households' wage moves with a price or a parameter."""
        return self.model.by_input(lambda point: point.economy.household(point.r).w, name)

    def _prepared(self, weights: Sequence[tuple[dict[str, float], Any]], name: str) -> list[str]:
        """Compute in one pass all that these outcomes need, and return their totals."""
        totals = list(dict.fromkeys(total for by_total, _ in weights for total in by_total))
        self.model.prepare([*self.model.markets, *totals], [*self.model.prices, name])
        return totals

    def _weights(self, outcome: str, name: str) -> tuple[dict[str, float], dict[str, float]]:
        """Return an outcome's weights on the totals, and on the prices and the parameter."""
        self.level(outcome)
        if outcome not in self.aggregates:
            if outcome in self.model.totals:  # a statistic of the distribution
                return {outcome: 1.0}, {}
            return {}, {name: float(outcome == name)}  # a parameter
        by_total = {t: x[outcome] for t, x in self._by_totals.items() if x[outcome]}
        if not self.model.moves_efficiency(name):
            by_total.pop("efficiency", None)
        for own in (*self.model.prices, name):
            if own not in self._slopes:
                self._slopes[own] = self._named(self.model.by_input(_values, own))
        return by_total, {own: self._slopes[own][outcome] for own in (*self.model.prices, name)}

    @cached_property
    def _by_totals(self) -> dict[str, dict[str, float]]:
        slopes = self.model.by_totals(_values, self.model.point.totals)
        return {total: self._named(own) for total, own in slopes.items()}

    def _named(self, values: FloatArray) -> dict[str, float]:
        return dict(zip(self.aggregates, values.tolist(), strict=True))


def _values(point: Point) -> FloatArray:
    return np.array(list(aggregates_at(point).values()))


def _sum(
    weights: tuple[dict[str, float], dict[str, float]],
    totals: NamedPaths,
    inputs: NamedPaths,
    like: FloatArray,
) -> FloatArray:
    from scipy.linalg.blas import daxpy

    out = np.zeros(like.shape)
    for own, paths in zip(weights, (totals, inputs), strict=True):
        for name, weight in own.items():
            if weight:
                daxpy(paths[name].ravel(), out.ravel(), a=weight)
    return out
