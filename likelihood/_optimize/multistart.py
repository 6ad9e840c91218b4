"""Running an optimiser from several starting values, and sorting the optima at which it ends."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ctmodels._typing import FloatArray
from ctmodels.errors import ConvergenceError
from likelihood._optimize.coordinates import Coordinates
from likelihood._optimize.trust_region import Optimum, loglike_at
from likelihood.runs import run_tasks

MAX_STARTS = 100_000  # hours for the simplest economy, and days for an income ladder
# Two runs have found one optimum if their log-likelihoods differ by less than a test would notice.
# Runs on different grids can differ by more, so it is also enough that they agree in every
# parameter to about 5%.
SAME_LOGLIKE = 0.05
_SAME_COORDINATES = 0.05


class LocalOptima(NamedTuple):
    """Where the runs of an optimiser ended, best first, and the message of each that failed."""

    optima: list[Optimum]
    failures: list[str]
    coordinates: Coordinates

    @property
    def best(self) -> Optimum:
        """The highest optimum."""
        return self.optima[0]

    @property
    def starts(self) -> int:
        """The number of starting values that were tried."""
        return len(self.failures) + sum(optimum.starts for optimum in self.optima)

    def distinct(self) -> "LocalOptima":
        """Merge the runs that found the same optimum into the best of them."""
        found: list[Optimum] = []
        for optimum in self.optima:
            for k, known in enumerate(found):
                if self._same(known, optimum):
                    found[k] = known._replace(starts=known.starts + optimum.starts)
                    break
            else:
                found.append(optimum)
        return self._replace(optima=found)

    def _same(self, higher: Optimum, lower: Optimum) -> bool:
        if higher.loglike - lower.loglike < SAME_LOGLIKE:
            return True
        apart = self.coordinates.of(higher.theta) - self.coordinates.of(lower.theta)
        return bool(np.abs(apart).max() < _SAME_COORDINATES)


def multistart(
    optimise: Callable[[Any, np.random.Generator], Optimum],
    starts: Iterable[Any] | int,
    coordinates: Coordinates,
    *,
    earlier: LocalOptima | None = None,
    advice: str = "",
    **run_options: Any,
) -> LocalOptima:
    """Call ``optimise(start, rng)`` for each start, and add what it finds to any ``earlier`` round.

    A number of ``starts`` stands for the indices 0, 1, ..., and ``run_options`` are those of
    `likelihood.runs.run_tasks`. If every start fails, the error ends with the ``advice``.
    """
    run = run_tasks(optimise, starts, **run_options)
    optima, failures = run.succeeded, list(run.failures.values())
    if earlier is not None:
        optima, failures = earlier.optima + optima, earlier.failures + failures
    if not optima:
        raise ConvergenceError(f"No start led to a fit. {failures[0]} {advice}".rstrip())
    return LocalOptima(sorted(optima, key=lambda x: -x.loglike), failures, coordinates)


def best_start(
    objective: Callable[[FloatArray], Any], candidates: Sequence[FloatArray]
) -> FloatArray | None:
    """Return the candidate with the highest likelihood, or ``None`` if it is zero at them all."""
    loglikes = np.array([loglike_at(objective, theta) for theta in candidates])
    return candidates[int(np.nanargmax(loglikes))] if np.isfinite(loglikes).any() else None
