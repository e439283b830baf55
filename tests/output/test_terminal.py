import io
import sys

from conicloc.output.terminal import MOST_SITES, say, show_result, show_table
from tests.output import samples


def lines(capsys):
    return [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]


def test_a_result_shows_its_figures_design_and_parameters(capsys):
    names = ["Reno", "Waco", "Erie"]
    show_result(samples.design([(0, 0), (9, 0), (8, 0)], 2, names=names, notes=["scd does not use: p"]))
    shown = lines(capsys)
    assert shown[0] == "optimal scd by auto: proved within the gap"
    assert {"Objective 1,234.5", "Gap 0%", "Fixed 1,000.0 81.0", "p1 Waco 2 50 20 60 10"} <= set(shown)
    assert "order_cost = 10 lead_time = 1 *" in shown
    assert shown[-1] == "scd does not use: p"


def test_a_planners_result_shows_the_decision_rules_and_suppliers(capsys):
    show_result(samples.planned())
    assert {
        "Leeds: Close Taunton, to save £1,234 a year",
        "Name Rule Value Limit Slack Binding Estimated price",
        "Leeds service 80% 80% 0 points yes £1.20 a year per point of share",
        "p1 Luton 2 45 Leeds Leeds",
        "p3 Perth 10 34.5",
        "p2 Taunton p2 Taunton p1 Luton",
    } <= set(lines(capsys))


def test_backups_are_shown_by_name(capsys):
    tables = {"backups": [{"customer": "p0", "level_1": "p0", "level_2": "p1"}]}
    show_result(samples.design([(0, 0), (9, 0)], 2, names=["Reno", "Waco"], tables=tables))
    assert "p0 Reno p0 Reno p1 Waco" in lines(capsys)


def test_the_violations_of_a_given_design_come_first_and_unfolded(capsys):
    cause = "a violation can be a long sentence, " * 3 + "and this is one"
    fields = {"method": "evaluate", "status": "infeasible", "tables": {"violations": [{"violation": cause}]}}
    show_result(samples.design(samples.scattered(4), **fields))
    shown = lines(capsys)
    assert shown[0].endswith("this design breaks constraints")
    assert shown.index(cause) < shown.index("Costs")


def test_columns_have_the_digits_that_they_need(capsys):
    rows = [
        {"bound": 614.9112345, "gap": 1e-13, "seconds": 0.24502, "demand": 12345.678},
        {"bound": 614.9, "gap": 0.0125, "seconds": None, "demand": 0.00012},
    ]
    show_table("runs", rows)
    assert lines(capsys)[-2:] == ["614.91123 < 0.0001% 0.245 12,345.68", "614.90000 1.25% – 0.00012"]


def test_gaps_that_differ_by_rounding_read_the_same(capsys):
    show_table("runs", [{"gap": 0.0}, {"gap": 1e-12}])
    assert lines(capsys)[-2:] == ["< 0.0001%"] * 2


def test_a_maximum_has_an_upper_bound_and_a_limit_is_named(capsys):
    fields = {"sense": "maximize", "status": "feasible", "stop_reason": "time_limit"}
    show_result(samples.design(samples.scattered(4), **fields))
    shown = lines(capsys)
    assert shown[0].endswith("not proved optimal; stopped at the time limit")
    assert "Upper bound 1,234.5" in shown


def test_a_run_without_a_design_shows_the_cause_and_no_sites(capsys):
    show_result(samples.infeasible())
    out = capsys.readouterr().out
    assert "too little room" in out
    assert "Open sites" not in out
    assert "Objective" not in out


def test_markup_and_escape_codes_stay_text(capsys):
    show_result(samples.awkward())
    show_table("[bold]title", [{"[red]": text} for text in samples.AWKWARD])
    say("[red]x\x1b[2J", error=True)
    out, err = capsys.readouterr()
    assert "[red]a[/blue] :smile:" in out
    assert "[bold]title" in out
    assert not set(out) & set("\x1b\x00\x07")
    assert err == "[red]x\\x1b[2J\n"


def test_a_long_table_is_cut_with_a_hint(capsys):
    show_result(samples.design(samples.scattered(60), MOST_SITES + 7))
    assert "and 7 more rows; --out DIR or --json gives them all" in lines(capsys)


def test_a_narrow_terminal_loses_no_digit(capsys, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", "40")
    monkeypatch.setenv("TERM", "xterm")
    show_table("wide", [{"id": "a"} | {f"column_{k}": 1_000_000 + k for k in range(9)}])
    out = capsys.readouterr().out
    assert all(f"1,000,00{k}" in out for k in range(9))
    assert out.count(" a ") == 3


def test_an_ascii_stream_gets_escapes_and_no_exception(monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO(), encoding="ascii")
    monkeypatch.setattr(sys, "stdout", stream)
    show_result(samples.awkward())
    stream.flush()
    assert rb"Z\xfcrich" in stream.buffer.getvalue()
