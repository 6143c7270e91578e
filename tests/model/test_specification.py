"""Models that users define."""

import numpy as np
import pytest

import considerset as cs
from considerset.config.loading import validated
from considerset.config.model import ModelSettings
from tests.analysis.helpers import small_panel
from tests.flows.helpers import bring_up, file_states

PANEL = small_panel(subjects=30)
SHORT = {"chains": 2, "warmup": 30, "draws": 30}


def test_a_defined_model_is_what_it_says_and_not_what_its_name_spells(tmp_path):
    define = {"MNL_RC_C": {"like": "MNL", "fixed": ["price"]}, "x": {"like": "MNL_RC"}}
    cs.fit(PANEL, ["MNL_RC_C", "x", "MNL_RC"], fixed=["price", "feature"], define=define, output=tmp_path, **SHORT)
    result = cs.open_result(tmp_path)
    assert result.variants == ("MNL_RC", "MNL_RC_C", "x")
    assert list(result["MNL_RC_C"].to_datatree()["posterior"]) == ["beta", "delta"]
    assert result["x"].summary().equals(result["MNL_RC"].summary())
    table = result.compare_models().set_index("model")
    assert list(np.isnan(table["beta[feature]"])) == [False, True, False]
    page = result.report(max_draws=10).read_text("utf-8")
    assert (
        "<dt>MNL_RC_C</dt><dd>everyone considers everything; the same coefficients for all; covariates: price<" in page
    )


def test_defining_another_model_refits_nothing_and_changing_one_refits_only_it(config):
    output = bring_up("fit", config).folder
    before = file_states(output / "MNL")
    both = "model.variants=[MNL, mine]"
    bring_up("fit", config, both, "model.define={mine: {like: MNL}}")
    job = bring_up("fit", config, both, "model.define={mine: {like: MNL, fixed: [price, shelf]}}")
    assert file_states(output / "MNL") == before
    assert job.draws("mine").model.fixed == ("price", "shelf")
    assert [path.name.split("-")[0] for path in (output / "superseded").iterdir()] == ["mine"]


@pytest.mark.parametrize(
    "name",
    ["../up", "a/b", "report.html", ".lock", "two words", "", "Panel", "tables", "superseded", "NUL", "mnl", "x" * 41],
)
def test_a_name_that_is_unsafe_or_taken_is_refused(name):
    with pytest.raises(cs.InputError, match=r"define.*name"):
        validated(ModelSettings, {"define": {name: {"like": "MNL"}}})


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"variants": ["mine"]}, "no model 'mine'.*MNL_RC.*define"),
        ({"define": {"a": {"like": "MNL"}, "A": {"like": "MNL"}}}, "letter case"),
        ({"define": {"a": {"like": "b"}}}, "give one of MNL,"),
        ({"define": {"a": {"fixed": "price"}}}, "like` is missing"),
        ({"define": {"a": {"like": "MNL", "random": "price"}}}, "no random coefficients"),
        ({"define": {"a": {"like": "MNL", "fixd": "price"}}}, "Did you mean `fixed`"),
        ({"terms": {"a": "price / size"}}, "a product of variables"),
    ],
)
def test_a_faulty_definition_is_explained(settings, message):
    with pytest.raises(cs.InputError, match=message):
        validated(ModelSettings, settings)
