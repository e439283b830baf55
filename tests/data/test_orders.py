"""From order lines to demand."""

import gzip
import json
import os
import re
from datetime import date, datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from conicloc import InputError, Study, read_study, write_study
from conicloc.data.orders import dates
from conicloc.reading import orders as order_files

PLACES = {"id": ["a", "b", "c", "d"], "x": [0, 1, 2, 3], "y": 0}


def lines(count=600, seed=0, days=364):
    rng = np.random.default_rng(seed)
    customer = rng.integers(0, 3, count)
    frame = pd.DataFrame(
        {
            "date": pd.Timestamp("2029-01-01")
            + pd.to_timedelta(np.linspace(0, days - 1, count).round(), "D"),
            "customer": np.array(PLACES["id"])[customer],
            "quantity": rng.integers(1, 4000, count) / 4,
            "product": rng.choice(["tea", "rice"], count),
            "x": customer,
            "y": 0,
        }
    )
    return frame.sample(frac=1, random_state=seed, ignore_index=True)


def summed(frame, rule, chosen=slice(None)):
    """Periods × customers, by pandas' own calendar."""
    period = frame["date"].dt.to_period(rule)
    table = frame.assign(period=period)[chosen].pivot_table("quantity", "period", "customer", "sum")
    return table.reindex(index=pd.period_range(period.min(), period.max()), columns=PLACES["id"]).fillna(0)


def notes(frame, period="week", **more):
    return "\n".join(Study(PLACES, orders=frame, period=period, **more).notices)


@pytest.mark.parametrize(
    ("period", "rule", "year"),
    [("day", "D", 365), ("week", "W", 52), ("month", "M", 12), ("quarter", "Q", 4)],
)
def test_demand_is_the_mean_and_variance_over_all_periods(period, rule, year, tmp_path):
    frame = lines(60, days=500)
    study = Study(PLACES, orders=frame, period=period, commodities="products", correlation="sample")
    write_study(study, tmp_path / "s.json")
    for copy in (study, study.replace(order_cost=1), read_study(tmp_path / "s.json")):
        assert copy.parameters.periods_per_year == year
        np.testing.assert_allclose(copy.customers.demand, summed(frame, rule).mean())
        np.testing.assert_allclose(copy.covariance, summed(frame, rule).cov())
        for k, name in enumerate(copy.commodities.ids):
            own = summed(frame, rule, frame["product"] == name)
            np.testing.assert_allclose(copy.commodities.demand[k], own.mean())
            np.testing.assert_allclose(copy.commodities.variance[k], own.var())


@pytest.mark.parametrize(("size", "count"), [(4, 30), (25, 9)])
def test_the_estimate_is_ledoit_and_wolfs(size, count):
    rng = np.random.default_rng(1)
    demand = (20 + rng.normal(size=(count, size)) + rng.normal(size=(count, 1))) * rng.uniform(1, 50, size)
    day, customer = np.indices(demand.shape).reshape(2, -1)
    orders = {"date": np.datetime64("2030-01-01") + day, "customer": customer, "quantity": demand.ravel()}
    study = Study(orders=pd.DataFrame(orders).assign(x=customer, y=0), period="day", correlation="estimate")
    scores, sample = (demand - demand.mean(axis=0)) / demand.std(axis=0), np.corrcoef(demand.T)
    noise = sum(np.sum((np.outer(row, row) - sample) ** 2) for row in scores) / count**2
    weight = noise / np.sum((sample - np.eye(size)) ** 2)
    assert 0 < weight < 1
    np.testing.assert_allclose(study.correlation.matrix, weight * np.eye(size) + (1 - weight) * sample)
    np.testing.assert_allclose(study.customers.variance, demand.var(axis=0, ddof=1))


def days(*cells, order=None):
    found = dates.read(dates.without_times(cells), order, lambda k, advice: InputError(f"{k}: {advice}"))
    return [str(np.datetime64(int(day), "D")) for day in found.days]


@pytest.mark.parametrize(
    "cell",
    [
        *("2030-03-14", "2030/3/14", "20300314", "14.03.2030", "3/14/2030", "3/14/30 1:05 PM", "14-Mar-30"),
        *(
            "March 14th, 2030",
            "Thursday, 14 March 2030",
            "14. März 2030",
            "14 de marzo de 2030",
            "2030年3月14日",
        ),
        *("2030-03-14T23:59:59.5+02:00", "Thu Mar 14 10:00:00 UTC 2030", "2030-W11-4", "47556", 47556.75),
        *(date(2030, 3, 14), datetime(2030, 3, 14, 9), 20300314),
    ],
)
def test_dates_are_read_as_people_write_them(cell):
    assert days(cell) == ["2030-03-14"]


def test_the_whole_column_decides_the_order():
    assert (
        days("01/02/2030", "13/02/2030") == days("02/01/2030", "02/13/2030") == ["2030-02-01", "2030-02-13"]
    )
    assert days("01/02/2030", order="month-first") == ["2030-01-02"]
    assert days("01.02.30", "28.02.30") == days("30.02.01", "30.02.28") == ["2030-02-01", "2030-02-28"]
    assert days("2030-04", "Apr 2030", "Q2 2030", "4/2030", "Apr-30") == ["2030-04-01"] * 5


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (
            ("01/01/2030", "01/02/2030"),
            "1: that is 2030-02-01 if it is day-first and 2030-01-02 if it is month",
        ),
        (("13/02/2030", "02/14/2030"), '1: that is month-first, but "13/02/2030" is day-first'),
        *(
            ((cell,), "give a date")
            for cell in ("2030-02-30", "soon", "12", "1900-01-01", "5 March", "²/1/2")
        ),
    ],
)
def test_a_date_that_is_open_or_wrong_is_refused(cells, message):
    with pytest.raises(InputError, match=re.escape(message)):
        days(*cells)


def test_what_may_mislead_is_noted():
    frame = lines(3000, days=728)
    assert notes(frame).splitlines()[1:] == ['orders: demand is 0 for the customers with no orders: "d"']
    day = (frame["date"] - frame["date"].min()).dt.days
    assert "partial" not in notes(frame[frame["date"].dt.day_of_week < 5])
    for changed, expected in (
        (frame[day > 2], "the first week looks partial, as the orders begin on 2029-01-04"),
        (frame[day < 724], "the last week looks partial"),
        (frame.assign(quantity=frame["quantity"] * (1 + day / 300)), "a trend explains"),
        (frame.assign(quantity=frame["quantity"] * (2 + np.cos(day / 58))), "a yearly season explains"),
        (frame.replace({"customer": {"c": "z"}}), 'left out, as unknown customers: "z"'),
        (
            frame.assign(quantity=frame["quantity"].mask(frame.index == 0, -5)),
            "returns (negative quantities)",
        ),
        (frame[(day < 100) | (day > 300)], "have no order at all"),
    ):
        assert expected in notes(changed)
    assert "the day of the week explains" in notes(frame[frame["date"].dt.day_of_week < 5], "day")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"period": None}, "give --period day|week|month|quarter"),
        ({"orders": None, "correlation": "estimate"}, "needs an order history"),
        ({"orders": lines(9, days=5)}, "covers one week only"),
        ({"orders": lines(9).assign(date="2030-01")}, "give --period month"),
        ({"orders": lines(9).assign(customer="z")}, "none is in both"),
        ({"orders": lines(9).assign(quantity=[1, 2, None] * 3)}, "orders, row 3: quantity is empty"),
        ({"orders": lines(9).drop(columns="date")}, "orders has no date column"),
        ({"orders": lines(9)[:0]}, "orders has no rows"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(InputError, match=re.escape(message)):
        Study(PLACES, **{"orders": lines(9), "period": "week"} | changes)


@pytest.fixture(params=["short", "long"])
def path(request, monkeypatch, tmp_path):
    """A file is read whole, or as a long one is."""
    if request.param == "long":
        for name, value in (("LONG", 2000), ("_HEAD", 1000), ("BLOCK", 100)):
            monkeypatch.setattr(order_files, name, value)
    return tmp_path / "orders.csv"


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y %H:%M", "encoding": "cp1252", "index": True},
        {"sep": "\t", "encoding": "utf-16", "lineterminator": "\r\n", "date_format": "%m/%d/%y"},
        {"quoting": 1, "encoding": "utf-8-sig", "lineterminator": "\r"},
    ],
)
def test_a_file_of_orders_may_be_the_only_input(path, options):
    frame = lines().assign(remark=["déjà", "two\nlines, too"] * 300)
    frame.to_csv(path, **{"index": False} | options)
    study = read_study(path, period="month")
    expected = summed(frame, "M")[list(study.customers.ids)]
    np.testing.assert_allclose(
        [study.customers.demand, study.customers.variance], [expected.mean(), expected.var()]
    )
    assert study.customers.coordinates[:, 0].tolist() == ["abc".index(name) for name in study.customers.ids]
    assert study.sources == (path,)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("2029-13-01,a,1,tea,0,0", 'row 505: date is "2029-13-01"'),
        ("2029-01-01,a,lots,tea,0,0", 'row 505: quantity is "lots"'),
        ("2029-01-01,,1,tea,0,0", "row 505: customer is empty"),
        ("2029-01-01,a,1,5,tea,0,0", 'row 505: "0" is beyond the header\'s 6 columns'),
        ("2029-01-01,a,1,5,5,tea,0,0", "row 505: .* is beyond the header's 6 columns"),
        ('2029-01-01,"a,1,tea,0,0', "stray quotation mark"),
    ],
)
def test_a_bad_line_is_named_by_its_row(path, line, message):
    rows = ["Our orders", "", *lines().to_csv(index=False).splitlines()]
    path.write_text("\n".join([*rows[:503], "", line, *rows[503:]]))
    with pytest.raises(InputError, match=message):
        read_study(path, period="week")


def test_orders_are_a_key_a_sheet_and_a_flag(tmp_path, cli, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frame = lines(40)
    frame.to_csv("o.csv", index=False)
    with pd.ExcelWriter("s.xlsx") as book:
        frame.to_excel(book, sheet_name="Orders", index=False)
        pd.DataFrame({"id": ["w"], "x": 0, "y": 0}).to_excel(book, sheet_name="Sites", index=False)
    Path("s.json").write_text(json.dumps({"orders": "o.csv", "period": "month"}))
    expected = summed(frame, "M").mean()
    for study in (read_study("s.json"), read_study("s.xlsx", period="month")):
        np.testing.assert_allclose(study.customers.demand, expected[list(study.customers.ids)])
    with pytest.raises(InputError, match="give the orders again"):
        study.replace(period="week")
    flags = "--orders o.csv --period month --model ufl --fixed-cost 1e9 --method conic --json"
    run = cli("solve", *flags.split())
    assert json.loads(run.out)["objective"] == pytest.approx(1e9 + 12 * (expected @ np.abs(np.arange(4) - 1)))


@pytest.mark.skipif("CONICLOC_DATA" not in os.environ, reason="needs the published data")
def test_iowa():
    folder = Path(os.environ["CONICLOC_DATA"]) / "iowa"
    given = {
        "period": "month",
        "correlation": "sample",
        "columns": {"customer": "county_id", "quantity": "litres"},
    }
    study = read_study(folder / "counties.csv", orders=folder / "monthly.csv.gz", **given)
    with gzip.open(folder / "monthly.csv.gz") as file:
        litres = pd.read_csv(file).pivot_table("litres", "month", "county_id", "sum").fillna(0)
    np.testing.assert_allclose(study.covariance, litres[list(map(int, study.customers.ids))].cov())
    assert study.correlation.factor.shape[1] <= 70


def test_labels_that_look_alike_are_merged_or_noted():
    frame = lines(9).assign(customer=["a b", "a\xa0b", "A b"] * 3, x=0)
    study = Study(orders=frame, period="month")
    assert study.customers.ids == ("a b", "A b")
    assert any('"a b" and "A b" count as two customers' in line for line in study.notices)


def test_bad_lines_can_be_left_out(path):
    frame = lines()
    path.write_text(frame.to_csv(index=False) + "soon,a,1,tea,0,0\n2029-03-01,a,n/a,tea,0,0\nTotal,,9,,,\n")
    study = read_study(path, period="month", skip_rows="bad")
    assert study.customers.demand.sum() == pytest.approx(frame["quantity"].sum() / 12)
