import csv
import re
import zipfile
from html import unescape

import pytest
from python_calamine import CalamineWorkbook

import conicloc
from conicloc.analysis.alternatives import alternatives
from conicloc.analysis.bounds import Bound, Bounds
from conicloc.analysis.cases import cases
from conicloc.analysis.comparison import Comparison
from conicloc.output.html.pages import summary_page
from conicloc.output.summary.alternatives_summary import AlternativesSummary
from conicloc.output.summary.cases_summary import CasesSummary
from conicloc.output.summary.run_summary import bounds_lead, comparison_lead
from tests.output import samples

PLACES = {"id": ["=A1", "007", "<b>"], "x": [0, 30, 90], "y": [0, 5, 0], "demand": [5, 7, 3]}
# Each is a column's name, a formula, markup or a path.
NAMES = ["part", "gap", "=1+1", "<script>x</script>", "$a_b^$", "../Gap"]


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    study = conicloc.Study(PLACES, fixed_cost=400, currency="£", title="<i>Tea</i>")
    given = [{"name": name, "demand_scale": 1 + 2 * k} for k, name in enumerate(NAMES)]
    found = cases(study, [*given, {"name": "shut", "closed": PLACES["id"]}], time_limit=60)
    return found, conicloc.write_report(found, tmp_path_factory.mktemp("cases")).parent


def test_the_page_has_a_map_and_a_column_for_each_case_under_its_own_name(written):
    page = (written[1] / "cases.html").read_text(encoding="utf-8")
    assert (page.count("<script"), page.count("<figure"), "<i>Tea" in page) == (1, len(NAMES), False)
    head = page[page.index("<h2>Costs by part") :].partition("</thead>")[0]
    assert [unescape(name) for name in re.findall(r"<span>([^<]*)</span> <small>£ a year", head)] == NAMES
    assert "risk the least regret" in page
    assert '"shut" is infeasible: every site' in unescape(page)


def test_the_workbook_sets_the_cases_side_by_side_as_text_and_numbers(written):
    found, folder = written
    book = CalamineWorkbook.from_path(str(folder / "cases.xlsx"))
    assert {"cases", "costs", "sites", "service", "stock", "regret", "trials"} <= set(book.sheet_names)
    costs, assignments = (
        book.get_sheet_by_name(name, load_merged_cells=False).to_python() for name in ("costs", "assignments")
    )
    head, *_, total = costs
    assert (head[1:], total[1:]) == (NAMES, pytest.approx([found[name].objective for name in NAMES]))
    assert {row[0] for row in assignments[1:]} == set(PLACES["id"])
    with zipfile.ZipFile(folder / "cases.xlsx") as parts:
        assert not any(b"<f>" in parts.read(name) for name in parts.namelist())
    with (folder / "cases_regret.csv").open(encoding="utf-8-sig") as file:
        assert "'=1+1" in next(csv.reader(file))


def test_each_design_gets_a_file_of_its_own(written):
    found, folder = written
    saved = {conicloc.Result.load(path).objective for path in folder.glob("case-*.json")}
    assert saved == {found[name].objective for name in NAMES}


def test_the_choice_of_least_regret_keeps_to_the_studys_limits():
    study = conicloc.Study(PLACES, model="p-median", p=1)
    found = cases(study, [{"name": "one"}, {"name": "all", "open": PLACES["id"]}], time_limit=60)
    assert found.rows()[1]["worst_regret"] == 0
    assert (
        CasesSummary(found).lead.findings[0].startswith('Within the study\'s own limits, the sites of "one"')
    )


def test_alternatives_lead_with_the_next_best_design():
    study = conicloc.Study(PLACES, fixed_cost=400, currency="£")
    found = alternatives(study, count=3, time_limit=60)
    summary = AlternativesSummary(study, found)
    best, second, _ = (result.objective for result in found.results)
    assert summary.lead.findings[0].startswith(f"The next best design costs £{second - best:.2f}")
    page = summary_page(summary.title, summary.tables() | summary.details(), {}, summary.lead)
    assert (page.count("<figure"), "<b>" in page) == (3, False)


def test_compare_and_bounds_name_their_study_and_say_what_was_found():
    study = conicloc.Study(PLACES, title="Tea")
    runs = {"slow": {"seconds": 2.0}, "quick": {}, "stuck": {"status": "feasible", "gap": 0.02}}
    results = {name: samples.design(samples.scattered(4), method=name, **own) for name, own in runs.items()}
    lead = comparison_lead(study, Comparison(results, False))
    assert lead.subject == "Tea · model scd · 3 customers, 3 sites"
    assert lead.findings == [
        "quick proved the optimum of 1,234.5 fastest, in 0.5 s.",
        "Also proved by slow in 2 s.",
        "Without a proof: stuck (gap 2%).",
    ]
    gaps = {"socp": 0.1, "polymatroid": 0.0, "lagrangian": 1e-12}
    bounds = tuple(Bound(name, 100 * (1 - gap), gap, 1, True) for name, gap in gaps.items())
    assert bounds_lead(study, Bounds("scd", 100, 100, bounds, "completed", 3, ())).findings == [
        "Tightest: Polymatroid and Lagrangian, with a gap of < 0.0001% to the optimum, 100.",
        "Weakest: SOCP, with a gap of 10%.",
    ]
