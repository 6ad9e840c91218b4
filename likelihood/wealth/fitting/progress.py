"""The progress of a fit that takes long: a line on standard error, now and then."""

import contextlib
import sys
import time
from collections.abc import Iterator
from contextvars import ContextVar
from dataclasses import dataclass

_SECONDS_BETWEEN_LINES = 10.0  # so that a quick fit prints none
_SLOW_NODES = 20_000  # on so large a grid, one solve takes a tenth of a second or more
_ADVICE = (
    " The grid is this large in order to reach the richest households. To be quicker, censor them "
    "(--top-censor 0.99), or give wealth a Pareto tail (--economy perpetual-youth)."
)


@dataclass
class _Progress:
    began: float
    printed: float
    solves: int = 0
    advised: bool = False


_CURRENT: ContextVar[_Progress | None] = ContextVar("progress", default=None)


@contextlib.contextmanager
def showing_progress(wanted: object = True) -> Iterator[None]:
    """Let :func:`count_solve` print inside this block."""
    now, current = time.monotonic(), _CURRENT.get()
    token = _CURRENT.set(current or (_Progress(now, now) if wanted else None))
    try:
        yield
    finally:
        _CURRENT.reset(token)


def count_solve(nodes: int, loglike: float) -> None:
    """Count a solved economy, and say so if nothing has been said for a while."""
    if (state := _CURRENT.get()) is None:
        return
    state.solves += 1
    if (
        now := time.monotonic()
    ) - state.printed >= _SECONDS_BETWEEN_LINES and sys.stderr is not None:
        state.printed, advice = now, _ADVICE * (nodes >= _SLOW_NODES and not state.advised)
        state.advised |= bool(advice)
        with contextlib.suppress(OSError):  # A log on a full disk must not end the fit.
            print(
                f"Still fitting after {now - state.began:.0f} s: solve {state.solves:,}, on "
                f"{nodes:,} nodes, has a log-likelihood of {loglike:,.1f}.{advice}",
                file=sys.stderr,
                flush=True,
            )
