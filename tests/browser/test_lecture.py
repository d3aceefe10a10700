from browsing import PATIENCE, explorers, move_and_see, raw_tex, served
from playwright.sync_api import expect


def test_a_lecture_is_live_large_and_needs_no_network(page, tmp_path):
    with served(tmp_path, "present", "03") as (address, _):
        page.goto(address)
        expect(explorers(page)).to_have_count(2, timeout=PATIENCE)
        assert raw_tex(page) == []
        assert page.locator("mjx-container").count() > 100
        assert "from_flows" not in page.locator("body").inner_text()
        prose = page.locator(".jp-RenderedMarkdown p").first
        assert prose.evaluate("p => parseFloat(getComputedStyle(p).fontSize)") >= 22
        for explorer in explorers(page).all():
            move_and_see(explorer)
        assert page.refused == []
        assert "http://127.0.0.1" in (tmp_path / "log").read_text()
