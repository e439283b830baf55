"""The report in headless Chromium. Every test also asserts that the page logs nothing and fetches nothing."""

import io
import os
import shutil
from base64 import b64decode

import pytest
from matplotlib.image import imread

from conicloc.common.text import printable
from conicloc.output.html.pages import report_page, summary_page
from conicloc.output.maps import svg_map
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
    page = browser.new_page(viewport={"width": 1280, "height": 1400})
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
    assert page.get_attribute("svg", "viewBox").split()[2] == "575"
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
    assert page.locator(".notes li").all_text_contents()[1:] == expected
    assert page.locator("figcaption option").all_text_contents() == expected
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
    starts = [text.bounding_box()["x"] for text in page.locator(".labels text:visible").all()]
    assert len(starts) == 12
    assert min(starts) >= edge


def test_of_many_customers_the_smallest_are_dots_and_every_row_can_be_found(visit, monkeypatch):
    monkeypatch.setattr(svg_map, "MOST_CUSTOMERS", 200)
    points = [((x + 180) % 360 - 180, y) for x, y in samples.scattered(1200, west=160, east=200)]
    result = samples.design(points, 20, trace=[])
    page = visit(report_page(result))
    assert page.locator(".customer .place").count() == page.locator("path.lane").count() == 200
    picture = imread(io.BytesIO(b64decode(page.get_attribute(".crowd", "href").partition(",")[2])))
    assert (picture[..., 3] > 0).sum() == pytest.approx(1000 * 16, rel=0.02)
    assert tip_at(page, page.locator(".site .place").nth(17))[0] == "p17"

    table = page.locator("section", has_text="Assignments")
    first = table.locator("tbody td").first
    for _ in range(2):
        table.get_by_role("columnheader", name="Distance").click()
    assert first.text_content() == max(result.assignments, key=lambda row: row["distance"])["customer"]
    table.get_by_role("searchbox").fill("P1199")
    assert (first.text_content(), table.locator(".count").text_content()) == (
        "p1199",
        "1 of 1,200 rows match",
    )


def test_both_maps_and_the_suppliers_answer_with_text(visit):
    text = samples.AWKWARD[1]
    page = visit(report_page(samples.planned(text)))
    today, proposed = page.locator(".map").all()
    assert page.title().startswith(text)
    assert tip_at(page, today.locator(".site .place").last)[0] == "Taunton"
    assert tip_at(page, proposed.locator(".supplier .place")) == [
        text,
        f"Supplier, id {text}",
        "Supply: 90 pallets a week",
    ]
    assert tip_at(page, proposed.locator(".unserved.place"))[-1] == "Not served"


@pytest.mark.parametrize(("media", "width"), [("screen", 1280), ("print", 700)])
def test_no_table_is_wider_than_the_page(visit, media, width):
    wide = [{"site": "p0", "note": "Wide" * 60} | {f"long_heading_{k}": 1.2345678e11 for k in range(20)}]
    names = [{f"name_{k}": "MEMPHIS WAREHOUSE" for k in range(14)}]
    page = visit(report_page(samples.design(samples.scattered(9), trace=[], tables={"a": wide, "b": names})))
    page.emulate_media(media=media)
    page.set_viewport_size({"width": width, "height": 900})
    edges = page.locator("table").evaluate_all(
        "(all) => all.map((table) => table.offsetWidth - table.parentNode.offsetWidth)"
    )
    assert max(edges) <= 1
    assert page.locator("th", has_text="Long heading").count() == 20


def test_on_a_phone_all_text_is_legible_and_hidden_columns_are_announced(visit):
    page = visit(report_page(samples.planned()))
    page.set_viewport_size({"width": 360, "height": 640})
    table = page.locator("section", has_text="Customers moved").last
    table.get_by_text("more column").wait_for()
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    sizes = page.locator("main *:visible").evaluate_all(
        """(all) => all.filter((each) => each.firstChild?.nodeValue?.trim())
            .map((each) => parseFloat(getComputedStyle(each).fontSize) * (each.getScreenCTM?.().a ?? 1))"""
    )
    assert min(sizes) >= 11.9
    assert {"Leeds", "Luton", "Taunton"} <= set(page.locator(".labels text:visible").all_text_contents())
    page.wait_for_function("() => [...document.images].every((image) => image.naturalWidth === image.width)")
    table.locator(".scroll").evaluate("(box) => box.scrollBy(1000, 0)")
    table.get_by_text("Scroll back").wait_for()
    assert table.locator("td").first.bounding_box()["x"] == 12


def test_the_map_works_by_keyboard(visit):
    page = visit(triangle())

    def view_after(*keys):
        for key in keys:
            page.keyboard.press(key)
        return [float(number) for number in page.get_attribute("svg", "viewBox").split()]

    whole = view_after("Tab")
    left, top, width, _ = view_after("+")
    assert width == whole[2] / 2
    moved = view_after("ArrowRight", "ArrowUp")
    assert moved[0] > left and moved[1] < top
    assert view_after("0", "Tab") == whole
    assert page.locator(".tip div").first.text_content() == "West"
    view_after("n", "n", "n", "Enter")
    assert page.locator(".selection div").all_text_contents()[:2] == ["South", "Customer, id p2"]
    view_after("Escape")
    assert page.locator(".selected").count() == 0


def test_a_clicked_site_stays_selected(visit):
    page = visit(triangle())
    site = page.locator(".site .place").first
    page.mouse.click(*middle(site))
    assert tip_at(page, page.locator("h1")) == []
    assert page.locator(".selection div").first.text_content() == "West"
    assert page.get_attribute(".highlight", "d").count("M") == 2
    page.mouse.click(*middle(site))
    assert page.locator(".selection div").count() == 0


def test_a_scenario_has_its_own_figures_and_its_own_rows(visit):
    names = [str(number) for number in range(1, 14)]
    rows = [
        {"customer": customer, "site": "p0", "scenario": name, "demand": 10 * int(name), "cost": 3.0}
        for customer in ("p1", "p2")
        for name in names
    ]
    policies = [{"scenario": name, "site": "p0", "safety_stock": 7 * int(name)} for name in names]
    points = [(-110, 40), (-80, 40), (-100, 32)]
    result = samples.design(points, 1, assignments=rows, tables={"scenario_policies": policies}, trace=[])
    page = visit(report_page(result))
    page.select_option("figcaption select", label="3")
    customer = tip_at(page, page.locator('.customer [data-number="2"]'))
    assert customer[2:] == ["Scenario 3", "Demand: 30", "Cost: 3", "Served by: p0"]
    site = tip_at(page, page.locator(".site .place"))
    assert site[2:] == ["Scenario 3", "Customers: 2", "Demand: 60", "Cost: 6", "Safety stock: 21"]

    table = page.locator("section", has_text="Assignments")
    table.get_by_role("combobox").select_option(label="in Scenario")
    table.get_by_role("searchbox").fill("3")
    assert table.locator(".count").text_content() == "2 of 26 rows match"
    table.get_by_role("combobox").select_option(label="in Demand")
    table.get_by_role("searchbox").fill("> 100")
    assert table.locator(".count").text_content() == "6 of 26 rows match"


def test_sorting_returns_to_the_top_and_filtering_ignores_accents_and_separators(visit):
    rows = [{"town": f"T{k}", "cost": k} for k in range(60)] + [{"town": "São Paulo", "cost": 302313}]
    page = visit(summary_page("Towns", {"towns": rows}, {}))
    page.locator(".scroll").evaluate("(box) => box.scrollBy(0, 400)")
    heading = page.get_by_role("columnheader", name="Cost")
    for key, arrow in (("Enter", "▲"), ("Space", "▼")):
        heading.press(key)
        assert arrow in heading.locator("span").evaluate(
            "(name) => getComputedStyle(name, '::after').content"
        )
    assert page.locator(".scroll").evaluate("(box) => box.scrollTop") == 0
    for query in ("302313", "302,313", "sao", "SÃO"):
        page.get_by_role("searchbox").fill(query)
        assert page.locator("tbody td").all_text_contents() == ["São Paulo", "302,313"]


def test_pages_without_a_map_open_cleanly(visit):
    page = visit(summary_page("Methods", {"runs": [{"n": 1}]}, {"profile": lambda ax: ax.plot([1, 2])}))
    assert page.locator("h2").all_text_contents() == ["Profile", "Runs"]
