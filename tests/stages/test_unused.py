"""No key is ignored without a word."""

import re

import pytest

import considerset as cs
from considerset.config.loading import all_keys
from considerset.config.run import RunConfig, load_config
from considerset.model.uses import ONLY_FOR
from considerset.stages.job import open_job
from considerset.stages.pipeline import run_stage
from considerset.stages.preflight import plan_fits
from considerset.stages.unused import ALWAYS_USED, FOR_TILL_LINES, SOMETIMES_USED, unused_keys
from tests.fitting.helpers import PANEL
from tests.flows.helpers import bring_up
from tests.tills import till_lines


def test_every_key_is_in_exactly_one_table():
    keys = {".".join(key.split(".")[:2]) for key in all_keys(RunConfig) if not key.startswith("source")}
    sections = {key.partition(".")[0] for key in keys if "." in key}
    assert sorted([*ALWAYS_USED, *FOR_TILL_LINES, *SOMETIMES_USED, *ONLY_FOR]) == sorted(keys - sections)


def idle(config, *overrides):
    """The keys that a fit warns of."""
    with open_job(load_config(config, overrides)) as job:
        run_stage(job, "panel")
        plan_fits(job)
    return re.findall(r"`([\w.]+)` has no effect", "\n".join(job.cautions))


RULES = "{top_brands: 2, pool_brands: 3, rank_by: sales, occasion: pack, min_purchases: 3, price_index: sales, \
unseen_prices: estimated, covariates: feature, \
blank_promotions: zero, interactions: [{demographic: income}], traits: income, outside: true, keep_trips: true, \
returns: net, \
discounts: net, guests: 0, weighed: auto, repeated_lines: drop, odd_prices: drop, accept: returns}"


def test_no_rule_for_till_lines_acts_on_choices_or_a_prepared_panel(config, caplog):
    assert idle(config, f"panel={RULES}") == list(FOR_TILL_LINES)
    assert "Name the item that stands for buying nothing in `source.outside`" in caplog.text
    prepared = "source={kind: panel, path: out/panel}"
    assert idle(config, f"panel={RULES}", prepared) == list(FOR_TILL_LINES)
    assert idle(config, f"panel={RULES}", prepared, "output=other") == list(FOR_TILL_LINES)
    assert idle(config, "panel={outside: false, covariates: []}", "model.random=[]") == []


@pytest.mark.parametrize(
    ("setting", "idle_with", "used_with"),
    [
        ("model.random=price", [], ["model.variants=[MNL, MNL_R]"]),
        ("model.correlated=false", ["model.variants=MNL_R"], ["model.variants=MNL_R", "model.random=[price, shelf]"]),
        ("model.always_considered=NO", [], ["model.variants=MNL_C"]),
        ("model.reference=NO", ["model.intercepts=false"], []),
        ("model.standardize=true", ["model.fixed=[]"], []),
        ("model.define={mine: {like: MNL_C}}", [], ["model.variants=mine"]),
        ("model.fixed=shelf", ["model.define={mine: {like: MNL, fixed: price}}", "model.variants=mine"], []),
        ("prior.beta_var=3", ["model.fixed=[]"], []),
        ("prior.attention=learned", [], ["model.variants=[MNL, MNL_C_K1]"]),
        ("prior.alpha={shape: 1}", ["model.variants=MNL_C_K1"], ["model.variants=MNL_C"]),
        ("prior.taste_shape={median: 2}", [], ["model.tastes=true"]),
        ("prior.shock_sd={median: 2}", ["model.variants=FULL"], ["model.variants=FULL", "source.time=occasion"]),
        ("sampler.start_clusters=3", [], ["model.variants=MNL_C"]),
        ("sampler.answers=[prices, segments]", [], ["model.variants=MNL_C"]),
        ("sampler.ess=100", [], ["sampler.draws=auto"]),
        ("sampler.r_hat=1.1", [], ["sampler.draws=auto"]),
        ("sampler.max_draws=100", [], ["sampler.draws=auto"]),
        ("cluster.timeout=5", [], ["cluster.workers=1"]),
        ("analysis.price=shelf", ["source.covariates=price"], ["model.fixed=shelf"]),
        ("analysis.held_fixed=shelf", [], ["model.fixed=[price, shelf]"]),
        ("report.threshold=0.5", [], ["model.variants=MNL_C"]),
        ("report.household=h1", [], ["model.variants=MNL_C"]),
        ("report.household_ids=true", [], ["model.variants=[MNL, MNL_R]"]),
        ("schedule.timezone=Europe/Oslo", [], ["schedule.refit=0 2 1 * *"]),
        ("schedule.retry_delay=1", ["schedule.retries=0"], []),
    ],
)
def test_a_key_is_warned_of_only_where_it_does_nothing(config, setting, idle_with, used_with):
    assert idle(config, setting, *idle_with) == [setting.partition("=")[0]]
    assert idle(config, setting, *used_with) == []


def test_a_number_of_workers_means_nothing_beside_an_address(config):
    warnings = list(unused_keys(load_config(config, ["cluster.address=somewhere"]), PANEL, []))
    assert [warning.partition(":")[0] for warning in warnings] == ["`cluster.workers` has no effect"]


def test_a_defined_model_answers_for_its_own_keys(config):
    own = "model.define={mine: {like: MNL, always_considered: NO}}"
    assert idle(config, own, "model.variants=[mine, MNL_C]") == ["model.define.mine.always_considered"]


def test_a_mistyped_price_is_said_to_leave_the_rival_without_one(config, caplog):
    bring_up("fit", config, "analysis.price=prise", "sampler={chains: 1, warmup: 5, draws: 5}")
    assert re.search(r'no covariate "prise".*loyalty logit.*Did you mean "price"\?', caplog.text)


def test_python_gets_the_same_warnings(caplog):
    panel = cs.scanner_panel(till_lines(), holdout={"last": 1}, blank_promotions="zero", top_brands=2, items=[*"abcd"])
    result = cs.fit(panel, "MNL", prior={"attention": "learned"}, ess=50, chains=1, warmup=5, draws=5)
    result.rivals(price="prise")
    found = dict.fromkeys(re.findall(r"`([\w.]+)` has no effect", caplog.text))
    assert list(found) == ["panel.blank_promotions", "top_brands", "prior.attention", "sampler.ess", "analysis.price"]
