"""Sphinx settings. The manual builds without a network."""

from importlib.metadata import version as installed_version

project = "control_smise"
author = "The control_smise developers"
copyright = author
release = installed_version("control-smise")

extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.doctest",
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
plot_formats = ["png"]
plot_html_show_formats = False
plot_html_show_source_link = False

doctest_global_setup = """
import matplotlib
matplotlib.use("Agg")
import control as ct
import numpy as np
import control_smise as cs
"""

html_theme = "alabaster"
html_theme_options = {"page_width": "1100px"}
