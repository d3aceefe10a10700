"""A lesson as a page to project: Voilà, with the code hidden and the type large."""

import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import nbformat

from epilab.classroom.lessons import lessons
from epilab.messages import EpilabError

_STYLE = """<style>
:root, body {
  --jp-content-font-size1: 24px; --jp-ui-font-size1: 20px; --jp-code-font-size: 20px;
  --jp-widgets-font-size: 20px; --jp-widgets-inline-height: 44px;
}
.jp-Notebook { max-width: 1280px; margin: 0 auto !important; }
.jp-RenderedImage img, img.widget-image { zoom: 1.4; max-width: 100%; }
.jp-RenderedHTMLCommon table, .jp-RenderedLatex { font-size: 22px !important; }
.widget-box { font-size: 20px; }
.widget-hslider .widget-readout { max-width: none; min-width: 5em; }
</style>"""
# Voilà's page links to an icon font on the web, and would wait for it on a poor connection.
_OFFLINE = {
    "headers": {
        "Content-Security-Policy": "frame-ancestors 'self'; style-src 'self' 'unsafe-inline'"
    }
}


def for_projection(lesson: Path) -> Any:
    """The notebook with a style sheet in front, and without the cells that wait for an answer."""
    try:
        notebook = nbformat.read(lesson, as_version=4)
    except ValueError:
        raise EpilabError(
            f"{lesson.name} is not a notebook. Save it again from JupyterLab."
        ) from None
    setup = f"import IPython.display\nIPython.display.display_html({_STYLE!r}, raw=True)"
    if lesson not in lessons():  # a lecturer's own notebook may read files that lie beside it
        setup += f"\nimport os\nos.chdir({str(lesson.parent)!r})"
    kept = [cell for cell in notebook.cells if "exercise" not in cell.metadata.get("tags", ())]
    notebook.cells = [nbformat.v4.new_code_cell(setup), *kept]
    notebook.nbformat_minor = 5
    return nbformat.validator.normalize(notebook)[1]


def present(lesson: Path, options: Sequence[str]) -> None:
    """Serve the lesson to this computer alone, until interrupted. `options` go to Voilà."""
    from voila.app import Voila

    with tempfile.TemporaryDirectory() as folder:
        page = Path(folder) / lesson.name
        nbformat.write(for_projection(lesson), page)
        address = (
            [] if any("Voila.ip" in option for option in options) else ["--Voila.ip=127.0.0.1"]
        )
        Voila.launch_instance([str(page), *address, *options], tornado_settings=_OFFLINE)
