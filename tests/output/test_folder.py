import csv
import json
import os
from hashlib import sha256

import openpyxl
import pytest

from conicloc import InputError, Result, alternatives, generators, simulate
from conicloc.output.files.folder import prepare, write_report, write_summary
from tests.output import samples

WITHOUT_DESIGN = {
    *("result.json", "result.xlsx", "result.sha256", "report.html"),
    *("summary.csv", "parameters.csv", "statistics.csv", "notes.csv"),
}


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def with_table():
    return samples.infeasible().model_copy(update={"tables": {"scenarios": [{"scenario": "low"}]}})


def test_a_report_has_every_form_and_the_next_run_clears_what_it_does_not_write(tmp_path):
    folder = tmp_path / "new" / "folder"
    result = samples.awkward()
    assert write_report(result, folder) == folder / "report.html"
    tables = {"open_sites", "assignments", "policies", "costs", "measures", "trace", "scenarios"}
    tables.add("service_distances")
    maps = {"sites.geojson", "customers.geojson", "lanes.geojson"}
    assert set(contents(folder)) == WITHOUT_DESIGN | maps | {f"{name}.csv" for name in tables}
    assert Result.load(folder / "result.json") == result
    assert tables < set(openpyxl.load_workbook(folder / "result.xlsx").sheetnames)
    with (folder / "policies.csv").open(encoding="utf-8-sig", newline="") as file:
        first = next(csv.DictReader(file))
    assert (first["site"], first["site_name"]) == ("'=1+1", samples.AWKWARD[-1])

    (folder / "mine.csv").write_text("mine")
    write_report(samples.infeasible(), folder)
    assert set(contents(folder)) == WITHOUT_DESIGN | {"mine.csv"}


def test_an_edited_or_foreign_file_in_the_way_is_kept_under_another_name(tmp_path, capsys):
    write_report(with_table(), tmp_path)
    (tmp_path / "scenarios.csv").write_text("edited")
    (tmp_path / "report.html").write_text("annotated")
    (tmp_path / "report.kept-1.html").write_text("older")
    (tmp_path / "assignments.csv").write_text("of a run that left no listing")
    write_report(samples.infeasible(), tmp_path)
    assert {name: text for name, text in contents(tmp_path).items() if name not in WITHOUT_DESIGN} == {
        "scenarios.kept-1.csv": b"edited",
        "report.kept-1.html": b"older",
        "report.kept-2.html": b"annotated",
        "assignments.kept-1.csv": b"of a run that left no listing",
    }
    assert "kept as report.kept-2.html" in capsys.readouterr().err


def test_a_table_named_like_a_file_of_the_user_takes_another_name(tmp_path):
    (tmp_path / "scenarios.csv").write_text("mine")
    for _ in range(2):
        write_report(with_table(), tmp_path)
    found = contents(tmp_path)
    assert set(found) == WITHOUT_DESIGN | {"scenarios.csv", "result-scenarios.csv"}
    assert found["scenarios.csv"] == b"mine"


def test_an_earlier_output_that_is_now_an_input_stays(tmp_path):
    write_report(with_table(), tmp_path)
    write_report(samples.infeasible(), tmp_path, [tmp_path / "scenarios.csv"])
    assert "scenarios.csv" in contents(tmp_path)


def test_a_listing_that_the_user_made_does_not_make_their_files_ours(tmp_path):
    (tmp_path / "mine.csv").write_bytes(b"mine")
    (tmp_path / "result.sha256").write_text(f"{sha256(b'mine').hexdigest()}  mine.csv\n")
    write_report(samples.infeasible(), tmp_path)
    assert set(contents(tmp_path)) == WITHOUT_DESIGN | {"mine.csv", "result.kept-1.sha256"}


def test_the_listing_reaches_nothing_outside_the_folder(tmp_path):
    folder = tmp_path / "out"
    write_report(samples.infeasible(), folder)
    (tmp_path / "notes.csv").write_bytes((folder / "notes.csv").read_bytes())
    listing = folder / "result.sha256"
    listing.write_text(listing.read_text().replace("notes.csv", "../notes.csv"))
    write_report(samples.infeasible(), folder)
    assert (tmp_path / "notes.csv").exists()


@pytest.mark.parametrize("name", ["result.json", "assignments.csv"])
def test_an_input_in_the_way_is_refused_before_anything_is_written(name, tmp_path):
    (tmp_path / name).write_text("mine")
    inputs = [tmp_path / ".." / tmp_path.name / name]
    with pytest.raises(InputError, match="is an input"):
        prepare(tmp_path, inputs)
    with pytest.raises(InputError, match="is an input"):
        write_report(samples.infeasible(), tmp_path, inputs)
    assert contents(tmp_path) == {name: b"mine"}


@pytest.mark.parametrize("place", ["file", "file/below", "x" * 300, "new/" + "x" * 300, "taken"], ids=len)
def test_a_place_that_cannot_take_the_files_is_refused(place, tmp_path):
    (tmp_path / "file").touch()
    (tmp_path / "taken" / "report.html").mkdir(parents=True)
    with pytest.raises(InputError, match="cannot write"):
        prepare(tmp_path / place)


@pytest.mark.skipif(os.name != "posix" or os.geteuid() == 0, reason="needs a user whom permissions bind")
def test_a_read_only_folder_is_refused(tmp_path):
    (tmp_path / "locked").mkdir(mode=0o500)
    with pytest.raises(InputError, match="Permission denied"):
        prepare(tmp_path / "locked")


def test_a_summary_has_names_of_its_own_to_keep_free(tmp_path):
    inputs = [tmp_path / "costs.csv", tmp_path / "bench.json"]
    for path in inputs:
        path.touch()
    prepare(tmp_path, inputs, "compare")
    with pytest.raises(InputError, match=r"bench\.json is an input"):
        prepare(tmp_path, inputs, "bench")


def test_preparing_leaves_nothing_behind(tmp_path):
    prepare(tmp_path / "a" / "b")
    assert contents(tmp_path) == {}


def test_a_summary_shares_a_folder_with_a_report(tmp_path):
    write_report(samples.infeasible(), tmp_path)
    before = contents(tmp_path)
    tables = {"Summary": [{"method": "<b>"}], "../runs": [{"n": 1}]}
    charts = {"profile": lambda ax: ax.plot([1, 2])}
    page = write_summary(tmp_path, "compare", "A & B", tables, charts, {"gap": float("nan")})
    after = contents(tmp_path)
    assert before.items() < after.items()
    added = {"compare.json", "compare.html", "compare.sha256", "compare-summary.csv", "_runs.csv"}
    assert after.keys() - before.keys() == added
    assert json.loads(after["compare.json"]) == {"gap": None}
    text = page.read_text(encoding="utf-8")
    assert all(part in text for part in ("A &amp; B", "&lt;b&gt;", "data:image/svg+xml"))


def test_what_has_no_report_is_refused(tmp_path):
    study = generators.random_places(4)
    for found in (alternatives(study, count=1), simulate(study, periods=50), study):
        with pytest.raises(InputError, match="give the result of a solve, or what cases returns"):
            write_report(found, tmp_path)
