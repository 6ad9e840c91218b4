"""Sphinx's settings. ``make docs`` builds the site in build/docs, and any warning fails it."""

import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
# The root comes first, because tests/ has folders with the names of the two packages.
sys.path[:0] = [str(ROOT), str(ROOT / "docs/_site"), str(ROOT / "tests")]

from ctmodels import __version__  # noqa: E402

project = "ctmodels"
release = __version__
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx.ext.mathjax",
    "sphinx-mathjax-offline",  # copies MathJax into the site, so that equations need no network
    "sphinx_copybutton",
    "plain_pages",
    "python_reference",
]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
myst_dmath_allow_digits = False  # "$5 and $6" is money, as on GitHub
smartquotes = False  # options and their values are copied as they stand, with -- and quotes

default_role = "py:obj"  # `name` in a docstring is code, and a link if it is documented
add_module_names = False
autodoc_typehints = "none"  # the docstrings give the types, in words
maximum_signature_line_length = 100
toc_object_entries_show_parents = "hide"
napoleon_google_docstring = False
# These keep "alpha, delta : float" together as one entry.
napoleon_use_param = napoleon_use_rtype = False
napoleon_custom_sections = [("Attributes", "params_style")]

html_theme = "furo"
html_title = f"ctmodels {release}"
html_show_copyright = html_copy_source = html_domain_indices = False
html_static_path = ["_site/style.css"]
html_css_files = ["style.css"]
html_theme_options = {"top_of_page_buttons": []}
