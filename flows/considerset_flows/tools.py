"""The commands that need no config."""

import shlex
from typing import Any

import pandas as pd

from considerset.config.model import ClusterSettings
from considerset.errors import InputError
from considerset.panel.validate import validate_panel
from considerset.starter import starter_config
from considerset.storage import locate, replacing
from considerset.synthetic.extract import write_extract
from considerset_flows.terminal import say, show_table, showing_work


def write_starter(data: str, config: str) -> None:
    path = locate(config)
    if path.exists():
        raise InputError(f"{path} exists. Name another file with --output, or delete it.")
    with showing_work():
        text = starter_config(data, path.parent)
    with replacing(path) as file:
        file.write(text.encode())
    say(f"{text}\nWrote this to {config}. Check it, then: considerset run {shlex.quote(config)}")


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


def list_designs() -> None:
    from considerset.study.designs import DESIGNS

    listed = [{"design": name, "what it studies": design.description} for name, design in DESIGNS.items()]
    show_table("Give one or more of these, or `all`", pd.DataFrame(listed))


def run_designs(
    designs: list[str], output: str, replications: int | None, workers: int, address: str | None, csv: bool
) -> None:
    from considerset.stages.study import conduct_study

    cluster = ClusterSettings(workers=workers, address=address)
    with showing_work() as progress:
        tables = conduct_study(designs, output, replications, cluster, progress, csv)
    for name, table in tables.items():
        show_table(name, table)
    say(f"\nThe results are in {locate(output)}")
