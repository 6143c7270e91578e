"""How long a new process takes to finish its first iteration once the kernels are cached, imports included."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.common import machine, paper_panel, verdict
from considerset.panel.format import write_panel
from considerset.storage import locate

CONFIG = "{output: out, source: {kind: panel, path: panel}, sampler: {warmup: 50, draws: 10}}"


def seconds_to_first_iteration(config: Path, workers: int, seed: int, cache: Path) -> float:
    """Run `considerset fit` until it prints its first progress."""
    settings = ["--set", f"cluster.workers={workers}", "--set", f"sampler.seed={seed}"]
    command = [sys.executable, "-m", "considerset_flows", "fit", str(config), *settings]
    began, waited = time.perf_counter(), None
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, env=environment, text=True) as run:
        for line in run.stdout or ():
            if waited is None and line.startswith("MNL_RC") and "%" in line:
                waited = time.perf_counter() - began
    if run.returncode or waited is None:
        raise RuntimeError(f"{command} failed")
    return waited


def main() -> None:
    print(machine())
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_panel(paper_panel()[0], locate(folder / "panel"))
        config = folder / "config.yaml"
        config.write_text(CONFIG)
        first = seconds_to_first_iteration(config, 0, 0, folder / "cache")
        print(f"first fit, which compiles: {first:.1f} s")
        for seed, workers in enumerate((0, 2), 1):
            seconds = seconds_to_first_iteration(config, workers, seed, folder / "cache")
            print(
                f"later fit on {workers} workers, s:",
                verdict(seconds, "at most 5", seconds <= 5),
                f"{seconds / first:.0%} of the first",
            )


if __name__ == "__main__":
    main()
