import pytest

from conicloc import InputError
from conicloc.bench.grid import read_grid
from conicloc.bench.jobs import Case, Job
from conicloc.bench.outcomes import outcome_of
from conicloc.bench.paper_table import as_latex, paper_table
from conicloc.output.files.latex import escaped
from tests.manual import ROOT


def outcome(beta, method, **cells):
    case = Case("daskin", ROOT, {"size": 88, "transport_weight": beta}, None, generated=True)
    row = {"status": "feasible", "seconds": "1.5"} | {name: str(value) for name, value in cells.items()}
    return outcome_of(Job(case, "scd", "", method, {"method": method}), row)


def test_the_table_shows_what_varies_and_measures_root_gaps_from_the_best_design():
    roots = {"statistic_lagrangian_bound": 95, "statistic_root_bound": 90}
    rows = paper_table(
        [
            outcome(0.001, "lagrangian", objective=110, bound=99, final_gap=0.1, **roots),
            outcome(0.001, "cuts", objective=100, bound=100, final_gap=0, statistic_nodes=1200, **roots),
            outcome(0.002, "my_file:f", objective=200, bound=150, final_gap=0.25),
        ]
    )
    assert as_latex(rows).splitlines()[2:9] == [
        r"$\beta$ & Method & Status & Objective & Root bound & Root gap & Bound & Gap & Nodes & Seconds \\",
        r"\hline",
        r"0.001 & lagrangian & feasible & 110 & 95 & 5\% & 99 & 10\% & 0 & 1.5 \\",
        r" & cuts & feasible & 100 & 90 & 10\% & 100 & 0\% & 1,200 & 1.5 \\",
        r"\hline",
        r"0.002 & my\_file:f & feasible & 200 & -- & -- & 150{*} & 25\% & -- & 1.5 \\",
        r"\hline",
    ]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (r"\input{x}", r"\textbackslash{}input\{x\}"),
        ("R&D_#1 50% $", r"R\&D\_\#1 50\% \$"),
        ("^^5c~", r"\textasciicircum{}\textasciicircum{}5c\textasciitilde{}"),
        ("[2cm] a---b !`", "{[}2cm] a-{}-{}-b !{}`"),
    ],
)
def test_text_stays_text(text, expected):
    assert escaped(text) == expected


def test_the_example_grid_asks_for_its_data():
    with pytest.raises(InputError, match="add --data FOLDER"):
        read_grid(ROOT / "examples" / "daskin-grid.toml")


def test_the_example_grid_has_the_fifteen_instances(outside_data):
    grid = read_grid(ROOT / "examples" / "daskin-grid.toml", data=outside_data / "daskin")
    assert len({str(job.case) for job in grid.jobs}) == 15
    assert [job.options.get("pure") for job in grid.jobs[:4]] == [None, True, True, True]
