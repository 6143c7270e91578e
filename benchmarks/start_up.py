"""Whole `considerset fit` commands at the paper's size, imports included, on all cores."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.common import machine, paper_panel, verdict
from considerset.fitting.diagnostics import judged, read_summary
from considerset.model.simulate.panels import simulate_panel
from considerset.panel.store.format import write_panel

CONFIG = "{output: out, source: {kind: panel, path: panel}, cluster: {workers: 0}, sampler: {warmup: 50, draws: 10}}"


def fit(folder: Path, *settings: str, cache: Path | None = None) -> tuple[float, float]:
    """The seconds until the first iteration is reported, if one is, and until the end."""
    command = [sys.executable, "-m", "considerset_flows", "fit", str(folder / "config.yaml")]
    command += [word for setting in settings for word in ("--set", setting)]
    began, waited = time.perf_counter(), float("inf")
    environment = os.environ | ({"NUMBA_CACHE_DIR": str(cache)} if cache else {})
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, env=environment, text=True) as run:
        for line in run.stdout or ():
            if line.startswith("MNL_RC: ") and line.strip().endswith("%"):
                waited = min(waited, time.perf_counter() - began)
            elif line.startswith("MNL_RC took"):
                print(line, end="")
    if run.returncode:
        raise RuntimeError(f"{command} failed")
    return waited, time.perf_counter() - began


def first_iteration(folder: Path) -> None:
    write_panel(paper_panel()[0], folder / "panel")
    first, _ = fit(folder, cache=folder / "cache")
    print(f"first fit, which compiles: {first:.1f} s")
    later = [fit(folder, f"sampler.seed={seed}", cache=folder / "cache")[0] for seed in (1, 2, 3)]
    print("later fits, s:", verdict(seconds := sorted(later)[1], "at most 3", seconds <= 3), f"{seconds / first:.0%}")
    print(f"on 2 workers: {fit(folder, 'cluster.workers=2', cache=folder / 'cache')[0]:.1f} s")


def nothing_to_do(folder: Path) -> None:
    write_panel(simulate_panel(6000, 100, markets=60_000)[0], folder / "panel")
    _, whole = fit(folder)
    _, again = fit(folder)
    print(f"6 million offers: a fit of 60 iterations {whole:.1f} s; the same command again {again:.1f} s")


def precision(folder: Path) -> None:
    write_panel(paper_panel()[0], folder / "panel")
    fit(folder)
    for seed in range(3):
        _, seconds = fit(folder, "sampler.draws=auto", "sampler.warmup=1000", f"sampler.seed={seed}")
        summary = judged(read_summary(folder / "out" / "MNL_RC"))
        reached = f"ESS {summary['ess_bulk'].min():.0f}, R-hat {summary['r_hat'].max():.3f}"
        print(f"{reached}, s:", verdict(seconds, "at most 30", seconds <= 30), flush=True)
    print(f"a fixed 1,000 + 1,000: {fit(folder, 'sampler.draws=1000', 'sampler.warmup=1000')[1]:.1f} s")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (first_iteration, nothing_to_do, precision)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=list(parts))
    only = parser.parse_args().only
    print(machine())
    for name in [only] if only else parts:
        with tempfile.TemporaryDirectory() as scratch:
            Path(scratch, "config.yaml").write_text(CONFIG)
            parts[name](Path(scratch))
