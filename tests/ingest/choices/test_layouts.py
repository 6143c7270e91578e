"""Tables as their makers lay them out, and columns that claim one role."""

import pandas as pd
import pytest

import considerset as cs
from considerset.config.loading import validated
from considerset.config.run import RunConfig
from considerset.errors import InputError
from tests.ingest.helpers import TRIPS, assert_same_panel, frame_panel, panel_of, panel_tables, save

CODES = {"0": None, "1": "TRAIN", "2": "SM", "3": "CAR"}
KEYS = {"layout": "wide", "subject": "ID", "choice": "CHOICE", "available": "AV"}


def test_item_first_names_coded_choices_and_attributes_of_some_items(tmp_path, caplog):
    panel = panel_of(save(tmp_path, TRIPS), needed=["TT", "HE", "SEATS", "item * GA"], codes=CODES, **KEYS)
    occasions, offers = panel_tables(panel)
    assert list(occasions["choice"]) == ["SM", "TRAIN", "CAR"]
    assert occasions.merge(offers)[["item", "TT", "HE", "SEATS", "GA"]].values.tolist() == [
        ["CAR", 117, 0, 0, 0],
        ["SM", 63, 20, 0, 0],
        ["TRAIN", 112, 120, 0, 0],
        ["SM", 60, 10, 1, 0],
        ["TRAIN", 103, 30, 0, 0],
        ["CAR", 90, 0, 0, 1],
        ["SM", 67, 30, 0, 1],
        ["TRAIN", 130, 60, 0, 1],
    ]
    assert "HE is not given for CAR, and counts as 0 there" in caplog.text


def test_a_code_without_an_item_and_an_item_without_columns_are_refused(tmp_path):
    with pytest.raises(InputError, match='no column for "BUS", which `codes` lists'):
        panel_of(save(tmp_path, TRIPS), codes=CODES | {"4": "BUS"}, **KEYS)
    with pytest.raises(InputError, match="no item is ever chosen"):
        panel_of(save(tmp_path, "subject,choice,price.a\n1,none,2\n"), layout="wide", outside="none")
    with pytest.raises(InputError, match=r'line 5: CHOICE is "0".*`codes`'):
        panel_of(save(tmp_path, TRIPS), codes={code: item for code, item in CODES.items() if item}, **KEYS)


@pytest.mark.parametrize("pattern", ["price{code}", "price_{name}", "{name}.price", "{code}_price"])
def test_codes_and_value_labels_name_the_items(pattern, tmp_path):
    names = {1: "car", 2: "bus", 3: "walk"}
    prices = {pattern.format(code=code, name=name): [code, 2.0 * code] for code, name in names.items()}
    coded = pd.DataFrame({"subject": 1, "choice": [1, 2], **prices})
    plain = pd.DataFrame(
        {"subject": 1, "choice": ["car", "bus"]} | {f"price.{n}": [c, 2 * c] for c, n in names.items()}
    )
    assert_same_panel(frame_panel(coded, layout="wide", codes=names), frame_panel(plain, layout="wide"))
    if pattern.startswith("price"):  # Stata allows no other names
        coded.to_stata(tmp_path / "data.dta", write_index=False, value_labels={"choice": names})
        assert_same_panel(panel_of(tmp_path / "data.dta", layout="wide"), frame_panel(plain, layout="wide"))


def test_a_price_that_an_item_lacks_needs_the_items_listed(tmp_path):
    path = save(tmp_path, "subject,choice,price.bus,time.bus,time.walk\n1,bus,2,5,20\n1,walk,3,6,10\n")
    with pytest.raises(InputError, match='no price column for item "walk"'):
        panel_of(path, layout="wide")
    panel = panel_of(path, needed=["price"], layout="wide", items=["bus", "walk"])
    assert panel.column("price").tolist() == [[2, 0], [3, 0]]


def test_without_an_occasion_column_each_subject_has_one(tmp_path):
    text = "subject,item,chosen,price,position\n1,A,1,2,1\n1,B,0,3,2\n2,A,0,2,1\n2,B,1,1,2\n"
    assert panel_tables(panel_of(save(tmp_path, text)))[0]["choice"].tolist() == ["A", "B"]
    with pytest.raises(InputError, match=r"line 4: .*Set `occasion`.*position"):
        panel_of(save(tmp_path, text.replace("\n2,", "\n1,")))


@pytest.mark.parametrize(
    ("layout", "header", "message"),
    [
        ("wide", "price.A,price_A", '"price.A" and "price_A" each give the price of item "A"'),
        ("wide", "price.A,PriceA", '"price.A" and "PriceA"'),
        ("wide", "feat.A,Feat.a", '"feat.A" and "Feat.a"'),
        ("wide", "feat.A,feat.A", '2 columns named "feat.A"'),
        ("long", "price,Price", '"price" and "Price" each give price'),
        ("long", "feat,FEAT", '"feat" and "FEAT"'),
        ("long", "feat,feat", '2 columns named "feat"'),
    ],
)
def test_two_columns_for_one_role_are_refused_if_it_is_used(layout, header, message, tmp_path):
    texts = {
        "wide": f"subject,choice,{header},price.B,feat.B,x.A,x.B\n1,A,1,5,2,0,1,2\n1,B,1,5,3,1,2,1\n",
        "long": f"subject,item,chosen,{header},x\n1,A,1,1,5,1\n1,B,0,2,6,2\n",
    }
    path = save(tmp_path, texts[layout] if "price" in header else texts[layout].replace("price.B", "note"))
    with pytest.raises(InputError, match=message):
        panel_of(path, needed=["log(feat)"] * ("feat" in header), layout=layout)
    if "feat" in header:
        assert "x" in panel_of(path, layout=layout).covariates


TILL = {"household": "hh", "product": "upc", "week": "week", "paid": "amount"}


@pytest.mark.parametrize(
    ("section", "message"),
    [
        ({"source": {"kind": "choices", "path": "a", "covariates": ["x", "y", "x"]}}, '"x" is listed twice'),
        ({"source": {"kind": "choices", "path": "a", "layout": "wide", "items": ["a", "a"]}}, '"a" is listed twice'),
        ({"source": {"kind": "choices", "path": "a", "layout": "wide", "codes": {1: "a", 2: "a"}}}, '"a" twice'),
        ({"source": {"kind": "choices", "path": "a", "item": "Chosen"}}, '`item` and `chosen` both name "Chosen"'),
        (
            {"source": {"kind": "tables", "purchases": {"path": "a", "columns": TILL | {"quantity": "amount"}}}},
            '`quantity` and `paid` both name "amount"',
        ),
        ({"model": {"random": ["x", "x"]}}, '"x" is listed twice'),
        ({"analysis": {"held_fixed": ["x", "x"]}}, '"x" is listed twice'),
        ({"panel": {"covariates": ["display", "display"]}}, '"display"'),
    ],
)
def test_a_repeated_name_in_a_setting_is_refused(section, message):
    with pytest.raises(InputError, match=message):
        validated(RunConfig, {"output": "out", "source": {"kind": "panel", "path": "a"}} | section)


def test_a_trait_must_be_the_subjects(tmp_path):
    path = save(tmp_path, TRIPS.replace("\n2,1,130", "\n1,1,130"))
    with pytest.raises(InputError, match=r'line 4: GA is "1".*same subject'):
        panel_of(path, codes=CODES, traits=["GA"], **KEYS)


@pytest.fixture
def till():
    rows = {"household": [1, 1, 1, 2, 2, 2], "week": [1, 2, 3] * 2, "product": [1, 2, 3, 2, 1, 3]}
    lines = pd.DataFrame(rows).assign(quantity=[2, 1, 1, 1, 3, 1], price=[2, 3, 4, 3.5, 2.5, 4.5])
    return lines, pd.DataFrame(
        {"product": [1, 2, 3], "brand": ["Kix", "Chex", "Kix"], "size": ["12 OZ", "1 LB", "8 OZ"]}
    )


def test_till_lines_may_describe_their_own_products(till):
    lines, products = till
    expected = cs.scanner_panel(lines.eval("paid = price * quantity"), products)
    assert_same_panel(cs.scanner_panel(lines.merge(products)), expected)
    assert list(cs.scanner_panel(lines).items) == ["1", "2", "3"]
    with pytest.raises(InputError, match=r"product \d has two rows that differ.*one brand on all its lines"):
        cs.scanner_panel(lines.assign(brand=[*"abcdef"]))


def test_faults_in_unused_columns_of_scanner_tables_refuse_nothing(till, caplog):
    lines, products = till
    odd = pd.concat([lines, lines[["week", "week"]].set_axis(["note", "note"], axis=1)], axis=1).assign(z=1j)
    households = pd.DataFrame({"household": [1, 2], "income": ["$5", "€6"], "size": [1, 2], "age": 1, "Age": 2})
    panel = cs.scanner_panel(odd, products, households=households)
    assert_same_panel(panel, cs.scanner_panel(lines, products))
    assert (panel.spare.names, "income is left out" in caplog.text) == (["size"], True)
    assert 'the columns "age" and "Age"' in caplog.text
