import json

import numpy as np
import pytest

from considerset.config.kilts import KiltsSource
from considerset.config.panel import PanelRules
from considerset.config.sampler import SamplerSettings
from considerset.errors import InputError
from considerset.fitting.diagnostics import read_summary
from considerset.fitting.fit import fit_model
from considerset.panel.scanner.build import build_panel
from considerset.sources.kinds import ingest
from considerset.synthetic import shoppers
from considerset.synthetic.extract import write_extract
from tests.ingest.kilts.handmade import occasions

SMALL = {"households": 40, "items": 12, "stores": 5, "weeks": 6, "purchases": 500}


def simulate(folder, **options):
    write_extract(folder / "extract", **options)
    truth = json.loads((folder / "extract" / "truth.json").read_text())
    ingest(KiltsSource(root=folder / "extract", **truth["source"]), folder / "tables")
    return build_panel(folder / "tables", PanelRules(**truth["panel"])), truth


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("clean"), **SMALL, dirt=False)


def test_the_panel_has_the_sizes_asked_for_and_choices_from_the_true_sets(clean):
    panel, truth = clean
    assert (len(panel.subjects), len(panel.occasions)) == (40, 500)
    assert panel.markets[["store", "week"]].nunique().tolist() == [5, 6]
    assert set(panel.items) == set(truth["delta"])
    assert all(row.choice in truth["households"][row.subject]["set"] for row in occasions(panel).itertuples())
    lost = {step["step"] for step in panel.manifest["coverage"] if step["dropped"]}
    assert lost >= {"Store unknown", "At another retailer", "Brand ranked too low", "Light households"}


@pytest.mark.parametrize(("layout", "archive"), [("classic", None), ("classic", "tgz"), ("2021", "gz")])
def test_layout_dirt_and_packing_do_not_change_the_panel(clean, tmp_path, layout, archive):
    panel, _ = simulate(tmp_path, **SMALL, layout=layout, archive=archive)
    assert panel.manifest["filled"]["sizes"] > 0
    np.testing.assert_allclose(panel.values, clean[0].values, rtol=1e-14)
    order = ["subject", "time", "trip", "choice"]
    first, second = (occasions(each)[order].sort_values(order).to_numpy().tolist() for each in (panel, clean[0]))
    assert first == second


def test_choices_are_drawn_from_the_prices_that_the_panel_holds(tmp_path, monkeypatch):
    faced = []

    def spy(rng, truth, menus, *occasions, draw=shoppers.draw_choices):
        faced.append(menus[0][:, 0])
        return draw(rng, truth, menus, *occasions)

    monkeypatch.setattr(shoppers, "draw_choices", spy)
    panel, truth = simulate(tmp_path, **SMALL, years=[2020, 2021])
    assert panel.imputed.any()
    week_major = panel.markets.sort_values(["week", "store"]).index
    built = panel.values[week_major, 0][:, panel.items.get_indexer([*truth["delta"]])]
    np.testing.assert_allclose(built, np.concatenate(faced), rtol=1e-12)


def test_a_fit_recovers_the_price_coefficient_and_its_spread(tmp_path):
    panel, truth = simulate(tmp_path, households=400, items=8, stores=8, weeks=20, purchases=8000)
    fit_model(panel, "MNL_RC", tmp_path / "fit", sampler=SamplerSettings(chains=1, warmup=300, draws=300))
    summary = read_summary(tmp_path / "fit").set_index("parameter")
    for name, value in (("beta[price]", truth["beta"]), ("random_sd[price]", truth["random_sd"])):
        assert abs(summary.loc[name, "mean"] - value) < 3 * summary.loc[name, "sd"] < 0.25


def test_the_smallest_extract(tmp_path):
    panel, truth = simulate(tmp_path, households=1, items=2, stores=2, weeks=2, purchases=3)
    assert (list(panel.items), len(panel.occasions)) == ([*truth["delta"]], 3)


def test_an_earlier_simulation_is_replaced_but_real_files_never_are(tmp_path):
    write_extract(tmp_path, **SMALL, archive="tgz")
    write_extract(tmp_path, **SMALL)
    assert not list(tmp_path.glob("*.tgz"))
    (tmp_path / "truth.json").unlink()
    files = {path: path.read_bytes() for path in tmp_path.rglob("*.tsv")}
    with pytest.raises(InputError, match="may be real data"):
        write_extract(tmp_path, **SMALL, seed=1)
    assert {path: path.read_bytes() for path in tmp_path.rglob("*.tsv")} == files


@pytest.mark.parametrize("wrong", [{"purchases": 10}, {"weeks": 60}, {"items": 1}, {"stores": 10**9}, {"years": []}])
def test_impossible_sizes_are_refused(tmp_path, wrong):
    with pytest.raises(InputError):
        write_extract(tmp_path, **SMALL | wrong)
