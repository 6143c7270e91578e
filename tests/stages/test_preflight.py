"""What can be refused before the first draw is."""

import pandas as pd
import pytest

import considerset as cs
from considerset.config.run import load_config
from considerset.errors import InputError
from considerset.fitting import fit
from considerset.stages.dated import begin_refit
from considerset.stages.job import open_job
from considerset.stages.pipeline import run_stage
from considerset_flows.cli.questions import ask_scenario
from tests.flows.helpers import bring_up

SHORT = "sampler={chains: 1, warmup: 5, draws: 5}"


def fits_in(folder):
    return list(folder.glob("**/draws.zarr"))


@pytest.mark.parametrize(
    ("stage", "overrides", "message"),
    [
        ("fit", ["model.variants=[FULL, FULL_NO_SETS]", "model.drift=true"], "in FULL_NO_SETS everyone considers"),
        ("fit", ["model.variants=[MNL, FULL]", "sampler.method=paper"], "FULL has `tastes`, which `sampler.method"),
        ("fit", ["model.variants=[MNL, MNL_R]", "model.fixed=shelf"], "MNL_R has random effects"),
        ("predict", ["analysis.weighted=true"], r"analysis\.weighted: .* no `weight` column"),
        ("elasticities", ["analysis.price=prise"], "`elasticities` does not apply"),
        ("elasticities", ["model.fixed=[price, shelf]", "model.terms={shelf: log(price)}"], '"shelf" is declared'),
        ("report", ["report.compare=[MNL, MNL_RC]"], "Name two different models"),
        ("report", ["report.household=nobody"], r'report\.household: .* "nobody"'),
        ("report", ["report.items=[taxon, taxa]"], "is for the page on counts"),
        ("report", ["analysis.weighted=true", "report.compare=[MNL, MNL]"], r"(?s)weighted.*\nreport\.compare"),
    ],
)
def test_nothing_is_drawn_before_a_refusal(config, stage, overrides, message):
    with pytest.raises(InputError, match=message), open_job(load_config(config, [SHORT, *overrides])) as job:
        run_stage(job, stage, required=True)
    assert fits_in(config.parent) == []


def test_the_memory_of_every_model_is_checked_first(config, monkeypatch):
    needs = []

    def allow_one(needed, what, remedy):
        needs.append(needed)
        if needed > needs[0]:
            raise InputError("too little memory")

    monkeypatch.setattr(fit, "require_memory", allow_one)
    with pytest.raises(InputError, match="too little memory"):
        bring_up("fit", config, SHORT, "model.variants=[MNL, FULL]")
    assert fits_in(config.parent) == []


def test_a_run_that_ends_before_the_faulty_stage_only_warns(config, caplog):
    bring_up("fit", config, SHORT, "analysis.weighted=true", "report.compare=[MNL, MNL_RC]")
    assert len(fits_in(config.parent)) == 1
    assert "`predict` will refuse this config. analysis.weighted" in caplog.text
    assert "`report` will refuse this config. report.compare" in caplog.text


@pytest.mark.parametrize(
    ("question", "overrides", "message"),
    [
        ("delist: Kix", [], 'no item "Kix"'),
        ("best_prices: {Kix: {cost: 1, lower: 1, upper: 2}}", [], 'no item "Kix"'),
        ("{delist: NO, weeks: 3}", [], "`weeks` needs to know"),
        ("scale_price: {NO: 0.9}", ["model.fixed=shelf"], 'MNL has no covariate "price"'),
        ("{delist: NO, weeks: 99}", ["source.time=occasion"], "a week without a training occasion"),
        ("add_price: {NO: -9}", [], "would fall to"),
        ("set_covariate: {display: {NO: 1}}", [], "no column of the panel"),
        ("delist: NO", ["analysis.weighted=true"], "no `weight` column"),
    ],
)
def test_a_question_is_checked_before_its_fit(config, question, overrides, message):
    path = config.with_name("question.yaml")
    path.write_text(question)
    with pytest.raises(InputError, match=message):
        ask_scenario(str(config), [SHORT, *overrides], str(path), latest=False)
    assert fits_in(config.parent) == []


def test_python_checks_all_models_first(config, tmp_path):
    panel = cs.choice_panel(pd.read_csv(tmp_path / "choices.csv", dtype={"item": str}))
    with pytest.raises(InputError, match="in FULL_NO_SETS everyone considers"):
        cs.fit(panel, ["FULL", "FULL_NO_SETS"], drift=True, output=tmp_path / "out", chains=1, warmup=5, draws=5)
    assert fits_in(tmp_path) == []


def test_a_scheduled_refit_checks_its_report_first(config):
    with open_job(load_config(config, [SHORT, "report.compare=[MNL, MNL_RC]"])) as job:
        run_stage(job, "panel")
        with pytest.raises(InputError, match="Name two different models"):
            run_stage(begin_refit(job), "fit")
    assert fits_in(config.parent) == []
