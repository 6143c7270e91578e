"""YAML that is small to write and vast to read."""

import gzip

import pytest

from considerset.config.document import parse_document
from considerset.config.loading import load_settings
from considerset.config.run import RunConfig
from considerset.errors import InputError

START = "output: out\nsource: {kind: panel, path: panel}\n"


def aliases_of_aliases(levels, each):
    """On one line, so that it can also be the value of an override."""
    entries = ["l0: &l0 [x]"]
    for level in range(1, levels + 1):
        entries.append(f"l{level}: &l{level} [{', '.join([f'*l{level - 1}'] * each)}]")
    return "{" + ", ".join(entries) + "}"


EXCESSES = {
    "aliases": (aliases_of_aliases(10, 9), "the aliases repeat more than 100,000 values"),
    "long text": (f"[&t {'x' * 10_000}, {'*t, ' * 600}]", "the aliases repeat more than 5,000,000 characters"),
    "lists": ("[" * 5000 + "]" * 5000, "nested more than 50 levels deep"),
    "sections": ("{a: " * 5000 + "}" * 5000, "nested more than 50 levels deep"),
    "depth by aliases": (aliases_of_aliases(60, 1), "nested more than 50 levels deep"),
    "circle": ("&a {b: [*a]}", r"the alias \*a refers to itself"),
}


@pytest.mark.parametrize("name", EXCESSES)
def test_an_excess_is_refused_with_its_place_and_its_limit(name):
    value, message = EXCESSES[name]
    with pytest.raises(InputError, match=f"^run.yaml, line 3: .*{message}"):
        parse_document(f"{START}prior: {value}", "run.yaml")
    with pytest.raises(InputError, match=f"^--set prior, line 1: .*{message}"):
        parse_document(START, "run.yaml", [f"prior={value}"])


def test_the_key_of_an_override_counts_towards_the_depth():
    with pytest.raises(InputError, match="nested more than 50 levels deep"):
        parse_document(START, "run.yaml", ["a." * 5000 + "a=1"])


def test_what_is_within_the_limits_is_read_whole():
    rest = "".join(f"i{number}: *b\n" for number in range(1, 10_000))
    content = parse_document("i0: &b {cost: 1, lower: 1, upper: 9}\n" + rest, "prices.yaml").content
    assert len(content) == 10_000
    assert content["i9999"] == {"cost": 1, "lower": 1, "upper": 9}
    assert str(parse_document("a: " + "[" * 49 + "]" * 49, "run.yaml").content["a"]) == "[" * 49 + "]" * 49


def test_a_number_too_long_for_python_is_text():
    assert parse_document("a: " + "7" * 5000, "run.yaml").content == {"a": "7" * 5000}


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_long_file_is_refused(tmp_path, pack):
    (tmp_path / "sales.csv").write_bytes(pack(b"x" * 5_000_001))
    with pytest.raises(InputError, match=r"sales\.csv has more than 5,000,000 characters"):
        load_settings(RunConfig, tmp_path / "sales.csv")


def test_only_the_first_of_many_mistakes_are_spelt_out(tmp_path):
    (tmp_path / "run.yaml").write_text(START + "".join(f"key{number}: 1\n" for number in range(130)))
    with pytest.raises(InputError) as refusal:
        load_settings(RunConfig, tmp_path / "run.yaml")
    lines = str(refusal.value).splitlines()
    assert len(lines) == 31
    assert lines[-1] == "Mend these first: there are 100 more."
