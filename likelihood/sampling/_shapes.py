"""Maps that straighten a curved ridge, and mixtures of Student laws built on them.

Ensemble moves propose along straight lines, and so crawl along a thin ridge that bends. Earlier
draws show the bend: each coordinate is regressed on a polynomial in those before it, and
replaced by its residual. The map is triangular with a constant Jacobian, so a proposal made in
the straightened coordinates needs no correction. See Parno and Marzouk (2018), "Transport map
accelerated Markov chain Monte Carlo", SIAM/ASA Journal on Uncertainty Quantification 6, 645-682.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ctmodels._typing import FloatArray, IntArray
from likelihood._optimize.transform import Transform

_DRAWS = 2000  # the most that a map is fitted to
_TERMS = 30  # the most nonlinear terms in a polynomial
_REACH = 6.0  # standard deviations beyond which the nonlinear terms are held constant
_TAIL = 5.0  # degrees of freedom of a mixture's Student laws
_LEAST_SHARE = 0.03  # of a mixture for each of its optima, so that none is lost from sight
_TWIN_SHARE = 0.3  # of an optimum's draws, for its law in the parameters themselves
_DRAWS_A_TERM = 3  # distinct draws for each coefficient, below which a map is not fitted again


class Ellipse:
    """The linear map under which ``center + root @ x`` goes to ``x``."""

    def __init__(self, center: FloatArray, root: FloatArray) -> None:
        self._center, self._root, self._inverse = center, root, np.linalg.inv(root)
        self.log_volume = float(np.linalg.slogdet(root)[1])

    @classmethod
    def of(cls, points: FloatArray, weights: FloatArray) -> Ellipse | None:
        """Return the map that standardises weighted points, if there is one."""
        with np.errstate(all="ignore"):
            center = (shares := weights / weights.sum()) @ points
            root = np.transpose(np.linalg.qr((points - center) * np.sqrt(shares)[:, None], "r"))
        return cls(center, root) if np.isfinite(root).all() and root.diagonal().all() else None

    def forward(self, z: FloatArray) -> FloatArray:
        """Return the standardised coordinates of rows `z`."""
        return (z - self._center) @ self._inverse.T

    def backward(self, x: FloatArray) -> FloatArray:
        """Invert `forward`."""
        return self._center + x @ self._root.T


class Straightening:
    """A map, fitted to `draws` of shape (n, d), under which they are nearly standard normal."""

    def __init__(self, draws: FloatArray) -> None:
        draws = draws[np.linspace(0, len(draws) - 1, min(len(draws), _DRAWS)).astype(int)]
        self.mean, self.scale = draws.mean(axis=0), draws.std(axis=0)
        u = (draws - self.mean) / self.scale
        self.order = _best_order(u)
        u = u[:, self.order]
        fits = [_regress(u[:, k], _monomials(u[:, :k])) for k in range(u.shape[1])]
        self.bends = [coefficients for coefficients, _ in fits]
        self.widths = np.array([width for _, width in fits])
        self.log_volume = float(np.log(self.scale * self.widths).sum())

    def forward(self, z: FloatArray) -> FloatArray:
        """Return the straightened coordinates of rows `z`."""
        u = ((z - self.mean) / self.scale)[:, self.order]
        fitted = [_monomials(u[:, :k]) @ bend for k, bend in enumerate(self.bends)]
        return (u - np.transpose(fitted)) / self.widths

    def backward(self, x: FloatArray) -> FloatArray:
        """Invert `forward`."""
        u = x * self.widths
        for k, bend in enumerate(self.bends):
            u[:, k] += _monomials(u[:, :k]) @ bend
        return self.mean + self.scale * u[:, np.argsort(self.order)]


class Mixture:
    """Student laws in the coordinates of several maps: one for each optimum of a posterior.

    With a `transform`, an optimum may also have a law in the parameters themselves, among `twins`.
    A ridge that runs straight into a bound has an exponential bend in unbounded coordinates, which
    no polynomial follows to its end.
    """

    def __init__(
        self,
        shapes: Sequence[Ellipse | Straightening],
        shares: ArrayLike = 1.0,
        transform: Any = None,
        twins: Mapping[int, Ellipse] | None = None,
    ) -> None:
        self.shapes, self._transform, self._twins = list(shapes), transform, twins or {}
        weights = np.broadcast_to(np.asarray(shares, dtype=float), len(self.shapes))
        weights = np.maximum(weights / weights.sum(), _LEAST_SHARE)
        self.shares = weights / weights.sum()

    def draw(self, n: int, size: int, rng: np.random.Generator) -> FloatArray:
        """Return `n` rows of `size` coordinates, less any that fall outside the bounds."""
        x = rng.standard_normal((n, size)) / np.sqrt(rng.chisquare(_TAIL, (n, 1)) / _TAIL)
        homes, z = rng.choice(len(self.shapes), n, p=self.shares), np.empty_like(x)
        bounds = self._transform
        for k, shape in enumerate(self.shapes):
            z[homes == k] = shape.backward(x[homes == k])
        for k, twin in self._twins.items():
            theta = twin.backward(x[chosen := (homes == k) & (rng.random(n) < _TWIN_SHARE)])
            inside = (theta > bounds.lower) & (theta < bounds.upper)
            z[chosen] = np.where(inside, bounds.unconstrain(theta), np.nan)
        return z[np.isfinite(z).all(axis=1)]

    def locate(self, z: FloatArray) -> tuple[FloatArray, IntArray]:
        """Return each row's log density, up to a constant, and the optimum that adds the most."""
        parts = np.array([_log_student(shape, z) for shape in self.shapes])
        bounds = self._transform
        for k, twin in self._twins.items():
            own = _log_student(twin, bounds.constrain(z)) + bounds.log_jacobian(z)
            parts[k] = np.logaddexp(
                parts[k] + math.log1p(-_TWIN_SHARE), own + math.log(_TWIN_SHARE)
            )
        parts += np.log(self.shares)[:, None]
        return np.logaddexp.reduce(parts), parts.argmax(axis=0)

    def refitted(self, draws: FloatArray, transform: Transform | None = None) -> Mixture:
        """Return the mixture fitted to `draws`; a law that has too few of them keeps its shape."""
        homes, others = self.locate(draws)[1], draws.shape[1] - 1
        enough = _DRAWS_A_TERM * (2 + others + len(_factors(others)))
        shapes, twins = list(self.shapes), {}
        for k in range(len(shapes)):
            if np.unique((own := draws[homes == k])[:, 0]).size >= enough:
                shapes[k] = Straightening(own)
                if transform and (twin := Ellipse.of(transform.constrain(own), np.ones(len(own)))):
                    twins[k] = twin
        return Mixture(shapes, np.bincount(homes, minlength=len(shapes)), transform, twins)


def _log_student(shape: Ellipse | Straightening, z: FloatArray) -> FloatArray:
    with np.errstate(over="ignore"):
        squares = (shape.forward(z) ** 2).sum(axis=1)
    return -(_TAIL + z.shape[1]) / 2 * np.log1p(squares / _TAIL) - shape.log_volume


def _best_order(u: FloatArray) -> list[int]:
    """Put last, one at a time, the coordinate for which a curve most improves on a line."""
    rest, order = list(range(u.shape[1])), []

    def gain(k: int) -> float:
        terms = _monomials(u[:, [j for j in rest if j != k]])
        return _regress(u[:, k], terms[:, : len(rest)])[1] / _regress(u[:, k], terms)[1]

    while rest:
        order.append(max(rest, key=gain))
        rest.remove(order[-1])
    return order[::-1]


def _regress(y: FloatArray, terms: FloatArray) -> tuple[FloatArray, float]:
    coefficients: Any = np.linalg.lstsq(terms, y)[0]
    return coefficients, max(float(np.std(y - terms @ coefficients)), 1e-9)


def _monomials(u: FloatArray) -> FloatArray:
    """Return a constant, the columns of `u`, and their products of degree two and three."""
    linear = np.hstack([np.ones((len(u), 1)), u])
    near = np.minimum(np.maximum(linear, -_REACH), _REACH)
    return np.hstack([linear, near[:, _factors(u.shape[1])].prod(axis=2)])


@cache
def _factors(variables: int) -> np.ndarray:
    """Index the cubic's terms; the quadratic's if those are too many; or else only squares."""
    triples = itertools.combinations_with_replacement(range(variables + 1), 3)
    cubic = [triple for triple in triples if triple[1]]
    quadratic = [triple for triple in cubic if not triple[0]]
    squares = [triple for triple in quadratic if triple[1] == triple[2]]
    chosen = next((terms for terms in (cubic, quadratic) if len(terms) <= _TERMS), squares)
    return np.array(chosen, dtype=int).reshape(-1, 3)
