"""What a program does to an explorer reaches the page. The tests share one notebook and kernel."""

import nbformat
import pytest
from browsing import browser_page, command, explorers, open_lesson, type_value
from playwright.sync_api import expect

from epilab.classroom.lessons import lessons

SETUP = """
import ipywidgets, epilab as el
model = el.Model.from_flows([("S", "I", "b*S*I/1000"), ("I", "R", "g*I")], infected=["I"])
def explore(**options):
    start, rates = {"S": 999, "I": 1, "R": 0}, {"b": 0.3, "g": 0.1234}
    return el.explore(model, start, rates, (0, 160), {"b": (0.05, 1), "g": (0.05, 1)}, **options)
"""


@pytest.fixture(scope="module")
def notebook(lab_server):
    home, _, server = lab_server
    with browser_page() as page:
        mine = nbformat.read(lessons()[0], as_version=4)
        mine.cells = [nbformat.v4.new_code_cell() for _ in range(2)]
        nbformat.write(mine, home / "lessons" / "mine.ipynb")
        open_lesson(page, server, "mine.ipynb")
        run(page, 0, SETUP)
        yield page


@pytest.fixture
def page(notebook):
    command(notebook, "notebook:clear-all-cell-outputs")
    return notebook


def run(page, index, source):
    """Run `source` as the notebook's cell of that index, and return the cell's output area."""
    page.evaluate(
        """([index, source]) => {
            const { content } = window.jupyterapp.shell.currentWidget;
            content.activeCellIndex = index;
            content.activeCell.model.sharedModel.setSource(source);
        }""",
        [index, source],
    )
    command(page, "notebook:run-cell")
    output = page.locator(".jp-CodeCell").nth(index).locator(".jp-OutputArea")
    assert "Traceback" not in output.text_content()
    return output


@pytest.mark.parametrize(
    ("options", "ticks"),
    [
        ("ylim=(0, None)", ["0", "50", "100", "150", "200", "250", "300"]),
        ("ylim=(None, 100)", ["0", "20", "40", "60", "80", "100"]),
        ("ylim=(100, 0)", ["0", "20", "40", "60", "80", "100"]),
        ("ylim=(0, 1000), log=True", ["0.01", "0.1", "1", "10", "100", "1,000"]),
        ("ylim=(10, None), log=True", ["10", "20", "50", "100", "200", "500", "1,000"]),
        ("ylim=(120, 180), log=True", ["120", "130", "140", "150", "160", "170", "180"]),
        ("ylim=(500, None)", ["500", "600", "700", "800", "900", "1,000"]),
    ],
)
def test_axis_limits(page, options, ticks):
    output = run(page, 0, f"explore(show='I', {options})")
    expect(output.locator("text[text-anchor=end]")).to_have_text(ticks)
    assert output.locator(".epilab-curves path").evaluate("x => x.getBBox().height") > 90


def test_a_sliders_range_and_description_reach_the_browser_view(page):
    run(page, 0, "live = explore()\nlive")
    explorer = explorers(page)
    explorer.wait_for()
    run(
        page,
        1,
        "b, g = live.sliders.values()\n"
        "b.max, b.min, b.step, b.description, g.disabled = 3, 0.5, 0.25, '<b>$x$</b>', True",
    )
    expect(explorer).to_contain_text("<b>$x$</b>")
    boxes, track = explorer.locator("input[type=text]"), explorer.get_by_role("slider").first
    expect(boxes.last).to_be_disabled()
    expect(boxes.first).to_have_value("0.5")
    for key, value in (("End", "3"), ("ArrowLeft", "2.75")):
        track.press(key)
        expect(boxes.first).to_have_value(value)
    type_value(explorer, 0, "4")
    expect(explorer).to_contain_text("from 0.5 to 3")
    explorer.get_by_role("button", name="Reset").click()
    expect(boxes.first).to_have_value("0.5")


def test_restyled_widgets_keep_their_values_and_still_draw(page):
    label = r"$ per $1000, \(x\) <b>y</b>"
    output = run(page, 0, f"live = explore(labels={{'b': {label!r}}})\nlive")
    expect(explorers(page)).to_contain_text(label)
    run(page, 1, "live.sliders['b'].style.handle_color = 'red'")
    handle, image = output.locator(".noUi-handle").first, output.locator("img.widget-image")
    expect(handle).to_have_css("background-color", "rgb(255, 0, 0)")
    expect(image).to_have_js_property("naturalWidth", 800)
    expect(explorers(page)).to_have_count(0)
    expect(output).to_contain_text(label)
    before = image.get_attribute("src")
    handle.press("End")
    expect(output).to_contain_text("8.1")  # R0 = 1/0.1234, so g was not rounded to a step
    expect(image).not_to_have_attribute("src", before)
    output.get_by_role("button", name="Reset").click()
    expect(output).to_contain_text("2.43")


def test_an_explorer_goes_into_a_box_after_its_cell_is_rerun_and_stays_there(page):
    run(page, 0, "old = explore()\nold")
    run(page, 0, "live = explore()")
    output = run(page, 1, "ipywidgets.HBox([old, live])")
    expect(explorers(page)).to_have_count(2)
    run(page, 0, "old.children += (ipywidgets.Label('added'),)\nold.set(b=0.617)\nlive.image")
    expect(output).to_contain_text("added")
    expect(explorers(page).first.locator("input[type=text]").first).to_have_value("0.617")
    image = page.locator("img.widget-image")
    expect(image).to_have_js_property("naturalWidth", 800)
    before = image.get_attribute("src")
    type_value(explorers(page).last, 0, "0.9")
    expect(image).not_to_have_attribute("src", before)
    for plot in output.locator(".epilab-plot").all():
        assert plot.bounding_box()["width"] > 250
