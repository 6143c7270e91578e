import gc
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import considerset as cs
from considerset.locking import exclusive
from tests.analysis.helpers import covariate, small_panel, with_covariates
from tests.flows.helpers import file_states
from tests.ingest.helpers import panel_tables

DOCS = Path(__file__).parents[2] / "docs" / "reference"
QUICK = {"chains": 1, "warmup": 20, "draws": 20}
PANEL, _ = cs.simulate_panel(subjects=30, items=4)


def examples(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text(), re.DOTALL)


def run_examples(page, folder, earlier=()):
    names = dict(earlier)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        exec("\n".join(examples(page, "python")), names)
    return names


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    return run_examples("python-api.md", tmp_path_factory.mktemp("example"))


def test_the_api_examples_recover_the_truth_and_write_the_report(example):
    result = example["result"]
    assert (result.variants, result.variant) == (("MNL_R", "MNL_RC"), "MNL_RC")
    price = result.summary().set_index("parameter").loc["beta[price]"]
    assert abs(price["mean"] - example["truth"].beta) < 4 * price["sd"]
    assert (np.diag(example["matrix"]) < 0).all()
    assert "Example" in example["page"].read_text()
    stored = pd.read_parquet(result.folder / "MNL_RC" / "elasticities.parquet")
    pd.testing.assert_frame_equal(stored, result.elasticities())


def test_the_scenario_examples_run(example, tmp_path):
    names = run_examples("scenarios.md", tmp_path, example)
    shares = names["outcome"].items.query("measure == 'share'").set_index("item")
    assert shares.loc["item 2", "scenario"] == 0 < shares.loc["item 1", "lower"]


def test_the_prediction_examples_run(example, tmp_path):
    names = run_examples("prediction.md", tmp_path, example)
    assert set(names["scored"].predictive["basis"]) == {"history"}


def test_the_examples_about_time_run(tmp_path):
    assert run_examples("time.md", tmp_path)["result"].variant == "FULL"


def test_the_descriptive_methods_agree_with_each_other(example):
    result = example["result"]
    tables = result.describe()
    for name in ("funnel", "estimated_sets", "set_probabilities", "household_coefficients", "similarity"):
        pd.testing.assert_frame_equal(getattr(result, name)(), tables[name])
    pd.testing.assert_frame_equal(result.segments().members, tables["segment_members"])
    assert len(result.estimated_sets(0.9)) == (result.consideration()["probability"] > 0.9).sum()
    assert len(result.similar_households(["1"], count=3)) == 3
    assert len(result.compare_models()) == 2
    assert result.to_datatree()["posterior"]["beta"].shape == (2, 200, 1)
    assert result.checks()["p_value"].between(0, 1).all()


def test_every_public_name_and_method_is_documented():
    page = (DOCS / "python-api.md").read_text()
    methods = [name for name in vars(cs.Result) if not name.startswith("_")]
    assert [name for name in [*cs.__all__, *methods] if f"`{name}" not in page] == []
    assert all(getattr(cs, name).__doc__ for name in cs.__all__)


def test_importing_the_package_loads_no_library():
    code = "import sys, considerset; print({'numpy', 'pandas', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
    assert not hasattr(cs, "fitted")


def test_a_temporary_folder_lasts_as_long_as_a_result_does():
    one = cs.fit(PANEL, "MNL", **QUICK)["MNL"]
    gc.collect()
    folder = one.folder
    assert len(one.summary()) == 4
    del one
    gc.collect()
    assert not folder.exists()


def test_a_stored_fit_is_skipped_extended_and_never_lost(tmp_path):
    steps = []
    first = cs.fit(PANEL, "MNL", output=tmp_path, **QUICK)
    cs.fit(PANEL, "MNL", output=tmp_path, progress=lambda *step: steps.append(step), **QUICK)
    assert steps == []
    cs.fit(PANEL, "MNL", output=tmp_path, **QUICK | {"draws": 30})
    assert first.to_datatree()["posterior"].sizes["draw"] == 30

    other, _ = cs.simulate_panel(subjects=20, items=4, seed=1)
    with pytest.raises(cs.InputError, match="prize"):
        cs.fit(other, "MNL", output=tmp_path, fixed="prize", **QUICK)
    assert len(cs.open_result(tmp_path).panel.subjects) == 30
    cs.fit(other, "MNL_R", output=tmp_path, **QUICK)
    assert cs.open_result(tmp_path).variants == ("MNL_R",)
    (aside,) = (tmp_path / "superseded").glob("panel-*")
    assert cs.read_panel(aside).fingerprint == first.panel.fingerprint


def test_a_folder_in_use_is_refused(tmp_path):
    with exclusive(tmp_path), pytest.raises(cs.RunError, match="Another run"):
        cs.fit(PANEL, output=tmp_path, **QUICK)


def test_a_frame_gives_the_panel_of_its_file_and_is_scored_by_label(example, tmp_path):
    result = example["result"]
    occasions, offers = panel_tables(result.panel)
    long = occasions.merge(offers).assign(chosen=lambda rows: rows["item"] == rows["choice"])
    long = long[["subject", "occasion", "item", "price", "chosen"]].sample(frac=1, random_state=0)
    long.to_csv(tmp_path / "long.csv", index=False)
    new = cs.choice_panel(long, holdout={"last": 2})
    assert new.fingerprint == cs.choice_panel(tmp_path / "long.csv", holdout={"last": 2}).fingerprint
    pd.testing.assert_frame_equal(result.score(new).scores, result.predict().scores)


def test_scanner_frames_are_priced_and_can_take_the_fitted_items(example):
    purchases, products = example["purchases"].set_index("household_id"), example["products"]
    columns = {"household": "household_id"}
    panel = cs.scanner_panel(purchases, products, columns=columns, items=["Kix", "other"])
    offers = panel_tables(panel)[1]
    assert list(panel.items) == ["Kix", "other"]
    assert set(offers.loc[offers["item"] == "Kix", "price"]) == {4.2}
    with pytest.raises(cs.InputError, match='no column "household"'):
        cs.scanner_panel(purchases, products)
    with pytest.raises(cs.InputError, match="'maker' as `brand`"):
        cs.scanner_panel(purchases, products, columns=columns | {"brand": "maker"})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda result: cs.fit(pd.DataFrame()), "choice_panel"),
        (lambda result: cs.fit(PANEL, "MNL_X"), "MNL_RC"),
        (lambda result: cs.fit(PANEL, chain=2), "Did you mean `chains`"),
        (lambda result: cs.fit(PANEL, prior={"beta_var": -1}), "prior.beta_var"),
        (lambda result: cs.fit(PANEL, workers=-1), "workers"),
        (lambda result: cs.choice_panel("absent.csv"), "absent.csv"),
        (lambda result: cs.open_result(result.folder / "panel"), "no finished fit"),
        (lambda result: result["MNL"], "It has MNL_R, MNL_RC"),
        (lambda result: result["MNL_R"].funnel(), "everyone considers everything"),
        (lambda result: result.scenario(delete=["item 1"]), "Did you mean `delist`"),
        (lambda result: result.scenario(consider={"item 1": 25}), "consider"),
        (lambda result: result.best_prices({"item 1": {"cost": 1}}), "lower` is missing"),
        (lambda result: result.elasticities(weighted=True), "no `weight` column"),
        (lambda result: result.purchases_by("store"), "no `store`"),
    ],
)
def test_mistakes_get_a_message(example, call, message):
    with pytest.raises(cs.InputError, match=message):
        call(example["result"])


def test_declaring_a_term_changes_the_elasticities_and_refits_nothing(tmp_path):
    panel = small_panel(subjects=30)
    price = covariate(panel, "price")
    panel = with_covariates(panel, price=price, p_x_income=price * np.linspace(-1, 1, len(price))[:, None])
    settings = {"fixed": panel.covariates, "chains": 1, "warmup": 30, "draws": 30, "output": tmp_path}
    before = cs.fit(panel, "MNL", **settings).elasticities()
    cs.fit(panel, "MNL", terms={"p_x_income": "price * income"}, **settings)
    assert not np.allclose(cs.open_result(tmp_path).elasticities()["mean"], before["mean"])
    assert not (tmp_path / "superseded").exists()


def test_fitting_again_mends_a_cut_panel_and_keeps_the_draws(tmp_path):
    panel, _ = cs.simulate_panel(subjects=12, items=3, seed=0)
    settings = {"variants": ["MNL"], "chains": 1, "warmup": 5, "draws": 5, "output": tmp_path}
    cs.fit(panel, **settings)
    before, offers = file_states(tmp_path / "MNL" / "draws.zarr"), tmp_path / "panel" / "offers.parquet"
    whole = offers.read_bytes()
    offers.write_bytes(whole[:100])
    cs.fit(panel, **settings)
    assert offers.read_bytes() == whole
    assert file_states(tmp_path / "MNL" / "draws.zarr") == before


def test_every_public_name_can_be_imported():
    assert [getattr(cs, name).__name__ for name in cs.__all__] == cs.__all__
