"""The `study` command."""

import pandas as pd

from considerset.config.sampler import ClusterSettings
from considerset.stages.study import conduct_study
from considerset.storage import locate
from considerset.study.designs import DESIGNS
from considerset_flows.cli.progress import showing_work
from considerset_flows.cli.terminal import say, show_table


def list_designs() -> None:
    listed = [{"design": name, "what it studies": design.description} for name, design in DESIGNS.items()]
    show_table("Give one or more of these, or `all`", pd.DataFrame(listed))


def run_designs(
    designs: list[str], output: str, replications: int | None, workers: int, address: str | None, csv: bool
) -> None:
    cluster = ClusterSettings(workers=workers, address=address)
    with showing_work() as progress:
        tables = conduct_study(designs, output, replications, cluster, progress, csv)
    for name, table in tables.items():
        show_table(name, table)
    say(f"\nThe results are in {locate(output)}")
