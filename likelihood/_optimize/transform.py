"""The map between bounded parameters and the unbounded coordinates of optimisers and samplers."""

import math
from collections.abc import Mapping, Sequence
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ctmodels._typing import FloatArray
from ctmodels.errors import InputError, suggest

Bounds = Mapping[str, tuple[float | None, float | None]]


class Transform:
    """A logit where both bounds are finite, a log where one is, and the identity elsewhere.

    The methods work on the last axis of their argument.
    """

    def __init__(self, lower: ArrayLike, upper: ArrayLike) -> None:
        self.lower = np.array(lower, dtype=np.float64)
        self.upper = np.array(upper, dtype=np.float64)
        below, above = np.isfinite(self.lower), np.isfinite(self.upper)
        self._both, self._none = below & above, ~below & ~above
        self._all_logs = bool(np.all((self.lower == 0) & ~above))  # the usual case, and far quicker
        self._origin = np.where(below, self.lower, np.where(above, self.upper, 0.0))
        self._span = np.where(self._both, self.upper - self.lower, np.where(above, -1.0, 1.0))

    @classmethod
    def from_bounds(cls, names: Sequence[str], *bounds: Bounds | None) -> Self:
        """Return the transform for ``names``; later mappings override earlier ones.

        Only the last mapping, a user's, may not name other parameters. ``None`` is no bound.
        """
        for name in (bounds[-1] or {}) if bounds else ():
            if name not in names:
                raise InputError(f"bounds names {name!r}, which is not free.{suggest(name, names)}")
        merged = {name: pair for mapping in bounds for name, pair in (mapping or {}).items()}
        pairs = [_interval(name, merged.get(name, (None, None))) for name in names]
        return cls([pair[0] for pair in pairs], [pair[1] for pair in pairs])

    def constrain(self, z: ArrayLike) -> FloatArray:
        """Return the parameters at the unbounded coordinates ``z``."""
        x = np.asarray(z, dtype=np.float64)
        grown = np.exp(np.minimum(x, 700.0))
        if self._all_logs:
            return grown
        inside = self._origin + self._span * np.where(self._both, grown / (1.0 + grown), grown)
        return np.where(self._none, x, np.minimum(inside, self.upper))

    def unconstrain(self, theta: ArrayLike) -> FloatArray:
        """Return the unbounded coordinates of ``theta``; a point on a bound moves just inside."""
        x = np.asarray(theta, dtype=np.float64)
        if self._all_logs:
            return np.log(np.maximum(x, 1e-300))
        share = np.maximum((x - self._origin) / self._span, np.where(self._both, 1e-12, 1e-300))
        rest = np.where(self._both, np.maximum(1.0 - share, 1e-12), 1.0)
        return np.where(self._none, x, np.log(share / rest))

    def derivative(self, z: ArrayLike) -> FloatArray:
        """Return the derivative of each parameter with respect to its own coordinate."""
        return np.sign(self._span) * np.exp(self._log_slopes(z))

    def log_jacobian(self, z: ArrayLike) -> FloatArray:
        """Return the log of the volume factor that a density in ``z`` needs."""
        return self._log_slopes(z).sum(axis=-1)

    def _log_slopes(self, z: ArrayLike) -> FloatArray:
        x = np.asarray(z, dtype=np.float64)
        logit = np.log(np.abs(self._span)) - np.abs(x) - 2.0 * np.log1p(np.exp(-np.abs(x)))
        return np.where(self._none, 0.0, np.where(self._both, logit, x))


def _interval(name: str, pair: tuple[float | None, float | None]) -> tuple[float, float]:
    try:
        low, high = pair
        interval = (
            -math.inf if low is None else float(low),
            math.inf if high is None else float(high),
        )
    except (TypeError, ValueError):
        raise InputError(f"The bounds of {name} must be (lower, upper); got {pair!r}.") from None
    if not interval[0] < interval[1]:
        raise InputError(f"The lower bound of {name} must be below the upper; got {pair!r}.")
    return interval
