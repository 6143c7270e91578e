import csv

import numpy as np
import pandas as pd
import pytest

from considerset.export import write_table

FORMULAS = ["=1+1", "+SUM(A1)", "-2+3", "@cmd", "\t=1", "\r=1", "  =1", "＝1"]
PLAIN = ["007", "NA", 'say "hi", twice', "two\nlines", "Müsli 麦", "a=b"]


def cells(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file, quoting=csv.QUOTE_NONNUMERIC))


@pytest.mark.parametrize("dtype", ["str", "category", "object"])
def test_labels_stay_text_and_numbers_stay_numbers(tmp_path, dtype):
    table = pd.DataFrame({"item": pd.Series(FORMULAS + PLAIN, dtype=dtype), "=mean": -1.5})
    write_table(table, tmp_path / "v1.2", csv=True)
    expected = [
        ["item", "'=mean"],
        *([f"'{label}", -1.5] for label in FORMULAS),
        *([label, -1.5] for label in PLAIN),
    ]
    assert cells(tmp_path / "v1.2.csv") == expected
    assert list(pd.read_parquet(tmp_path / "v1.2.parquet")["item"]) == FORMULAS + PLAIN


def test_missing_values_are_empty_and_an_empty_table_has_its_header(tmp_path):
    table = pd.DataFrame({"item": ["a", None], "mean": [np.nan, 1.0], "nothing": None})
    write_table(table, tmp_path / "gaps", csv=True)
    write_table(table[:0], tmp_path / "empty", csv=True)
    assert cells(tmp_path / "gaps.csv")[1:] == [["a", "", ""], ["", 1.0, ""]]
    assert cells(tmp_path / "empty.csv") == [["item", "mean", "nothing"]]


def test_csv_is_written_on_request_and_then_never_left_stale(tmp_path):
    write_table(pd.DataFrame({"x": [1]}), tmp_path / "table")
    assert not (tmp_path / "table.csv").exists()
    write_table(pd.DataFrame({"x": [2]}), tmp_path / "table", csv=True)
    write_table(pd.DataFrame({"x": range(70_000)}), tmp_path / "table")
    assert cells(tmp_path / "table.csv") == [["x"], *([row] for row in range(70_000))]
