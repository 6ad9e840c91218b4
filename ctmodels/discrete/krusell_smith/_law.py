"""The law of motion of capital: a line in logs for each aggregate state."""

from typing import NamedTuple

import numpy as np

from ctmodels._numerics.jit import kernel
from ctmodels._typing import FloatArray, IntArray
from ctmodels.discrete.krusell_smith._histogram import History


class LawOfMotion(NamedTuple):
    """``log K' = intercept[z] + slope[z] log K``."""

    intercept: FloatArray
    slope: FloatArray

    def forecast(self, log_capital: FloatArray) -> FloatArray:
        """Next period's log capital, (z, point)."""
        return self.intercept[:, None] + self.slope[:, None] * log_capital

    @classmethod
    def through(cls, points: FloatArray, forecasts: FloatArray) -> "LawOfMotion":
        """The law with these forecasts, (z, 2), at two values of log capital."""
        slope = (forecasts[:, 1] - forecasts[:, 0]) / (points[1] - points[0])
        return cls(forecasts[:, 0] - slope * points[0], slope)


def regress(path: History, slope: FloatArray | None = None) -> tuple[LawOfMotion, FloatArray]:
    """Return the least-squares law and its R-squared. A given ``slope`` is not estimated."""
    logs, states = np.log(path.capital[path.burn_in :]), path.states[path.burn_in :]
    law, r2 = LawOfMotion(np.empty(2), np.empty(2)), np.full(2, np.nan)
    for z in range(2):
        today, tomorrow = logs[:-1][states == z], logs[1:][states == z]
        x, y = today - today.mean(), tomorrow - tomorrow.mean()
        law.slope[z] = x @ y / (x @ x) if slope is None else slope[z]
        law.intercept[z] = tomorrow.mean() - law.slope[z] * today.mean()
        if slope is None:
            r2[z] = 1 - np.sum((y - law.slope[z] * x) ** 2) / (y @ y)
    return law, r2


def dynamic_forecast(law: LawOfMotion, path: History) -> FloatArray:
    """Capital after the burn-in as the law alone predicts it, never corrected (Den Haan, 2010)."""
    first = np.log(path.capital[path.burn_in])
    return np.exp(_iterate(law.intercept, law.slope, path.states[path.burn_in :], first))


@kernel
def _iterate(
    intercept: FloatArray, slope: FloatArray, states: IntArray, first: float
) -> FloatArray:
    logs = np.full(len(states), first)
    for t in range(len(states) - 1):
        logs[t + 1] = intercept[states[t]] + slope[states[t]] * logs[t]
    return logs
