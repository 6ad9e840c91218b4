"""Where tasks run: in this process, on joblib's workers, or on a Dask cluster."""

from __future__ import annotations

import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager, nullcontext
from typing import Any

from ctmodels.errors import ModelError
from likelihood.runs._cluster import RESUME_ADVICE, on_cluster

_MOST_PER_CORE = 4  # further workers would take memory and add no speed
_WATCH_SECONDS = 0.25


@contextmanager
def completed(
    function: Callable[..., Any],
    arguments: Sequence[tuple[Any, ...]],
    *,
    n_jobs: int,
    scheduler: str | None,
    threads: bool,
) -> Iterator[Iterator[Any]]:
    """Yield an iterator over ``function(*each)``, in the order in which the calls finish."""
    if not arguments or (scheduler is None and (n_jobs == 1 or len(arguments) == 1)):
        yield (function(*each) for each in arguments)
        return
    if scheduler is not None:
        with on_cluster(function, arguments, scheduler) as results:
            yield results
        return

    import joblib

    with _local_backend(n_jobs, threads):
        calls = (joblib.delayed(function)(*each) for each in arguments)
        # Workers get copies of large arrays: read-only maps would make numba compile again.
        parallel = joblib.Parallel(return_as="generator_unordered", max_nbytes=None)
        with nullcontext() if threads else _ignoring_interrupts():
            results = parallel(calls)
        try:
            yield results
        except BrokenExecutor as error:
            raise ModelError(
                "A worker process died or could not load its task; most often memory ran out. "
                f"Use fewer workers. {RESUME_ADVICE}"
            ) from error
        finally:
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                results.close()  # joblib remarks on the tasks that an interruption cancels


@contextmanager
def _ignoring_interrupts() -> Iterator[None]:
    """Ignore Ctrl-C for the moment in which workers are launched, so that they inherit that.

    A terminal interrupts them too, and each would print a traceback. This process stops them.
    """
    handler = signal.getsignal(signal.SIGINT)
    if handler is None or threading.current_thread() is not threading.main_thread():
        yield
        return
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)


def _local_backend(n_jobs: int, threads: bool) -> Any:
    from joblib import cpu_count, parallel_config

    n_jobs = min(n_jobs, _MOST_PER_CORE * cpu_count())
    if threads:
        return parallel_config("threading", n_jobs=n_jobs)
    return parallel_config("loky", n_jobs=n_jobs, initializer=_end_with, initargs=(os.getpid(),))


def _end_with(parent: int) -> None:
    """Make a worker end when its parent does. A parent that is killed cannot tell it to."""

    def watch() -> None:
        while os.getppid() == parent:  # an orphan is adopted by another process
            time.sleep(_WATCH_SECONDS)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, name="parent watch", daemon=True).start()
