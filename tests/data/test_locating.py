"""Places without coordinates, located by GeoNames files. The places and their positions are made up."""

import gzip
import zipfile

import pandas as pd
import pytest

from conicloc import InputError, Study, read_study, write_study
from tests.reading.samples import noted, read_tables

POSTCODES = [
    ("US", "02134", "Ashby", "Massachusetts", "MA", 42.0, -71.0),
    ("US", "02135", "Ashby", "Massachusetts", "MA", 42.1, -71.0),
    ("US", "62701", "Ashby", "Illinois", "IL", 39.0, -89.0),
    ("US", "10115", "Saint Elm", "New York", "NY", 40.0, -74.0),
    ("DE", "10115", "Mühlbach", "Berlin", "BE", 52.0, 13.0),
    ("DE", "01067", "Oberau", "Sachsen", "SN", 51.0, 13.0),
    ("DE", "01067", "Unterau", "Sachsen", "SN", 51.0, 13.2),
    ("DE", "01900", "Oberau", "Sachsen", "SN", 51.0, 14.5),
    ("GB", "SW1A", "Thorn", "England", "ENG", 51.0, 0.0),
    ("BR", "01310-100", "São Teixo", "Sao Paulo", "27", -23.0, -46.0),
]
CITIES = [
    ("Ashby", "", "PPL", "US", "MA", 900, 42.0, -71.0),
    ("Ashby", "", "PPL", "US", "IL", 800, 39.0, -89.0),
    ("Ashby", "", "PPLH", "US", "IL", 0, 38.0, -88.0),
    ("Millbrook", "Mühlbach,Moulin", "PPLA", "DE", "02", 9000, 48.0, 11.0),
    ("Moulin", "", "PPL", "FR", "11", 50, 47.0, 2.0),
    ("Érable", "", "PPL", "CA", "10", 700, 45.0, -73.0),
]


@pytest.fixture
def postcodes(tmp_path):
    lines = [[*row[:5], "", "", "", "", *map(str, row[5:]), "4"] for row in POSTCODES]
    with zipfile.ZipFile(tmp_path / "postcodes.zip", "w") as archive:
        archive.writestr("readme.txt", "Not a table.")
        archive.writestr("allCountries.txt", "".join("\t".join(line) + "\n" for line in lines))
    return tmp_path / "postcodes.zip"


@pytest.fixture
def cities(tmp_path):
    lines = [
        f"1\t{name}\t{name}\t{others}\t{lat}\t{lon}\tP\t{code}\t{country}\t\t{state}\t\t\t\t{people}\t\t0\tUTC\t2020-01-01\n"
        for name, others, code, country, state, people, lat, lon in CITIES
    ]
    (tmp_path / "cities500.txt").write_text("".join(lines), encoding="utf-8")
    return tmp_path / "cities500.txt"


def where(file, **address):
    study = Study([{"id": "a", "demand": 1} | address], locate=file)
    assert not noted(study, "not read")
    return study.customers.coordinates[0, ::-1].tolist()


@pytest.mark.parametrize(
    ("address", "point"),
    [
        *(
            ({"zip": code}, [42, -71])
            for code in ("02134", 2134, 2134.0, "02134-9876", "021349876", 21349876)
        ),
        ({"postcode": "10115", "country": "Deutschland"}, [52, 13]),
        ({"postcode": "10115", "country": "U.S.A."}, [40, -74]),
        ({"postcode": "10115", "state": "ny"}, [40, -74]),
        ({"plz": 1067}, [51, 13.1]),
        ({"plz": 1067, "city": "UNTERAU"}, [51, 13.2]),
        ({"postcode": "sw1a 1aa", "country": "UK"}, [51, 0]),
        ({"postcode": "01310100"}, [-23, -46]),
        ({"city": "ashby", "state": "Massachusetts"}, [42.05, -71]),
        ({"city": "Ashby, IL"}, [39, -89]),
        ({"city": "St. Elm", "zip": None}, [40, -74]),
        *(({"city": name}, [52, 13]) for name in ("MUHLBACH", "Muehlbach")),
    ],
)
def test_a_file_of_postcodes(postcodes, address, point):
    assert where(postcodes, **address) == pytest.approx(point)


@pytest.mark.parametrize(
    ("address", "point"),
    [
        ({"city": "Ashby", "state": "Illinois", "zip": 99999}, [39, -89]),
        ({"city": "muhlbach", "country": "Germany"}, [48, 11]),
        ({"city": "Moulin", "country": "FRA"}, [47, 2]),
        ({"city": "erable", "state": "QC"}, [45, -73]),
    ],
)
def test_a_file_of_cities(cities, address, point):
    assert where(cities, **address) == pytest.approx(point)


@pytest.mark.parametrize(
    ("file", "address", "reason"),
    [
        ("postcodes", {"zip": 10115}, 'ambiguous: "Saint Elm, New York, US" or "Mühlbach, Berlin, DE"'),
        ("postcodes", {"zip": 2134, "country": "DE"}, 'unknown postcode there; the file has "Ashby'),
        ("postcodes", {"zip": 99999, "city": "Thorn"}, "unknown postcode"),
        ("postcodes", {"city": "Oberau"}, "ambiguous: several places"),
        ("postcodes", {"city": "Thorn", "country": "Utopia"}, "unknown country"),
        ("cities", {"city": "Ashby"}, "ambiguous"),
        ("cities", {"city": "Ashby", "state": "TX"}, "unknown city there"),
        ("cities", {"city": "Érable", "state": "Texas"}, "unknown city there"),
        ("cities", {"city": "Moulin"}, "ambiguous"),
        ("cities", {"zip": 2134}, "the file has no postcodes"),
    ],
)
def test_no_place_is_guessed(request, file, address, reason):
    with pytest.raises(InputError, match=reason):
        where(request.getfixturevalue(file), **address)


def test_the_names_of_states_come_from_a_file_beside_the_cities(cities):
    customers = [{"city": "Érable", "state": "Ontario", "demand": 1}]
    assert noted(Study(customers, locate=cities), "without regard to the state")
    cities.with_name("admin1CodesASCII.txt").write_text("CA.10\tQuébec\tQuebec\t1\n", encoding="utf-8")
    assert where(cities, city="Érable", state="QC") == [45, -73]
    with pytest.raises(InputError, match="unknown city there"):
        Study(customers, locate=cities)


SHOPS = (
    "id,Billing Zip,Shipping Zip,lat,lon,demand\n"
    + "a,1,2134,,,50\nb,1,10115,,,10\nc,1,777,,,30\nd,1,777,5,6,10\n"
)


def test_all_lost_places_are_listed_with_their_share(tmp_path, postcodes):
    with pytest.raises(InputError) as refusal:
        read_tables(tmp_path, SHOPS, locate=postcodes)
    first, *rows, way_out = str(refusal.value).splitlines()
    assert first.endswith("cannot locate 2 of 4 places, with 40% of the demand")
    assert rows[0] == "  row 4 (c): 777 (30% of the demand): unknown postcode"
    assert rows[1].startswith("  row 3 (b): 10115 (10% of the demand): ambiguous")
    assert way_out.endswith("--skip-rows 3,4")
    study = read_tables(tmp_path, SHOPS, locate=postcodes, skip_rows="bad")
    assert (study.customers.ids, study.customers.coordinates.tolist()) == (("a", "d"), [[-71, 42], [6, 5]])


def test_exported_orders_with_postcodes_are_a_study(tmp_path, postcodes):
    lines = "date,customer,quantity,Ship Zip\n2024-01-01,a,6,02134\n2024-01-02,b,2,{}\n"
    (tmp_path / "orders.csv").write_text(lines.format("62701-1234"))
    study = read_study(tmp_path / "orders.csv", period="day", locate=postcodes)
    assert study.customers.coordinates.tolist() == [[-71, 42], [-89, 39]]
    (tmp_path / "orders.csv").write_text(lines.format("555"))
    with pytest.raises(InputError, match="with 25% of the demand"):
        read_study(tmp_path / "orders.csv", period="day", locate=postcodes)


def test_a_study_file_locates_all_its_places_and_is_saved_with_their_coordinates(tmp_path, postcodes):
    (tmp_path / "study.toml").write_text(
        'locate = "postcodes.zip"\ncustomers = [{ id = "Thorn", demand = 1 }]\n'
        'sites = [{ id = "s", zip = "62701" }]\nsuppliers = [{ id = "p", city = "Unterau" }]\n'
    )
    study = read_study(tmp_path / "study.toml")
    assert postcodes in study.sources
    write_study(study, tmp_path / "saved.json")
    postcodes.unlink()
    for own in (study.replace(lead_time=2), read_study(tmp_path / "saved.json")):
        points = [part.coordinates[0].tolist() for part in (own.customers, own.sites, own.suppliers)]
        assert points == [[0, 51], [-89, 39], [13.2, 51]]


def test_a_data_frame_and_a_gzipped_file(cities):
    cities.write_bytes(gzip.compress(cities.read_bytes()))
    frame = pd.DataFrame({"City": ["Ashby", "Ashby"], "State": ["MA", "IL"], "demand": 1, "id": [1, 2]})
    assert Study(frame, locate=str(cities)).customers.coordinates[:, 1].tolist() == [42, 39]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"zip,lat,lon\n02134,42,-71\n", "line 1 is no line of a GeoNames file"),
        (b"US\t02134\tAshby\t\t\t\t\t\t\t420\t-71\t4\n", "line 1 is no line"),
        (b"", "holds no places"),
        (b"\xff\xfe", "is not UTF-8"),
        (b"PK\x03\x04cut", "cannot read"),
        (None, "no such file"),
    ],
)
def test_another_file_is_refused(tmp_path, content, message):
    if content is not None:
        (tmp_path / "x.txt").write_bytes(content)
    with pytest.raises(InputError, match=message):
        where(tmp_path / "x.txt", zip=2134)


@pytest.mark.parametrize(("city", "far"), [("Muehlbach", True), ("Unterau", False), ("Hamlet", False)])
def test_a_postcode_far_from_its_city_is_noted(postcodes, city, far):
    study = Study([{"id": "a", "demand": 1, "PLZ": "01067", "Ort": city}], locate=postcodes)
    assert study.customers.coordinates[0, 1] == 51
    assert bool(noted(study, "lies far from its city")) == far
