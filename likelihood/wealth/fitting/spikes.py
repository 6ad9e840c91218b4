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

_LEVERAGE = 0.1  # the share of some direction's information that makes one bin suspect
_REACH = 2  # the neighbours on each side that are pooled with it


class Regular(NamedTuple):
    """The observations' scores and the information without spikes, and whether there were any."""

    scores: FloatArray
    information: FloatArray
    spiky: bool


def without_spikes(
    objective: Objective, theta: FloatArray, loose: np.ndarray, size: float
) -> Regular:
    """Return what standard errors rest on, for ``size`` households.

    A blurred law has no spikes, and a survey's own bins are too wide to show them.
    """
    point = objective(theta)
    if objective.blur is not None or objective.transfer is not None:
        return Regular(point.observation_scores, point.information(size), False)
    scores, spiky = _pooled(point.cell_scores, point.probabilities, loose, objective.last)
    each = np.einsum("pkc,qkc->pq", scores * point.probabilities, scores)
    return Regular(scores, size * each + point.macro_information, spiky)


def _pooled(
    scores: FloatArray, shares: FloatArray, loose: np.ndarray, last: int | None
) -> tuple[FloatArray, bool]:
    """Return the cells' scores, averaged around any bin that dominates, and whether one did.

    ``scores`` has shape (parameters, bins, classes), and ``shares`` the cells' probabilities. The
    atom and the censored bin ``last`` are wide already, and stay as they are.
    """
    end = len(shares) if last is None else last
    pooled, suspect = scores, np.zeros(len(shares), dtype=bool)
    for _ in range(5):
        roots = (pooled * np.sqrt(shares))[loose].reshape(-1, shares.size)
        inverse, _ = generalised_inverse(roots @ roots.T)
        leverage = (roots * (inverse @ roots)).sum(axis=0).reshape(shares.shape).sum(axis=1)
        if not (new := np.flatnonzero((leverage > _LEVERAGE)[1:end] & ~suspect[1:end]) + 1).size:
            break
        for k in new:
            suspect[max(k - _REACH, 1) : min(k + _REACH + 1, end)] = True
        pooled = scores.copy()
        for first, past in np.flatnonzero(np.diff(suspect, prepend=False, append=False)).reshape(
            -1, 2
        ):
            weights = shares[first:past] / (shares[first:past].sum(axis=0) + 1e-300)
            pooled[:, first:past] = (scores[:, first:past] * weights).sum(axis=1, keepdims=True)
    return pooled, bool(suspect.any())
