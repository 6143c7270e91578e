"""The page as Chromium shows it, on a desktop and on a phone."""

import shutil

import pytest

from tests.report.runs import AWKWARD_ITEMS, AWKWARD_STORE

SMALLEST_TEXT = """() => Math.min(...[...document.querySelectorAll("svg text")].map(
    text => parseFloat(getComputedStyle(text).fontSize)
        * Math.hypot(text.getScreenCTM().a, text.getScreenCTM().b)))"""
CLIPPED_TEXT = """() => [...document.querySelectorAll("svg text")].filter(text => {
    const box = text.getBoundingClientRect(), frame = text.ownerSVGElement.getBoundingClientRect();
    return box.left < frame.left - 1 || box.right > frame.right + 1 || box.top < frame.top - 2
        || box.bottom > frame.bottom + 2}).map(text => text.textContent)"""
OVERFLOWING_CELLS = """() => [...document.querySelectorAll("tbody th, article, .value")].filter(
    cell => cell.scrollWidth > cell.clientWidth + 1).map(cell => cell.textContent)"""


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    path = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if path is None:
        pytest.skip("Chromium is not on PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path, args=["--disable-gpu", "--disable-quic"])


@pytest.fixture
def visit(browser):
    """Open a report offline. It must ask for nothing more, and raise no error or dialog."""
    context, events = browser.new_context(offline=True), []

    def open_page(run, width):
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 800})
        page.on("request", lambda request: request.is_navigation_request() or events.append(request.url))
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda what: events.append(what))
        page.goto(run.page.as_uri())
        return page

    yield open_page
    context.close()
    assert not events


@pytest.mark.parametrize("width", [1200, 360])
@pytest.mark.parametrize("size", ["small", "large"])
def test_everything_fits_and_is_legible(visit, request, size, width):
    page = visit(request.getfixturevalue(size), width)
    assert page.locator("figure svg").count() >= 15
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.evaluate(SMALLEST_TEXT) >= 8.5
    assert page.evaluate(CLIPPED_TEXT) == []
    assert page.evaluate(OVERFLOWING_CELLS) == []


def test_labels_stay_text(visit, small):
    page = visit(small, 1200)
    assert page.locator("script, img, h1 b").count() == 0
    assert page.title() == page.inner_text("h1") == "<b>Cereal</b>"
    assert sorted(page.locator("#funnel tbody th").all_inner_texts()) == sorted(AWKWARD_ITEMS)
    assert AWKWARD_STORE in page.inner_text("#coverage")
    in_figures = " ".join(page.locator("svg text").all_text_contents())
    assert "$2 off" in in_figures
    assert "<scrip" in in_figures


def test_long_lists_unfold_and_the_menu_leads_to_the_sections(visit, large):
    page = visit(large, 360)
    rows = page.locator("#funnel tbody tr:visible")
    assert rows.count() == 12
    page.click("#funnel summary")
    assert rows.count() == 101
    page.click("nav >> text=Prediction")
    assert 0 < page.locator("#prediction h2").bounding_box()["y"] < 200


@pytest.mark.parametrize("width", [1200, 800, 360])
def test_the_longest_menu_shows_every_entry(visit, small, width):
    page = visit(small, width)
    page.evaluate("document.querySelector('nav a').insertAdjacentHTML('afterend', '<a>Factors</a>')")
    menu = page.locator("nav div").bounding_box()
    entries = [entry.bounding_box() for entry in page.locator("nav a").all()]
    assert len(entries) == 11
    assert max(entry["x"] + entry["width"] for entry in entries) <= menu["x"] + menu["width"]
