"""Tasks on a Dask cluster, as Dask's own futures.

When a worker dies, Dask gives its task to another. The run stops, after handing over the tasks
that had finished, if no worker is left, if a task kills every worker that tries it, or if the
workers cannot load the task.
"""

from __future__ import annotations

import contextlib
import itertools
import queue
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from typing import Any

from ctmodels import __version__
from ctmodels.errors import InputError, ModelError

_PATIENCE = 10.0  # seconds for a scheduler to answer, or for a worker to be restarted
_POLL = 0.5  # seconds without a result after which the workers are counted
_IN_FLIGHT = 2000  # enough tasks for a large cluster, and few enough for its scheduler's memory

RESUME_ADVICE = "With a checkpoint, finished tasks are kept and the same call resumes."


@contextlib.contextmanager
def on_cluster(
    function: Callable[..., Any], arguments: Sequence[tuple[Any, ...]], address: str
) -> Iterator[Iterator[Any]]:
    """Yield an iterator over ``function(*each)``, in the order in which the calls finish."""
    with connect(address) as client:
        yield _Futures(client, address).results(function, arguments)


def connect(address: str) -> Any:
    """Return a client of a scheduler that has at least one worker."""
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError("A scheduler needs Dask: pip install 'ctmodels[dask]'.") from error
    try:
        client = Client(address, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address!r} ({error}). Start one with `dask scheduler` "
            "and pass the address that it prints."
        ) from error
    try:
        client.wait_for_workers(1, timeout=_PATIENCE)
    except TimeoutError as error:
        client.close()
        raise InputError(
            f"The Dask scheduler at {address!r} has no workers. Start some with "
            f"`dask worker {address}`."
        ) from error
    return client


class _Futures:
    """Submits calls, and watches the cluster while it waits for them."""

    def __init__(self, client: Any, address: str) -> None:
        self.client, self.address = client, address
        self.done: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self.pending: set[Any] = set()
        self.workers_seen_at = time.monotonic()

    def results(
        self, function: Callable[..., Any], arguments: Sequence[tuple[Any, ...]]
    ) -> Iterator[Any]:
        from cloudpickle import dumps

        # The function, which may hold a whole survey, is sent once. Unlike scattered data, the
        # result of a task is made again if its worker dies.
        shared = self.client.submit(bytes, dumps(function), pure=False)
        waiting, call = iter(arguments), _remote_call(__version__)
        while True:
            for each in itertools.islice(waiting, _IN_FLIGHT - len(self.pending)):
                future = self.client.submit(call, shared, dumps(each), pure=False)
                self.pending.add(future)
                future.add_done_callback(self.done.put)
            if not self.pending:
                return
            try:
                yield self._value(self._next_done())
            except Exception:
                yield from self._already_finished()
                raise

    def _next_done(self) -> Any:
        while True:
            try:
                future = self.done.get(timeout=_POLL)
            except queue.Empty:
                self._require_workers()
            else:
                self.pending.discard(future)
                return future

    def _value(self, future: Any) -> Any:
        from distributed import KilledWorker

        for attempt in itertools.count(1):
            try:
                obstacle, value = future.result(timeout=attempt * _PATIENCE / 2)
                break
            except KilledWorker as error:
                raise ModelError(
                    "Every Dask worker that tried one of the tasks died, most often for lack of "
                    f"memory. See the workers' logs. {RESUME_ADVICE}"
                ) from error
            except CancelledError as error:
                raise self._lost("was shut down or restarted") from error
            except OSError:
                if future.status == "error":  # the task's own exception
                    raise
                self._require_workers()  # the worker that held the result may have died
        if obstacle:
            raise InputError(
                f"The Dask workers cannot run this task: {obstacle}. Install the same ctmodels on "
                f"them, and any module of your own that the task uses. {RESUME_ADVICE}"
            )
        self.workers_seen_at = time.monotonic()
        future.release()
        return value

    def _already_finished(self) -> Iterator[Any]:
        for future in [each for each in self.pending if each.status == "finished"]:
            try:
                obstacle, value = future.result(timeout=_PATIENCE / 2)
            except (OSError, CancelledError):
                return
            if not obstacle:
                yield value

    def _require_workers(self) -> None:
        try:
            alive = self.client.sync(self.client.scheduler.ncores, callback_timeout=6 * _PATIENCE)
        except (OSError, RuntimeError, AttributeError, CancelledError) as error:
            raise self._lost("no longer answers") from error
        if alive:
            self.workers_seen_at = time.monotonic()
        elif time.monotonic() - self.workers_seen_at > _PATIENCE:
            raise self._lost("has lost all its workers")

    def _lost(self, what: str) -> ModelError:
        return ModelError(
            f"The Dask cluster at {self.address!r} {what}. See its logs. {RESUME_ADVICE}"
        )


def _remote_call(version: str) -> Callable[[bytes, bytes], tuple[str, Any]]:
    """Return what a worker runs: it gives (what prevented the call, the call's value).

    A nested function travels as code, so it runs even where ctmodels is missing. Each call
    unpacks its own copy of the task, so a worker's threads share nothing.
    """

    def ctmodels_task(function: bytes, arguments: bytes) -> tuple[str, Any]:
        import pickle

        try:
            import ctmodels

            if ctmodels.__version__ != version:
                return f"they have ctmodels {ctmodels.__version__}, and this is {version}", None
            task, each = pickle.loads(function), pickle.loads(arguments)
        except (ImportError, AttributeError) as error:
            return str(error), None
        return "", task(*each)

    return ctmodels_task
