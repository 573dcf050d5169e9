"""Sphinx settings. The manual builds, and is read, without a network."""

import shutil
import warnings
from importlib.metadata import version as installed_version
from pathlib import Path

project = "control_smise"
author = "The control_smise developers"
copyright = author
release = installed_version("control-smise")

extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.doctest",
    "sphinx.ext.mathjax",
    "sphinx-mathjax-offline",
    "sphinx_gallery.gen_gallery",
    "matplotlib.sphinxext.plot_directive",
    "numpydoc",
]
exclude_patterns = ["_build", "_templates"]
templates_path = ["_templates"]
default_role = "py:obj"

# The docstrings give the types, in a form that is easier to read.
autodoc_typehints = "none"
autodoc_member_order = "bysource"
autosummary_generate = True
numpydoc_class_members_toctree = False
numpydoc_show_inherited_class_members = False

plot_include_source = True
plot_formats = [("png", 100)]
plot_html_show_formats = False
plot_html_show_source_link = False

# The gallery runs a script in the script's own folder, where it saves its files. So it
# is given a copy.
_here = Path(__file__).parent
_scripts = _here / "_build" / "examples"
shutil.rmtree(_scripts, ignore_errors=True)
shutil.copytree(_here.parent / "examples", _scripts)
sphinx_gallery_conf = {
    "examples_dirs": "_build/examples",
    "gallery_dirs": "gallery",
    "filename_pattern": r"\.py$",
    "within_subsection_order": "FileNameSortKey",
    "capture_repr": (),
    "download_all_examples": False,
    "min_reported_time": 60,
    "remove_config_comments": True,
    "show_signature": False,
    "write_computation_times": False,
}

# The gallery shows a script's warnings, which would name the builder's folders.
warnings.formatwarning = lambda message, kind, *_, **__: f"{kind.__name__}: {message}\n"

doctest_global_setup = """
import warnings
import matplotlib
matplotlib.use("Agg")
import control as ct
import numpy as np
import control_smise as cs
"""

html_theme = "furo"
html_title = "control_smise"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
