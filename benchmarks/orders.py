"""Reading five million generated order lines."""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.harness import Table, isolated, ratio
from conicloc import read_study

LINES, CUSTOMERS, DAYS = 5_000_000, 20_000, 728
_BLOCK = 250_000
FORMS = {
    "plain": ("date,customer,product,quantity", "{0:.10},C{1},P{2},{3:.0f}"),
    "with times of day and fractions": ("date,customer,product,quantity", "{0},C{1},P{2},{3:.4f}"),
    "day-first, with coordinates and an order number": (
        "order;date;customer;product;quantity;latitude;longitude",
        "{6};{0[8]}{0[9]}.{0[5]}{0[6]}.{0:.4};C{1};P{2};{3:.0f};{4};{5}",
    ),
}


def write(folder: Path, form: str, lines: int) -> dict[str, Path]:
    """The orders, and the customers unless the orders hold them."""
    random, (header, line) = np.random.default_rng(0), FORMS[form]
    points = random.uniform((25, -125), (49, -67), (CUSTOMERS, 2)).round(5)
    orders, customers = folder / "orders.csv", folder / "customers.csv"
    with orders.open("w", encoding="utf-8") as file:
        print(header, file=file)
        for start in range(0, lines, _BLOCK):
            when = np.datetime64("2029-01-01T00:00:00") + random.integers(0, DAYS * 86_400, _BLOCK)
            who, what = random.integers(0, CUSTOMERS, _BLOCK), random.integers(0, 12, _BLOCK)
            amount, number = random.uniform(1, 500, _BLOCK), start + np.arange(_BLOCK)
            columns = (when.astype(str), who, what, amount, *points[who].T, number)
            print(*map(line.format, *(column.tolist() for column in columns)), sep="\n", file=file)
    rows = (f"C{k},{latitude},{longitude}" for k, (latitude, longitude) in enumerate(points))
    customers.write_text("\n".join(["id,latitude,longitude", *rows]), encoding="utf-8")
    return {"path": orders if "latitude" in header else customers, "orders": orders}


def seconds_to_read(files: dict[str, Path]) -> float:
    started = time.perf_counter()
    read_study(
        files["path"], orders=files["orders"], period="week", commodities="products", correlation="estimate"
    )
    return time.perf_counter() - started


def run(unit: float) -> Iterator[Table]:
    rows = []
    for form in FORMS:
        with tempfile.TemporaryDirectory() as folder:
            files = write(Path(folder), form, LINES)
            seconds, megabytes = isolated(seconds_to_read, files)
            size = files["orders"].stat().st_size >> 20
        rows.append(
            {"form": form, "file, MB": size, "time": ratio(seconds, unit), "peak MB": round(megabytes)}
        )
    yield Table(f"{LINES:,} order lines of {CUSTOMERS:,} customers, with products and correlation", rows)
