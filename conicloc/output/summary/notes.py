"""A result's notes by urgency: warnings, notes that may change the decision, and records of routine."""

import re
from collections.abc import Iterable
from typing import Any, NamedTuple

WARNING = "warning: "
# Any other note is taken to matter.
_RECORDS = (
    "demand is the mean, and variance the sample variance",
    "the correlations are (shrunk by|those of the sample)",
    "the assignment is the best for these sites",
    "the demands give way to the sum of the commodities",
    ": join to .*, as (both tables|the one header|--join-on)",
    "rows are left out, by --where(?!.*no row has)",
    "that --where leaves out",
    ": empty cells are filled down",
    "lanes are mirrored",
    ": sheet of .*, as its name says so",
    "as they differ only in case, or in zeros",
    r": (?P<all>[\d,]+) of (?P=all) places are located by [^;]*$",
)
_ROUTINE = re.compile("|".join(_RECORDS))
_SUFFIX = r"\.(?:csv|tsv|txt|xls[xmb]?|ods|(?:geo)?json|toml|tntp|zip|gz|parquet)(?![\w/\\]|\.\w)"
_NAME = r'[^\s/\\:"][^/\\:"]{0,255}?'
# The folders before a table's file name. Only an absolute path is known to go on across spaces.
_ABSOLUTE = rf"(?:~|\.\.|[A-Za-z]:)?[/\\]+(?:{_NAME}[/\\]){{0,30}}?(?={_NAME}{_SUFFIX})"
_RELATIVE = rf"(?:[\w.-]+[/\\])+(?=[\w.-]+{_SUFFIX})"
_FOLDERS = re.compile(rf'(?<![^\s"(])(?:{_ABSOLUTE}|{_RELATIVE})', re.IGNORECASE)


class Notes(NamedTuple):
    warnings: list[str]
    important: list[str]
    routine: list[str]

    @classmethod
    def of(cls, notes: Iterable[str]) -> "Notes":
        ranked = cls([], [], [])
        for note in notes:
            if WARNING in note:
                ranked.warnings.append(note.replace(WARNING, "", 1))
            elif _ROUTINE.search(note):
                ranked.routine.append(note)
            else:
                ranked.important.append(note)
        return ranked


def all_of(analysis: Any, first: Iterable[str] = ()) -> list[str]:
    """The notes of an analysis of several solves, and a word if it was cut short."""
    notes = [*first, *analysis.notes]
    if analysis.stop_reason != "completed":
        notes.append(f"not every solve was finished: {analysis.stop_reason.replace('_', ' ')}")
    return notes


def without_folders(note: str) -> str:
    """The note with each file's name alone: a report is sent on, and should not show local paths."""
    return _FOLDERS.sub("", note)
