"""`conicloc generate`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from conicloc.errors import InputError, unknown


def command(
    generator: Annotated[str, Argument(metavar="NAME", help="random-places, li-table, everyday or daskin.")],
    size: Annotated[int, Argument(metavar="SIZE", help="The number of customers.")],
    file: Annotated[Path, Argument(metavar="FILE", help="The study to write.", readable=False)],
    seed: Annotated[int, Option(help="Picks the instance.")] = 0,
    sites: Annotated[
        int | None, Option(help="The number of candidate sites; by default SIZE, or fewer for everyday.")
    ] = None,
    inventory: Annotated[
        str | None, Option(metavar="NAME", help="light (the default) or heavy; for random-places.")
    ] = None,
    roots: Annotated[
        int | None, Option(help="2 for variances that are not proportional to demand; for random-places.")
    ] = None,
    identical: Annotated[
        bool | None, Option("--identical", help="Give all customers one demand; for random-places.")
    ] = None,
    features: Annotated[
        list[str] | None,
        Option(metavar="NAMES", help="Such as throughput,service; for everyday. By default the seed picks."),
    ] = None,
    data: Annotated[
        Path | None, Option(metavar="PATH", help="Daskin's file, or its folder; for daskin.", readable=False)
    ] = None,
    scaling: Annotated[
        str | None, Option(metavar="NAME", help="daskin (the default), unrounded or ozsen; for daskin.")
    ] = None,
    beta: Annotated[
        float | None, Option("--transport-weight", "--beta", help="β: the weight of transport costs.")
    ] = None,
    theta: Annotated[
        float | None, Option("--inventory-weight", "--theta", help="θ: the weight of holding costs.")
    ] = None,
    force: Annotated[bool, Option("--force", help="Replace FILE if it exists.")] = False,
) -> None:
    """Write a seeded random study, or an instance that papers report on."""
    from inspect import signature

    from conicloc.common.files import protect
    from conicloc.generators import GENERATORS
    from conicloc.output.terminal import say
    from conicloc.reading.studies import write_study

    if generator not in GENERATORS:
        raise unknown("generator", generator, GENERATORS)
    flags = {
        "seed": seed or None,
        "sites": sites,
        "inventory": inventory,
        "roots": roots,
        "identical": identical,
        "features": ",".join(features) if features else None,
        "data": data,
        "scaling": scaling,
    }
    arguments = signature(GENERATORS[generator]).parameters
    for name, value in flags.items():
        if value is not None and name not in arguments:
            raise InputError(f"--{name} does not apply to {generator}; drop it")
    if "data" in arguments and data is None:
        raise InputError(f"{generator} needs its data, which are not included; add --data PATH")
    if file.exists() and not force:
        raise InputError(f"{file} exists; choose another name, or add --force to replace it")
    options = flags | {"transport_weight": beta, "inventory_weight": theta}
    study = GENERATORS[generator](
        size=size, **{name: value for name, value in options.items() if value is not None}
    )
    protect(file, study.sources)
    write_study(study, file)
    say(f"The study is in {file}", error=True)
