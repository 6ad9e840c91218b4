"""The cross-sectional law of wealth that every economy returns."""

import math
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ctmodels import _checks
from ctmodels._annotations import shown
from ctmodels._arguments import checked
from ctmodels._typing import FloatArray, IntArray, Seed
from ctmodels.errors import InputError
from ctmodels.inequality import Lorenz

_STEEPEST = 0.9  # tilt of the density within a cell; below 1 it stays positive at both ends


@checked
class WealthDistribution:
    """Wealth across households: an atom at the borrowing limit and a density above it.

    The methods follow :mod:`scipy.stats` and describe the marginal law;
    :meth:`given_state` conditions on income. Masses are kept in logs, so :meth:`logpdf` stays
    finite far into the tail. Within a cell the density is linear, with the cell's exact mass.

    Parameters
    ----------
    edges : ndarray, shape (n,)
        Increasing cell edges; the first is the borrowing limit.
    log_mass : ndarray, shape (n, states)
        Log probabilities by income state. Row 0 is the atom; row ``k`` is the cell between
        ``edges[k - 1]`` and ``edges[k]``.
    points : ndarray, shape (n,), optional
        Where each row's mass sits, for moments and inequality, if not evenly over its cell.
    """

    def __init__(
        self, edges: FloatArray, log_mass: FloatArray, points: FloatArray | None = None
    ) -> None:
        self.edges, self.log_mass, self._points = edges, log_mass, points

    @classmethod
    def from_points(cls, grid: ArrayLike, mass: ArrayLike) -> Self:
        """Return the law of a histogram: ``mass[node, state]`` on the nodes of ``grid``.

        Moments and inequality are those of the point masses. The density spreads each mass over
        the cell around its node; the first node's mass is the atom.
        """
        nodes = _checks.array("grid", grid, ndim=1)
        weights = np.maximum(_checks.array("mass", mass), 0.0)
        if not nodes.size or weights.size % nodes.size or not weights.any():
            raise InputError(
                f"mass must have a row for each of the {nodes.size} nodes, and be positive "
                f"somewhere; got shape {weights.shape}."
            )
        weights = weights.reshape(nodes.size, -1)
        edges = np.concatenate([nodes[:1], 0.5 * (nodes[1:-1] + nodes[2:]), nodes[-1:]])
        return cls(edges, _log(weights / weights.sum()), nodes)

    @property
    def mass_at_limit(self) -> float:
        """The share of households exactly at the borrowing limit."""
        return float(self._mass[0])

    @property
    def state_probabilities(self) -> FloatArray:
        """The share of households in each income state, shape (states,)."""
        return np.exp(self.log_mass).sum(axis=0)

    def given_state(self, state: int) -> Self:
        """Return the law of wealth among households in one income state, counted from 0."""
        last = self.log_mass.shape[1] - 1
        column = self.log_mass[:, [_checks.count("state", state, at_least=0, at_most=last)]]
        if np.isneginf(total := np.logaddexp.reduce(column, axis=0)).any():
            raise InputError(f"No household is ever in income state {state}.")
        return self._part(column - total, slice(state, state + 1), float(total[0]))

    def above_limit(self) -> Self:
        """Return the law of wealth among households that are not at the borrowing limit."""
        log_share = np.logaddexp.reduce(self._log_marginal[1:])
        log_mass = self.log_mass - log_share
        log_mass[0] = -np.inf
        return self._part(log_mass, slice(None), float(log_share))

    def _part(self, log_mass: FloatArray, states: slice, log_share: float) -> Self:
        """Return the law of a part of the population: some ``states``, and the log of its share."""
        return type(self)(self.edges, log_mass, self._points)

    def support(self) -> tuple[float, float]:
        """Return the lowest and highest wealth that the law can give."""
        held = np.flatnonzero(np.isfinite(self._log_marginal))
        return float(self.edges[max(held[0] - 1, 0)]), float(self.edges[held[-1]])

    def logpdf(self, a: ArrayLike) -> Any:
        """Return the log density; the atom is no part of it."""
        x, k, u = self._locate(a)
        inside = self._log_density[k] + np.log1p(self._tilt[k] * (2.0 * u - 1.0))
        return np.where((x < self.edges[0]) | (x > self.edges[-1]), -np.inf, inside)[()]

    def pdf(self, a: ArrayLike) -> Any:
        """Return the density, which integrates to ``1 - mass_at_limit``."""
        return np.exp(self.logpdf(a))

    def cdf(self, a: ArrayLike) -> Any:
        """Return the share of households with wealth of at most ``a``."""
        x, k, u = self._locate(a)
        inside = self._cumulative[k - 1] + self._mass[k] * self._share_below(k, u)
        return np.where(x < self.edges[0], 0.0, np.minimum(inside, 1.0))[()]

    def logsf(self, a: ArrayLike) -> Any:
        """Return the log of the share of households with wealth above ``a``."""
        x, k, u = self._locate(a)
        above = np.append(np.logaddexp.accumulate(self._log_marginal[::-1])[::-1], -np.inf)
        within = self._log_marginal[k] + _log(1.0 - self._share_below(k, u))
        with np.errstate(invalid="ignore"):  # NaN gives NaN, as in the other methods
            return np.where(x < self.edges[0], 0.0, np.logaddexp(above[k + 1], within))[()]

    def sf(self, a: ArrayLike) -> Any:
        """Return the share of households with wealth above ``a``, accurate in the tail."""
        return np.exp(self.logsf(a))

    def ppf(self, q: ArrayLike) -> Any:
        """Return the quantiles at the probabilities ``q``."""
        p = _checks.fractions("q", q)
        return self._invert(p)[0][()]

    def rvs(self, size: Any = None, random_state: Seed = None, *, seed: Seed = None) -> Any:
        """Draw wealth. ``seed`` and scipy's name ``random_state`` mean the same."""
        sizes = () if size is None else np.atleast_1d(size).tolist()
        shape = [_checks.count("size", each, at_least=0) for each in sizes]
        _checks.count("size", math.prod(shape), at_least=0, at_most=_checks.MAX_DRAWS)
        rng = _checks.generator(random_state if seed is None else seed)
        return self._invert(np.asarray(rng.random(shape)))[0][()]

    def rvs_joint(self, size: int, *, seed: Seed = None) -> tuple[FloatArray, IntArray]:
        """Draw wealth and the income state together; each has shape (size,)."""
        size = _checks.count("size", size, at_most=_checks.MAX_DRAWS)
        rng = _checks.generator(seed)
        wealth, k = self._invert(rng.random(size))
        by_state = np.cumsum(np.exp(self.log_mass), axis=1)
        level = rng.random(size) * by_state[k, -1]
        states = np.zeros(size, dtype=np.int64)
        for column in by_state.T[:-1]:
            states += level > column[k]
        return wealth, states

    def mean(self) -> float:
        """Return mean wealth."""
        return float(self._mass @ self._segments[0])

    def var(self) -> float:
        """Return the variance of wealth."""
        center, width = self._segments
        return float(self._mass @ ((center - self.mean()) ** 2 + width**2 / 12.0))

    def std(self) -> float:
        """Return the standard deviation of wealth."""
        return self.var() ** 0.5

    def median(self) -> float:
        """Return median wealth."""
        return float(self.ppf(0.5))

    def lorenz(self, fraction: ArrayLike) -> Any:
        """Return the share of wealth held by the poorest ``fraction`` of households."""
        return self._lorenz(fraction)

    def gini(self) -> float:
        """Return the Gini coefficient. Mean wealth must be positive."""
        return self._lorenz.gini()

    def top_share(self, fraction: ArrayLike) -> Any:
        """Return the share of wealth held by the richest ``fraction``; 0.01 is the top 1%."""
        return self._lorenz.top_share(fraction)

    def inequality(self) -> dict[str, float]:
        """Return ``gini`` and the shares ``top_1``, ``top_5`` and ``top_20``, as fractions."""
        return self._lorenz.statistics()

    def log_probabilities(self, edges: FloatArray) -> FloatArray:
        """Return ``log_mass`` regrouped onto other edges, shape (len(edges), states).

        Row 0 holds wealth up to ``edges[0]``; the last row also holds all above the last edge.
        """
        if np.ndim(edges) != 1:
            raise InputError(f"edges must be a vector of numbers; got {shown(edges)}.")
        rows = np.empty((edges.size, self.log_mass.shape[1]))
        for j, share in enumerate(self.state_probabilities):
            above = self.given_state(j).sf(edges) if share > 0 else np.zeros(edges.size)
            above[-1] = 0.0
            rows[:, j] = share * -np.diff(above, prepend=1.0)
        return _log(np.maximum(rows, 0.0))

    def __repr__(self) -> str:
        return (
            f"WealthDistribution(mean={self.mean():.4g}, median={self.median():.4g}, "
            f"mass_at_limit={self.mass_at_limit:.3g}, states={self.log_mass.shape[1]})"
        )

    @cached_property
    def _log_marginal(self) -> FloatArray:
        return np.logaddexp.reduce(self.log_mass, axis=1)

    @cached_property
    def _mass(self) -> FloatArray:
        return np.exp(self.log_mass) @ np.ones(self.log_mass.shape[1])

    @cached_property
    def _cumulative(self) -> FloatArray:
        return np.cumsum(self._mass)

    @cached_property
    def _width(self) -> FloatArray:
        width = np.zeros(self.edges.size)
        width[1:] = self.edges[1:] - self.edges[:-1]
        return width

    @cached_property
    def _segments(self) -> tuple[FloatArray, FloatArray]:
        """Centres and widths for moments."""
        if self._points is not None:
            return self._points, np.zeros(self.edges.size)
        return self.edges - 0.5 * self._width, self._width

    @cached_property
    def _lorenz(self) -> Lorenz:
        center, width = self._segments
        return Lorenz(center, self._mass, width)

    @cached_property
    def _log_density(self) -> FloatArray:
        return np.append(-np.inf, self._log_marginal[1:] - np.log(self._width[1:]))

    @cached_property
    def _tilt(self) -> FloatArray:
        """Each cell's density at its top over its mean, less 1: a monotonised central slope."""
        with np.errstate(invalid="ignore"):
            slopes = np.diff(self._log_density) / np.diff(self.edges - 0.5 * self._width)
        slopes[~np.isfinite(slopes)] = 0.0
        left, right = slopes[:-1], slopes[1:]
        size = np.minimum(0.5 * np.abs(left + right), 2.0 * np.minimum(np.abs(left), np.abs(right)))
        slope = np.pad(np.where(left * right > 0, np.sign(left) * size, 0.0), 1)
        return np.clip(0.5 * slope * self._width, -_STEEPEST, _STEEPEST)

    def _locate(self, a: ArrayLike) -> tuple[FloatArray, IntArray, FloatArray]:
        """Return the points, their cells, and their positions in those cells from 0 to 1."""
        x = np.asarray(a, dtype=np.float64)
        k = np.clip(np.searchsorted(self.edges, x), 1, self.edges.size - 1)
        return x, k, np.clip((x - self.edges[k - 1]) / self._width[k], 0.0, 1.0)

    def _share_below(self, k: IntArray, u: FloatArray) -> FloatArray:
        return u + self._tilt[k] * u * (u - 1.0)

    def _invert(self, p: FloatArray) -> tuple[FloatArray, IntArray]:
        """Return the quantiles at ``p`` and their rows."""
        held = np.flatnonzero(self._mass > 0)
        k = np.clip(np.searchsorted(self._cumulative, p), held[0], held[-1])
        share = np.clip(1.0 - (self._cumulative[k] - p) / self._mass[k], 0.0, 1.0)
        tilt = self._tilt[k]
        u = 2.0 * share / (1.0 - tilt + np.sqrt((1.0 - tilt) ** 2 + 4.0 * tilt * share))
        return np.asarray(self.edges[k] - (1.0 - u) * self._width[k]), k


def _log(x: Any) -> FloatArray:
    with np.errstate(divide="ignore"):
        return np.log(x)
