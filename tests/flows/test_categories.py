"""A config with `each`, through the flows and the command."""

import numpy as np
import pandas as pd
import pytest
from prefect import get_client
from prefect.client.schemas.filters import FlowRunFilter
from prefect.logging.handlers import APILogWorker

from considerset.draws.store import Draws
from considerset.storage import locate
from considerset_flows import flows
from considerset_flows.orchestration.server import prefect_server
from tests.categories.shop import LARGE, folder_of, write_shop
from tests.flows.helpers import bring_up


@pytest.mark.slow
def test_categories_on_workers_show_one_by_one_and_have_their_own_draws(tmp_path, considerset):
    config = write_shop(tmp_path, cluster={"workers": 2})
    broken = "each.overrides={'tea / <b>': {model: {fixed: prize}}}"
    with prefect_server(), get_client(sync_client=True) as client:
        state = flows.pipeline(str(config), [broken, "holdout=null"], return_state=True)
        parent = FlowRunFilter(parent_flow_run_id={"any_": [state.state_details.flow_run_id]})
        runs = {run.name: run for run in client.read_flow_runs(flow_run_filter=parent)}
        APILogWorker.drain_all()
        logs = [log.message for log in client.read_logs() if log.flow_run_id == runs["Soup"].id]
        ending = considerset("run", config, "--set", broken, "--set", "holdout=null", "--set", "cluster.workers=0")
        scheduled = ["each.only=Soup", "cluster.workers=0", "sampler.draws=600"]
        refreshes = [flows.refresh(str(config), scheduled, return_state=True).name for _ in range(2)]
    assert refreshes == ["Completed", "NothingNew"]
    assert state.name == "SomeFailed"
    assert [runs[name].state_name for name in LARGE] == ["Completed", "Completed", "Failed"]
    assert "prize" in runs[LARGE[2]].state.message
    assert any(message.startswith("Soup: Skipping `predict`") for message in logs)

    assert ending.status == 0
    assert "2 of 4 categories are complete" in ending.out
    assert "tea / <b> failed" in ending.out
    own = ["each=null", "output=alone", "holdout=null", "cluster.workers=0", "source.products.where.aisle=Soup"]
    together = Draws(locate(folder_of(config, "Soup") / "MNL" / "draws.zarr"))
    np.testing.assert_array_equal(together.read("beta"), bring_up("fit", config, *own).draws("MNL").read("beta"))


def test_a_question_is_about_one_category(tmp_path, considerset):
    config = write_shop(tmp_path, sampler={"chains": 1, "warmup": 20, "draws": 20})
    question = tmp_path / "dearer.yaml"
    question.write_text("scale_price: {a: 1.1}")
    soup = ["--set", "each.only=Soup"]
    assert "`--set each.only=NAME`" in considerset("scenario", config, question).err
    assert "run `considerset fit` first" in considerset("scenario", config, question, *soup).err

    said = considerset("fit", config, *soup).out
    assert "1 of 1 categories are complete" in said
    assert "have not settled in Soup" in said
    assert considerset("scenario", config, question, *soup).status == 0
    assert (folder_of(config, "Soup") / "MNL" / "scenarios" / "dearer" / "items.parquet").exists()
    assert considerset("score", config, tmp_path / "purchases.csv", *soup).status == 0
    scored = pd.read_parquet(folder_of(config, "Soup") / "MNL" / "scored" / "purchases" / "predictive.parquet")
    assert scored["occasions"].sum() == 30  # the held-out week of soup, and nothing of the other categories
