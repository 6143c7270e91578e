"""The `simulate` command."""

import shlex
from typing import Any

from considerset.storage import locate
from considerset.synthetic.extract import write_extract
from considerset_flows.cli.terminal import say


def simulate_extract(folder: str, **settings: Any) -> None:
    """`settings` are the keywords of `write_extract`."""
    write_extract(folder, **settings)
    say(f"The extract is in {locate(folder)}, with the true parameters in truth.json.")
    say(f"For a config that fits it: considerset init {shlex.quote(folder)}")
