"""Options and output that the commands share. Imports here must stay light, for ``--help``."""

import contextlib
import dataclasses
import functools
import inspect
import json
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from ctmodels.errors import InputError
from likelihood._text import for_terminal
from likelihood.cli._world import Invocation, invocation, say, show

Seed = Annotated[int, typer.Option("--seed", min=0, metavar="N", help="Seed of all random draws.")]
Out = Annotated[
    Path | None, typer.Option("--out", metavar="DIR", help="Folder for results and figures.")
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace results already in --out.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object instead of tables.")]
Jobs = Annotated[
    int, typer.Option("--jobs", metavar="N", help="Worker processes; -1 is one for each core.")
]
Scheduler = Annotated[
    str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
]
Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Set a parameter; repeat for more."),
]


def option(name: str, metavar: str, help: str) -> Any:
    """Declare an option whose help text states its own default."""
    return typer.Option(name, metavar=metavar, help=help, show_default=False)


def note(message: object) -> None:
    """Tell the user something on standard error.

    A command's closing note starts with "Wrote", and is dropped if a file could not be written.
    """
    run = invocation()
    if not (run and run.unwritten() and str(message).startswith("Wrote")):
        say(message)


def emit(result: Any, as_json: bool) -> None:
    """Print a result's ``summary()``, or its ``to_dict()`` as JSON; text and dicts as they are."""
    if as_json:
        from likelihood._codec import plain

        content = result if isinstance(result, dict) else result.to_dict()
        show(json.dumps(plain(content), indent=2, allow_nan=False))
    else:
        show(for_terminal(result if isinstance(result, str) else result.summary()))


def prepare_out(out: Path | None, names: Iterable[str], overwrite: bool) -> None:
    """Before any work, make sure that the files ``names`` can be written into ``out``.

    Name every file that the run may write. Those of the run that it replaces are then removed, and
    a file that the disk refuses does not stop the command from printing its result.
    """
    if out is None:
        return
    if run := invocation():
        run.claim(out, names, overwrite)
    else:
        with (alone := Invocation()).cleanup:
            alone.claim(out, names, overwrite)


def parse_names(text: str | None) -> list[str]:
    """Split ``a,b,c``."""
    return [name.strip() for name in (text or "").split(",") if name.strip()]


def parse_whole_numbers(flag: str, text: str, example: str) -> tuple[int, ...]:
    """Split ``7,3,3``."""
    parts = parse_names(text)
    if not parts or not all(part.isdecimal() and len(part) < 9 for part in parts):
        raise InputError(f"{flag} takes whole numbers, such as {example}; got {text!r}.")
    return tuple(map(int, parts))


def parse_pairs(flag: str, items: Iterable[str] | None, form: str) -> dict[str, str]:
    """Split repeated or comma-separated ``name=value`` items."""
    pairs = {}
    for item in (part for text in items or () for part in parse_names(text)):
        name, equals, value = item.partition("=")
        if not (equals and name.strip() and value.strip()):
            raise InputError(f"{flag} takes {form}; got {item!r}.")
        pairs[name.strip()] = value.strip()
    return pairs


def parse_settings(items: Iterable[str] | None, flag: str = "--set") -> dict[str, float]:
    """Read ``--set name=value`` items. A number of types stays a whole number."""
    from ctmodels._checks import number

    pairs = parse_pairs(flag, items, "name=value, such as gamma=1.5")
    values = {name: number(name, value) for name, value in pairs.items()}
    return {name: int(x) if name == "types" and x % 1 == 0 else x for name, x in values.items()}


@contextlib.contextmanager
def announce_compilation() -> Iterator[None]:
    """Say once what the wait is for, if numba has to compile."""
    from numba.core import event

    class Announcer(event.Listener):
        said = False

        def on_start(self, started: Any) -> None:
            module = started.data["dispatcher"].py_func.__module__ or ""
            if not self.said and module.startswith(("ctmodels.", "likelihood.")):
                self.said = True
                note(
                    "Compiling the numerical kernels, for up to 30 seconds. Later runs reuse them."
                )

        def on_end(self, _: Any) -> None:
            pass

    with event.install_listener("numba:compile", Announcer()):
        yield


def flatten_options(command: Callable[..., None]) -> Callable[..., None]:
    """Offer the fields of each dataclass parameter of a command as its own options.

    This is how commands share a group of options. Groups may hold groups.
    """

    @functools.wraps(command)
    def flat(_context: typer.Context, **values: Any) -> None:
        if run := invocation():
            run.command = _context.info_name or ""
            run.given = {name: x for name, x in values.items() if _was_typed(_context, name)}
        with announce_compilation():
            _call(command, values)

    context = inspect.Parameter(
        "_context", inspect.Parameter.KEYWORD_ONLY, annotation=typer.Context
    )
    parameters = [context, *_leaves(command)]
    flat.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    flat.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return flat


def _was_typed(context: typer.Context, name: str) -> bool:
    return getattr(context.get_parameter_source(name), "name", "DEFAULT") != "DEFAULT"


def _parameters(function: Any) -> Iterable[inspect.Parameter]:
    return inspect.signature(function, eval_str=True).parameters.values()


def _leaves(function: Any) -> Iterator[inspect.Parameter]:
    for parameter in _parameters(function):
        if dataclasses.is_dataclass(parameter.annotation):
            yield from _leaves(parameter.annotation)
        else:
            yield parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY)


def _call(function: Any, values: dict[str, Any]) -> Any:
    return function(
        **{
            p.name: _call(p.annotation, values)
            if dataclasses.is_dataclass(p.annotation)
            else values[p.name]
            for p in _parameters(function)
        }
    )
