"""The manual's configs, commands and links. Its Python examples are run by the tests of their own areas."""

import re
import shlex

import pytest
import yaml
from typer.main import get_command

from considerset.config.document import parse_document
from considerset.config.loading import all_keys, validated
from considerset.config.run import RunConfig
from considerset.stages.questions import ScenarioFile
from considerset_flows.cli.commands import app
from tests.flows.helpers import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
LEAST = {"output": "out", "source": {"kind": "kilts", "root": "extract", "years": 2019, "modules": 1344}}
COMMANDS = get_command(app).commands


def examples(language):
    pattern = re.compile(rf"(?ms)^```(?:{language})\n(.*?)^```")
    return [pytest.param(text, id=page.stem) for page in PAGES for text in pattern.findall(page.read_text())]


@pytest.mark.parametrize("text", examples("yaml"))
def test_an_example_config_is_accepted(text):
    content = parse_document(text, "example").content
    if content.keys() <= ScenarioFile.model_fields.keys():
        assert validated(ScenarioFile, content).model_fields_set == content.keys()
    else:
        assert validated(RunConfig, LEAST | content).model_fields_set >= content.keys()


@pytest.mark.parametrize("text", [example for example in examples("sh|bash") if "considerset " in example.values[0]])
def test_an_example_command_is_understood(text):
    for line in re.findall(r"(?m)^(?:\.venv/bin/)?considerset (.*)", text.replace("\\\n", " ")):
        name, *arguments = shlex.split(line, comments=True)
        given = COMMANDS[name].make_context(name, arguments).params
        content = parse_document(yaml.safe_dump(LEAST), "example", given.get("overrides") or ()).content
        assert validated(RunConfig, content)


def test_every_key_and_command_is_documented():
    reference = (ROOT / "docs" / "reference" / "config.md").read_text()
    linked = {ROOT / "docs" / "reference" / name for name in re.findall(r"\(([\w-]+\.md)", reference)}
    text = "\n".join([reference, *(page.read_text() for page in linked if page.exists())])
    words = set(re.findall(r"\w+", " ".join(re.findall(r"```.*?```|`[^`\n]+`", text, re.DOTALL))))
    assert [key for key in all_keys(RunConfig) if key.rpartition(".")[2] not in words] == []
    assert [name for name in COMMANDS if f"`{name}" not in reference] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text())
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
