"""Self-contained HTML pages. The templates escape every value, and no value is ever put into a script."""

import io
import warnings
from base64 import b64encode
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from conicloc.common.text import label, printable, shown
from conicloc.output import design_plots, palette, run_plots
from conicloc.output.outlines import CREDIT
from conicloc.output.scene import Scene, why_no_map
from conicloc.output.svg_map import SvgMap
from conicloc.output.tables import columns, cost_rows, figures, own_tables, site_rows, verdict, with_names
from conicloc.result import Result, Row

MOST_ROWS = 500
Chart = Callable[[Axes], object]
# Text stays text, in the reader's own fonts, and the same chart gives the same bytes.
_SVG_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "conicloc"}
_PAGE_FONT = b"<style>text{font-family:system-ui,sans-serif!important}</style></svg>"


def report_page(result: Result) -> str:
    no_map = why_no_map(result)
    return _render(
        "report.html",
        result=result,
        verdict=verdict(result),
        figures=figures(result),
        map=None if no_map else SvgMap(Scene(result)),
        no_map=no_map,
        costs=cost_rows(result),
        charts=_charts(result),
        sites=site_rows(result),
        tables=own_tables(result),
        assignments=with_names(result, result.assignments),
    )


def summary_page(title: str, tables: Mapping[str, Sequence[Row]], charts: Mapping[str, Chart]) -> str:
    images = {name: _image(chart, (8, 4)) for name, chart in charts.items()}
    return _render("summary.html", title=title, tables=tables, charts=images)


def _charts(result: Result) -> dict[str, str]:
    """The charts that the result has data for."""
    limited = min(len(design_plots.capacity_use(result)), design_plots.MOST_BARS)
    traced = run_plots.history(result, "objective") or run_plots.history(result, "bound")
    parts = len(design_plots.finite_costs(result))
    candidates: dict[str, tuple[object, Callable[..., Axes], float]] = {
        "costs": (parts > 1, design_plots.plot_costs, 1.3 + 0.25 * parts),
        "Capacity use": (limited, design_plots.plot_capacity, max(3, 1 + 0.2 * limited)),
        "Scenario costs": (design_plots.scenario_rows(result), design_plots.plot_scenarios, 3),
        "Bounds over time": (traced, run_plots.plot_progress, 3),
    }
    return {
        name: _image(partial(plot, result), (5.4, height))
        for name, (data, plot, height) in candidates.items()
        if data
    }


def _image(chart: Chart, inches: tuple[float, float]) -> str:
    """The chart as a data address."""
    with style.context(["default", _SVG_STYLE]), warnings.catch_warnings():
        # The browser draws the letters, so it is no matter which of them matplotlib's font lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure, stream = Figure(inches, layout="constrained"), io.BytesIO()
        chart(figure.add_subplot())
        figure.savefig(stream, format="svg", metadata={"Date": None})
    svg = stream.getvalue().replace(b"</svg>", _PAGE_FONT)
    return f"data:image/svg+xml;base64,{b64encode(svg).decode()}"


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("conicloc.output", "assets"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"label": label, "shown": shown, "printable": printable, "columns": columns}
    environment.globals |= {"palette": palette, "credit": CREDIT, "most_rows": MOST_ROWS}
    return environment


def _render(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(values)
