"""How income fits: its mean, its Gini and its rank correlation with wealth.

Data and economy are both reduced to the likelihood's table of wealth bins by income classes, and
each class counts at the data's mean income in it. So they are compared like with like, measurement
error included, though not within the highest and lowest class.
"""

import math

import numpy as np
import pandas as pd

from ctmodels._typing import FloatArray
from ctmodels.errors import ModelError
from ctmodels.inequality import Lorenz, statistics_if_defined
from likelihood.wealth.fitting.objective import Objective

_STEP = 0.1  # standard errors: the step of the delta method


class IncomeFigures:
    """The figures of an objective whose data have income, at the estimates ``theta``."""

    names = ("income_mean", "income_gini", "rank_correlation")

    def __init__(self, objective: Objective, theta: FloatArray, *, fitted: bool) -> None:
        data = objective.problem.data
        assert data.classes is not None and data.sample.income is not None
        assert data.income_edges is not None
        self._objective, self._theta, self._fitted = objective, theta, fitted
        self._classes, self._income = data.classes, data.sample.income[data.rows]
        self._cells, count = data.cells(objective.edges, objective.last), data.class_count
        self._shape = len(objective(theta).probabilities), count
        edges = data.income_edges  # A class that nobody is in counts at its middle.
        self._middles = np.zeros(count)
        self._middles[: edges.size + 1] = np.exp(
            np.r_[edges[0], (edges[1:] + edges[:-1]) / 2, edges[-1]]
        )
        self._values = self._class_means(data.weights)

    def _class_means(self, weights: FloatArray) -> FloatArray:
        count = self._shape[1]
        mass, total = (
            np.bincount(self._classes, x, count) for x in (weights, weights * self._income)
        )
        return np.where(mass > 0, total / np.where(mass > 0, mass, 1.0), self._middles)

    def of_data(self, weights: FloatArray) -> FloatArray:
        """Return the figures for a weight on each row of the sample."""
        weights = weights[self._objective.problem.data.rows]
        table = np.bincount(self._cells, weights, math.prod(self._shape)).reshape(self._shape)
        return of_table(table.astype(np.float64), self._class_means(weights))

    def of_model(self, change: FloatArray | float = 0.0) -> FloatArray:
        """Return the figures of the economy, at the estimates plus ``change``."""
        return of_table(self._objective(self._theta + change).probabilities, self._values)

    def targeted(self) -> list[str]:
        """Say whether the likelihood saw each figure."""
        return ["yes" if self._fitted else "no"] * len(self.names)

    def estimation_error(self, cov: pd.DataFrame) -> FloatArray:
        """Return the standard errors of the economy's figures, by the delta method."""
        errors = np.sqrt(np.diag(cov))
        known = np.flatnonzero(errors > 0)
        if not known.size:
            return np.zeros(len(self.names))
        try:
            centre = self.of_model()
            steps = np.diag(_STEP * np.nan_to_num(errors))[known]
            slopes = np.array([(self.of_model(x) - centre) / x.sum() for x in steps]).T
        except ModelError:
            return np.full(len(self.names), math.nan)
        return np.sqrt(((slopes @ cov.to_numpy()[np.ix_(known, known)]) * slopes).sum(axis=1))


def of_table(table: FloatArray, incomes: FloatArray) -> FloatArray:
    """Return the mean and Gini of income, and Spearman's correlation with ties at their mid-rank.

    ``table`` has the mass by bin of wealth and class of income, and ``incomes`` each class's value.
    """
    order = np.argsort(incomes)
    table, incomes = table[:, order] / table.sum(), incomes[order]
    by_wealth, by_income = table.sum(axis=1), table.sum(axis=0)
    x, y = (shares.cumsum() - 0.5 * shares - 0.5 for shares in (by_wealth, by_income))
    spread = math.sqrt((by_wealth @ x**2) * (by_income @ y**2))
    gini = statistics_if_defined(lambda: Lorenz(incomes, by_income).statistics())["gini"]
    return np.array([by_income @ incomes, gini, x @ table @ y / spread if spread else math.nan])
