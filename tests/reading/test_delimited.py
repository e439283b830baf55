import re

import pytest

from conicloc import InputError, read_study
from conicloc.output.files.sheets import write_csv
from tests.reading.samples import PLACES, ROWS, save, text

CLEAN = text()


def european(number):
    return f"{number:,}".translate(str.maketrans(".,", ",."))


def headed(*header):
    return text([header, *ROWS[1:]])


@pytest.fixture
def read(tmp_path):
    return lambda content, **options: read_study(save(tmp_path / "places.csv", content), **options)


FORMS = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "utf-32-le")},
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "padded end": CLEAN + "\x1a\0\0",
    **{f"separator {mark!r}": text(separator=mark) for mark in "\t;| "},
    "declared separator": "sep=;\n" + text(separator=";"),
    "decimal commas": text(separator=";", number=lambda number: str(number).replace(".", ",")),
    "quoted decimal commas": text(number=european),
    "thousands points": text(separator=";", number=european),
    "thousands commas": text(number="{:,}".format),
    "currency": CLEAN.replace("120000", '"$120,000"').replace("1500", "$ 1500.00"),
    "spaces": CLEAN.replace(",", " , ").replace("Reno , ", "Reno,"),
    "empty rows": "\n" + CLEAN.replace("\n", "\n,,,,,\n\n"),
    "title": "Customer demand\nExported on,2024-05-01\n\n" + CLEAN,
    "extra columns": text([["", *row, "note", ""] for row in ROWS]),
    "pandas index": text([[k - 1 if k else "", *row] for k, row in enumerate(ROWS)]),
    "any order": text([row[::-1] for row in ROWS]),
    "any case": headed(" ID", "Name", "LATITUDE", "Longitude ", "Demand", "Fixed Cost"),
    "synonyms": headed("Code", "City", "lat", "lng", "mean", "opening-cost"),
    "separate accents": CLEAN.replace("ü", "u\u0308"),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_table(read, form):
    study = read(FORMS[form])
    assert study.to_dict()["customers"] == PLACES
    assert not study.notices


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", ["Zürich", "São Paulo", "Besançon"]),
        ("mac_roman", ["Zürich", "São Paulo", "Besançon"]),
        ("cp1250", ["Łódź", "Białystok", "Gdańsk"]),
        ("cp1251", ["Москва", "Нижний Новгород", "Екатеринбург"]),
        ("cp932", ["東京センター", "さいたま", "大阪"]),
    ],
)
def test_a_code_page_is_guessed_with_a_notice_or_named(read, encoding, names):
    content = text([["name", "x", "y", "demand"], *([name, 0, 0, 1] for name in names)]).encode(encoding)
    guessed, named = read(content), read(content, encoding=encoding)
    assert guessed.customers.ids == named.customers.ids == tuple(names)
    assert "--encoding" in guessed.notices[0]
    assert not named.notices


def test_one_stray_byte_spoils_no_other_name(read):
    assert read(CLEAN.encode().replace("ü".encode(), b"\xfc")).to_dict()["customers"] == PLACES


def test_a_column_is_chosen_by_its_header(read):
    content = headed("id", "name", "latitude", "longitude", "Population", "fixed_cost")
    assert read(content, columns={"demand": "population"}).to_dict()["customers"] == PLACES
    assert read(CLEAN, columns={"demand": "fixed_cost"}).customers.demand[0] == 120000


def test_a_header_that_may_be_overlooked_or_in_other_units_gets_a_notice(read):
    content = "x,y,Demand (000s),Demand (sd),Fixed cost per week\n0,0,5,3,1\n"
    study = read(content)
    assert (study.customers.demand[0], study.customers.variance[0]) == (5, 9)
    assert "is read as demand, with no change of unit" in study.notices[0]
    assert '--column "fixed_cost=Fixed cost per week"' in study.notices[1]


def test_a_short_row_gets_a_notice(read):
    assert "row 4: fewer cells than the header" in read(CLEAN.removesuffix(",1500\n")).notices[0]


def test_rows_are_skipped_by_the_numbers_that_a_spreadsheet_shows(read):
    content = "Title\n\n" + CLEAN + "Total,,,,24650.5,\n"
    with pytest.raises(InputError, match=r"row 7 \(Total\) looks like a row of totals.*--skip-rows 7"):
        read(content)
    assert read(content, skip_rows=[7]).to_dict()["customers"] == PLACES


def test_our_own_guarded_csv_reads_back(tmp_path):
    rows = [{"id": name, "demand": 1, "x": -1.5, "y": 0} for name in ("=1+1", "-a", "@b", "'s-Hertogenbosch")]
    write_csv(rows, tmp_path / "out.csv")
    assert read_study(tmp_path / "out.csv").to_dict()["customers"] == rows


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (CLEAN.replace("1500", "n/a"), {}, 'places.csv, row 4 (3): fixed_cost is "n/a"; give a number'),
        ('x,y,demand\n0,0,"1,234"\n', {}, 'demand is "1,234"; that is 1234 with --decimal "."'),
        ("x,y,demand\n0,0,1,234\n", {}, 'row 2: "234" is beyond the header\'s 3 columns'),
        ("x,y,demand,mean\n0,0,1,2\n", {}, 'the columns "demand" and "mean" could both be demand'),
        ("x,y,demand,demand\n0,0,1,2\n", {"columns": {"demand": "demand"}}, "rename one"),
        ("x,y,demand1,demand2\n0,0,1,2\n", {}, '"demand1" or "demand2" could be it'),
        ("x,y,Pop\n0,0,1\n", {}, 'use --column demand=HEADER with one of "Pop"'),
        ("x,y,Pop\n0,0,-1\n", {"columns": {"demand": "Pop"}}, 'demand (the column "Pop") is "-1"'),
        ("x,demand\n0,1\n", {}, "has no y column"),
        ("x,y,demand,status\n0,0,1,0\n", {}, 'status is "0"; give "open", "closed" or nothing'),
        ('x,y,demand,name\n0,0,1,"a\n1,1,2,b\n', {}, "row 2: unexpected end of data; look for a stray"),
        ("0,0,1\nx,y,demand\n1,1,2\n", {}, "row 1 looks like data, but stands above the header"),
        ("1,2,3\n4,5,6\n", {}, "has no header row"),
        (CLEAN, {"columns": {"demand": "demnd"}}, 'unknown header "demnd"; did you mean "demand"?'),
        (CLEAN, {"columns": {"demnd": "demand"}}, 'unknown column "demnd"'),
        (CLEAN, {"skip_rows": [9]}, "has no row 9 to skip"),
        (CLEAN, {"sheet": "Data"}, "is no workbook"),
        (CLEAN, {"decimal": ";"}, 'decimal is ";"'),
        (CLEAN, {"encoding": "klingon"}, 'encoding is "klingon"'),
        (CLEAN, {"encoding": "ascii"}, "is not ascii text"),
        (CLEAN.split("\n")[0], {}, "has no rows"),
        ("", {}, "is empty"),
        (" \n,,\n", {}, "is empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\x80", {}, "it is no text"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_the_cause_is_named(read, content, options, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(content, **options)


def test_a_missing_file_a_folder_and_a_huge_file_are_refused(tmp_path):
    for path in (tmp_path / "none.csv", tmp_path):
        with pytest.raises(InputError, match="cannot read"):
            read_study(path)
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(2**28 + 1)
    with pytest.raises(InputError, match="larger than the limit of 256 MB"):
        read_study(tmp_path / "huge.csv")


@pytest.mark.parametrize(
    "content",
    [
        ",3,007,NA\nNA,1.5,2,0\n007,,0,4\n3,0,6,7\n",
        "Road distances\n\nkm;3;007;NA\nNA;1,5;2;0\n007;;0;4\n3;0;6;7\n",
        "Site,Customer,Distance\n3,NA,1.5\n007,NA,2\nNA,NA,0\n007,007,0\nNA,007,4\n3,3,0\n007,3,6\nNA,3,7\n",
    ],
)
def test_a_file_of_distances_is_joined_by_id(read, tmp_path, content):
    study = read(CLEAN, distances=save(tmp_path / "distances.csv", content))
    assert study.to_dict()["distances"] == [[0, 4, None], [2, 0, 1.5], [6, 7, 0]]
    assert [path.name for path in study.sources] == ["places.csv", "distances.csv"]
