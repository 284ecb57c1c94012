"""Sphinx's settings for the manual. `make docs` builds it."""

import casewise

project = "casewise"
release = casewise.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["example-plugin"]
default_role = "code"
myst_heading_anchors = 3
autodoc_default_options = {"members": True, "member-order": "bysource"}
add_module_names = False
autodoc_typehints = "none"
napoleon_use_ivar = True
# Several classes have an attribute of one name, which a link could not tell apart.
suppress_warnings = ["ref.python"]
html_theme = "pydata_sphinx_theme"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_title = "casewise"
html_show_copyright = False
html_show_sourcelink = False
html_theme_options = {"show_toc_level": 2, "navbar_align": "left"}
