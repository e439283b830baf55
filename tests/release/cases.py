"""A small invented study of each model and part, without ties. A release records those that are new in it."""

import numpy as np

import conicloc

X, Y = np.random.default_rng(3).uniform(0, 12, (2, 8)).round(2).tolist()
CUSTOMERS = {"id": list("abcde"), "x": X[:5], "y": Y[:5], "demand": [120, 85, 200, 65, 95]}
SITES = {"id": list("stu"), "x": X[5:], "y": Y[5:], "fixed_cost": [300, 450, 210]}
TODAY = CUSTOMERS | {"current_site": list("ssttu")}
COMMODITIES = [
    {"id": "dry", "demand": [110, 70, 160, 40, 90]},
    {"id": "frozen", "demand": [10, 15, 40, 25, 5], "holding_cost": 30},
]
SHARING = {"scenario_count": 4, "shortage_penalty": 20}
ORDERS = [
    {"date": f"2025-03-{3 + 7 * week:02}", "customer": customer, "quantity": int(quantity)}
    for (week, place), quantity in np.ndenumerate(np.random.default_rng(4).integers(20, 200, (4, 5)))
    for customer in "abcde"[place]
]

# Each is named after its model, or else gives one.
CHANGES = {
    "scd": {},
    "cscd": {"capacity": 420},
    "rjil": {"failure_probability": 0.1, "shortage_penalty": 40},
    "stochastic": {"scenario_count": 3, "risk": "cvar", "confidence": 0.6},
    "multi-commodity": {"commodities": COMMODITIES},
    "ufl": {},
    "cfl": {"capacity": 330, "sourcing": "multiple"},
    "p-median": {"p": 2},
    "set-cover": {"coverage_distance": 8},
    "max-cover": {"p": 1, "coverage_distance": 6},
    "mexclp": {"p": 2, "coverage_distance": 6, "busy_probability": 0.3},
    "p-center": {"p": 1},
    "integrated": {
        "capacity": 700,
        "commodities": COMMODITIES,
        "scenario_count": 2,
        "failure_probability": 0.1,
        "shortage_penalty": 40,
        "correlation": 0.3,
    },
    "expansion": {
        "scenarios": [
            {"id": "flop", "adoption_rate": 0.05, "probability": 0.6},
            {"id": "hit", "adoption_rate": 0.5, "probability": 0.4},
        ],
        "coverage_distance": 7,
        "margin": 14,
        "discount_rate": 0.1,
        "learning_effort": 300,
    },
    "fulfillment": SHARING | {"link_cost": 5},
    "transshipment": SHARING | {"transshipment_cost": 1.5},
    "correlation-decay": {"model": "scd", "correlation": {"peak": 0.6, "decay_distance": 5}},
    "correlation-factors": {"model": "scd", "correlation": {"factors": [[0.7], [0.5], [-0.4], [0.2], [0]]}},
    "covariance": {"model": "scd", "covariance": (np.diag([300, 200, 500, 100, 250]) + 60).tolist()},
    "congestion": {"model": "scd", "congestion_cost": 0.02, "congestion_threshold": 150, "lead_time_sd": 0.2},
    "site-costs": {
        "model": "scd",
        "sites": SITES | {"handling_cost": [0.2, 0.1, 0.4], "closing_cost": [50, 120, 0]},
        "unserved_cost": 5,
    },
    "throughput": {"model": "scd", "min_throughput": 130, "max_throughput": 330},
    "options": {
        "model": "scd",
        "options": [
            {"id": "small", "max_throughput": 210},
            {"id": "large", "added_cost": 90, "max_throughput": 400, "lead_time": 2},
        ],
    },
    "suppliers": {
        "model": "scd",
        "suppliers": [
            {"id": "mill", "x": 0, "y": 0, "unit_cost": 0.5, "lead_time": 3, "max_supply": 300},
            {"id": "port", "x": 12, "y": 9, "unit_cost": 1.5},
        ],
        "supply_rate": 0.05,
        "transit_time": 0.1,
    },
    "rules": {
        "model": "scd",
        "customers": TODAY,
        "rules": [
            {"rule": "service", "within": 7, "share": 0.5},
            {"rule": "average_distance", "max": 7},
            {"rule": "serve", "customers": ["a"], "sites": ["s", "t"]},
            {"rule": "together", "customers": ["a", "b"]},
            {"rule": "apart", "customers": ["b", "c"]},
            {"rule": "moves", "max": 3},
            {"rule": "count", "sites": ["s", "t"], "min": 1},
            {"rule": "spacing", "min": 1},
            {"rule": "budget", "max": 800},
        ],
    },
    "orders": {
        "model": "scd",
        "customers": {name: column for name, column in CUSTOMERS.items() if name != "demand"},
        "orders": ORDERS,
        "period": "week",
        "correlation": "estimate",
        "title": "Five shops",
        "currency": "$",
        "unit": "pallets",
    },
    "infeasible": {"model": "scd", "max_throughput": 210, "max_sites": 2},
}

# These have tables of their own.
DOCUMENTS = {
    "battery-swap": {
        "roads": [{"from": a, "to": b, "length": 30} for a, b in zip("abcd", "bcde", strict=True)],
        "trips": [
            {"origin": "a", "destination": "e", "rate": 8},
            {"origin": "b", "destination": "d", "rate": 2},
        ],
        "parameters": {"vehicle_range": 100, "fixed_cost": 50, "recharge_time": 2},
    },
    "wind-storage": {
        "farms": {
            "id": ["moor", "ridge"],
            "x": [0, 10],
            "y": [40, 0],
            "mean": [60, 80],
            "spread": [100, 150],
        },
        "junctions": {"id": ["near", "far"], "x": [20, 120], "y": [20, 20]},
        "substation": {"x": 250, "y": 20},
        "correlation": 0.4,
        "parameters": {
            "line_cost": 20_000,
            "line_capacity_cost": 150,
            "storage_cost": 1e6,
            "energy_price": 40,
        },
    },
    "trauma": {
        "customers": {"id": list("abc"), "x": [5, 60, 95], "y": [0, 10, 0], "demand": [0.3, 0.2, 0.15]},
        "sites": {"id": ["west", "east"], "x": [0, 170], "y": [0, 0], "capacity": [0.7, 0.2]},
        "heliports": [{"id": "roof", "roof": "west"}, {"id": "field", "x": 70, "y": 0}],
        "parameters": {
            "max_sites": 1,
            "max_heliports": 1,
            "ground_range": 30,
            "air_range": 160,
            "air_speed": 200,
        },
    },
}
NAMES = [*CHANGES, *DOCUMENTS]


def document_of(name):
    if name in DOCUMENTS:
        return {"format": "conicloc/1", "model": name} | DOCUMENTS[name]
    common = {"customers": CUSTOMERS, "sites": SITES, "model": name, "order_cost": 50, "holding_cost": 2}
    return conicloc.Study(**common | CHANGES[name]).to_dict()
