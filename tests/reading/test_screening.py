"""Bad rows are reported together, with one way to leave them out."""

import pytest

from conicloc import InputError
from tests.reading.samples import distances_of, noted, read_tables

MIXED = "id,lat,lon,demand\nA,50,8,1\nB,51,9,\nC,n/a,9,2\nD,52,9,\n,53,9,3\nE,54,9,-1\nF,55,9,4\nTotal,,,9\n"


def refusal(folder, customers, **others):
    with pytest.raises(InputError) as error:
        read_tables(folder, customers, **others)
    return str(error.value)


def test_faults_of_every_kind_are_counted_in_one_message(tmp_path):
    message = refusal(tmp_path, MIXED)
    for part in (
        "row 3 (B): demand is empty",
        "(2 such rows: 3, 5)",
        '"n/a"',
        "id is empty",
        '"-1"',
        "totals",
    ):
        assert part in message
    assert message.endswith("leave all 6 rows out with --skip-rows 3,4,5,6,7,9")
    for rows in ([3, 4, 5, 6, 7, 9], "bad"):
        study = read_tables(tmp_path, MIXED, skip_rows=rows)
        assert (study.customers.ids, study.customers.demand.tolist()) == (("A", "F"), [1, 4])
    assert sum(notice.startswith("left out") for notice in study.notices) == 5


def test_many_bad_rows_make_a_short_message(tmp_path):
    table = "x,y,demand,note\n" + "0,0,,a\n" * 1685 + "1,1,5,b\n"
    message = refusal(tmp_path, table)
    assert message.endswith("all 1,685 rows out with --skip-rows bad")
    assert len(message) < len(str(tmp_path)) + 200
    assert read_tables(tmp_path, table, skip_rows="bad").customers.ids == ("1686",)


def test_one_flag_serves_every_table(tmp_path):
    tables = {
        "customers": "id,demand\na,1\nb,\n",
        "sites": "id,fixed_cost\ns,1\nt,tbd\n",
        "distances": "site,customer,km\ns,a,1\ns,b,2\nt,a,3\ns,a,1\n",
        "scenarios": "scenario,customer,demand\nlow,a,7\nlow,b,8\n",
    }
    study = read_tables(tmp_path, **tables, skip_rows="bad")
    assert (distances_of(study), study.scenarios.demand.tolist()) == ([[1]], [[7]])
    assert all(noted(study, "left out", f"{name}.csv") for name in tables)
    assert refusal(tmp_path, **tables, skip_rows=[3]).endswith("--skip-rows bad")


@pytest.mark.parametrize(
    "table",
    [
        "id,x,y,demand\na,0,0,\nb,1,1,\n",
        "id,lat,lon,demand\na,-74,41,1\nb,-118,34,1\n",
        "id,x,y,demand\na,0,0,$1\nb,1,1,€2\n",
        "id,x,y,demand\na,0,0,1\na,1,1,2\n",
    ],
)
def test_good_rows_and_whole_tables_are_never_left_out(tmp_path, table):
    message = refusal(tmp_path, table)
    assert "--skip-rows" not in message
    assert "remove" not in message
    assert refusal(tmp_path, table, skip_rows="bad") == message


def test_the_lines_of_an_order_history_are_screened_too(tmp_path):
    lines = "2024-01-01,A,0,0,4\n2024-01-01,,1,1,9\n" + "2024-01-02,A,0,0,n/a\n" * 2 + "2024-01-02,A,0,0,2\n"
    table = "date,Customer Code,x,y,quantity\n" + lines
    assert refusal(tmp_path, table, period="day").endswith("--skip-rows 3,4,5")
    assert read_tables(tmp_path, table, period="day", skip_rows="bad").customers.demand.tolist() == [3]
