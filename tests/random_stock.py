"""Freight, service targets, echelons and products, drawn onto the studies of `random_studies.combined`."""

import math
from random import Random

from tests.enumeration import PARTS as INVENTORY_MODELS
from tests.random_studies import combined


def stocked(seed, features, older=(), model="integrated", size=None, **parameters):
    """A study with those of `STOCK_FEATURES` and of the `older` features that can go together."""
    features = {name for name in features if model in INVENTORY_MODELS or name in _WITHOUT_STOCK}
    older = set(older) | {_NEEDS[name] for name in features & _NEEDS.keys()}
    if features & {"supplier_stock", "customer_stock"}:
        older -= {"failures"}
    if "customer_stock" in features:
        older -= {"lead_time_sd"}
    # Each of these multiplies the ways to run a site, and the enumeration takes all of their combinations.
    doublings = len(features & {"supplier_stock", "customer_stock"}) * (1 + ("commodities" in older))
    doublings += len(older & {"options", "suppliers"})
    size = size or (3 if older & {"commodities", "failures"} else 4, 3 if doublings < 3 else 2)
    study = combined(seed, older, model, size=size, scale=10, money=100, **parameters)
    for name in STOCK_FEATURES:
        if name in features:
            STOCK_FEATURES[name](_Draw(f"{name} {seed}"), study)
    return study


class _Draw(Random):
    def near(self, typical):
        return typical * math.exp(self.uniform(-0.8, 0.8))

    def matrix(self, rows, columns, typical):
        """With a few entries left to their default."""
        return [[self.near(typical) if self.random() < 0.85 else None for _ in columns] for _ in rows]

    def target(self):
        return self.choice([{"service_level": 0.8}, {"safety_factor": 3}, {"fill_rate": 0.95}, {}])


def lane_costs(draw, study):
    study["lane_costs"] = draw.matrix(study["customers"], study["sites"], 150)


def tariffs(draw, study):
    for row in study["customers"][draw.choice([0, 1]) :]:
        row["deliveries"] = draw.choice([0.5, 1, 3])
    study["parameters"]["min_charge"] = draw.near(600)
    study["parameters"] |= draw.choice(
        [{}, {"truck_size": 4}, *2 * [{"truck_size": 6, "truck_rate": draw.near(25)}]]
    )


def supply_lanes(draw, study):
    study["supply_costs"] = [[draw.near(30) for _ in study["suppliers"]] for _ in study["sites"]]
    if study["model"] in INVENTORY_MODELS:
        study["supply_times"] = draw.matrix(study["sites"], study["suppliers"], 0.3)


def fill_rate(draw, study):
    study["parameters"]["fill_rate"] = draw.choice([0.7, 0.9, 0.98, 0.999])


def targets(draw, study):
    for row in (*study["sites"], *study.get("options", ())):
        row |= draw.target()


def supplier_fixed(draw, study):
    for row in study["suppliers"]:
        row["fixed_cost"] = draw.near(700)


def supplier_stock(draw, study):
    given = study["parameters"]
    for row in study["suppliers"][: draw.choice([1, 2, 2])]:
        row["holding_cost"] = draw.near(0.45 * given["holding_cost"])
        row["replenishment_time"] = draw.near(0.3 if "capacity" in repr(study) else 2)
        row["order_cost"] = draw.choice([0, draw.near(200)])
        if draw.random() < 0.15:
            row["holds_stock"] = draw.random() < 0.5


def customer_stock(draw, study):
    for row in study["customers"][draw.choice([0, 0, 1]) :]:
        row["customer_holding_cost"] = draw.near(study["parameters"]["holding_cost"])
    study["parameters"]["delivery_time"] = draw.near(0.02)
    if draw.random() < 0.5:
        study["lane_times"] = draw.matrix(study["customers"], study["sites"], 0.6)
    if draw.random() < 0.2:
        study["sites"][0]["holds_stock"] = draw.random() < 0.5


def products(draw, study):
    study["parameters"]["holding_rate"] = 0.25
    study["products"] = [
        {"id": row["id"], "size": draw.near(0.7), "lead_time": draw.near(0.15)} | draw.target()
        for row in study["commodities"]
    ]
    study["commodities"][0].pop("holding_cost", None)
    study["products"][0]["value"] = draw.near(6)


STOCK_FEATURES = {
    add.__name__: add
    for add in (
        *(lane_costs, tariffs, supply_lanes, fill_rate, targets),
        *(supplier_fixed, supplier_stock, customer_stock, products),
    )
}
_WITHOUT_STOCK = ("lane_costs", "tariffs", "supply_lanes", "supplier_fixed")
_NEEDS = dict.fromkeys(["supply_lanes", "supplier_fixed", "supplier_stock"], "suppliers") | {
    "products": "commodities"
}
