"""Writing the report of a design for 85,000 generated customers, and opening it in Chromium."""

import shutil
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import conicloc
from benchmarks.harness import Table, ratio
from benchmarks.reading import places

CUSTOMERS, SITES = 85_000, 20


def large_result() -> conicloc.Result:
    """Today, each customer has a site at random."""
    customers = places(CUSTOMERS)
    sites = {name: column[:SITES] for name, column in customers.items() if name != "demand"}
    del customers["fixed_cost"]
    customers["current_site"] = np.random.default_rng(0).choice(sites["id"][:5], CUSTOMERS).tolist()
    study = conicloc.Study(customers, sites, transport_weight=1e-4, order_cost=100, periods_per_year=1)
    return conicloc.solve(study, gap=0.01, time_limit=20)


def seconds_to_open(page: Path) -> float | None:
    """Until the page is loaded and painted; None without a browser."""
    if not (program := shutil.which("chromium")):
        return None
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        tab = driver.chromium.launch(executable_path=program).new_page(
            viewport={"width": 1280, "height": 900}
        )
        started = time.perf_counter()
        tab.goto(page.as_uri())
        tab.screenshot()
        return time.perf_counter() - started


def run(unit: float) -> Iterator[Table]:
    result = large_result()
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        page = conicloc.write_report(result, folder)
        written, opened = time.perf_counter() - started, seconds_to_open(page)
        row = {
            "customers": f"{CUSTOMERS:,}",
            "writing the folder": ratio(written, unit),
            "report.html, MB": page.stat().st_size / 1e6,
            "opening it": opened and ratio(opened, unit),
        }
    yield Table("A large report, with both maps", [row])
