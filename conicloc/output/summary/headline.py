"""What a reader sees first: the decision in a sentence, a few figures, and the proof in a line."""

from collections.abc import Callable, Iterator, Sequence
from decimal import ROUND_CEILING, Context
from functools import partial
from typing import NamedTuple

from conicloc.common.text import is_number, label, percent, printable, shortened, shown
from conicloc.output.summary.tables import has_design, names_of
from conicloc.output.summary.units import Units
from conicloc.result import Result

_STOPS = {
    "time_limit": "stopped at the time limit",
    "iteration_limit": "stopped at the iteration limit",
    "stalled": "stopped when the method could get no further",
    "interrupted": "interrupted",
}
_KEY_MEASURES = ("baseline_cost", "saving", "customers_moved", "average_distance", "longest_distance")
_MOST_NAMED = 4


class KeyFigure(NamedTuple):
    name: str
    value: str
    detail: str = ""


class Lead(NamedTuple):
    """The top of an analysis's page."""

    findings: Sequence[str] = ()
    notes: Sequence[str] = ()
    units: Units = Units()


NO_LEAD = Lead()


def title(result: Result) -> str:
    return printable(str(result.parameters.get("title") or ""))


def decision(result: Result) -> str:
    """What to do, as in "Open Leeds and close Derby, to save £80,000 a year"."""
    if not has_design(result):
        return "No design exists" if result.status == "infeasible" else "No design was found"
    if result.model == "cbf":
        return "The best solution found"
    sites = partial(_sites, result)
    if result.method == "evaluate":
        return f"The given design, with {sites(result.open_sites)}"
    if "baseline_sites" not in result.tables:
        return f"Open {sites(result.open_sites)}"
    changes = ("open", _changed(result, "opened"), "new site"), ("close", _changed(result, "closed"), "site")
    action = "; ".join(f"{verb} {sites(ids, noun)}" for verb, ids, noun in changes if ids)
    if not action and (moved := result.measures.get("customers_moved")):
        action = f"keep today's sites and move {counted(int(moved), 'customer')}"
    action, saving, units = action or "keep today's network", result.measures.get("saving"), Units.of(result)
    if saving and units.priced:
        amount = units.cost(abs(saving))
        action += f", to save {amount}" if saving > 0 else f", at {amount} more than today"
    return action[0].upper() + action[1:]


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(words: Sequence[str]) -> str:
    """As in "Leeds, York and Derby"."""
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def _sites(result: Result, ids: Sequence[str], noun: str = "site") -> str:
    """A few by name, and many by their number."""
    if not 0 < len(ids) <= _MOST_NAMED:
        return counted(len(ids), noun) if ids else "no site"
    known = names_of(result).get("site", {})
    names = [shortened(printable(str(known.get(site, site))), 30) for site in ids]
    # "Open 3" would be read as a count.
    return listed([f"site {name}" if name.isdigit() else name for name in names])


def _changed(result: Result, change: str) -> list[str]:
    return [str(row.get("site")) for row in result.tables["baseline_sites"] if row.get("change") == change]


def key_figures(result: Result) -> list[KeyFigure]:
    """The cost, the saving, the sites and the service, as far as the result has them."""
    units = Units.of(result)
    if not has_design(result):
        today = result.measures.get("baseline_cost")
        return [] if today is None else [KeyFigure("Today's network", units.cost(today))]
    if result.model == "cbf":
        return [*_objective(result, units)]
    return [*_objective(result, units), _site_count(result), *_service(result, units)]


def _objective(result: Result, units: Units) -> Iterator[KeyFigure]:
    total, today, saving = result.objective, *map(result.measures.get, ("baseline_cost", "saving"))
    if total is None:
        return
    if units.priced:
        demand = sum(row["demand"] for row in result.policies if is_number(row.get("demand")))
        detail = f"for {units.flow(demand)}" if demand and units.goods else ""
        name = "Total cost" + (", with risk" if result.costs.get("risk_premium") else "")
        yield KeyFigure(name, units.cost(total), detail)
    else:
        part = next(iter(result.costs)) if len(result.costs) == 1 else "objective"
        name = "Regret" if result.parameters.get("regret") else label(part)
        yield KeyFigure(name, f"{shown(total)} {units.of_column(part)}".rstrip())
    if today is not None and saving is not None:
        share = f"{percent(abs(saving) / today)} of " if today > 0 and saving else ""
        words = ("Saving", "Extra cost") if units.priced else ("Better by", "Worse by")
        yield KeyFigure(words[saving < 0], units.cost(abs(saving)), f"{share}today's {units.money(today)}")


def _site_count(result: Result) -> KeyFigure:
    detail = f"of {counted(len(result.layout.sites), 'candidate')}" if result.layout else ""
    if "baseline_sites" in result.tables:
        detail = ", ".join(f"{len(_changed(result, how)):,} {how}" for how in ("kept", "opened", "closed"))
    return KeyFigure("Open sites", f"{len(result.open_sites):,}", detail)


def _service(result: Result, units: Units) -> Iterator[KeyFigure]:
    if (moved := result.measures.get("customers_moved")) is not None:
        yield KeyFigure("Customers moved", shown(moved))
    average, longest = map(result.measures.get, ("average_distance", "longest_distance"))
    if average is not None:
        detail = "" if longest is None else f"the longest is {units.length(longest)}"
        yield KeyFigure("Average distance", units.length(average), detail)
    if unserved := {str(row.get("customer")) for row in result.tables.get("unserved", [])}:
        yield KeyFigure("Not served", counted(len(unserved), "customer"))


def other_measures(result: Result) -> dict[str, float | None]:
    """The measures that the key figures leave out."""
    said = _KEY_MEASURES if result.measures.get("unserved_demand") else (*_KEY_MEASURES, "unserved_demand")
    return {name: value for name, value in result.measures.items() if name not in said}


def verdict(result: Result) -> str:
    """What the status means, and why the run ended if that was early."""
    given = result.method == "evaluate"
    meaning = {
        "optimal": "proved within the gap",
        "feasible": "this design breaks no constraint" if given else "not proved optimal",
        "infeasible": "this design breaks constraints" if given else "no design exists",
        "unknown": "no design was found",
    }[result.status]
    return f"{meaning}; {_STOPS[result.stop_reason]}" if result.stop_reason in _STOPS else meaning


def proof(result: Result) -> str:
    """The verdict, with what the bound means."""
    if result.gap is None:
        return verdict(result)
    # Rounding down would claim too much.
    most = shown(float(Context(2, ROUND_CEILING).create_decimal(f"{max(100 * result.gap, 1e-4):.9g}")))
    return f"{verdict(result)}; no design is better by more than {most}%"


def search_figures(result: Result) -> dict[str, str]:
    """The objective, the bound, the gap and the time, as far as the result has them."""
    maximize = result.sense == "maximize"
    known: dict[str, tuple[float | None, Callable[[float], str]]] = {
        "Objective (maximised)" if maximize else "Objective": (result.objective, partial(shown, digits=8)),
        "Upper bound" if maximize else "Lower bound": (result.bound, partial(shown, digits=8)),
        "Gap": (result.gap, percent),
        "Time": (result.seconds, "{:,.2f} s".format),
    }
    return {name: write(value) for name, (value, write) in known.items() if value is not None}
