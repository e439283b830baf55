"""Seeded study dicts that are small enough to enumerate, and awkward on purpose.

Each maker takes a seed, optionally the numbers of `customers` and `sites`, and parameters that overrule the
drawn ones. With `plain=True` every lane exists and no site is constrained. A study is always valid input, but
may be infeasible.
"""

import math
from random import Random

import numpy as np

from conicloc import Study
from tests import random_parts

SCALES = (0.01, 1, 40, 3e4, 3e7)
RISKS = random_parts.RISKS
FEATURES = tuple(random_parts.PARTS)


def as_study(document):
    """The dict as a `Study`."""
    return Study(**{key: value for key, value in document.items() if key != "format"})


def changed(document, model=None, **parameters):
    """A copy with another model or other parameters."""
    return document | {"model": model or document["model"], "parameters": document["parameters"] | parameters}


def scd(seed, customers=5, sites=4, *, plain=False, **parameters):
    return changed(_base(Random(f"scd {seed}"), seed, customers, sites, plain), **parameters)


def cscd(seed, customers=5, sites=4, *, plain=False, **parameters):
    rng = Random(f"cscd {seed}")
    study = changed(_base(rng, seed, customers, sites, plain), "cscd", **parameters)
    _limit_room(rng, study)
    return study


def rjil(seed, customers=4, sites=4, *, plain=False, **parameters):
    rng = Random(f"rjil {seed}")
    drawn = {
        "levels": min(rng.choice([1, 2, 2, 3]), sites),
        "failure_probability": rng.choice([0, 0.05, 0.3, 0.6]),
    }
    drawn |= parameters
    # Three levels have many more orders to enumerate.
    study = _base(rng, seed, customers - (drawn["levels"] > 2), sites, plain, lanes=drawn["levels"])
    penalty = rng.choice([0, 200 * study["parameters"]["transport_weight"]])
    return changed(study, "rjil", **{"shortage_penalty": penalty} | drawn)


def stochastic(seed, customers=4, sites=3, scenarios=3, *, plain=False, **parameters):
    rng = Random(f"stochastic {seed}")
    study = _base(rng, seed, customers, sites, plain)
    weights = [rng.choice([1, 1, 2, 5]) for _ in range(scenarios)]
    if scenarios > 2 and rng.random() < 0.2:
        weights[0] = 0
    rows = _variants(rng, study, "w", scenarios)
    for row, weight in zip(rows, weights, strict=True):
        row["probability"] = weight / sum(weights)
        if rng.random() < 0.3:
            # Lanes only shorten, so that the cut-off leaves every customer one.
            row["distances"] = [[d and d * rng.uniform(0.2, 1) for d in own] for own in study["distances"]]
    drawn = {
        "risk": rng.choice(RISKS),
        "confidence": rng.choice([0.3, 0.5, 0.75, 0.9]),
        "risk_weight": rng.choice([1, 1, 0.4]),
        "regret": rng.random() < 0.25,
    }
    return changed(study, "stochastic", **drawn | parameters) | {"scenarios": rows}


def multi_commodity(seed, customers=4, sites=3, commodities=3, *, plain=False, **parameters):
    rng = Random(f"multi-commodity {seed}")
    study = _base(rng, seed, customers, sites, plain)
    rows = _variants(rng, study, "k", commodities)
    for row in rows:
        for name in ("holding_cost", "order_cost"):
            if rng.random() < 0.5:
                row[name] = study["parameters"][name] * rng.uniform(0, 3)
    drawn = {"shared_assignment": rng.random() < 0.5}
    return changed(study, "multi-commodity", **drawn | parameters) | {"commodities": rows}


def correlated(seed, customers=5, sites=3, *, model=None, plain=False, **parameters):
    """An scd or cscd study with correlations of either sign, as a covariance or a correlation matrix."""
    rng = Random(f"correlated {seed}")
    study = _base(rng, seed, customers, sites, plain)
    study = changed(study, model or rng.choice(["scd", "cscd"]), **parameters)
    own = rng.choice([0, 0.3, 2])
    loadings = np.array([[rng.gauss(0, 1), rng.gauss(0.5, 1)] for _ in range(customers)])
    matrix = loadings @ loadings.T + own * np.eye(customers)
    matrix /= np.sqrt(np.outer(np.diag(matrix), np.diag(matrix)))
    if study["model"] == "cscd":
        _limit_room(rng, study)
    if rng.random() < 0.5:
        return study | {"correlation": matrix.tolist()}
    deviation = np.sqrt([customer["variance"] for customer in study["customers"]])
    return study | {"covariance": (matrix * np.outer(deviation, deviation)).tolist()}


MAKERS = {maker.__name__: maker for maker in (scd, cscd, rjil, stochastic, multi_commodity, correlated)}


def combined(seed, features, model="integrated", *, scale=None, money=None, size=None, **parameters):
    """A study of this model with those of `FEATURES` that apply to it, drawn so that they tend to bite.

    `scale` and `money` are the sizes of a demand and of a cost. Failures rule out `unserved`. A feature that
    leaves no design is drawn again, and at last left out; but not if seed % 8 is 7, so some are infeasible.
    Nor with a `size`, the numbers of customers and sites, which may be beyond enumeration.
    """
    return changed(random_parts.study_with(seed, features, model, scale, money, size), **parameters)


def _base(rng, seed, customers, sites, plain, lanes=1):
    scale = SCALES[seed % len(SCALES)]
    # At any scale of demand and of money, no one part of the cost dwarfs the others.
    money, heavy = rng.choice([1e-3, 1, 1, 1e5]), rng.choice([0.3, 3, 15])

    def amount(typical, zero=0.1):
        return 0 if rng.random() < zero else typical * math.exp(rng.uniform(-1.2, 1.2))

    ratio = rng.choice([None, None, 1, scale / 5])
    demands = [amount(scale) for _ in range(customers)]
    variances = [amount(scale**2 / 5) if ratio is None else ratio * demand for demand in demands]
    parameters = {
        "transport_weight": amount(money / scale, 0.03),
        "inventory_weight": amount(heavy * money / scale, 0.05),
        "periods_per_year": rng.choice([1, 1, 4]),
        "holding_cost": amount(2, 0.03),
        "order_cost": amount(heavy * money, 0.2),
        "shipment_cost": amount(heavy * scale, 0.5),
        "inbound_cost": amount(3, 0.5),
        "lead_time": amount(1, 0.05),
        **rng.choice([{}, {"service_level": 0.9}, {"safety_factor": 2.5}, {"safety_factor": 0}]),
    }
    rows = [{"id": f"s{j}", "fixed_cost": amount(15 * money)} for j in range(sites)]
    for name in ("holding_cost", "order_cost", "shipment_cost", "inbound_cost", "lead_time"):
        if rng.random() < 0.3:
            for row in rng.sample(rows, (sites + 1) // 2):
                row[name] = amount(parameters[name])
    study = {
        "model": "scd",
        "customers": [
            {"id": f"c{i}", "demand": demands[i], "variance": variances[i]} for i in range(customers)
        ],
        "sites": rows,
        "distances": [
            [rng.choice([rng.uniform(0, 40), rng.randrange(4) * 10]) for _ in rows] for _ in demands
        ],
        "parameters": parameters,
    }
    if not plain:
        _constrain(rng, study, lanes)
    return study


def _constrain(rng, study, lanes):
    """Site constraints and missing lanes that leave each customer `lanes` usable ones."""
    sites, parameters = study["sites"], study["parameters"]
    usable = list(range(len(sites)))
    if rng.random() < 0.25 and len(sites) > lanes:
        sites[usable.pop(rng.randrange(len(usable)))]["status"] = "closed"
    if rng.random() < 0.25:
        sites[rng.choice(usable)]["status"] = "open"
    if rng.random() < 0.35:
        parameters["max_sites"] = rng.randint(lanes, min(lanes + 1, len(usable)))
    if rng.random() < 0.25:
        parameters["min_sites"] = rng.randint(1, parameters.get("max_sites", len(usable)))
    missing, longest = rng.choice([0, 0, 0.3, 0.6]), 0
    for row in study["distances"]:
        kept = rng.sample(usable, lanes)
        row[:] = [d if j in kept or rng.random() >= missing else None for j, d in enumerate(row)]
        longest = max(longest, sorted(row[j] for j in usable if row[j] is not None)[lanes - 1])
    if rng.random() < 0.2:
        parameters["max_distance"] = longest


def _limit_room(rng, study):
    """Capacities around a fair share of the stock, so that most bind and some studies are infeasible."""
    demand, variance = (
        sum(customer[name] for customer in study["customers"]) for name in ("demand", "variance")
    )
    unlimited, tightness = rng.choice([0, 0, 0.4]), rng.choice([2.2, 3, 4]) / len(study["sites"])
    for site in study["sites"]:
        lead_time = site.get("lead_time", study["parameters"]["lead_time"]) or 0.3
        if rng.random() >= unlimited:
            stock = lead_time * demand + 2 * math.sqrt(lead_time * variance)
            site["capacity"] = stock * tightness * rng.uniform(0.6, 1.5)


def _variants(rng, study, prefix, count):
    """Rows of other demands for the same customers, with variances of their own in half of the studies."""
    customers, own_variance = study["customers"], rng.random() < 0.5
    rows = []
    for k in range(count):
        factors = [0 if rng.random() < 0.1 else rng.lognormvariate(0, 0.8) for _ in customers]
        row = {
            "id": f"{prefix}{k}",
            "demand": [f * c["demand"] for f, c in zip(factors, customers, strict=True)],
        }
        if own_variance:
            row["variance"] = [customer["variance"] * rng.uniform(0, 3) for customer in customers]
        rows.append(row)
    return rows
