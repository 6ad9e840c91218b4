"""Declaring options and reading their values. Imports here must stay light, for ``--help``."""

import contextlib
import dataclasses
import functools
import inspect
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from ctmodels.errors import InputError
from likelihood.cli._world import invocation, note


def option(name: str, metavar: str, help: str, **limits: Any) -> Any:
    """Declare an option that takes a value. Its help states its default, where that matters."""
    return typer.Option(name, metavar=metavar, help=help, show_default=False, **limits)


def switch(name: str, help: str) -> Any:
    """Declare an option that takes no value."""
    return typer.Option(name, help=help, show_default=False)


Seed = Annotated[int, option("--seed", "N", "Seed of all random draws. Default: 0.", min=0)]
Out = Annotated[Path | None, option("--out", "DIR", "Folder for results and figures.")]
Overwrite = Annotated[bool, switch("--overwrite", "Replace results already in --out.")]
Jobs = Annotated[
    int, option("--jobs", "N", "Worker processes; -1 is one for each core. Default: 1.")
]
Set = Annotated[
    list[str] | None, option("--set", "NAME=VALUE", "Set a parameter; repeat for more.")
]


def refuse(options: object, names: Iterable[str], message: str) -> None:
    """Raise if one of these fields of ``options`` was given. ``{}`` stands for its flag."""
    for name in names:
        if getattr(options, name) is not None:
            raise InputError(message.format(f"--{name.replace('_', '-')}"))


def parse_names(text: str | None) -> list[str]:
    """Split ``a,b,c``."""
    return [name.strip() for name in (text or "").split(",") if name.strip()]


def parse_whole_numbers(flag: str, text: str, example: str) -> tuple[int, ...]:
    """Split ``7,3,3``."""
    parts = parse_names(text)
    if not parts or not all(part.isdecimal() and len(part) < 10 for part in parts):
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


def parse_numbers(flag: str, text: str, separator: str, form: str) -> list[float]:
    """Split ``0.2,1`` or ``1:5``. ``form`` tells the user what the flag takes."""
    try:
        return [float(part) for part in text.split(separator)]
    except ValueError:
        raise InputError(f"{flag} takes {form}; got {text!r}.") from None


def parse_ranges(flag: str, items: list[str] | None, form: str) -> dict[str, tuple[float, ...]]:
    """Read ``name=first:second`` items."""
    pairs = parse_pairs(flag, items, form)
    return {name: tuple(parse_numbers(flag, text, ":", form)) for name, text in pairs.items()}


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
                    "Compiling the numerical kernels, for about 30 seconds. Later runs reuse them."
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
        run = invocation()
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
    """Say whether the user gave an option, as opposed to leaving it at its default."""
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
