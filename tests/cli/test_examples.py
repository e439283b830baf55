import json


def test_the_written_example_solves(cli, tmp_path):
    code, out, _ = cli("examples", tmp_path / "new" / "folder")
    study = tmp_path / "new" / "folder" / "us-cities.toml"
    assert code == 0
    assert str(study) in out.splitlines()
    assert json.loads(cli("solve", study, "--json", "--time-limit", 120).out)["status"] == "optimal"


def test_missing_files_return_but_a_changed_one_is_never_overwritten(cli, tmp_path):
    cli("examples", tmp_path)
    (tmp_path / "us-cities.csv").unlink()
    assert cli("examples", tmp_path).code == 0
    assert (tmp_path / "us-cities.csv").exists()
    (tmp_path / "us-cities.toml").write_text("mine")
    code, _, err = cli("examples", tmp_path)
    assert (code, (tmp_path / "us-cities.toml").read_text()) == (2, "mine")
    assert "us-cities.toml" in err


def test_a_file_is_no_folder(cli, tmp_path):
    (tmp_path / "file").touch()
    code, _, err = cli("examples", tmp_path / "file")
    assert code == 2
    assert "choose another folder" in err


def test_the_planning_example_keeps_its_limits_and_rules(cli, tmp_path):
    cli("examples", tmp_path)
    result = json.loads(cli("solve", tmp_path / "us-planning.toml", "--json", "--time-limit", 120).out)
    assert result["status"] == "optimal"
    assert {site["option"] for site in result["policies"]} == {"small", "large"}
    near = sum(row["demand"] for row in result["assignments"] if row["distance"] <= 300)
    assert near >= 0.9 * sum(row["demand"] for row in result["assignments"])
    assert sum(site["demand"] for site in result["policies"] if site["supplier"] == "Plant") <= 30_000
