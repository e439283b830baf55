"""Results on the terminal. Everything is printed as `Text`, so nothing of the user's is read as markup."""

import sys
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from conicloc.common.text import NOTHING, label, printable, shown
from conicloc.output.summary import headline
from conicloc.output.summary.assumptions import all_notes, used_parameters
from conicloc.output.summary.columns import Column, columns, side_by_side
from conicloc.output.summary.notes import Notes
from conicloc.output.summary.places import has_design, site_rows
from conicloc.output.summary.tables import Section, cost_rows, sections
from conicloc.output.summary.units import Units
from conicloc.result import Result, Row

MOST_SITES = 40
MOST_ROWS = 12
_WIDEST_TEXT = 40
_INDENT = _GAP = 2
_PAGE = 110
_COLOURS = {"optimal": "green", "feasible": "yellow", "infeasible": "red", "unknown": "red"}


def say(text: str, error: bool = False) -> None:
    """Print a message as it is, unwrapped; with `error`, to standard error."""
    console = _console(error)
    console.print(_text(console, printable(text, keep="\n")), soft_wrap=True)


def show_table(title: str, rows: Sequence[Row], limit: int | None = None, aligned: bool = True) -> None:
    """Print rows under a title. Columns that do not fit side by side continue below."""
    console = _console()
    _heading(console, title)
    if not any(rows):
        console.print(" " * _INDENT + "none", style="dim")
        return
    # An escape is wider than its letter, so it has to come before the widths are measured.
    escaped = partial(_encodable, console)
    room = min(console.width, _PAGE) - _INDENT
    every = [
        replace(column, heading=escaped(column.heading), cells=list(map(escaped, column.cells)))
        for column in columns(rows[:limit], aligned)
    ]
    tight = sum(_width(column, False) + _GAP for column in every) - _GAP > room
    groups = side_by_side(every, lambda column: _width(column, True) + _GAP, console.width - _INDENT + _GAP)
    for number, group in enumerate(groups):
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
        table.border_style = table.header_style = "dim"
        for column in group:
            table.add_column(
                Text(column.heading),
                justify="right" if column.numeric else "left",
                width=_width(column, tight) if len(every) > 1 else None,
                overflow="fold",
            )
        for cells in zip(*(column.cells for column in group), strict=True):
            table.add_row(*map(Text, cells))
        console.print(Padding(table, (min(number, 1), 0, 0, _INDENT), expand=False))
    if limit is not None and len(rows) > limit:
        hint = f"and {len(rows) - limit:,} more rows; --out DIR or --json gives them all"
        console.print(" " * _INDENT + hint, style="dim")


def show_result(result: Result) -> None:
    """Print the status, the decision, the design, the parameters and the notes."""
    console = _console()
    tables = sections(result)
    units = Units.of(result)
    ranked = Notes.of(all_notes(result))
    notes = [*ranked.routine, *ranked.important]
    console.print(
        _text(console, result.status, f"bold {_COLOURS[result.status]}")
        + _text(console, printable(f"  {result.model} by {result.method}: {headline.verdict(result)}")),
        end="\n\n",
    )
    for warning in ranked.warnings:
        console.print(_text(console, f"Warning: {printable(warning)}\n", "bold yellow"), soft_wrap=True)
    _pairs(console, headline.search_figures(result))
    if figures := headline.key_figures(result):
        _heading(console, ": ".join(filter(None, [headline.title(result), headline.decision(result)])))
        values = {name: f"{value} ({more})" if more else value for name, value, more in figures}
        _pairs(console, headline.named_places(result) | values)
    if not has_design(result):
        # The cause is all there is to say, so it comes first.
        _notes(console, notes)
    for name in ("violations", "baseline_violations"):
        if name in tables:
            show_section(tables.pop(name), units)
    if costs := cost_rows(result):
        title = "Costs" if result.sense == "minimize" else "Parts of the objective"
        show_section(Section(title, costs), units)
    if result.open_sites:
        show_table(f"Open sites ({len(result.open_sites):,})", site_rows(result), MOST_SITES)
    for name, section in tables.items():
        show_section(section, units, MOST_SITES if name in ("rules", "baseline_sites") else MOST_ROWS)
    if measures := headline.other_measures(result):
        _heading(console, "Measures")
        _pairs(console, {label(name): value for name, value in measures.items()})
    if parameters := used_parameters(result):
        _heading(console, "Parameters (* default)" if parameters.keys() & result.defaults else "Parameters")
        _parameters(console, parameters, result.defaults)
    if has_design(result):
        _notes(console, notes)


def show_section(section: Section, units: Units, limit: int = MOST_SITES) -> None:
    """Print a table and its remark. Where all its amounts share a unit, the title names that."""
    console = _console()
    units = units.within(section.rows[0] if section.rows else ())
    amounts = [
        column for column in columns(section.rows[:limit])[1:] if column.numeric and column.name != "percent"
    ]
    found = {units.of_column(column.name) for column in amounts}
    shared = found.pop() if len(found) == 1 else ""
    show_table(
        f"{section.title} ({shared})" if shared else section.title, section.rows, limit, section.aligned
    )
    for line in textwrap.wrap(section.remark, min(console.width, _PAGE) - _INDENT):
        console.print(_text(console, " " * _INDENT + line, "dim"))


def _console(error: bool = False) -> Console:
    """A new one each time, as the streams may have been redirected. A file or pipe has room for any table."""
    stream = sys.stderr if error else sys.stdout
    width = None if stream.isatty() else 400
    return Console(file=stream, width=width, highlight=False, force_jupyter=False)


def _encodable(console: Console, text: str) -> str:
    """With escapes for what the console's encoding cannot carry."""
    if console.encoding.startswith("utf"):
        return text
    return text.replace(NOTHING, "-").encode(console.encoding, "backslashreplace").decode(console.encoding)


def _text(console: Console, text: str, style: str = "") -> Text:
    return Text(_encodable(console, text), style)


def _heading(console: Console, title: str) -> None:
    console.print(_text(console, f"\n{printable(title)}", "bold"))


def _pairs(console: Console, pairs: Mapping[str, str]) -> None:
    width = max(map(cell_len, pairs))
    for name, value in pairs.items():
        start = _text(console, f"{'':{_INDENT}}{name:{width}}  ")
        console.print(start + _text(console, value, "bold"), soft_wrap=True)


def _notes(console: Console, notes: Sequence[str]) -> None:
    if notes:
        _heading(console, "Notes")
    for note in notes:
        console.print(_text(console, " " * _INDENT + printable(note), "yellow"), soft_wrap=True)


def _parameters(console: Console, values: Mapping[str, object], defaults: Sequence[str]) -> None:
    """In as many columns as fit, read downwards."""
    entries = []
    for name, value in values.items():
        setting = f"{printable(name)} = {shown(value)}"
        entries.append(_text(console, f"{setting} *", "dim") if name in defaults else _text(console, setting))
    width = max(entry.cell_len for entry in entries) + 3
    lines = -(-len(entries) // max((min(console.width, _PAGE) - _INDENT) // width, 1))
    for line in range(lines):
        row = entries[line::lines]
        for entry in row[:-1]:
            entry.align("left", width)
        console.print(Text.assemble(" " * _INDENT, *row), soft_wrap=True)


def _width(column: Column, tight: bool) -> int:
    """Where room is tight a heading wraps between words. Long text folds; a number is never broken."""
    heading = column.heading.split() if tight else [column.heading]
    return max(min(max(map(cell_len, column.cells)), _WIDEST_TEXT), *map(cell_len, heading), 1)
