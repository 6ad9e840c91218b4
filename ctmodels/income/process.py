"""The interface of income processes with a continuous state."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod

import numpy as np

from ctmodels._arguments import checked
from ctmodels._checks import array, count, generator, number
from ctmodels._typing import FloatArray, Seed
from ctmodels.errors import InputError
from ctmodels.income._paths import panel_shape
from ctmodels.income.moments import Moments
from ctmodels.parameters import Parametrised


@checked
class Process(Parametrised, ABC):
    """A Markov process whose first variable is income."""

    @property
    @abstractmethod
    def names(self) -> tuple[str, ...]:
        """The variables of the state."""

    @abstractmethod
    def _draw(self, rng: np.random.Generator, people: int, periods: int) -> FloatArray:
        """Return paths with shape (people, periods, variables)."""

    def simulate(self, periods: int, *, people: int | None = None, seed: Seed = None) -> FloatArray:
        """Draw paths. A stationary process starts in its stationary law.

        Returns
        -------
        array, shape (people, periods, variables)
            Without the first axis if ``people`` is not given, and without the last if there
            is one variable.
        """
        paths = self._draw(generator(seed), *panel_shape(people, periods))
        paths = paths[..., 0] if len(self.names) == 1 else paths
        return paths[0] if people is None else paths


@checked
class StationaryProcess(Process):
    """A process with a stationary law, and closed forms for the moments of income."""

    @abstractmethod
    def moments(self) -> Moments:
        """Return the stationary moments of income."""

    @abstractmethod
    def _autocorrelation(self, lag: int) -> float: ...

    @abstractmethod
    def _conditional_moments(self, states: FloatArray) -> Moments: ...

    def autocorrelation(self, lag: int = 1) -> float:
        """Return the autocorrelation of income."""
        return self._autocorrelation(count("lag", lag, at_least=0))

    def conditional_moments(self, states: FloatArray) -> Moments:
        """Return the moments of next period's income from ``states``, shape (n,) or (n, k)."""
        table = np.atleast_1d(array("states", states))
        table = table[:, None] if table.ndim == 1 else table
        if table.shape[1:] != (len(self.names),):
            raise InputError(f"states needs one column for each of {list(self.names)}.")
        return self._conditional_moments(table)


def checked_persistence(value: float) -> float:
    """Return the autocorrelation of a stationary process."""
    if number("persistence", value) == 1:
        raise InputError(
            "persistence=1 is a random walk, which has no stationary law for a chain to match. "
            "Use a value just below 1, at which rouwenhorst stays exact."
        )
    return number("persistence", value, above=-1, below=1)


def burn_in(*persistences: float) -> int:
    """Return the periods that a start with the right variance needs to get the right shape.

    The start's share in the fourth cumulant falls as persistence ** (4 t), here to 1e-4.
    """
    slowest = max(0.5, *map(abs, persistences))
    return min(math.ceil(math.log(1e-4) / (4 * math.log(slowest))), 5000)
