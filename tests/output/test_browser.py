"""The report in headless Chromium. Every test also asserts that the page logs nothing and fetches nothing."""

import os
import shutil

import pytest

from conicloc.common.text import printable
from conicloc.output.pages import report_page, summary_page
from tests.output import samples


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None:
        pytest.skip("needs chromium, chromium-browser or google-chrome on the PATH")
    with playwright.sync_playwright() as driver:
        # Chromium's sandbox refuses to run as root.
        root = os.name == "posix" and os.geteuid() == 0
        browser = driver.chromium.launch(executable_path=program, chromium_sandbox=not root)
        yield browser
        browser.close()


@pytest.fixture
def visit(browser, tmp_path):
    path, events = tmp_path / "report.html", []
    page = browser.new_page(viewport={"width": 1100, "height": 1400})
    page.on("console", lambda message: events.append(message.text))
    page.on("pageerror", lambda error: events.append(str(error)))
    page.on("dialog", lambda dialog: (events.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda request: request.url.startswith("data:") or events.append(request.url))

    def open_page(html):
        path.write_text(html, encoding="utf-8")
        page.goto(path.as_uri())
        assert page.evaluate("[...document.images].every((image) => image.naturalWidth > 0)")
        return page

    yield open_page
    page.close()
    assert events == [path.as_uri()]


def middle(element):
    box = element.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def tip_at(page, element):
    page.mouse.move(*middle(element))
    return page.locator(".tip:visible div").all_text_contents()


def triangle():
    points, names = [(-110, 40), (-80, 40), (-100, 32)], ["West", "East", "South"]
    return report_page(samples.design(points, 2, names=names, levels=2))


def test_sites_customers_and_lanes_are_identified_on_hover(visit):
    page = visit(triangle())
    site = tip_at(page, page.locator(".site .place").first)
    assert site[:2] == ["West", "Open site, id p0"]
    assert "Order quantity: 20" in site
    south = page.locator('.customer [data-number="2"]')
    assert tip_at(page, south) == ["South", "Customer, id p2", "Demand: 3", "Served by: West"]
    assert tip_at(page, page.locator('.lane[data-ends="2 3"]')) == ["South – West", "Distance: 12.806"]
    assert tip_at(page, page.locator("h1")) == []


def test_the_chooser_shows_the_backups(visit):
    page = visit(triangle())
    page.select_option("select", label="2")
    south = page.locator('.customer [data-number="2"]')
    assert tip_at(page, south)[-1] == "Served by: East"
    assert south.get_attribute("color") == page.locator(".site .place").last.get_attribute("color")
    assert page.locator("path.lane:not(.off)").count() == 3


def test_the_map_zooms_pans_and_returns(visit):
    page = visit(triangle())
    site = page.locator(".site .place").first
    x, y = middle(site)
    whole = page.get_attribute("svg", "viewBox")
    page.mouse.dblclick(x, y)
    assert page.get_attribute("svg", "viewBox").split()[2] == "500"
    page.mouse.down()
    page.mouse.move(x + 20, y + 10)
    page.mouse.up()
    assert middle(site) == pytest.approx((x + 20, y + 10), abs=2)
    assert tip_at(page, site)[0] == "West"
    page.get_by_label("Show everything").click()
    assert page.get_attribute("svg", "viewBox") == whole


def test_awkward_text_stays_text(visit):
    page = visit(report_page(samples.awkward()))
    expected = [printable(text) for text in samples.AWKWARD]
    assert page.locator(".notes li").all_text_contents() == expected
    assert page.locator("option").all_text_contents() == expected
    assert [tip_at(page, site)[0] for site in page.locator(".site .place").all()] == expected[::-1]
    assert page.locator("script").count() == 1


@pytest.mark.parametrize("name", ["Fremont", "WOMMOW", "MEMPHIS WAREHOUSE"])
def test_labels_near_the_edge_stay_on_the_map(visit, name):
    # Each site is a little further from the left edge, and its lane sends the label that way.
    sites = [(2.5 * k, 5 * k) for k in range(12)]
    points = sites + [(100, y) for _, y in sites]
    rows = [{"customer": f"p{k + 12}", "site": f"p{k}", "share": 1} for k in range(12)]
    design = samples.design(points, 12, names=[name] * 24, assignments=rows, geographic=False)
    page = visit(report_page(design))
    edge = page.locator("svg").first.bounding_box()["x"]
    starts = [text.bounding_box()["x"] for text in page.locator(".labels text").all()]
    assert len(starts) == 12
    assert min(starts) >= edge


def test_five_thousand_places_across_the_antimeridian(visit):
    points = [((x + 180) % 360 - 180, y) for x, y in samples.scattered(5000, west=160, east=200)]
    page = visit(report_page(samples.design(points, 60)))
    assert page.locator(".customer .place").count() == 5000
    assert tip_at(page, page.locator(".site .place").nth(17))[0] == "p17"


def test_pages_without_a_map_open_cleanly(visit):
    page = visit(summary_page("Methods", {"runs": [{"n": 1}]}, {"profile": lambda ax: ax.plot([1, 2])}))
    assert page.locator("h2").all_text_contents() == ["Profile", "Runs"]
