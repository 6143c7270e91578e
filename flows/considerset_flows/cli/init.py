"""The `init` command: a starting config for the user's data."""

import shlex

from considerset.config.document import GAP, dotted, parse_document
from considerset.errors import InputError
from considerset.starter import starter_config
from considerset.storage import locate, replacing
from considerset_flows.cli.progress import showing_work
from considerset_flows.cli.terminal import say


def write_starter(data: str, config: str) -> None:
    path = locate(config)
    if path.exists():
        raise InputError(f"{path} exists. Name another file with --output, or delete it.")
    with showing_work():
        text = starter_config(data, path.parent)
    with replacing(path) as file:
        file.write(text.encode())
    gaps = [dotted(key) for key in parse_document(text, path.name).gaps()]
    task = f"Replace each {GAP} ({', '.join(gaps)})" if gaps else "Check it"
    say(text)
    say(f"Wrote this to {config}. {task}, then: considerset run {shlex.quote(config)}")
