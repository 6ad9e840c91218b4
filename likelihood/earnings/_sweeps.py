"""One chain of the Gibbs sampler for mixtures of normal shocks.

A sweep updates the labels, which say from which component each shock came, and then the
parameters. Given the labels the model is Gaussian, so in both steps the Kalman filter integrates
the shocks out. A sampler that drew the shocks too would be held almost still by them.

The parameters move by a random walk. The labels pin some directions far more tightly than the data
do, above all the mixtures' weights, and the chain is slow there. So a step's direction is drawn
from the spread of the chain so far, and its length is set by the posterior given the labels.

That is not enough for eta, whose labels the data hardly reveal: they follow the weights, and then
hold the weights where they were. So every few sweeps the parameters also move with eta's labels
summed out, and those are then drawn afresh.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ctmodels._typing import FloatArray, IntArray
from ctmodels.errors import ConvergenceError
from likelihood.earnings import _collapse, _mixture, _priors
from likelihood.earnings._kalman import constants_of
from likelihood.earnings._problem import Problem
from likelihood.earnings._process import VARYING, slopes_are_possible
from likelihood.earnings._state_space import Constants, Work

State = dict[str, Any]
"""A chain between blocks: its ``point``, ``labels``, and ``walks`` (one for each kind of step)."""

_Arguments = tuple[FloatArray, IntArray, np.ndarray, FloatArray, FloatArray, Constants, Work]

_JOINT_STEPS = 3  # of the random walk in a sweep; together they cost about as much as the labels
# The best length of a step in standard deviations, and the acceptance rate that it gives for a
# normal target (Roberts, Gelman and Gilks, 1997).
_LENGTH, _ACCEPTANCE = 2.38, 0.25
_STRETCH = 100  # sweeps between changes to the walk
_MEMORY = 3  # the n-th stretch counts as n^(_MEMORY - 1), so that a poor start is soon forgotten
_MOST_FAVOUR = 50  # of one direction over another; more would starve the rest while a chain drifts
_THIN = 5  # sweeps to a draw, since neighbours are nearly the same
_FREE_STEPS = 4  # before each draw, with eta's labels summed out; about half of the cost
_MOST_CASES = 512  # of one person's labels: 10 periods with two components
_LEAST_SUMMED = 0.8  # of eta's labels; with fewer, the rest would still pin the weights


class _Walk(NamedTuple):
    """What the random walk has learnt, as averages over `lessons` stretches of the chain.

    `information` is the precision given the labels, and `spread` the covariance of the points in a
    stretch. Each stretch changes the walk less than the last, so the chain still converges.
    """

    information: FloatArray
    spread: FloatArray
    length: float
    lessons: int

    def updated(self, information: FloatArray, points: FloatArray, accepted: float) -> _Walk:
        """Take in another stretch, in which this share of the steps was accepted."""
        weight = _MEMORY / (self.lessons + _MEMORY)
        return _Walk(
            (1 - weight) * self.information + weight * information,
            (1 - weight) * self.spread + weight * np.cov(points.T),
            self.length * float(np.exp(3 * weight * (accepted - _ACCEPTANCE))),
            self.lessons + 1,
        )

    def freed_from(self, tied: _Walk) -> _Walk:
        """This walk, favouring each direction by how much more tightly `tied` is held in it."""
        cov = np.linalg.inv(self.information)
        return self._replace(spread=cov @ tied.information @ cov)

    def steps(self, n: int, rng: np.random.Generator) -> FloatArray:
        """Draw steps, each about `length` standard deviations long given the labels."""
        root = np.linalg.cholesky(self.information)
        ratios, axes = np.linalg.eigh(root.T @ self.spread @ root)
        steps = rng.standard_normal((n, len(root))) * np.sqrt(np.clip(ratios, 1, _MOST_FAVOUR))
        steps *= (self.length * rng.uniform(0.7, 1.3, n) / np.linalg.norm(steps, axis=1))[:, None]
        return np.linalg.solve(root.T, axes @ steps.T).T


@dataclass(frozen=True, eq=False)
class Sweeper:
    """Runs a chain. A point holds the free parameters, then the shape of each `mixed` shock."""

    problem: Problem
    components: int

    @cached_property
    def mixed(self) -> list[int]:
        """The shocks that have a mixture, 0 for eta and 1 for nu: those not fixed at zero."""
        names, fixed = map(self.problem.process.variance_names, VARYING), self.problem.fixed
        return [s for s, own in enumerate(names) if any(fixed.get(name, 1) for name in own)]

    @property
    def names(self) -> list[str]:
        """The quantities in a draw."""
        parts = [f"{x}_{k + 1}" for x in ("weight", "mean", "sd") for k in range(self.components)]
        shocks = [VARYING[s].removesuffix("_variance") for s in self.mixed]
        shapes = [
            f"{shock}_{part}" for shock in shocks for part in ("skewness", "kurtosis", *parts)
        ]
        return [*self.problem.bounds, *shapes]

    def start(self, theta: FloatArray, rng: np.random.Generator) -> State:
        """Start near the Gaussian estimate `theta`."""
        point, labels = self._start(theta, rng)
        self._relabel(point, labels, rng)
        walks = [_Walk(x, np.zeros_like(x), _LENGTH, 0) for x in self._informations(point, labels)]
        return {"point": point, "labels": labels, "walks": [walk._asdict() for walk in walks]}

    def run(self, state: State, sweeps: int, rng: np.random.Generator) -> State:
        """Return the state after so many sweeps, with their ``draws``."""
        walks = [_Walk(**walk) for walk in state["walks"]]
        point, labels, draws = state["point"], np.array(state["labels"], np.int8), []
        for _ in range(sweeps // _STRETCH):
            points, rates = self._stretch(point, labels, walks, rng)
            point = points[-1]
            lessons = zip(walks, self._informations(point, labels), rates, strict=True)
            walks = [walk.updated(information, points, rate) for walk, information, rate in lessons]
            draws += [self._reported(each) for each in points]
        learnt = [walk._asdict() for walk in walks]
        return {"point": point, "labels": labels, "walks": learnt, "draws": np.array(draws)}

    def _start(self, theta: FloatArray, rng: np.random.Generator) -> tuple[FloatArray, np.ndarray]:
        """A point off the bounds, with random fat tails, and labels for it."""
        theta = 0.98 * theta + 0.02 * np.array(list(self.problem.guess(0.9).values()))
        if "slope_covariance" in self.problem.bounds and not self._allowed(theta):
            theta[list(self.problem.bounds).index("slope_covariance")] = 0.0
        if not self._allowed(theta):
            raise ConvergenceError(
                "The sampler has no start. Free slope_covariance, or set it to 0."
            )
        shapes = np.zeros((len(self.mixed), 3, self.components - 1))
        shapes[:, 0] = rng.uniform(-2.2, -1.0, shapes[:, 0].shape)
        shapes[:, 2] = rng.uniform(0.05, 0.2, shapes[:, 2].shape) * (self.components - 1)
        labels = np.where(self._labelled, 0, self.components).astype(np.int8)
        return np.append(theta, shapes), labels

    def _stretch(
        self, point: FloatArray, labels: np.ndarray, walks: list[_Walk], rng: np.random.Generator
    ) -> tuple[FloatArray, FloatArray]:
        """The points that are kept, and each walk's acceptance rate. Changes `labels`."""
        point, points, accepted = np.array(point), [], np.zeros(len(walks))
        sizes = [_STRETCH * _JOINT_STEPS, _STRETCH // _THIN * _FREE_STEPS][: len(walks)]
        aimed = [walks[0], *(walk.freed_from(walks[0]) for walk in walks[1:])]
        tied, *free = (walk.steps(n, rng) for walk, n in zip(aimed, sizes, strict=True))
        for draw, moves in enumerate(tied.reshape(-1, _THIN, _JOINT_STEPS, len(point))):
            for steps in moves:
                point, taken = self._sweep(point, labels, steps, rng)
                accepted[0] += taken
            if free:
                steps = free[0][draw * _FREE_STEPS :][:_FREE_STEPS]
                point, taken = self._free_sweep(point, labels, steps, rng)
                accepted[1] += taken
            points.append(point)
        return np.array(points), accepted / sizes

    def _sweep(
        self, point: FloatArray, labels: np.ndarray, steps: FloatArray, rng: np.random.Generator
    ) -> tuple[FloatArray, int]:
        """Update the labels, and try the steps. Returns the point, and the number taken."""
        counts = self._relabel(point, labels, rng)

        def likelihood(at: FloatArray) -> tuple[float, np.ndarray]:
            terms, chances = self._loglikes(at, labels)
            return terms.sum() + np.sum(counts * chances), labels

        return self._metropolis(likelihood, point, labels, steps, rng)

    def _free_sweep(
        self, point: FloatArray, labels: np.ndarray, steps: FloatArray, rng: np.random.Generator
    ) -> tuple[FloatArray, int]:
        """Try the steps with eta's labels summed out, and draw those where the steps end."""
        uniforms = rng.random(len(labels))

        def likelihood(at: FloatArray) -> tuple[float, np.ndarray]:
            terms, drawn = self._summed_out(at, labels, uniforms)
            return terms.sum(), drawn

        return self._metropolis(likelihood, point, labels, steps, rng)

    def _metropolis(
        self,
        likelihood: Callable[[FloatArray], tuple[float, np.ndarray]],
        point: FloatArray,
        labels: np.ndarray,
        steps: FloatArray,
        rng: np.random.Generator,
    ) -> tuple[FloatArray, int]:
        """Try each step. `labels` become those that `likelihood` gives with the last point."""
        (density, kept), taken = likelihood(point), 0
        density += self._log_prior(point)
        for step in steps:
            if (prior := self._log_prior(point + step)) > -np.inf:
                reached, drawn = likelihood(point + step)
                if reached + prior - density > -rng.exponential():
                    point, density, kept, taken = point + step, reached + prior, drawn, taken + 1
        labels[:] = kept
        return point, taken

    def _relabel(
        self, point: FloatArray, labels: np.ndarray, rng: np.random.Generator
    ) -> FloatArray:
        """Update `labels`, and return the number in each component of each shock."""
        counts = np.zeros((2, self.components + 1))
        uniforms = rng.random(np.count_nonzero(self._labelled))
        _mixture.relabel(*self._arguments(point, labels), uniforms, counts)
        return counts

    @cached_property
    def _labelled(self) -> np.ndarray:
        """Which shocks have a component, indexed [person, shock, period].

        They are those between a person's first and last observation, and the transitory ones only
        if they enter an observation. Her persistent level at the first is taken as normal.
        """
        q = self.problem.process.order
        seen = np.pad(~np.isnan(self.problem.data.residuals), [(0, 0), (q, 0)])
        after_first = np.cumsum(seen, axis=1) > seen
        until_last = np.cumsum(seen[:, ::-1], axis=1)[:, ::-1] > 0
        entering = np.any([np.roll(seen, -lag, axis=1) for lag in range(q + 1)], axis=0)
        masks = (after_first & until_last, entering)
        return np.stack([mask & (s in self.mixed) for s, mask in enumerate(masks)], axis=1)

    @cached_property
    def _cohorts(self) -> IntArray:
        return np.searchsorted(self.problem.process.cohorts, self.problem.data.cohorts)

    @cached_property
    def _limits(self) -> FloatArray:
        """The free parameters' lower and upper bounds, and the scales of their priors."""
        bounds = np.array(list(self.problem.bounds.values()))
        return np.vstack([bounds.T, list(_priors.scales(self.problem).values())])

    @cached_property
    def _work(self) -> Work:
        return Work.of(len(self.problem.data.periods), self.problem.process.order)

    @cached_property
    def _tree(self) -> _collapse.Tree | None:
        """Scratch space to sum out eta's labels; None if there are none, or lives are too long."""
        depth = len(np.base_repr(_MOST_CASES, self.components)) - 1
        shocks = self._labelled[:, 0].sum(axis=1)
        if np.minimum(shocks, depth).sum() <= _LEAST_SUMMED * shocks.sum():
            return None
        return _collapse.Tree.of(depth, self.components, self._labelled.shape[2])

    def _theta(self, point: FloatArray) -> FloatArray:
        return point[: len(self.problem.bounds)]

    def _shapes(self, point: FloatArray) -> FloatArray:
        """A view of the shapes in a point."""
        return point[len(self.problem.bounds) :].reshape(-1, 3, self.components - 1)

    def _tables(self, point: FloatArray) -> FloatArray:
        tables = np.ones((2, 3, self.components + 1))
        tables[:, 1] = 0.0
        for s, shape in zip(self.mixed, self._shapes(point), strict=True):
            tables[s] = _mixture.components(shape)
        return tables

    def _arguments(self, point: FloatArray, labels: np.ndarray) -> _Arguments:
        """What the compiled loops over people take."""
        process, p = self.problem.process, self.problem.params(self._theta(point))
        paths = np.array(process.paths(p))
        paths[1:] = np.sqrt(paths[1:])
        people = (self.problem.data.residuals, self._cohorts, labels)
        return (*people, paths, self._tables(point), constants_of(process, p), self._work)

    def _loglikes(self, point: FloatArray, labels: np.ndarray) -> tuple[Any, Any]:
        """Each person's log-likelihood given her labels, and the log of each label's chance."""
        arguments, result = self._arguments(point, labels), np.empty(len(labels))
        _mixture.loglikes(*arguments, result)
        return result, np.log(arguments[4][:, 0])

    def _summed_out(
        self, point: FloatArray, labels: np.ndarray, uniforms: FloatArray
    ) -> tuple[FloatArray, np.ndarray]:
        """Each person's log density without eta's labels, and the labels with a draw of those."""
        assert self._tree is not None
        drawn, result = np.empty_like(labels), np.empty(len(labels))
        _collapse.sum_out(*self._arguments(point, labels), self._tree, uniforms, drawn, result)
        return result, drawn

    def _allowed(self, theta: FloatArray) -> bool:
        inside = np.all((self._limits[0] < theta) & (theta < self._limits[1]))
        return bool(inside) and slopes_are_possible(self.problem.params(theta))

    def _log_prior(self, point: FloatArray) -> float:
        theta, prior = self._theta(point), sum(map(_mixture.log_prior, self._shapes(point)))
        if prior == -np.inf or not self._allowed(theta):
            return -np.inf
        return float(prior - 0.5 * np.sum((theta / self._limits[2]) ** 2))

    def _informations(self, point: FloatArray, labels: np.ndarray) -> list[FloatArray]:
        """The precision given all labels, and given those that are not summed out."""
        counts = np.stack([(labels == k).sum(axis=2) for k in range(self.components + 1)], axis=2)

        def terms(at: FloatArray) -> FloatArray:
            own, chances = self._loglikes(at, labels)
            return own + np.sum(counts * chances, axis=(1, 2))

        def summed(at: FloatArray) -> FloatArray:
            return self._summed_out(at, labels, np.zeros(len(labels)))[0]

        kinds = [terms] if self._tree is None else [terms, summed]
        return [self._information(point, kind) for kind in kinds]

    def _information(
        self, point: FloatArray, terms: Callable[[FloatArray], FloatArray]
    ) -> FloatArray:
        """The outer product of people's scores, and the prior's precision."""
        lower, upper, scales = self._limits
        shapes = np.broadcast_to(np.c_[list(_mixture.PRIOR_SCALES)], self._shapes(point).shape)
        widths = np.append(np.minimum(scales, upper - lower), shapes)
        center, steps = terms(point), 1e-7 * widths
        scores = np.array([terms(point + h) - center for h in np.diag(steps)]) / steps[:, None]
        scores -= scores.mean(axis=1, keepdims=True)
        return scores @ scores.T + np.diag(widths**-2.0)

    def _reported(self, point: FloatArray) -> FloatArray:
        parts = [self._theta(point)]
        for table in self._tables(point)[self.mixed, :, :-1]:
            weights, m, s = table
            third, fourth = m**3 + 3 * m * s**2, m**4 + 6 * m**2 * s**2 + 3 * s**4
            parts += [np.array([third, fourth]) @ weights, table.ravel()]
        return np.concatenate(parts)
