"""Generate the shops, depots and orders of examples/shops.toml, from the cities of examples/us-cities.csv."""

from pathlib import Path

import numpy as np
import pandas as pd

from conicloc.data.geography.geometry import RADIUS, between

EXAMPLES = Path(__file__).parent.parent / "examples"
SHOPS, WEEKS, FIRST_MONDAY = 40, 52, np.datetime64("2025-01-06")
# The yearly cost of each depot, in thousands of dollars.
DEPOTS = {"New York City": 420, "Philadelphia": 300, "Charlotte": 240, "Jacksonville": 230, "Columbus": 240}
DEPOTS |= {"Chicago": 330, "Nashville": 230, "Houston": 270, "Dallas": 260, "Denver": 270, "Phoenix": 260}
DEPOTS |= {"Los Angeles": 390, "San Jose": 380, "Seattle": 330}
TODAY = ["New York City", "Jacksonville", "Chicago", "Houston", "Denver", "Los Angeles", "Seattle"]


def main() -> None:
    random, cities = np.random.default_rng(0), pd.read_csv(EXAMPLES / "us-cities.csv", index_col="id")
    shops, axes = cities[:SHOPS], ["longitude", "latitude"]
    miles = between(shops[axes].to_numpy(), cities.loc[TODAY, axes].to_numpy(), RADIUS["mi"])
    columns = ["state", "latitude", "longitude"]
    shops[columns].assign(current_site=np.array(TODAY)[miles.argmin(axis=1)]).to_csv(EXAMPLES / "shops.csv")
    depots = cities.loc[list(DEPOTS), columns].assign(fixed_cost=[1000 * cost for cost in DEPOTS.values()])
    depots.to_csv(EXAMPLES / "shops-depots.csv")

    # A shop orders about once a week. Busy weeks are busy for all, so demands are correlated.
    week, shop = np.indices((WEEKS, SHOPS)).reshape(2, -1).repeat(random.poisson(1.2, WEEKS * SHOPS), axis=1)
    size = 4 * (shops["population"].to_numpy()[shop] / 1e4) ** 0.6 * random.lognormal(0, 0.25, WEEKS)[week]
    orders = {
        "date": FIRST_MONDAY + 7 * week + random.integers(0, 5, len(week)),
        "customer": shops.index[shop],
        "product": random.choice(["drinks", "snacks"], len(week), p=[0.6, 0.4]),
        "quantity": np.ceil(size * random.gamma(6, 1 / 6, len(week))).astype(int),
    }
    pd.DataFrame(orders).sort_values("date", kind="stable").to_csv(EXAMPLES / "shops-orders.csv", index=False)


if __name__ == "__main__":
    main()
