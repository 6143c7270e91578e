"""What a till line says of money and packs reaches the stored tables with its sign and its place."""

import pytest

from considerset.errors import InputError
from tests.ingest.tables.test_tables import COLUMNS, ingested

LINES = """\
hh,shop,upc,day,packs,spent,coupon,offer,money,uom,kind,of,no
01,s1,007,2019-01-05,2,3.00,-0.50,1.00,EUR,each,Sale,,1
,s1,007,2019-01-05,1-,3.00,0.25,,EUR,each,Return,500,2
02,s1,008,2019-01-05,,1.00-,,,SEK,g,Sale,,3
"""


def test_returns_guests_and_discounts_are_carried(tmp_path):
    roles = {"price": "spent", "paid": None, "discount": ["coupon", "offer"], "currency": "money"}
    roles |= {"quantity_unit": "uom", "line_type": "kind", "original_trip": "of", "line_id": "no"}
    table = ingested(tmp_path, "purchases", {"purchases": LINES}, purchases={"columns": COLUMNS["purchases"] | roles})
    expected = {
        "household": ["01", None, "02"],
        "quantity": [2, -1, None],
        "paid": [6, -3, -1],
        "discount": [1.5, -0.25, 0],
        "currency": ["EUR", "EUR", "SEK"],
        "quantity_unit": ["each", "each", "g"],
        "line_type": ["Sale", "Return", "Sale"],
        "original_trip": [None, "500", None],
        "line_id": ["1", "2", "3"],
        "file": ["purchases.csv"] * 3,
        "line": [2, 3, 4],
    }
    assert {column: table[column] for column in expected} == expected


def test_a_sale_needs_its_quantity(tmp_path):
    with pytest.raises(InputError, match="line 4: packs is empty"):
        ingested(tmp_path, "purchases", {"purchases": LINES.replace("1.00-", "1.00")})


def test_a_bundles_price_is_stored_for_one_pack(tmp_path):
    text = "shop,upc,day,shelf,for\ns1,007,2019-01-05,4.00,2\ns1,008,2019-01-05,3.00,\n"
    table = ingested(tmp_path, "prices", {"prices": text}, prices={"columns": COLUMNS["prices"] | {"bundle": "for"}})
    assert (table["price"], table["bundle"]) == ([2, 3], [2, None])
