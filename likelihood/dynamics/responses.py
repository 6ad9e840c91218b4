"""From an economy's own parameters to the Jacobians of the observed series, on one grid."""

import contextlib
import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from ctmodels._typing import FloatArray
from ctmodels.continuous.results.linear import LinearEconomy
from ctmodels.continuous.results.moving_average import MovingAverage
from ctmodels.errors import ConvergenceError, ModelError, ModelWarning
from ctmodels.laws import with_limit
from likelihood._parameters import with_values

# Of a central difference in one of the economy's parameters, relative to it. With finitely many
# income states, a Jacobian jumps by up to 1% where the households of one state leave the borrowing
# limit. A short step across such a jump would pass for a great deal of information.
_STEP = 0.03


class Responses:
    """Linearises an economy for any values of ``free``, with the grid and dates of its own.

    Jacobians have shape (shocks, series, dates, dates). They take a shock relative to its steady
    value, and give a series in the unit of its observations.
    """

    def __init__(
        self,
        economy: Any,
        free: Sequence[str],
        shocks: Sequence[str],
        series: Sequence[str],
        period: float,
        options: dict[str, Any],
    ) -> None:
        self.economy, self.free, self.shocks, self.series = economy, free, shocks, series
        linear = economy.linearize(spacing="widening", **options)
        for shock in shocks:  # This refuses what cannot be a shock.
            linear.impulse_response(shock, outcomes="r", times=[0])
        self.in_logs = {name: linear.in_logs(name) for name in series}
        self.grid, self._scheme = linear.equilibrium.grid, linear.equilibrium.scheme
        self.times, self.average = linear.times, MovingAverage(linear.times, period)
        self.anchor = np.array([economy.parameters[name] for name in free], dtype=float)
        self._at_anchor = self.jacobians(linear, series)
        self._latest = self.anchor, self._at_anchor
        self._slopes: tuple[FloatArray, FloatArray] | None = None
        self._tangents: FloatArray | None = None

    def economy_at(self, values: FloatArray) -> Any:
        """Return the economy at these values of ``free``."""
        return with_values(self.economy, self.free, values)

    def linearized(self, values: FloatArray) -> LinearEconomy:
        """Return the linearised economy at these values."""
        economy, grid = self.economy_at(values), self.grid
        if economy.borrowing_limit != grid[0]:
            grid = with_limit(grid, economy.borrowing_limit)
        with warnings.catch_warnings():  # The grid is chosen again at the estimates.
            warnings.simplefilter("ignore", ModelWarning)
            return economy.linearize(dates=self.times, grid=grid, scheme=self._scheme)

    def jacobians(self, linear: LinearEconomy, names: Sequence[str]) -> FloatArray:
        """Return the Jacobians of any outcomes."""
        stacked = np.array([list(linear.jacobians(shock, names).values()) for shock in self.shocks])
        logs = [self.in_logs.get(name, linear.in_logs(name)) for name in names]
        units = [linear.level(name) if own else 1.0 for name, own in zip(names, logs, strict=True)]
        scales = np.divide.outer([linear.level(shock) or 1.0 for shock in self.shocks], units)
        return stacked * scales[..., None, None]

    def at(self, values: FloatArray) -> FloatArray:
        """Return the observed series' Jacobians."""
        if np.array_equal(values, self.anchor):
            return self._at_anchor
        if self._tangents is not None:
            return self._at_anchor + np.tensordot(_distance(values, self.anchor), self._tangents, 1)
        if not np.array_equal(values, self._latest[0]):
            self._latest = values.copy(), self.jacobians(self.linearized(values), self.series)
        return self._latest[1]

    def slopes(self, values: FloatArray) -> FloatArray:
        """Return their derivatives in each of ``free``, along a first axis."""
        # Within a tenth of a step of where they were last taken, the differences say nothing new.
        steps = np.array([self._step(name, x) for name, x in zip(self.free, values, strict=True)])
        if self._slopes is None or (np.abs(values - self._slopes[0]) > 0.1 * steps).any():
            self._slopes = values.copy(), np.array([self._slope(values, x) for x in np.diag(steps)])
        return self._slopes[1]

    def _step(self, name: str, value: float) -> float:
        upper = self.economy.bounds[name][1]
        to_one = 1.0 - value if 0 < value < upper <= 1 else math.inf
        return _STEP * min(abs(value) or 1e-2, to_one)

    def _slope(self, values: FloatArray, step: FloatArray) -> FloatArray:
        ends = {}
        for sign in (-1.0, 1.0):
            with contextlib.suppress(ModelError):  # At an edge the difference is one-sided.
                ends[sign] = self.jacobians(self.linearized(values + sign * step), self.series)
        if len(ends) < 2:
            ends[0.0] = self.at(values)
        if len(ends) < 2:
            name = self.free[int(np.argmax(step))]
            raise ConvergenceError(f"The economy has no solution once {name} moves. Hold it fixed.")
        return (ends[max(ends)] - ends[min(ends)]) / ((max(ends) - min(ends)) * step.sum())

    def make_linear(self) -> None:
        """From now on, extrapolate the Jacobians from the anchor in place of solving again."""
        if self.free:
            units = np.where(self.anchor > 0, self.anchor, 1.0)
            self._tangents = self.slopes(self.anchor) * units.reshape(-1, 1, 1, 1, 1)


def _distance(values: FloatArray, anchor: FloatArray) -> FloatArray:
    """Return changes in logs for positive parameters, and in levels for the rest."""
    ratio = np.maximum(values, 1e-300) / np.where(anchor > 0, anchor, 1.0)
    return np.where(anchor > 0, np.log(ratio), values - anchor)
