"""How Sphinx makes the manual's site. Its pages are the repository's Markdown files, where they lie."""

import re
import textwrap

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.writers.html5 import HTML5Translator

from dart_py import __version__

project, release = "dart-py", __version__
extensions = ["myst_parser", "sphinx.ext.autodoc"]
root_doc = "docs/site/index"
include_patterns = [
    "README.md",
    "docs/*.md",
    "docs/site/*.rst",
    "models/*/*.md",
    "namelists/*.md",
    "obs_sequences/*.md",
]
exclude_patterns = [".*", "build", "tests"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4  # the same anchors as on GitHub
smartquotes = False
default_role = "code"  # docstrings mark names as Markdown does
autodoc_default_options = {"members": True}
autodoc_member_order = "bysource"
autodoc_typehints = "none"

html_theme, html_title = "furo", "dart-py"
html_show_copyright = html_show_sourcelink = html_copy_source = False
html_math_renderer = "mathml"


def write_mathml(page: HTML5Translator, formula: nodes.Element) -> None:
    """Write an equation as MathML, which browsers draw themselves, so that the site needs no network."""
    page.body.append(convert(formula.astext(), display="block" if isinstance(formula, nodes.math_block) else "inline"))
    raise nodes.SkipNode


def as_restructured_text(_app: Sphinx, _kind: str, _name: str, _thing: object, _options: object, lines: list) -> None:
    """Mark up a docstring, which is plain text: an indented paragraph is code, and `name: …` starts an argument."""
    paragraphs = []
    for paragraph in "\n".join(lines).strip("\n").split("\n\n"):
        if paragraph.startswith(" "):
            paragraphs += [".. code-block:: text", textwrap.indent(paragraph, " ")]
        else:
            for item in re.split(r"\n(?=\*{0,2}\w+(?:, \w+)*: )", paragraph):
                paragraphs.append(re.sub(r"`[^`]*`|([*|]|_\b)", _escaped, " ".join(item.split())))
    lines[:] = ("\n\n".join(paragraphs) + "\n").split("\n")


def _escaped(match: re.Match) -> str:
    return f"\\{match[1]}" if match[1] else rf"\ {match[0]}\ "


def setup(app: Sphinx) -> None:
    app.connect("autodoc-process-docstring", as_restructured_text)
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
