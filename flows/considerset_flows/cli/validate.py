"""The `validate` command."""

from considerset.errors import InputError
from considerset.panel.store.validate import validate_panel
from considerset_flows.cli.progress import showing_work
from considerset_flows.cli.terminal import say


def check_panel(folder: str) -> None:
    with showing_work():
        problems = validate_panel(folder)
    if problems:
        count = "1 problem" if len(problems) == 1 else f"{len(problems)} problems"
        raise InputError("\n- ".join([f"{folder} has {count}:", *problems]))
    say(f"{folder} is a valid panel.")
