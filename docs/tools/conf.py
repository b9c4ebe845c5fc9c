"""Sphinx's settings, which let the same pages serve as plain Markdown and as a site.

The source folder is the top of the repository, so that links to its other files work. The
navigation comes from the tables of docs/index.md. Equations become MathML, which browsers draw
with no script, so the site loads nothing from another host.
"""

import re
from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert
from pygments.lexers import TextLexer

project = html_title = "offerstack"
extensions = ["myst_parser"]
root_doc = "docs/index"
include_patterns = ["docs/**.md", "README.md", "CONTRIBUTING.md", "examples/README.md"]
exclude_patterns = [".*", "build", "env", "site"]
highlight_language = "none"
smartquotes = False
myst_heading_anchors = 4
myst_fence_as_directive = ["math"]
html_theme = "furo"
html_math_renderer = "mathml"
html_static_path = html_css_files = ["site.css"]
html_copy_source = html_show_copyright = html_show_sphinx = html_use_index = False

#: Code, which is left alone, or an equation. An equation starts with a symbol, and money does not.
CODE_OR_MATH = re.compile(
    r"^```(?s:.*?)^```|^    .*|`[^`\n]*`|(?<![\w$])\$([A-Za-z\\(](?:[^$\n]*[^$\s])?)\$",
    re.MULTILINE,
)


def mark_equations(app, name, source):
    source[0] = CODE_OR_MATH.sub(lambda m: f"{{math}}`{m[1]}`" if m[1] else m[0], source[0])


def add_navigation(app, name, source):
    if name != root_doc:
        return
    for section in source[0].split("\n## ")[1:]:
        rows = re.findall(r"^\| \[(.+?)\]\((.+?)\.md\)", section, re.MULTILINE)
        entries = "".join(f"{title} <{page}>\n" for title, page in rows)
        source[0] += (
            f"\n```{{toctree}}\n:hidden:\n:caption: {section.splitlines()[0]}\n\n{entries}```\n"
        )


def write_math(writer, node):
    if isinstance(node, nodes.math_block):
        writer.body.append(f'<div class="equation">{convert(node.astext(), display="block")}</div>')
    else:
        writer.body.append(convert(node.astext()))
    raise nodes.SkipNode


def write_front_door(app, error):
    page = f'<!doctype html><meta http-equiv="refresh" content="0; url={root_doc}.html">\n'
    Path(app.outdir, "index.html").write_text(page, "utf-8")


def setup(app):
    app.add_lexer("csv", TextLexer)
    app.connect("source-read", mark_equations)
    app.connect("source-read", add_navigation)
    app.connect("build-finished", write_front_door)
    app.add_html_math_renderer("mathml", (write_math, None), (write_math, None))
