import gzip
import random
import re
import tracemalloc

import cvxpy as cp
import numpy as np
import pytest

import conicloc
from conicloc import InputError
from conicloc.cuts.formats import cbf
from conicloc.cuts.formats.export import write_problem
from tests.cuts.programs import Knapsack, solve

# Maximise 3·x0 + 2·x1 − x2 − x3 + 10 over integers x0, x1 in [0, 2], with x2 ≥ ‖(x0, x1)‖,
# 2·x3·(1/2) ≥ x1² and x0 + x1 ≤ 3.
TEXT = """\
# A comment, by Atamtürk
VER
3

OBJSENSE
MAX

VAR
4 2
L+ 2
F 2

INT
2
0
1

CON
9 3
Q 3
QR 3
L- 3

OBJACOORD
4
0 3
1 2
2 -1
3 -1.0e0

OBJBCOORD
10

ACOORD
9
0 2 1
1 0 1
2 1 1
3 3 1
5 1 1
6 0 1
6 1 1
7 0 1
8 1 1

BCOORD
4
4 0.5
6 -3
7 -2
8 -2
"""
BEST = max(3 * a + 2 * b - np.hypot(a, b) - b * b + 10 for a in range(3) for b in range(3) if a + b <= 3)


@pytest.fixture
def saved(tmp_path):
    def save(content=TEXT, name="program.cbf"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


@pytest.mark.parametrize(
    "content",
    [
        TEXT.replace("\n", "\r"),
        TEXT,
        gzip.compress(TEXT.encode()),
        "\ufeff" + TEXT.replace("\n", " \r\n").replace("0 3", "0\t+3."),
    ],
    ids=["mac", "plain", "gzip", "windows"],
)
def test_a_file_becomes_a_problem_with_its_variables_in_order(saved, content):
    problem = conicloc.read_cbf(saved(content))
    assert solve(problem).objective == pytest.approx(BEST, rel=1e-6)
    assert problem.var_dict["x"].value == pytest.approx([2, 1, 5**0.5, 1], abs=1e-5)


def test_variables_may_lie_in_cones(saved):
    text = "VER\n1\nOBJSENSE\nMIN\nVAR\n9 5\nQ 2\nQR 3\nL- 1\nL= 1\nQR 2\nCON\n4 2\nL= 3\nF 1\n"
    text += "OBJACOORD\n6\n0 1\n2 1\n5 -1\n6 1\n7 1\n8 1\nACOORD\n4\n0 1 1\n1 3 1\n2 4 1\n3 0 1\n"
    text += "BCOORD\n3\n0 3\n1 -2\n2 -4"
    problem = conicloc.read_cbf(saved(text))
    assert problem.solve(solver=cp.CLARABEL) == pytest.approx(3 + 16 / 4, rel=1e-6)


def test_of_a_sequence_the_first_program_is_read(tmp_path):
    lines = [
        "VER",
        "1",
        "OBJSENSE",
        "MAX",
        "VAR",
        "1 1",
        "L- 1",
        "OBJBCOORD",
        "3",
        "CHANGE",
        "OBJBCOORD",
        "4",
    ]
    (tmp_path / "two.cbf").write_text("\n".join(lines))
    with pytest.warns(UserWarning, match="line 10: CHANGE"):
        problem = conicloc.read_cbf(tmp_path / "two.cbf")
    assert solve(problem).objective == 3


def test_what_is_exported_is_read_back(tmp_path):
    knapsack = Knapsack(1)
    write_problem(knapsack.problem, tmp_path / "k.cbf", {})
    assert solve(conicloc.read_cbf(tmp_path / "k.cbf")).objective == pytest.approx(knapsack.optimum())


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("QR 3", "EXP 3", 21, 'the cone is "EXP"'),
        ("QR 3", "@0:POW 3", 21, "only linear and second-order"),
        ("\nINT", "\nPSDVAR\n1\n2\nINT", 13, "semidefinite"),
        ("VER\n3", "VER\n9", 3, "version"),
        ("VER\n3", "", 4, "begins with VER"),
        ("MAX", "UP", 6, "MIN or MAX"),
        ("4 2\n", "5 2\n", 9, "5 variables are declared, but their cones hold 4"),
        ("4 2\nL+ 2\nF 2", "900000000000 2\nL+ 2\nF 899999999998", 9, "900,000,000,000 variables"),
        ("ACOORD\n9", "ACOORD\n900000000000", 46, "the count in line 35"),
        ("ACOORD\n9", "ACOORD\n8", 44, "the count of ACOORD"),
        ("9 3\nQ", "9 900000000000\nQ", 24, "the count in line 19"),
        ("BCOORD\n4", "BCOORD\n5", 51, "ends before"),
        ("8 1 1", "8 4 1", 44, "there are 4 variables"),
        ("8 1 1", "-8 1 1", 44, "whole number"),
        ("8 1 1", "7 0 2", 44, "repeats line 43"),
        ("8 1 1", "8 1 nan", 44, "finite"),
        ("8 1 1", "8 1 1_0", 44, "finite"),
        ("8 1 1", "8 1 \x1b[2J", 44, r"\x1b"),
        ("OBJBCOORD\n10", "OBJSENSE\nMIN", 31, "repeats line 5"),
        ("QR 3\nL- 3", "QR 1\nL- 5", 21, "at least 2"),
        ("# A", "#" * 70_000, 1, "too long"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_fault_is_refused_by_its_line_in_little_memory(saved, old, new, line, cause):
    path = saved(TEXT.replace(old, new, 1))
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=f"program.cbf, line {line}: .*{re.escape(cause)}"):
            cbf.parse_cbf(path)
        assert tracemalloc.get_traced_memory()[1] < 2**20
    finally:
        tracemalloc.stop()


def test_the_limit_counts_the_unpacked_text(saved, monkeypatch):
    monkeypatch.setattr(cbf, "MAX_BYTES", 10_000)
    with pytest.raises(InputError, match="passes the limit"):
        cbf.parse_cbf(saved(gzip.compress(TEXT.encode() + b"\n" * 10**6)))


def test_a_missing_file_and_a_folder_are_named(tmp_path):
    for path in (tmp_path / "none.cbf", tmp_path):
        with pytest.raises(InputError, match="cannot read"):
            conicloc.read_cbf(path)


def damaged(rng):
    lines = TEXT.encode().split(b"\n")
    words = [*TEXT.encode().split(), b"-1", b"1e999", b"9" * 30, b"9" * 12, b"\xff", b"\0", b"L=", b"", b"0"]
    for _ in range(rng.randint(1, 3)):
        i, kind = rng.randrange(len(lines)), rng.randrange(5)
        if kind == 0:
            del lines[i]
        elif kind == 1:
            lines.insert(i, rng.choice(lines))
        else:
            own = lines[i].split() or [b""]
            own[rng.randrange(len(own))] = rng.choice(words)
            lines[i] = b" ".join(own)
    data = bytearray(gzip.compress(b"\n".join(lines), mtime=0) if rng.random() < 0.2 else b"\n".join(lines))
    if rng.random() < 0.2:
        data[rng.randrange(len(data))] = rng.randrange(256)
    return bytes(data[: rng.randrange(len(data))] if rng.random() < 0.1 else data)


def test_damaged_files_are_read_or_refused_by_line(saved):
    rng, read = random.Random(0), 0
    for _ in range(1500):
        try:
            form, _ = cbf.parse_cbf(saved(damaged(rng)))
        except InputError as error:
            assert re.search(r", line \d+: .*; ", str(error)) and str(error).isprintable()
        else:
            read += 1
            assert np.isfinite([*form.cost, *form.rows.matrix.data, *form.cones.entries.constant]).all()
    assert 20 < read < 500
