import numpy as np
import pandas as pd
import pytest

from considerset.errors import InputError
from considerset.study import tastes
from considerset.study.data import SMALL_PROBABILITIES, Process, generate
from considerset.study.designs import DESIGNS
from considerset.study.run import run_study
from considerset.study.scores import accuracy


def test_scores_follow_the_papers_definitions():
    means = np.array([1.2, 0.7, 1.0, 1.5])
    common = {"replication": range(4), "sd": [0.1, 0.2, 0.3, 0.4]}
    slope = pd.DataFrame(
        common | {"parameter": "beta", "truth": 1, "mean": means, "lower": means - 0.25, "upper": means + 0.25}
    )
    sets = [slope.assign(parameter="{1}"), slope.assign(parameter="{2}", truth=0.5)]
    table = accuracy(pd.concat([slope, *sets], ignore_index=True)).set_index("parameter")

    left_out = np.array([np.sqrt(np.mean((np.delete(means, r) - 1) ** 2)) for r in range(4)])
    jackknife = np.sqrt(3 / 4 * ((left_out - left_out.mean()) ** 2).sum())
    np.testing.assert_allclose(table.loc["beta"], [np.sqrt(0.38 / 4), jackknife, 0.25, means.std(ddof=1), 0.5])
    assert table.loc["sets", "error"] == pytest.approx((1.0 + 2.4) / 4)


def test_the_data_follow_their_designs():
    rng = np.random.default_rng(0)
    panel, sets = generate(rng, Process(4000, 5, "changing", autocorrelation=0.9))
    shares = np.bincount(sets @ [1, 2, 4, 8], minlength=16)[1:] / 4000
    assert abs(shares - SMALL_PROBABILITIES).max() < 4 * (0.25 * 0.75 / 4000) ** 0.5
    inside = sets[panel.occasions["subject"], panel.occasions["choice"]].reshape(4000, 5)
    assert inside[:, :2].all()
    assert not inside[:, 2].all()
    x = panel.values.reshape(4000, 5, 4)
    assert np.polyfit(x[:, 2].ravel(), x[:, 3].ravel(), 1)[0] == pytest.approx(0.9, abs=0.03)
    _, sets = generate(rng, Process(4000, 1, "two groups"))
    assert np.flatnonzero(sets[:2000].mean(axis=0) > 0.5).tolist() == [9, 29, 49, 69, 89]
    assert np.flatnonzero(sets[2000:].mean(axis=0) > 0.5).tolist() == [19, 39, 59, 79, 99]


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(
            name, marks=[pytest.mark.slow] * (name in ("changes", "tastes", "large", "instruments", "traits", "zeros"))
        )
        for name in DESIGNS
    ],
)
def test_every_design_runs_and_scores(name, monkeypatch):
    monkeypatch.setattr(tastes, "SUBJECTS", 30)
    design = DESIGNS[name]
    rows = [design.cells[0].replicate(np.random.default_rng(r)).assign(replication=r) for r in range(2)]
    table = design.score(pd.concat(rows, ignore_index=True))
    assert len(table)
    assert table.notna().all(axis=None)


@pytest.mark.slow
def test_a_study_resumes_to_the_same_table(tmp_path):
    run_study(["dependence"], tmp_path / "parts", replications=1)
    reported = []
    resumed = run_study(["dependence"], tmp_path / "parts", replications=2, progress=lambda *r: reported.append(r[1]))
    assert reported == [5, 6, 7, 8]
    whole = run_study(["dependence"], tmp_path / "whole", replications=2)
    pd.testing.assert_frame_equal(resumed["dependence"], whole["dependence"])
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "whole" / "dependence.parquet"), whole["dependence"])


def test_an_unknown_design_is_refused(tmp_path):
    with pytest.raises(InputError, match="Choose from small, "):
        run_study(["tiny"], tmp_path)
