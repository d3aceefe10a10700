"""Lessons as single HTML files, with their figures and mathematics inside: no network is needed."""

import html
import re
from pathlib import Path

import nbformat
from latex2mathml.converter import convert
from nbconvert import HTMLExporter
from pygments.formatters import HtmlFormatter

_STYLE = """
body { font: 16px/1.55 system-ui, sans-serif; max-width: 54em; margin: 2em auto; padding: 0 1em; }
img { max-width: 100%; } pre { white-space: pre-wrap; font-size: 13px; margin: 0; }
.highlight { padding: 0.6em; margin: 0.6em 0; } .prompt, .anchor-link { display: none; }
table { border-collapse: collapse; border: 0; margin: 0.8em 0; font-size: 14px; }
th, td { border: 0; border-bottom: 1px solid #ddd; padding: 0.25em 0.7em; text-align: left; }
math { font-family: "Cambria Math", "STIX Two Math", "Latin Modern Math", math; }
math[display=block] { margin: 0.8em 0; overflow-x: auto; } mtd { padding: 0.2em 0.25em; }
mtd[columnalign=left] { text-align: -webkit-left; text-align: -moz-left; }
mtd[columnalign=right] { text-align: -webkit-right; text-align: -moz-right; }
details { border-left: 4px solid #009E73; padding-left: 1em; }
img, table, details { break-inside: avoid; }
"""
_CODE_OR_MATHS = re.compile(
    r"<pre.*?</pre>|<code.*?</code>|<.*?>|\$\$(.+?)\$\$|\$(.+?)\$", re.DOTALL
)


def handout(lesson: Path, solutions: bool) -> str:
    """One lesson as a page, from its stored outputs."""
    notebook = nbformat.read(lesson, as_version=4)
    title = notebook.cells[0].source.splitlines()[0].lstrip("# ")
    cells = []
    for cell in notebook.cells:
        tags = cell.metadata.get("tags", ())
        if "solution" in tags:
            cell.source = cell.source.replace("<details>", "<details open>")
        if "exercise" not in tags and (solutions or "solution" not in tags):
            cells.append(cell)
    notebook.cells = cells
    body, _ = HTMLExporter(template_name="basic").from_notebook_node(notebook)
    body = re.sub(r'(href="0\d_\w+)\.ipynb', r"\1.html", _CODE_OR_MATHS.sub(_typeset, body))
    style = _STYLE + HtmlFormatter().get_style_defs(".highlight")
    return (
        f'<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8"><title>{html.escape(title)}'
        f"</title><style>{style}</style></head><body>{body}</body></html>\n"
    )


def _typeset(found: re.Match[str]) -> str:
    """TeX as MathML, which browsers draw by themselves."""
    if not (tex := found[1] or found[2]):
        return found[0]
    tex = re.sub(r"\\\\\[\dpt\]", r"\\\\", html.unescape(tex).replace("{aligned}", "{align*}"))
    return convert(tex, display="block" if found[1] else "inline")
