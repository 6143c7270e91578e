import logging

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from considerset.errors import InputError
from considerset.ingest.reading.numbers import parse_number
from considerset.ingest.reading.reader import frame_table
from considerset.ingest.tables.sizes import parse_size
from tests.ingest.helpers import column_of


@pytest.mark.parametrize(
    ("cells", "options", "expected"),
    [
        (["1,5", "1.234", "1.234,5", "1 234,5"], {}, [1.5, 1234, 1234.5, 1234.5]),
        (["1.5", "1,234", "1'234.5", ".5", "1e-2"], {}, [1.5, 1234, 1234.5, 0.5, 0.01]),
        (["0,125", "1,234"], {}, [0.125, 1.234]),
        (["2,99 €", "-1,00 €", "−3 €"], {}, [2.99, -1, -3]),
        (["$2.99", "-$1.50", "($1.25)"], {}, [2.99, -1.5, -1.25]),
        (["１２．５", "Yes", "false"], {}, [12.5, 1, 0]),
        (["1,234", "7"], {"decimal": ","}, [1.234, 7]),
        (["1.234", "7"], {"decimal": ","}, [1234, 7]),
        (["1.234", "7"], {"delimiter": ","}, [1.234, 7]),
    ],
)
def test_numbers(cells, options, expected, tmp_path):
    assert column_of(tmp_path, cells, **options).numbers().tolist() == expected


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["7", "1,234"], 'line 3: value is "1,234".*Set `decimal`'),
        (["7", "1.234"], 'line 3: value is "1.234".*Set `decimal`'),
        (["1.5", "2.5", "3,5"], 'line 4: value is "3,5".*alike'),
        (["$1", "99¢"], "one currency"),
        *(([1, bad], "line 3: value is") for bad in ("", "n/a", "inf", "1e999", "5%", "2 kg", "1,2,3", "$")),
    ],
)
def test_doubtful_numbers_are_refused(cells, message, tmp_path):
    with pytest.raises(InputError, match=message):
        column_of(tmp_path, cells).numbers()


@settings(derandomize=True, max_examples=200)
@given(st.integers(-(10**12), 10**12))
def test_any_amount_reads_back_in_both_notations(cents):
    text = f"{cents / 100:,.2f}"
    assert parse_number(text, ".") == cents / 100
    assert parse_number(text.translate(str.maketrans(",.", ".,")), ",") == cents / 100


@pytest.mark.parametrize(
    "cells",
    [
        ["2019-01-02", "2019-03-15"],
        ["2019/1/2", "2019/3/15"],
        ["20190102", "20190315"],
        ["02/01/2019", "15/03/2019"],
        ["1/2/2019", "3/15/2019"],
        ["1/2/19", "3/15/19"],
        ["02.01.2019", "15.03.2019"],
        ["2 Jan 2019", "15 Mar 2019"],
        ["02-Jan-19", "15-Mar-19"],
        ["02jan2019", "15mar2019"],
        ["Wednesday, January 2nd, 2019", "Friday, March 15th, 2019"],
        ["2019-01-02T00:00:00Z", "2019-03-15T00:00:00-05:00"],
        ["1/2/2019 12:00 AM", "3/15/2019 0:00"],
    ],
)
def test_dates(cells, tmp_path):
    assert list(column_of(tmp_path, cells).moments()) == [
        np.datetime64("2019-01-02"),
        np.datetime64("2019-03-15"),
    ]


@pytest.mark.parametrize(
    ("cell", "date_format", "expected"),
    [
        ("01/02/2019 3:30 PM", "%d/%m/%Y", "2019-02-01T15:30"),
        ("01/02/2019", "%m/%d/%Y", "2019-01-02"),
        ("43467.5", "excel", "2019-01-02T12:00"),
    ],
)
def test_doubtful_dates_need_a_format(cell, date_format, expected, tmp_path):
    with pytest.raises(InputError, match=r"line 2.*`date_format`"):
        column_of(tmp_path, [cell]).moments()
    assert column_of(tmp_path, [cell], date_format=date_format).moments()[0] == np.datetime64(expected)


@pytest.mark.parametrize("last", ["01/13/2019", "31/02/2019", ""])
def test_a_date_unlike_the_others_is_refused(last, tmp_path):
    with pytest.raises(InputError, match="line 4"):
        column_of(tmp_path, ["13/01/2019", "14/01/2019", last]).moments()


def test_ids_that_passed_through_floats(tmp_path):
    assert list(column_of(tmp_path, ["12.0", "1e+05", "7"]).labels()) == ["12", "100000", "7"]
    assert list(column_of(tmp_path, ["1,200", "1 300", "１２"]).labels()) == ["1200", "1300", "12"]
    assert list(column_of(tmp_path, ["1.200", "7"], decimal=",").labels()) == ["1200", "7"]
    with pytest.raises(InputError, match='line 3: value is "#N/A"'):
        column_of(tmp_path, ["12", "#N/A"]).labels()
    assert list(column_of(tmp_path, ["1.0", "1.5", "12E3"]).labels()) == ["1.0", "1.5", "12E3"]
    with pytest.raises(InputError, match=r"line 3.*lost digits"):
        column_of(tmp_path, ["12", "1.23457E+11"]).labels()
    for ids in (np.array([1, 2.0**60]), np.array([1, 2**25], np.float32)):
        with pytest.raises(InputError, match=r"row 1.*lost digits"):
            frame_table(pd.DataFrame({"id": ids}), "ids").read(["id"])["id"].labels()


def test_na_among_numeric_ids_is_pointed_out(tmp_path, caplog):
    with caplog.at_level(logging.WARNING):
        assert list(column_of(tmp_path, ["1", "2", "3", "NA"]).labels()) == ["1", "2", "3", "NA"]
    assert '"NA" among the numbers' in caplog.text


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["0", "A", "F", "9", ""], [0, 1, 1, 1, np.nan]),
        (["T", "F"], [1, 0]),
        (["no", "yes", "0.0", "None", "NA"], [0, 1, 0, 0, np.nan]),
    ],
)
def test_promotion_codes(cells, expected, tmp_path):
    np.testing.assert_array_equal(column_of(tmp_path, cells).presence(), expected)


@pytest.mark.parametrize(
    ("text", "amount", "unit"),
    [
        ("17.3 OZ", 17.3, "OZ"),
        ("8 9/16 OZ", 8.5625, "OZ"),
        ("8½ oz", 8.5, "OZ"),
        ("ALL17.9 OZ", 17.9, "OZ"),
        ("32 OZ BAG", 32, "OZ"),
        (".875 OZ", 0.875, "OZ"),
        ("1.5 LB BOX", 24, "OZ"),
        ("4 PK/7 OZ", 28, "OZ"),
        ("7 OZ/4 PK", 28, "OZ"),
        ("36/1 OZ", 36, "OZ"),
        ("3/4 LB", 12, "OZ"),
        ("1 LB 4 OZ", 20, "OZ"),
        ("12 OZ (340 G)", 12, "OZ"),
        ("0,5 kg", 17.637, "OZ"),
        ("1,000 g", 35.274, "OZ"),
        ("6 x 330ml", 66.952, "FL OZ"),
        ("6x330ml", 66.952, "FL OZ"),
        ("12 FL. OZ", 12, "FL OZ"),
        ("1/2 GAL", 64, "FL OZ"),
        ("GAL", 128, "FL OZ"),
        ("2 DZ", 24, "CT"),
        ("40 LOADS", 40, "LOADS"),
        ("500", 500, None),
    ],
)
def test_sizes(text, amount, unit):
    assert parse_size(text) == (pytest.approx(amount, abs=1e-3), unit)


@pytest.mark.parametrize("text", ["", "LARGE", "L", "0 OZ", "10-12 OZ", "13 5 OZ", "8 X10 IN", "1/0 LB", "-5"])
def test_doubtful_sizes_are_missing(text):
    assert parse_size(text) is None
