"""A site among what others control: a browser's cache, the page around it, and a long caption."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from tests.viewer.web.browser import Files
from tests.viewer.web.visitor import Visitor, link_to, published

TESTS = Path(__file__).parents[2]
TITLE = "Commemorative figure of a seated chief, late 19th century"
UNLIT = link_to(np.eye(4), shading="unlit")
"""A view that is quick to draw, as it needs no shadows."""


class CachedFiles(Files):
    """Lets the browser keep every file for ten minutes without asking again."""

    def end_headers(self):
        self.send_header("Cache-Control", "max-age=600")
        super().end_headers()


@pytest.fixture
def site(tmp_path):
    shutil.copy(TESTS / "display" / "version_1" / "scan.views.json", tmp_path)
    scan = shutil.copy(TESTS / "tetrapuzzles" / "data" / "version1.tpz", tmp_path / "scan.tpz")
    return published(scan, tmp_path / "site", title=TITLE, credit="A museum, CC0")


def test_the_model_is_centred_below_its_caption_whatever_the_pages_styles(new_page, host, site):
    (site / "article.html").write_text(
        '<script type="module" src="tetra-puzzles.js"></script>'
        '<body style="margin: 0; text-indent: 3em; white-space: nowrap">'
        '<tetra-puzzles src="model.json" style="height: 100vh"></tetra-puzzles>'
    )
    visitor = Visitor(new_page(200, 240, device_scale_factor=0.5), host(site).url + "article.html")
    title, caption = visitor.page.locator(".title"), visitor.page.locator("header").bounding_box()
    assert title.evaluate("title => title.scrollWidth <= title.clientWidth")
    picture = visitor.picture()
    rows, columns = np.nonzero((picture != picture[0, 0]).any(axis=2))
    assert 2 * rows.min() >= caption["y"] + caption["height"]
    assert abs(columns.min() + columns.max() - 100) < 4


@pytest.mark.parametrize(
    ("current", "outdated"),
    [("/tetra-puzzles-more.js", "/gone.js"), ("VERSION = 1", "VERSION = 0")],
)
def test_a_reload_replaces_a_cached_script_of_an_earlier_release(
    new_page, host, site, current, outdated
):
    script, page = site / "tetra-puzzles.js", new_page(80, 60)
    text = script.read_text("utf-8")
    script.write_text(text.replace(current, outdated), "utf-8")
    url = host(site, CachedFiles).url
    page.goto(url + "model.json")
    cache = "url => fetch(url).then(response => response.text())"
    page.evaluate(cache, (site / "index.html").read_text("utf-8").split('src="')[1].split('"')[0])
    script.write_text(text, "utf-8")

    with page.expect_request_finished(
        lambda request: request.resource_type == "fetch" and script.name in request.url
    ):
        page.goto(url + UNLIT)
    assert "reload the page" in page.locator(".message").inner_text().lower()
    page.reload()
    page.locator(".toolbar").wait_for()


def test_a_damaged_file_of_views_is_not_read_from_the_cache_again(new_page, host, site):
    (views,), page = site.glob("views-*"), new_page(80, 60)
    whole = views.read_bytes()
    views.write_bytes(whole[:9])
    page.goto(host(site, CachedFiles).url + UNLIT)
    page.locator(".toolbar").wait_for()
    page.keyboard.press("v")
    page.get_by_text("The views could not be read").wait_for(state="attached")
    views.write_bytes(whole)
    page.keyboard.type("vv")
    page.get_by_text("Façade").wait_for(state="attached")
