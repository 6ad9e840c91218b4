"""Where a command meets the outside world: the terminal, the disk and the memory.

A result is both printed and written. If one of the two fails the other still happens, and the
failure is reported once, when the command ends. Imports here must stay light, for ``--help``.
"""

import contextlib
import dataclasses
import io
import os
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ctmodels.errors import InputError, ModelError
from likelihood._text import for_terminal

if TYPE_CHECKING:
    from likelihood.cli._folder import ResultFolder

MISTAKE = 2  # the exit status after any message that starts with "Error:"
CLOSED_PIPE = 1  # the reader has seen enough, as `head` does; nothing is said


@dataclasses.dataclass
class Invocation:
    """One run of a command.

    Attributes
    ----------
    arguments : list of str
        The words of the command line, after the program's name.
    given : dict
        The options that the user typed, by parameter name, as opposed to their defaults.
    """

    command: str = ""
    arguments: list[str] = dataclasses.field(default_factory=list)
    given: dict[str, Any] = dataclasses.field(default_factory=dict)
    folders: list["ResultFolder"] = dataclasses.field(default_factory=list)
    printing_error: OSError | None = None
    cleanup: contextlib.ExitStack = dataclasses.field(default_factory=contextlib.ExitStack)

    def claim(self, out: Path, names: Iterable[str], overwrite: bool) -> None:
        """Check an --out folder, and follow what is written into it from now on."""
        from likelihood._storage import watched_by
        from likelihood.cli._folder import ResultFolder

        folder = ResultFolder(out, names, self.command, self.inputs())
        folder.claim(overwrite)
        self.folders.append(folder)
        self.cleanup.enter_context(watched_by(folder))

    def unwritten(self) -> str:
        """Say which files could not be written and why, or nothing if all were."""
        failures = {f.path / name: why for f in self.folders for name, why in f.failures.items()}
        if not failures:
            return ""
        reasons = "; ".join(dict.fromkeys(failures.values()))
        return (
            f"Cannot write {', '.join(map(str, failures))}: {reasons}. Make room, or choose "
            "another --out."
        )

    def inputs(self) -> Iterator[Path]:
        """Yield the files that the options name."""
        for value in self.given.values():
            for item in value if isinstance(value, list | tuple) else [value]:
                if isinstance(item, str | Path) and os.path.isfile(item):
                    yield Path(item).resolve()


_CURRENT: ContextVar[Invocation | None] = ContextVar("invocation", default=None)


def invocation() -> Invocation:
    """Return the run of a command that is under way, or else an empty one."""
    return _CURRENT.get() or Invocation()


def note(message: object) -> None:
    """Tell the user something on standard error.

    A command's closing note starts with "Wrote", and is dropped if a file could not be written.
    """
    if not (str(message).startswith("Wrote") and invocation().unwritten()):
        _say(message)


def _say(message: object) -> None:
    """Print on standard error. A full or closed one does not stop the work."""
    try:
        if sys.stderr is not None:
            print(for_terminal(message), file=sys.stderr, flush=True)
    except OSError:
        _discard(sys.stderr)


def show(text: str) -> None:
    """Print a result on standard output. A failure waits until the files are written."""
    try:
        print(text, flush=True)
    except OSError as error:
        invocation().printing_error = error
        _discard(sys.stdout)


@contextlib.contextmanager
def outside_world(arguments: Iterable[str] = ()) -> Iterator[None]:
    """Run a command so that whatever the machine refuses becomes one plain message."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and stream.errors != "replace":
            stream.reconfigure(errors="backslashreplace")
    run, status = Invocation(arguments=list(arguments)), None
    token, errors = _CURRENT.set(run), []
    try:
        with run.cleanup, warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _say(f"Warning: {message}")
            yield
    except SystemExit as stop:
        status = stop.code
    except (ModelError, OSError, MemoryError) as error:
        errors.append(_in_words(error))
    finally:
        _CURRENT.reset(token)
        _flush(run)
    if isinstance(run.printing_error, BrokenPipeError):
        status = status or CLOSED_PIPE
    elif run.printing_error is not None and not errors:
        errors.append(_in_words(cannot_print(run.printing_error)))
    if message := " ".join([*errors, run.unwritten()]).strip():
        _say(f"Error: {message}")
        status = MISTAKE
    sys.exit(status)


def cannot_print(error: OSError) -> InputError:
    """Return the error for a standard output that takes no more."""
    return InputError(
        f"Cannot write to standard output: {error.strerror}. Make room, or send it elsewhere."
    )


def _in_words(error: Exception) -> str:
    if isinstance(error, MemoryError):
        detail = f" ({error})" if str(error) else ""
        return f"There is not enough memory{detail}. Ask for a smaller size, or fewer --jobs."
    if isinstance(error, OSError):
        where = f" ({error.filename})" if error.filename else ""
        return f"The system refused to read or write: {error.strerror or error}{where}."
    return str(error)


def _flush(run: Invocation) -> None:
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError as error:
            run.printing_error = error if stream is sys.stdout else run.printing_error
            _discard(stream)


def _discard(stream: Any) -> None:
    """Send a failed stream nowhere, or Python would try it again on exit and complain."""
    with contextlib.suppress(OSError), open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())
