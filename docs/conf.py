"""Sphinx settings: `sphinx-build -W docs build/manual`. Neither the build nor its pages need a network."""

import re
import shutil
from pathlib import Path

import conicloc
from conicloc.kernels.runtime.loading import load

ROOT = Path(__file__).resolve().parent.parent

project = "conicloc"
author = "The conicloc developers"
release = conicloc.__version__

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx-mathjax-offline"]
html_theme = "furo"
html_title = f"{project} {release}"
html_show_copyright = False
html_copy_source = False
html_static_path = ["_static"]
html_css_files = ["manual.css"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

nb_execution_mode = "force"
nb_execution_in_temp = True
nb_execution_timeout = 300
# A failing cell is a warning with its traceback, which -W makes an error.
nb_execution_show_tb = True
nb_output_stderr = "warn"
nb_merge_streams = True

default_role = "code"
add_module_names = False
autodoc_default_options = {"undoc-members": True, "no-value": True}
autodoc_member_order = "bysource"
autodoc_typehints = "signature"
python_use_unqualified_type_names = True
python_maximum_signature_line_length = 90
napoleon_numpy_docstring = False
napoleon_use_param = False
toc_object_entries_show_parents = "hide"


def gather_sources(app, config):
    """Sphinx reads one folder only, so build from a copy of the pages with the notebooks beside them."""
    folder = Path(app.doctreedir, "sources")
    shutil.rmtree(folder, ignore_errors=True)
    shutil.copytree(ROOT / "docs", folder, ignore=shutil.ignore_patterns(".*", "_*"))
    for path in [*ROOT.glob("notebooks/*.ipynb"), ROOT / "examples" / "README.md"]:
        (folder / path.parent.name).mkdir(exist_ok=True)
        shutil.copy2(path, folder / path.parent.name)
    app.srcdir = folder


def relink(app, name, source):
    """Links between those folders are written for the repository's layout."""
    source[0] = re.sub(r"\]\((?:\.\./)+(?:docs/|(?=notebooks/|examples/README))", "](/", source[0])


def keep_figures_in_the_build(app):
    """myst-nb would write them beside the output folder, which may be among the sources."""
    app.env.mystnb_config = app.env.mystnb_config.copy(output_folder=str(Path(app.doctreedir, "figures")))


def declare_no_type(app, what, name, value, options, lines):
    """Napoleon takes all before the first colon of an attribute's docstring for its type."""
    if what in ("attribute", "property") and lines:
        lines[0] = f": {lines[0]}"


def compile_kernels(app):
    """Otherwise the first notebook would say that it is waiting for them."""
    load()


def setup(app):
    app.connect("builder-inited", compile_kernels)
    app.connect("autodoc-process-docstring", declare_no_type, priority=400)
    app.connect("config-inited", gather_sources)
    app.connect("builder-inited", keep_figures_in_the_build, priority=600)
    app.connect("source-read", relink)
