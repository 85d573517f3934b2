"""Sphinx's settings. Its source is the whole checkout, so the links are the repository's own."""

import shutil
from pathlib import Path

import bayesdiag

CONTENTS = {
    "Start here": ["docs/tutorial", "docs/guide/checking", "docs/glossary", "docs/other-tools"],
    "Guides by kind of record": [
        "docs/guide/failure-times",
        "docs/guide/field-data",
        "docs/guide/readings",
        "docs/guide/conditions",
        "docs/guide/sensors",
        "docs/guide/exports",
        "docs/guide/grades",
        "docs/guide/work-orders",
        "docs/guide/damages",
        "docs/guide/outage-log",
    ],
    "Guides by decision": [
        "docs/guide/fleet",
        "docs/guide/next-week",
        "docs/guide/schedule",
        "docs/guide/policy",
        "docs/guide/service-or-run",
        "docs/guide/systems",
    ],
    "Look up": [
        "docs/warnings",
        "docs/priors",
        "docs/formats",
        "docs/command-line",
        "docs/saved-fits",
        "docs/pymc",
        "bayesdiag/data/tables/README",
        "examples/README",
    ],
    "Reference": [
        "docs/api",
        "docs/reference/lifetimes",
        "docs/reference/condition",
        "docs/reference/events",
        "docs/reference/decisions",
        "docs/reference/systems",
        "docs/reference/results",
        "docs/reference/classic",
    ],
    "Models and evidence": [
        "models/lifetime/README",
        "models/symptom/README",
        "models/symptom/sensors",
        "models/grades/README",
        "models/history/README",
        "models/damage/README",
        "models/sojourn/README",
        "models/system/README",
        "docs/evidence",
        "docs/data",
    ],
    "The code": ["docs/contributing", "docs/architecture"],
}

project = html_title = "bayesdiag"
release = bayesdiag.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "README"
include_patterns = ["README.md", "docs/**", "models/**", "examples/**", "bayesdiag/data/**"]
exclude_patterns = [".*", "build"]
smartquotes_action = "D"  # dashes only, so that a keyword's quoted choices can be copied
highlight_language = "none"
default_role = "py:obj"
myst_heading_anchors = 4

autodoc_default_options = {"members": True, "member-order": "bysource"}
autodoc_class_signature = "separated"
autodoc_typehints = "none"
napoleon_google_docstring = False
napoleon_use_param = False  # it would take a type such as "table" for a name to link to

html_theme = "furo"
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_copy_source = False
html_show_copyright = False


def _add_contents(app, name, source):
    """Here and not in a page, where the directives would show in the repository."""
    if name == root_doc:
        for caption, pages in CONTENTS.items():
            lines = ["```{toctree}", ":hidden:", f":caption: {caption}", *pages, "```"]
            source[0] += "\n" + "\n".join(lines) + "\n"


def _skip_member(app, what, name, member, *_):
    """Nobody is to construct a result, and a tuple's fields are under its Attributes."""
    return name.startswith("_") or str(member.__doc__).startswith("Alias for field") or None


def _add_index(app, error):
    if error is None:
        shutil.copy(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app):
    app.connect("source-read", _add_contents)
    app.connect("autodoc-skip-member", _skip_member)
    app.connect("build-finished", _add_index)
