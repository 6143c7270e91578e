"""The audit in a run, and what a schedule does with a delivery that fails it."""

import shutil

import pandas as pd
import pytest

from considerset.errors import InputError
from considerset_flows.cli.findings import show_findings
from tests.flows.helpers import bring_up, write_config
from tests.panel.audit.market import AS_INIT, simulate_market
from tests.stages.test_scheduled import latest_of, refit, refresh

SALES = simulate_market(lines=900, items=3, weeks=10, own_deals=False).sales
IS_NEW = SALES["date"] >= "2023-03-05"
OLD = SALES[~IS_NEW]
NEW = SALES[IS_NEW]


def in_cents(lines):
    return lines.assign(paid=100 * lines["paid"])


def deliver(config, *parts):
    pd.concat(parts).to_csv(config.parent / "sales.csv", index=False)


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    """Its first week came twice, which is warned of."""
    folder = tmp_path_factory.mktemp("audited")
    source = {"kind": "tables", "purchases": {"path": "sales.csv", "columns": {name: name for name in SALES}}}
    config = write_config(folder, source=source, panel=AS_INIT, holdout=None)
    deliver(config, OLD, OLD[OLD["date"] == "2023-01-02"])
    refit(config)
    return folder


@pytest.fixture
def config(published, tmp_path):
    shutil.copytree(published, tmp_path, dirs_exist_ok=True)
    return tmp_path / "cereal.yaml"


def test_a_warning_is_logged_printed_stored_and_on_the_page(config, caplog, capsys):
    job = bring_up("panel", config)
    assert "whole days come twice" in caplog.text
    show_findings(job, "panel")
    assert "The audit: 1 warning: repeated lines" in capsys.readouterr().out
    result = config.parent / "out" / latest_of(config).fit
    for folder in (config.parent / "out", result):
        table = pd.read_parquet(folder / "audit.parquet")
        assert table[["check", "severity"]].to_numpy().tolist() == [
            ["repeated_lines", "warning"],
            ["filled_prices", "note"],
        ]
    assert (result / "report.html").read_text().count("whole days come twice") == 2


FAULTS = {
    "Week ending 2023-03-11: .* cents": [OLD, in_cents(NEW)],
    "Store 2 in week ending 2023-03-11: .* cents": [OLD, NEW[NEW["store"] != 2], in_cents(NEW[NEW["store"] == 2])],
    "about 100 times those that were fitted": [in_cents(SALES)],
    "nothing is published.*whole days come twice": [SALES, NEW],
    "nothing is published.*Id guest": [SALES, NEW.assign(household="guest")],
}


FIRST, *OTHERS = FAULTS


@pytest.mark.parametrize("finding", [FIRST, *(pytest.param(other, marks=pytest.mark.slow) for other in OTHERS)])
def test_a_faulty_delivery_is_not_published(config, finding):
    latest = latest_of(config)
    deliver(config, *FAULTS[finding])
    for run in (refresh, refit):
        with pytest.raises(InputError, match=f"(?s){finding}"):
            run(config)
    assert latest_of(config) == latest


@pytest.mark.slow
def test_a_known_warning_or_an_accepted_one_holds_nothing_back(config):
    first = latest_of(config)
    deliver(config, SALES, OLD[OLD["date"] == "2023-01-02"])
    refresh(config)
    second = latest_of(config)
    deliver(config, SALES, NEW.assign(household="guest"))
    refresh(config, "panel.accept=heavy_subject")
    assert len({first.scores, second.scores, latest_of(config).scores}) == 3
