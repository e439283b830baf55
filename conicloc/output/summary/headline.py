"""What a reader sees first: the decision in a sentence, a few figures, and the proof in a line."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from decimal import ROUND_CEILING, Context
from functools import partial
from types import MappingProxyType
from typing import NamedTuple

from conicloc.common.text import counted, is_number, label, percent, printable, shown
from conicloc.output.summary.phrases import listed, place_name, site_list
from conicloc.output.summary.places import has_design, names_of, stages, unserved
from conicloc.output.summary.units import Units, measure_key
from conicloc.result import Result

_STOPS = {
    "time_limit": "stopped at the time limit",
    "iteration_limit": "stopped at the iteration limit",
    "stalled": "stopped when the method could get no further",
    "interrupted": "interrupted",
}
_KEY_MEASURES = ("baseline_cost", "saving", "customers_moved", "average_distance", "longest_distance")
_MOST_NAMED = 4
# Objectives of several parts that are not costs.
_OBJECTIVES = {"trauma": "Patients who arrive in time", "expansion": "Expected present value"}


class KeyFigure(NamedTuple):
    name: str
    value: str
    detail: str = ""


class Lead(NamedTuple):
    """The top of an analysis's page. `subject` names the study, and `maps` are designs by their captions."""

    findings: Sequence[str] = ()
    notes: Sequence[str] = ()
    units: Units = Units()
    subject: str = ""
    maps: Mapping[str, Result] = MappingProxyType({})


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
    action = action or "keep today's network"
    saving = result.measures.get("saving")
    units = Units.of(result)
    if saving and _is_cost(result):
        amount = units.cost(abs(saving))
        action += f", to save {amount}" if saving > 0 else f", at {amount} more than today"
    return action[0].upper() + action[1:]


def named_places(result: Result) -> dict[str, str]:
    """By name: the sites that `decision` only counts, who holds stock, and who is left out."""
    groups = {"Sites": result.open_sites}
    if "baseline_sites" in result.tables:
        changes = {"Open": "opened", "Close": "closed", "Keep": "kept"}
        groups = {verb: _changed(result, change) for verb, change in changes.items()}
    names = names_of(result)
    lines = {
        verb: site_list(ids, names.get("site", {}))
        for verb, ids in groups.items()
        if len(ids) > (0 if verb == "Keep" else _MOST_NAMED)
    }
    if holders := [f"{row['stage']}: {row['holding_stock']}" for row in stages(result, most=3)]:
        lines["Safety stock"] = ". ".join(holders)
    if wholly := _unserved(result)[0]:
        lines["Unserved"] = site_list(wholly, names.get("customer", {}))
    return lines


def _unserved(result: Result) -> tuple[list[str], list[str]]:
    """The customers that lack a site, and those that lack one for part of their demand."""
    shares = {str(row.get("customer")): row.get("share_unserved", 1) for row in unserved(result)}
    return [name for name in shares if shares[name] == 1], [name for name in shares if shares[name] != 1]


def _sites(result: Result, ids: Sequence[str], noun: str = "site") -> str:
    """A few by name, and many by their number."""
    if not 0 < len(ids) <= _MOST_NAMED:
        return counted(len(ids), noun) if ids else "no site"
    known = names_of(result).get("site", {})
    names = [place_name(site, known) for site in ids]
    # "Open 3" would be read as a count.
    return listed([f"site {name}" if name.isdigit() else name for name in names])


def _is_cost(result: Result) -> bool:
    return Units.of(result).priced and result.sense == "minimize" and not result.parameters.get("regret")


def objective_name(result: Result) -> str:
    """What the objective means."""
    if _is_cost(result):
        return "Total cost" + (", with risk" if result.costs.get("risk_premium") else "")
    if result.parameters.get("regret"):
        return "Regret"
    return _OBJECTIVES.get(
        result.model, label(next(iter(result.costs))) if len(result.costs) == 1 else "Objective"
    )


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
    detail = ""
    if _is_cost(result):
        demand = sum(row["demand"] for row in result.policies if is_number(row.get("demand")))
        detail = f"for {units.flow(demand)}" if demand and units.goods else ""
    elif share := result.measures.get("share_in_time") or result.measures.get("covered_share"):
        detail = f"{percent(share)} of all {units.goods or 'demand'}"
    value = units.cost(total) if units.priced else f"{shown(total, 5)} {units.score}".rstrip()
    yield KeyFigure(objective_name(result), value, detail)
    if today is not None and saving is not None:
        part = f"{percent(abs(saving) / today)} of " if today > 0 and saving else ""
        words = ("Saving", "Extra cost") if _is_cost(result) else ("Better by", "Worse by")
        yield KeyFigure(words[saving < 0], units.cost(abs(saving)), f"{part}today's {units.money(today)}")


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
        before = {row.get("measure"): row.get("today") for row in result.tables.get("baseline_service", [])}
        details = (
            [f"{units.length(today)} today"] if is_number(today := before.get("average_distance")) else []
        )
        details += [] if longest is None else [f"the longest is {units.length(longest)}"]
        yield KeyFigure("Average distance", units.length(average), "; ".join(details))
    wholly, partly = _unserved(result)
    if wholly or partly:
        detail = f"and {len(partly):,} more only in part" if partly else ""
        yield KeyFigure("Not served", counted(len(wholly), "customer"), detail)


def other_measures(result: Result) -> dict[str, str]:
    """The measures that the key figures leave out, each with its unit."""
    said = _KEY_MEASURES if result.measures.get("unserved_demand") else (*_KEY_MEASURES, "unserved_demand")
    units = Units.of(result)
    return {
        name: units.figure(measure_key(name), value, 7)
        for name, value in result.measures.items()
        if name not in said
    }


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
