"""Shorthands for the tests of the models."""

from conicloc import solve
from conicloc.formulations.catalog import model_of
from tests.random_studies import as_study

EXACT_METHODS = ("auto", "conic", "cuts", "lagrangian", "branch-and-price")


def solved(document, method="auto", **options):
    """A study dict, solved to the end."""
    return solve(
        as_study(document),
        method,
        **{"time_limit": 120, "explain": False, "branch": method == "lagrangian"} | options,
    )


def fits(document, method):
    return not model_of(as_study(document)).refusal(method)


def depot(model="scd", **parameters):
    """One site and two customers, in round numbers: D = 100, V = 64, and the EOQ is 40."""
    given = {"order_cost": 3, "shipment_cost": 2, "inbound_cost": 1, "holding_cost": 2, "lead_time": 4}
    given |= {"periods_per_year": 2, "transport_weight": 0.5, "inventory_weight": 0.5, "safety_factor": 2}
    return {
        "model": model,
        "customers": [{"id": "a", "demand": 60, "variance": 48}, {"id": "b", "demand": 40, "variance": 16}],
        "sites": [{"id": "s", "fixed_cost": 1000}],
        "distances": [[2], [5]],
        "parameters": given | parameters,
    }
