import datetime

import pytest

from considerset.config.run import load_config
from considerset.errors import InputError

SOURCE = "output: out\nsource: {kind: choices, path: long.csv}\n"
KILTS = """
output: runs/cereal
source: {kind: kilts, root: nielsen_extracts, years: [2019], modules: [1344], retailer: 42}
panel: {top_brands: 100, pool_brands: 135, min_purchases: 3, price_index: size}
holdout: {from: 2019-11-01}
model: {variants: [MNL_R, MNL_RC], fixed: [price], random: [price], reference: other}
prior: {}
sampler: {chains: 4, warmup: 1000, draws: 1000, seed: 0}
cluster: {workers: 2}
"""


@pytest.fixture
def load(tmp_path):
    def load(text, *overrides, encoding="utf-8"):
        (tmp_path / "run.yaml").write_bytes(text.encode(encoding))
        return load_config(tmp_path / "run.yaml", overrides)

    return load


def test_a_full_config_with_paths_relative_to_its_file(load, tmp_path):
    config = load(KILTS)
    assert config.output == str(tmp_path / "runs" / "cereal")
    assert (config.source.root, config.source.retailer) == (str(tmp_path / "nielsen_extracts"), 42)
    assert config.holdout.start == datetime.date(2019, 11, 1)
    assert config.model.variants == ("MNL_R", "MNL_RC")


@pytest.mark.parametrize("label", ["NO", "on", "true", "007", "1.10", "1e3", "0x1F", "12:30", "1_000", "NULL", "42"])
def test_a_label_stays_as_it_is_typed(load, label):
    assert load(f"{SOURCE}model:\n  reference: {label}\n").model.reference == label
    assert load(SOURCE, f"model.always_considered=[{label}]").model.always_considered == (label,)


def test_text_becomes_the_type_of_its_key(load):
    config = load(SOURCE + "prior: {beta_var: 1e2}\nmodel: {intercepts: no}\nholdout: {from: 45}\nsampler:\n")
    assert (config.prior.beta_var, config.model.intercepts, config.holdout.start) == (100.0, False, 45)
    assert config.sampler.chains == 4


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_config_saved_on_windows(load, encoding):
    text = (SOURCE + "model:\n\N{NO-BREAK SPACE} reference: Müsli\n").replace("\n", "\r\n")
    assert load(text, encoding=encoding).model.reference == "Müsli"


def test_overrides_set_add_and_remove(load):
    config = load(KILTS, "sampler.draws=7", "prior.alpha.rate=2", "holdout=null", "model.variants=MNL")
    assert (config.sampler.draws, config.sampler.chains, config.prior.alpha.rate) == (7, 4, 2.0)
    assert (config.holdout.start, config.model.variants) == (None, ("MNL",))


def test_an_override_leaves_the_twin_of_an_alias_alone(load):
    config = load(SOURCE + "sampler: &both {seed: 1}\nanalysis: *both\n", "sampler.seed=2")
    assert (config.sampler.seed, config.analysis.seed) == (2, 1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            SOURCE + "sampler:\n  drws: 5",
            "run.yaml, line 4: unknown key `sampler.drws`. Did you mean `draws`?",
        ),
        (SOURCE + "sampler:\nchains: 2", "line 4: unknown key `chains`. Did you mean `sampler.chains`?"),
        (SOURCE + "sampler: {draws:5}", "with a space after the colon"),
        (SOURCE + "model: {}\nmodel: {}", "line 4: `model` is given twice, first in run.yaml, line 3"),
        (SOURCE + "sampler: {draws: many}", "`sampler.draws`: it should be a valid integer"),
        (
            SOURCE + "model: {variants: [MNL, MNL_X]}",
            "`model.variants`: there is no model 'MNL_X'; choose from MNL, MNL_R",
        ),
        (
            SOURCE + "prior: {attention: {strenght: 1}}",
            "`prior.attention.strenght`. Did you mean `strength`?",
        ),
        (SOURCE + "prior: {attention: lerned}", "should be 'learned'"),
        (SOURCE + "schedule: {refit: monthly}", "give a cron line"),
        (SOURCE + "schedule: {timezone: Chicago}", "America/Chicago"),
        (SOURCE + "simulate: true", "needs `source: {kind: kilts}`"),
        (SOURCE + "model:\n\tfixed: [price]", "line 4: not valid YAML"),
        ("output: out\nsource: {kind: kilts, root: a, year: 1, modules: 1}", "Did you mean `years`?"),
        ("output: out\nsource: {kind: nielsen}", "must be one of 'kilts', 'tables', 'choices', 'panel'"),
        ("output: out\nsource: {path: a.csv}", "`source` needs the key 'kind'"),
        ("output: out\nsource: {kind: panel}", "line 2: `source.path` is missing"),
        ("output: [a, b]\nsource: {kind: panel, path: a}", "`output`: give a path or a URL"),
        ("output: s33://bucket/a\nsource: {kind: panel, path: a}", "`output`: "),
        ("", "`output` is missing"),
        ("subject,item\n1,2", "expected settings as `key: value` lines"),
        ("a: &a [*a]", "refers to itself"),
    ],
)
def test_a_mistake_is_named_with_its_place(load, text, message):
    with pytest.raises(InputError) as refusal:
        load(text)
    assert message in str(refusal.value)


def test_all_mistakes_are_listed_at_once(load):
    with pytest.raises(InputError) as refusal:
        load(SOURCE + "sampler: {chains: 0}\nclustre: {}", "prior.beta=1")
    places = sorted(line.partition(":")[0] for line in str(refusal.value).splitlines())
    assert places == ["--set prior.beta", "run.yaml, line 3", "run.yaml, line 4"]


def test_an_override_needs_a_value(load):
    with pytest.raises(InputError, match="key=value"):
        load(SOURCE, "sampler.draws")


def test_a_password_in_a_url_is_refused_and_not_repeated(load):
    with pytest.raises(InputError, match="credentials in the environment") as refusal:
        load(SOURCE, "output=s3://me:hunter2@bucket/out")
    assert "hunter2" not in str(refusal.value)


def test_a_key_left_empty_is_named_once(load):
    with pytest.raises(InputError, match="line 1: `output` is missing"):
        load("output:\nsource: {kind: panel, path: panel}\n")
