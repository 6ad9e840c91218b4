"""Fisher scoring in a trust region, inside bounds.

Each step maximises a quadratic approximation of the log-likelihood within some distance, the
radius, of the current point. The radius grows while the approximation predicts well, and shrinks
when it does not (Nocedal and Wright, 2006, chapter 4).

Where the model is misspecified the information is not the curvature, and plain scoring is slow. A
secant estimate of the difference is kept beside it, and used whenever it predicted the last step
better (as in NL2SOL: Dennis, Gay and Welsch, 1981).

An objective takes the parameters and returns an object with ``loglike``, ``score`` and
``information()``. The last two are asked for only where a step is accepted. Where there is no
likelihood, the objective raises a ``ModelError`` or has a ``loglike`` of minus infinity.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ctmodels._typing import FloatArray
from ctmodels.errors import ModelError
from likelihood._optimize.coordinates import Coordinates

# Radii are lengths in the coordinates, so for positive parameters they are changes in logs.
_FIRST_RADIUS = 0.5  # a change of about 65%, which a solver still follows from its last solution
_MAX_RADIUS = 2.0  # a factor of 7: no quadratic approximation is believed further out
_LOOKAHEAD = 1.0  # the radius in which the gain that is left is judged, however small the steps are
# The textbook rule. After a step that gains less than the first share of what was predicted, the
# radius shrinks to a fraction of that step. After more than the second, it grows to a multiple.
_POOR_STEP, _SHRINK = 0.25, 0.3
_GOOD_STEP, _GROW = 0.7, 2.0

# The likelihood has kinks, at which no step rises although the approximation predicts a gain. So an
# optimiser that stalls starts afresh. If that gains next to nothing, and the predicted gain is no
# more than that of a move by one standard error, the kink is the optimum.
_STALL_RADIUS = 1e-5
_NEGLIGIBLE_GAIN = 2e-3
_GAIN_OF_ONE_ERROR = 0.5

_RADIUS_SLACK = 1.1  # a step may be this much too long, since the radius is itself only a guess
_DAMPING_STEPS = 30  # a safeguard: Newton's method for the step's length needs a handful
_ROUNDING = 1e-14  # of the largest curvature: added to each, so that a flat direction has some
_TINY = 1e-30  # the same where all directions are flat
_PAST_THE_WALL = 1.0 + 1e-12  # so that a step which is stopped at a bound ends exactly on it


class Optimum(NamedTuple):
    """Where an optimiser ended.

    Attributes
    ----------
    gain : float
        The rise in log-likelihood that its approximation still predicted there.
    starts : int
        How many runs of a multistart ended there.
    details : object
        What the estimator needs in order to go on from there, such as the shape of its grid.
    """

    theta: FloatArray
    loglike: float
    converged: bool
    iterations: int
    gain: float
    starts: int = 1
    details: Any = None


def loglike_at(objective: Callable[[FloatArray], Any], theta: FloatArray) -> float:
    """Return the log-likelihood, or minus infinity where the model has no solution."""
    try:
        return objective(theta).loglike
    except ModelError:
        return -math.inf


def maximise(
    objective: Callable[[FloatArray], Any],
    start: FloatArray,
    coordinates: Coordinates,
    *,
    tol: float,
    max_iter: int,
    stop: Callable[[], object] = lambda: False,
) -> Optimum:
    """Maximise from ``start``, until the gain in log-likelihood that is left is below ``tol``.

    The log-likelihood must be finite at ``start``. ``stop`` is asked after each accepted step, and
    can end the search early.
    """
    z, theta = coordinates.clip(coordinates.of(start)), start
    point = objective(theta)
    loglike, (gradient, information) = point.loglike, _derivatives(point, coordinates, theta)
    correction, use_correction, radius = np.zeros_like(information), False, _FIRST_RADIUS
    stalled_at = -math.inf
    for iteration in range(max_iter + 1):
        if radius < _STALL_RADIUS and loglike > stalled_at + max(tol, _NEGLIGIBLE_GAIN):
            stalled_at, correction, radius = loglike, np.zeros_like(information), _FIRST_RADIUS
        curvature = information + correction if use_correction else information
        quadratic = _Quadratic(gradient, curvature, z, coordinates)
        gain = quadratic.gain(quadratic.step(_LOOKAHEAD))
        if gain < tol or radius < _STALL_RADIUS or iteration == max_iter:
            break
        new_z = quadratic.boxed_step(radius)
        step, new_theta = new_z - z, coordinates.theta(new_z)
        try:
            point = objective(new_theta)
            rise = point.loglike - loglike
        except ModelError:
            rise = -math.inf
        expected, length = quadratic.gain(step), math.sqrt(step @ step)
        if not rise > _POOR_STEP * expected > 0:
            radius = _SHRINK * (length or radius)
        elif rise > _GOOD_STEP * expected:
            radius = min(max(radius, _GROW * length), _MAX_RADIUS)
        if math.isfinite(rise):
            miss = rise - gradient @ step + 0.5 * step @ information @ step
            use_correction = abs(miss + 0.5 * step @ correction @ step) < abs(miss)
        if rise > 0:
            old_gradient, z, theta, loglike = gradient, new_z, new_theta, point.loglike
            if stop():
                return Optimum(theta, loglike, False, iteration + 1, gain)
            gradient, information = _derivatives(point, coordinates, theta)
            correction = _secant(correction, step, old_gradient - gradient, information)
    converged = gain < tol or (radius < _STALL_RADIUS and gain < _GAIN_OF_ONE_ERROR)
    return Optimum(theta, loglike, converged, iteration, gain)


def _derivatives(
    point: Any, coordinates: Coordinates, theta: FloatArray
) -> tuple[FloatArray, FloatArray]:
    slopes = coordinates.scales(theta)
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
    half = (left - 0.5 * (left @ step) * unit)[:, None] * unit
    return sized + half + half.T


class _Quadratic:
    """The quadratic approximation of the gain, over the coordinates that no bound holds."""

    def __init__(
        self, gradient: FloatArray, curvature: FloatArray, z: FloatArray, box: Coordinates
    ) -> None:
        self._gradient, self._curvature, self._z, self._box = gradient, curvature, z, box
        self._movable: Any = slice(None)
        if box.contains(z):
            self._restrict(self._movable)
            return
        self._restrict(~self._pushes_out(gradient))
        while (blocked := self._pushes_out(self.step(_LOOKAHEAD))).any():
            self._restrict(self._movable & ~blocked)

    def _pushes_out(self, direction: FloatArray) -> np.ndarray:
        z, box = self._z, self._box
        return ((z <= box.lower) & (direction < 0)) | ((z >= box.upper) & (direction > 0))

    def _restrict(self, movable: Any) -> None:
        self._movable = movable
        values, self._vectors = np.linalg.eigh(self._curvature[movable][:, movable])
        values = np.abs(values)
        self._values = values + (_ROUNDING * max(values.tolist(), default=0.0) + _TINY)
        self._gradient_on_axes = self._gradient[movable] @ self._vectors

    def gain(self, step: FloatArray) -> float:
        return float(step @ (self._gradient - 0.5 * self._curvature @ step))

    def step(self, radius: float) -> FloatArray:
        """Return the best step of about at most this length, by Moré and Sorensen's iteration."""
        damping = 0.0
        for _ in range(_DAMPING_STEPS):
            move = self._gradient_on_axes / (self._values + damping)
            length = math.sqrt(move @ move)
            if length <= _RADIUS_SLACK * radius:
                break
            damping += (
                (length / radius - 1.0) * length**2 / (move**2 @ (1 / (self._values + damping)))
            )
        step = np.zeros(self._z.size)
        step[self._movable] = self._vectors @ move
        return step

    def boxed_step(self, radius: float) -> FloatArray:
        """Return the end of the step, projected onto the box or else stopped at its wall."""
        step = self.step(radius)
        if self._box.contains(end := self._z + step):
            return end
        end = self._box.clip(end)
        moved = np.abs(step) > 0
        reach = np.min((end - self._z)[moved] / step[moved], initial=1.0)
        stopped = self._box.clip(self._z + reach * _PAST_THE_WALL * step)
        return end if self.gain(end - self._z) >= self.gain(stopped - self._z) else stopped
