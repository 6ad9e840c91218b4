"""Reading risk states off exact saving choices: Proposition 3 of Janssens (2021)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ctmodels._arguments import checked
from ctmodels._checks import count, number
from ctmodels._typing import FloatArray, IntArray
from ctmodels.errors import InputError
from likelihood.earnings_risk._kernels import moves
from likelihood.earnings_risk._labels import MISSING, ratio
from likelihood.earnings_risk.panel import RiskPanel, checked_panel

_MOST_LEVELS = 50


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Classification:
    """Everyone's state, numbered as in a `RiskChain` whose risk states rise with saving.

    Attributes
    ----------
    states : DataFrame, (person, period)
        -1 where something is missing, and 0 for the unemployed.
    proven : DataFrame, (person, period)
        Where the state follows from the assumptions alone. Elsewhere it is that of the nearest
        saving curve.
    transition : ndarray
        The frequencies of moves between the states: the maximum-likelihood transition matrix.
    """

    states: pd.DataFrame
    proven: pd.DataFrame
    transition: FloatArray

    def __repr__(self) -> str:
        known = np.count_nonzero(self.states != MISSING)
        return (
            f"Classification({known:,} states, {self.proven.to_numpy().sum() / known:.1%} proven)"
        )


@checked
def classify_states(panel: RiskPanel, *, risk_states: int = 2, tol: float = 1e-9) -> Classification:
    """Recover the hidden states from a panel with a few earnings levels and no measurement error.

    At one earnings level, saving lies on one rising curve in wealth for each risk state, and
    Assumption 1 says that the curves do not cross. So whoever starts with no more than another
    and ends with more is on a higher curve. A chain of ``risk_states`` such people proves the state
    of each, and a longer chain refutes the assumptions. Crossings themselves leave no trace in a
    panel: check a model's policy with ``equilibrium.saving_order()``.

    Parameters
    ----------
    tol : float
        Differences in saving below this fraction of its mean are ties.

    Raises
    ------
    InputError
        If the panel refutes the assumptions, or holds too few people to tell the curves apart.
    """
    m, tol = count("risk_states", risk_states, at_most=100), number("tol", tol, at_least=0)
    known = checked_panel(panel)._complete
    levels = np.unique(panel.earnings[known & (panel.earnings > 0)])
    if levels.size > _MOST_LEVELS:
        raise InputError(
            f"Earnings take {levels.size:,} values, and the exact classifier needs a few levels. "
            "Use label_states for continuous earnings."
        )
    proven = known & (panel.earnings == 0)
    states = np.where(proven, 0, MISSING)
    for i, level in enumerate(levels):
        here = known & (panel.earnings == level)
        curve, proven[here] = _curves(panel.assets[here], panel.saving[here], m, tol, level)
        states[here] = 1 + i * m + curve
    n = 1 + levels.size * m
    counts = moves(states, panel.weights, n)
    transition = ratio(counts, counts.sum(axis=1, keepdims=True))
    return Classification(
        states=panel._table(states), proven=panel._table(proven), transition=transition
    )


def _curves(
    assets: FloatArray, saving: FloatArray, m: int, tol: float, level: float
) -> tuple[IntArray, np.ndarray]:
    """Return the curve of each point, counted from the lowest, and where it is proven."""
    order = np.lexsort((-saving, assets))
    assets, saving, tie = assets[order], saving[order], tol * np.abs(saving).mean()
    below, above = _curves_below(saving, m, tie), _curves_below(-saving[::-1], m, tie)[::-1]
    if (refuting := np.mean(below + above >= m)) > 0:
        raise InputError(
            f"At earnings of {level:.6g}, {refuting:.1%} of the observations fit no {m} ordered "
            "saving curves: there are more risk states, or measurement error. Use label_states."
        )
    proven = below + above == m - 1
    if not proven.any():
        raise InputError(
            f"At earnings of {level:.6g}, saving shows fewer than {m} curves: the risk states save "
            "alike, or the panel is too small to tell them apart."
        )
    possible = (below <= np.arange(m)[:, None]) & (np.arange(m)[:, None] < m - above)
    back = np.argsort(order)
    return _nearest(assets, saving, possible)[back], proven[back]


def _nearest(assets: FloatArray, saving: FloatArray, possible: np.ndarray) -> IntArray:
    """Trace the curves through the points that can be on one only, adding clear cases in turn."""
    curve, placed = possible.argmax(axis=0), possible.sum(axis=0) == 1
    while not placed.all():
        traced = [
            _extended(assets, assets[on], saving[on])
            for on in placed & (curve == np.arange(len(possible))[:, None])
        ]
        distances = np.where(possible, np.abs(saving - traced), np.inf)
        curve = np.where(placed, curve, distances.argmin(axis=0))
        doubt = ratio(*np.sort(distances[:, ~placed], axis=0)[:2])
        placed[~placed] = doubt <= np.median(doubt)
    return curve


def _curves_below(saving: FloatArray, m: int, tie: float) -> IntArray:
    """Count, up to ``m``, the steps of the longest falling chain that starts at each point."""
    steps, heads = np.zeros(saving.size, dtype=np.int64), np.ones(saving.size, dtype=bool)
    for _ in range(m):
        lowest_ahead = np.minimum.accumulate(np.where(heads, saving, np.inf)[::-1])[::-1]
        heads = lowest_ahead < saving - tie
        steps += heads
    return steps


def _extended(points: FloatArray, knots: FloatArray, values: FloatArray) -> FloatArray:
    """Interpolate, and continue beyond each end with the slope of the outer knots."""
    result, reach = np.interp(points, knots, values), min(20, knots.size - 1)
    for end, inner, outside in (
        (0, reach, points < knots[0]),
        (-1, -1 - reach, points > knots[-1]),
    ):
        run = knots[end] - knots[inner]
        slope = (values[end] - values[inner]) / run if run else 1.0
        result[outside] += slope * (points[outside] - knots[end])
    return result
