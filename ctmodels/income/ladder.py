"""An income ladder, in the coordinates in which it is estimated."""

import dataclasses
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ctmodels import _checks
from ctmodels._arguments import checked
from ctmodels._typing import FloatArray
from ctmodels.errors import InputError
from ctmodels.income.poisson import JumpProcess, as_generator

_FIELDS = {"step": "steps", "up": "up", "down": "down"}
_RANGES = {"step": (0.01, 12.0), "up": (1e-5, 20.0), "down": (1e-5, 20.0)}


@checked
@dataclasses.dataclass(frozen=True, kw_only=True, init=False)
class LadderIncome(JumpProcess):
    """Ordered income levels with mean 1, climbed and descended one rung at a time.

    Ordering the levels and fixing their mean leaves one set of parameters for each process, so
    labels cannot switch in estimation. The parameters are ``step_k``, ``up_k`` and ``down_k``,
    where ``k`` counts from 1 and names the link between states ``k - 1`` and ``k``.

    Parameters
    ----------
    steps : array_like, shape (states - 1,)
        The log of each level over the one below; positive.
    up, down : array_like, shape (states - 1,)
        The rates a year of climbing and of descending each link; positive.
    """

    steps: tuple[float, ...]
    up: tuple[float, ...]
    down: tuple[float, ...]

    def __init__(self, *, steps: ArrayLike, up: ArrayLike, down: ArrayLike) -> None:
        for name, given in {"steps": steps, "up": up, "down": down}.items():
            values = _checks.array(name, given, ndim=1).tolist()
            _checks.count(f"The length of {name}", len(values), at_most=_checks.MAX_STATES - 1)
            _checks.number(f"Each of {name}", min(values), above=0)
            self._set(name, tuple(values))
        if not len(self.steps) == len(self.up) == len(self.down):
            raise InputError("steps, up and down need the same length: the states less one.")
        _checks.number("The sum of steps", sum(self.steps), at_most=100)

    @cached_property
    def rates(self) -> FloatArray:  # type: ignore[override]
        """``rates[i, j]`` is the rate a year from state ``i`` to ``j``."""
        return _checks.frozen(np.diag(self.up, 1) + np.diag(self.down, -1))

    @cached_property
    def levels(self) -> FloatArray:  # type: ignore[override]
        """The increasing levels, shape (states,)."""
        unscaled = np.exp(np.cumsum((0.0, *self.steps)))
        return _checks.frozen(unscaled / (self.stationary @ unscaled))

    @property
    def parameters(self) -> dict[str, float]:
        """The steps and the rates, by name."""
        return {
            f"{kind}_{k}": value
            for kind, field in _FIELDS.items()
            for k, value in enumerate(getattr(self, field), start=1)
        }

    @property
    def bounds(self) -> dict[str, tuple[float, float]]:
        """The default search range of each parameter."""
        return {name: _RANGES[name.partition("_")[0]] for name in self.parameters}

    def replace(self, **changes: Any) -> Self:
        """Return a copy with other fields, or other ``step_k``, ``up_k`` or ``down_k``."""
        fields = {
            name: _checks.array(name, changes.pop(name, getattr(self, name)), ndim=1).tolist()
            for name in _FIELDS.values()
        }
        known = self.parameters
        for name, value in changes.items():
            kind, k = _checks.choice("income parameter", name, known).split("_")
            fields[_FIELDS[kind]][int(k) - 1] = value
        return type(self)(**fields)

    def _derivative(self, name: str) -> tuple[FloatArray, FloatArray]:
        kind, k = name.partition("_")[0], int(name.partition("_")[2])
        levels, d_rates = self.levels, np.zeros(self.rates.shape)
        above = np.arange(levels.size) >= k
        earned_above = self.stationary[k:] @ levels[k:]
        if kind == "step":
            return levels * (above - earned_above), d_rates
        link = (k - 1, k) if kind == "up" else (k, k - 1)
        d_rates[link] = 1.0
        # By detailed balance, the shares of all states above the link move in proportion.
        d_log_odds = (1.0 if kind == "up" else -1.0) / self.rates[link]
        d_mean = d_log_odds * (earned_above - self.stationary[k:].sum())
        return -d_mean * levels, as_generator(d_rates)
