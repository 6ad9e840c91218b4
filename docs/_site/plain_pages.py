"""Make a site of pages that are plain Markdown, with no directive of Sphinx's in them."""

import re

from docutils import nodes
from math_core import LatexError, LatexToMathML
from pygments.lexers.shell import BashLexer
from sphinx.application import Sphinx
from sphinx.util import logging

LOG = logging.getLogger(__name__)


def add_navigation(app: Sphinx, page: str, source: list[str]) -> None:
    """Build the sidebar from the index, whose sections are lists of links."""
    if page != "index":
        return
    for section in source[0].split("\n## ")[1:]:
        caption = section.partition("\n")[0]
        links = re.findall(r"^- \[(.+?)\]\((.+?)\.md\)", section, re.M)
        entries = "\n".join(f"{title} <{target}>" for title, target in links)
        source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}\n```\n"


def check_equations(app: Sphinx, tree: nodes.document) -> None:
    """Warn of LaTeX that does not parse. MathJax would find it only in the reader's browser."""
    parser = LatexToMathML(allow_unreliable_rendering=True, fancy_error=False)
    for equation in tree.findall(lambda node: isinstance(node, nodes.math | nodes.math_block)):
        try:
            parser.convert_with_local_state(equation.astext(), displaystyle=True)
        except LatexError as error:
            LOG.warning("Cannot typeset %s: %s", equation.astext(), error, location=equation)


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_lexer("console", BashLexer)  # our commands have no prompt sign
    app.connect("source-read", add_navigation)
    app.connect("doctree-read", check_equations)
    return {"parallel_read_safe": True}
