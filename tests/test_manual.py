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
REFERENCE = ROOT / "docs" / "reference"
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
    for line in re.findall(r"(?m)^(?:\.venv/bin/)?considerset ([^|\n]*)", text.replace("\\\n", " ")):
        name, *arguments = shlex.split(line, comments=True)
        given = COMMANDS[name].make_context(name, arguments).params
        content = parse_document(yaml.safe_dump(LEAST), "example", given.get("overrides") or ()).content
        assert validated(RunConfig, content)


def test_every_key_is_documented():
    config = (REFERENCE / "config.md").read_text()
    linked = {REFERENCE / name for name in re.findall(r"\(([\w-]+\.md)", config)}
    text = "\n".join([config, *(page.read_text() for page in linked)])
    words = set(re.findall(r"\w+", " ".join(re.findall(r"```.*?```|`[^`\n]+`", text, re.DOTALL))))
    assert [key for key in all_keys(RunConfig) if key.rpartition(".")[2] not in words] == []


def test_every_command_is_documented():
    page = (REFERENCE / "commands.md").read_text()
    assert [name for name in COMMANDS if f"`{name}" not in page] == []


def test_the_index_lists_every_page():
    index = ROOT / "docs" / "README.md"
    listed = {index.parent / name for name in re.findall(r"\]\(([\w./-]+)\)", index.read_text())}
    assert listed == set(index.parent.rglob("*.md")) - {index}


def test_the_pages_that_the_code_names_exist():
    sources = [*ROOT.glob("*.y*ml"), *ROOT.glob("conf/*")]
    for folder in ("pipeline", "flows", "scripts", "benchmarks"):
        sources += (ROOT / folder).rglob("*.py")
    named = {name for path in sources for name in re.findall(r"docs/[\w/-]+\.md", path.read_text())}
    assert named
    assert [name for name in named if not (ROOT / name).exists()] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text())
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
