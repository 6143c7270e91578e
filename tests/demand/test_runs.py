"""Whole demand from a config: the stages, the page, the commands and the schedule."""

import pandas as pd
import pytest
import yaml
from typer.testing import CliRunner

import considerset as cs
from considerset.config.run import load_config
from considerset.stages.dated import begin_refit, finish_refit, refresh_scores, usable_latest
from considerset.stages.job import open_job
from considerset.stages.pipeline import run_stage
from considerset.synthetic.extract import write_extract
from considerset_flows.cli.commands import app
from tests.demand.helpers import DEMAND, write_market


@pytest.fixture
def config(tmp_path):
    return write_market(tmp_path)


def command(*arguments):
    found = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    return found.output


def test_the_commands_answer_in_whole_demand(config):
    folder = config.parent
    command("report", config)
    table = pd.read_parquet(folder / "out/MNL/backtest.parquet")
    assert list(table)[:6] == ["week", "item", "observed", "mean", "lower", "upper"]
    page = (folder / "out/report.html").read_text()
    assert "Weekly packs of the category" in page
    assert "demand for the category is fixed:" not in page

    (folder / "deal.yaml").write_text("scale_price: {item 1: 0.8}\nweeks: 8\ncosts: costs.csv\nmargin: 0.3\n")
    (folder / "costs.csv").write_text("item,cost\nitem 1,1.5\n")
    said = command("scenario", config, folder / "deal.yaml")
    assert said.index("in the chosen weeks") < said.index("share_borrowed") < said.index("profit_change")
    assert "Totals are the packs of the" in said

    command("forecast", config, folder / "plan.csv", "--costs", folder / "costs.csv")
    items = pd.read_parquet(folder / "out/MNL/forecasts/plan/items.parquet").query("week == 31 and item == 'item 1'")
    assert items["mean"].to_numpy() / items["mean"].iloc[0] == pytest.approx([1, 2, 0.5], rel=1e-5)

    command("elasticities", config, "--set", "demand=false")
    assert not [*(folder / "out/MNL").glob("backtest*"), *(folder / "out/MNL").glob("elasticity_parts*")]


@pytest.mark.slow
def test_a_refresh_writes_the_forecast_again_when_the_plan_changes(config):
    plan = config.parent / "plan.csv"
    settings = load_config(config, [f"demand={{forecast: {plan}}}", "sampler.draws=2000"])

    def forecast_weeks():
        (path,) = config.parent.glob("out/results/*/MNL/forecasts/plan/items.parquet")
        return set(pd.read_parquet(path)["week"])

    with open_job(settings) as job:
        run_stage(job, "panel")
        dated = begin_refit(job)
        run_stage(dated, "report")
        assert finish_refit(dated)
        assert forecast_weeks() == {31, 32}
        plan.write_text("week,item,price\n20,item 1,2.0\n33,item 1,2.0\n")
        assert refresh_scores(job, usable_latest(job)) is None
        assert forecast_weeks() == {33}


@pytest.mark.slow
def test_a_kilts_panel_is_handed_on_with_its_trips_and_gives_the_same_backtest(tmp_path):
    write_extract(tmp_path / "extract", households=200, items=6, stores=12, weeks=30, purchases=2500)
    content = {
        "output": "first",
        "source": {"kind": "kilts", "root": "extract", "years": 2019, "modules": 1344},
        "holdout": {"from": "2019-06-16"},
        "model": {"variants": "MNL"},
        "demand": DEMAND,
        "sampler": {"chains": 2, "warmup": 30, "draws": 30},
        "cluster": {"workers": 0},
    }
    (config := tmp_path / "config.yaml").write_text(yaml.safe_dump(content))
    command("predict", config)
    command("predict", config, "--set", "output=second", "--set", "source={kind: panel, path: first/panel}")
    first, second = (pd.read_parquet(tmp_path / name / "MNL/backtest.parquet") for name in ("first", "second"))
    pd.testing.assert_frame_equal(first, second)
    assert (first["week"].dt.day_name() == "Saturday").all()

    plan = pd.DataFrame({"week": ["2019-09-04"], "item": first["item"][0]})
    assert set(cs.open_result(tmp_path / "second").forecast(plan).items["week"]) == {pd.Timestamp("2019-09-07")}
