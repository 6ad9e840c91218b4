"""Describe the public interface. Run this file to rewrite the record and the reference pages."""

import dataclasses
import functools
import importlib
import inspect
import re
import sys
import typing
from pathlib import Path

import typer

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
RESULTS = "Functions and methods return these. There is no need to import them."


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


def results():
    """Return the classes that users get back, but that no package exports."""
    everything = [thing for _, things in exported() for thing in things.values()]
    return [cls for cls in returned(everything) if cls not in everything]


def subclasses_by_name(routine):
    """Resolve a quoted return type among the classes of the routine's own package."""
    package = importlib.import_module(routine.__module__.rpartition(".")[0])
    files = sorted(Path(package.__file__).parent.glob("[a-z]*.py"))
    modules = [importlib.import_module(f"{package.__name__}.{file.stem}") for file in files]
    return {name: thing for module in modules for name, thing in vars(module).items()}


def commands():
    return typer.main.get_command(importlib.import_module("likelihood.cli.main").app).commands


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


def markdown(text):
    """Turn a docstring's markup into Markdown's."""
    return re.sub(r":\w+:`~?(?:[\w.]*\.)?([^`]*)`", r"`\1`", text).replace("``", "`")


def cell(text):
    return markdown(text).replace("|", r"\|")


def first_paragraph(thing):
    return " ".join(inspect.getdoc(thing).split("\n\n")[0].split())


def purpose(package):
    return first_paragraph(importlib.import_module(package))


def api_entry(name, thing, called):
    lines = [f"- **`{name}`**: {markdown(first_paragraph(thing))}"]
    if called:
        lines.append(f"  - Arguments: `{called}`")
    methods = [f"`{n}`" for n, s, _ in members(thing) if s] if inspect.isclass(thing) else []
    return [*lines, f"  - Methods: {', '.join(methods)}"] if methods else lines


def api_page():
    lines = ["# Python reference", "", GENERATED]
    lines += [
        "These are the public names, by package. Each has a docstring with units, shapes and",
        "sources: follow its link on the site that `make docs` builds, or call `help(name)`.",
    ]
    for package, things in exported():
        lines += ["", f"## {package}", "", markdown(purpose(package)), ""]
        for name, thing in things.items():
            lines += api_entry(name, thing, signature(thing))
    lines += ["", "## Results", "", RESULTS, ""]
    classes = results()
    names = [cls.__name__ for cls in classes] + [n for _, things in exported() for n in things]
    for cls in classes:
        name = cls.__name__
        lines += api_entry(name if names.count(name) == 1 else f"{cls.__module__}.{name}", cls, "")
    return "\n".join(lines) + "\n"


def option_name(flag):
    return spelled(flag) if flag.param_type_name == "option" else flag.metavar or flag.name.upper()


def option_row(flag):
    if flag.param_type_name == "argument":
        return f"| `{option_name(flag)}` | {cell(flag.help or '')} |"
    value = "" if flag.is_flag or not flag.metavar else f" {flag.metavar}"
    stated = flag.show_default and not flag.is_flag and flag.default is not None
    default = f" Default: {flag.default}." if stated else ""
    return f"| `{cell(spelled(flag) + value)}` | {cell(flag.help or '')}{default} |"


def option_tables(command, options):
    """Return a table for each group of options, as --help has them."""
    arguments = [flag for flag in options if flag.param_type_name == "argument"]
    groups = ({"": arguments} if arguments else {}) | command.grouped(options)
    lines = []
    for group, members in groups.items():
        lines += ["", f"### {group}"] if group and len(groups) > 1 else []
        lines += ["", "| option | meaning |", "|---|---|", *map(option_row, members)]
    return lines


def cli_page():
    lines = ["# Command reference", "", GENERATED]
    lines += [
        "Results go to standard output, and progress to standard error. The exit status is 2 after",
        "a mistake, and 130 after Ctrl-C. Only `--overwrite` replaces files in `--out`.",
        "The files in the examples stand for your own.",
        "",
        "| command | what it does |",
        "|---|---|",
        *(f"| [{name}](#{name}) | {c.short_help} |" for name, c in commands().items()),
    ]
    first_seen = {}
    for name, command in commands().items():
        text, _, example = inspect.cleandoc(command.help).partition("\b")
        lines += ["", f"## {name}", "", text.strip(), ""]
        for call in example.replace("\\\n", " ").splitlines()[2:]:
            words, _, remark = (" ".join(part.split()) for part in call.partition("#"))
            lines.append(f"- `{words}`" + (f": {remark}" if remark else ""))
        options = {name: []}
        for flag in flags(command):
            home = first_seen.setdefault((spelled(flag), flag.help), name)
            options.setdefault(home, []).append(flag)
        own = options.pop(name)
        for home, shared in options.items():
            names = ", ".join(f"`{option_name(flag)}`" for flag in shared)
            lines += ["", f"As in [{home}](#{home}), it takes {names}."]
        lines += option_tables(command, own)
    return "\n".join(lines) + "\n"


FILES = {"tests/interface.txt": record, "docs/api.md": api_page, "docs/cli.md": cli_page}

if __name__ == "__main__":
    sys.path.insert(0, str(ROOT))  # or the folders of tests beside this file hide the packages
    for path, write in FILES.items():
        (ROOT / path).write_text(write(), encoding="utf-8")
