"""Generate the exports of the wholesale grocer in docs/first-study.md, from the cities of us-cities.csv."""

from pathlib import Path

import numpy as np
import pandas as pd

from conicloc.data.geography.geometry import RADIUS, between

EXAMPLES = Path(__file__).parent.parent / "examples"
WEEKS = 52
FIRST_MONDAY = np.datetime64("2025-01-06")
# One ZIP code of each city stands for all of it.
ZIP_CODES = {
    "Boston": "02108",
    "Newark": "07102",
    "New York City": "10007",
    "Buffalo": "14202",
    "Pittsburgh": "15219",
    "Philadelphia": "19107",
    "Baltimore": "21202",
    "Richmond": "23219",
    "Raleigh": "27601",
    "Charlotte": "28202",
    "Atlanta": "30303",
    "Jacksonville": "32202",
    "Miami": "33128",
    "Tampa": "33602",
    "Nashville": "37201",
    "Memphis": "38103",
    "Louisville": "40202",
    "Columbus": "43215",
    "Cleveland": "44114",
    "Indianapolis": "46204",
    "Detroit": "48226",
    "Milwaukee": "53202",
    "Chicago": "60602",
    "St. Louis": "63103",
}
# The yearly cost of each depot, in thousands of dollars.
DEPOTS = {
    "Newark": 380,
    "Philadelphia": 300,
    "Pittsburgh": 230,
    "Charlotte": 240,
    "Atlanta": 270,
    "Jacksonville": 230,
    "Nashville": 230,
    "Indianapolis": 240,
    "Chicago": 330,
}
TODAY = ["Newark", "Pittsburgh", "Atlanta", "Chicago"]
PRODUCTS = ["drinks", "snacks", "tins"]


def main() -> None:
    random = np.random.default_rng(0)
    cities = pd.read_csv(EXAMPLES / "us-cities.csv", index_col="id").loc[list(ZIP_CODES)]
    _write_postcodes(cities)
    depots = {"Depot": list(DEPOTS), "ZIP": [ZIP_CODES[name] for name in DEPOTS]}
    depots_table = pd.DataFrame(depots).assign(Rent=[1000 * cost for cost in DEPOTS.values()])
    depots_table.to_csv(EXAMPLES / "grocer-depots.csv", index=False)

    # A shop orders in most weeks, and an order has a line for each of a few products.
    week, shop = np.nonzero(random.random((WEEKS, len(cities))) < 0.85)
    axes = ["longitude", "latitude"]
    miles = between(cities[axes].to_numpy(), cities.loc[TODAY, axes].to_numpy(), RADIUS["mi"])
    orders = pd.DataFrame(
        {
            "Order No": 5001 + np.arange(len(week)),
            "Order Date": FIRST_MONDAY + 7 * week + random.integers(0, 5, len(week)),
            "Customer": [f"S{number + 101}" for number in shop],
            # As a spreadsheet leaves them: without their leading zeros.
            "ZIP": [ZIP_CODES[city].lstrip("0") for city in cities.index[shop]],
            "Shipped From": np.array(TODAY)[miles.argmin(axis=1)][shop],
            "Status": random.choice(["shipped", "cancelled"], len(week), p=[0.96, 0.04]),
        }
    )
    orders.to_csv(EXAMPLES / "grocer-orders.csv", index=False)

    order, product = np.nonzero(random.random((len(week), len(PRODUCTS))) < [1, 0.5, 0.3])
    # Busy weeks are busy for all, so demands are correlated.
    busy = random.normal(1, 0.3, WEEKS).clip(0.2)
    size = 5 * (cities["population"].to_numpy()[shop] / 1e4) ** 0.5 * busy[week]
    lines = {
        "Order No": orders["Order No"].to_numpy()[order],
        "Product": np.array(PRODUCTS)[product],
        "Quantity": np.ceil(size[order] * random.gamma(10, 1 / 10, len(order))).astype(int),
    }
    pd.DataFrame(lines).to_csv(EXAMPLES / "grocer-lines.csv", index=False)


def _write_postcodes(cities: pd.DataFrame) -> None:
    """In the twelve columns of a GeoNames file of postcodes."""
    rows = (
        ["US", ZIP_CODES[str(name)], name, "", city.state, "", "", "", "", city.latitude, city.longitude, ""]
        for name, city in cities.iterrows()
    )
    text = "".join("\t".join(map(str, row)) + "\n" for row in rows)
    (EXAMPLES / "grocer-postcodes.txt").write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main()
