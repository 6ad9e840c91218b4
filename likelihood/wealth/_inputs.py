"""Checks on what a user hands to the wealth likelihood."""

import re
import secrets
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ctmodels import _checks
from ctmodels._typing import FloatArray
from ctmodels.continuous.economy import Economy
from ctmodels.errors import InputError
from likelihood.data.sample import WealthSample
from likelihood.wealth._laws import is_exact
from likelihood.wealth.fitting.objective import Problem

_USUALLY_FREE = re.compile(r"gamma|rho(_\d+)?|beta|tfp")
# In a stationary equilibrium all investment replaces depreciation.
_ALIASES = {"depreciation_share": "saving_rate"}


def free_names(economy: Any, free: Sequence[str] | None) -> tuple[str, ...]:
    """Return the free parameters, if the economy has each of them."""
    if isinstance(economy, type) or not all(hasattr(economy, x) for x in ("parameters", "solve")):
        raise InputError(f"economy must be an economy such as Aiyagari(); got {economy!r}.")
    if free is None:
        free = [name for name in economy.parameters if _USUALLY_FREE.fullmatch(name)]
    names = tuple([free] if isinstance(free, str) else free)
    if not names or len(set(names)) < len(names):
        raise InputError(f"free must name at least one parameter, each once; got {list(names)}.")
    known = economy.parameters
    return tuple(_checks.choice(f"{type(economy).__name__} parameter", n, known) for n in names)


def measurements(
    economy: Any, macro: Mapping[str, tuple[float, float]] | None
) -> dict[str, tuple[float, float]]:
    """Return macro measurements under the names of the economy's aggregates."""
    if not macro:
        return {}
    if isinstance(economy, Economy):
        known = list(economy.aggregates(economy._bracket().first_guess()))
    else:
        known = list(economy.solve().aggregates)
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


def require_compatible(economy: Any, free: Sequence[str], data: WealthSample) -> None:
    """Refuse observed states or incomes that the economy cannot give."""
    if data.income is not None and not is_exact(economy, free):
        raise InputError(
            "Observed income needs a continuous-time economy with a fixed borrowing limit."
        )
    if data.states is None:
        return
    if isinstance(economy, Economy):
        states = economy.income.levels.size
    else:
        states = economy.solve().wealth.log_mass.shape[1]
    if data.states.max() >= states:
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
