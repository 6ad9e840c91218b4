"""The maximum-entropy discretiser of Farmer and Toda."""

from __future__ import annotations

import warnings
from collections import defaultdict

import numpy as np

from ctmodels._arguments import checked
from ctmodels._checks import count, number
from ctmodels._typing import FloatArray
from ctmodels.errors import ModelWarning, caller_level
from ctmodels.income._fidelity import check_chain
from ctmodels.income._tensor import Rows, Size, even_grid, on_grid
from ctmodels.income.autoregressive import AR1, VAR1, StochasticVolatility
from ctmodels.income.chain import MarkovChain
from ctmodels.income.process import Process
from ctmodels.income.shocks import NormalMixture

_TOL = 1e-11  # on a standardised moment
_MAX_STEPS = 2000  # damped Newton steps, the rejected ones included


@checked
def farmer_toda(
    process: Process, n: Size, *, moments: int = 2, width: float | None = None
) -> MarkovChain:
    """Discretise so that conditional moments are exact (Farmer and Toda, 2017).

    Each row is the law on an even grid that has the right moments and is nearest, in relative
    entropy, to the true density at the nodes.

    Parameters
    ----------
    process, n
        As in `tauchen`.
    moments : {1, 2, 3, 4}
        How many conditional moments to match.
    width : float, optional
        The grid's reach to each side, in stationary standard deviations. The default is
        sqrt(n - 1), at which two moments of an AR(1) can always be matched. For more than two
        moments and persistence up to 1 - 2 / (n - 1) it is sqrt(2 (n - 1)).

    Warns
    -----
    ModelWarning
        Where no law on the grid has all the moments, the row matches as many as it can, and the
        warning says where.
    """
    moments = count("moments", moments, at_least=1, at_most=4)
    width = None if width is None else number("width", width, above=0)
    shortfalls: dict[tuple[int, str], list[int]] = defaultdict(list)

    def rule(part: AR1, size: int) -> tuple[FloatArray, Rows]:
        wide = moments > 2 and abs(part.persistence) * (size - 1) <= size - 3
        reach = width or np.sqrt((1 + wide) * (size - 1))
        grid = even_grid(part.mean, reach * part.stationary_sd, size)

        def rows(means: FloatArray, shocks: NormalMixture) -> FloatArray:
            laws, matched = zip(
                *(_row(grid - mean, shocks, moments) for mean in means), strict=True
            )
            where = f" when the shock's sd is {shocks.moments().sd:.3g}" if volatile else ""
            for state, reached in enumerate(matched):
                if reached < moments and size > 1:
                    shortfalls[reached, where].append(state)
            return np.array(laws)

        return grid, rows

    volatile = isinstance(process, StochasticVolatility)
    chain = on_grid("farmer_toda", process, n, rule)
    if shortfalls:
        unit = "states" if isinstance(process, AR1 | VAR1) else "grid points"
        warnings.warn(_describe(shortfalls, moments, unit), ModelWarning, stacklevel=caller_level())
    check_chain("farmer_toda", chain, process)
    return chain


def _describe(shortfalls: dict[tuple[int, str], list[int]], moments: int, unit: str) -> str:
    places = [
        f"only {reached} from {unit} {', '.join(map(str, sorted(set(states))))}{where}"
        for (reached, where), states in sorted(shortfalls.items())
    ]
    return (
        f"farmer_toda cannot match {moments} conditional moments everywhere on this grid: "
        f"{'; '.join(places)}. More points or another width may help."
    )


def _row(deviations: FloatArray, shocks: NormalMixture, moments: int) -> tuple[FloatArray, int]:
    """Return a law over ``deviations`` with as many of the shock's moments as can be matched."""
    target = shocks.moments()
    powers = (deviations[:, None] / target.sd) ** np.arange(1, 5)
    errors = powers - [0.0, 1.0, target.skewness, target.kurtosis]
    log_prior = shocks.logpdf(deviations)
    for matched in range(min(moments, len(deviations) - 1), 0, -1):
        if (law := _tilt(log_prior, errors[:, :matched])) is not None:
            return law, matched
    return _normalize(log_prior)[0], 0


def _normalize(log_weights: FloatArray) -> tuple[FloatArray, float]:
    """Return the probabilities, and the log of the weights' sum."""
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum(), log_weights.max() + np.log(weights.sum())


def _tilt(log_prior: FloatArray, errors: FloatArray) -> FloatArray | None:
    """Return the law prior * exp(errors @ multipliers) under which the errors average zero.

    The multipliers minimise the log of its total weight, which is convex. That minimum is at
    least the smallest log prior if a solution exists, so passing it proves that none does.
    """
    log_weights, damping = log_prior, 1.0
    law, dual = _normalize(log_weights)
    for _ in range(_MAX_STEPS):
        gradient = law @ errors
        if np.abs(gradient).max() < _TOL:
            return law
        if dual < log_prior.min() - 1:
            break
        centered = errors - gradient
        hessian = (centered.T * law) @ centered
        ridge = damping * np.linalg.norm(gradient) + 1e-15 * np.trace(hessian)
        trial = log_weights - errors @ np.linalg.solve(
            hessian + ridge * np.eye(len(hessian)), gradient
        )
        trial_law, trial_dual = _normalize(trial)
        if trial_dual <= dual + 1e-14 * (1 + abs(dual)):
            log_weights, law, dual, damping = trial, trial_law, trial_dual, max(damping / 5, 1e-12)
        else:
            damping *= 10
    return None
