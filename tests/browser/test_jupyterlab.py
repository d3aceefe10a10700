import nbformat
import pytest
from browsing import (
    PATIENCE,
    command,
    explorers,
    move_and_see,
    open_lesson,
    raw_tex,
    run_all,
    shut_down_kernel,
)
from playwright.sync_api import expect

from epilab.classroom.lessons import FIRST, lessons


@pytest.mark.parametrize("lesson", lessons(), ids=lambda path: path.name[:2])
def test_read_run_slide_save_and_reopen(page, lab, lesson, tmp_path):
    stored = lesson.read_text(encoding="utf-8")
    figures, live = stored.count('"alt":'), stored.count('"epilab": "explorer"')
    pictures = page.locator(".jp-RenderedImage img")
    open_lesson(page, lab, lesson.name)
    expect(pictures).to_have_count(figures, timeout=PATIENCE)
    expect(page.locator(".jp-RenderedHTML em")).to_have_count(figures)  # the captions

    run_all(page)
    expect(explorers(page)).to_have_count(live, timeout=PATIENCE)
    assert raw_tex(page) == []
    for explorer in explorers(page).all():
        move_and_see(explorer)

    command(page, "docmanager:save")
    page.wait_for_function("!window.jupyterapp.shell.currentWidget.context.model.dirty")
    saved = nbformat.read(tmp_path / "lessons" / lesson.name, as_version=4)
    code = [cell for cell in saved.cells if cell.cell_type == "code"]
    assert "version" in saved.metadata.language_info  # so this is the file that the page wrote
    assert all(cell.execution_count for cell in code)
    assert not [out for cell in code for out in cell.outputs if out.output_type == "error"]

    shut_down_kernel(page)
    open_lesson(page, lab, lesson.name)
    expect(pictures).to_have_count(figures, timeout=PATIENCE)
    expect(page.locator(".jp-Notebook")).not_to_contain_text("model not found")


def test_a_typed_answer_gets_its_verdict(page, lab):
    open_lesson(page, lab, FIRST)
    run_all(page)
    cell = page.locator(".jp-CodeCell", has_text="people_infected")
    for answer, verdict in (("0.4 / 5", "Not yet. A longer illness"), ("4 / 2", "Right.")):
        cell.locator(".cm-content").click()
        page.keyboard.press("ControlOrMeta+a")
        page.keyboard.insert_text(f'people_infected = {answer}\ncheck("first", people_infected)')
        page.keyboard.press("ControlOrMeta+Enter")
        expect(cell.locator(".jp-OutputArea")).to_contain_text(verdict, timeout=30_000)


def test_dragging_leaves_no_queue_and_a_tiny_slider_moves(page, lab, tmp_path):
    source = """
import time
import epilab as el
model = el.Model.from_flows([("S", "I", "a*S*I"), ("I", "R", "g*I")], infected=["I"])
start, rates = {"S": 1e8, "I": 1e3, "R": 0}, {"a": 6.2e-9, "g": 0.1234}
live = el.explore(model, start, rates, (0, 99), {"g": (0.05, 1), "a": (1e-9, 2e-8)})
live.sliders["g"].observe(lambda _: time.sleep(0.3), "value")  # a kernel much slower than a hand
live"""
    notebook = nbformat.read(lessons()[0], as_version=4)
    notebook.cells = [nbformat.v4.new_code_cell(source)]
    nbformat.write(notebook, tmp_path / "lessons" / "drag.ipynb")
    open_lesson(page, lab, "drag.ipynb")
    run_all(page)
    explorer = explorers(page).first
    explorer.wait_for()
    page.wait_for_timeout(1500)  # time for the page to send back a value, if it had rounded one
    for first_value in ("6.20e-9", "0.1234", "start): 5.02"):
        expect(explorer).to_contain_text(first_value)
    explorer.locator("img").evaluate(
        "img => { window.frames_seen = 0; img.addEventListener('load', () => frames_seen++) }"
    )
    explorer.locator(".noUi-handle").first.hover()
    track = explorer.locator(".noUi-base").first.bounding_box()
    page.mouse.down()
    page.mouse.move(track["x"] + track["width"] + 20, track["y"], steps=60)
    page.mouse.up()
    at_release = page.evaluate("frames_seen")
    expect(explorer).to_contain_text("start): 0.62", timeout=30_000)
    assert page.evaluate("frames_seen") - at_release <= 3
    move_and_see(explorer)
    expect(explorer).not_to_contain_text("6.20e-9")
