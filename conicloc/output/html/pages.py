"""Self-contained HTML pages. The templates escape every value, and no value is ever put into a script."""

import io
import warnings
from base64 import b64encode
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from conicloc.common.text import label, printable, shown
from conicloc.output import palette
from conicloc.output.charts import design_plots, run_plots
from conicloc.output.charts.axes import PHONE_WIDTH
from conicloc.output.html import html_table
from conicloc.output.maps.outlines import CREDIT
from conicloc.output.maps.scene import Scene, why_no_map
from conicloc.output.maps.svg_map import SvgMap
from conicloc.output.summary import headline
from conicloc.output.summary.assumptions import all_notes, used_parameters
from conicloc.output.summary.columns import heading_of
from conicloc.output.summary.notes import Notes, without_folders
from conicloc.output.summary.places import filled, site_rows, with_names
from conicloc.output.summary.service import Curve, service_curves, service_rows
from conicloc.output.summary.tables import SHARING, Section, as_sections, cost_rows, sections, solver_details
from conicloc.output.summary.units import Units
from conicloc.result import Result, Row

Chart = Callable[[Axes], object]
MOST_MAPS = 12
# Text stays text, in the reader's own fonts, and the same chart gives the same bytes.
_SVG_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "conicloc"}
_PAGE_FONT = b"<style>text{font-family:system-ui,sans-serif!important}</style></svg>"


class Picture(NamedTuple):
    """A chart as data addresses: as drawn for a page, and for a phone."""

    wide: str
    narrow: str


def report_page(result: Result) -> str:
    no_map, curves = why_no_map(result), service_curves(result)
    costed = any("cost" in row for row in result.assignments[:1])
    return _render(
        "report.html",
        result=result,
        units=Units.of(result),
        notes=Notes.of(map(without_folders, all_notes(result))),
        maps={} if no_map else _maps(result),
        no_map=no_map,
        costs=cost_rows(result),
        charts=_charts(result, curves),
        sites=site_rows(result),
        service=service_rows(curves),
        sections=sections(result),
        assignments=filled(with_names(result, result.assignments)),
        sharing=SHARING if costed else "",
        parameters=used_parameters(result),
        search={
            "model": result.model,
            "method": result.method,
            **headline.search_figures(result),
            **result.statistics,
        },
        details=solver_details(result),
    )


def summary_page(
    title: str,
    tables: Mapping[str, Sequence[Row] | Section],
    charts: Mapping[str, Chart],
    lead: headline.Lead = headline.NO_LEAD,
) -> str:
    maps = _small_maps(lead.maps)
    return _render(
        "summary.html",
        title=title,
        lead=lead,
        notes=Notes.of(map(without_folders, lead.notes)),
        maps=maps,
        unmapped=sum(not why_no_map(result) for result in lead.maps.values()) - len(maps),
        sections=[section for section in as_sections(tables).values() if section.rows],
        charts={
            name: _picture(chart, (5.6, 3) if len(charts) > 2 else (8, 4)) for name, chart in charts.items()
        },
    )


def _maps(result: Result) -> dict[str, SvgMap]:
    if "baseline_sites" not in result.tables:
        return {"": SvgMap(Scene(result))}
    return {name: SvgMap(Scene(result, today=name == "Today"), abreast=2) for name in ("Today", "Proposed")}


def _small_maps(designs: Mapping[str, Result]) -> dict[str, SvgMap]:
    """A site has the same colour on all of them."""
    mapped = [(name, result) for name, result in designs.items() if not why_no_map(result)][:MOST_MAPS]
    sites = [site for _, result in mapped for site in result.open_sites]
    abreast = 2 if len(mapped) in (1, 2, 4) else 3
    return {name: SvgMap(Scene(result, coloured=sites), abreast, len(mapped)) for name, result in mapped}


def _charts(result: Result, curves: dict[str, Curve]) -> dict[str, Picture]:
    """The charts that the result has data for."""
    limited = design_plots.capacity_use(result)
    traced = run_plots.history(result, "objective") or run_plots.history(result, "bound")
    bars = sum(map(len, design_plots.cost_bars(result).values()))
    candidates: dict[str, tuple[object, Chart, float]] = {
        "costs": (bars > 1, partial(design_plots.plot_costs, result), 1.3 + 0.2 * bars),
        "service": (curves, partial(design_plots.draw_service, curves, Units.of(result)), 2.8),
        "Capacity use": (limited, partial(design_plots.plot_capacity, result), 3),
        "Scenario costs": (
            design_plots.scenario_rows(result),
            partial(design_plots.plot_scenarios, result),
            3,
        ),
        "progress": (traced, partial(run_plots.plot_progress, result), 2.8),
    }
    return {name: _picture(plot, (5.6, height)) for name, (data, plot, height) in candidates.items() if data}


def _picture(chart: Chart, inches: tuple[float, float]) -> Picture:
    return Picture(_image(chart, inches), _image(chart, (PHONE_WIDTH, inches[1])))


def _image(chart: Chart, inches: tuple[float, float]) -> str:
    """The chart as a data address."""
    with style.context(["default", _SVG_STYLE]), warnings.catch_warnings():
        # The browser draws the letters, so it is no matter which of them matplotlib's font lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = Figure(inches, layout="constrained")
        stream = io.BytesIO()
        chart(ax := figure.add_subplot())
        # A chart of many named rows grows with them.
        figure.set_figheight(max(inches[1], 1 + 0.2 * len(ax.get_yticks())))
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
    environment.filters |= {"label": label, "heading": heading_of, "shown": shown, "printable": printable}
    environment.globals |= {
        "palette": palette,
        "credit": CREDIT,
        "headline": headline,
        "html_table": html_table,
    }
    return environment


def _render(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(values)
