"""A product has one brand and one size, and rows that disagree are shown to the user."""

import re
import tarfile

import pytest

from considerset.errors import InputError
from tests.ingest.kilts.handmade import CLASSIC, STORES, TRIPS, VERSIONS, Kilts, Shop

LINES = [
    "household|week|product|paid|brand|size",
    "1|3|a|2|A|10 OZ",
    "1|1|a|2|A|12 OZ",
    "1|4|a|2|A|",
    "1|2|a|2|A|12 OZ",
    "1|2|b|3|B|1 LB",
    "1|3|b|3|B|16 OZ",
]
PURCHASES = {"purchases.csv": ["household|store|week|product|paid", "1|1|1|a|2", "1|1|1|b|3"]}


def sizes(shop):
    products = shop.table("products")
    assert products["product"].is_unique
    return dict(zip(products["product"], products["size"], strict=True))


@pytest.mark.parametrize("time", ["week", "date"])
@pytest.mark.parametrize("block", [2**22, 2**14])
def test_till_lines_give_a_resized_product_its_latest_size(tmp_path, time, block, caplog, monkeypatch):
    monkeypatch.setattr("considerset.ingest.reading.delimited.BLOCK_CHARACTERS", block)
    lines = [*LINES[:2], *["2|1|b|3|B|16 OZ"] * 5000, *LINES[2:]]  # more than the reader's first look takes in
    if time == "date":
        lines = [re.sub(r"^(\d)\|(\d)", r"\1|2019-01-0\2", line.replace("week", "date")) for line in lines]
    assert sizes(Shop(tmp_path, {"purchases.csv": lines})) == {"a": 10, "b": 16}
    assert 'the size of product "a" changes from 12 OZ (line 5,005) to 10 OZ (line 2). The latest' in caplog.text


def test_a_table_of_products_gives_it_its_last(tmp_path, caplog):
    products = ["product|brand|size", "a|A|12 OZ", "b|B|16 OZ", "a|A|10 OZ"]
    assert sizes(Shop(tmp_path, PURCHASES | {"products.csv": products})) == {"a": 10, "b": 16}
    assert "from 12 OZ (line 2) to 10 OZ (line 4). The last" in caplog.text


@pytest.mark.parametrize(
    ("name", "lines", "finding"),
    [
        ("products", ["product|brand", "a|A", "b|B", "a|C"], 'product a .*: brand is "A" in the first and "C" in'),
        ("stores", ["store|region", "1|N", "2|N", "1|"], 'store 1 .*: region is "N" in the first and empty in'),
        ("households", ["household|income", "1|5", "2|5", "1|6"], 'household 1 .*: income is "5" in the first and "6"'),
    ],
)
def test_other_differences_are_refused_with_lines_column_and_values(tmp_path, name, lines, finding):
    shop = Shop(tmp_path, PURCHASES | {f"{name}.csv": lines})
    for _ in range(2):  # the first refusal must leave nothing that passes for checked
        with pytest.raises(InputError, match=rf"{name}\.csv, lines 2 and 4: {finding}"):
            shop.ingest()


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize(
    ("path", "line", "finding"),
    [
        (TRIPS, "1|7|2019-01-11|5|1", 'lines 2 and 4: trip_code_uc 1 .* purchase_date is "2019-01-10" .* "2019-01-11"'),
        (STORES, "2|50|6|WI|7|", 'lines 3 and 5: store_code_uc 2 .* retailer_code is "5" in the first and "6"'),
        (VERSIONS, "000000000012|2", 'lines 3 and 5: upc 12 .* upc_ver_uc is "1" in the first and "2"'),
    ],
)
def test_so_are_those_of_kilts_files(tmp_path, path, line, finding, packed):
    extract = Kilts(tmp_path, CLASSIC)
    extract.add(path, line)
    if packed:
        extract.write()
        with tarfile.open(tmp_path / "extract.tgz", "w:gz") as archive:
            archive.add(extract.root, "extract")
        extract.settings["root"] = tmp_path / "extract.tgz"
    with pytest.raises(InputError, match=finding):
        extract.ingest()
