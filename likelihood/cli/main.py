"""The entry point: the commands, and one plain message for a user's mistake."""

import importlib
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from ctmodels import __version__
from likelihood.cli._common import flatten_options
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

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for _name in _COMMANDS:
    _command = importlib.import_module(f"likelihood.cli.{_name}").command
    app.command(_name, short_help=_command.__doc__.partition("\n")[0])(flatten_options(_command))


def _show_version(asked: bool) -> None:
    if asked:
        print(f"ctmodels {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Take heterogeneous-agent macro models to data.

    \b
    Example:
      ctmodels fit                      # a built-in simulated sample
      ctmodels fit survey.csv --wealth networth --weight wgt --out results
    """


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command line. The exit status is 2 after a mistake, and 130 after Ctrl-C."""
    with outside_world(sys.argv[1:] if arguments is None else arguments):
        app(args=arguments, prog_name="ctmodels")
