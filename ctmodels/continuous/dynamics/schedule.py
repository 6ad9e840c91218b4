"""From a user's paths of parameters to the dates of a transition, and the economy at each."""

import contextlib
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ctmodels import _checks
from ctmodels._typing import FloatArray
from ctmodels.continuous.dynamics.clock import LONG_RUN, Clock, continued, jumps, widening
from ctmodels.continuous.problem import HouseholdProblem
from ctmodels.errors import InputError, ModelWarning, caller_level

Paths = Mapping[str, Callable[[float], float] | ArrayLike]

ARRIVED = 0.01  # the share of its largest movement that a path may have left at the horizon
LONGER = 4.0  # by which a horizon of the solver's own choosing is lengthened
TRIES = 4  # horizons, so the last is up to 64 times the first
_EQUAL_HORIZON, _DATES, _MAX_DATES = 100.0, 200, 10_000  # equal steps are half a year by default
_TAIL_DATES = 80  # where wealth is unbounded, and each date costs tens of times as much


class Calendar:
    """How dates are to be laid out; the arguments are those of :meth:`Economy.transition`."""

    def __init__(self, horizon: Any, dates: Any, spacing: str | None, paths: Paths) -> None:
        if not isinstance(paths, Mapping):
            raise InputError(f"paths must map parameters' names to their paths; got {paths!r}.")
        self.paths, self._times, self._equal_first = paths, None, False
        default_dates = horizon is None and dates is None
        self._open = default_dates and spacing is None
        tabulated = not all(callable(path) for path in paths.values())
        if np.ndim(dates):
            self._times = _checked_times(dates, horizon, spacing)
            self.may_lengthen = False
            return
        if spacing is None:
            spacing = "widening" if default_dates and not tabulated else "equal"
        self._widens = _checks.choice("spacing", spacing, ("equal", "widening")) == "widening"
        if tabulated and self._widens:
            raise InputError(
                "A path of values needs known dates. Give it as a function of the year, or give "
                "dates as an array of years."
            )
        self.may_lengthen = horizon is None and self._widens
        self._horizon = None if horizon is None else _checks.number("horizon", horizon, above=0)
        self._dates = (
            None if dates is None else _checks.count("dates", dates, at_least=2, at_most=_MAX_DATES)
        )

    def has_jump(self, problem: HouseholdProblem) -> bool:
        """Say whether a path that is given as a function is discontinuous."""
        functions = [_checked(name, path) for name, path in self.paths.items() if callable(path)]
        return any(jumps(path, self.clock(problem).times) for path in functions)

    def start_equal(self) -> None:
        """If nothing was asked for, take the usual equal steps, and widen only after them."""
        self._equal_first = self._open

    def make_equal(self) -> None:
        """Take equal steps, unless the dates or the horizon were given."""
        if self.may_lengthen:
            self._widens = self.may_lengthen = False

    def clock(
        self, problem: HouseholdProblem, stretch: float = 1.0, *, cheap: bool = False
    ) -> Clock:
        """Return the dates; a horizon that was left open is ``stretch`` times the usual one.

        ``cheap`` says that a date costs next to nothing, however large the grid.
        """
        if self._times is not None:
            return Clock(self._times)
        if not self._widens or (self._equal_first and stretch == 1.0):
            return Clock(
                np.linspace(0.0, self._horizon or _EQUAL_HORIZON, (self._dates or _DATES) + 1)
            )
        discount = float(problem.rho.mean() + problem.death_rate)
        horizon = self._horizon or float(f"{stretch * LONG_RUN / discount:.1g}")
        functions = [_checked(name, path) for name, path in self.paths.items()]
        if self._equal_first:
            return Clock(continued(self.clock(problem).times, horizon / LONGER))
        dates = self._dates or (_TAIL_DATES if problem.unbounded and not cheap else _DATES)
        return Clock(widening(horizon, dates, discount, functions))


def _checked(name: str, path: Any) -> Callable[[float], float]:
    return lambda t: _checks.number(f"The path of {name} at year {t:g}", path(t))


def _checked_times(dates: ArrayLike, horizon: Any, spacing: str | None) -> FloatArray:
    times = _checks.array("dates", dates, ndim=1)
    if horizon is not None or spacing is not None:
        raise InputError("An array of dates fixes the horizon and the spacing. Leave those out.")
    _checks.count("the number of dates", times.size, at_least=3, at_most=_MAX_DATES + 1)
    if times[0] != 0 or (np.diff(times) <= 0).any():
        raise InputError("An array of dates must hold increasing years, starting at 0.")
    return times


def with_parameter(economy: Any, name: str) -> Any:
    """Return the economy, with a government that does nothing if ``name`` calls for one."""
    if name not in economy.parameters and name in economy._replaceable():
        with contextlib.suppress(InputError):
            if name not in economy.__dataclass_fields__ and name not in economy._unknowns:
                economy = economy.replace(**{name: 0.0})
    if name in economy._unknowns:
        raise InputError(
            f"{name} balances the budget at each date, so it cannot be given a path. Choose "
            "another balanced_by."
        )
    _checks.choice("parameter", name, economy.parameters)
    return economy


def ramp(name: str, start: float, end: float) -> str:
    """Return the argument for a gradual change, as an error message suggests it."""
    return f"paths={{'{name}': lambda year: np.interp(year, [0, 20], [{start:g}, {end:g}])}}"


def _first(name: str, values: Any) -> float:
    values = _checks.array(f"The path of {name}", values, ndim=1)
    _checks.count(f"The length of the path of {name}", values.size, at_least=2)
    return float(values[0])


def first_values(paths: Paths) -> dict[str, float]:
    """Return each path's value at date 0."""
    return {
        name: _checked(name, path)(0.0) if callable(path) else _first(name, path)
        for name, path in paths.items()
    }


def tabulate(name: str, path: Any, times: FloatArray) -> FloatArray:
    """Return a path's value at each date."""
    values = [_checked(name, path)(t) for t in times.tolist()] if callable(path) else path
    if (values := _checks.array(name, values)).shape != times.shape:
        raise InputError(
            f"The path of {name} needs {times.size} values, one for each date from 0; "
            f"got shape {values.shape}."
        )
    return values


def still_away(deviation: FloatArray, noise: float = 0.0) -> float:
    """Return a path's last distance from its long-run value, as a share of its largest."""
    largest = float(np.abs(deviation).max())
    return abs(float(deviation[-1])) / largest if largest > noise else 0.0


def unfinished(economy: Any, columns: Mapping[str, FloatArray]) -> dict[str, float]:
    """Return the paths that have not arrived at the economy's values, with the share left."""
    left = {name: still_away(x - economy._value(name)) for name, x in columns.items()}
    return {name: share for name, share in left.items() if share > ARRIVED}


def check_endings(economy: Any, columns: Mapping[str, FloatArray]) -> None:
    """Refuse a path that ends far from the economy's value, and warn of one that is cut short."""
    for name, share in unfinished(economy, columns).items():
        last, value = columns[name][-1], economy._value(name)
        ending = f"The path of {name} ends at {last:g}, not at the economy's {value:g}"
        if abs(last - value) > ARRIVED * np.abs(columns[name]).max():
            raise InputError(
                f"{ending}. Call transition() on the long-run economy, or lengthen the horizon."
            )
        warnings.warn(
            f"{ending}: {share:.0%} of its largest change is left, and is taken to vanish at once. "
            "Lengthen the horizon, or leave it out.",
            ModelWarning,
            stacklevel=caller_level(),
        )
