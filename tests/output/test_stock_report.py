import numpy as np
import pytest

import conicloc
from conicloc.analysis.simulation import simulate
from conicloc.output.html.pages import report_page, summary_page
from conicloc.output.maps.scene import Scene
from conicloc.output.summary.headline import named_places
from conicloc.output.summary.simulation_summary import SimulationSummary
from conicloc.output.summary.tables import sections
from conicloc.plots import plot_map, plot_stock
from tests.output import samples


def echelons():
    """A port that passes, a hub that holds, a site of each kind, and one shop with stock."""
    suppliers = [
        {"supplier": "Port", "used": True, "holds_stock": False, "x": -70, "y": 40},
        {"supplier": "Hub", "used": True, "holds_stock": True, "x": -90, "y": 35},
    ]
    return samples.design(
        samples.scattered(4),
        2,
        policies=[{"site": "p0", "holds_stock": True}, {"site": "p1", "holds_stock": False}],
        tables={"suppliers": suppliers, "customer_policies": [{"customer": "p3", "safety_stock": 4.0}]},
        trace=[],
    )


def test_the_map_and_the_report_show_which_stages_hold_stock():
    result = echelons()
    groups = {
        group.name: (group.style, [place.name for place in group.places]) for group in Scene(result).groups
    }
    assert groups["open site (holds stock)"] == ("site", ["p0"])
    assert groups["open site (no safety stock)"] == ("second-site", ["p1"])
    assert groups["supplier (holds stock)"] == ("supplier", ["Hub"])
    assert groups["supplier (no safety stock)"] == ("hollow-supplier", ["Port"])
    assert groups["customer (holds stock)"] == ("stocked", ["p3"])
    assert [list(row.values()) for row in sections(result)["stages"].rows] == [
        ["Suppliers", "Hub", "Port"],
        ["Sites", "p0", "p1"],
        ["Customers", "p3", "p0, p1 and p2"],
    ]
    assert named_places(result)["Safety stock"] == "Suppliers: Hub. Sites: p0. Customers: p3"
    assert "<h2>Where stock is held" in report_page(result)
    assert len(plot_map(result, samples.axes()).get_legend().texts) == len(groups)


def test_a_replay_sets_the_promise_beside_the_outcome_and_plots_the_stock():
    places = {"id": ["a_<b>", "$c^$"], "x": [0, 900], "y": [0, 0], "demand": [50, 70], "sd": [9, 20]}
    study = conicloc.Study(places, fixed_cost=1, order_cost=40, service_level=0.8)
    found = simulate(study, periods=60, time_limit=30)
    summary = SimulationSummary(study, found)
    assert summary.lead.findings[0].startswith(
        f"The cycle service was {found.cycle_service:.2%}, for 80.00% promised."
    )
    page = summary_page(summary.title, summary.tables(), summary.charts(), summary.lead)
    assert "<h2>Stock over time: a_&lt;b&gt;" in page
    assert f"{found.rows[1]['fill_rate']:.2%}</td>" in page
    ax = plot_stock(found, samples.axes(), row=1)
    assert np.array_equal(ax.lines[0].get_xydata().T, found.stock_over_time(1))
    with pytest.raises(conicloc.InputError, match="has 2 stocks"):
        plot_stock(found, row=2)
