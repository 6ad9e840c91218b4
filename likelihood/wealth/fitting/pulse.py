"""A sign of life from a fit that takes long: a line on standard error, now and then."""

import contextlib
import sys
import time
from collections.abc import Iterator
from contextvars import ContextVar
from dataclasses import dataclass

_QUIET = 10.0  # seconds between lines, so that a quick fit prints none
_LARGE = 20_000  # nodes, at which one solve takes about a tenth of a second or more
_ADVICE = (
    " The grid is this large in order to reach the richest households. To be quicker, censor them "
    "(--top-censor 0.99), or give wealth a Pareto tail (--economy perpetual-youth)."
)


@dataclass
class _Pulse:
    began: float
    spoke: float
    solves: int = 0
    advised: bool = False


_CURRENT: ContextVar[_Pulse | None] = ContextVar("pulse", default=None)


@contextlib.contextmanager
def pulse(wanted: object = True) -> Iterator[None]:
    """Let :func:`beat` speak inside this block."""
    now, current = time.monotonic(), _CURRENT.get()
    token = _CURRENT.set(current or (_Pulse(now, now) if wanted else None))
    try:
        yield
    finally:
        _CURRENT.reset(token)


def beat(nodes: int, loglike: float) -> None:
    """Count a solved economy, and say so if nothing has been said for a while."""
    if (state := _CURRENT.get()) is None:
        return
    state.solves += 1
    if (now := time.monotonic()) - state.spoke >= _QUIET and sys.stderr is not None:
        state.spoke, advice = now, _ADVICE * (nodes >= _LARGE and not state.advised)
        state.advised |= bool(advice)
        with contextlib.suppress(OSError):  # A log on a full disk must not end the fit.
            print(
                f"Still fitting after {now - state.began:.0f} s: solve {state.solves:,}, on "
                f"{nodes:,} nodes, has a log-likelihood of {loglike:,.1f}.{advice}",
                file=sys.stderr,
                flush=True,
            )
