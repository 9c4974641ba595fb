"""Sphinx's settings. ``ci/site.sh`` builds the site with them."""

import sys
from pathlib import Path

import ubssd

sys.path.insert(0, str(Path(__file__).parent / "_site"))

project = "ubssd"
release = ubssd.__version__

extensions = [
    "complete_reference",
    "myst_parser",
    "numpydoc",
    "repository_links",
    "sphinx-mathjax-offline",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx_copybutton",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_site", "gallery"]
templates_path = ["_site/templates"]
nitpicky = True

# An indented block is a command or its output, and "--" in a sentence is a flag.
highlight_language = "text"
smartquotes_action = "qe"

myst_enable_extensions = ["dollarmath", "html_image"]
myst_dmath_double_inline = True
myst_fence_as_directive = ["math"]
myst_heading_anchors = 6
# MyST then leaves every link as it is written, and repository_links resolves it.
myst_all_links_external = True

# The docstrings give the types in words.
autodoc_typehints = "none"
# Some file systems cannot tell this name from that of the function.
autosummary_filename_map = {"ubssd.datasets.Mixture": "ubssd.datasets.Mixture-class"}
numpydoc_show_class_members = False

sphinx_gallery_conf = {
    "examples_dirs": "gallery",
    "gallery_dirs": "examples",
    "within_subsection_order": "example_order.place",
    "abort_on_example_error": True,
    "backreferences_dir": "reference/uses",
    "doc_module": ("ubssd",),
    "reference_url": {"ubssd": None},
    # Only what an example prints is its output.
    "capture_repr": (),
    "download_all_examples": False,
    "image_srcset": ["2x"],
    "remove_config_comments": True,
    "write_computation_times": False,
}

html_theme = "furo"
html_title = f"ubssd {release}"
html_static_path = ["_site/static"]
html_css_files = ["site.css"]
html_copy_source = False
toc_object_entries_show_parents = "hide"
html_show_copyright = False
copybutton_exclude = ".linenos, .gp, .go"
