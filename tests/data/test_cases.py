"""The named cases of a study."""

import pandas as pd
import pytest

from conicloc import InputError, Study, read_study
from tests.data.test_freight import DEPOTS, SHOPS, copies
from tests.reading.samples import read_tables

CASES = [
    {"name": "today", "open": ["S", "T"]},
    {"name": "boom", "demand_scale": 1.5, "max_distance": None, "closed": ["T"], "model": "ufl"},
]
SHEET = {
    "Case": ["today", "boom"],
    "Demand scale": [None, 1.5],
    "max_distance": [None, "none"],
    "Open": ["S; T", None],
    "closed": [None, "T"],
    "model": [None, "UFL"],
    "Comment": ["as it is", None],
}


def check(study):
    assert [case.plain() for case in study.cases] == CASES
    today, boom = study.case(0), study.case(study.cases[1])
    assert (today.sites.status.tolist(), today.parameters.max_sites, today.cases) == ([1, 1], None, ())
    assert (boom.sites.status.tolist(), boom.parameters.max_sites, boom.model) == ([0, -1], 1, "ufl")
    assert (boom.customers.demand.tolist(), boom.parameters.max_distance) == ([6, 9], None)


@pytest.mark.parametrize("cases", [CASES, pd.DataFrame(SHEET)])
def test_cases_survive_every_copy(cases, tmp_path):
    for study in copies(Study(SHOPS, DEPOTS, cases=cases, max_sites=1, max_distance=20), tmp_path):
        check(study)


def test_cases_come_from_a_sheet_or_a_file(tmp_path):
    with pd.ExcelWriter(tmp_path / "plan.xlsx") as book:
        for name, rows in {"customers": SHOPS, "sites": DEPOTS, "Cases": SHEET}.items():
            pd.DataFrame(rows).to_excel(book, sheet_name=name, index=False)
    pd.DataFrame(SHEET).to_csv(tmp_path / "cases.csv", index=False)
    for flags in ({}, {"cases": tmp_path / "cases.csv"}):
        check(read_study(tmp_path / "plan.xlsx", max_sites=1, max_distance=20, **flags))


def test_a_file_of_cases_has_one_decimal_mark(tmp_path):
    cases = "name;demand_scale;fixed_cost;Remarks\nboom;1,5;12.500;a guess\n"
    study = read_tables(tmp_path, "id,x,y,demand\na,0,0,1\n", cases=cases)
    assert study.cases[0].parameters == {"demand_scale": 1.5, "fixed_cost": 12_500}


@pytest.mark.parametrize(
    ("case", "message"),
    [
        ({}, "row 2: the case has no name"),
        ({"name": "a"}, r"row 2 \(a\): an earlier case has that name"),
        ({"name": "b", "demand_scal": 2}, 'did you mean "demand_scale"'),
        ({"name": "b", "parameters": {"lead_time": -1}}, r"row 2 \(b\): lead_time is -1"),
        ({"name": "b", "open": ["U"]}, 'open names "U", and there is no such site'),
        ({"name": "b", "open": []}, "open is empty"),
        ({"name": "b", "open": "S", "closed": "S"}, "both open and closed"),
        ({"name": "b", "period": "week"}, "no case can change"),
    ],
)
def test_a_bad_case_is_refused_with_its_row(case, message):
    with pytest.raises(InputError, match=message):
        Study(SHOPS, DEPOTS, cases=[{"name": "a"}, case])


@pytest.mark.parametrize("corner", ["Parameter", "Case", ""])
def test_a_table_may_have_a_column_for_each_case(corner, tmp_path):
    across = pd.DataFrame(SHEET).set_index("Case").T.rename_axis(corner).reset_index()
    across.to_csv(tmp_path / "cases.csv", index=False)
    with pd.ExcelWriter(tmp_path / "plan.xlsx") as book:
        for name, rows in {"customers": SHOPS, "sites": DEPOTS, "Cases": across}.items():
            pd.DataFrame(rows).to_excel(book, sheet_name=name, index=False)
    for flags in ({}, {"cases": tmp_path / "cases.csv"}):
        check(read_study(tmp_path / "plan.xlsx", max_sites=1, max_distance=20, **flags))


def test_shares_may_be_percentages_under_any_spelling_of_their_header(tmp_path):
    cases = "Scenario,Demand scale,Service Level\nboom,1.2,95%\n"
    study = read_tables(tmp_path, "id,x,y,demand\na,0,0,1\n", cases=cases)
    assert study.cases[0].plain() == {"name": "boom", "demand_scale": 1.2, "service_level": 0.95}


@pytest.mark.parametrize("sheet", ["cases", "parameters"])
def test_a_cell_shown_as_a_percentage_is_a_share_and_no_cost(sheet, tmp_path):
    def read(name):
        rows = {"name": ["a"], name: [0.9]} if sheet == "cases" else {"parameter": [name], "value": [0.9]}
        with pd.ExcelWriter(tmp_path / "plan.xlsx", engine="openpyxl") as book:
            pd.DataFrame(SHOPS).to_excel(book, sheet_name="customers", index=False)
            pd.DataFrame(rows).to_excel(book, sheet_name=sheet, index=False)
            book.sheets[sheet]["B2"].number_format = "0%"
        study = read_study(tmp_path / "plan.xlsx")
        return study.case(0) if sheet == "cases" else study

    assert read("service_level").parameters.service_level == 0.9
    with pytest.raises(
        InputError, match=rf'sheet {sheet}, row 2.* is "90%"; give an amount, not a percentage'
    ):
        read("holding_cost")
