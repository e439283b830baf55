"""Results made without a solver: customers go to the nearest of a few sites."""

import numpy as np
from matplotlib.figure import Figure

from conicloc.result import Layout, Result

# Ids that some program would like to take for something other than text.
AWKWARD = [
    "=1+1",
    "</script><img src=x onerror=alert(1)>",
    "$x^$ and $\\bad$",
    "[red]a[/blue] :smile:",
    "007",
    "\x1b[2J\x00\x07",
    "#N/A",
    "東京 \"Zürich\", 'x'\n{{ 1 + 1 }}",
]


def axes():
    return Figure().add_subplot()


def scattered(count, seed=0, west=-120, east=-75, south=30, north=47):
    rng = np.random.default_rng(seed)
    return np.column_stack([rng.uniform(west, east, count), rng.uniform(south, north, count)]).tolist()


def design(points, sites=3, ids=None, names=None, geographic=True, levels=0, **fields):
    """Every point is a customer and a site, and the first few sites are open."""
    ids = ids or [f"p{k}" for k in range(len(points))]
    places = [{"id": name, "x": x, "y": y} for name, (x, y) in zip(ids, points, strict=True)]
    for place, name in zip(places, names or (), strict=False):
        place["name"] = name
    distance = np.linalg.norm(np.array(points)[:, None] - np.array(points)[None, :sites], axis=2)
    assignments = [
        {"customer": ids[i], "site": ids[j]}
        | ({"level": r + 1} if levels else {})
        | {"distance": float(row[j])}
        for i, row in enumerate(distance)
        for r, j in enumerate(np.argsort(row, kind="stable")[: levels or 1])
    ]
    policy = {"demand": 50.0, "order_quantity": 20.0, "reorder_point": 60.0, "safety_stock": 10.0}
    given = {
        "model": "scd",
        "method": "auto",
        "status": "optimal",
        "stop_reason": "completed",
        "objective": 1234.5,
        "bound": 1234.5,
        "gap": 0.0,
        "seconds": 0.5,
        "open_sites": ids[:sites],
        "assignments": assignments,
        "costs": {"fixed": 1000.0, "transport": 200.0, "safety_stock": 34.5},
        "policies": [{"site": name} | policy for name in ids[:sites]],
        "parameters": {"order_cost": 10.0, "lead_time": 1.0, "max_sites": None},
        "defaults": ["lead_time", "max_sites"],
        "statistics": {"nodes": 1, "root_bound": 1230.0},
        "trace": [(0.1, 1400.0, None), (0.2, 1400.0, 1100.0), (0.3, 1234.5, 1230.0), (0.4, 1234.5, 1234.5)],
        "layout": Layout(
            geographic=geographic,
            customers=[place | {"demand": 1.0 + k % 7} for k, place in enumerate(places)],
            sites=places,
        ),
    }
    return Result(**given | fields)


def awkward():
    """Every kind of table, with awkward text wherever a user can put it."""
    result = design(scattered(len(AWKWARD)), len(AWKWARD), ids=AWKWARD, names=AWKWARD[::-1], notes=AWKWARD)
    return result.model_copy(
        update={
            "assignments": [row | {"scenario": name} for row in result.assignments for name in AWKWARD],
            "policies": [row | {"peak_stock": 80.0, "capacity": 100.0} for row in result.policies],
            "tables": {
                "scenarios": [
                    {"scenario": name, "probability": 0.125, "cost": 1200.0 + k}
                    for k, name in enumerate(AWKWARD)
                ]
            },
            "measures": {"mean": 1203.5, "var": 1206.0, "cvar": 1207.0},
        }
    )


def infeasible():
    """No design, though the study has coordinates."""
    empty = {"open_sites": [], "assignments": [], "costs": {}, "policies": [], "trace": []}
    unknown = {"objective": None, "bound": None, "gap": None}
    return design(
        scattered(5), status="infeasible", notes=["infeasible: too little room"], **empty, **unknown
    )


def planned(text="Leeds"):
    """A planner's result: two of three sites, suppliers, a rule, an unserved customer and today's network."""
    points, names = [(-2, 53), (0, 52), (-3, 51), (-4, 56)], [text, "Luton", "Taunton", "Perth"]
    today = design(points, 3)
    served = [
        {"customer": "p0", "site": "p0", "distance": 0.0, "demand": 50.0, "cost": 700.0},
        {"customer": "p1", "site": "p1", "distance": 10.0, "demand": 30.0, "cost": 300.0},
        {"customer": "p2", "site": "p1", "distance": 240.0, "demand": 10.0, "cost": 200.0},
    ]
    rule = {"name": text, "rule": "service", "value": 0.8, "limit": 0.8, "slack": 0.0, "binding": True}
    return design(
        points,
        2,
        names=names,
        assignments=served,
        policies=[{"site": name, "demand": 45.0, "option": text, "supplier": text} for name in ("p0", "p1")],
        parameters={
            "title": text,
            "currency": "£",
            "unit": "pallets",
            "distance_unit": "mi",
            "periods_per_year": 52,
        },
        defaults=[],
        measures={"baseline_cost": 2469.0, "saving": 1234.5, "customers_moved": 1, "average_distance": 30.0},
        tables={
            "rules": [rule | {"price": 120.0}],
            "suppliers": [{"supplier": text, "supply": 90.0, "max_supply": None, "x": 1.3, "y": 51.9}],
            "inbound": [{"supplier": text, "site": name, "demand": 45.0} for name in ("p0", "p1")],
            "unserved": [{"customer": "p3", "demand": 10.0, "cost": 34.5}],
            "baseline_costs": [{"part": "fixed", "today": 2469.0, "proposed": 1234.5, "saving": 1234.5}],
            "baseline_sites": [
                {"site": site, "change": change}
                for site, change in (("p2", "closed"), ("p0", "kept"), ("p1", "kept"))
            ],
            "baseline_assignments": today.assignments,
            "moves": [{"customer": "p2", "from_site": "p2", "to_site": "p1"}],
        },
    )
