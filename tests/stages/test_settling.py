"""The verdict on a fit's answers: what is monitored, where `draws: auto` ends, and what users are told."""

import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import zarr

import considerset as cs
from considerset.analysis.describe.groupings import groupings
from considerset.analysis.describe.monitoring import Monitor
from considerset.config.scenario import AnalysisSettings
from considerset.draws.store import Draws
from considerset.fitting.diagnostics import has_converged
from considerset.fitting.verdict import asked_answers, judge_draws
from considerset.model.simulate.market import Market, simulate_market
from considerset.stages.settling import AnswerJudge
from considerset.storage import remove
from tests.flows.helpers import file_states, write_choices, write_config
from tests.stages.test_scheduled import latest_of, refit

PANEL, _ = simulate_market(Market(subjects=80, items=5, occasions=12, weeks=10, holdout_weeks=2, stores=2))
AUTO = {"chains": 2, "warmup": 60, "draws": "auto", "subject_thin": 6, "answers": ["predictions", "prices"]}
ANSWERS = ["predictions", "prices", "consideration", "segments", "parameters"]


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    return cs.fit(PANEL, "MNL_RC", output=tmp_path_factory.mktemp("settled"), **AUTO)


@pytest.fixture(scope="module")
def scanner():
    return cs.fit(PANEL, "SCANNER", chains=2, warmup=30, draws=270, subject_thin=3)


@pytest.fixture
def copy(result, tmp_path):
    shutil.copytree(result.folder.path, tmp_path, dirs_exist_ok=True)
    return tmp_path


def judge_of(result):
    draws = result._draws
    return AnswerJudge(result.panel, draws.model, asked_answers(draws), AnalysisSettings())


def test_a_fit_stops_at_the_first_look_at_which_the_needed_answers_hold(result):
    table = result.settled().set_index("answers")
    assert list(table.index) == ANSWERS
    assert list(table.index[table["needed"]]) == ["predictions", "prices"]
    assert table.loc[["predictions", "prices"], "settled"].all()
    assert result.warnings() == []
    assert re.search(r"MNL_RC: predictions.* prices.* have settled", str(result))
    draws = result._draws
    assert 250 < draws.draws <= 1000
    earlier = judge_of(result)(draws.between(0, draws.draws - 125))
    assert not (earlier["predictions"].settled and earlier["prices"].settled)


def test_scanner_needs_predictions_and_prices_and_its_verdict_does_not_depend_on_earlier_looks(scanner):
    assert list(scanner.settled().query("needed")["answers"]) == ["predictions", "prices"]
    draws = scanner._draws
    remove(scanner.folder / "SCANNER" / "stamps")
    judge = judge_of(scanner)
    judge(draws.between(0, 250))
    pd.testing.assert_frame_equal(judge.table(draws), scanner.settled(), check_exact=True)


@pytest.mark.slow
def test_the_end_does_not_depend_on_pauses_or_workers(tmp_path):
    def interrupt(label, done, total):
        if done == 60 + 280:
            raise KeyboardInterrupt

    settings = AUTO | {"answers": ["predictions"], "ess": 150}  # more than the states of the first look
    whole = cs.fit(PANEL, "SCANNER", **settings)
    with pytest.raises(KeyboardInterrupt):
        cs.fit(PANEL, "SCANNER", output=tmp_path, progress=interrupt, checkpoint_every=90, **settings)
    resumed = cs.fit(PANEL, "SCANNER", output=tmp_path, workers=2, checkpoint_every=90, **settings)
    pd.testing.assert_frame_equal(resumed.settled(), whole.settled(), check_exact=True)


def test_a_settled_fit_is_left_alone_and_one_that_needs_more_goes_on(result, copy):
    before = file_states(copy)
    cs.fit(PANEL, "MNL_RC", output=copy, **AUTO)
    assert file_states(copy) == before
    limit = result._draws.draws + 20
    longer = cs.fit(PANEL, "MNL_RC", output=copy, ess=1000, max_draws=limit, **AUTO)
    assert longer._draws.draws == limit
    assert not (copy / "superseded").exists()


@pytest.mark.parametrize("name", ["result", "scanner"])
def test_the_monitored_quantities_are_those_of_the_results(request, name):
    result = request.getfixturevalue(name)
    draws = result._draws
    monitor = Monitor(result.panel, draws.model, AnalysisSettings(), workers=None)
    found = monitor.quantities(draws, monitor.sums(draws, draws.n_snapshots // 2, seed=0))
    own = result.elasticities(max_draws=draws.n_snapshots).query("item == price_of").set_index("item")
    funnel = result.funnel().set_index("item")
    for item in draws.items:
        elasticity = found["prices"][f'the elasticity of "{item}"']
        noise = 1e-4
        if draws.model.sets_change:  # the two passes draw their own paths
            noise = 4 * np.sqrt(2 / elasticity.size) * own.at[item, "sd"]
        assert elasticity.mean() == pytest.approx(own.at[item, "mean"], abs=noise)
        assert found["consideration"][f'the reach of "{item}"'].mean() == pytest.approx(funnel.at[item, "considered"])
        share = found["predictions"][f'the fitted share of "{item}"']
        assert share.mean() == pytest.approx(funnel.at[item, "share"], abs=share.std())


@pytest.mark.parametrize(
    ("array", "value", "answers"),
    [("posterior/beta", -2, "prices"), ("posterior/delta", 0, "predictions"), ("subjects/sets", 31, "consideration")],
)
def test_a_planted_stuck_chain_is_caught(result, copy, array, value, answers):
    zarr.open_group(copy / "MNL_RC" / "draws.zarr")[array][0] = value
    shutil.rmtree(copy / "MNL_RC" / "stamps")
    draws = Draws(copy / "MNL_RC" / "draws.zarr")
    judge_of(result).store(draws)
    opened = cs.open_result(copy)
    assert opened.settled().set_index("answers").at[answers, "r_hat"] > 1.5
    assert not has_converged(draws)
    assert re.search(r"have not settled.*Raise `sampler.max_draws` to \d+.*a chain is stuck", opened.warnings()[0])


def test_groupings_are_compared_by_their_members_and_not_by_their_labels(copy):
    rng = np.random.default_rng(0)
    membership = zarr.open_group(copy / "MNL_RC" / "draws.zarr")["subjects/membership"]
    _, states, subjects = membership.shape

    def verdict(first, second):
        groups = np.array([first, second])[:, None] ^ (rng.random(membership.shape) < 0.1)
        membership[:] = 1 + (groups ^ (rng.random((2, states, 1)) < 0.5))
        found = groupings(Draws(copy / "MNL_RC" / "draws.zarr"))
        return judge_draws("segments", list(found), np.stack(list(found.values()), axis=2))

    halves = np.arange(subjects) < subjects // 2
    assert verdict(halves, halves).settled
    assert not verdict(halves, rng.permutation(halves)).settled


def test_the_report_marks_what_has_not_settled_and_raises_no_alarm(result, copy, caplog):
    table = pd.read_parquet(copy / "MNL_RC" / "settled.parquet")
    table.loc[table["answers"] == "segments", "r_hat"] = 2.0
    table.to_parquet(copy / "MNL_RC" / "settled.parquet")
    opened = cs.open_result(copy)
    parts = opened.report(max_draws=20).read_text("utf-8").split('<section id="')
    sections = {part.partition('"')[0]: part for part in parts}
    assert 'role="alert"' not in sections["findings"]
    assert "MNL_RC: predictions" in sections["findings"]
    assert "is strong" not in sections["findings"]
    assert "<mark>not settled</mark>" in sections["segments"]
    assert "<mark>not settled</mark>" not in sections["elasticities"]
    opened.segments()
    opened.segments()
    assert caplog.text.count("MNL_RC: segments have not settled") == 1


def test_a_fit_of_an_earlier_release_is_judged_without_a_new_draw(tmp_path):
    shutil.unpack_archive(Path(__file__).parents[1] / "formats" / "version-1.tar.gz", tmp_path, filter="data")
    before = file_states(tmp_path / "MNL_RC" / "draws.zarr")
    opened = cs.open_result(tmp_path)
    table = opened.settled()
    assert list(table["answers"]) == ANSWERS
    assert list(table["needed"]) == [False] * 4 + [True]
    assert not table["settled"].any()
    cs.fit(opened.panel, "MNL_RC", output=tmp_path, chains=2, warmup=10, draws=10)
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "MNL_RC" / "settled.parquet"), table)
    assert file_states(tmp_path / "MNL_RC" / "draws.zarr") == before


@pytest.mark.slow
def test_a_schedule_publishes_on_the_answers_that_are_needed(tmp_path):
    write_choices(tmp_path / "choices.csv", occasions=10)
    config = write_config(tmp_path, model={"variants": ["SCANNER"]}, sampler={"chains": 2, "draws": "auto"})
    refit(config, "sampler.max_draws=20")
    assert latest_of(config) is None
    published = refit(config).folder
    assert not pd.read_parquet(published / "SCANNER" / "settled.parquet")["settled"].all()
    assert latest_of(config).fit.endswith(published.name)
