"""Builds the README, the manual and the API reference into one site that needs no network."""

import inspect
import re
import shutil
from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert
from pygments.lexers import TextLexer
from sphinx.util import logging

import riskcfm

project = html_title = "riskcfm"
release = riskcfm.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

# The site's root is the repository's, so that links between pages are the same in both.
root_doc = "README"
include_patterns = [
    "README.md",
    "CHANGELOG.md",
    "docs/*.md",
    "docs/reference/*.rst",
    "figures/*.md",
]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
highlight_language = "none"

add_module_names = False
autodoc_default_options = {"members": True}
autodoc_member_order = "bysource"
autodoc_preserve_defaults = True
autodoc_typehints = "none"
napoleon_google_docstring = False
napoleon_use_param = False
napoleon_use_rtype = False
napoleon_custom_sections = [("Attributes", "params_style")]

html_theme = "furo"
html_math_renderer = "mathml"
html_show_copyright = False
html_copy_source = False
html_static_path = ["site.css"]
html_css_files = ["site.css"]


def add_contents(app, name, source):
    """The README's tables of pages are the site's menu. Results hang under the papers' page."""
    if name == "README":
        for group in source[0].partition("## Documentation")[2].split("\n### ")[1:]:
            pages = re.findall(r"^\| \[.*?\]\((.*?)\)", group, re.MULTILINE)
            source[0] += toctree(pages, f":caption: {group.splitlines()[0]}")
    elif name == "docs/papers":
        source[0] += toctree(["../figures/*"], ":glob:")


def toctree(pages, option):
    return "\n".join(["", "```{toctree}", ":hidden:", option, *pages, "```", ""])


def write_mathml(writer, node):
    """Browsers typeset MathML themselves, with no script or font to fetch."""
    is_block = isinstance(node, nodes.math_block)
    latex = node.astext().replace("{aligned}", "{align*}")  # The converter knows only the latter.
    mathml = convert(latex, display="block" if is_block else "inline")
    if re.search(r"<mi>(&<|\\)", mathml):  # It passes on what it does not know as letters.
        logging.getLogger(__name__).warning("A formula cannot be typeset.", location=node)
    writer.body.append(f'<div class="formula">{mathml}</div>' if is_block else mathml)
    raise nodes.SkipNode


def add_return_type(app, kind, name, function, options, signature, annotation):
    """Docstrings describe the arguments better than annotations do, but seldom name the result."""
    made = inspect.signature(function).return_annotation if kind == "function" else None
    return (signature, made.__name__) if inspect.isclass(made) else None


def give_no_type(app, kind, name, value, options, lines):
    """Napoleon reads these docstrings as "type: meaning", so an empty type goes before each."""
    if kind in ("attribute", "data", "property") and lines and lines[0]:
        lines[0] = f": {lines[0]}"


def add_front_page(app, error):
    if error is None:
        shutil.copy(Path(app.outdir, "README.html"), Path(app.outdir, "index.html"))


def setup(app):
    app.add_lexer("csv", TextLexer)
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
    app.connect("source-read", add_contents)
    app.connect("autodoc-process-signature", add_return_type)
    app.connect("autodoc-process-docstring", give_no_type, priority=400)  # before napoleon
    app.connect("build-finished", add_front_page)
