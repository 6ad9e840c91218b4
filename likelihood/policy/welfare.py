"""Who gains from a reform, as a share of consumption.

A household's gain is the permanent change in its consumption, at the same hours and without the
reform, that it would like just as well. A group's gain is the one change, common to its members,
that gives the same sum of their values.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ctmodels._typing import FloatArray
from ctmodels.continuous.results.endpoints import Gains

EVERYONE = "all households"
_WEALTH = {"bottom 50%": (0, 0.5), "50-90%": (0.5, 0.9), "90-99%": (0.9, 0.99), "top 1%": (0.99, 1)}
_INCOME = {f"quintile {k + 1}": (k / 5, (k + 1) / 5) for k in range(5)}
_NEGLIGIBLE = 1e-6  # a gain this small is solver error, and does not count a household as gaining
_PREFERENCES = ("gamma", "rho", "rho_sd", "death_rate", "frisch", "disutility")


def comparable(before: Any, after: Any) -> bool:
    """Say whether households have the same preferences in two equilibria."""
    old, new = (
        np.hstack([getattr(solved.household, name) or 0.0 for name in _PREFERENCES])
        for solved in (before, after)
    )
    return old.shape == new.shape and bool(np.allclose(old, new, rtol=1e-12, atol=0))


def long_run_gain(before: Any, after: Any) -> float:
    """Return the gain from being born in the new stationary equilibrium rather than the old.

    Where nobody dies, it is the gain of a household that is drawn at random from each.
    """
    old, new = (np.vdot(solved._entrants, solved.value) for solved in (before, after))
    worth = np.vdot(before._entrants, before._value_of_consumption)
    return float(Gains(new - old, worth, before.household.gamma).each())


def by_group(path: Any) -> dict[tuple[str, str], float]:
    """Return each group's ``gain``, and the share of it ``gaining``, on learning of a path."""
    held = path._start.held
    weights, winners = held / held.sum(), _gaining(path._gains.each())
    figures = {}
    for name, members in _groups(weights, path.terminal.household.income.levels):
        if (size := (own := weights * members).sum()) > 0:
            figures["gain", name] = float(path._gains.pooled(own))
            figures["gaining", name] = float((own * winners).sum() / size)
    return figures


def _groups(weights: FloatArray, levels: FloatArray) -> Iterator[tuple[str, Any]]:
    """Yield each group's name, and the share of every type, node and state that is in it."""
    yield EVERYONE, 1.0
    for name, span in _WEALTH.items():
        yield f"wealth {name}", _overlap(weights.sum(axis=(0, 2)), *span)[:, None]
    order = np.argsort(levels, kind="stable")
    if levels.size > len(_INCOME):
        by_state = weights.sum(axis=(0, 1))[order]
        for name, span in _INCOME.items():
            yield f"income {name}", _overlap(by_state, *span)[np.argsort(order)]
    else:
        for j in order:
            yield f"income state {j}", np.arange(levels.size) == j
    for k in range(len(weights) if len(weights) > 1 else 0):
        yield f"type {k}", (np.arange(len(weights)) == k)[:, None, None]


def _overlap(mass: FloatArray, low: float, high: float) -> FloatArray:
    """Return the share of each of some ordered masses that lies between two ranks."""
    above = np.cumsum(mass[::-1])[::-1]  # From the top, so that the rich are not lost to rounding.
    inside = np.minimum(above, 1.0 - low) - np.maximum(above - mass, 1.0 - high)
    return np.clip(inside / np.maximum(mass, 1e-300), 0.0, 1.0)


def _gaining(gain: FloatArray) -> FloatArray:
    """Return the share of each node's households that gain, shape (types, nodes, states).

    They are spread over half a cell on either side, where the gain is linear in wealth, so the
    share moves smoothly with the parameters. Those at the first node are at the limit itself.
    """
    gain = gain - _NEGLIGIBLE
    middles = 0.5 * (gain[:, 1:] + gain[:, :-1])
    lower = np.concatenate([gain[:, :1], middles], axis=1)
    upper = np.concatenate([gain[:, :1], middles[:, 1:], gain[:, -1:]], axis=1)
    positive = np.maximum(lower, 0.0) + np.maximum(upper, 0.0)
    return positive / np.maximum(np.abs(lower) + np.abs(upper), 1e-300)
