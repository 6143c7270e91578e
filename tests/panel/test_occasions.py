"""Packs, lines and trips."""

import json
from dataclasses import replace

import numpy as np
import pytest

from considerset.analysis.price.elasticities import price_response
from considerset.analysis.price.scenario import run_scenario
from considerset.config.run import load_config
from considerset.config.scenario import Scenario
from considerset.errors import InputError
from considerset.panel.store.format import read_panel, write_panel
from tests.analysis.helpers import arbitrary_draws
from tests.ingest.kilts.handmade import Shop, occasions

FILES = {
    "products.csv": ["product|brand", "a1|A", "a2|A", "b1|B"],
    "purchases.csv": [
        "household|trip|store|week|product|quantity|paid",
        *("1|1|n|1|a1|2|4", "1|1|n|1|b1|1|3", "1|1|n|1|a2|3|9", "1|2|n|1|a1|1|2", "1|3|n|2|b1|2|5"),
        *("2|4|n|2|a1|4|10", "2|5|n|2|b1|1|2.5"),
    ],
}


@pytest.fixture
def shop(tmp_path):
    return Shop(tmp_path, FILES)


def test_by_line_an_item_counts_once_per_trip_and_keeps_its_packs(shop):
    panel = shop.panel(occasion="line", min_purchases=1)
    rows = occasions(panel)[["trip", "choice", "packs"]].to_numpy().tolist()
    assert rows == [["1", "A", 5], ["1", "B", 1], ["2", "A", 1], ["3", "B", 2], ["4", "A", 4], ["5", "B", 1]]
    assert panel.trips.tolist() == [0, 0, 1, 2, 3, 4]
    assert list(shop.panel(occasion="line", min_purchases=3).subjects) == ["1"]
    assert list(shop.panel(min_purchases=3).subjects) == ["1", "2"]


def test_without_trip_ids_a_time_is_a_trip_and_without_times_an_occasion(shop):
    panel = shop.panel(occasion="line", min_purchases=1)
    assert replace(panel, occasions=panel.occasions.drop(columns="trip")).trips.tolist() == [0, 0, 0, 1, 2, 2]
    assert replace(panel, occasions=panel.occasions.drop(columns=["trip", "time"])).trips.tolist() == list(range(6))


def test_units_revenue_and_elasticities_are_in_packs_either_way(shop):
    answers = []
    for occasion in ("pack", "line"):
        panel = shop.panel(occasion=occasion, min_purchases=1)
        draws = arbitrary_draws(panel, fixed=("price",))
        outcome = run_scenario(panel, draws, Scenario(scale_price={"A": 0.8}))
        assert outcome.items.query("measure == 'units'")["baseline"].sum() == pytest.approx(14)
        answers.append(
            [*outcome.items["change"], *outcome.totals["mean"], *price_response(panel, draws).elasticities["mean"]]
        )
    np.testing.assert_allclose(*answers)


def test_packs_are_stored_as_version_2_and_mean_nothing_in_version_1(shop, tmp_path):
    panel, manifest = shop.panel(occasion="line", min_purchases=1), tmp_path / "panel" / "manifest.json"
    write_panel(panel, manifest.parent)
    assert read_panel(manifest.parent).fingerprint == panel.fingerprint
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"format_version": 1}))
    assert "packs" not in read_panel(manifest.parent).occasions


def test_a_source_without_till_lines_refuses_the_option(config):
    with pytest.raises(InputError, match=r"`panel\.occasion` needs till lines"):
        load_config(config, ["panel.occasion=line"])
