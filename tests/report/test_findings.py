"""What the findings say of rivals, of the evidence for sets and of data that mislead."""

import re
from dataclasses import replace

import pandas as pd
import pytest

import considerset as cs
from tests.report.test_page import words

MODELS = {"both": {"like": "MNL_C", "tastes": True}, "tastes_only": {"like": "MNL", "tastes": True}}


def findings(panel, variants):
    result = cs.fit(panel, variants, define=MODELS, chains=1, warmup=100, draws=200)
    html = result.report().read_text("utf-8")
    assert not re.search(r"\b(nan|None|inf)\b", words(html))
    section = html.split('<section id="')[1]
    return result, re.findall(r"<div><h3>(.*?)</h3>", section), words(section)


@pytest.fixture(scope="module")
def only_tastes():
    return cs.simulate_panel(150, 8, 15, clusters=0, holdout=4, taste_shape=0.7)[0]


def test_a_rival_that_wins_comes_first_and_set_sizes_name_their_assumption(only_tastes):
    result, headlines, text = findings(only_tastes, ["MNL_C_K1", "MNL"])
    assert headlines[0] == "A simple rival predicts later choices better than every model here"
    lead = pd.read_parquet(result.folder / "rivals.parquet")["marginal_log_score_lead"].max()
    assert f"leads MNL_C_K1 by {lead:.3f}" in text
    assert "These set sizes assume equal tastes" in text
    assert pd.read_parquet(result.folder / "sets_evidence.parquet")["conclusion"].item() == "untested"


@pytest.mark.slow
def test_tastes_alone_do_not_support_sets(only_tastes):
    result, headlines, text = findings(only_tastes, ["MNL_C", "both", "tastes_only"])
    assert "The data do not support consideration sets" in headlines
    assert not [
        headline for headline in headlines if re.search("considers|If there are sets|segments|together", headline)
    ]
    assert "strong" not in text
    assert "do not support such sets" in words(result.folder.joinpath("report.html").read_text("utf-8"))
    for name in ("rivals", "sets_evidence"):
        pd.testing.assert_frame_equal(getattr(result, name)(), pd.read_parquet(result.folder / f"{name}.parquet"))
    assert "results are from both " in text
    assert "set against tastes_only " in text


@pytest.mark.slow
def test_true_sets_are_supported():
    panel, _ = cs.simulate_panel(300, 30, 10, clusters=3, holdout=4, taste_shape=2.0)
    result, headlines, text = findings(panel, ["MNL_C_K1", "both", "tastes_only"])
    assert "The data support consideration sets" in headlines
    assert "assume equal tastes" not in text
    scores = result.compare_predictions().set_index("variant")["marginal_log_score"]
    assert f"MNL_C_K1, has sets but equal tastes. It trails both by {scores['both'] - scores['MNL_C_K1']:.3f}" in text
    sizes = sorted(result[name].funnel()["considered"].sum() for name in ("MNL_C_K1", "both"))
    assert f"the size runs from {sizes[0]:.1f} to {sizes[1]:.1f}" in text


def test_one_choice_each_is_warned_of(only_tastes):
    panel = replace(only_tastes, occasions=only_tastes.occasions.groupby("subject").head(1))
    assert "rest on the prior" in findings(panel, "MNL_C_K1")[2]
