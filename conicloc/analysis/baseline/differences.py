"""Before and after: the measures and tables that set a design beside today's network."""

import math

from conicloc.analysis.baseline.today import Today
from conicloc.result import Result, Row

_LAYERS = ("scenario", "commodity")


def with_baseline(result: Result, today: Today) -> Result:
    """The result with `baseline_cost`, `saving`, `customers_moved`, `moves` and the tables `baseline_…`."""
    before = today.result
    notes = list(today.notes)
    measures: dict[str, float | None] = {"baseline_cost": before.objective}
    tables = {"baseline_violations": today.violations}
    if before.objective is None:
        cause = (
            "its cost is infinite; see what it breaks" if before.assignments else "no assignment was found"
        )
        notes.append(f"today's network cannot be costed: {cause}")
    elif today.violations:
        notes.append(
            "today's network breaks the study's rules or limits, and is costed as if it were allowed"
        )
    if result.objective is not None:
        moves = _moves(before, result, today.newcomers)
        saving = _saving(before.objective, result.objective, result.sense)
        measures |= {"saving": saving, "customers_moved": len({row["customer"] for row in moves})}
        tables |= {
            "baseline_costs": [] if before.objective is None else _costs(before, result),
            "baseline_sites": _sites(before, result),
            "baseline_service": _service(before, result),
            "moves": moves,
            "baseline_assignments": before.assignments,
        }
        tables |= {
            f"baseline_{name}": rows for name in ("inbound", "unserved") if (rows := before.tables.get(name))
        }
        if saving and saving < 0 and not today.violations and result.status != "optimal":
            notes.append("today's network is better than the best design found; allow more time")
    changes = {"measures": result.measures | measures, "tables": result.tables | tables}
    return result.model_copy(update=changes | {"notes": notes + result.notes})


def _saving(before: float | None, after: float, sense: str) -> float | None:
    if before is None:
        return None
    if math.isclose(before, after, rel_tol=1e-12):
        return 0.0
    return before - after if sense == "minimize" else after - before


def _costs(before: Result, after: Result) -> list[Row]:
    parts = [
        (name, before.costs.get(name, 0.0), after.costs.get(name, 0.0)) for name in after.costs | before.costs
    ]
    return [
        {"part": name, "today": old, "proposed": new, "saving": _saving(old, new, after.sense)}
        for name, old, new in parts
    ]


def _sites(before: Result, after: Result) -> list[Row]:
    old, new = _policies(before), _policies(after)
    changes = {site: "opened" for site in new if site not in old}
    changes |= {site: "closed" for site in old if site not in new}
    changes |= {site: "kept" for site in new if site in old}
    names = [
        name for name in ("option", "demand", "cost") if any(row.get(name) for row in (old | new).values())
    ]
    return [
        {"site": site, "change": change}
        | {
            f"{name}_{when}": side.get(site, {}).get(name)
            for name in names
            for when, side in (("today", old), ("proposed", new))
        }
        for site, change in changes.items()
    ]


def _policies(result: Result) -> dict[str, Row]:
    rows = {row["site"]: row for row in result.policies}
    return {site: rows.get(site, {}) for site in result.open_sites}


def _service(before: Result, after: Result) -> list[Row]:
    return [
        {"measure": name, "today": before.measures[name], "proposed": value}
        for name, value in after.measures.items()
        if name in before.measures
    ]


def _moves(before: Result, after: Result, newcomers: set[str]) -> list[Row]:
    """A row for each customer, in each scenario and commodity, whose main site changes."""
    old, new = _main_rows(before), _main_rows(after)
    moves = []
    for key in new | old:
        was, now = old.get(key, {}), new.get(key, {})
        if was.get("site") != now.get("site") and key[0] not in newcomers:
            either = was | now
            moves.append(
                {name: either[name] for name in ("customer", *_LAYERS, "demand") if name in either}
                | {"from_site": was.get("site"), "to_site": now.get("site")}
                | {"distance_today": was.get("distance"), "distance_proposed": now.get("distance")}
            )
    return moves


def _main_rows(result: Result) -> dict[tuple[object, ...], Row]:
    """The assignment with the largest share, and never a backup."""
    first = (row for row in result.assignments if row.get("level", 1) == 1)
    return {
        (row["customer"], *map(row.get, _LAYERS)): row
        for row in sorted(first, key=lambda row: row.get("share", 1))
    }
