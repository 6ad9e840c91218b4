"""The values that a likelihood holds fixed, and how far each is varied by default."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from ctmodels import _checks
from ctmodels.errors import InputError
from likelihood.wealth.core import Likelihood
from likelihood.wealth.result import WealthFit

Ranges = Mapping[str, tuple[float, float]]

# Each range spans about the values that calibrations of such economies use. Some are a distance on
# either side of the held value, and the others a share of it.
_DISTANCES = {
    "alpha": 0.04,
    "delta": 0.02,
    "inheritance": 0.25,
    "borrowing_wedge": 0.06,
    "labor_tax": 0.05,
    "capital_tax": 0.05,
    "progressivity": 0.05,
    "wealth_tax": 0.005,
}
_SHARES = {"gamma": 1 / 3, "death_rate": 0.25, "frisch": 0.5, "wealth_error": 0.5}
_SHARES |= {"income_error": 0.5}
_USUAL_SHARE = 0.2
_SHARES_OF_THE_REST = {"persistence": 0.4, "beta": 0.2}  # of 1 - value, since these are near 1
_CREDIT = 0.25  # of a year's mean labour income: how far the borrowing limit moves
_SOME_ERROR = 0.2  # in log wealth: the upper end where the fit assumed none


def held_values(model: Likelihood) -> dict[str, float]:
    """Return the economy's fixed parameters, the measurement errors and the macro measurements."""
    values = dict(model.settings["fixed"]) | {"wealth_error": model.wealth_error}
    if (
        model.data is not None
        and model.data.income is not None
        and not isinstance(model.income_error, str)
    ):
        values["income_error"] = model.income_error
    for name, (value, error) in model.macro.items():
        values |= {f"macro_{name}": value, f"macro_{name}_se": error}
    return values


def holding(model: Likelihood, economy: Any, name: str, value: float) -> dict[str, Any]:
    """Return the arguments of a likelihood of ``economy`` in which one held value is changed."""
    if name in economy.parameters:
        return {"economy": economy.replace(**{name: value})}
    for measured, (mean, error) in model.macro.items():
        pairs = {f"macro_{measured}": (value, error), f"macro_{measured}_se": (mean, value)}
        if name in pairs:
            return {"economy": economy, "macro": {**model.macro, measured: pairs[name]}}
    return {"economy": economy, name: value}


def ranges_of(model: Likelihood, fit: WealthFit, given: Ranges | None) -> pd.DataFrame:
    """Return each held ``value`` with its ``low`` and ``high`` end: those given, or the usual."""
    values = held_values(model)
    ends = {name: _usual(model, fit, name, value) for name, value in values.items()}
    ends |= checked_ranges(model, given)
    rows = {name: (value, *ends[name]) for name, value in values.items()}
    return pd.DataFrame.from_dict(rows, orient="index", columns=["value", "low", "high"])


def checked_ranges(model: Likelihood, given: Ranges | None) -> dict[str, tuple[float, float]]:
    """Return a user's ranges, if each is two ordered numbers for a value that is held."""
    if given is not None and not isinstance(given, Mapping):
        raise InputError(f"ranges must map held names to (low, high); got {given!r}.")
    ends, known = {}, held_values(model)
    for name, pair in (given or {}).items():
        if name in model.free:
            raise InputError(f"{name} is estimated, not held, so it takes no range.")
        _checks.choice("held value", name, known)
        numbers = _checks.array(f"The range of {name}", pair)
        if numbers.shape != (2,) or not numbers[0] <= numbers[1]:
            raise InputError(f"The range of {name} must be a low and a high end; got {pair!r}.")
        ends[name] = float(numbers[0]), float(numbers[1])
    return ends


def _usual(model: Likelihood, fit: WealthFit, name: str, value: float) -> tuple[float, float]:
    for measured, (_, error) in model.macro.items():
        if name == f"macro_{measured}":
            return _tidy(value - 2.0 * error), _tidy(value + 2.0 * error)
        if name == f"macro_{measured}_se":
            return 0.5 * error, 2.0 * error
    if name == "wealth_error" and not value:
        return 0.0, _SOME_ERROR
    if name == "borrowing_limit":
        wage = fit.implied["estimate"].get("w", 1.0)
        credit = _CREDIT * wage * getattr(getattr(model.economy, "income", None), "mean", 1.0)
        credit = float(f"{min(credit, -0.5 * value) if value < 0 else credit:.2g}")
        return value - credit, value + credit if value < 0 else value
    if name in _SHARES_OF_THE_REST:
        reach = _SHARES_OF_THE_REST[name] * (1.0 - value)
    else:
        reach = _DISTANCES.get(name, _SHARES.get(name, _USUAL_SHARE) * abs(value))
    lower, upper = model.economy.bounds.get(name, (-math.inf, math.inf))
    low, high = (_tidy(value - reach), _tidy(value + reach)) if reach else (value, value)
    return max(low, min(lower, value)), min(high, max(upper, value))


def _tidy(end: float) -> float:
    return float(f"{end:.12g}")
