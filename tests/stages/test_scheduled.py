"""What scheduled runs publish and what they hold back. The flows add only Prefect to these calls."""

import json
import shutil
import threading
import time

import numpy as np
import pandas as pd
import pytest

from considerset.config.run import load_config
from considerset.errors import InputError, RunError
from considerset.stages import arrivals
from considerset.stages.dated import begin_refit, finish_refit, refresh_scores, usable_latest
from considerset.stages.history import Latest, prune, publish, read_latest, result_for
from considerset.stages.job import open_job
from considerset.stages.pipeline import run_stage
from considerset.storage import locate
from tests.flows.helpers import ITEMS, bring_up, cut, lose, write_choices, write_config


def refit(config, *overrides):
    with open_job(load_config(config, overrides)) as job:
        run_stage(job, "panel")
        if dated := begin_refit(job):
            run_stage(dated, "report")
            finish_refit(dated)
        return dated


def refresh(config, *overrides):
    with open_job(load_config(config, overrides)) as job:
        run_stage(job, "panel")
        return refresh_scores(job, usable_latest(job))


def latest_of(config):
    return read_latest(locate(config.parent / "out"))


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    folder = tmp_path_factory.mktemp("published")
    write_choices(folder / "choices.csv")
    refit(write_config(folder, holdout=None, report={"csv": True}))
    return folder


@pytest.fixture
def config(published, tmp_path):
    """A config with one published refit."""
    shutil.copytree(published, tmp_path, dirs_exist_ok=True)
    return tmp_path / "cereal.yaml"


@pytest.mark.parametrize("harm", [lose, cut])
def test_records_tables_and_the_panel_are_rebuilt_without_a_new_fit(config, harm, caplog):
    output, latest = config.parent / "out", latest_of(config)
    names = ["panel/offers.parquet", "report.html", "comparison.parquet", "MNL/summary.parquet", "MNL/elasticities.csv"]
    files = [output / latest.fit / name for name in names] + [*output.glob("tables/choices/*"), output / "latest.json"]
    whole = {file: file.read_bytes() for file in files}
    for file in [*files, output / "panel/manifest.json", output / "tables/manifest.json"]:
        harm(file)
    assert refit(config).folder == output / latest.fit
    assert [file.name for file in files if file.read_bytes() != whole[file] and file.suffix != ".html"] == []
    assert files[1].read_text().rstrip().endswith("</html>")
    assert not (output / latest.fit / "superseded").exists()
    for name in ("latest.json", "summary.parquet", "panel/manifest.json", "tables/choices"):
        assert name in caplog.text
    assert refit(config) is None


def test_a_refresh_does_not_score_with_damaged_draws(config, caplog):
    lose(config.parent / "out" / latest_of(config).fit / "MNL/draws.zarr/posterior/beta/c/0/0/0")
    assert usable_latest(bring_up("panel", config)) is None
    assert "beta/c/0/0/0 is missing" in caplog.text


def test_lost_scores_and_a_lost_pointer_to_them_are_rebuilt(config):
    write_choices(config.with_name("choices.csv"), occasions=7)
    scores, latest = refresh(config).folder / "MNL" / "predictive.parquet", latest_of(config)
    whole = scores.read_bytes()
    lose(scores)
    cut(config.parent / "out" / "latest.json")
    assert refresh(config)
    assert (scores.read_bytes(), latest_of(config)) == (whole, latest)


@pytest.mark.parametrize("recorded", [True, False], ids=["now", "first release"])
def test_half_a_file_is_held_back_unless_that_is_allowed(config, recorded):
    before, record = latest_of(config), config.parent / "out" / latest_of(config).fit / "result.json"
    if not recorded:
        record.write_text(json.dumps(json.loads(record.read_text()) | {"rows": {}}))
    write_choices(choices := config.with_name("choices.csv"), occasions=3)
    choices.write_bytes(choices.read_bytes()[:-2])  # inside the last number
    for run in (refit, refresh):
        with pytest.raises(InputError, match=r"shrunk from 240 rows .* to 120.*max_shrink=1"):
            run(config)
    assert refresh(config, "schedule.max_shrink=1") is None  # nothing in it is new, and no scores are no result
    assert (latest_of(config), len(list(record.parents[1].iterdir()))) == (before, 1)
    assert begin_refit(bring_up("panel", config, "schedule.max_shrink=1"))


def test_a_file_that_is_still_arriving_is_waited_for(config, monkeypatch):
    choices = config.with_name("choices.csv")
    whole, job = choices.read_bytes(), bring_up("ingest", config, "schedule.settle=0.5")

    def copy_slowly():
        for end in range(0, len(whole) + 2000, 2000):
            choices.write_bytes(whole[:end])
            time.sleep(0.06)

    choices.write_bytes(b"")
    (copying := threading.Thread(target=copy_slowly)).start()
    with arrivals.settled_inputs(job):
        assert choices.read_bytes() == whole
    copying.join()
    with pytest.raises(RunError, match=r"choices\.csv changed while it was read"), arrivals.settled_inputs(job):
        cut(choices)

    monkeypatch.setattr(arrivals.time, "sleep", lambda seconds: choices.write_bytes(choices.read_bytes() + b" "))
    with pytest.raises(RunError, match="keeps changing"), arrivals.settled_inputs(job):
        pytest.fail("it was read")


def test_a_refresh_warns_of_the_purchases_of_a_new_brand(tmp_path, caplog):
    def write(weeks, brands):
        rows = [(h, w, brands[(h + w) % len(brands)], 1 + (h * h + w) % 7) for h in range(30) for w in range(1, weeks)]
        return pd.DataFrame(rows, columns=["household", "week", "product", "paid"])

    pd.DataFrame({"product": [*"ABN"], "brand": ["A", "B", "Novelty"]}).to_csv(tmp_path / "products.csv", index=False)
    write(6, "AB").to_csv(tmp_path / "purchases.csv", index=False)
    source = {
        "kind": "tables",
        "purchases": {"path": "purchases.csv", "columns": {name: name for name in write(0, "A")}},
        "products": {"path": "products.csv", "columns": {"product": "product", "brand": "brand"}},
    }
    config = write_config(
        tmp_path,
        source=source,
        output="out/results/first",
        model={"variants": "MNL", "fixed": []},
        sampler={"warmup": 5, "draws": 5},
    )
    bring_up("fit", config)
    later = write(8, "ABN").query("week == 7")
    pd.concat([write(6, "AB"), later]).to_csv(tmp_path / "purchases.csv", index=False)
    job = bring_up("panel", config, f"output={tmp_path / 'out'}")
    publish(job.output, latest := Latest("results/first", "results/first", ""))
    assert refresh_scores(job, latest)
    assert 'Left out 10 purchases of brands that are not among the fit\'s items: "Novelty"' in caplog.text


def test_a_refresh_scores_the_week_in_which_a_pack_shrinks(tmp_path, caplog):
    rows = [(h, w, "AB"[(h + w) % 2], 1 + (h * h + w) % 7) for h in range(30) for w in range(1, 7)]
    lines = pd.DataFrame(rows, columns=["household", "week", "product", "paid"]).assign(size="12 OZ")
    lines.loc[(lines["week"] == 6) & (lines["product"] == "A"), "size"] = "10 OZ"
    lines.query("week < 6").to_csv(tmp_path / "purchases.csv", index=False)
    source = {"kind": "tables", "purchases": {"path": "purchases.csv", "columns": {name: name for name in lines}}}
    config = write_config(tmp_path, source=source, output="out/results/first", sampler={"warmup": 5, "draws": 5})
    bring_up("fit", config, "holdout=null")
    lines.to_csv(tmp_path / "purchases.csv", index=False)
    job = bring_up("panel", config, "holdout=null", f"output={tmp_path / 'out'}")
    publish(job.output, latest := Latest("results/first", "results/first", ""))
    scores = pd.read_parquet(refresh_scores(job, latest).folder / "MNL" / "predictive.parquet")
    assert scores["occasions"].sum() == 30
    assert 'the size of product "A" changes from 12 OZ' in caplog.text


def test_only_the_newest_and_the_published_results_are_kept(config):
    output, fit = locate(config.parent / "out"), latest_of(config).fit
    refits, refreshes = ([result_for(output, kind, n * 6, None)[0] for n in "xyz"] for kind in ("refit", "refresh"))
    (output / "results" / "notes").mkdir()
    prune(output, None)
    assert len(list((output / "results").iterdir())) == 8
    assert refit(config, "schedule.keep=1") is None
    assert set((output / "results").iterdir()) == {output / fit, refits[-1], refreshes[-1], output / "results/notes"}


def test_a_refresh_forecasts_the_next_trip_whenever_the_menus_or_the_data_are_new(config):
    menus, asked = config.parent / "next.csv", "schedule.next_trip=next.csv"
    pd.DataFrame({"item": ITEMS, "price": [1, 2, 3]}).to_csv(menus, index=False)
    first = pd.read_parquet(refresh(config, f"schedule.next_trip={menus}").folder / "MNL" / "next_trip.parquet")
    assert first.groupby("subject")["mean"].sum().round(6).tolist() == [1] * 40
    assert first.groupby("item")["mean"].mean().idxmax() == ITEMS[0]
    assert refresh(config, asked) is None

    pd.DataFrame({"subject": "h1", "item": ITEMS, "price": [3, 2, 1]}).to_csv(menus, index=False)
    write_choices(config.parent / "choices.csv", occasions=7)
    folder = refresh(config, asked).folder
    assert folder == config.parent / "out" / latest_of(config).scores
    assert pd.read_parquet(folder / "MNL" / "next_trip.parquet").set_index("item")["mean"].idxmax() == ITEMS[2]
    assert len(pd.read_parquet(folder / "MNL" / "predictive.parquet")) == 40


def test_the_next_menus_of_scanner_data_are_the_prices_after_the_last_purchase(tmp_path):
    rng = np.random.default_rng(0)
    prices = pd.MultiIndex.from_product([["s1", "s2"], range(1, 9), ["a", "b"]], names=["store", "week", "product"])
    prices = prices.to_frame(index=False).assign(price=rng.uniform(1, 3, 32).round(2))
    prices.loc[prices["week"] == 7, "price"] = [1, 4, 4, 1]
    trips = pd.MultiIndex.from_product([range(60), range(1, 7)], names=["household", "week"]).to_frame(index=False)
    offers = trips.assign(store="s" + (trips["household"] % 2 + 1).astype(str)).merge(prices)
    liked = offers.assign(utility=rng.gumbel(size=len(offers)) - 2 * offers["price"]).sort_values("utility")
    liked.drop_duplicates(["household", "week"], keep="last").to_csv(tmp_path / "purchases.csv")
    prices.to_csv(tmp_path / "prices.csv")
    roles = {"purchases": ["household", "store", "week", "product"], "prices": ["store", "week", "product", "price"]}
    source = {name: {"path": f"{name}.csv", "columns": dict(zip(own, own, strict=True))} for name, own in roles.items()}
    config = write_config(tmp_path, source=source | {"kind": "tables"}, holdout=None, schedule={"next_trip": True})
    refit(config)
    table = pd.read_parquet(refresh(config).folder / "MNL" / "next_trip.parquet")
    assert table.query("mean > 0.9").set_index("subject")["item"][["0", "1"]].tolist() == ["a", "b"]


@pytest.mark.parametrize("flow", [refit, refresh])
def test_a_published_verdict_of_an_earlier_edition_is_corrected_without_a_new_fit(config, flow):
    latest = latest_of(config)
    folder = config.parent / "out" / latest.fit
    stamp, verdict = folder / "stamps/report.json", folder / "sets_evidence.parquet"
    stamp.write_text(json.dumps(json.loads(stamp.read_text()) | {"inputs": "0123456789abcdef"}))
    pd.read_parquet(verdict).assign(conclusion="supported").to_parquet(verdict)
    fitted = (folder / "MNL/summary.parquet").stat().st_mtime_ns
    assert flow(config) is None
    assert pd.read_parquet(verdict)["conclusion"].item() == "untested"
    assert (folder / "MNL/summary.parquet").stat().st_mtime_ns == fitted
    assert latest_of(config) == latest
