"""The hand-off: what the manual's pages say can be written can be read and fitted."""

import dataclasses
import json
import re
import shutil
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pytest

from considerset.config.sampler import SamplerSettings
from considerset.errors import InputError
from considerset.fitting.fit import fit_model
from considerset.model.simulate.panels import simulate_panel
from considerset.panel.order import natural_order
from considerset.panel.store import format as panel_format
from considerset.panel.store.format import panel_from_tables, read_manifest, read_panel, write_panel
from considerset.panel.store.validate import validate_panel
from tests.ingest.helpers import assert_same_panel, configured_panel, panel_tables, save

DOCS = Path(__file__).parents[2] / "docs" / "reference"


def examples(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text(encoding="utf-8"), re.DOTALL)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The panel of the page's pandas example."""
    monkeypatch.chdir(tmp_path)
    exec(examples("panel-format.md", "python")[0], {})
    return tmp_path / "panel"


def test_the_pandas_example_is_read_and_fitted(folder):
    assert validate_panel(folder) == []
    config, panel = configured_panel(folder.parent, examples("panel-format.md", "yaml")[0])
    assert list(panel.subjects) == ["3", "20"]
    assert list(panel.items[panel.occasions["choice"]]) == ["501", "502", "502", "501", "503"]
    assert panel.values[:, 0].tolist() == [[2.99, 3.19, 0], [3.49, 2.79, 4.1]]
    assert panel.available.tolist() == [[True, True, False], [True] * 3]
    sampler = SamplerSettings(chains=1, warmup=20, draws=20)
    draws = fit_model(panel, "MNL_RC", folder.parent / "fit", model=config.model, sampler=sampler)
    assert np.isfinite(draws.posterior()["beta"]).sum() == 20


def test_the_duckdb_example_gives_the_same_panel(folder):
    expected = read_panel(folder)
    shutil.rmtree(folder)
    folder.mkdir()
    duckdb.connect().execute(examples("panel-format.md", "sql")[0])
    assert_same_panel(read_panel(folder), expected)


def test_the_long_and_wide_examples_agree(tmp_path):
    for name, text in zip(("long.csv", "wide.csv"), examples("sources.md", "csv"), strict=True):
        save(tmp_path, text, name)
    configs = [
        text for text in examples("sources.md", "yaml") if text.startswith(("output: runs/long", "output: runs/wide"))
    ]
    long, wide = (configured_panel(tmp_path, text)[1] for text in configs)
    assert long.values[:, 0].tolist() == [[3.49, 2.99], [2.79, 3.19]]
    assert_same_panel(wide, long)


def test_the_tables_example(tmp_path, reference_data):
    for file in (reference_data / "complete-journey").glob("cereal_*"):
        shutil.copy(file, tmp_path / file.name.removeprefix("cereal_"))
    _, panel = configured_panel(tmp_path, examples("sources.md", "yaml")[0])
    assert "194 / KIDS CEREAL" in panel.items
    assert panel.occasions.query("holdout")["time"].min() == 45


def test_every_problem_is_listed_at_once(folder):
    occasions, offers = (pd.read_parquet(folder / f"{name}.parquet") for name in ("occasions", "offers"))
    occasions.assign(
        subject=[20, 3, 3, None, 3],
        occasion=[1, 1, 1, 2, 3],
        market=[1, 2, 1, 9, 1],
        choice=[503, 502, 501, 503, 502],
    ).drop(columns="holdout").to_parquet(folder / "occasions.parquet")
    pd.concat([offers, offers[:1]]).assign(price=[1, np.inf, 1, np.nan, 1, 1], store=[*"aabccc"]).to_parquet(
        folder / "offers.parquet"
    )
    (folder / "manifest.json").write_text(json.dumps({"format_version": 1, "outside": 503, "items": [501, 503]}))
    expected = [
        'occasions.parquet has no column "holdout"',
        "occasions.parquet, row 4: subject is empty",
        'offers.parquet, row 2: price is "inf" (and 1 more like it)',
        'occasions.parquet, row 3: occasion is "1". It is a duplicate',
        'offers.parquet, row 6: item is "501". It is a duplicate',
        'offers.parquet, row 3: store is "b"',
        'offers.parquet, row 2: item is "502" (and 1 more like it). Add it to the manifest',
        'offers.parquet, row 4: market is "1". It lacks the outside option',
        'occasions.parquet, row 4: market is "9". The offers have no such market',
        'occasions.parquet, row 1: choice is "503". It is unavailable in market "1"',
    ]
    problems = validate_panel(folder)
    assert [problem[: len(start)] for problem, start in zip(problems, expected, strict=True)] == expected
    with pytest.raises(InputError, match="has 10 problems"):
        read_panel(folder)


def test_missing_and_damaged_files_are_problems_too(folder):
    (folder / "manifest.json").unlink()
    (folder / "offers.parquet").write_bytes((folder / "offers.parquet").read_bytes()[:99])
    (folder / "occasions.parquet").unlink()
    manifest, occasions, offers = validate_panel(folder)
    assert "manifest.json does not exist" in manifest
    assert "occasions.parquet does not exist" in occasions
    assert "cannot be read as Parquet" in offers
    assert "is not a folder" in validate_panel(folder / "absent")[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"format_version": 99}', "Upgrade"),
        ("[]", "states no format version"),
        ("{", "not JSON"),
        ('{"format_version": 1, "items": 5}', "list each item once"),
    ],
)
def test_bad_manifests(text, message, folder):
    (folder / "manifest.json").write_text(text)
    with pytest.raises(InputError, match=message):
        read_panel(folder)


@pytest.fixture(scope="module")
def rich():
    """A panel with every optional column."""
    occasions, offers = panel_tables(simulate_panel(subjects=12, items=4, occasions=3, holdout=1)[0])
    day = pd.Timestamp("2019-01-05")
    return panel_from_tables(
        occasions.assign(time=day, trip="007", store="NA", weight=1.5),
        offers.assign(store="NA", week=day, imputed=offers["price"] > offers["price"].median()),
        items=sorted(set(offers["item"]), reverse=True),
        outside=offers["item"][0],
        manifest={"note": "kept"},
    )


@pytest.mark.parametrize("remote", [False, True])
def test_a_panel_survives_storage(remote, rich, tmp_path, monkeypatch):
    monkeypatch.setattr(panel_format, "_OFFERS_PER_GROUP", 20)
    target = "memory://files/panel" if remote else tmp_path
    for _ in range(2):
        write_panel(rich, target)
    assert_same_panel(read_panel(target), rich)
    assert read_manifest(target)["note"] == "kept"
    assert list(panel_tables(rich)[1]) == ["market", "item", "price", "store", "week", "imputed"]


def test_a_failed_write_leaves_the_previous_panel(rich, folder):
    before = read_panel(folder)
    with pytest.raises(IndexError):
        write_panel(dataclasses.replace(rich, values=rich.values[:1]), folder)
    assert_same_panel(read_panel(folder), before)
    assert len(list(folder.iterdir())) == 3


@pytest.mark.parametrize(
    "labels",
    [
        ["02", "2", "10", str(2**70), str(2**70 + 1)],
        ["-3", "0.25", "0.5", "2"],
        ["2", "10", "a2", "a10", "b"],
    ],
)
def test_natural_order(labels):
    assert list(natural_order(labels[::-1])) == list(range(len(labels)))[::-1]
