"""Value labels, categories and code pages keep their meaning, in every format."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.feather
import pyreadstat
import pytest

import considerset as cs
from considerset.config.source import Holdout
from considerset.errors import InputError
from considerset.ingest.reading.reader import open_table
from considerset.panel.terms.spare import with_columns
from tests.ingest.helpers import LONG, assert_same_panel, long_frame, panel_of, panel_tables, save

LABELS = {
    "occasion": {1: "Jan", 2: "Feb", 3: "Mar", 4: "Apr"},
    "colour": {1: "red", 2: "green", 3: "blue"},
    "chosen": {1: "yes", 2: "no"},
}
CODED = pd.DataFrame(
    {
        "subject": 1,
        "occasion": [4, 4, 2, 2, 1, 1, 3, 3],
        "item": ["A", "B"] * 4,
        "price": [1.5, 2, 2.5, 1, 3, 2, 1, 1.25],
        "colour": [3, 1, 2, 2, 1, 3, 2, 1],
        "chosen": [1, 2, 2, 1, 1, 2, 1, 2],
    }
)


def categorical(ordered):
    named = {name: CODED[name].map(labels) for name, labels in LABELS.items()}
    return CODED.assign(**{name: pd.Categorical(named[name], [*LABELS[name].values()], ordered) for name in LABELS})


def written(write):
    def source(path):
        write(path)
        return path

    return source


def polars_frame():
    enums = {name: pl.Enum([*labels.values()]) for name, labels in LABELS.items()}
    return pl.DataFrame(categorical(True).to_dict("list"), schema_overrides=enums)


def write_stream(path):
    table = pa.table(categorical(True))
    with pa.ipc.new_stream(path, table.schema) as stream:
        stream.write(table)


SOURCES = {
    "stata": written(lambda path: CODED.to_stata(path, write_index=False, value_labels=LABELS)),
    "spss": written(lambda path: pyreadstat.write_sav(CODED, path, variable_value_labels=LABELS)),
    "packed spss": written(lambda path: pyreadstat.write_sav(CODED, path, variable_value_labels=LABELS, compress=True)),
    "parquet": written(lambda path: categorical(True).to_parquet(path)),
    "parquet from polars": written(lambda path: polars_frame().write_parquet(path)),
    "feather": written(lambda path: pyarrow.feather.write_feather(categorical(False), path)),
    "feather from polars": written(lambda path: polars_frame().write_ipc(path)),
    "arrow stream": written(write_stream),
    "ordered frame": lambda path: categorical(True),
    "unordered frame": lambda path: categorical(False),
    "polars": lambda path: polars_frame(),
    "arrow table": lambda path: pa.table(categorical(True)),
}


@pytest.mark.parametrize("kind", SOURCES)
def test_categories_keep_their_order_and_meaning(kind, tmp_path):
    panel = with_columns(cs.choice_panel(SOURCES[kind](tmp_path / "data"), holdout={"last": 1}), ["colour"])
    cs.write_panel(panel, tmp_path / "panel")
    for each in (panel, cs.read_panel(tmp_path / "panel")):
        occasions, _ = panel_tables(each)
        assert list(occasions["occasion"]) == ["Jan", "Feb", "Mar", "Apr"]
        assert list(occasions["holdout"]) == [False, False, False, True]
        assert list(occasions["choice"]) == [*"ABAA"]
        assert each.levels == {"colour": ["red", "green", "blue"]}
        assert each.column("colour[blue]")[each.occasions["market"]].tolist() == [[0, 1], [0, 0], [0, 0], [1, 0]]


def test_an_ordered_time_orders_the_occasions():
    frame = categorical(True).rename(columns={"occasion": "month"}).assign(occasion=[*"aabbccdd"])
    assert list(cs.choice_panel(frame, time="month").occasions["occasion"]) == [*"cbda"]


def test_an_incidental_order_of_categories_is_not_followed():
    labels = CODED["occasion"].map({1: "t1", 2: "t2", 3: "t9", 4: "t10"})
    for occasion in (labels.astype("category"), pd.Categorical(labels, labels.unique())):
        panel = cs.choice_panel(categorical(True).assign(occasion=occasion))
        assert list(panel.occasions["occasion"]) == ["t1", "t2", "t9", "t10"]


def stata(tmp_path, frame, **labels):
    frame.to_stata(tmp_path / "data.dta", write_index=False, value_labels=labels)
    return tmp_path / "data.dta"


def test_labels_that_no_model_uses_change_nothing(tmp_path):
    frame = CODED.assign(chosen=2 - CODED["chosen"], educ=[2, 2, 3, 3, 2, 2, 3, 3], display=[0, 1] * 3 + [1, 0])
    path = stata(tmp_path, frame, colour=LABELS["colour"], educ={2: "other", 3: "other"}, display={0: "off", 1: "on"})
    assert_same_panel(panel_of(path, needed=["display"]), cs.choice_panel(frame))
    assert panel_of(path, needed=["price * educ"]).levels == {"educ": ["other (2)", "other (3)"]}
    for value in ("other (2)", "2"):
        assert list(panel_of(path, where={"educ": value}).occasions["occasion"]) == ["1", "4"]


def test_labels_that_are_numbers_or_cover_few_values_stay_numbers(tmp_path):
    frame = CODED.assign(chosen=2 - CODED["chosen"], price=CODED["colour"])
    path = stata(tmp_path, frame, price={1: "$1.99", 2: "$2.49", 3: "$5"}, colour={1: "lowest"})
    panel = panel_of(path, Holdout(), needed=["colour"])
    assert (panel.levels, list(np.unique(panel.column("price")))) == ({}, [1.99, 2.49, 5])


def test_labelled_promotions_are_read_by_their_meaning(tmp_path):
    frame = pd.DataFrame({"display": [0, 3], "feature": [2, 1]})
    with open_table(stata(tmp_path, frame, display={0: "Not shown", 3: "Aisle"}, feature=LABELS["chosen"])) as table:
        rows = table.read(list(frame))
    assert [list(rows[name].presence()) for name in frame] == [[0, 1], [0, 1]]


def test_sas_and_damaged_files(tmp_path):
    pyreadstat.write_xport(long_frame(), tmp_path / "data.xpt")
    assert_same_panel(panel_of(tmp_path / "data.xpt", time="day"), panel_of(save(tmp_path, LONG), time="day"))
    starts = {"a SAS": bytes(12) + b"\xc2\xea", "an SPSS": b"$FL2", "an Arrow": b"ARROW1"}
    for kind, start in starts.items():
        with pytest.raises(InputError, match=f"cannot be read as {kind} file"):
            panel_of(save(tmp_path, start + bytes(400)))


def test_a_lazy_frame_is_refused():
    with pytest.raises(InputError, match="collect"):
        cs.choice_panel(polars_frame().lazy())


def saved_by_excel(tmp_path, brand, encoding):
    text = f"subject;occasion;item;price;Größe;chosen\r\n1;1;{brand};2,5;1;1\r\n1;1;Kix;3,25;2;0\r\n"
    return save(tmp_path, text.replace("Größe", "Größe" if encoding == "cp1252" else "size").encode(encoding))


@pytest.mark.parametrize("brand", ["Nestlé", "Müsli ½ kg", "Kellogg’s®", "Jäätelö", "Maçã", "Œuf à 2 €", "NESCAFÉ®"])
def test_western_windows_text_is_read_and_the_guess_is_told(brand, tmp_path, caplog):
    panel = panel_of(saved_by_excel(tmp_path, brand, "cp1252"))
    assert (set(panel.items), panel.covariates) == ({brand, "Kix"}, ("Größe", "price"))
    assert sorted(panel.column("price")[0]) == [2.5, 3.25]
    assert 'read as Windows-1252, which gives "' in caplog.text


def test_the_guess_is_told_with_a_label(tmp_path, caplog):
    panel_of(save(tmp_path, LONG.encode("cp1252")))
    assert 'choices.csv is not UTF-8, and is read as Windows-1252, which gives "Café"' in caplog.text


@pytest.mark.parametrize(
    ("brand", "encoding"),
    [
        ("Молоко", "cp1251"),
        ("Masło", "cp1250"),
        ("Łaciate", "cp1250"),
        ("Pınar", "cp1254"),
        ("Café", "mac_roman"),
        ("Müsli", "cp850"),
        ("牛奶", "gbk"),
        ("コーヒー", "cp932"),
    ],
)
def test_other_code_pages_are_asked_about(brand, encoding, tmp_path):
    path = saved_by_excel(tmp_path, brand, encoding)
    with pytest.raises(InputError, match=f'line 2: item is .*"{brand}" in {encoding}.*`encoding`'):
        panel_of(path)
    assert brand in panel_of(path, encoding=encoding).items


def test_a_column_in_two_encodings_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"line 3: item .*`encoding`"):
        panel_of(save(tmp_path, LONG.encode().replace(b"NA", b"M\xfcsli")))


def test_row_names_of_r(tmp_path):
    header, *rows = LONG.splitlines()
    for delimiter in "\t,":
        text = "\n".join([header, *(f'"{number}",{row}' for number, row in enumerate(rows))])
        assert_same_panel(panel_of(save(tmp_path, text.replace(",", delimiter))), cs.choice_panel(long_frame()))
    with pytest.raises(InputError, match="has 5 fields"):
        panel_of(save(tmp_path, "subject,choice,price.a,price.b\n1,a,1,2,5\n2,b,2,1,5\n"), layout="wide")


def test_a_header_of_numbers(tmp_path):
    with open_table(save(tmp_path, "Counts\n,4695,2983,2554\nS1,1,0,10\nS2,0,7,3\n")) as table:
        assert table.names == ["4695", "2983", "2554"]
