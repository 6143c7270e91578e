"""The streamed reading of long tables, and the sealed reading of panels, against the general ones."""

import json

import numpy as np
import pandas as pd
import pytest

import considerset as cs
from considerset.config.loading import validated
from considerset.config.run import RunConfig
from considerset.config.source import ChoicesSource, Holdout
from considerset.errors import InputError
from considerset.ingest.choices import source
from considerset.ingest.choices.stream import StreamedChoices
from considerset.ingest.reading import formats
from considerset.panel.choices import panel_of_file
from considerset.panel.store import format as stored
from considerset.stages.job import open_job
from considerset.stages.pipeline import run_stage
from tests.panel.test_traits import scanner_tables


def table(seed=0):
    """Shuffled occasions over shared menus with gaps, whose rows are in any order. One item comes late."""
    rng = np.random.default_rng(seed)
    prices, shown, parts = rng.uniform(1, 3, (9, 5)).round(2), rng.integers(2, size=(9, 5)), []
    for place, number in enumerate(rng.permutation(120)):
        menu = rng.integers(9)
        items = rng.permutation([j for j in range(4 + (place > 90)) if (menu + j) % 4])
        about = {"subject": number // 12 * 7, "occasion": number % 12, "week": 30 - number % 12, "income": number // 12}
        offers = {"item": [f"b{11 - j}" for j in items], "price": prices[menu, items], "Shown": shown[menu, items]}
        parts.append(pd.DataFrame(about | offers | {"chosen": items == items[0], "note": "fine"}))
    return pd.concat(parts, ignore_index=True)


def assert_same(panel, other):
    assert panel.fingerprint + panel.timing_fingerprint == other.fingerprint + other.timing_fingerprint
    for name in ("occasions", "markets", "traits"):
        pd.testing.assert_frame_equal(getattr(panel, name), getattr(other, name), check_like=True)
    for name in ("subjects", "items"):
        pd.testing.assert_index_equal(getattr(panel, name), getattr(other, name))
    np.testing.assert_array_equal(panel.imputed, other.imputed)


def both_ways(monkeypatch, path, needed=(), **keys):
    monkeypatch.setattr(formats, "BATCH_ROWS", 37)
    for large in (0, np.inf):
        monkeypatch.setattr(source, "LARGE", large)
        yield source.ChoicesFile(ChoicesSource(path=path, **keys), needed, keeps_spare=False)


VARIATIONS = {
    "plain": (lambda rows: rows, {}),
    "time and weight": (lambda rows: rows, {"time": "week", "weight": "income"}),
    "listed": (lambda rows: rows, {"covariates": ["price"]}),
    "filtered": (lambda rows: rows, {"where": {"income": [1, 2, 5]}}),
    "unavailable": (lambda rows: rows.assign(on=rows["chosen"] | (rows.index % 7 > 0)), {"available": "on"}),
    "ordered categories": (
        lambda rows: rows.assign(
            occasion=pd.Categorical.from_codes(rows["occasion"], list("zyxwvutsrqpo"), ordered=True),
            item=rows["item"].astype("category"),
        ),
        {},
    ),
}


@pytest.mark.parametrize("suffix", ["parquet", "csv"])
@pytest.mark.parametrize(("change", "keys"), VARIATIONS.values(), ids=VARIATIONS)
def test_a_streamed_table_gives_the_same_panel_and_the_same_typed_table(tmp_path, monkeypatch, suffix, change, keys):
    path, panels, tables = tmp_path / f"choices.{suffix}", [], []
    getattr(change(table()), f"to_{suffix}")(path, index=False)
    for file in both_ways(monkeypatch, path, **keys):
        assert isinstance(file.content, StreamedChoices) == (not panels)
        file.write(tmp_path)
        tables.append(
            pd.read_parquet(tmp_path / "choices").sort_values(["subject", "occasion", "item"], ignore_index=True)
        )
        panels.append(panel_of_file(file, Holdout(last=2)))
    assert_same(*panels)
    pd.testing.assert_frame_equal(*tables)


NOT_PLAIN = {
    "scattered rows": lambda rows: rows.sample(frac=1, random_state=0),
    "an occasion that comes again": lambda rows: pd.concat([rows, rows[:1].assign(item="late")]),
    "an item twice": lambda rows: pd.concat([rows, rows[-1:].assign(chosen=False)]),
    "no choice": lambda rows: rows.assign(chosen=rows["chosen"] & (rows.index < 300)),
    "a late blank": lambda rows: rows.assign(Shown=rows["Shown"].where(rows.index != 300)),
    "a trait that varies late": lambda rows: rows.assign(income=rows["income"].where(rows.index != 300, 77)),
    "a constant": lambda rows: rows.assign(one=1),
    "two spellings": lambda rows: rows.assign(item=rows["item"].where(rows.index != 300, " " + rows["item"])),
}


@pytest.mark.parametrize("change", NOT_PLAIN.values(), ids=NOT_PLAIN)
def test_any_other_table_ends_as_if_it_had_not_been_tried(tmp_path, monkeypatch, change):
    change(table()).to_parquet(tmp_path / "choices.parquet", index=False)
    outcomes = []
    for file in both_ways(monkeypatch, tmp_path / "choices.parquet"):
        try:
            assert not isinstance(file.content, StreamedChoices)
            outcomes.append(panel_of_file(file, None).fingerprint)
        except InputError as error:
            outcomes.append(str(error))
    assert outcomes[0] == outcomes[1]


def test_a_time_that_varies_is_refused_where_one_column_is_both_subject_and_occasion(tmp_path, monkeypatch):
    rows = table().assign(subject=lambda rows: rows["subject"] * 12 + rows["occasion"])
    rows.assign(week=rows.index).drop(columns="occasion").to_parquet(tmp_path / "choices.parquet", index=False)
    for file in both_ways(monkeypatch, tmp_path / "choices.parquet", occasion="subject", time="week"):
        with pytest.raises(InputError, match="Give each occasion one"):
            panel_of_file(file, None)


def run_panel_stage(folder, kind):
    if kind == "choices":
        table().to_parquet(folder / "choices.parquet")
        keys = {"source": {"kind": kind, "path": folder / "choices.parquet", "time": "week"}}
        keys["model"] = {"fixed": ["price", "price * income"], "by": {"price": "income"}}
    else:
        keys = {"source": {"kind": "tables"}}
        for name, frame in scanner_tables().items():
            frame = (
                frame.assign(week=pd.Timestamp("2020-01-01") + frame["week"] * pd.Timedelta(weeks=1))
                if "week" in frame
                else frame
            )
            frame.to_parquet(folder / name, index=False)
            keys["source"][name] = {
                "path": folder / name,
                "columns": {"date" if role == "week" else role: role for role in frame},
            }
    with open_job(validated(RunConfig, keys | {"output": folder / "out"})) as job:
        run_stage(job, "panel")
        return job.panel


@pytest.mark.parametrize("kind", ["choices", "tables"])
def test_a_built_panel_is_read_once_and_is_the_same_sealed_or_checked(tmp_path, monkeypatch, kind):
    opened, right = [], source.open_files
    monkeypatch.setattr(source, "open_files", lambda *given: opened.append(1) or right(*given))
    built, manifest = run_panel_stage(tmp_path, kind), tmp_path / "out" / "panel" / "manifest.json"
    assert len(opened) == (kind == "choices")
    with monkeypatch.context() as patch:
        patch.setattr(stored, "_assemble", None)
        assert_same(built, cs.read_panel(manifest.parent))
    manifest.write_text(json.dumps(built.manifest | {"seal": None}))
    assert_same(built, cs.read_panel(manifest.parent))


def test_a_sealed_panel_that_was_edited_is_checked_again(tmp_path):
    run_panel_stage(tmp_path, "choices")
    offers = tmp_path / "out" / "panel" / "offers.parquet"
    pd.concat([pd.read_parquet(offers)] * 2).to_parquet(offers, index=False)
    with pytest.raises(InputError, match="It is a duplicate"):
        cs.read_panel(offers.parent)
