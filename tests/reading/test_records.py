"""GeoJSON, lists of records, and gzipped files."""

import gzip
import json

import pytest

from conicloc import InputError, read_study
from conicloc.reading import text
from tests.reading.samples import PLACES, save
from tests.reading.samples import text as csv_text

WANTED = [
    {"id": "A", "longitude": 8, "latitude": 50, "demand": 5},
    {"id": "B", "longitude": 9, "latitude": 51, "demand": 6},
]


def feature(shape="Point", point=(8, 50), **properties):
    return {"type": "Feature", "properties": properties, "geometry": {"type": shape, "coordinates": point}}


def collection(*features, **members):
    return {"type": "FeatureCollection", "features": features, **members}


def crs(name):
    return {"type": "name", "properties": {"name": name}}


POINTS = [
    feature(point=[8, 50, 120], demand=5, lat=0, colour="red") | {"id": "A"},
    feature("MultiPoint", [[9, 51]], demand="6", tags=["x"]) | {"id": "B"},
]
RECORDS = [
    {"storeId": "A", "location": {"lat": 50, "lng": 8}, "demand": 5, "phone": None},
    {"storeId": "B", "location": {"lat": 51, "lng": 9}, "demand": 6, "hours": [9, 17]},
]


@pytest.mark.parametrize(
    "document",
    [
        collection(*POINTS),
        collection(*POINTS, crs=crs("urn:ogc:def:crs:OGC:1.3:CRS84"), name="shops"),
        collection(*POINTS, crs=crs("urn:ogc:def:crs:EPSG::4326")),
        RECORDS,
        {"count": 2, "stores": RECORDS},
    ],
)
@pytest.mark.parametrize("name", ["places.geojson", "places.json.gz", "export"])
def test_points_and_records_are_places(tmp_path, document, name):
    content = json.dumps(document).encode()
    path = save(tmp_path / name, gzip.compress(content) if name.endswith("gz") else content)
    written = read_study(path, sites=path).to_dict()
    assert written["customers"] == written["sites"] == WANTED


def test_projected_points_are_a_plane_and_a_property_may_be_chosen(tmp_path):
    document = collection(feature(point=[5e5, 4e6], pop=3), crs=crs("urn:ogc:def:crs:EPSG::32633"))
    study = read_study(save(tmp_path / "p.geojson", json.dumps(document)), columns={"demand": "pop"})
    assert study.to_dict()["customers"] == [{"id": "1", "x": 5e5, "y": 4e6, "demand": 3}]


def test_other_shapes_are_bad_rows(tmp_path):
    others = feature("Polygon", [], id="C", demand=1), feature(id="D", demand=1) | {"geometry": None}
    path = save(tmp_path / "p.geojson", json.dumps(collection(*POINTS, *others)))
    with pytest.raises(InputError, match=r"(?s)row 3 \(C\).*a Polygon, not a Point.*--skip-rows 3,4"):
        read_study(path)
    assert read_study(path, skip_rows=[3, 4]).to_dict()["customers"] == WANTED


def test_a_gzipped_table_or_study_is_unpacked(tmp_path):
    save(tmp_path / "places.csv.gz", gzip.compress(csv_text().encode()))
    path = save(tmp_path / "study.toml.gz", gzip.compress(b'customers = "places.csv.gz"'))
    assert read_study(path).to_dict()["customers"] == PLACES


def test_the_limit_of_size_is_on_the_unpacked_file(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "MAX_BYTES", 2**20)
    packed = gzip.compress(b"0" * (2**20 + 1))
    with pytest.raises(InputError, match="limit of 1 MB once unpacked"):
        read_study(save(tmp_path / "big.csv.gz", packed))
    with pytest.raises(InputError, match="cannot unpack"):
        read_study(save(tmp_path / "cut.csv.gz", packed[:200]))
