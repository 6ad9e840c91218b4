"""The coordinates in which an optimiser moves, where a step of 1 is large in any direction."""

import numpy as np

from ctmodels._typing import FloatArray
from likelihood._optimize.transform import Transform

_ON_A_BOUND = 1e-6  # a distance in the coordinates that is too small to be anything but rounding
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
        self._bounds = bounds
        highest = np.where(positive, np.minimum(bounds.upper, _LARGEST), bounds.upper)
        self.lower, self.upper = self.of(bounds.lower), self.of(highest)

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

    def scales(self, theta: FloatArray) -> FloatArray:
        """Return the size of a large change in each parameter: for a positive one, its value."""
        return np.abs(self.slopes(self.of(theta)))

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
