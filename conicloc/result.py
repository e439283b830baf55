"""What a solve returns."""

import json
import math
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, NamedTuple

from pydantic import BaseModel, BeforeValidator, ConfigDict, FiniteFloat, ValidationError, field_validator

from conicloc.common.files import replacing
from conicloc.common.text import is_number, label, percent, printable, shown, strict_json
from conicloc.errors import InputError, unknown

if TYPE_CHECKING:
    import pandas as pd

Status = Literal["optimal", "feasible", "infeasible", "unknown"]
StopReason = Literal["completed", "time_limit", "iteration_limit", "stalled", "interrupted"]
Row = dict[str, Any]
# JSON has no infinity, which is what an impossible design costs.
Cost = Annotated[float, BeforeValidator(lambda value: math.inf if value is None else value)]

FORMAT = "conicloc/1"
MAX_BYTES = 1 << 30
_GIVE_A_RESULT = "give the result.json that --out wrote, unchanged"
_EMPTY_COLUMNS = {
    "open_sites": ("site",),
    "assignments": ("customer", "site"),
    "policies": ("site",),
    "costs": ("part", "cost"),
    "measures": ("measure", "value"),
    "parameters": ("parameter", "value", "default"),
    "statistics": ("statistic", "value"),
    "trace": ("seconds", "objective", "bound"),
}


class Progress(NamedTuple):
    """Both bounds at one moment of a run; either is None until there is one."""

    seconds: float
    objective: float | None
    bound: float | None


class Layout(BaseModel):
    """Where things are, so that a saved result can be mapped without its study."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    geographic: bool
    """Whether `x` and `y` are longitude and latitude."""
    customers: list[Row]
    """Rows of `id`, `x`, `y`, `demand` and, where there is one, `name`."""
    sites: list[Row]
    """Rows of `id`, `x`, `y` and, where there is one, `name`."""
    roads: list[tuple[FiniteFloat, FiniteFloat, FiniteFloat, FiniteFloat]] = []
    """Segments (x, y, x, y) of a road network."""

    @field_validator("customers", "sites")
    @classmethod
    def _require_places(cls, rows: list[Row]) -> list[Row]:
        for row in rows:
            if not (isinstance(row.get("id"), str) and is_number(row.get("x")) and is_number(row.get("y"))):
                raise ValueError(f"the place {row!r:.80} needs an id as text, and x and y as numbers")
        return rows


class Result(BaseModel):
    """A design, its cost by the model's plain formula, and the proof of how good it is."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    format: Literal["conicloc/1"] = "conicloc/1"
    model: str
    method: str
    sense: Literal["minimize", "maximize"] = "minimize"
    status: Status
    """`optimal` (within the gap) and `infeasible` are proved; `unknown` has neither design nor proof."""
    stop_reason: StopReason
    objective: float | None
    bound: float | None
    """No design is better than this."""
    gap: float | None
    """|objective − bound| / |objective|."""
    seconds: float
    open_sites: list[str] = []
    assignments: list[Row] = []
    """Rows of `customer`, `site` and, where the model has them, `level`, `scenario`, `commodity`, `share`."""
    costs: dict[str, Cost] = {}
    """Named parts that add up to the objective."""
    policies: list[Row] = []
    """A row an open site: `site`, `demand`, `order_quantity`, `reorder_point`, `safety_stock` and more."""
    measures: dict[str, float | None] = {}
    """The model's own figures, such as `cvar` or `expected_shortage`."""
    tables: dict[str, list[Row]] = {}
    """The model's own tables, such as `scenarios` or `site_loss`."""
    parameters: dict[str, Any] = {}
    """Every parameter that the model used."""
    defaults: list[str] = []
    """The parameters that the study left at their defaults."""
    statistics: dict[str, int | float | str | None] = {}
    """The method's own figures, such as `root_bound`, `nodes` or `iterations`; and `closed_by`, a word."""
    multipliers: dict[str, float] = {}
    """The prices of the root's best Lagrangian bound, by customer id and by rule; empty without an ascent."""
    provenance: dict[str, Any] = {}
    """`version`, the `libraries`' versions, the method's `options`, the `gap` asked for, and `study_hash`."""
    trace: list[Progress] = []
    notes: list[str] = []
    """Lines for the user: data left unused, or the cause of infeasibility."""
    layout: Layout | None = None

    def rows(self) -> dict[str, list[Row]]:
        """Every table by name, the model's own included, as lists of rows."""
        common: dict[str, list[Row]] = {
            "open_sites": [{"site": site} for site in self.open_sites],
            "assignments": self.assignments,
            "policies": self.policies,
            "costs": [{"part": name, "cost": value} for name, value in self.costs.items()],
            "measures": [{"measure": name, "value": value} for name, value in self.measures.items()],
            "parameters": [
                {"parameter": name, "value": value, "default": name in self.defaults}
                for name, value in self.parameters.items()
            ],
            "statistics": [{"statistic": name, "value": value} for name, value in self.statistics.items()],
            "trace": [point._asdict() for point in self.trace],
        }
        return common | self.tables

    def frame(self, name: str) -> "pd.DataFrame":
        """One table as a DataFrame: `assignments`, `policies`, `costs`, `trace`, or any key of `rows()`."""
        import pandas as pd

        tables = self.rows()
        if name not in tables:
            raise unknown("table", name, tables)
        return pd.DataFrame(tables[name], columns=None if tables[name] else _EMPTY_COLUMNS.get(name))

    def to_json(self) -> str:
        """The whole result as one strict JSON object."""
        # A result that was stored without these is written as it was read.
        absent = {"multipliers", "provenance"} - self.model_fields_set
        return strict_json(self.model_dump(exclude=absent), indent=1)

    def save(self, path: str | Path) -> None:
        """Write the result as JSON. An older file is replaced in one step."""
        with replacing(path) as draft:
            draft.write_text(self.to_json() + "\n", encoding="utf-8")

    @classmethod
    def load(cls, path: str | Path) -> "Result":
        """Read what `save`, `--out` or `--json` wrote."""
        document = _read_document(Path(path))
        found = document.get("format", FORMAT)
        if found != FORMAT:
            number = re.fullmatch(r"conicloc/([1-9]\d*)", str(found))
            advice = "it is newer, so upgrade conicloc" if number else "give a result saved by conicloc"
            raise InputError(f'{path}: format is "{shown(found)}", and this version reads {FORMAT}; {advice}')
        try:
            return cls.model_validate(document)
        except ValidationError as error:
            first = error.errors()[0]
            place = printable(".".join(map(str, first["loc"])))
            raise InputError(f"{path}, {place}: {first['msg'].lower()}; {_GIVE_A_RESULT}") from None

    def __repr__(self) -> str:
        return f"<Result of {printable(self.model)} by {printable(self.method)}: {self._headline()}>"

    __str__ = __repr__

    def _headline(self) -> str:
        parts = [self.status + ("" if self.stop_reason == "completed" else f" ({self.stop_reason})")]
        figures = {"objective": self.objective, "bound": self.bound}
        parts += [f"{name} {shown(value)}" for name, value in figures.items() if value is not None]
        parts += [] if self.gap is None else [f"gap {percent(self.gap)}"]
        parts += [f"open sites {len(self.open_sites)}"] if self.open_sites else []
        return ", ".join([*parts, f"{shown(self.seconds, 3)} s"])

    def _repr_html_(self) -> str:
        from html import escape

        tables = self.rows()
        parts = [f"<p><b>{escape(self.model)}</b> by {escape(self.method)}: {escape(self._headline())}</p>"]
        for name in ("costs", "policies" if self.policies else "open_sites", "measures"):
            if tables[name]:
                table = self.frame(name).rename(columns=label)
                parts.append(table.to_html(index=False, max_rows=20, float_format=shown, border=0))
        parts += [f"<p><i>{escape(printable(note))}</i></p>" for note in self.notes]
        # These classes keep MathJax from reading a $ in an id as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _read_document(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            # A pipe has no size, and is read up to the limit.
            size = path.stat().st_size or MAX_BYTES
            content = file.read(size + 1) if size <= MAX_BYTES else None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from None
    if content is None or len(content) > MAX_BYTES:
        raise InputError(f"{path} is larger than {MAX_BYTES >> 20} MB, the limit for a result")
    try:
        document = json.loads(content, parse_int=_integer, parse_float=_finite, parse_constant=_finite)
    except RecursionError:
        raise InputError(f"{path} is nested too deeply; {_GIVE_A_RESULT}") from None
    except ValueError as error:
        raise InputError(f"{path} cannot be read as JSON ({error}); {_GIVE_A_RESULT}") from None
    if not isinstance(document, dict) or ("status" not in document and "customers" in document):
        raise InputError(f"{path} is not a result; {_GIVE_A_RESULT}")
    return document


def _finite(digits: str) -> float:
    if not math.isfinite(number := float(digits)):
        raise ValueError(f"{digits:.20} is not a finite number")
    return number


def _integer(digits: str) -> int:
    _finite(digits)
    return int(digits)
