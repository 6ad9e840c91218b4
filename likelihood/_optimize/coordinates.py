"""The coordinates in which an optimiser moves, where a step of 1 is large in any direction."""

import operator

import numpy as np

from ctmodels._typing import FloatArray
from likelihood._optimize.transform import Transform

_ON_A_BOUND = 1e-6  # a distance in the coordinates that is too small to be anything but rounding
_SMALLEST = 1e-300  # stands for a positive parameter that is on a bound of zero
_LARGEST = 1e300  # stands for an infinite upper bound, so that its log is finite


class Coordinates:
    """Logs of positive parameters and logits of fractions, with the bounds as a box around them.

    Any other parameter is divided by the size of its ``reference`` value. With ``logs=False``
    every parameter is. That suits one such as a variance, whose estimate may be exactly zero.
    """

    def __init__(self, bounds: Transform, reference: FloatArray, *, logs: bool = True) -> None:
        positive = (bounds.lower >= 0) & (reference > 0) & logs
        fraction = positive & (bounds.upper < 1)
        self._map = Transform(np.where(positive, 0.0, -np.inf), np.where(fraction, 1.0, np.inf))
        self._unit = np.where(positive | (reference == 0), 1.0, np.abs(reference))
        self._bounds, self._logs, self._fractions = bounds, positive, fraction
        highest = np.where(positive, np.minimum(bounds.upper, _LARGEST), bounds.upper)
        self.lower, self.upper = self.of(bounds.lower), self.of(highest)
        self._lower, self._upper = self.lower.tolist(), self.upper.tolist()

    def of(self, theta: FloatArray) -> FloatArray:
        """Return the coordinates of parameters."""
        with np.errstate(over="ignore"):
            return self._map.unconstrain(theta / self._unit)

    def theta(self, z: FloatArray) -> FloatArray:
        """Return the parameters at coordinates; at the box's edge, exactly the bound."""
        theta = self._map.constrain(z) * self._unit
        if self.contains(z):
            return theta
        theta = np.where(z <= self.lower, self._bounds.lower, theta)
        return np.where(z >= self.upper, self._bounds.upper, theta)

    def scales(self, theta: FloatArray) -> FloatArray:
        """Return each parameter's derivative in its coordinate: for a positive one, its value."""
        own = np.maximum(theta * (1.0 - self._fractions * theta), _SMALLEST)
        return np.where(self._logs, own, self._unit)

    def contains(self, z: FloatArray) -> bool:
        """Say whether a point is inside the box, and on none of its walls."""
        own = z.tolist()
        return all(map(operator.lt, self._lower, own)) and all(map(operator.lt, own, self._upper))

    def clip(self, z: FloatArray) -> FloatArray:
        """Return the nearest point in the box."""
        return np.minimum(np.maximum(z, self.lower), self.upper)

    def interior(self, theta: FloatArray) -> np.ndarray:
        """Return which parameters are not on a bound."""
        z = self.of(theta)
        return (z > self.lower + _ON_A_BOUND) & (z < self.upper - _ON_A_BOUND)

    def shaken(self, theta: FloatArray, spread: float, rng: np.random.Generator) -> FloatArray:
        """Return ``theta`` after a normal shock of s.d. ``spread`` to each coordinate."""
        return self.theta(self.of(theta) + spread * rng.standard_normal(theta.size))
