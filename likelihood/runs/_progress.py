"""Progress on standard error: a bar in a terminal, an occasional line in a log."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

Report = Callable[[float, str], None]

_SECONDS_BETWEEN_LINES = 10.0


@contextmanager
def progress_bar(progress: bool | str, total: float, default: str) -> Iterator[Report]:
    """Yield ``report(done, remark)``. `progress` is False, True, or a label to show."""
    label = progress if isinstance(progress, str) else default
    if not progress or sys.stderr is None:
        yield lambda done, remark: None
    elif sys.stderr.isatty():
        yield from _bar(label, total)
    else:
        yield from _lines(label)


def _bar(label: str, total: float) -> Iterator[Report]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeRemainingColumn

    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TextColumn("{task.fields[remark]}", markup=False),
        TimeRemainingColumn(elapsed_when_finished=True),
    )
    with Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as bar:
        row = bar.add_task(label, total=total, remark="")
        yield lambda done, remark: bar.update(row, completed=done, remark=remark)


def _lines(label: str) -> Iterator[Report]:
    printed_at, pending = -_SECONDS_BETWEEN_LINES, ""

    def report(done: float, remark: str) -> None:
        nonlocal printed_at, pending
        pending = f"{label}: {remark}"
        if time.monotonic() - printed_at >= _SECONDS_BETWEEN_LINES:
            _print(pending)
            printed_at, pending = time.monotonic(), ""

    yield report
    if pending:
        _print(pending)


def _print(line: str) -> None:
    with suppress(OSError):  # a log on a full disk must not end the run
        print(line, file=sys.stderr, flush=True)
