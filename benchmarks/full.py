"""FULL at the paper's size: an iteration's cost, its mixing and the size of its draws."""

import argparse
import os
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.common import exp_pass, machine, seconds_per_iteration, verdict
from considerset.config.model import ModelSettings
from considerset.fitting.diagnostics import judged, read_summary
from considerset.fitting.fit import fit_model
from considerset.model.simulate.market import Market, simulate_market

PAPER = Market(subjects=1880, items=101, occasions=11.7, stores=239, clusters=6, drift_rate=0.02, opening=0.02)
WITH_DISPLAY = ModelSettings(fixed=("price", "display"))


def cost() -> None:
    plain = PAPER._replace(display=0, opening=0)
    for name, market, model in (("price", plain, ModelSettings()), ("price and display", PAPER, WITH_DISPLAY)):
        panel, ratios = simulate_market(market)[0], []
        for _ in range(2):
            before = exp_pass(panel)
            iteration = seconds_per_iteration(panel, "FULL", model=model, chains=1, warmup=200, draws=250)
            ratios.append(2 * iteration / (before + exp_pass(panel)))
            print(f"{name}: iteration {iteration * 1e3:.1f} ms, {ratios[-1]:.1f} exp passes")
        print(f"{name}: exp passes per iteration:", verdict(ratio := float(np.mean(ratios)), "at most 12", ratio <= 12))


def default_fit() -> None:
    panel, _ = simulate_market(PAPER)
    with tempfile.TemporaryDirectory() as folder:
        draws = fit_model(panel, "FULL", folder, model=WITH_DISPLAY)
        megabytes = sum(path.stat().st_size for path in Path(folder).rglob("*") if path.is_file()) / 1e6
        summary = judged(read_summary(folder))
    summary["inefficiency"] = draws.chains * draws.draws / summary["ess_bulk"]
    intercepts, worst = summary.index.str.startswith("delta"), summary["inefficiency"].max()
    print(
        f"{panel}: {draws.seconds:.0f} s\n{summary.loc[~intercepts, ['mean', 'sd', 'r_hat', 'inefficiency']].round(3)}"
    )
    print("intercepts:", summary.loc[intercepts, ["r_hat", "inefficiency"]].agg(["median", "max"]).round(3).to_dict())
    print("worst inefficiency:", verdict(worst, "at most 30", worst <= 30))
    print("megabytes stored:", verdict(megabytes, "under 250", megabytes < 250))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["cost", "fit"])
    only = parser.parse_args().only
    if hasattr(os, "sched_setaffinity") and only != "fit":
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    print(machine())
    if only != "fit":
        cost()
    if only != "cost":
        default_fit()


if __name__ == "__main__":
    main()
