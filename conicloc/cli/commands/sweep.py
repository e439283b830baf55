"""`conicloc sweep`."""

from contextlib import suppress
from decimal import Decimal
from typing import Annotated, Any

from typer import Option

from conicloc.cli.options import Gap, Json, Out, Threads, TimeLimit, takes_study
from conicloc.cli.progress import live_count
from conicloc.cli.summaries import finish_summary
from conicloc.errors import InputError
from conicloc.methods.options import DEFAULT_GAP

_FORMS = "sites=2:5, holding_cost=10:30:5, lead_time=1,2,4 or closed"


@takes_study
def command(
    study: Any,
    vary: Annotated[list[str], Option(metavar="NAME=VALUES", help=f"What to vary, as in {_FORMS}.")],
    time_limit: TimeLimit = None,
    gap: Gap = DEFAULT_GAP,
    threads: Threads = None,
    as_json: Json = False,
    out: Out = None,
) -> None:
    """Ask what if: vary the number of sites or a parameter, or close each site in turn."""
    from conicloc.analysis.sweep import MOST_VALUES, sweep
    from conicloc.output.files.folder import prepare
    from conicloc.output.summary.sweep_summary import SweepSummary

    if len(vary) > 1:
        raise InputError("--vary is given more than once; vary one thing, or run a grid with conicloc bench")
    name, _, text = (part.strip() for part in vary[0].partition("="))
    name = name.replace("-", "_")
    values = _site_ids(study, text) if name == "closed" else _values(vary[0], text, MOST_VALUES)
    if out is not None:
        prepare(out, study.sources, "sweep")
    with live_count() as progress:
        found = sweep(study, name, values, time_limit=time_limit, gap=gap, threads=threads, progress=progress)
    summary = SweepSummary(found)
    fields = {field: getattr(found, field) for field in ("vary", "stop_reason", "seconds", "notes")}
    finish_summary(
        found,
        "sweep",
        summary.title,
        summary.tables(),
        answered=summary.answered,
        as_json=as_json,
        out=out,
        inputs=study.sources,
        charts=summary.charts() if out else None,
        fields={"rows": summary.rows, "sites": found.sites()} | fields,
        lead=summary.lead,
    )


def _site_ids(study: Any, text: str) -> list[str] | None:
    """Split at the commas, unless the text is an id as it stands, such as "Reno, NV"."""
    from conicloc.analysis.sweep.variants import sites_of

    if not text:
        return None
    return [text] if text in sites_of(study).ids else [name.strip() for name in text.split(",")]


def _values(flag: str, text: str, most: int) -> list[Any]:
    """Values between commas, each a number, a word, or FIRST:LAST[:STEP] with both ends included."""
    values: list[Any] = []
    for entry in map(str.strip, text.split(",")):
        if not entry:
            raise InputError(f'--vary is "{flag}", which lacks a value; write it as in {_FORMS}')
        values += _range(entry, most) if ":" in entry else [_value(entry)]
    return values


def _range(entry: str, most: int) -> list[Any]:
    # In decimals, so that 0.1:0.3:0.1 reaches 0.3.
    try:
        first, last, *given = map(Decimal, entry.split(":"))
        (step,) = given or [Decimal(1)]
        steps = abs(last - first) / abs(step)
        if steps >= most or (steps < 1 and first != last):
            problem = f"more than {most:,} values" if steps >= most else "only its first value"
            raise InputError(f'--vary: "{entry}" gives {problem}; give another step, as FIRST:LAST:STEP')
        return [_value(f"{first + k * step.copy_sign(last - first):f}") for k in range(int(steps) + 1)]
    except InputError:
        raise
    except (ArithmeticError, ValueError):
        raise InputError(f'--vary: "{entry}" is no range; write FIRST:LAST or FIRST:LAST:STEP') from None


def _value(word: str) -> Any:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(word)
    return {"none": None, "true": True, "false": False}.get(word.lower(), word)
