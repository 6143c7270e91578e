from dataclasses import replace

import numpy as np
import pytest

import considerset as cs
from considerset.config.model import ModelSettings
from considerset.config.prior import PriorSettings
from considerset.model.design.cautions import data_cautions
from considerset.model.design.specify import specify

PANEL = cs.simulate_panel(subjects=60, items=4, holdout=0)[0]


def cautions(panel, variant="MNL_RC"):
    return data_cautions(panel, specify(panel, variant, ModelSettings(), PriorSettings()))


def first(count):
    return replace(PANEL, occasions=PANEL.occasions.groupby("subject").head(count))


@pytest.mark.parametrize("count", [1, 2])
def test_few_choices_per_subject_are_warned_of_unless_the_model_is_plain(count):
    (caution,) = cautions(first(count))
    assert "consideration sets and random coefficients rest on the prior" in caution
    assert "Fit MNL" in caution
    assert cautions(first(count), "MNL") == cautions(first(4)) == []


@pytest.mark.parametrize(("every", "warned"), [(4, True), (12, False)])
def test_further_packs_are_warned_of_above_a_tenth(every, warned):
    rows = np.arange(len(PANEL.occasions))
    panel = replace(PANEL, occasions=PANEL.occasions.iloc[np.repeat(rows, 1 + (rows % every == 0))])
    assert ["`panel.occasion: line`" in caution for caution in cautions(panel)] == [True] * warned


def test_the_fit_says_so(caplog):
    cs.fit(first(1), chains=1, warmup=10, draws=10)
    assert "rest on the prior" in caplog.text
