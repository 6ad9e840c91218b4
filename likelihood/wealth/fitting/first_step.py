"""The uncertainty of an income process that was estimated beforehand, on other data.

An error in the held values moves the score, and so the estimates. The two samples are independent,
so the variance of that move adds to the score's own (Murphy and Topel, 1985).
"""

from typing import Any, NamedTuple

import numpy as np

from ctmodels._typing import FloatArray
from ctmodels.errors import ConvergenceError, ModelError
from likelihood.wealth.fitting.objective import Objective

_STEPS = (0.5, 0.05, 0.005)  # in standard errors: wide enough to span kinks, if the process allows


class FirstStep(NamedTuple):
    """What each independent error of the first step changes, with the estimates held still.

    Attributes
    ----------
    scores : ndarray, shape (errors, parameters)
    implied : ndarray, shape (errors, implied figures)
    """

    scores: FloatArray
    implied: FloatArray


def errors_of(economy: Any, free: tuple[str, ...]) -> list[dict[str, float]]:
    """Return the independent errors, one standard error each, of what an economy holds."""
    errors = getattr(getattr(economy, "income", None), "_sampling_errors", None)
    return [] if errors is None else errors(free)


def first_step(objective: Objective, theta: FloatArray, *, costly: bool) -> FirstStep | None:
    """Return the effects of the first step's errors, or ``None`` if nothing held has any."""
    problem = objective.problem
    if not (errors := errors_of(problem.economy, problem.free)):
        return None
    objective(theta)
    rows = np.array([_change(objective, theta, error, costly) for error in errors])
    return FirstStep(rows[:, : theta.size], rows[:, theta.size :])


def _change(base: Objective, theta: FloatArray, error: dict[str, float], costly: bool) -> Any:
    economy, values = base.problem.economy, base.problem.economy.parameters

    def outcomes(size: float) -> FloatArray:
        moved = economy.replace(**{name: values[name] + size * x for name, x in error.items()})
        objective = Objective(base.problem._replace(economy=moved), base.grid, base.stride)
        objective.law.start_from(base.law)
        point = objective(theta)
        return np.append(point.score, list(point.implied(costly=costly).values()))

    for step in _STEPS:
        try:
            with np.errstate(invalid="ignore"):  # A thin tail's exponent is infinite.
                return (outcomes(step) - outcomes(-step)) / (2.0 * step)
        except ModelError as failure:
            reason = failure
    raise ConvergenceError(
        f"The income process is too uncertain for its errors to be carried over. {reason} Hold "
        "what the panel leaves open when you estimate the process (--set)."
    )


def first_step_note(economy: Any, shares: FloatArray) -> str:
    """Say what the process is, given the share of each estimate's variance that it causes."""
    income = economy.income
    types = f" and {income.effects.size} permanent levels" if income.effects.size > 1 else ""
    part = f": it makes up to {shares.max():.0%} of a variance" if shares.size else ""
    return (
        f"The income process, on {income.levels.size} states{types}, was estimated beforehand. Its "
        f"uncertainty is in the standard errors{part}."
    )
