"""Tables that belong together are joined by a key, and no total changes in silence."""

import pandas as pd
import pytest

from conicloc import InputError, Study, read_study
from tests.reading.samples import demands, noted, save_workbook, weekly

HEADS = "{},CustomerID,OrderDate,ShippedDate,Status|7,Ely,2031-03-03,2031-04-01,sent|8,Rye,2031-03-16,,sent"
LINES = "{},ProductID,UnitPrice,Quantity|7,1,9.5,2|7,2,3.5,4|8,1,9.5,2"
RIGHT = {"Ely": 3, "Rye": 1}


def rows(text):
    return [
        [float(cell) if cell[:1].isdigit() and "-" not in cell else cell for cell in row.split(",")]
        for row in text.split("|")
    ]


def export(tmp_path, **changes):
    sheets = {
        "Customers": "Name,Type,Location,Inclusion Type|Ely,Shop,Ely loc,Include|Rye,Shop,Rye loc,Include",
        "DCs and Factories": "Name,Type,Location,Inclusion Type|Hub,DC,Hub loc,Consider",
        "Locations": "Code,Name,Country,Latitude,Longitude|,Hub loc,UK,51,1|,Rye loc,F,50,2|,Ely loc,UK,52,3",
        "Demand": "Customer,Product,Quantity|Ely,tea,1|Ely,oat,2|Rye,tea,1",
        "Products": "Name,Unit|tea,kg|oat,kg",
    }
    return save_workbook(
        tmp_path / "book.xlsx", **{name: rows(text) for name, text in (sheets | changes).items()}
    )


@pytest.mark.parametrize(
    "keys", [("OrderID", "OrderID"), ("id", "order_id"), ("id", "Order"), ("Beleg", "Beleg")]
)
@pytest.mark.parametrize("order", [1, -1])
def test_orders_and_their_lines_are_joined(files, keys, order):
    files(orders=HEADS.format(keys[0]), details=LINES.format(keys[1]))
    study = weekly(orders=["orders.csv", "details.csv"][::order], commodities="products")
    assert demands(study) == RIGHT
    assert study.commodities.demand.tolist() == [[1, 1], [2, 0]]
    assert noted(study, "join to orders.csv", f'"{keys[1]}" = "{keys[0]}"')


def test_they_may_be_frames_or_sheets_or_come_by_join(files, tmp_path):
    heads, lines = HEADS.format("OrderID"), LINES.format("OrderID")
    files(orders=heads, details=lines)
    frames = [pd.read_csv(f"{name}.csv") for name in ("shops", "orders", "details")]
    book = save_workbook(tmp_path / "b.xlsx", **{"Orders": rows(heads), "Order Details": rows(lines)})
    whole = save_workbook(
        tmp_path / "c.xlsx", Stores=rows("id,x,y|Ely,0,0|Rye,3,4"), Orders=rows(heads), Lines=rows(lines)
    )
    for study in (
        Study(frames[0], orders=frames[1:], period="week"),
        weekly(orders="details.csv", join="orders.csv"),
        weekly("orders.csv", orders="details.csv", join="shops.csv"),
        weekly(orders=book),
        weekly(whole),
        weekly("orders.csv", orders=["orders.csv", "details.csv"], join="shops.csv"),
    ):
        assert demands(study) == RIGHT


def test_a_line_without_its_order_is_refused_and_an_order_without_lines_is_noted(files):
    files(orders=HEADS.format("No") + "|9,Rye,2031-03-04,,sent", details=LINES.format("No") + "|5,1,1,70")
    with pytest.raises(
        InputError, match=r'details.csv, row 5: No is "5"; orders.csv has no such.*--skip-rows'
    ):
        weekly(orders=["orders.csv", "details.csv"])
    study = weekly(orders=["orders.csv", "details.csv"], skip_rows="bad")
    assert demands(study) == RIGHT
    assert noted(study, "left out", '"5"')
    assert noted(study, '"9"', "has no lines")


def test_a_repeated_order_never_doubles_its_lines(files):
    heads = HEADS.format("OrderID")
    files(
        a=f"{heads}|8,Rye,2031-03-16,,sent",
        b=f"{heads}|8,Ely,2031-03-16,,sent",
        details=LINES.format("OrderID"),
    )
    study = weekly(orders=["a.csv", "details.csv"])
    assert demands(study) == RIGHT
    assert noted(study, "repeats an earlier row")
    with pytest.raises(
        InputError, match=r'row 4: OrderID is "8"; that repeats row 3 with another "CustomerID"'
    ):
        weekly(orders=["b.csv", "details.csv"])


def test_lines_go_with_their_cancelled_order(files):
    files(orders=HEADS.format("No") + "|9,Rye,2031-03-04,,Cancelled", details=LINES.format("No") + "|9,1,1,8")
    assert noted(weekly(orders=["orders.csv", "details.csv"]), "orders.csv", "50.0%", "Status!=Cancelled")
    assert demands(weekly(orders=["orders.csv", "details.csv"], where="Status!=Cancelled")) == RIGHT


def test_two_keys_that_fit_alike_are_refused(files):
    files(
        a="Ref,Doc,date,customer|A,B,2031-03-03,Ely|B,A,2031-03-16,Rye",
        b="Beleg,quantity|A,6|B,2",
        c="Beleg,quantity|X,6",
    )
    with pytest.raises(InputError, match=r'--join-on "Beleg=Ref", or .*--join-on "Beleg=Doc"'):
        weekly(orders=["a.csv", "b.csv"])
    assert demands(weekly(orders=["a.csv", "b.csv"], join_on="Beleg=Ref")) == RIGHT
    with pytest.raises(InputError, match="no key in common"):
        weekly(orders=["a.csv", "c.csv"])


def test_places_take_coordinates_and_demand_from_further_sheets(tmp_path):
    study = read_study(export(tmp_path))
    assert demands(study) == RIGHT
    assert study.customers.coordinates.tolist() == [[3, 52], [2, 50]]
    assert (study.sites.ids, study.sites.coordinates.tolist()) == (("Hub",), [[1, 51]])
    assert noted(study, 'summed over "Product", 4 in all')
    assert noted(study, "sheets not read: Products")
    assert demands(read_study(export(tmp_path), where="Product=oat")) == {"Ely": 2, "Rye": 0}
    assert demands(read_study(export(tmp_path), where="Country=UK")) == {"Ely": 3}


def test_the_products_of_a_sheet_of_demand_are_the_commodities(tmp_path):
    book = export(tmp_path, Demand="Customer,Product,Quantity|Ely,tea,1|Ely,oat,2|Rye,tea,1|Rye,oat,0")
    assert read_study(book, model="multi-commodity").commodities.demand.tolist() == [[1, 1], [2, 0]]


def test_a_sheet_of_dated_demand_is_a_history(tmp_path):
    book = export(tmp_path, Demand="Customer,Date,Quantity|Ely,2031-03-03,6|Rye,2031-03-16,2")
    assert demands(weekly(book)) == RIGHT
    with pytest.raises(InputError, match="--period"):
        read_study(book)


@pytest.mark.parametrize(
    ("sheets", "options"),
    [
        ({"Demand": "Customer,tea,oat|Ely,1,2|Rye,1,"}, {}),
        ({"Demand": "Customer,2031-01,2031-02|Ely,2,4|Rye,2,"}, {"period": "month"}),
        (
            {"Demand": "Date,Customer,Qty|2031-01-09,Ely,6", "Feb": "Date,Customer,Qty|2031-02-09,Rye,2"},
            {"period": "month"},
        ),
    ],
)
def test_demand_may_be_wide_or_have_a_sheet_for_each_month(tmp_path, sheets, options):
    assert demands(read_study(export(tmp_path, **sheets), **options)) == RIGHT


def test_lines_without_a_known_quantity_are_joined_before_it_is_asked_for(files):
    files(orders=HEADS.format("OrderID"), details=LINES.format("OrderID").replace("Quantity", "Litres"))
    with pytest.raises(InputError, match=r"^details.csv has no quantity column[^\n]*$") as error:
        weekly(orders=["orders.csv", "details.csv"])
    assert error.value.needs[0].flags == '--column "quantity=Litres"'


def test_demand_without_a_customer_and_a_customer_without_demand_are_noted(tmp_path):
    study = read_study(export(tmp_path, Demand="Customer,Demand|Ely,3|Diss,1|Total,4"))
    assert demands(study) == {"Ely": 3, "Rye": 0}
    assert noted(study, '"Diss"', "demand of 1, 25.0% of all")
    assert noted(study, '"Rye"', "its demand is 0")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"Demand": "Customer,Demand|Ely,3|Rye,1|Ely,3"},
            'Demand, row 4: customer is "Ely"; that repeats row 2',
        ),
        ({"Demand": "Customer,Demand|Ely,3|Rye,many"}, 'Demand, row 3: demand is "many"'),
        ({"Locations": "Name,Lat,Lon|Hub loc,1,1|Ely loc,2,2"}, '"Rye loc"; .*Locations has no such "Name"'),
        ({"Locations": "Name,Lat,Lon|Hub loc,1,1|Ely loc,2,2|Rye loc,3,3|Rye loc,4,3"}, 'another "Lat"'),
        ({"Locations": "Name,Lat,Lon|Hub loc,1,1|Ely loc,2,2|Rye loc,x,3"}, '"Lat" of .*sheet Locations'),
        ({"Demand": "Customer,Qty|Ely,1", "Demand 2": "Customer,Qty|Ely,2"}, '#Demand", or .*#Demand 2"'),
    ],
)
def test_a_key_that_repeats_or_is_missing_is_refused(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        read_study(export(tmp_path, **changes))


def test_a_complete_table_is_joined_to_no_sheet(tmp_path):
    book = export(tmp_path, Customers="Name,Lat,Lon,Demand|Ely,1,2,9")
    assert demands(read_study(book)) == {"Ely": 9}
    assert noted(read_study(book), "sheets not read: Demand")


def test_files_are_joined_in_a_chain_and_lend_their_columns_to_rules(files):
    files(
        customers="CustomerID,AddressID|1,20|2,10",
        geo="Zip,Lat,Lon|A1,50,1|B2,51,2",
        addresses="AddressID,Zip,Region|10,A1,north|20,B2,south",
        sales="CustomerID,Demand,sd|2,5,2|1,7,3",
    )
    rules = [{"rule": "service", "within": 1, "share": 1, "customers": {"Region": "north"}}]
    study = read_study("customers.csv", join=["geo.csv", "addresses.csv", "sales.csv"], rules=rules)
    assert (demands(study), study.customers.variance.tolist()) == ({"1": 7, "2": 5}, [9, 4])
    assert study.customers.coordinates.tolist() == [[2, 51], [1, 50]]
    assert study.rules[0].customers.tolist() == [False, True]


def test_orders_are_joined_by_several_columns(files):
    files(
        heads="Firm,OrderID,date,customer,Status|a,7,2031-03-03,Ely,sent|b,7,2031-03-16,Rye,sent"
        "|c,7,2031-03-16,Rye,void",
        lines="Firm,OrderID,quantity|a,007,2|a,007,4|B,7.0,2|c,7,50",
        plain="Firm,OrderID,quantity|a,7,6|b,7,2",
        other="Unit,Doc,quantity|a,7,6|b,7,2|b,8,1",
    )
    given = {"join_on": "Firm+OrderID", "where": "Status=sent"}
    assert demands(weekly(orders=["heads.csv", "lines.csv"], **given)) == RIGHT
    with pytest.raises(InputError, match=r'that repeats row 2 .* add --join-on "OrderID\+Firm"'):
        weekly(orders=["heads.csv", "plain.csv"], join_on="OrderID")
    with pytest.raises(InputError, match=r'other.csv, row 4: Unit\+Doc is "b \+ 8"; heads.csv has no such'):
        weekly(orders=["heads.csv", "other.csv"], join_on="Firm+OrderID = Unit+Doc")
    with pytest.raises(InputError, match="as many columns on each side"):
        weekly(orders=["heads.csv", "other.csv"], join_on="Firm+OrderID=Doc")
    with pytest.raises(InputError, match="Frim"):
        weekly(orders=["heads.csv", "plain.csv"], join_on=["Firm+OrderID", "Frim+OrderID"])


def test_places_are_joined_by_several_columns(files):
    files(
        towns="id,City,State|a,Portland,ME|b,Portland,OR|c,Reno,NV",
        geo="Town,Region,x,y|Portland,OR,1,0|Reno,NV,2,0|Portland,ME,3,0",
        sales="City,State,demand|Portland,OR,20|Portland,ME,10|Reno,NV,30",
    )
    study = read_study(
        "towns.csv", join=["geo.csv", "sales.csv"], join_on=["City+State=Town+Region", "City+State"]
    )
    assert study.customers.coordinates[:, 0].tolist() == [3, 1, 2]
    assert demands(study) == {"a": 10, "b": 20, "c": 30}


def test_a_namesake_in_another_state_is_noted(files):
    files(
        towns="City,State,demand|Portland,ME,1|Reno,NV,1|Waco,tx,1",
        geo="City,State,x,y|Portland,OR,1,0|Reno,NV,2,0|Waco,TX,3,0",
    )
    assert noted(read_study("towns.csv", join="geo.csv"), '"ME"', '"OR"', '--join-on "City+State"')
    with pytest.raises(InputError, match=r'"Portland \+ ME"; geo.csv has no such'):
        read_study("towns.csv", join="geo.csv", join_on="City+State")


def test_a_header_with_a_plus_sign_is_one_column(files):
    files(towns="id,ZIP+4,demand|a,1000-1,1|b,1000-2,1", geo="ZIP+4,x,y|1000-2,5,0|1000-1,7,0")
    study = read_study("towns.csv", join="geo.csv", join_on="ZIP+4")
    assert study.customers.coordinates[:, 0].tolist() == [7, 5]
