"""Checks on what a user hands to the wealth likelihood."""

import re
import secrets
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ctmodels import _checks
from ctmodels._annotations import shown
from ctmodels._typing import FloatArray
from ctmodels.errors import InputError
from ctmodels.laws import WealthModel
from likelihood.data.sample import WealthSample
from likelihood.wealth.fitting.income import ESTIMATE, USUAL_ERROR
from likelihood.wealth.fitting.problem import Problem

_USUALLY_FREE = re.compile(r"gamma|rho(_\d+)?|beta|tfp")
# In a stationary equilibrium all investment replaces depreciation.
_ALIASES = {"depreciation_share": "saving_rate"}


class _UsualText(str):
    """A default that gives way to the economy's own, unlike the same text passed by a caller."""


class _UsualNumber(float):
    """The same for a number."""


BELOW, TOP_CENSOR = _UsualText("drop"), _UsualNumber(0.999)
INCOME_ERROR = _UsualNumber(USUAL_ERROR)


def usual(economy: Any) -> Mapping[str, Any]:
    """Return the arguments with which an economy asks to be fitted, unless others are given."""
    return getattr(economy, "_FIT_DEFAULTS", {})


def with_defaults(economy: Any, **given: Any) -> dict[str, Any]:
    """Return the arguments, with the economy's own default for each that was left out."""
    general = {"below": "drop", "top_censor": 0.999, "wealth_error": 0.0, "weighting": "survey"}
    defaults = general | {"macro": {}} | dict(usual(economy))
    # For top_censor, None is a choice: that of censoring nothing.
    return {
        name: defaults[name]
        if x is BELOW or x is TOP_CENSOR or (x is None and name != "top_censor")
        else x
        for name, x in given.items()
    }


def income_error(given: Any, model: WealthModel, data: WealthSample | None) -> float | str:
    """Return the error in log income. By default it is estimated wherever the survey seems real."""
    if given is INCOME_ERROR and data is not None and data.income is not None:
        real = data.income_kind == "total" or data.income.min() <= 0 or model.tail().unbounded
        return ESTIMATE if real else USUAL_ERROR
    if isinstance(given, str) and given.lower() == ESTIMATE:
        return ESTIMATE
    return float(_checks.number("income_error, unless it is 'estimate',", given, above=0))


def free_names(economy: Any, free: Sequence[str] | None) -> tuple[str, ...]:
    """Return the free parameters, if the economy has each of them."""
    if isinstance(economy, type) or not all(hasattr(economy, x) for x in ("parameters", "solve")):
        raise InputError(f"economy must be an economy such as Aiyagari(); got {shown(economy)}.")
    free = usual(economy).get("free") if free is None else free
    if free is None:
        free = [name for name in economy.parameters if _USUALLY_FREE.fullmatch(name)]
    names = tuple([free] if isinstance(free, str) else free)
    if not names or len(set(names)) < len(names):
        raise InputError(f"free must name at least one parameter, each once; got {list(names)}.")
    known = economy.parameters
    return tuple(_checks.choice(f"{type(economy).__name__} parameter", n, known) for n in names)


def measurements(
    model: WealthModel, macro: Mapping[str, tuple[float, float]] | None
) -> dict[str, tuple[float, float]]:
    """Return macro measurements under the names of the economy's aggregates."""
    if not macro:
        return {}
    if not isinstance(macro, Mapping):
        raise InputError(
            "macro must map names to (value, standard error), as in "
            f"{{'labor_share': (0.64, 0.01)}}; got {shown(macro)}."
        )
    known = model.aggregate_names()
    known += [alias for alias, name in _ALIASES.items() if name in known]
    checked = {}
    for name, pair in macro.items():
        _checks.choice("macro measurement", name, known)
        if np.shape(pair) != (2,):
            raise InputError(f"macro[{name!r}] must be (value, standard error); got {pair!r}.")
        error = _checks.number(f"The standard error of {name}", pair[1], above=0)
        checked[_ALIASES.get(name, name)] = _checks.number(name, pair[0]), error
    if len(checked) < len(macro):
        raise InputError("depreciation_share and saving_rate are one ratio here. Give only one.")
    return checked


def require_compatible(model: WealthModel, data: WealthSample) -> None:
    """Refuse observed states or incomes that the economy cannot give."""
    if data.income is not None and not model.exact:
        raise InputError(
            "Observed income needs a continuous-time economy with a fixed borrowing limit."
        )
    if data.states is None:
        return
    if data.states.max() >= (states := model.shape()[1]):
        raise InputError(
            f"The sample has income state {data.states.max()}, but the economy's {states} states "
            f"count from 0 to {states - 1}. Recode the states, or give the economy more."
        )


def require_enough(problem: Problem) -> None:
    """Refuse a fit with no more observations than parameters, or with no spread in them."""
    data, free = problem.observations, len(problem.free)
    if data is None or len(data) <= free:
        raise InputError(
            f"Fitting {free} parameter(s) needs more than {len(data or ())} observation(s) above "
            "the limit. Give more data, or free fewer parameters."
        )
    if data.typical == data.wealth[-1] - data.limit:
        raise InputError(
            f"Most wealth above the limit has one value, {data.wealth[-1]:g}, so there is no "
            "distribution to fit. Check the wealth column."
        )


def vector(theta: Any, free: Sequence[str], default: FloatArray) -> FloatArray:
    """Return values in the order of ``free``; by name, those left out keep their ``default``."""
    if isinstance(theta, np.ndarray) and (theta.shape, theta.dtype) == (default.shape, np.float64):
        return theta  # The economy checks the values.
    if hasattr(theta, "keys") and all(isinstance(name, str) for name in theta.keys()):  # noqa: SIM118
        named = dict(zip(free, default, strict=True))
        theta = list(
            (
                named | {_checks.choice("free parameter", n, free): x for n, x in theta.items()}
            ).values()
        )
    values = np.atleast_1d(_checks.array("theta", theta))
    if values.shape != (len(free),):
        raise InputError(f"theta needs one value for each of {list(free)}; got {values.tolist()}.")
    return values


def within(theta: FloatArray, bounds: Mapping[str, tuple[float, float]]) -> FloatArray:
    """Return a start that respects the bounds."""
    for value, (name, (lower, upper)) in zip(theta, bounds.items(), strict=True):
        _checks.number(f"The start of {name}", value, at_least=lower, at_most=upper)
    return theta


def recorded_seed(seed: int | None) -> int:
    """Return the seed, or a fresh one that the result can record."""
    return secrets.randbits(32) if seed is None else _checks.count("seed", seed, at_least=0)
