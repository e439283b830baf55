"""Measure T, run the named benchmarks, and print their tables as Markdown."""

import argparse
import os
import pkgutil
import platform
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

from benchmarks.harness import measure_unit, warm_up
from benchmarks.instances import NoDataError


def main() -> None:
    modules = [module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)])]
    known = [name for name in modules if name not in ("__main__", "harness", "instances", "side_by_side")]
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="+", choices=[*known, "all"])
    parser.add_argument("--unit", type=float, help="take this many seconds for T, unmeasured")
    arguments = parser.parse_args()
    warm_up()
    try:
        unit = arguments.unit or measure_unit()
    except NoDataError as error:
        parser.exit(2, f"T cannot be measured: {error}. Set it, or give --unit.\n")
    versions = ", ".join(f"{name} {version(name)}" for name in ("cvxpy", "pyscipopt", "numba"))
    print(f"T = {unit:.1f} s{' (given)' if arguments.unit else ''} on {os.cpu_count()} cores; ", end="")
    print(f"Python {platform.python_version()}, {versions}\n", flush=True)
    for name in known if "all" in arguments.names else arguments.names:
        try:
            for table in import_module(f"benchmarks.{name}").run(unit):
                print(table.markdown(), flush=True)
        except NoDataError as error:
            print(f"{name} is skipped: {error}\n")


if __name__ == "__main__":
    main()
