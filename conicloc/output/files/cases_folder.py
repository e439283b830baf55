"""The files of `cases` beside its page: the workbook, and each case's whole result."""

import re
import unicodedata

from conicloc.output.files.sheets import xlsx_bytes
from conicloc.output.summary.cases_summary import CasesSummary
from conicloc.output.summary.columns import column_names
from conicloc.output.summary.notes import all_of, without_folders


def attachments(summary: CasesSummary) -> dict[str, bytes]:
    files = {"cases.xlsx": _workbook(summary)}
    for name, result in summary.designs.items():
        plain = unicodedata.normalize("NFKC", name).casefold()
        stem = "case-" + (re.sub(r"[\W_]+", "-", plain).strip("-")[:50] or "unnamed")
        while f"{stem}.json" in files:
            stem += "_"
        files[f"{stem}.json"] = f"{result.to_json()}\n".encode()
    return files


def _workbook(summary: CasesSummary) -> bytes:
    sections = {
        name.removeprefix("cases_"): each for name, each in (summary.tables() | summary.details()).items()
    }
    lead = summary.lead
    guide = [
        {
            "sheet": name,
            "content": section.title,
            "units": "; ".join(
                filter(None, dict.fromkeys(map(summary.units.of_column, column_names(section.rows))))
            ),
            "remark": section.remark,
        }
        for name, section in sections.items()
    ]
    notes = [{"note": without_folders(note)} for note in (*lead.findings, *all_of(summary.cases, lead.notes))]
    sheets = {name: section.rows for name, section in sections.items()}
    mixed = [name for name, section in sections.items() if not section.aligned]
    return xlsx_bytes(sheets | {"policies": summary.policies(), "notes": notes, "guide": guide}, mixed)
