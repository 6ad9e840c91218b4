"""Write a page of docstrings for each package, and link public names to their entries.

The names come from tests/interface.py, so the site documents all that a release promises to keep.
"""

import functools
import inspect
import re
from pathlib import Path
from typing import Any

import interface
from docutils import nodes
from sphinx.addnodes import pending_xref
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.util.nodes import make_refnode

FOLDER = "reference"  # in docs/; git ignores it


def entry(module: str, name: str, thing: Any) -> str:
    if not inspect.isclass(thing):
        return f".. autofunction:: {module}.{name}\n"
    lines = [f".. autoclass:: {module}.{name}\n"]
    # Fields and constants have no docstring of their own: the class's describes them.
    for member, called, value in interface.members(thing):
        if called or isinstance(value, property | functools.cached_property):
            lines.append(f"   .. auto{'method' if called else 'property'}:: {member}\n")
    return "\n".join(lines)


def write_pages(app: Sphinx) -> None:
    pages, homes = {}, {}
    for package, things in interface.exported():
        parts = [package, "=" * len(package), "", interface.purpose(package), ""]
        for name, thing in things.items():
            if homes.setdefault(thing, package) == package:
                parts.append(entry(package, name, thing))
        again = [f":obj:`~{homes[t]}.{n}`" for n, t in things.items() if homes[t] != package]
        if again:
            parts.insert(4, f"\nIt also exports {', '.join(again)}.")
        pages[package] = parts
    pages["results"] = ["Results", "=======", "", interface.RESULTS, ""]
    pages["results"] += [entry(c.__module__, c.__name__, c) for c in interface.results()]

    folder = Path(app.srcdir, FOLDER)
    folder.mkdir(exist_ok=True)
    for old in folder.glob("*.rst"):
        old.unlink()
    for page, parts in pages.items():
        (folder / f"{page}.rst").write_text("\n".join(parts), encoding="utf-8")


def list_pages(app: Sphinx, page: str, source: list[str]) -> None:
    """Put the packages' pages under api.md, and leave the details of each name to them."""
    if page == "api":
        entries = "\n".join(f"{FOLDER}/{name}" for name in [*interface.PACKAGES, "results"])
        title, _, rest = re.sub(r"(?m)^  - .*\n", "", source[0]).partition("\n")
        source[0] = f"{title}\n\n```{{toctree}}\n:hidden:\n\n{entries}\n```\n{rest}"


def shorten_signature(
    app: Sphinx, kind: str, name: str, thing: Any, options: Any, signature: str | None, _: Any
) -> tuple[str, None] | None:
    """Leave out ``self`` and defaults too long to read, as the record of the interface does."""
    return (interface.signature(thing), None) if signature else None


def keep_layout(app: Sphinx, kind: str, name: str, thing: Any, options: Any, lines: list) -> None:
    """Show the indented equations in a docstring's opening text as they were laid out."""
    opening, *sections = re.split(r"(?m)^(?=\w[\w ]*\n-{3,}$)", "\n".join(lines), maxsplit=1)
    opening = re.sub(r"(?m)^(\S.*(?<!::))\n\n(?= {4})", r"\1\n\n::\n\n", opening)
    lines[:] = "".join([opening, *sections]).split("\n")


def set_dashes(app: Sphinx, kind: str, name: str, thing: Any, options: Any, lines: list) -> None:
    """Make a dash of the two hyphens that napoleon puts between a name and its meaning."""
    lines[:] = [line.replace(" -- ", " \N{EN DASH} ") for line in lines]


def find(env: BuildEnvironment, name: str) -> list[tuple[str, str]]:
    """Return the page and anchor of each entry whose dotted name ends in ``name``.

    A method or property needs its class, or an argument called ``seed`` would find any ``seed``.
    """
    found = {
        (entry.docname, entry.node_id)
        for full, entry in env.domains.python_domain.objects.items()
        if f".{full}".endswith(f".{name}")
        and ("." in name or entry.objtype in ("class", "function"))
    }
    return sorted(found)


def link(app: Sphinx, page: str, name: str, text: nodes.Node) -> nodes.reference | None:
    found = find(app.env, name)
    return make_refnode(app.builder, page, *found[0], text) if len(found) == 1 else None


def link_across_packages(
    app: Sphinx, env: BuildEnvironment, node: pending_xref, text: nodes.Node
) -> nodes.reference | None:
    """Resolve a docstring's short name, such as ``Aiyagari``, wherever that is documented."""
    is_python = node.get("refdomain") == "py"
    return link(app, node["refdoc"], node["reftarget"], text) if is_python else None


def link_names(app: Sphinx, tree: nodes.document, page: str) -> None:
    """Link the classes that a page names, and every name that the list in api.md sets in bold."""
    for code in list(tree.findall(nodes.literal)):
        name, parent = code.astext(), code.parent
        if page == "api" and isinstance(parent, nodes.strong):
            section = parent
            while not isinstance(section, nodes.section):
                section = section.parent
            if find(app.env, full := f"{section[0].astext()}.{name}"):
                name = full
        elif not re.fullmatch(r"[A-Z]\w+(\.\w+)?", name):
            continue
        if not isinstance(parent, nodes.reference | nodes.title) and (
            reference := link(app, page, name, code.deepcopy())
        ):
            code.replace_self(reference)


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("builder-inited", write_pages)
    app.connect("source-read", list_pages)
    app.connect("autodoc-process-signature", shorten_signature)
    app.connect("autodoc-process-docstring", keep_layout, priority=100)  # before napoleon
    app.connect("autodoc-process-docstring", set_dashes, priority=900)
    app.connect("missing-reference", link_across_packages)
    app.connect("doctree-resolved", link_names)
    return {"parallel_read_safe": True}
