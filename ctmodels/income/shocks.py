"""Shocks drawn from a mixture of normal laws."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logsumexp

from ctmodels._arguments import checked
from ctmodels._checks import array, count, generator
from ctmodels._typing import FloatArray, Seed
from ctmodels.errors import InputError
from ctmodels.income._matrix import normal_mass, probability_vector
from ctmodels.income._paths import draw_states
from ctmodels.income.moments import Moments, from_cumulants


@checked
@dataclass(frozen=True, kw_only=True)
class NormalMixture:
    """A shock with mean zero: normal component i is drawn with probability ``weights[i]``.

    Parameters
    ----------
    weights : sequence of float
        The components' probabilities.
    sds : sequence of float
        Their standard deviations (not variances).
    means : sequence of float, optional
        Their means; zero by default. If the last is left out, it is set so that the shock has
        mean zero.
    """

    weights: Sequence[float]
    sds: Sequence[float]
    means: Sequence[float] = ()

    def __post_init__(self) -> None:
        sds = array("sds", self.sds, ndim=1)
        if not len(sds) or sds.min() <= 0:
            raise InputError(f"sds must be positive, one a component; got {sds.tolist()}.")
        weights = probability_vector("weights", self.weights, len(sds))
        given = self.means is not None and np.size(self.means)
        means = array("means", self.means, ndim=1) if given else np.zeros(len(sds))
        if len(means) == len(sds) - 1 and weights[-1] > 0:
            means = np.append(means, -(weights[:-1] @ means) / weights[-1])
        if len(means) != len(sds) or abs(weights @ means) > 1e-10 * sds.max():
            raise InputError(
                f"means needs {len(sds)} entries that average to zero under the weights; "
                "leave out the last to have it set so."
            )
        for name, values in (("weights", weights), ("sds", sds), ("means", means)):
            object.__setattr__(self, name, tuple(values.tolist()))

    @property
    def _components(self) -> FloatArray:
        return np.array([self.weights, self.means, self.sds])

    def moments(self) -> Moments:
        """Return the exact moments."""
        weights, m, s = self._components
        variance = weights @ (m**2 + s**2)
        third = weights @ (m**3 + 3 * m * s**2)
        fourth = weights @ (m**4 + 6 * m**2 * s**2 + 3 * s**4)
        return from_cumulants(0.0, variance, third, fourth - 3 * variance**2)

    def mass(self, lower: ArrayLike, upper: ArrayLike) -> FloatArray:
        """Return P(lower < shock < upper)."""
        weights, m, s = self._components
        ends = ((np.asarray(end)[..., None] - m) / s for end in (lower, upper))
        return normal_mass(*ends) @ weights

    def logpdf(self, x: ArrayLike) -> FloatArray:
        """Return the log density."""
        weights, m, s = self._components
        exponents = -0.5 * ((np.asarray(x)[..., None] - m) / s) ** 2
        return logsumexp(exponents, b=weights / (s * np.sqrt(2 * np.pi)), axis=-1)

    def rvs(self, size: int | tuple[int, ...], *, seed: Seed = None) -> FloatArray:
        """Draw shocks."""
        for length in () if size is None else np.ravel(size).tolist():
            count("size", length, at_least=0)
        rng = generator(seed)
        weights, m, s = self._components
        component = draw_states(weights, rng.random(size)) if len(weights) > 1 else 0
        return m[component] + s[component] * rng.standard_normal(size)


def normal(sd: float) -> NormalMixture:
    """Return a normal shock."""
    return NormalMixture(weights=(1.0,), sds=(sd,))
