import math
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from conicloc import InputError
from conicloc.data.tables.table import Table


def numbers(cells, name="demand", beside=None, **options):
    table = Table("t.csv", (name, "other"), (cells, [beside or ""] * len(cells)), **options)
    return table.numbers(name, empty=math.nan, low=-1e30).tolist()


@pytest.mark.parametrize(
    ("text", "value"),
    [
        *[(text, 1234.5) for text in ("1234.5", "1234,5", "1,234.5", "1.234,50", "1 234,5", "1'234.5")],
        *[(text, 1234.5) for text in ("$1,234.50", "1.234,50\xa0€", "USD 1234.5", "R$ 1.234,5", "1.2345E+3")],
        *[(text, 1234567) for text in ("1,234,567", "1.234.567", "12,34,567", "1\u202f234\u202f567")],
        *[(text, -12) for text in ("-12", "−12", "(12)", "-$12", "$-12", "'-12", "-12°", "－１２")],
        ("0,125", 0.125),
        (".5", 0.5),
        ("1.234", 1.234),
        ("1234,567", 1234.567),
    ],
)
def test_written_forms(text, value):
    assert numbers([text]) == [value]


@pytest.mark.parametrize(
    "text",
    ["n/a", "NaN", "-", "1_000", "0x10", "1,23,4", "1 2", "12 kg", "1.2.3", "10²", "--1", "1\n2", "5k", "."],
)
def test_other_text_is_no_number(text):
    with pytest.raises(InputError, match=r"t\.csv, row 2: demand is .*; give a number"):
        numbers(["1", text])


@pytest.mark.parametrize(
    ("cells", "options", "values"),
    [
        (["1,234", "2.5"], {}, [1234, 2.5]),
        (["1,234", "2,5"], {}, [1.234, 2.5]),
        (["1.234", "2,5"], {}, [1234, 2.5]),
        (["1,234"], {"beside": "40.7128"}, [1234]),
        (["1.234"], {"beside": "40,7128", "european": True}, [1234]),
        (["1,234"], {"decimal": ","}, [1.234]),
        (["1,234"], {"decimal": "."}, [1234]),
        (["47,377"], {"name": "latitude"}, [47.377]),
        (["12.500", "0"], {}, [12.5, 0]),
        (["25%", "0.75"], {"name": "probability"}, [0.25, 0.75]),
    ],
)
def test_a_doubtful_mark_is_settled_by_evidence(cells, options, values):
    assert numbers(cells, **options) == values


@pytest.mark.parametrize(
    ("cells", "options", "message"),
    [
        (["7", "1,234"], {}, 'row 2: demand is "1,234"; that is 1234 with --decimal "." and 1.234 with'),
        (["1.234"], {"european": True}, "--decimal"),
        (["1,234"], {"european": True, "beside": "40.7128"}, "--decimal"),
        (["950", "12.500"], {}, "--decimal"),
        (["1.5", "2,5"], {}, 'row 2: demand is "2,5"; the decimal mark here is "."'),
        (["$1", "€2"], {}, "earlier rows are in $"),
        (["25%"], {}, "not a percentage"),
    ],
)
def test_what_could_be_misread_is_refused(cells, options, message):
    with pytest.raises(InputError, match=re.escape(message)):
        numbers(cells, **options)


@settings(derandomize=True, deadline=None, database=None)
@given(st.lists(st.integers(-(10**12), 10**12), min_size=1), st.sampled_from([".,", ",.", ", ", ".'"]))
def test_money_in_any_convention_reads_back(cents, marks):
    texts = [f"{amount / 100:,.2f}".translate(str.maketrans(".,", marks)) for amount in cents]
    assert numbers(texts) == [amount / 100 for amount in cents]
