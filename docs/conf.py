"""Sphinx's settings. The reference comes from the docstrings, the command line and the study's schema."""

import re
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent))

from public import MEMBERS, RECEIVED

import sweeps

project, release = "fmsweep", sweeps.__version__
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_click",
    "sphinx-mathjax-offline",
    "study_keys",
]
exclude_patterns = ["_build"]
myst_enable_extensions, myst_heading_anchors = ["dollarmath"], 3
html_theme, html_title, html_show_copyright = "furo", "fmsweep", False
smartquotes = False  # it would turn the dashes of options into one
default_role = "literal"
autodoc_typehints, autodoc_member_order, autodoc_inherit_docstrings = "none", "bysource", False
toc_object_entries_show_parents = "hide"


def as_plain_text(app, what, name, value, options, lines):
    """The docstrings hold formulas such as |u|, F* and φ_z, which reStructuredText would take for markup."""
    lines[:] = [
        re.sub(r"(`[^`]*`)|([|*]|_\b)", lambda found: found[1] or "\\" + found[2], line) for line in lines
    ]


def is_internal(app, what, name, value, skip, options):
    if what == "module":
        return skip or name.startswith("_")
    return name not in MEMBERS.get(app.env.current_document.autodoc_class, ())


def without_constructor(app, what, name, value, options, signature, annotation):
    return ("", None) if name.rpartition(".")[2] in RECEIVED else None


def setup(app):
    app.connect("autodoc-process-docstring", as_plain_text, priority=100)
    app.connect("autodoc-skip-member", is_internal, priority=100)
    app.connect("autodoc-process-signature", without_constructor)
