"""Keeping spikes in the density out of the standard errors.

Where a state's saving is zero, households bunch at a target wealth. While that spike straddles the
edge of a bin, the smallest change of the parameters moves mass across it, and the information is
far larger than the likelihood's curvature over a standard error.
"""

from typing import NamedTuple

import numpy as np

from ctmodels._typing import FloatArray
from likelihood._information import generalised_inverse
from likelihood.wealth.fitting.objective import Objective

# A smooth density spreads its information over hundreds of bins. One bin with this share of the
# information in some direction therefore holds a spike.
_LEVERAGE = 0.1
_NEIGHBOURS = 2  # the bins on each side that are pooled with it, so that the spike stays inside
_ROUNDS = 5  # pooling one spike raises the leverage of the next, so the search is repeated
_TINY = 1e-300  # keeps bins with no probability from dividing by zero


class SmoothScores(NamedTuple):
    """The observations' scores and the information without spikes, and whether there were any."""

    scores: FloatArray
    information: FloatArray
    spiky: bool


def without_spikes(
    objective: Objective, theta: FloatArray, interior: np.ndarray, size: float
) -> SmoothScores:
    """Return what standard errors rest on, for ``size`` households.

    A blurred law has no spikes, and a survey's own bins are too wide to show them.
    """
    point = objective(theta)
    if objective.blur is not None or objective.transfer is not None:
        return SmoothScores(point.observation_scores, point.information(size), False)
    scores, spiky = _pooled(point.cell_scores, point.probabilities, interior, objective.last)
    each = np.einsum("pkc,qkc->pq", scores * point.probabilities, scores)
    return SmoothScores(scores, size * each + point.macro_information, spiky)


def _pooled(
    scores: FloatArray, shares: FloatArray, interior: np.ndarray, last: int | None
) -> tuple[FloatArray, bool]:
    """Return the cells' scores, averaged around any bin that dominates, and whether one did.

    ``scores`` has shape (parameters, bins, classes), and ``shares`` the cells' probabilities. The
    atom and the censored bin ``last`` are wide already, and stay as they are.
    """
    end = len(shares) if last is None else last
    pooled, suspect = scores, np.zeros(len(shares), dtype=bool)
    for _ in range(_ROUNDS):
        roots = (pooled * np.sqrt(shares))[interior].reshape(-1, shares.size)
        inverse, _ = generalised_inverse(roots @ roots.T)
        leverage = (roots * (inverse @ roots)).sum(axis=0).reshape(shares.shape).sum(axis=1)
        if not (new := np.flatnonzero((leverage > _LEVERAGE)[1:end] & ~suspect[1:end]) + 1).size:
            break
        for k in new:
            suspect[max(k - _NEIGHBOURS, 1) : min(k + _NEIGHBOURS + 1, end)] = True
        pooled = scores.copy()
        ends = np.flatnonzero(np.diff(suspect, prepend=False, append=False))
        for first, past in ends.reshape(-1, 2):
            weights = shares[first:past] / (shares[first:past].sum(axis=0) + _TINY)
            pooled[:, first:past] = (scores[:, first:past] * weights).sum(axis=1, keepdims=True)
    return pooled, bool(suspect.any())
