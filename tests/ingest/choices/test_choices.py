"""What trips users of other choice packages."""

import datetime
import logging

import numpy as np
import pandas as pd
import pytest

from considerset import memory
from considerset.config.model import ModelSettings
from considerset.config.prior import PriorSettings
from considerset.config.source import ChoicesSource, Holdout
from considerset.errors import InputError
from considerset.ingest.choices.source import ChoicesFile
from considerset.model.design.specify import specify
from considerset.panel.holdout import with_holdout
from considerset.panel.limits import MAX_ITEMS
from considerset.panel.terms.checks import check_design
from considerset.panel.terms.spare import with_columns
from tests.ingest.helpers import LONG, assert_same_panel, frame_panel, panel_of, panel_tables, save

HUGE = 2**70 + 1


@pytest.fixture
def long():
    """Three subjects with 11, 1 and 3 occasions. Item d is on some menus only, and nobody buys it."""
    rng = np.random.default_rng(0)
    rows = [
        (subject, occasion, item, round(rng.uniform(1, 3), 2), rng.integers(2), item == "abc"[occasion % 3])
        for subject, count in ((10, 11), (HUGE, 1), (9, 3))
        for occasion in range(1, count + 1)
        for item in "abcd"[: 3 + occasion % 2]
    ]
    return pd.DataFrame(rows, columns=["subject", "occasion", "item", "price", "feature", "chosen"])


def changed(frame, row, **values):
    frame = frame.astype(dict.fromkeys(values, object))
    frame.loc[row, list(values)] = list(values.values())
    return frame


def test_huge_and_gapped_ids_unbalanced_panels_and_differing_menus(long):
    panel = frame_panel(long)
    assert list(panel.subjects) == ["9", "10", str(HUGE)]
    assert list(panel.occasions["occasion"]) == [*"123", *map(str, range(1, 12)), "1"]
    occasions, offers = panel_tables(panel)
    again = occasions.merge(offers).eval("chosen = item == choice")[list(long)]
    assert sorted(again.astype({"feature": int}).astype(str).values.tolist()) == sorted(
        long.astype(str).values.tolist()
    )


def test_the_order_of_rows_and_columns_never_matters(long):
    shuffled = long.sample(frac=1, random_state=1).iloc[:, ::-1]
    assert_same_panel(frame_panel(shuffled, Holdout(last=2)), frame_panel(long, Holdout(last=2)))


def test_an_item_that_nobody_bought_is_kept_and_flagged(long, caplog):
    panel = frame_panel(long)
    with caplog.at_level(logging.WARNING):
        check_design(panel, ["price", "feature"], ["price"], intercepts=True)
    assert list(panel.items) == [*"abcd"]
    assert panel.manifest["never_bought"] == ["d"]
    assert "never bought in the training data (1): d" in caplog.text


def test_items_that_differ_in_case_only_are_pointed_out(long, caplog):
    check_design(frame_panel(changed(long, 0, item="A")), ["price"], [], intercepts=True)
    assert "letter case differs: ['A', 'a']" in caplog.text


def test_equal_menus_are_stored_once_and_swapped_prices_are_not_equal():
    wide = pd.DataFrame({"subject": [1, 1, 2], "choice": [*"aba"], "price.a": [1, 2, 1], "price.b": [2, 1, 2]})
    assert list(frame_panel(wide, layout="wide").occasions["market"]) == [0, 1, 0]


def test_unused_columns_do_no_harm_until_a_model_asks_for_them(long):
    extra = long.assign(note="text", row=long["occasion"] * 7, rating=long["price"].mask(long.index == 5))
    panel = frame_panel(extra.assign(tags=[[1]] * len(long), when=pd.Timestamp("2019-01-01"), week=3))
    assert_same_panel(panel, frame_panel(long))
    for name, message in (
        ("note", "too few levels"),
        ("row", "constant within"),
        ("rating", "row 5: rating is empty"),
    ):
        with pytest.raises(InputError, match=message):
            specify(with_columns(panel, [name]), "MNL", ModelSettings(fixed=name), PriorSettings())
    with pytest.raises(InputError, match="row 5: rating is empty"):
        frame_panel(extra, needed=["rating"])


def test_a_covariate_is_spelled_as_the_model_spells_it(long):
    renamed = long.rename(columns={"price": "PRICE", "feature": "On Display"})
    assert frame_panel(renamed, needed=["on_display"]).covariates == ("on_display", "price")
    assert frame_panel(renamed, covariates=["Price"]).covariates == ("Price",)


@pytest.mark.parametrize(
    ("row", "values", "message"),
    [
        (1, {"chosen": False}, 'row 0: .*Occasion "1" of subject "10" has no chosen item'),
        (2, {"chosen": True}, 'row 2: .*Occasion "1" of subject "10" has two chosen items'),
        (2, {"item": "a"}, 'row 2: item is "a".*duplicate'),
        (2, {"chosen": 2}, 'row 2: chosen is "2"'),
        (1, {"open": 0}, 'row 1: open is "0".*chose "b", which is unavailable'),
        (3, {"price": "n/a"}, 'row 3: price is "n/a"'),
        (3, {"price": None}, "row 3: price is empty"),
        (3, {"price": np.inf}, 'row 3: price is "inf"'),
        (3, {"subject": None}, "row 3: subject is empty"),
        (3, {"day": 9}, "row 3: day .*same occasion"),
        (5, {"weight": 3}, "row 5: weight .*same subject"),
        (0, {"weight": -1}, "row 0: weight .*negative"),
    ],
)
def test_bad_rows_are_named(row, values, message, long):
    frame = changed(long.assign(open=1, day=long["occasion"], weight=2), row, **values)
    with pytest.raises(InputError, match=message):
        frame_panel(frame, available="open", time="day", weight="weight")


def test_an_unavailable_row_is_like_a_missing_one(long):
    marked = changed(long.assign(open="yes"), 0, open="no", price="n/a")
    assert_same_panel(frame_panel(marked, available="open"), frame_panel(long.drop(0)))


def test_the_outside_option_may_have_rows_or_not(long):
    implicit = changed(long, 1, chosen=False)
    rows = long.drop_duplicates(["subject", "occasion"]).assign(item="none", price=np.nan, feature=0)
    explicit = pd.concat([implicit, rows.assign(chosen=rows.index == 0)])
    panel = frame_panel(implicit, outside="none")
    assert_same_panel(panel, frame_panel(explicit, outside="none"))
    assert panel.outside == "none"
    assert panel.available[:, -1].all() and not panel.values[..., -1].any()
    assert list(panel_tables(panel)[0].query("choice == 'none'")["subject"]) == ["10"]


@pytest.mark.parametrize("pattern", ["{}.{}", "{}_{}", "{} {}", "{}{}"])
@pytest.mark.parametrize("items", [(1, 11, 12, 2), ("Coke", "Diet_Coke", "Tab", "NA")])
def test_wide_equals_long(pattern, items, long):
    long["item"] = long["item"].map(dict(zip("abcd", items, strict=True)))
    wide = long.assign(open=1).pivot(index=["subject", "occasion"], columns="item", values=["price", "feature", "open"])
    wide["open"] = wide["open"].fillna(0)
    wide.columns = [pattern.format(*names) for names in wide.columns]
    wide = wide.assign(choice=long[long["chosen"]].set_index(["subject", "occasion"])["item"], income2=5)
    assert_same_panel(frame_panel(wide, layout="wide", available="open"), frame_panel(long))


def test_wide_refusals_and_the_outside_option(tmp_path):
    path = save(tmp_path, "subject,trip,choice,price.a,price.b\n1,1,a,1,2\n1,2,none,2,1\n1,2,b,2,3\n")
    with pytest.raises(InputError, match=r'line 3: choice is "none".*`outside`'):
        panel_of(path, layout="wide")
    with pytest.raises(InputError, match=r'line 4: trip is "2".*duplicate'):
        panel_of(path, layout="wide", occasion="trip", outside="none")
    assert list(panel_tables(panel_of(path, layout="wide", outside="none"))[0]["choice"]) == [
        "a",
        "none",
        "b",
    ]


@pytest.mark.parametrize(
    ("name", "shape", "covariates", "first_item"),
    [
        ("yogurt", (100, 2412), ("feat", "price"), "dannon"),
        ("cracker", (136, 3292), ("disp", "feat", "price"), "kleebler"),
        ("electricity", (361, 4308), ("cl", "loc", "pf", "seas", "tod", "wk"), "1"),
    ],
)
def test_classic_tables(name, shape, covariates, first_item, reference_data):
    path = reference_data / "classic" / f"{name}.csv"
    panel = panel_of(path, layout="wide", subject="id")
    check_design(panel, covariates, covariates, intercepts=True)
    assert (len(panel.subjects), len(panel.occasions)) == shape
    assert panel.covariates == covariates
    column = pd.read_csv(path).filter(regex=rf"^{covariates[-1]}\.?{first_item}$").squeeze()
    np.testing.assert_allclose(panel.values[panel.occasions["market"], -1, 0], column)


def test_the_ingested_copy_is_long_and_typed(tmp_path):
    ChoicesFile(ChoicesSource(path=save(tmp_path, LONG))).write(tmp_path)
    table = pd.read_parquet(tmp_path / "choices")
    assert table.iloc[1].to_dict() == {
        "subject": "007",
        "occasion": "1",
        "item": "NA",
        "chosen": False,
        "price": 1234.5,
    }


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("2 * price - feature", '"extra" is collinear with "price", "feature",'),
        ("100 * price + occasion", '"extra" is collinear with "price",'),
        ("price + (item == 'b')", '"extra" is collinear with "price" and the item intercepts'),
        ("0.1 * occasion + 1e6", '"extra" is constant within every occasion'),
        ("3.3 * (item == 'a') + 1.1 * (item == 'd')", '"extra" is absorbed by the item intercepts'),
    ],
)
def test_unidentified_covariates_are_refused(formula, message, long):
    panel = frame_panel(long.assign(extra=long.eval(formula, engine="python")), needed=["extra"])
    with pytest.raises(InputError, match=message):
        check_design(panel, ["price", "feature", "extra"], [], intercepts=True)


def test_identified_designs_pass_and_unknown_names_do_not(long):
    panel = frame_panel(long.assign(brand=long["item"] == "a", square=(long["price"] + 100) ** 2))
    check_design(panel, ["price", "brand"], [], intercepts=False)
    check_design(panel, ["price", "square"], ["brand"], intercepts=True)
    with pytest.raises(InputError, match=r'no covariate "prize".*Did you mean "price"'):
        check_design(panel, ["prize"], [], intercepts=True)


def held_out(panel):
    occasions = panel_tables(panel)[0].query("holdout")
    return list(occasions["subject"] + ":" + occasions["occasion"])


def test_last_leaves_each_subject_a_training_occasion(long):
    assert held_out(frame_panel(long, Holdout(last=3))) == ["9:2", "9:3", "10:9", "10:10", "10:11"]
    assert held_out(frame_panel(long.eval("day = -occasion"), Holdout(last=1), time="day")) == ["9:1", "10:1"]


def test_from_a_date_keeps_subjects_with_nothing_else(tmp_path):
    panel = panel_of(save(tmp_path, LONG), Holdout(start="2019-02-01"), time="day")
    assert held_out(panel) == ["007:2", "7:1"]
    assert held_out(with_holdout(panel, Holdout())) == ["007:2", "7:1"]
    assert held_out(with_holdout(panel, Holdout(last=1))) == ["007:2"]


def test_occasions_labelled_by_date_are_in_date_order(long):
    days = (pd.Timestamp("2019-01-25") + pd.to_timedelta(long["occasion"], "D")).dt.strftime("%d/%m/%Y")
    assert held_out(frame_panel(long.assign(occasion=days), Holdout(last=1))) == [
        "9:28/01/2019",
        "10:05/02/2019",
    ]


def test_from_needs_times_of_its_own_kind(long, caplog):
    assert held_out(frame_panel(long, Holdout(start=10), time="occasion")) == ["10:10", "10:11"]
    assert held_out(frame_panel(long, Holdout(start=12), time="occasion")) == []
    assert "Nothing is held out" in caplog.text
    with pytest.raises(InputError, match="Name a `time` column"):
        frame_panel(long, Holdout(start=10))
    with pytest.raises(InputError, match=r"run from 1 to 11. Give a week number"):
        frame_panel(long, Holdout(start=datetime.date(2019, 1, 1)), time="occasion")


def one_item_each(count):
    return pd.DataFrame({"subject": range(count), "occasion": 1, "item": range(count), "chosen": 1, "price": 1})


def test_limits_are_enforced_before_allocating(monkeypatch):
    with pytest.raises(InputError, match="10,001 items, and the limit is 10,000"):
        frame_panel(one_item_each(MAX_ITEMS + 1))
    monkeypatch.setattr(memory, "memory_limit", lambda: 5e8)
    with pytest.raises(InputError, match=r"10,000 menus.* needs about 1.0 GB of memory.* allows 0.5 GB"):
        frame_panel(one_item_each(MAX_ITEMS))


def test_the_memory_limit_is_the_machines():
    memory.require_memory(2**28, "A small job", "")
    with pytest.raises(InputError, match=r"A vast job needs about 1,000,000.0 GB.*Shrink it"):
        memory.require_memory(1e15, "A vast job", "Shrink it.")
