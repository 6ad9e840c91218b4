"""The household's problem, given a forecast of capital.

Marginal value is a polynomial in log capital, known by its values at a few nodes. Its expectation
is then linear in those values, so (z, capital node, s) acts as the state of one Markov chain, and
the ordinary endogenous grid method applies. Tables are (z, capital node, s, asset node).
"""

from typing import NamedTuple

import numpy as np

from ctmodels._numerics.anderson import fixed_point
from ctmodels._numerics.jit import kernel
from ctmodels._numerics.power import power
from ctmodels._typing import FloatArray
from ctmodels.discrete._egm import invert_euler, mix
from ctmodels.discrete.krusell_smith._environment import Environment
from ctmodels.errors import ConvergenceError, NoEquilibriumError

LEAST_CONSUMPTION = 1e-9  # of the highest income: marginal utility stays finite without benefits
# Each round takes accelerated steps and, if those stall, plain ones.
_ROUNDS = 12
_ACCELERATED_STEPS = 600
_PLAIN_STEPS = 100
_MEMORY = 12  # earlier steps that Anderson acceleration combines
_STEEPEST_FALL = 0.01  # of expected marginal utility, over the last cell below an asset limit


class Households(NamedTuple):
    """The problem on its grids."""

    environment: Environment
    grid: FloatArray
    log_capital: FloatArray
    gross: FloatArray  # (z, capital node): one plus the interest rate
    cash: FloatArray


def households(environment: Environment, grid: FloatArray, log_capital: FloatArray) -> Households:
    """Tabulate prices and cash on hand."""
    z = np.arange(len(environment.labor))[:, None]
    r, wage = environment.prices(z, np.exp(log_capital))
    income = environment.income(z, wage)
    if (income + r[..., None] * grid[0]).min() < 0:
        raise NoEquilibriumError(
            f"With an income of {income.min():.3g}, a household cannot pay {r.max():.2%} interest "
            f"on a debt of {-grid[0]:g}. Raise borrowing_limit or replacement_rate."
        )
    income = np.maximum(income, LEAST_CONSUMPTION * income.max())
    cash = (1 + r)[..., None, None] * grid + income[..., None]
    return Households(environment, grid, log_capital, 1 + r, cash)


def solve_policy(
    problem: Households, forecast: FloatArray, consumption: FloatArray, tol: float
) -> FloatArray:
    """Iterate on the Euler equation from ``consumption``, until a step changes it by under ``tol``.

    ``forecast[z, k]`` is next period's log capital. The change is a root mean square, relative to
    the level of consumption.
    """
    discount = _discounted_chain(problem, forecast)
    cash = problem.cash.reshape(len(discount), -1)
    gamma = np.tile(problem.environment.gamma, problem.gross.size)
    ceiling = problem.environment.asset_limit
    start = np.minimum(consumption.reshape(cash.shape), cash - problem.grid[0])
    unit = start + 0.1 * np.median(start)  # so that the richest do not set the norm
    marginal, expected = np.empty((2, *cash.shape))

    def step(today: FloatArray, out: FloatArray) -> None:
        _marginal_utility(today, unit, gamma, marginal)
        mix(discount, marginal, expected)
        _choose_consumption(expected, unit, gamma, problem.grid, ceiling, cash, out)

    safe, scale, best = start / unit, cash.size**0.5, np.inf
    for _ in range(_ROUNDS):
        result, change = fixed_point(
            step, safe, tol=tol * scale, max_iter=_ACCELERATED_STEPS, memory=_MEMORY
        )
        if change <= tol * scale:
            return (result * unit).reshape(problem.cash.shape)
        if change < best and result.min() > 0:
            safe = result
        # Acceleration can stall or overshoot; plain steps cannot.
        safe, best = fixed_point(step, safe, tol=0.0, max_iter=_PLAIN_STEPS, memory=1)
    raise ConvergenceError(
        f"The saving policy did not converge: a step still changes it by {change / scale:.1e}. "
        "Try more capital_nodes, or a borrowing limit further from the natural one."
    )


@kernel
def polynomial_weights(nodes: FloatArray, points: FloatArray) -> FloatArray:
    """Lagrange's weights, (point, node), of the polynomial through values at ``nodes``."""
    weights = np.ones((len(points), len(nodes)))
    for p in range(len(points)):
        for k in range(len(nodes)):
            for j in range(len(nodes)):
                if j != k:
                    weights[p, k] *= (points[p] - nodes[j]) / (nodes[k] - nodes[j])
    return weights


def _discounted_chain(problem: Households, forecast: FloatArray) -> FloatArray:
    """The matrix that turns u'(c') into beta E[(1 + r') u'(c')]."""
    given = problem.environment
    weights = polynomial_weights(problem.log_capital, forecast.ravel()).reshape(*forecast.shape, -1)
    shocks = given.aggregate[:, :, None, None] * given.moves * given.beta[:, None]
    returns = weights[:, :, None, :] * problem.gross
    matrix = np.einsum("zkyl,zyst->zksylt", returns, shocks, order="C")
    return matrix.reshape(forecast.size * len(given.beta), -1)


@kernel
def _marginal_utility(
    scaled: FloatArray, unit: FloatArray, gamma: FloatArray, out: FloatArray
) -> None:
    consumption = np.empty(scaled.shape[1])
    for row in range(len(gamma)):
        for i in range(len(consumption)):
            consumption[i] = scaled[row, i] * unit[row, i]
        power(consumption, -gamma[row], out[row])


@kernel
def _choose_consumption(
    expected: FloatArray,
    unit: FloatArray,
    gamma: FloatArray,
    grid: FloatArray,
    ceiling: float,
    cash: FloatArray,
    scaled: FloatArray,
) -> None:
    endogenous, saving = np.empty(len(grid)), np.empty(len(grid))
    for row in range(len(gamma)):
        if ceiling < np.inf:
            # Where the limit binds at some capital nodes only, the polynomial can dip below zero.
            expected[row, -1] = max(expected[row, -1], _STEEPEST_FALL * expected[row, -2])
        invert_euler(expected[row], gamma[row], grid, cash[row], endogenous, saving)
        for i in range(len(grid)):
            scaled[row, i] = (cash[row, i] - min(saving[i], ceiling)) / unit[row, i]
