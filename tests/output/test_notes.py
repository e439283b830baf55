import pytest

from conicloc.output.html.pages import report_page
from conicloc.output.summary.notes import Notes, without_folders
from conicloc.output.terminal import show_result
from tests.output import samples

ROUTINE = "/home/a b/orders.csv: demand is the mean, and variance the sample variance, of 52 weeks"


@pytest.mark.parametrize(
    ("note", "expected"),
    [
        ("/home/a b/orders.csv: in place of /tmp/my shops.xlsx.", "orders.csv: in place of my shops.xlsx."),
        (r"C:\Users\A B\orders.csv: x", "orders.csv: x"),
        (r"\\server\share\o.CSV, data/b.csv and ../../c.ods", "o.CSV, b.csv and c.ods"),
        ("/runs/x.csv.d/o.csv", "o.csv"),
    ],
)
def test_files_lose_their_folders(note, expected):
    assert without_folders(note) == expected


@pytest.mark.parametrize("note", ['"A/B" and/or C in o.csv', "km/h from 1/2/2020 in o.csv", "a / b of o.csv"])
def test_other_slashes_stay(note):
    assert without_folders(note) == note


def test_only_a_sure_reading_is_routine():
    sure = ["a.csv: 9 of 9 places are located by US.txt", 'a.csv: 3 of 9 rows are left out, by --where "a=b"']
    doubtful = ["a.csv: 8 of 9 places are located by US.txt", "a.csv: 3 of 9 rows are left out"]
    assert Notes.of(sure + doubtful) == ([], doubtful, sure)


def test_warnings_lead_and_routine_comes_last(capsys):
    notes = [ROUTINE, "three rows are left out", "warning: the customers move together"]
    result = samples.design(samples.scattered(5), notes=notes, trace=[], costs={})
    page = report_page(result)
    order = ["move together", 'class="figures"', "three rows", "<svg", "<h2>Parameters", "orders.csv: demand"]
    assert [page.index(words) for words in order] == sorted(map(page.index, order))
    assert "/home" not in page
    show_result(result)
    assert capsys.readouterr().out.splitlines()[2] == "Warning: the customers move together"
