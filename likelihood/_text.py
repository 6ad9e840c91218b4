"""Keeping users' text as text in terminals, figures, HTML, LaTeX and spreadsheets; plain tables."""

import html
import math
import numbers
import re
import textwrap
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_LATEX = {char: f"\\{char}" for char in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "\n": " ",
}


def for_terminal(text: object) -> str:
    """Spell out control characters, so that they cannot move the cursor or change colours."""
    return _CONTROL.sub(lambda match: ascii(match.group())[1:-1], str(text))


def for_figure(text: object) -> str:
    """Stop matplotlib from reading dollar signs as mathematics, or hiding ``_name`` in legends."""
    plain = for_terminal(text).replace("$", r"\$")
    return f" {plain}" if plain.startswith("_") else plain


def for_latex(text: object) -> str:
    """Escape what LaTeX would interpret."""
    return "".join(_LATEX.get(char, char) for char in for_terminal(text))


def for_html(text: object) -> str:
    """Escape what a browser would interpret, in an element or in a quoted attribute."""
    return html.escape(for_terminal(text))


def for_csv(cell: object) -> object:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    risky = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if risky else cell


def format_value(value: object, digits: int = 4) -> str:
    """Return a number to ``digits`` significant digits, ``n/a`` for a missing one, or text."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "n/a"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, numbers.Integral):
        return f"{int(value):,}"
    if isinstance(value, float):
        return f"{value:,.0f}" if 10**digits <= abs(value) < 1e12 else f"{value:.{digits}g}"
    if isinstance(value, tuple):
        return " ".join(format_value(part, digits) for part in value)
    return for_terminal(value)


def _cells(table: "pd.DataFrame", digits: int) -> list[list[str]]:
    rows = [(table.index.name or "", *table.columns), *table.itertuples(name=None)]
    return [[format_value(cell, digits) for cell in row] for row in rows]


class Table(str):
    """A table as aligned text, which keeps its cells so that it can be shown as HTML too."""

    rows: list[list[str]]
    caption: str

    def _repr_html_(self) -> str:
        return _in_notebook(self.caption, html_table(self.rows))


class Notes(str):
    """The same for a list under a heading."""

    heading: str
    items: list[str]

    def _repr_html_(self) -> str:
        return _in_notebook(self.heading, html_list(self.items))


def _in_notebook(heading: str, body: str) -> str:
    # The classes stop MathJax from reading two dollar signs as a formula.
    title = f"<p><b>{for_html(heading)}</b></p>" if heading else ""
    return f'<div class="tex2jax_ignore mathjax_ignore">{title}{body}</div>'


def html_table(rows: Sequence[Sequence[str]]) -> str:
    """Return an HTML table whose first row and first column are headings."""
    header, *body = [[for_html(cell) for cell in row] for row in rows]
    head = "".join(f'<th scope="col">{cell}</th>' for cell in header)
    lines = [
        f'<tr><th scope="row">{name}</th>{"".join(f"<td>{cell}</td>" for cell in cells)}</tr>\n'
        for name, *cells in body
    ]
    return f"<table><thead><tr>{head}</tr></thead>\n<tbody>{''.join(lines)}</tbody></table>"


def html_list(items: Iterable[str]) -> str:
    """Return an HTML list."""
    return "<ul>" + "".join(f"<li>{for_html(item)}</li>\n" for item in items) + "</ul>"


def format_table(table: "pd.DataFrame", digits: int = 4, caption: str = "") -> str:
    """Return a table as aligned plain text, under its caption if it has one."""
    rows = _cells(table, digits)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in rows
    ]
    text = Table("\n".join([for_terminal(caption)] * bool(caption) + lines))
    text.rows, text.caption = rows, caption
    return text


def format_notes(heading: str, notes: Iterable[str]) -> str:
    """Return a wrapped list under a heading, or nothing where there are no notes."""
    notes = [str(note) for note in notes]
    items = [
        textwrap.fill(for_terminal(note), 96, initial_indent="  - ", subsequent_indent="    ")
        for note in notes
    ]
    if not items:
        return ""
    text = Notes("\n".join([heading, *items]))
    text.heading, text.items = heading, notes
    return text


def markdown_table(table: "pd.DataFrame", digits: int = 4) -> str:
    """Return a table in Markdown."""
    header, *body = [[cell.replace("|", r"\|") for cell in row] for row in _cells(table, digits)]
    rule = ["---", *["--:"] * (len(header) - 1)]
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, rule, *body])


def latex_table(table: "pd.DataFrame", digits: int = 4) -> str:
    """Return a table as a LaTeX ``tabular`` with booktabs rules."""
    header, *body = [" & ".join(map(for_latex, row)) + r" \\" for row in _cells(table, digits)]
    opening = rf"\begin{{tabular}}{{l{'r' * table.shape[1]}}}"
    lines = [opening, r"\toprule", header, r"\midrule", *body, r"\bottomrule", r"\end{tabular}"]
    return "\n".join(lines) + "\n"


def csv_table(table: "pd.DataFrame", *, index: bool = True) -> str:
    """Return a table as CSV, at full precision."""
    safe = table.rename(index=for_csv, columns=for_csv) if index else table.rename(columns=for_csv)
    safe = safe.rename_axis(index=[for_csv(name) for name in table.index.names])
    for position, dtype in enumerate(safe.dtypes):
        if dtype.kind not in "biufcmM":
            safe.isetitem(position, safe.iloc[:, position].map(for_csv))
    return safe.to_csv(index=index, lineterminator="\n")
