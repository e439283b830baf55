"""`conicloc check`."""

from typing import Any

from conicloc.cli.options import Json, takes_study
from conicloc.cli.reporting import print_json
from conicloc.errors import InputError

_MOST_ROWS = 40


@takes_study
def command(study: Any, as_json: Json = False) -> None:
    """Show what was read, with totals and units, and look for bad input, without solving."""
    from conicloc.common.text import label, shown
    from conicloc.data.study import Study
    from conicloc.formulations.catalog import model_of
    from conicloc.output.summary.overview import guess_lines, lane_totals, overview
    from conicloc.output.terminal import say, show_table

    tables = overview(study)
    notes = list(study.notices)
    fault = None
    try:
        if isinstance(study, Study):
            tables["totals"] += lane_totals(study)
        model = model_of(study)
        (values, defaults), notes = model.parameters(), model.notices()
        tables["parameters"] = [
            {"parameter": name, "value": value, "from": "default" if name in defaults else "given"}
            for name, value in values.items()
            if value is not None
        ]
    except InputError as error:
        # What was read is shown all the same: it often explains the fault.
        fault = error
    if as_json and not fault:
        print_json({"model": study.model, "files": list(map(str, study.sources)), **tables, "notes": notes})
    elif not as_json:
        for name, rows in tables.items():
            if name == "guesses":
                # As sentences, since a table would break the flags that are to be copied.
                say("\n".join(["", label(name), *guess_lines(study)]))
                continue
            if name in ("totals", "parameters"):
                # A column of these mixes counts with amounts, so each cell has its own digits.
                rows = [
                    {key: "" if cell is None else shown(cell) for key, cell in row.items()} for row in rows
                ]
            show_table(label(name), rows, _MOST_ROWS)
        say("".join(f"\n{note}" for note in notes))
    if fault:
        raise fault
    say(f"The study can be given to the model {study.model}.", error=as_json)
