"""Counts, from a long table or a matrix to a stored panel."""

import json

import numpy as np
import pandas as pd
import pytest

from considerset import InputError, choice_panel, read_panel, write_panel
from considerset.config.source import Holdout
from considerset.panel.holdout import with_holdout
from considerset.panel.store.validate import validate_panel
from considerset.panel.terms.spare import with_columns
from tests.panel.counted import counted_and_listed, long_counts

MATRIX = ",10,2,b\ns1,3,0,1\ns2,0,0,0\ns3,0,700,2\n"


def cells(panel):
    rows = panel.occasions
    labels = [panel.subjects[rows["subject"]], panel.items[rows["choice"]]]
    return rows["count"].groupby(labels).sum().to_dict()


def matrix(tmp_path, text=MATRIX, **keys):
    (path := tmp_path / "counts.csv").write_text(text)
    return choice_panel(path, layout="matrix", **keys)


def test_a_matrix_with_unnamed_row_labels_leaves_out_empty_samples(tmp_path):
    panel = matrix(tmp_path)
    assert cells(panel) == {("s1", "10"): 3, ("s1", "b"): 1, ("s3", "2"): 700, ("s3", "b"): 2}
    assert (list(panel.subjects), len(panel.markets), panel.covariates) == (["s1", "s3"], 1, ())
    assert panel.manifest["coverage"][0]["dropped"] == 1
    frame = pd.read_csv(tmp_path / "counts.csv", index_col=0)
    assert choice_panel(frame, layout="matrix").fingerprint == panel.fingerprint
    long = frame.rename_axis(index="subject", columns="item").stack().reset_index(name="reads")
    assert choice_panel(long, count="reads").fingerprint == panel.fingerprint


def test_a_matrix_may_have_traits_and_several_rows_of_a_subject(tmp_path):
    panel = matrix(tmp_path, "id,day,site,a,b\n1,1,gut,2,3\n1,2,gut,0,4\n", subject="id", occasion="day", traits="site")
    assert cells(panel) == {("1", "a"): 2, ("1", "b"): 7}
    assert (list(panel.trips), panel.traits["site"].tolist()) == ([0, 0, 1], ["gut"])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (",a,b\ns1,1,0.25\n", r'line 2: b is "0.25". Give a count'),
        (",a,b\ns1,1,2\ns2,-1,2\n", r'line 3: a is "-1". Give a count'),
        (",a,b\ns1,1,2\ns2,,2\n", r"line 3: a is empty. Give a count"),
        (",a,b\ns1,1,2\ns1,1,2\n", r'line 3: subject is "s1". An earlier row'),
        (",a,b,site\ns1,1,2,gut\n", r'"site" holds no counts. List it under `traits`'),
        (",a,b,a\ns1,1,2,3\n", r'2 columns named "a"'),
        (",a,b\ns1,1,2\ns2,1,0\nTotal,2,2\n", 'line 4: subject is "Total". The row holds the sums'),
        (",a,b,sum\ns1,1,2,3\n", 'column "sum" holds the sums'),
        (",a,b\ns1,0,0\n", "Every count in counts.csv is 0"),
        ("id,a,b\ns1,1,2\n", 'has no column "subject"'),
    ],
)
def test_a_faulty_matrix_is_refused_with_the_place(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        matrix(tmp_path, text)


def test_an_occasion_without_a_pick_chose_the_outside_option_once():
    table = long_counts()
    table.loc[(table["subject"] == 1) & (table["occasion"] == 2), "bought"] = 0
    assert cells(choice_panel(table, count="bought", outside="none"))["1", "none"] == 1
    assert choice_panel(table, count="bought").occasions["count"].sum() == table["bought"].sum()


def test_a_long_table_without_its_zeros_gets_a_warning(caplog):
    choice_panel(long_counts(), count="bought")
    assert "no count of 0" not in caplog.text
    choice_panel(long_counts().query("bought > 0"), count="bought")
    assert "no count of 0" in caplog.text


def test_a_spare_column_joins_a_panel_with_several_picks():
    table = long_counts().assign(colour=lambda rows: np.where(rows["price"] > 2, "red", "blue"))
    panel = with_columns(choice_panel(table, count="bought"), ["colour"])
    np.testing.assert_array_equal(panel.column("colour[red]"), panel.column("price") > 2)


def test_last_holds_out_whole_occasions_and_thinning_splits_counts(tmp_path):
    rows = counted_and_listed()[0].occasions
    assert list(rows["holdout"]) == list(rows["occasion"] == "4")
    whole = matrix(tmp_path)
    thinned = with_holdout(whole, Holdout(thin=0.3))
    assert (cells(thinned), thinned.is_thinned, whole.is_thinned) == (cells(whole), True, False)
    assert abs(706 - thinned.purchases.sum() - 0.3 * 706) < 4 * (706 * 0.21) ** 0.5
    assert with_holdout(with_holdout(whole, Holdout(thin=0.6)), Holdout(thin=0.3)).fingerprint == thinned.fingerprint
    with pytest.raises(InputError, match="these data have none"):
        with_holdout(counted_and_listed()[1], Holdout(thin=0.3))


def test_counts_are_stored_as_version_3_and_checked(tmp_path):
    panel = matrix(tmp_path, holdout={"thin": 0.3})
    write_panel(panel, folder := tmp_path / "panel")
    assert json.loads((folder / "manifest.json").read_text())["format_version"] == 3
    assert read_panel(folder).fingerprint == panel.fingerprint
    rows = pd.read_parquet(folder / "occasions.parquet")
    pd.concat([rows, rows[:1].assign(count=0)]).to_parquet(folder / "occasions.parquet", index=False)
    assert [problem.split(". ")[1] for problem in validate_panel(folder)] == [
        "Delete the row: only the items that were chosen have one.",
        "The same occasion has it already",
    ]


def test_an_older_panels_own_column_named_count_is_still_ignored(tmp_path):
    write_panel(listed := counted_and_listed()[1], tmp_path)
    pd.read_parquet(tmp_path / "occasions.parquet").assign(count=5).to_parquet(tmp_path / "occasions.parquet")
    assert read_panel(tmp_path).fingerprint == listed.fingerprint
