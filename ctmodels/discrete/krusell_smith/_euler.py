"""Errors in the Euler equation, away from the nodes of both grids."""

import numpy as np

from ctmodels._typing import FloatArray
from ctmodels.discrete.krusell_smith._histogram import History, capital_weights
from ctmodels.discrete.krusell_smith._households import Households
from ctmodels.discrete.krusell_smith._law import LawOfMotion
from ctmodels.discrete.krusell_smith._stationary import regrid

_QUANTILES = (0.1, 0.4, 0.9)  # of simulated capital
_OCCUPIED = 1e-6  # the share of households below which a cell does not count


def euler_errors(
    problem: Households, law: LawOfMotion, consumption: FloatArray, path: History
) -> tuple[float, float]:
    """The mean and the largest error, as fractions of consumption, midway between asset nodes.

    The mean is weighted by the histogram. Both leave out households who save next to a limit, for
    whom the equation is an inequality, and cells with under a millionth of the households.
    """
    mass = 0.5 * (path.mean_mass[:, 1:] + path.mean_mass[:, :-1])
    capitals = np.quantile(path.capital[path.burn_in :], _QUANTILES)
    errors = np.array([_errors(problem, law, consumption, z, k) for z in (0, 1) for k in capitals])
    counted = np.isfinite(errors) & (mass > _OCCUPIED)
    if not counted.any():
        return np.nan, np.nan
    weights = np.broadcast_to(mass, errors.shape)[counted]
    return float(np.average(errors[counted], weights=weights)), float(errors[counted].max())


def _errors(
    problem: Households, law: LawOfMotion, consumption: FloatArray, z: int, capital: float
) -> FloatArray:
    """Errors by (s, cell), NaN where the limit binds."""
    given, grid = problem.environment, problem.grid

    def decide(z: int, capital: float, assets: FloatArray) -> tuple[FloatArray, FloatArray, float]:
        weights = capital_weights(problem.log_capital, capital)[0]
        policy = np.tensordot(weights, problem.cash[z] - consumption[z], axes=1)
        saving = regrid(policy, grid, assets).clip(grid[0], None)
        r, wage = given.prices(z, capital)
        return (1 + r) * assets + given.income(z, wage)[:, None] - saving, saving, r

    today, saving, _ = decide(z, capital, 0.5 * (grid[1:] + grid[:-1]))
    ahead = float(np.exp(law.intercept[z] + law.slope[z] * np.log(capital)))
    expected = np.zeros_like(today)
    with np.errstate(all="ignore"):  # without benefits, consumption at the limit is zero
        for after, s in np.ndindex(2, len(today)):
            tomorrow, _, r = decide(after, ahead, saving[s])
            marginal = given.moves[z, after, s] @ tomorrow ** -given.gamma[:, None]
            expected[s] += given.aggregate[z, after] * given.beta[s] * (1 + r) * marginal
        errors = np.abs(expected ** (-1 / given.gamma[:, None]) / today - 1)
    return np.where((saving > grid[1]) & (saving < grid[-2]), errors, np.nan)
