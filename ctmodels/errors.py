"""The errors and the warning that ``ctmodels`` and ``likelihood`` raise on purpose."""

import difflib
import sys
from collections.abc import Iterable
from types import FrameType

_PASSED_OVER = ("ctmodels", "likelihood", "functools", "dataclasses", "contextlib")


class ModelError(Exception):
    """Base of every deliberate error. The message names the cause and the remedy."""


class InputError(ModelError, ValueError):
    """An argument, a parameter or a file cannot be used as given."""


class ConvergenceError(ModelError, RuntimeError):
    """An iteration stopped short of its tolerance."""


class NoEquilibriumError(ModelError, RuntimeError):
    """The economy has no stationary equilibrium at these parameters."""


class ModelWarning(UserWarning):
    """A result was returned, but needs care."""


def suggest(name: object, options: Iterable[object]) -> str:
    """Return a sentence, with a leading space, that points from a wrong name to real ones."""
    known = {str(option).casefold(): str(option) for option in options}
    close = difflib.get_close_matches(str(name).casefold(), known, n=3, cutoff=0.6)
    if close:
        return f" Did you mean {' or '.join(repr(known[key]) for key in close)}?"
    shown = [repr(option) for option in list(known.values())[:12]]
    more = f" and {len(known) - len(shown)} more" if len(known) > len(shown) else ""
    return f" Choose from {', '.join(shown)}{more}." if shown else ""


def caller_level() -> int:
    """Return the ``stacklevel`` at which a warning points to the user's own line."""
    frame: FrameType | None = sys._getframe(1)
    level = 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _PASSED_OVER:
        frame, level = frame.f_back, level + 1
    return level
