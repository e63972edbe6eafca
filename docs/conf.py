"""Sphinx builds the manual from these pages, and runs the tutorials and the gallery."""

import os
from importlib import metadata
from pathlib import Path

DOCS = Path(__file__).parent

project = "pynn-neuromorph"
release = metadata.version(project)
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_copybutton"]

html_theme = "furo"
html_title = project
html_show_copyright = False
html_static_path = ["site/static"]
html_css_files = ["output.css"]

myst_heading_anchors = 3
smartquotes_action = "qe"  # two hyphens start an option, and are no dash

default_role = "code"  # docstrings quote names as Markdown does
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_rtype = False
add_module_names = False

nb_execution_mode = "force"
nb_execution_in_temp = True
nb_execution_timeout = 1200  # seconds for a cell, with room for a busy machine
nb_execution_raise_on_error = True
nb_execution_show_tb = True
nb_merge_streams = True
nb_render_markdown_format = "myst"

# The notebooks' kernels inherit these.
os.environ["NEUROMORPH_EXAMPLES"] = str(DOCS.parent / "examples")
os.environ["PYTHONPATH"] = os.pathsep.join(
    filter(None, (str(DOCS / "site"), os.environ.get("PYTHONPATH")))
)


def read_the_index_last(app, environment, pages):
    """It offers the tutorials' notebooks, which exist once the tutorials have been read."""
    pages.sort(key=lambda page: page == "index")


def setup(app):
    app.connect("env-before-read-docs", read_the_index_last)
