"""The flags that commands share."""

import inspect
from collections.abc import Callable
from functools import partial, wraps
from pathlib import Path
from typing import Annotated, Any, get_args

from typer import Argument, Option
from typer.models import ArgumentInfo

from conicloc.cli.parameters import parameter_flags
from conicloc.errors import InputError
from conicloc.formulations.catalog import MODELS
from conicloc.methods.options import METHODS, PRESETS

Method = Annotated[str, Option("--method", metavar="NAME", help=f"One of: {', '.join(METHODS)}.")]
TimeLimit = Annotated[
    float | None,
    Option("--time-limit", metavar="SECONDS", help="Stop after this long, with the best so far."),
]
Gap = Annotated[
    float, Option("--gap", metavar="NUMBER", help="The relative gap within which a design counts as optimal.")
]
Branch = Annotated[bool, Option(help="Let lagrangian close its gap by branch and bound.")]
Preset = Annotated[str, Option(metavar="NAME", help=f"The Lagrangian settings: {' or '.join(PRESETS)}.")]
Threads = Annotated[
    int | None, Option("--threads", metavar="INTEGER", help="Threads for the search; by default one a core.")
]
Json = Annotated[bool, Option("--json", help="Print one JSON object; all else goes to standard error.")]
Out = Annotated[Path | None, Option("--out", metavar="DIR", help="Write a report into this folder.")]


def _reading(metavar: str, help: str, *flags: str) -> Any:
    return Option(*flags, metavar=metavar, help=help, rich_help_panel="Reading")


def _read(
    input: Annotated[
        Path,
        Argument(metavar="INPUT", help="A table of places, a study in JSON or TOML, or CBF.", readable=False),
    ],
    model: Annotated[str | None, Option(metavar="NAME", help=f"One of: {', '.join(MODELS)}.")] = None,
    format: Annotated[str | None, _reading("NAME", "orlib-cap, orlib-pmed, holmberg, tsplib or cbf.")] = None,
    sites: Annotated[Path | None, _reading("FILE", "Candidate sites, if not the customers.")] = None,
    distances: Annotated[Path | None, _reading("FILE", "Distances, as a matrix or a long table.")] = None,
    network: Annotated[Path | None, _reading("FILE", "A road network to take shortest paths on.")] = None,
    scenarios: Annotated[Path | None, _reading("FILE", "Demand by scenario and customer.")] = None,
    commodities: Annotated[
        Path | None, _reading("FILE", "Demand by commodity and customer, or 'products' for the orders' own.")
    ] = None,
    covariance: Annotated[Path | None, _reading("FILE", "The covariance matrix of demand.")] = None,
    correlation: Annotated[
        str | None,
        _reading(
            "FILE|NUMBER", "Of demand: a matrix, one number, or 'estimate' or 'sample' from the orders."
        ),
    ] = None,
    options: Annotated[Path | None, _reading("FILE", "The sizes or modes in which sites can be run.")] = None,
    suppliers: Annotated[Path | None, _reading("FILE", "The suppliers that replenish the sites.")] = None,
    rules: Annotated[Path | None, _reading("FILE", "Rules on service, sites and assignments.")] = None,
    orders: Annotated[
        list[Path] | None,
        _reading("FILE", "Order lines, which with --period give the demand. Repeat it for further files."),
    ] = None,
    supply_distances: Annotated[Path | None, _reading("FILE", "Distances of sites × suppliers.")] = None,
    site_distances: Annotated[Path | None, _reading("FILE", "Distances of sites × sites.")] = None,
    link_cost: Annotated[
        str | None, _reading("FILE|NUMBER", "The yearly cost of using a lane (fulfillment).")
    ] = None,
    transshipment_cost: Annotated[
        str | None, _reading("FILE|NUMBER", "The cost of moving a unit between sites (transshipment).")
    ] = None,
    lane_costs: Annotated[
        Path | None, _reading("FILE", "Money a unit on each lane, in place of its distance.")
    ] = None,
    lane_times: Annotated[Path | None, _reading("FILE", "The periods on the way on each lane.")] = None,
    supply_costs: Annotated[Path | None, _reading("FILE", "Money a unit, of sites × suppliers.")] = None,
    supply_times: Annotated[
        Path | None, _reading("FILE", "Periods on the way, of sites × suppliers.")
    ] = None,
    products: Annotated[
        Path | None, _reading("FILE", "The value, size, lead time and service target of each product.")
    ] = None,
    cases: Annotated[Path | None, _reading("FILE", "Named cases, a row each, for the command cases.")] = None,
    locate: Annotated[
        list[Path] | None,
        _reading("FILE", "A GeoNames file of postcodes or cities, for places without coordinates."),
    ] = None,
    column: Annotated[
        list[str] | None,
        _reading("NAME=HEADING", "Where to find a column: demand=Population, or sites.id=Code. Repeatable."),
    ] = None,
    skip_row: Annotated[
        list[str] | None,
        _reading(
            "ROWS",
            "Leave out these rows: 4, or 4,9, or bad for all unusable ones.",
            "--skip-rows",
            "--skip-row",
        ),
    ] = None,
    sheet: Annotated[str | None, _reading("NAME", "The sheet of a workbook.")] = None,
    encoding: Annotated[str | None, _reading("NAME", "The text encoding, such as cp1252.")] = None,
    decimal: Annotated[str | None, _reading("MARK", "The decimal mark: a point or a comma.")] = None,
    matrix_rows: Annotated[
        str | None, _reading("NAME", "What a matrix of distances has in its rows: sites or customers.")
    ] = None,
    where: Annotated[
        list[str] | None,
        _reading(
            "COLUMN=VALUE", "Keep these rows, or with != the others, in each table that has the column."
        ),
    ] = None,
    fill_down: Annotated[
        bool, _reading("", "An empty date, customer or other label is that of the row above.", "--fill-down")
    ] = False,
    mirror_lanes: Annotated[
        bool, _reading("", "A lane that is given in one direction holds in both.", "--mirror-lanes")
    ] = False,
    join: Annotated[
        list[Path] | None, _reading("FILE", "Further columns of the places or of the orders. Repeatable.")
    ] = None,
    join_on: Annotated[
        list[str] | None,
        _reading("HEADING", "The key of a join: OrderID, Location=Name, or City+State. Repeatable."),
    ] = None,
    **parameters: Any,
) -> Any:
    from conicloc.reading.studies import read_study

    return read_study(
        input,
        model=model,
        format=format,
        sites=sites,
        distances=distances,
        network=network,
        scenarios=scenarios,
        commodities=commodities,
        covariance=covariance,
        correlation=correlation and _number_or_path(correlation),
        options=options,
        suppliers=suppliers,
        rules=rules,
        orders=orders or None,
        supply_distances=supply_distances,
        site_distances=site_distances,
        link_cost=link_cost and _number_or_path(link_cost),
        transshipment_cost=transshipment_cost and _number_or_path(transshipment_cost),
        lane_costs=lane_costs,
        lane_times=lane_times,
        supply_costs=supply_costs,
        supply_times=supply_times,
        products=products,
        cases=cases,
        locate=locate or None,
        columns=_headings(column) if column else None,
        skip_rows=_row_numbers(skip_row or []),
        sheet=sheet,
        encoding=encoding,
        decimal=decimal,
        matrix_rows=matrix_rows,
        where=where or (),
        fill_down=fill_down,
        mirror_lanes=mirror_lanes,
        join=join or (),
        join_on=join_on or (),
        **parameters,
    )


def _number_or_path(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _headings(pairs: list[str]) -> dict[str, list[str]]:
    """Ids have other headings in each table, and so may the files of orders, so they may be given several."""
    headings: dict[str, list[str]] = {}
    for pair in dict.fromkeys(pairs):
        name, equals, heading = pair.partition("=")
        if not (name and equals):
            raise InputError(f'--column is "{pair}"; write NAME=HEADING, such as demand=Population')
        if name in headings and name not in (
            "id",
            "name",
            "node",
            "customer",
            "site",
            "date",
            "quantity",
            "product",
        ):
            raise InputError(
                f'--column gives {name} as both "{headings[name][0]}" and "{heading}"; '
                f"keep one, or name each one's table, as in customers.{name}"
            )
        headings.setdefault(name, []).append(heading)
    return headings


def _row_numbers(lists: list[str]) -> list[int | str]:
    try:
        return [row if row == "bad" else int(row) for text in lists for row in text.split(",")]
    except ValueError:
        given = ",".join(lists)
        raise InputError(f'--skip-rows is "{given}"; give row numbers, such as 4 or 4,9, or bad') from None


def takes_study(command: Callable[..., None], programs: bool = False) -> Callable[..., None]:
    """Give a command INPUT, the reading flags and the parameter flags; its first argument is the study.

    Where the command has an argument of the same name as one of those flags, it keeps it. With `programs`,
    INPUT may be a CBF file.
    """
    own = dict(list(inspect.signature(command).parameters.items())[1:])
    source, *reading, _ = inspect.signature(_read).parameters.values()
    shared = {flag.name: flag for flag in [*reading, *parameter_flags()] if flag.name not in own}
    if not any(isinstance(part, ArgumentInfo) for flag in own.values() for part in get_args(flag.annotation)):
        # Where no other argument follows, the orders can stand in for it.
        source = source.replace(default=None)
    flags = [flag.replace(kind=flag.KEYWORD_ONLY) for flag in (source, *own.values(), *shared.values())]

    @wraps(command)
    def with_study(**values: Any) -> None:
        given = {name: value for name, value in values.items() if name not in own and value is not None}
        if given.setdefault("input", next(iter(given.get("orders", ())), None)) is None:
            raise InputError("Missing argument 'INPUT'.")
        study = _read(**given)
        if study.model == "cbf" and not programs:
            raise InputError(f"{given['input']} is a program with no sites; use solve, bounds or compare")
        try:
            command(study, **{name: values[name] for name in own})
        except InputError as error:
            from conicloc.reading.needs import of_study

            raise of_study(error, study) from None

    vars(with_study)["__signature__"] = inspect.Signature(flags)
    with_study.__annotations__ = {flag.name: flag.annotation for flag in flags}
    return with_study


takes_study_or_program = partial(takes_study, programs=True)
