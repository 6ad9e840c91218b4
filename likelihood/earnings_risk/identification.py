"""What each kind of data can identify of the transition matrix (Janssens, 2021, section 4.2)."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ctmodels._arguments import checked
from ctmodels._checks import array, choice, count
from ctmodels._typing import FloatArray
from ctmodels.discrete.earnings_risk.economy import EarningsRisk, RiskEquilibrium
from ctmodels.errors import InputError
from ctmodels.income.risk import RiskChain
from likelihood.earnings_risk._auxiliary import savings_limit
from likelihood.earnings_risk._labels import Rule
from likelihood.identification import Curvature, analyze_jacobian
from likelihood.results import Summarised, Summary

_STEP = 1e-5
_NOISE = 1e-6  # of the derivatives, relative to the largest
_PERCENTILES = np.array([1, 5, 10, 15, 20, 25, 30, 40, 60, 70, 75, 80, 85, 90, 95, 99]) / 100


@dataclass(frozen=True, eq=False, repr=False)
class RiskIdentification(Summarised):
    """The Jacobian (moments by parameters) of some moments, and its `Curvature`."""

    jacobian: pd.DataFrame
    curvature: Curvature

    @property
    def rank(self) -> int:
        """The number of directions that move the moments by over a millionth of the strongest."""
        return self.curvature.rank

    @property
    def condition_number(self) -> float:
        """The Jacobian's largest singular value over its smallest; infinite below full rank."""
        full = self.rank == self.jacobian.shape[1]
        return float(np.linalg.cond(self.jacobian)) if full else np.inf

    def summary(self) -> Summary:
        """Return the rank and the condition number, as text."""
        moments, parameters = self.jacobian.shape
        return Summary.of(
            f"{moments} moments: rank {self.rank} of {parameters}, "
            f"condition number {self.condition_number:.3g}"
        )


@checked
def identify_earnings_risk(
    economy: EarningsRisk,
    data: str | Callable[[RiskEquilibrium], Any] = "savings",
    *,
    periods: int = 2,
    gamma: bool = False,
    bins: int = 20,
    threshold: str = "line",
    grid: int = 2000,
) -> RiskIdentification:
    """Find how many transition probabilities a kind of data identifies, near those of ``economy``.

    The largest entry of each row takes up the changes in the others. The ratios between earnings
    levels stay as they are.

    Parameters
    ----------
    data : {"earnings", "wealth", "savings"} or callable
        ``"earnings"`` is everything in an earnings panel: the probability of each path of
        ``periods`` levels, so that 1 is a cross-section. ``"wealth"`` is twenty moments of a
        cross-section: the variance, skewness and sixteen percentiles over the median of net worth,
        the variance of earnings, and unemployment. ``"savings"`` is the auxiliary model of
        `fit_earnings_risk`, with ``bins`` and ``threshold``. A callable takes an equilibrium and
        returns your own moments.
    gamma : bool
        Whether risk aversion is unknown too.
    grid : int
        The number of wealth nodes.
    """
    if not isinstance(economy, EarningsRisk):
        raise InputError(f"economy must be an EarningsRisk; got {type(economy).__name__}.")
    rule = Rule(bins=bins, binning="quantile", threshold=threshold, split="mean")
    moments = _moments(economy, data, periods, rule, grid)
    center, columns, values = moments(economy), {}, {}
    for name, value, moved in _directions(economy, gamma):
        near, far = moments(moved(_STEP)), moments(moved(2 * _STEP))
        columns[name], values[name] = (4 * near - far - 3 * center) / (2 * _STEP), value
    jacobian = pd.DataFrame(columns)
    jacobian.loc[:, jacobian.abs().max() <= _NOISE * jacobian.abs().max(axis=None)] = 0.0
    return RiskIdentification(jacobian, analyze_jacobian(jacobian, values, tol=_NOISE**2))


def path_probabilities(chain: RiskChain, periods: int) -> FloatArray:
    """Return the stationary probability of each sequence of observed earnings groups."""
    member = np.eye(chain.groups[-1] + 1)[chain.groups].T
    count("The number of paths", len(member) ** count("periods", periods, at_most=20), at_most=3000)
    paths = chain.stationary[None]
    for _ in range(periods):
        paths = (paths[:, None] * member).reshape(-1, chain.n) @ chain.transition
    return paths.sum(axis=1)


def _moments(
    economy: EarningsRisk, data: Any, periods: int, rule: Rule, grid: int
) -> Callable[[EarningsRisk], FloatArray]:
    """Return the moments as a function of economies near this one."""
    if not callable(data):
        if choice("data", data, ("earnings", "wealth", "savings")) == "earnings":
            return lambda near: path_probabilities(near.income, periods)
        if data == "savings" and economy.income.groups.tolist() != [0, 1, 1, 2, 2]:
            raise InputError(
                "The savings labels need unemployment, two levels and two risk states."
            )
        data = _cross_section if data == "wealth" else lambda solved: savings_limit(solved, rule)
    start = economy.solve(grid, tol=1e-12)
    return lambda near: array(
        "The moments", data(near.solve(start.grid, tol=1e-12, start=start)), ndim=1
    )


def _cross_section(equilibrium: RiskEquilibrium) -> list[float]:
    figures, wealth = equilibrium.statistics(), equilibrium.wealth
    income = equilibrium.economy.income
    return [
        figures["variance"] / figures["mean"] ** 2,
        figures["skewness"],
        *wealth.ppf(_PERCENTILES) / wealth.median(),
        income.chain.moments().variance,
        income.unemployment,
    ]


def _directions(
    economy: EarningsRisk, gamma: bool
) -> list[tuple[str, float, Callable[[float], EarningsRisk]]]:
    """Return each parameter's name and value, and the economy after raising it by a step."""
    matrix = economy.income.transition

    def raised(i: int, j: int, step: float) -> EarningsRisk:
        moved = matrix.copy()
        moved[i, [j, matrix[i].argmax()]] += [step, -step]
        return economy.replace(income=economy.income.replace(transition=moved))

    directions: list[tuple[str, float, Callable[[float], EarningsRisk]]] = [
        (f"p_{i}_{j}", float(value), partial(raised, i, j))
        for (i, j), value in np.ndenumerate(matrix)
        if j != matrix[i].argmax()
    ]
    averse = ("gamma", economy.gamma, lambda step: economy.replace(gamma=economy.gamma + step))
    return [*directions, averse] if gamma else directions
