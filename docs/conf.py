"""The manual as a site: `sphinx-build -W docs build/site`. Building and reading need no network."""

import logging
import sys
import warnings
from pathlib import Path

import neo_ai2

sys.path.insert(0, str(Path(__file__).parent / "_site"))
# The notice that kernels are being compiled would become part of the first example's output.
logging.getLogger("neo_ai2").setLevel(logging.ERROR)
# An example's warnings are shown, but without a path on the computer that built the site.
warnings.formatwarning = lambda message, category, *_, **__: f"{category.__name__}: {message}\n"

project, release, copyright = "neo_ai2", neo_ai2.__version__, "2026, the neo_ai2 contributors"
extensions = [
    "matplotlib.sphinxext.plot_directive",
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosectionlabel",
    "sphinx.ext.autosummary",
    "sphinx_copybutton",
    "sphinx_gallery.gen_gallery",
    "links",
    "mathml",
    "repository",
]
exclude_patterns = ["_site"]
templates_path = ["_site/templates"]
default_role = "literal"
smartquotes = False  # a value such as "open" is there to be copied
nitpicky = True
nitpick_ignore = [("py:obj", "verdict")]  # numpydoc links a property among the attributes
myst_heading_anchors = 3
autosectionlabel_prefix_document = True

autodoc_typehints = "none"
# On Windows and macOS, these pages and those of the functions that make them would be one file.
autosummary_filename_map = {
    f"neo_ai2.{name}": f"neo_ai2.{name}-class"
    for name in ("dwells.Boltzmann", "dwells.Conductance", "dwells.Occupancy", "simulate.Recording")
}
numpydoc_show_class_members = False
numpydoc_use_plots = True
numpydoc_validation_checks = {
    *("GL06", "GL07", "GL08"),  # known sections, in order
    *("PR01", "PR02", "PR03", "PR04", "PR07"),  # each parameter, with a type and a description
    *("RT01", "RT03"),  # what is returned
}
# The fields of a record are listed as its attributes, and `Idealization` has one line for each.
numpydoc_validation_exclude = {r"\.[A-Z]\w+$", r"\.Idealization\."}
plot_formats = ["png"]
plot_include_source = True
plot_html_show_source_link = plot_html_show_formats = False

# The gallery objects to a space anywhere in the path of the clone, though its links are relative.
suppress_warnings = ["sphinx_gallery.space_in_filename"]
sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    "filename_pattern": "",
    "abort_on_example_error": True,
    "capture_repr": (),
    "download_all_examples": False,
    "min_reported_time": 60,
    "remove_config_comments": True,
    "show_signature": False,
    "within_subsection_order": "FileNameSortKey",
    "write_computation_times": False,
}

html_theme = "furo"
html_title = f"neo_ai2 {release}"
html_static_path = ["_site/static"]
html_css_files = ["site.css"]
html_show_sourcelink = False
copybutton_exclude = ".linenos, .gp, .go"
