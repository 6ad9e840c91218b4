"""Separate emcee ensembles, run in blocks until they agree.

Foreman-Mackey, Hogg, Lang and Goodman (2013), "emcee: the MCMC hammer", PASP 125, 306-312.
"""

from __future__ import annotations

import json
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ctmodels import _checks
from ctmodels._arguments import checked
from ctmodels._typing import Seed
from ctmodels.errors import ModelWarning, caller_level
from likelihood._optimize.transform import Bounds
from likelihood._storage import PathLike
from likelihood.runs import run_tasks
from likelihood.runs._journal import Journal
from likelihood.runs._progress import progress_bar
from likelihood.runs._records import fingerprint
from likelihood.runs.runner import Task, root_seed
from likelihood.sampling._arviz import assemble
from likelihood.sampling._chains import Chains
from likelihood.sampling._cloud import Cloud
from likelihood.sampling._pilot import run_pilot
from likelihood.sampling._target import Derived, LogLikelihood, Prior


@checked
def sample(
    loglike: LogLikelihood,
    priors: Mapping[str, Any],
    *,
    start: ArrayLike | None = None,
    cov: ArrayLike | None = None,
    bounds: Bounds | None = None,
    derived: Derived | None = None,
    reset: Callable[[], None] | None = None,
    ess: float = 1000,
    max_steps: int = 10_000,
    ensembles: int = 4,
    walkers: int | None = None,
    seed: Seed = None,
    n_jobs: int = 1,
    scheduler: str | None = None,
    checkpoint: PathLike | None = None,
    settings: Mapping[str, Any] | None = None,
    progress: bool | str = False,
    rivals: Sequence[tuple[ArrayLike, ArrayLike | None]] = (),
) -> Any:
    """Sample a posterior until every parameter has `ess` effective draws and R-hat below 1.01.

    A short pilot run approximates the posterior, and the walkers take their proposals from that.
    Where no approximation is close, they explore by themselves, and the first half of the steps is
    discarded. A `ModelWarning` says so if the run stops at `max_steps` short of its target, or if
    more than 5% of the solves after warm-up fail.

    Parameters
    ----------
    loglike : callable
        Takes the parameters as an array, in the order of `priors`. A `ModelError`, or a value
        that is not finite, is a failed solve: the point is rejected and counted.
    priors : mapping of str to frozen scipy.stats law
        An independent prior for each parameter.
    start, cov : array_like, optional
        An estimate and its covariance, in which NaN is allowed. Walkers start around it, or
        from the prior if there is none.
    bounds : mapping of str to (lower, upper), optional
        Limits to which the priors are truncated.
    derived : callable, optional
        Called right after `loglike`, with the same argument. The numbers in the dict that it
        returns are stored with each draw.
    reset : callable, optional
        Called before each block of steps. A likelihood that remembers its last solution should
        forget it here, so that the draws depend on the seed alone.
    ess : float
        The effective sample size to reach.
    max_steps : int
        The most steps that a walker takes, warm-up included.
    ensembles, walkers : int
        The number of ensembles, and of walkers in each: by default four for each
        parameter, and at least 16.
    seed, n_jobs, scheduler, checkpoint, settings, progress
        As in `likelihood.runs.run_tasks`. A checkpoint can be continued to a higher `ess` or
        `max_steps`.
    rivals : sequence of (start, cov)
        Other local optima, to and from which walkers are to jump.

    Returns
    -------
    ArviZ data
        ``InferenceData`` under ArviZ 0.23 and a ``DataTree`` under 1.x, with the groups
        ``posterior``, ``sample_stats`` and ``prior``; a chain is an ensemble. Its ``attrs``
        include ``converged``, ``min_ess``, ``max_rhat``, ``failed_solves`` and ``seed``.
    """
    from likelihood.sampling._ensemble import Stepper

    prior = Prior(priors, bounds)
    size = len(prior.names)
    ess = _checks.number("ess", ess, above=0)
    max_steps = _checks.count("max_steps", max_steps, at_least=10)
    walkers = max(16, 4 * size) if walkers is None else walkers
    walkers = _checks.count("walkers", walkers, at_least=2 * size + 2, at_most=10_000)
    ensembles = _checks.count("ensembles", ensembles, at_least=2, at_most=1000)
    clouds = [Cloud.around(prior, *optimum) for optimum in [(start, cov), *rivals]]
    stepper = Stepper(
        loglike=loglike, derived=derived, reset=reset, prior=prior, clouds=clouds, walkers=walkers
    )
    journal = None if checkpoint is None else Journal(checkpoint)
    root = root_seed(seed, journal)
    described = {**(settings or {}), "priors": prior.laws, "bounds": bounds, "seed": root}
    described |= {"ensembles": ensembles, "walkers": walkers, "start": clouds[0].estimate}
    earlier = journal.stored_settings() if journal else None
    if piloted := earlier is None or "optima" in earlier:  # Version 0.1 had no pilot.
        described["optima"] = len(clouds)
    blocks = _Blocks(journal, described, root, n_jobs=n_jobs, scheduler=scheduler)
    with progress_bar(progress, ess, "Sampling") as report:
        law = None
        if piloted:
            report(0, "pilot run")
            law = run_pilot(clouds, partial(blocks.run, stepper.probe), ensembles, walkers, root)
        chains = Chains(prior, ensembles, law)
        while chains.steps < max_steps and not chains.reached(ess):
            chains.extend(blocks.run(stepper, chains.next_tasks()), max_steps)
            report(min(chains.ess, ess), chains.status())
    doubts = chains.doubts(ess)
    for doubt in doubts:
        warnings.warn(doubt, ModelWarning, stacklevel=caller_level())
    attrs = chains.attrs(ess) | {"seed": root if root < 2**63 else str(root)}
    attrs |= {"warnings": json.dumps(doubts), "settings": json.dumps(fingerprint(described))}
    return assemble(chains.groups(np.random.default_rng(root)), attrs)


class _Blocks:
    """Runs one batch of tasks after another, or reads them back from a checkpoint."""

    def __init__(
        self, journal: Journal | None, settings: Mapping[str, Any], root: int, **workers: Any
    ) -> None:
        self._journal, self._root, self._workers, self._index = journal, root, workers, -1
        self._stored = journal.open(settings) if journal else {}

    def run(self, function: Task, tasks: list[Any]) -> list[Any]:
        self._index += 1
        if (block := self._stored.get(self._index)) is None:
            seed = np.random.SeedSequence([self._root, self._index])
            block = run_tasks(function, tasks, seed=seed, **self._workers).require(len(tasks))
            if self._journal:
                self._journal.append(self._index, block)
        return block
