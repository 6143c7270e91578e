"""The commands that look at data or make it, and need no config."""

import shlex
from typing import Any

from considerset.config.document import GAP, dotted, parse_document
from considerset.errors import InputError
from considerset.panel.store.validate import validate_panel
from considerset.starter import starter_config
from considerset.storage import locate, replacing
from considerset.synthetic.extract import write_extract
from considerset_flows.cli.terminal import say, showing_work


def write_starter(data: str, config: str) -> None:
    path = locate(config)
    if path.exists():
        raise InputError(f"{path} exists. Name another file with --output, or delete it.")
    with showing_work():
        text = starter_config(data, path.parent)
    with replacing(path) as file:
        file.write(text.encode())
    gaps = ", ".join(map(dotted, parse_document(text, path.name).gaps()))
    task = f"Replace each {GAP} ({gaps})" if gaps else "Check it"
    say(f"{text}\nWrote this to {config}. {task}, then: considerset run {shlex.quote(config)}")


def check_panel(folder: str) -> None:
    with showing_work():
        problems = validate_panel(folder)
    if problems:
        count = "1 problem" if len(problems) == 1 else f"{len(problems)} problems"
        raise InputError("\n- ".join([f"{folder} has {count}:", *problems]))
    say(f"{folder} is a valid panel.")


def simulate_extract(folder: str, **settings: Any) -> None:
    write_extract(folder, **settings)
    say(f"The extract is in {locate(folder)}, with the true parameters in truth.json.")
    say(f"For a config that fits it: considerset init {shlex.quote(folder)}")
