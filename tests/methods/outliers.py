"""Seeded studies in which a few numbers are far out of line with the rest."""

from random import Random

from tests.random_studies import MAKERS

KINDS = ("distance", "fixed_cost", "demand", "capacity", "money")


def with_outliers(seed):
    rng = Random(f"outliers {seed}")
    study = rng.choice(list(MAKERS.values()))(seed)
    kind = KINDS[seed % len(KINDS)]
    for _ in range(rng.randint(1, 2)):
        site, i = rng.choice(study["sites"]), rng.randrange(len(study["customers"]))
        if kind == "distance":
            study["parameters"].pop("max_distance", None)
            study["distances"][i][study["sites"].index(site)] = 10 ** rng.uniform(6, 30)
        elif kind == "fixed_cost" or (kind == "capacity" and study["model"] != "cscd"):
            site["fixed_cost"] = 10 ** rng.uniform(-9, 30)
        elif kind == "capacity":
            site["capacity"] = 10 ** rng.uniform(9, 30)
        elif kind == "demand":
            study["customers"][i]["demand"] = 10 ** rng.uniform(-9, 15)
        else:
            study["parameters"][rng.choice(["transport_weight", "inventory_weight"])] = 10 ** rng.uniform(
                -9, 15
            )
    return study
