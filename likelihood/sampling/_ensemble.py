"""One ensemble of walkers: its start, and its progress through a block of steps."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import emcee
import numpy as np

from ctmodels._typing import FloatArray
from ctmodels.errors import ConvergenceError
from likelihood.sampling._approximation import Approximation
from likelihood.sampling._cloud import Cloud
from likelihood.sampling._moves import Moves, exploring, following
from likelihood.sampling._shapes import Mixture, Straightening
from likelihood.sampling._target import Derived, LogLikelihood, Prior, Target

# Starting points that fail are drawn again, each time nearer the estimate by this factor.
_ATTEMPTS, _SHRINK = 40, 0.8


@dataclass(frozen=True, kw_only=True)
class Stepper:
    """The task that advances an ensemble. A row of a chain is (coordinates, `Target`'s row).

    A task's ``law`` is an `Approximation` to follow. Without one, the ensemble explores with moves
    that are fitted to the draws ``recent``.
    """

    loglike: LogLikelihood
    derived: Derived | None
    reset: Callable[[], None] | None
    prior: Prior
    clouds: Sequence[Cloud]
    walkers: int

    def __call__(self, task: dict[str, Any], rng: np.random.Generator) -> dict[str, Any]:
        """Take ``task["steps"]`` steps from the rows ``task["last"]``, or from a fresh start."""
        size, last = len(self.prior.names), task["last"]
        target = self._target(self.derived, task["extras"])
        if last is None:
            last = self._start(target, task["law"], rng)
        state = emcee.State(
            last[:, :size],
            log_prob=last[:, size],
            blobs=last[:, size + 1 :].squeeze(),
            # emcee ignores a seed given in any other way.
            random_state=np.random.RandomState(rng.integers(2**32, size=4)).get_state(),
        )
        target.solves = target.failures = 0
        sampler = emcee.EnsembleSampler(
            self.walkers,
            size,
            target,
            moves=self._moves(task, rng),
            vectorize=True,
            blobs_dtype=float,
        )
        sampler.run_mcmc(state, task["steps"], skip_initial_state_check=True)
        return {
            "chain": np.dstack([sampler.get_chain(), sampler.get_log_prob(), sampler.get_blobs()]),
            "extras": target.extras,
            "solves": target.solves,
            "failures": target.failures,
        }

    def probe(self, rows: FloatArray, _: np.random.Generator) -> FloatArray:
        """Solve at a pilot run's points; see `solve` in `run_pilot`."""
        z = rows[:, :-2]
        return np.hstack([z, self._target(None, [])(z), rows[:, -2:]])

    def _target(self, derived: Derived | None, extras: list[str] | None) -> Target:
        if self.reset is not None:
            self.reset()
        return Target(self.loglike, self.prior, derived, extras)

    def _moves(self, task: dict[str, Any], rng: np.random.Generator) -> Moves:
        count, recent = task["steps"] * self.walkers, task["recent"]
        if task["law"] is not None:
            return following(task["law"], count, rng)
        if len(self.clouds) > 1:
            mixture = Mixture([cloud.ellipse() for cloud in self.clouds])
            mixture = mixture if recent is None else mixture.refitted(recent)
        elif recent is None:
            return exploring(None, count, rng)
        else:
            mixture = Mixture([Straightening(recent)])
        return exploring(Approximation(self.prior, mixture), count, rng)

    def _start(
        self, target: Target, law: Approximation | None, rng: np.random.Generator
    ) -> FloatArray:
        """Return the rows of walkers with a finite density."""
        found: list[FloatArray] = []
        for attempt in range(_ATTEMPTS):
            if law is None:
                spread = [cloud.draw(self.walkers, rng, _SHRINK**attempt) for cloud in self.clouds]
                z = rng.permutation(np.vstack(spread))[: self.walkers]
            else:
                z = law.draw(self.walkers, rng)[0]
            found += [row for row in np.hstack([z, target(z)]) if np.isfinite(row[z.shape[1]])]
            if len(found) >= self.walkers:
                return np.array(found[: self.walkers])
        raise ConvergenceError(
            f"The likelihood is finite at only {len(found)} of {_ATTEMPTS * self.walkers} starting "
            "points. Give a start at which the model solves, or priors nearer to one."
        )
