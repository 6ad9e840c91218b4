"""The pilot run: draw from an approximation to the posterior, solve there, and fit it again."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from ctmodels._typing import FloatArray
from likelihood.sampling._approximation import MAX_TERMS, Approximation
from likelihood.sampling._cloud import Cloud
from likelihood.sampling._shapes import Mixture

_ROUNDS, _LEAST_POINTS = 10, 60  # the most rounds, and the fewest points in one for each optimum
# The efficiency of the importance weights that a law must reach. At 0.95 one can still lack the far
# end of a curved ridge, which walkers who follow it then seldom visit.
_CLOSE = 0.98


def run_pilot(
    clouds: Sequence[Cloud],
    solve: Callable[[list[FloatArray]], list[FloatArray]],
    ensembles: int,
    walkers: int,
    seed: int,
) -> Approximation | None:
    """Return an approximation, or None if none comes close.

    Each round solves at points from the law's envelope, whose heavy tails reach where the law may
    be missing mass, and judges the law on them before it is fitted to them.

    `solve` takes batches of rows (coordinates, the envelope's log density, the law's). It returns
    them with the log posterior and the log-likelihood after the coordinates.
    """
    prior, size = clouds[0].prior, len(clouds[0].prior.names)
    if math.comb(size + 2, 2) > MAX_TERMS:
        return None
    law = Approximation(prior, Mixture([cloud.ellipse() for cloud in clouds]))
    points, known = max(ensembles * walkers, _LEAST_POINTS) * len(clouds), np.empty((0, size + 2))
    for turn in range(_ROUNDS):
        rng = np.random.default_rng([seed, turn, 2])
        z, log_g = Approximation(prior, law.envelope).draw(points, rng)
        rows = np.vstack(solve(np.array_split(np.c_[z, log_g, law.log_density(z)], ensembles)))
        if turn and _closeness(*rows[:, [size, -2, -1]].T) >= _CLOSE:
            return law
        known = np.vstack([known, rows[:, :-2]])
        if (better := law.improved(known, rng)) is None:
            break
        law = better
    return None


def _closeness(log_p: FloatArray, log_g: FloatArray, log_q: FloatArray) -> float:
    """Return the efficiency of the importance weights ``p / q``, from points drawn from ``g``.

    That is their squared mean over their mean square: 1 if the law ``q`` is the posterior ``p``.
    """
    if not np.isfinite(log_p).any():
        return 0.0
    mean, square, total = np.logaddexp.reduce([log_p, 2 * log_p - log_q, log_q] - log_g, axis=1)
    return math.exp(2 * mean - square - total)
