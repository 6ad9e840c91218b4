"""Distances between two laws of wealth."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.special import kl_div

from ctmodels import _checks
from ctmodels._arguments import checked
from ctmodels._typing import FloatArray
from ctmodels.distribution import WealthDistribution

_POOLED_TAIL = 1e-6

METRICS = {
    "l1": "L1 distance",
    "chi2": "chi-squared distance",
    "emd": "earth mover's distance",
    "kl": "Kullback-Leibler divergence",
}


@checked
def distance(reference: WealthDistribution, other: WealthDistribution, metric: str = "l1") -> float:
    """Return a distance between two marginal laws of wealth, atoms included.

    With densities p (`reference`) and q (`other`), and distribution functions P and Q:

    ========  ==========================  =================================================
    ``l1``    ∫ abs(p - q)                from 0 to 2
    ``chi2``  2 ∫ (p - q)² / (p + q)      from 0 to 4; Pearson's for nearby laws
    ``emd``   ∫ abs(P - Q)                earth mover's, in the unit of wealth
    ``kl``    ∫ p log(p / q)              infinite if q is zero where p is not
    ========  ==========================  =================================================

    For ``kl``, the reference's richest millionth is one cell. ``l1`` is equation (22) of
    Parra-Alvarez, Posch and Wang (2017) times the grid's spacing, so it does not depend on a grid.
    """
    measure = _MEASURES[_checks.choice("metric", metric, METRICS)]
    # A cell that ends just below each limit leaves the atom there in a cell of its own.
    limits = np.nextafter([reference.edges[0], other.edges[0]], -np.inf)
    edges = np.unique(np.concatenate([limits, reference.edges, other.edges]))
    # Only the divergence needs the far tail's relative accuracy, which takes longer.
    p, q = (law.sf(edges) if metric == "kl" else 1 - law.cdf(edges) for law in (reference, other))
    return float(measure(edges, p, q))


def _cells(above: FloatArray) -> FloatArray:
    """Turn the survival function at the edges into masses; the last cell has no upper edge."""
    return np.maximum(-np.diff(above, append=0.0), 0.0)


def _l1(edges: FloatArray, p: FloatArray, q: FloatArray) -> float:
    return np.abs(_cells(p) - _cells(q)).sum()


def _chi2(edges: FloatArray, p: FloatArray, q: FloatArray) -> float:
    p, q = _cells(p), _cells(q)
    return 2 * ((p - q) ** 2 / np.maximum(p + q, 1e-300)).sum()


def _emd(edges: FloatArray, p: FloatArray, q: FloatArray) -> float:
    return float(np.trapezoid(np.abs(p - q), edges))


def _kl(edges: FloatArray, p: FloatArray, q: FloatArray) -> float:
    body = p >= _POOLED_TAIL
    p, q = _cells(p[body]), _cells(q[body])
    return kl_div(p, q)[p > 1e-14].sum() + q[p <= 1e-14].sum()  # below that, p is rounding error


_MEASURES: dict[str, Callable[[FloatArray, FloatArray, FloatArray], float]] = {
    "l1": _l1,
    "chi2": _chi2,
    "emd": _emd,
    "kl": _kl,
}
