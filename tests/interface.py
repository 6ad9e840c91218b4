"""Describe the public interface. Run this file to rewrite the record and the reference pages."""

import dataclasses
import functools
import importlib
import inspect
import re
import typing
from pathlib import Path

import typer

from likelihood.cli.main import app

ROOT = Path(__file__).parents[1]
PACKAGES = [
    "ctmodels",
    "ctmodels.income",
    "ctmodels.discrete",
    "ctmodels.discrete.krusell_smith",
    "likelihood",
] + [
    f"likelihood.{name}"
    for name in (
        *("data", "wealth", "sampling", "identification", "runs", "moments"),
        *("earnings", "earnings_risk", "comparison", "policy", "plots"),
    )
]
GENERATED = "<!-- Written by tests/interface.py from the code. -->\n"


class Shown(str):
    __repr__ = str.__str__


def signature(function):
    """Return the parameters with their defaults, without annotations."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:  # exceptions
        return ""
    bare = []
    for p in parameters:
        plain = p.default is p.empty or re.fullmatch(r"[^<]{0,40}", repr(p.default))
        bare.append(p.replace(annotation=p.empty, default=p.default if plain else Shown("...")))
    return str(inspect.Signature([p for p in bare if p.name != "self"]))


def members(cls):
    """Yield the name, signature and object of each public member that the project defines."""
    fields = [f.name for f in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    for name in sorted(n for n in {*dir(cls), *fields} if not n.startswith("_")):
        owner = next((base for base in cls.__mro__ if name in vars(base)), cls)
        if is_ours(owner):
            member = getattr(cls, name, None)
            called = name not in fields and inspect.isroutine(member)
            called = called and not isinstance(member, functools.cached_property)
            yield name, signature(member) if called else "", None if name in fields else member


def is_ours(thing):
    return getattr(thing, "__module__", "").split(".")[0] in ("ctmodels", "likelihood")


def exported():
    for package in PACKAGES:
        module = importlib.import_module(package)
        things = {name: getattr(module, name) for name in sorted(module.__all__, key=str.lower)}
        yield package, {name: thing for name, thing in things.items() if callable(thing)}


def returned(things):
    """Return the project's classes that exported functions and methods return."""
    classes = {c.__name__: c for c in things if inspect.isclass(c)}
    found, pending = {}, list(things)
    while pending:
        thing = pending.pop()
        routines = (
            [m for _, called, m in members(thing) if called] if inspect.isclass(thing) else [thing]
        )
        for routine in routines:
            result = getattr(routine, "__annotations__", {}).get("return")
            if isinstance(result, str):
                result = subclasses_by_name(routine).get(result)
            result = typing.get_origin(result) or result
            if (
                inspect.isclass(result)
                and is_ours(result)
                and result not in (*classes.values(), *found)
            ):
                found[result] = None
                pending.append(result)
    return sorted(found, key=lambda c: (c.__module__, c.__name__))


def subclasses_by_name(routine):
    """Resolve a quoted return type among the classes of the routine's own package."""
    package = importlib.import_module(routine.__module__.rpartition(".")[0])
    files = sorted(Path(package.__file__).parent.glob("[a-z]*.py"))
    modules = [importlib.import_module(f"{package.__name__}.{file.stem}") for file in files]
    return {name: thing for module in modules for name, thing in vars(module).items()}


def commands():
    return typer.main.get_command(app).commands


def flags(command):
    return [p for p in command.params if p.name != "help"]


def spelled(flag):
    return " / ".join(flag.opts + flag.secondary_opts)


def record():
    lines, everything = [], []
    for package, things in exported():
        everything += things.values()
        for name, thing in things.items():
            lines.append(f"{package}.{name}{signature(thing)}")
            if inspect.isclass(thing) and everything.count(thing) == 1:
                lines += [f"    .{n}{called}" for n, called, _ in members(thing)]
    for cls in returned(everything):
        lines += [f"returned: {cls.__name__}", *(f"    .{n}{s}" for n, s, _ in members(cls))]
    for name, command in commands().items():
        lines += [
            f"ctmodels {name}",
            *(f"    {spelled(p)} = {p.default!r}" for p in flags(command)),
        ]
    return "\n".join(lines) + "\n"


def cell(text):
    return (
        re.sub(r":\w+:`~?(?:[\w.]*\.)?([^`]*)`", r"`\1`", text)
        .replace("``", "`")
        .replace("|", r"\|")
    )


def api_page():
    lines = ["# Python reference", "", GENERATED, "`help(name)` gives units, shapes and sources."]
    for package, things in exported():
        lines += ["", f"## {package}", "", "| name | what it is | methods |", "|---|---|---|"]
        for name, thing in things.items():
            methods = (
                [f"`{n}`" for n, s, _ in members(thing) if s] if inspect.isclass(thing) else []
            )
            summary = " ".join(inspect.getdoc(thing).split("\n\n")[0].split())
            lines.append(
                f"| `{name}{cell(signature(thing))}` | {cell(summary)} | {', '.join(methods)} |"
            )
    return "\n".join(lines) + "\n"


def cli_page():
    lines = ["# Command reference", "", GENERATED]
    lines += ["Results go to standard output, and progress to standard error. The exit status is 2"]
    lines += [
        "after a mistake, and 130 after Ctrl-C. Only `--overwrite` replaces files in `--out`."
    ]
    first_seen = {}
    for name, command in commands().items():
        text, _, example = inspect.cleandoc(command.help).partition("\b")
        calls = [line.strip() for line in example.splitlines()[2:]]
        lines += ["", f"## {name}", "", text.strip(), "", "```console", *calls, "```", ""]
        lines += ["| option | meaning |", "|---|---|"]
        shared = {}
        for flag in flags(command):
            if (home := first_seen.setdefault((spelled(flag), flag.help), name)) != name:
                shared.setdefault(home, []).append(f"`{spelled(flag)}`")
            else:
                lines.append(f"| `{spelled(flag)}` | {cell(flag.help or '')} |")
        lines += [
            f"| {', '.join(names)} | as in [{home}](#{home}) |" for home, names in shared.items()
        ]
    return "\n".join(lines) + "\n"


FILES = {"tests/interface.txt": record, "docs/api.md": api_page, "docs/cli.md": cli_page}

if __name__ == "__main__":
    for path, write in FILES.items():
        (ROOT / path).write_text(write(), encoding="utf-8")
