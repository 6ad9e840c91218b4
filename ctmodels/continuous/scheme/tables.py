"""Putting a problem, and changes in it, on the nodes of a grid."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ctmodels._typing import FloatArray
from ctmodels.continuous.problem import HouseholdProblem
from ctmodels.continuous.scheme.arrays import Nodes, Terms
from ctmodels.continuous.tails import Rich
from ctmodels.errors import InputError
from ctmodels.utility import NEAR_LOG

_GAMMA, _INTEREST, _VARIANCE, _DEATH, _ELASTICITY = range(5)
_BY_STATE = [HouseholdProblem._fields.index(x) for x in ("income", "rho", "generator", "earnings")]
_UNCHANGED = HouseholdProblem().income
NEWBORN_LOG_SD = 1.0
_terms = tuple.__new__  # builds a named tuple in a third of the time


class Tables:
    """The kernels' :class:`Terms` for each type. Each problem overwrites the last one's arrays."""

    def __init__(self, nodes: Nodes, shape: tuple[int, int]) -> None:
        (K, J), n = shape, nodes.wealth.size
        self._nodes, self._bent = nodes, False
        self._top_offset, self._income, self._discount, self._earnings = np.zeros((4, K, J))
        self._nonlinear, self._generator = np.zeros((K, n + 1, J)), np.zeros((J, J))
        self.births, self.deaths = np.zeros((n, J)), np.zeros(J)
        by_type = (self._top_offset, self._income, self._discount, self._earnings, self._nonlinear)
        self._arrays = [(*own, self._generator, self.births) for own in zip(*by_type, strict=True)]
        self._flat_top = [0.0] * K

    def load(self, problem: HouseholdProblem) -> list[Terms]:
        """Return each type's terms."""
        self._income[:], self._generator[:] = problem.income, problem.generator
        self._discount[:], death, growth = problem.rho, problem.death_rate, self._flat_top
        if problem.earnings_elasticity:
            self._earnings[:] = problem.earnings
        if self._bent or problem.nonlinear is not None:
            self._bent = problem.nonlinear is not None
            self._nonlinear[:] = _nonlinear(self._nodes, problem)
        if death or self.deaths[0]:
            self._discount += death
            self.deaths[:] = death
            by_node = _newborns(self._nodes, problem.newborn_wealth)[0]
            np.outer(death * by_node, problem.newborn_states, out=self.births)
        if problem.unbounded:
            growth, self._top_offset[:] = _top_rule(self._nodes, problem)
        risk, elasticity = float(problem.return_sd) ** 2, float(problem.earnings_elasticity)
        shared = (float(problem.gamma), float(problem.interest), risk, float(death), elasticity)
        return [_terms(Terms, (*shared, growth[k], *own)) for k, own in enumerate(self._arrays)]


class Changes:
    """Up to four changes in a problem, as the kernels' :class:`Terms` for each type."""

    def __init__(self, nodes: Nodes, shape: tuple[int, int]) -> None:
        (K, J), n = shape, nodes.wealth.size
        self._nodes, self.tabulated = nodes, False
        self._small = np.zeros((5 + K + 4 * K * J + J * J, 4))
        self._numbers, self._top_growth = self._small[:5], self._small[5 : 5 + K]
        by_state = self._small[5 + K : -J * J].reshape(4, K, J, 4)
        self._top_offset, self._income, self._discount, self._earnings = by_state
        self.generator, self.death = self._small[-J * J :].reshape(J, J, 4), self._numbers[_DEATH]
        self._nonlinear, self._births = np.zeros((K, n + 1, J, 4)), np.zeros((n, J, 4))
        numbers, own = self._numbers[:, None], (*by_state, self._nonlinear)
        self.by_type = [
            Terms._make([*numbers, growth, *arrays, self.generator, self._births])
            for growth, *arrays in zip(self._top_growth[:, None], *own, strict=True)
        ]
        self.alters_deaths = False
        tables = (self._income, self._discount, self.generator, self._earnings)
        self._by_state = list(zip(_BY_STATE, tables, strict=True))

    def load(self, problem: HouseholdProblem, changes: Sequence[HouseholdProblem]) -> None:
        """Take these changes in ``problem``; the directions left over get none."""
        self._small.fill(0.0)
        if self.tabulated:
            self._nonlinear.fill(0.0)
            self._births.fill(0.0)
        self.tabulated = self.alters_deaths = False
        for k, change in enumerate(changes):
            self._numbers[_GAMMA, k], self._numbers[_INTEREST, k] = change.gamma, change.interest
            for field, table in self._by_state:
                value: Any = change[field]
                if value is not _UNCHANGED:
                    table[..., k] = value
            if change.earnings_elasticity:
                self._numbers[_ELASTICITY, k] = change.earnings_elasticity
            if change.nonlinear is not None:
                self._nonlinear[..., k], self.tabulated = _nonlinear(self._nodes, change), True
            if problem.death_rate or change.death_rate:
                self._load_deaths(problem, change, k)
        if problem.unbounded:
            self._load_top(problem, changes)

    def of_rich(self, k: int) -> Rich:
        """Return the changes in type ``k``'s problem at infinite wealth."""
        bend = (self._nonlinear[k, -1] - self._nonlinear[k, -2]) * self._nodes.per_width[-1]
        gamma, interest, variance, death, _ = self._numbers
        return Rich(gamma, interest + bend, self._discount[k], self.generator, variance, death)

    def _load_deaths(self, problem: HouseholdProblem, change: HouseholdProblem, k: int) -> None:
        self.tabulated = self.alters_deaths = True
        death, states = problem.death_rate, problem.newborn_states
        self.death[k] = change.death_rate
        self._discount[..., k] += change.death_rate
        if change.death_rate or change.newborn_wealth or np.any(change.newborn_states):
            by_node, by_mean = _newborns(self._nodes, problem.newborn_wealth)
            d_flows = change.death_rate * states + death * change.newborn_states
            self._births[..., k] = np.outer(by_node, d_flows)
            self._births[..., k] += np.outer(death * change.newborn_wealth * by_mean, states)

    def _load_top(self, problem: HouseholdProblem, changes: Sequence[HouseholdProblem]) -> None:
        """Differentiate the variance of returns, and :func:`_top_rule`."""
        for k, change in enumerate(changes):
            self._numbers[_VARIANCE, k] = 2.0 * problem.return_sd * change.return_sd
        stretch, power, d_gamma = _stretch(self._nodes), 1.0 - problem.gamma, self._numbers[_GAMMA]
        if d_gamma.any():
            # Where another power applies, the rich consume too little for its change to matter.
            usual = np.array([rich.value_exponent() == power for rich in problem.rich()])
            self._top_growth[:] = np.outer(usual, -stretch * math.exp(power * stretch) * d_gamma)
        if abs(power) < NEAR_LOG:
            annuity, x = problem.annuity(), power * stretch
            d_flow = np.einsum("jkd,tk->tjd", self.generator, annuity)
            d_flow -= self._discount * annuity[..., None]
            discount = (problem.rho + problem.death_rate)[:, :, None] * np.eye(problem.shape[1])
            d_annuity = np.linalg.solve(discount - problem.generator, d_flow)
            d_ratio = 0.5 + x / 3.0 + x * x / 8.0 + x**3 / 30.0
            self._top_offset[:] = stretch * _expm1_ratio(x) * d_annuity
            self._top_offset -= stretch**2 * d_ratio * annuity[..., None] * d_gamma


def _nonlinear(nodes: Nodes, problem: HouseholdProblem) -> FloatArray | float:
    if problem.nonlinear is None:
        return 0.0
    return problem.nonlinear(np.append(nodes.wealth, nodes.wealth[-1] + nodes.width[-1]))


def _stretch(nodes: Nodes) -> float:
    """Return the ghost cell's width in log wealth."""
    if nodes.wealth[-1] <= 0:
        raise InputError("With death or return risk the grid must reach above zero. Lengthen it.")
    return math.log1p(nodes.width[-1] / nodes.wealth[-1])


def _expm1_ratio(x: float) -> float:
    return math.expm1(x) / x if x else 1.0


def _top_rule(nodes: Nodes, problem: HouseholdProblem) -> tuple[list[float], FloatArray | float]:
    """Return ``top_growth`` by type and ``top_offset``: the value of the rich is a power of wealth.

    The offset undoes the constant that the kernels keep in utility near ``gamma = 1``.
    """
    stretch, power = _stretch(nodes), 1.0 - problem.gamma
    if abs(power) < NEAR_LOG:
        offset = stretch * _expm1_ratio(power * stretch) * problem.annuity()
        return [math.expm1(power * stretch)] * problem.shape[0], offset
    return [math.expm1(rich.value_exponent() * stretch) for rich in problem.rich()], 0.0


def _newborns(nodes: Nodes, mean: float) -> tuple[FloatArray, FloatArray]:
    """Return the newborns' shares by node, and the derivatives of those in their mean wealth.

    Each newborn is shared between the two nodes around its wealth, which keeps the mean. The share
    that ends above a cell's foot is then the fall in ``E max(wealth - x, 0)`` across the cell.
    """
    x = nodes.wealth
    if mean > 0:
        from scipy.special import ndtr

        with np.errstate(divide="ignore"):
            z = (math.log(mean) - np.log(np.maximum(x, 0.0))) / NEWBORN_LOG_SD
        by_mean = ndtr(z + 0.5 * NEWBORN_LOG_SD)
        excess = mean * by_mean - x * ndtr(z - 0.5 * NEWBORN_LOG_SD)
    else:
        by_mean, excess = (x <= 0).astype(float), np.maximum(-x, 0.0)
    above = np.zeros((2, x.size + 1))
    above[0, 0] = 1.0
    above[:, 1:-1] = -np.diff([excess, by_mean]) * nodes.per_width[:-1]
    above[0] = np.minimum.accumulate(np.maximum(above[0], 0.0))
    shares, slopes = -np.diff(above)
    return shares, slopes
