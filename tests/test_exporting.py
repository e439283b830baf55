from pathlib import Path

import cvxpy as cp
import numpy as np
import pyscipopt
import pytest

from conicloc import InputError, Study, export, formulate, write_study
from conicloc.cuts.formats.export import write_problem
from tests import enumeration, random_studies
from tests.cuts.programs import general_optimum, general_problem

every_format = pytest.mark.parametrize("suffix", [".lp", ".mps", ".cbf"])


def read_cbf(path):
    """A cvxpy problem, from the parts of the format that a second-order cone program needs."""
    text = "\n".join(line for line in path.read_text().splitlines() if not line.startswith("#"))
    blocks = {}
    for block in text.strip().split("\n\n"):
        keyword, *lines = block.splitlines()
        blocks[keyword] = [line.split() for line in lines]
    assert next(iter(blocks.items())) == ("VER", [["3"]])
    (width, _), domain = blocks["VAR"]
    assert domain == ["F", width]

    def array(keyword, *shape):
        (count,), *lines = blocks.get(keyword, [["0"]])
        assert int(count) == len(lines)
        values = np.zeros(shape)
        for line in lines:
            values[tuple(map(int, line[: len(shape)]))] = 1 if keyword == "INT" else float(line[-1])
        return values

    (height, count), *cones = blocks["CON"]
    height, width = int(height), int(width)
    x = cp.hstack([cp.Variable(integer=bool(flag)) for flag in array("INT", width)])
    rows, constraints, first = array("ACOORD", height, width) @ x + array("BCOORD", height), [], 0
    for kind, size in cones:
        part, first = rows[first : first + int(size)], first + int(size)
        constraints.append(
            cp.SOC(part[0], part[1:]) if kind == "Q" else {"L=": part == 0, "L+": part >= 0}[kind]
        )
    assert (first, len(cones)) == (height, int(count))
    sense = {"MIN": cp.Minimize, "MAX": cp.Maximize}[blocks["OBJSENSE"][0][0]]
    return cp.Problem(sense(array("OBJACOORD", width) @ x + float(blocks["OBJBCOORD"][0][0])), constraints)


def read_by_scip(path):
    model = pyscipopt.Model()
    model.hideOutput()
    model.readProblem(str(path))
    model.setParams({"limits/time": 60, "limits/gap": 1e-6})
    model.optimize()
    return model


def optimum_of(path):
    if path.suffix == ".cbf":
        return read_cbf(path).solve(solver="SCIP", scip_params={"limits/time": 60})
    return read_by_scip(path).getObjVal()


def towns(ids=("Reno", "Boise")):
    return Study({"id": list(ids), "x": [0, 30], "y": [0, 40], "demand": [4, 9]}, fixed_cost=10, order_cost=2)


@every_format
@pytest.mark.parametrize("kind", ["scd", "cscd", "rjil", "correlated"])
def test_a_file_has_the_studys_optimum(kind, suffix, tmp_path):
    document, path = random_studies.MAKERS[kind](1, plain=True), tmp_path / f"study{suffix}"
    export(random_studies.as_study(document), path)
    assert optimum_of(path) == pytest.approx(enumeration.optimum(document), rel=1e-5)


@every_format
@pytest.mark.parametrize("seed", [0, 1, 2, 3])
def test_sense_constant_bounds_and_general_cones_are_kept(seed, suffix, tmp_path):
    write_problem(general_problem(seed)[0], tmp_path / f"general{suffix}", {})
    assert optimum_of(tmp_path / f"general{suffix}") == pytest.approx(general_optimum(seed), abs=1e-4)


@every_format
def test_free_integers_and_idle_rows_are_kept(suffix, tmp_path):
    k, path = cp.Variable(2, integer=True, name="2 free"), tmp_path / f"k{suffix}"
    write_problem(
        cp.Problem(cp.Maximize(k[0] - k[1] + 0.5), [k[0] <= 7.5, k[1] >= -3, 0 * k <= 1, k <= np.inf]),
        path,
        {},
    )
    assert optimum_of(path) == 10.5


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
def test_variables_are_named_by_ids(suffix, tmp_path):
    export(towns(), tmp_path / f"a{suffix}")
    model = read_by_scip(tmp_path / f"a{suffix}")
    assert {"open(Reno)", "assign(Reno,Boise)"} <= {variable.name for variable in model.getVars()}


@every_format
@pytest.mark.parametrize("ids", [("a b", "a:b"), ("東京", "大阪"), ("x" * 300 + "1", "x" * 300 + "2")])
def test_awkward_ids_stay_apart(ids, suffix, tmp_path):
    export(towns(), tmp_path / f"plain{suffix}")
    export(towns(ids), tmp_path / f"odd{suffix}")
    assert optimum_of(tmp_path / f"odd{suffix}") == pytest.approx(optimum_of(tmp_path / f"plain{suffix}"))


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
def test_no_number_is_taken_for_infinite(suffix, tmp_path):
    y, path = cp.Variable(3, boolean=True, name="y"), tmp_path / f"a{suffix}"
    cost, rules = np.array([4, 1e25, 3]) @ y, [cp.sum(y) >= 1, np.array([1, 1, 1e30]) @ y <= 2]
    with pytest.warns(UserWarning, match=r"y\(1\)"):
        write_problem(cp.Problem(cp.Minimize(cost), rules), path, {})
    assert optimum_of(path) == 4
    with pytest.raises(InputError, match=r"1e\+22.*export to \.cbf"):
        write_problem(cp.Problem(cp.Minimize(cost + 1e22)), path, {})


def test_a_users_constraint_is_exported(tmp_path):
    program = formulate(towns())
    export(program.constrain(program.select("open", site="Reno") == 0), tmp_path / "a.lp")
    model = read_by_scip(tmp_path / "a.lp")
    assert {x.name: model.getVal(x) for x in model.getVars()}["assign(Reno,Boise)"] == pytest.approx(1)


@pytest.mark.parametrize(("name", "message"), [("a.txt", "end it with one of"), ("no/a.lp", "cannot write")])
def test_a_bad_path_is_refused(name, message, tmp_path):
    with pytest.raises(InputError, match=message):
        export(towns(), tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_the_command(cli, tmp_path):
    study, path = tmp_path / "towns.json", tmp_path / "towns.mps"
    write_study(towns(), study)
    code, out, _ = cli("export", study, path, "--model", "ufl")
    assert (code, Path(out.strip()).name) == (0, "towns.mps")
    assert optimum_of(path) == pytest.approx(20)
    assert cli("export", study, study).code == 2
