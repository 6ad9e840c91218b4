"""The task runner behind multistart, contours, bootstraps, Monte Carlo and prior draws."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sized
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from ctmodels._arguments import checked
from ctmodels._checks import count, generator
from ctmodels._typing import Seed
from ctmodels.errors import ConvergenceError, InputError, ModelError
from likelihood._storage import PathLike
from likelihood.runs._journal import Journal
from likelihood.runs._progress import progress_bar
from likelihood.runs._workers import completed

Task = Callable[[Any, np.random.Generator], Any]

MAX_TASKS = 10**7  # the list of tasks and their outcomes alone then takes gigabytes

#: What a solver may raise at an awkward point. Anything else is a bug, and stops the run.
FAILURES = (ModelError, ArithmeticError, np.linalg.LinAlgError)


@checked
@dataclass(frozen=True, kw_only=True, repr=False)
class Run:
    """The outcome of `run_tasks`.

    Attributes
    ----------
    values : list
        What each task returned, in the order of the tasks; None where it failed.
    failures : dict of int to str
        The message of each failed task, by index.
    seed : int
        The seed that repeats the run, also when none was given.
    reused : int
        How many tasks were read from the checkpoint.
    """

    values: list[Any]
    failures: dict[int, str]
    seed: int
    reused: int

    @property
    def succeeded(self) -> list[Any]:
        """The values of the tasks that did not fail, in order."""
        return [value for index, value in enumerate(self.values) if index not in self.failures]

    def require(self, at_least: int = 1) -> list[Any]:
        """Return `succeeded`, or raise ConvergenceError if it has fewer than `at_least` values."""
        values = self.succeeded
        if len(values) < at_least:
            commonest = Counter(self.failures.values()).most_common(1)
            cause = f" The commonest failure: {commonest[0][0]}" if commonest else ""
            raise ConvergenceError(
                f"{len(values)} of {len(self.values)} tasks succeeded, short of the {at_least} "
                f"needed.{cause}"
            )
        return values

    def __repr__(self) -> str:
        return f"<Run: {len(self.values)} tasks, {len(self.failures)} failed, seed {self.seed}>"


@checked
def run_tasks(
    function: Task,
    tasks: Iterable[Any] | int,
    *,
    seed: Seed = None,
    n_jobs: int = 1,
    scheduler: str | None = None,
    checkpoint: PathLike | None = None,
    settings: Mapping[str, Any] | None = None,
    progress: bool | str = False,
    threads: bool = False,
) -> Run:
    """Call ``function(task, rng)`` for every task.

    Each task has a generator of its own, spawned from `seed` and the task's index, so the result
    does not depend on the number of workers or on interruptions. A task that raises a
    `ModelError` or an arithmetic error is counted as failed, and the others go on.

    Parameters
    ----------
    function : callable
        Takes a task and a ``numpy.random.Generator``. With a checkpoint it must return plain
        data: numbers, strings, numeric arrays, and lists, tuples and string-keyed dicts of those.
    tasks : iterable or int
        The tasks; a number n stands for ``range(n)``.
    seed : int, optional
        Without one, the checkpoint's seed is used, or else a fresh one.
    n_jobs : int
        Workers on this machine; -1 uses every core.
    scheduler : str, optional
        Address of a Dask scheduler, whose workers are used in place of local ones.
    checkpoint : path, optional
        Folder that keeps finished tasks. A rerun does only those that are missing.
    settings : mapping, optional
        Everything else that `function` depends on. A rerun on the same checkpoint with other
        settings, tasks or seed is refused.
    progress : bool or str
        Whether to show progress on standard error, or the label to show it with.
    threads : bool
        Use threads, not processes. They start at once, but help only tasks that spend their time
        in compiled kernels, and those tasks must share no mutable state.

    Returns
    -------
    Run

    Examples
    --------
    >>> run = run_tasks(lambda n, rng: rng.normal(size=n).size, [10, 20], seed=0)
    >>> run.values
    [10, 20]
    """
    items = _listed(tasks)
    n_jobs = checked_jobs(n_jobs)
    journal = None if checkpoint is None else Journal(checkpoint)
    root = root_seed(seed, journal)
    outcomes = journal.open({**(settings or {}), "tasks": items, "seed": root}) if journal else {}
    reused = len(outcomes)
    failed = sum(message is not None for _, message in outcomes.values())
    missing = [(index, task) for index, task in enumerate(items) if index not in outcomes]
    attempt = partial(_attempt, function, root)
    with (
        progress_bar(progress, len(items), "Tasks") as report,
        completed(attempt, missing, n_jobs=n_jobs, scheduler=scheduler, threads=threads) as results,
    ):
        report(reused, _tally(reused, len(items), failed))
        for index, outcome in results:
            outcomes[index] = journal.append(index, outcome) if journal else outcome
            failed += outcome[1] is not None
            report(len(outcomes), _tally(len(outcomes), len(items), failed))
    ordered = [outcomes[index] for index in range(len(items))]
    return Run(
        values=[value for value, _ in ordered],
        failures={i: message for i, (_, message) in enumerate(ordered) if message is not None},
        seed=root,
        reused=reused,
    )


def root_seed(seed: Seed, journal: Journal | None = None) -> int:
    """Reduce any seed to one integer. None means the checkpoint's seed, or else a fresh one."""
    if isinstance(seed, int | np.integer):
        return count("seed", seed, at_least=0)
    stored = journal.stored_settings() if journal and seed is None else None
    if stored and isinstance(stored.get("seed"), int):
        return int(stored["seed"])
    return int(generator(seed).integers(2**53))


def checked_jobs(n_jobs: int) -> int:
    """Return `n_jobs` if it is a number of workers."""
    if isinstance(n_jobs, int | np.integer) and (n_jobs >= 1 or n_jobs == -1):
        return int(n_jobs)
    raise InputError(f"n_jobs must be a positive integer, or -1 for every core; got {n_jobs!r}.")


def _listed(tasks: Iterable[Any] | int) -> list[Any]:
    name = "The number of tasks (starts, replications or draws)"
    if not isinstance(tasks, Iterable):
        return list(range(count(name, tasks, at_least=0, at_most=MAX_TASKS)))
    items = tasks if isinstance(tasks, Sized) else list(islice(tasks, MAX_TASKS + 1))
    count(name, len(items), at_least=0, at_most=MAX_TASKS)
    return list(items)


def _attempt(
    function: Task, root: int, index: int, task: Any
) -> tuple[int, tuple[Any, str | None]]:
    rng = np.random.default_rng(np.random.SeedSequence(root, spawn_key=(index,)))
    try:
        return index, (function(task, rng), None)
    except FAILURES as error:
        return index, (None, str(error) or type(error).__name__)


def _tally(done: int, total: int, failed: int) -> str:
    return f"{done:,} of {total:,}" + (f", {failed:,} failed" if failed else "")
