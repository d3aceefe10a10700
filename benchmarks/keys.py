"""From a key press to the new picture, in JupyterLab in Chromium."""

import statistics
import sys
import tempfile
from pathlib import Path

import nbformat
from kernels import IMPORT
from measure import faster

from epilab.classroom.lessons import find_lesson

# The clock runs in the page, from the key event to the end of the new picture's loading.
WATCH = """() => {
    document.addEventListener('keydown', () => { window.pressed = performance.now() }, true);
    document.addEventListener('load', event => {
        if (event.target.tagName == 'IMG') window.took = performance.now() - window.pressed
    }, true);
}"""


def main():
    sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
    from browsing import browser_page, open_lesson, run_all, served

    notebook = nbformat.read(find_lesson("03"), as_version=4)
    [explore] = [cell.source for cell in notebook.cells if cell.source.startswith("el.explore")]
    setup = next(cell.source for cell in notebook.cells if cell.cell_type == "code")
    sources = [
        f"{setup}\nmodel, cases = paper.model, paper.cases()\nlive = {explore}\nlive",
        f"{IMPORT}\nin_kernel.usual_way(live)[0]",
    ]
    notebook.cells = list(map(nbformat.v4.new_code_cell, sources))
    with (
        tempfile.TemporaryDirectory() as folder,
        served(Path(folder), "lab", folder) as server,
        browser_page({"width": 1366, "height": 1600}) as page,
    ):
        nbformat.write(notebook, Path(folder) / "keys.ipynb")
        open_lesson(page, server, "keys.ipynb")
        run_all(page)
        page.evaluate(WATCH)
        times = [], []
        for turn in range(42):
            page.wait_for_timeout(300)
            page.evaluate("window.took = 0")
            page.locator(".jp-CodeCell").nth(turn % 2).locator(".noUi-handle").first.press(
                "ArrowRight"
            )
            times[turn % 2].append(page.wait_for_function("window.took").json_value() / 1000)
    faster("key press to picture / interact", *(statistics.median(t[1:]) for t in times), 2.5)
