"""Fisher scoring in a trust region, inside bounds.

Where the model is misspecified the information is not the curvature, and plain scoring crawls. A
secant estimate of the difference is kept beside it, and used whenever it predicted the last step
better (as in NL2SOL: Dennis, Gay and Welsch, 1981).
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ctmodels._typing import FloatArray
from ctmodels.errors import ModelError
from likelihood._transform import Transform

# The likelihood has kinks, at which no step rises although the model promises a gain. A climb that
# stalls starts afresh. If that adds next to nothing, and the promise is no more than one standard
# error's worth, the kink is the optimum.
_STALL_RADIUS, _NEXT_TO_NOTHING, _ONE_ERROR = 1e-5, 2e-3, 0.5


class Coordinates:
    """Logs of positive parameters and logits of fractions, with the bounds as a box around them."""

    def __init__(self, bounds: Transform, reference: FloatArray) -> None:
        positive = (bounds.lower >= 0) & (reference > 0)
        fraction = positive & (bounds.upper < 1)
        self._map = Transform(np.where(positive, 0.0, -np.inf), np.where(fraction, 1.0, np.inf))
        self._unit = np.where(positive | (reference == 0), 1.0, np.abs(reference))
        self._bounds = bounds
        self.lower, self.upper = self.of(bounds.lower), self.of(np.minimum(bounds.upper, 1e300))

    def of(self, theta: FloatArray) -> FloatArray:
        """Return the coordinates of parameters."""
        with np.errstate(over="ignore"):
            return self._map.unconstrain(theta / self._unit)

    def theta(self, z: FloatArray) -> FloatArray:
        """Return the parameters at coordinates; at the box's edge, exactly the bound."""
        inside = np.where(z <= self.lower, self._bounds.lower, self._map.constrain(z) * self._unit)
        return np.where(z >= self.upper, self._bounds.upper, inside)

    def slopes(self, z: FloatArray) -> FloatArray:
        """Return the derivative of each parameter in its coordinate."""
        return self._map.derivative(z) * self._unit

    def clip(self, z: FloatArray) -> FloatArray:
        """Return the nearest point in the box."""
        return np.minimum(np.maximum(z, self.lower), self.upper)


class Optimum(NamedTuple):
    """Where a climb ended, and the gain in log-likelihood that still seemed on offer."""

    theta: FloatArray
    loglike: float
    converged: bool
    iterations: int
    gain: float


def maximise(
    objective: Callable[[FloatArray], Any],
    start: FloatArray,
    coordinates: Coordinates,
    *,
    tol: float,
    max_iter: int,
    stop: Callable[[], object] = lambda: False,
) -> Optimum:
    """Climb from ``start``, where the log-likelihood is finite, until less than ``tol`` is left.

    ``stop`` is asked after each step up, and can end the climb early.
    """
    z, theta = coordinates.clip(coordinates.of(start)), start
    point = objective(theta)
    loglike, (gradient, information) = point.loglike, _derivatives(point, coordinates, z)
    correction, use_correction, radius = np.zeros_like(information), False, 0.5
    stalled_at = -math.inf
    for iteration in range(max_iter + 1):
        if radius < _STALL_RADIUS and loglike > stalled_at + max(tol, _NEXT_TO_NOTHING):
            stalled_at, correction, radius = loglike, np.zeros_like(information), 0.5
        curvature = information + correction if use_correction else information
        model = _Model(gradient, curvature, z, coordinates)
        gain = model.gain(model.step(1.0))
        if gain < tol or radius < _STALL_RADIUS or iteration == max_iter:
            break
        new_z = model.boxed_step(radius)
        step, new_theta = new_z - z, coordinates.theta(new_z)
        try:
            point = objective(new_theta)
            rise = point.loglike - loglike
        except ModelError:
            rise = -math.inf
        expected, length = model.gain(step), math.sqrt(step @ step)
        if not rise > 0.25 * expected > 0:
            radius = 0.3 * (length or radius)
        elif rise > 0.7 * expected:
            radius = min(max(radius, 2.0 * length), 2.0)
        if math.isfinite(rise):
            miss = rise - gradient @ step + 0.5 * step @ information @ step
            use_correction = abs(miss + 0.5 * step @ correction @ step) < abs(miss)
        if rise > 0:
            old_gradient, z, theta, loglike = gradient, new_z, new_theta, point.loglike
            if stop():
                return Optimum(theta, loglike, False, iteration + 1, gain)
            gradient, information = _derivatives(point, coordinates, z)
            correction = _secant(correction, step, old_gradient - gradient, information)
    converged = gain < tol or (radius < _STALL_RADIUS and gain < _ONE_ERROR)
    return Optimum(theta, loglike, converged, iteration, gain)


def _derivatives(
    point: Any, coordinates: Coordinates, z: FloatArray
) -> tuple[FloatArray, FloatArray]:
    slopes = coordinates.slopes(z)
    return point.score * slopes, point.information() * slopes * slopes[:, None]


def _secant(
    correction: FloatArray, step: FloatArray, fall: FloatArray, information: FloatArray
) -> FloatArray:
    """Update the correction so that the curvature explains the ``fall`` in the gradient."""
    wanted, along, current = fall - information @ step, fall @ step, step @ correction @ step
    if along <= 0:
        return correction
    sized = correction * (min(1.0, abs(float(step @ wanted / current))) if current else 1.0)
    left, unit = wanted - sized @ step, fall / along
    half = np.outer(left - 0.5 * (left @ step) * unit, unit)
    return sized + half + half.T


class _Model:
    """The quadratic model of the gain, over the coordinates that no bound holds."""

    def __init__(
        self, gradient: FloatArray, curvature: FloatArray, z: FloatArray, box: Coordinates
    ) -> None:
        self._gradient, self._curvature, self._z, self._box = gradient, curvature, z, box
        self._restrict(~self._pushes_out(gradient))
        while (blocked := self._pushes_out(self.step(1.0))).any():
            self._restrict(self._loose & ~blocked)

    def _pushes_out(self, direction: FloatArray) -> np.ndarray:
        z, box = self._z, self._box
        return ((z <= box.lower) & (direction < 0)) | ((z >= box.upper) & (direction > 0))

    def _restrict(self, loose: np.ndarray) -> None:
        self._loose = loose
        values, self._vectors = np.linalg.eigh(self._curvature[loose][:, loose])
        self._values = np.abs(values) + 1e-14 * np.abs(values).max(initial=0.0) + 1e-30
        self._pull = self._gradient[loose] @ self._vectors

    def gain(self, step: FloatArray) -> float:
        return float(step @ (self._gradient - 0.5 * self._curvature @ step))

    def step(self, radius: float) -> FloatArray:
        """Return the best step of about at most this length, by Moré and Sorensen's iteration."""
        damping = 0.0
        for _ in range(30):
            move = self._pull / (self._values + damping)
            length = math.sqrt(move @ move)
            if length <= 1.1 * radius:
                break
            damping += (
                (length / radius - 1.0) * length**2 / (move**2 @ (1 / (self._values + damping)))
            )
        step = np.zeros(self._z.size)
        step[self._loose] = self._vectors @ move
        return step

    def boxed_step(self, radius: float) -> FloatArray:
        """Return the end of the step, projected onto the box or else stopped at its wall."""
        step = self.step(radius)
        end = self._box.clip(self._z + step)
        moved = np.abs(step) > 0
        reach = np.min((end - self._z)[moved] / step[moved], initial=1.0)
        stopped = self._box.clip(self._z + reach * (1.0 + 1e-12) * step)
        return end if self.gain(end - self._z) >= self.gain(stopped - self._z) else stopped
