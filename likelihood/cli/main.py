"""The entry point: the commands, and one plain message for a user's mistake."""

import importlib
import sys
from collections.abc import Iterable, Sequence
from typing import Annotated, Any, get_args

import typer
from typer.core import TyperGroup

from ctmodels import __version__
from likelihood.cli._common import flatten_options
from likelihood.cli._help import GroupedCommand
from likelihood.cli._process import skip_the_teardown, spare_the_collector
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
_TEXT = (str, str | None, list[str], list[str] | None)


class _Unconverted:
    """Lets a command's defaults and text skip typer's conversion, which leaves them as they are.

    typer converts with pydantic, whose import takes several times as long as a fit.
    """

    def get_params(self: Any, ctx: Any) -> list[Any]:
        parameters: list[Any] = super().get_params(ctx)  # type: ignore[misc]
        for parameter in parameters:
            kinds = get_args(self.callback.__annotations__.get(parameter.name))
            _convert_only_if_needed(parameter, is_text=bool(kinds) and kinds[0] in _TEXT)
        return parameters


class _Command(_Unconverted, GroupedCommand):
    pass


class _Group(_Unconverted, TyperGroup):
    pass


def _convert_only_if_needed(parameter: Any, *, is_text: bool) -> None:
    def process_value(context: typer.Context, value: Any) -> Any:
        plain = is_text or value is parameter.default
        if plain and (value or not parameter.required):
            return value
        return type(parameter).process_value(parameter, context, value)

    parameter.process_value = process_value


def _application(commands: Iterable[str]) -> typer.Typer:
    app = typer.Typer(
        cls=_Group,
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
        app.command(name, cls=_Command, short_help=summary)(flatten_options(command))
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
    words = list(sys.argv[1:] if arguments is None else arguments)
    named = [word for word in words[:1] if word in _COMMANDS]
    with outside_world(words):
        _application(named or _COMMANDS)(args=arguments, prog_name="ctmodels")


def run() -> None:
    """Run the command line as a process of its own. Other programs call :func:`main`."""
    spare_the_collector()
    try:
        main()
    except SystemExit as stop:
        if isinstance(stop.code, int | None):
            skip_the_teardown(stop.code or 0)
        raise
