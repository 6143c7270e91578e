"""The analyses and the report beside the fit, for two chains of 250 + 250 of MNL_RC, at ten times the paper's size."""

import argparse
import tempfile
from pathlib import Path

from benchmarks.common import machine, paper_panel, run_stages, verdict
from considerset.panel.store.format import write_panel

SETTINGS = ("cluster.workers=0", "sampler.chains=2", "sampler.warmup=250", "sampler.draws=250")


def timed(subjects: int, *settings: str) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        write_panel(paper_panel(subjects)[0], Path(folder, "panel"))
        return run_stages(Path(folder), *SETTINGS, *settings)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--subjects", type=int, default=18_800)
    parser.add_argument("--set", action="append", default=[], help="a config key, as for the command")
    options = parser.parse_args()
    print(machine())
    timed(50)  # compiles
    seconds = timed(options.subjects, *options.set)
    print({stage: round(taken, 1) for stage, taken in seconds.items()})
    share = (seconds["predict"] + seconds["elasticities"] + seconds["report"]) / seconds["fit"]
    print("analyses and report over the fit:", verdict(share, "at most 0.33", share <= 0.33))


if __name__ == "__main__":
    main()
