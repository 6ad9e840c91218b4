"""The entry point: the commands, and one plain message for a user's mistake."""

import importlib
import sys
from collections.abc import Iterable, Sequence
from typing import Annotated

import typer

from ctmodels import __version__
from likelihood.cli._collector import spare_the_collector
from likelihood.cli._common import flatten_options
from likelihood.cli._help import GroupedCommand
from likelihood.cli._world import outside_world

_COMMANDS = (
    "fit",
    "sample",
    "identify",
    "bootstrap",
    "solve",
    "counterfactual",
    "respond",
    "dynamics",
    "simulate",
    "montecarlo",
    "discretize",
    "earnings",
    "compare",
)


def _application(commands: Iterable[str]) -> typer.Typer:
    app = typer.Typer(
        callback=_root,
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    for name in commands:
        command = importlib.import_module(f"likelihood.cli.{name}").command
        summary = command.__doc__.partition("\n")[0]
        app.command(name, cls=GroupedCommand, short_help=summary)(flatten_options(command))
    return app


def __getattr__(name: str) -> typer.Typer:
    """Build ``app``, which has every command, only if it is asked for."""
    if name != "app":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return _application(_COMMANDS)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"ctmodels {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Take heterogeneous-agent macro models to data.

    \b
    Example:
      ctmodels fit example:us --economy perpetual-youth
      ctmodels fit survey.csv --wealth networth --weight wgt --out results
    """


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command line. The exit status is 2 after a mistake, and 130 after Ctrl-C."""
    if arguments is None:  # The process is the command's own, and not a program that calls it.
        spare_the_collector()
    words = list(sys.argv[1:] if arguments is None else arguments)
    named = [word for word in words[:1] if word in _COMMANDS]
    with outside_world(words):
        _application(named or _COMMANDS)(args=arguments, prog_name="ctmodels")
