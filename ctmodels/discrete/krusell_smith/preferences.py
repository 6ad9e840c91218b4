"""Preference types: permanent, or moving up and down a ladder of three."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ctmodels import _checks
from ctmodels._arguments import checked
from ctmodels._typing import FloatArray, Seed
from ctmodels.errors import InputError
from ctmodels.income._matrix import probability_vector
from ctmodels.income.chain import MarkovChain

GENERATION = 200  # quarters, or 50 years


@checked
def permanent_types(values: ArrayLike, shares: ArrayLike) -> MarkovChain:
    """Return types that never change, for use as ``beta`` or ``gamma``.

    Parameters
    ----------
    values, shares : array, shape (n,)
        The value of each type, and its share of households.
    """
    states = _checks.array("values", values, ndim=1)
    initial = probability_vector("shares", shares, len(states))
    return MarkovChain(states=states, transition=np.eye(len(states)), initial=initial)


@checked
def risk_aversion_chain(
    values: ArrayLike, shares: ArrayLike, *, correlation: float, generation: int = GENERATION
) -> MarkovChain:
    """Return the chain of three types with given shares and correlation between generations.

    A type moves only to a neighbour, and the middle one moves up and down alike. The shares then
    leave one free probability, which the correlation fixes (Cozzi, 2014, section 3).

    Parameters
    ----------
    values, shares : array, shape (3,)
        The three types, ascending, and their stationary shares.
    correlation : float
        Between the type of a parent and that of the child.
    generation : int
        Periods between parent and child; 200 quarters by default.

    Examples
    --------
    >>> chain = risk_aversion_chain([0.92, 2.12, 7.55], [0.2, 0.3, 0.5], correlation=0.25)
    >>> round(chain.autocorrelation(200), 6)
    0.25
    """
    states = _checks.array("values", values, ndim=1)
    if len(states) != 3 or (np.diff(states) <= 0).any():
        raise InputError(f"values must be three ascending numbers; got {states.tolist()}.")
    law = probability_vector("shares", shares, 3)
    _checks.number("The smallest share", law.min(), above=0)
    target = _checks.number("correlation", correlation, above=0, below=1)
    switch = _matching_switch(
        states, law, np.array([target]), _checks.count("generation", generation)
    )
    return ladder(states, law, float(switch[0]))


def ladder(values: ArrayLike, shares: ArrayLike, switch: float) -> MarkovChain:
    """The chain in which the middle type moves each way with probability ``switch``."""
    law = np.asarray(shares, dtype=float)
    switch = _checks.number("switch", switch, above=0, at_most=2 * _fastest_switch(law))
    return MarkovChain(states=np.asarray(values), transition=_ladders(law, np.array(switch)))


def type_arrays(preference: float | MarkovChain) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The values, transition matrix and shares of the types; a number is one type."""
    if isinstance(preference, MarkovChain):
        return preference.values, preference.transition, preference.stationary
    return np.array([preference]), np.ones((1, 1)), np.ones(1)


def switch_estimates(chain: MarkovChain, *, people: int, n: int, seed: Seed) -> FloatArray:
    """Draw from the sampling law of the estimate of ``switch``, given ``people`` families.

    Each draw simulates the types of that many parents and children, and matches the correlation.
    """
    law = chain.stationary
    pairs = law[:, None] * np.linalg.matrix_power(chain.transition, GENERATION)
    counts = _checks.generator(seed).multinomial(people, pairs.ravel(), size=n)
    observed = _correlation(chain.values, counts.reshape(n, 3, 3) / people)
    return _matching_switch(chain.values, law, observed, GENERATION)


def generational_correlation(
    values: FloatArray, shares: FloatArray, switch: FloatArray, generation: int = GENERATION
) -> FloatArray:
    """The correlation between generations at each value of ``switch``."""
    ahead = np.linalg.matrix_power(_ladders(shares, switch), generation)
    return _correlation(values, shares[:, None] * ahead)


def _ladders(shares: FloatArray, switch: FloatArray) -> FloatArray:
    """Flows between neighbours balance, so ``shares`` is stationary for any ``switch``."""
    low, high = shares[1] / shares[0], shares[1] / shares[2]
    flows = np.array([[-low, low, 0], [1, -2, 1], [0, high, -high]])
    return np.eye(3) + switch[..., None, None] * flows


def _fastest_switch(shares: FloatArray) -> float:
    """Up to here every type stays half of the time, and the correlation falls with ``switch``."""
    return float(min(0.25, 0.5 * shares[0] / shares[1], 0.5 * shares[2] / shares[1]))


def _correlation(values: FloatArray, pairs: FloatArray) -> FloatArray:
    """The correlation under each joint law in ``pairs[..., parent, child]``."""
    parent, child = pairs.sum(axis=-1), pairs.sum(axis=-2)
    covariance = pairs @ values @ values - (parent @ values) * (child @ values)
    variances = [law @ values**2 - (law @ values) ** 2 for law in (parent, child)]
    return covariance / np.sqrt(variances[0] * variances[1])


def _matching_switch(
    values: FloatArray, shares: FloatArray, targets: FloatArray, generation: int
) -> FloatArray:
    from scipy.optimize.elementwise import find_root

    def gap(switch: FloatArray, target: FloatArray) -> FloatArray:
        return generational_correlation(values, shares, switch, generation) - target

    root = find_root(gap, (0.0, _fastest_switch(shares)), args=(targets,))
    if not root.success.all():
        raise InputError(
            f"No chain with these shares has a correlation as low as {targets.min():.3g} after "
            f"{generation} periods. Raise the correlation, or lengthen the generation."
        )
    return root.x
