"""Many economies that differ in a few parameters, as columns for the lanes of the kernels."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ctmodels._typing import FloatArray
from ctmodels.continuous.stationary.prices import Bracket
from ctmodels.continuous.two_states.arrays import (
    DEMAND,
    DEMAND_POWER,
    GAMMA,
    HIGH,
    INCOME,
    INCOME_POWER,
    INTEREST,
    JUMP,
    LOW,
    RHO,
    SUPPLY,
)
from ctmodels.errors import ModelError


class Stack(NamedTuple):
    """Economies in the middle of their brackets, with a last axis for the rows of ``thetas``.

    Attributes
    ----------
    numbers : ndarray, shape (HIGH + 1, economies)
    changes : ndarray, shape (parameters, SUPPLY, economies)
        Empty where no derivatives are wanted.
    """

    thetas: FloatArray
    brackets: list[Bracket]
    numbers: FloatArray
    changes: FloatArray


def stacked(
    economy: Any, names: Sequence[str], thetas: FloatArray, *, slopes: bool
) -> Stack | None:
    """Return ``economy`` at each row of values for ``names``, if all can be treated alike.

    They can if the parameters are the economy's own numbers, whose formulas take arrays as well,
    and every row is an economy whose poorest could pay any interest rate below ``rho``.
    """
    if not (isinstance(economy.rho, float) and set(names) <= set(economy.__dataclass_fields__)):
        return None
    try:  # The values that a parameter may take are an interval, so its two ends vouch for all.
        economy.replace(**dict(zip(names, thetas.min(axis=0).tolist(), strict=True)))
        many = economy.replace(**dict(zip(names, thetas.max(axis=0).tolist(), strict=True)))
    except ModelError:
        return None
    for name, column in zip(names, thetas.T[..., None], strict=True):
        many._set(name, column)
    numbers, levels = np.zeros((HIGH + 1, len(thetas), 1)), economy.income.levels
    numbers[LOW], numbers[HIGH] = many.rate_bounds()[0], many.rho
    numbers[INTEREST] = r = 0.5 * (numbers[LOW] + numbers[HIGH])
    with np.errstate(all="ignore"):  # The kernels give up on an economy that overflows.
        poorest = many._prices(many.rho)[0] * levels.min() + many.rho * economy.borrowing_limit
        wage, numbers[DEMAND] = many._prices(r)
        by_name = many._by_parameters(r, names) if slopes else []
    if not np.all(poorest >= 0):
        return None
    numbers[GAMMA], numbers[RHO : RHO + 2] = many.gamma, many.rho
    numbers[INCOME_POWER], numbers[DEMAND_POWER] = many._price_powers()
    numbers[INCOME : INCOME + 2, :, 0].T[:] = wage * levels
    numbers[JUMP : JUMP + 2, :, 0].T[:] = -economy.income.generator.diagonal()
    changes = np.zeros((len(by_name), SUPPLY, len(thetas), 1))
    for rows, name, (change, d_demand) in zip(changes, names, by_name, strict=False):
        rows[GAMMA], rows[RHO : RHO + 2], rows[DEMAND] = change.gamma, change.rho, d_demand
        rows[INCOME : INCOME + 2, :, 0].T[:] = change.income
        rows[LOW], rows[INCOME_POWER], rows[DEMAND_POWER] = many._power_slopes(name)
    brackets = [Bracket(*pair) for pair in numbers[(LOW, HIGH), :, 0].T.tolist()]
    return Stack(thetas, brackets, numbers[..., 0], changes[..., 0])
