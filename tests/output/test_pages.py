import re

import matplotlib

from conicloc.output.html.html_table import MOST_ROWS
from conicloc.output.html.pages import report_page
from tests.output import samples


def headings(page):
    return re.findall("<h2>(.*?)</h2>", page)


def test_sections_appear_where_the_result_has_their_data():
    plain = headings(report_page(samples.design(samples.scattered(5))))
    assert plain == [
        *("Costs", "Open sites and their policies", "Service"),
        *("Assignments", "Parameters", "The search"),
    ]
    added = set(headings(report_page(samples.awkward()))) - set(plain)
    assert added == {"Measures", "Capacity use", "Scenario costs", "Scenarios"}


def test_a_planners_report_leads_with_the_decision_and_ends_with_the_search():
    page = report_page(samples.planned())
    order = ["<h1>Leeds", "Close Taunton", "no design is better", "<h2>Today", "<h2>Proposed", "<h2>Costs"]
    order += [
        "Estimated price",
        "<h2>Customers not served",
        "<h2>Suppliers",
        "shared by demand",
        "Lower bound",
    ]
    assert [page.index(words) for words in order] == sorted(map(page.index, order))


def test_there_is_no_map_without_a_design_or_without_coordinates():
    for result, cause in [
        (samples.infeasible(), "the run found no design"),
        (samples.design(samples.scattered(5), layout=None, trace=[]), "the study has no coordinates"),
    ]:
        page = report_page(result)
        assert "<svg" not in page
        assert f"There is no map: {cause}." in page


def test_a_trace_without_a_number_makes_no_chart():
    result = samples.design(samples.scattered(5), costs={}, trace=[(0.1, None, None)])
    assert "Bounds over time" not in report_page(result)


def test_a_costed_design_that_breaks_constraints_is_drawn_and_says_so():
    fields = {"bound": None, "gap": None, "trace": [], "tables": {"violations": [{"violation": "too full"}]}}
    page = report_page(samples.design(samples.scattered(5), status="infeasible", method="evaluate", **fields))
    assert all(part in page for part in ("this design breaks constraints", "too full", "<svg"))
    assert "Lower bound" not in page


def test_a_long_table_is_cut_and_the_map_is_not():
    page = report_page(samples.design(samples.scattered(MOST_ROWS + 1), trace=[], costs={}))
    assert f"The first {MOST_ROWS} of {MOST_ROWS + 1} rows" in page
    assert page.count('<path class="lane"') == MOST_ROWS + 1


def test_the_page_names_no_address_and_does_not_depend_on_matplotlib_settings():
    result = samples.design(samples.scattered(5), trace=[])
    page = report_page(result)
    assert "://" not in page
    assert "Natural Earth" in page
    with matplotlib.rc_context({"text.usetex": True, "axes.facecolor": "black"}):
        assert report_page(result) == page
