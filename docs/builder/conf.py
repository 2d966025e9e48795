"""The settings of Sphinx. Nothing here may need a network, to build the site or to read it."""

from wrtoolkit import __version__

project = html_title = "wrtoolkit"
version = release = __version__
extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
]

# Headings get the anchors that they have in the repository.
myst_heading_anchors = 4
# MyST-NB would otherwise fetch MathJax for every page.
myst_update_mathjax = False
nb_execution_mode = "off"
nb_merge_streams = True
nb_render_markdown_format = "myst"
highlight_language = "text"

autodoc_typehints = "none"
autodoc_preserve_defaults = True
napoleon_google_docstring = False
napoleon_use_rtype = False

html_theme = "pydata_sphinx_theme"
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_show_copyright = html_show_sourcelink = html_copy_source = False
html_sidebars = {"index": [], "overview": []}
# Charts and diagrams are drawn for a white page.
html_context = {"default_mode": "light"}
html_theme_options = {
    "navbar_align": "left",
    "navbar_end": [],
    "header_links_before_dropdown": 8,
    "secondary_sidebar_items": ["page-toc"],
    "footer_start": [],
    "footer_end": [],
    "show_toc_level": 2,
}
