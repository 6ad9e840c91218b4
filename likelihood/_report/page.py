"""The page itself. It has no script, and its style and figures are inside it."""

import base64
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from likelihood._report.parts import Part
from likelihood._text import for_html, html_list, html_table

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"  # load nothing
_PNG = b"\x89PNG\r\n\x1a\n"
_STYLE = """
body { font: 17px/1.5 Georgia, 'Times New Roman', serif; color: #1b1b1b; background: #fff;
  max-width: 60rem; margin: 0 auto; padding: 1rem 1rem 4rem; overflow-wrap: break-word; }
h1, h2, nav, table, figcaption, .caption, dt { font-family: system-ui, Arial, sans-serif; }
h1 { font-size: 1.6rem; line-height: 1.25; }
h2 { font-size: 1.2rem; margin: 2.2rem 0 .6rem; }
ul { padding-left: 1.2rem; } li { margin: .35rem 0; }
nav { font-size: .85rem; margin-top: 1.5rem; }
nav a { display: inline-block; margin: 0 1rem .3rem 0; }
a { color: #0060a0; }
.warnings { background: #fdf1e7; border-left: 4px solid #d55e00; padding: .1rem 1rem .4rem; }
.warnings h2 { margin-top: .8rem; }
.caption, figcaption, dt { font-size: .88rem; color: #444; }
.caption { margin: 1.4rem 0 .3rem; } dt { margin-top: .6rem; } dd { margin: 0; }
.wide { overflow-x: auto; margin-bottom: 1rem; }
table { border-collapse: collapse; font-size: .88rem; font-variant-numeric: tabular-nums;
  border-top: 2px solid; border-bottom: 2px solid; }
th, td { padding: .22rem .5rem; text-align: right; white-space: nowrap; }
thead th { border-bottom: 1px solid; vertical-align: bottom; white-space: normal; }
tbody th { font-weight: normal; }
tr > :first-child { text-align: left; position: sticky; left: 0; background: inherit; }
tr { background: #fff; } tbody tr:nth-child(even) { background: #f4f5f6; }
figure { margin: 1.4rem 0; } img { display: block; max-width: 100%; }
code { font-size: .82rem; overflow-wrap: anywhere; }
.line { display: block; background: #f4f5f6; padding: .5rem .7rem; margin-top: 1.2rem; }
@media screen and (max-width: 40rem) {
  body { font-size: 16px; } h1 { font-size: 1.3rem; } table { font-size: .78rem; }
  th, td { padding: .22rem .35rem; } tbody th { white-space: normal; min-width: 5.5rem; }
  img { max-width: 38rem; }
}
@media print { nav { display: none; } table, figure { break-inside: avoid; } }
"""


def render(parts: Sequence[Part], folder: Path, doubts: Sequence[str] = ()) -> str:
    """Return the page: the warnings, the findings, each part's sections, and how to reproduce it.

    The first part gives the title. Pictures are read from ``folder``.
    """
    warnings = [*doubts, *_mismatches(parts), *(x for part in parts for x in part.warnings)]
    sections = [section for part in parts for section in part.sections if section["blocks"]]
    bodies = [
        (section["title"], "\n".join(_block(block, folder) for block in section["blocks"]))
        for section in sections
    ]
    bodies.append(("To reproduce this", "\n".join(map(_provenance, parts))))
    links = (f'<a href="#s{k}">{for_html(title)}</a>' for k, (title, _) in enumerate(bodies))
    findings = [finding for part in parts for finding in part.findings]
    title = for_html(parts[0].title)
    return "\n".join(
        [
            '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
            f"<title>{title}</title>\n<style>{_STYLE}</style>\n</head>\n<body>\n<h1>{title}</h1>",
            f'<section class="warnings"><h2>Warnings</h2>{html_list(dict.fromkeys(warnings))}'
            "</section>"
            if warnings
            else "<p>There are no warnings.</p>",
            f"<section><h2>Findings</h2>{html_list(findings)}</section>" if findings else "",
            f"<nav>{' '.join(links)}</nav>",
            *(
                f'<section id="s{k}"><h2>{for_html(heading)}</h2>\n{body}</section>'
                for k, (heading, body) in enumerate(bodies)
            ),
            "</body>\n</html>\n",
        ]
    )


def _mismatches(parts: Sequence[Part]) -> Iterator[str]:
    fitted = [part for part in parts if part.checksum]
    for part in fitted[1:]:
        first = fitted[0]
        if (part.checksum, part.model) != (first.checksum, first.model):
            what = "other data" if part.checksum != first.checksum else "another model"
            yield (
                f"The results of ctmodels {part.command} below rest on {what} than those of "
                f"ctmodels {first.command}. Run one of them again, or give each its own --out."
            )


def _block(block: dict[str, Any], folder: Path) -> str:
    kind, caption = block["kind"], block.get("caption") or block.get("heading")
    if kind == "picture":
        return _picture(folder / Path(block["file"]).name, for_html(caption))
    heading = f'<p class="caption">{for_html(caption)}</p>' if caption else ""
    if kind == "table":
        return f'{heading}<div class="wide" tabindex="0">{html_table(block["rows"])}</div>'
    if kind == "list":
        return heading + html_list(block["items"])
    return "<p>" + for_html(block["text"]).replace("\n", "<br>") + "</p>"


def _picture(file: Path, caption: str) -> str:
    try:
        content = file.read_bytes()
    except OSError:
        content = b""
    if not content.startswith(_PNG):
        return f"<p>The figure {for_html(file.name)} is no longer in this folder.</p>"
    source = "data:image/png;base64," + base64.b64encode(content).decode()
    image = f'<div class="wide" tabindex="0"><img alt="{caption}" src="{source}"></div>'
    return f"<figure>{image}<figcaption>{caption}</figcaption></figure>"


def _provenance(part: Part) -> str:
    facts = {"Versions": part.versions}
    facts |= {f"SHA-256 of the file {name}": digest for name, digest in part.files.items()}
    facts |= {"SHA-256 of the sample as read": part.checksum} if part.checksum else {}
    items = (f"<dt>{for_html(k)}</dt><dd><code>{for_html(x)}</code></dd>" for k, x in facts.items())
    return f'<code class="line">{for_html(part.line)}</code><dl>{"".join(items)}</dl>'
