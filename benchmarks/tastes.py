"""MNL_RC with tastes: an iteration's cost, its mixing, the size of its draws and its hold-out score."""

import argparse
import os
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.common import cereal_by_pack, exp_pass, machine, paper_panel, seconds_per_iteration, verdict
from considerset.analysis.predict.holdout import predict
from considerset.analysis.predict.rivals import predict_rivals
from considerset.analysis.predict.verdicts import score_of
from considerset.config.model import ModelSettings
from considerset.config.scenario import AnalysisSettings
from considerset.fitting.diagnostics import judged, read_summary
from considerset.fitting.fit import fit_model
from considerset.panel.panel import Panel

TASTES = ModelSettings(tastes=True)


def cost(panel: Panel) -> None:
    ratios = []
    for _ in range(3):
        before = exp_pass(panel)
        iteration = seconds_per_iteration(panel, model=TASTES, chains=1, warmup=300, draws=500)
        ratios.append(2 * iteration / (before + exp_pass(panel)))
        print(f"iteration {iteration * 1e3:.2f} ms, {ratios[-1]:.2f} exp passes")
    ratio = float(np.median(ratios))
    print("exp passes per iteration:", verdict(ratio, "at most 6", ratio <= 6))


def default_fit(name: str, panel: Panel) -> None:
    print(f"\n{name}: {panel}")
    with tempfile.TemporaryDirectory() as folder:
        draws = fit_model(panel, "MNL_RC", folder, model=TASTES)
        megabytes = sum(path.stat().st_size for path in Path(folder).rglob("*") if path.is_file()) / 1e6
        summary = judged(read_summary(folder))
        began = time.perf_counter()
        tables = {"with tastes": predict(panel, draws).predictive}
    predicted = time.perf_counter()
    tables |= predict_rivals(panel, AnalysisSettings())
    print(
        f"prediction took {(predicted - began) / draws.seconds:.2f} times the sampling, and the rivals "
        f"{(time.perf_counter() - predicted) / draws.seconds:.3f} times its {draws.seconds:.0f} s"
    )
    inefficiency = draws.chains * draws.draws / summary["ess_bulk"]
    print(f"shape {summary['mean']['taste_shape']:.2f}, with inefficiency {inefficiency['taste_shape']:.1f}")
    print(f"median inefficiency {inefficiency.median():.1f}, worst R-hat {summary['r_hat'].max():.3f}")
    print("worst inefficiency:", verdict(inefficiency.max(), "at most 20", inefficiency.max() <= 20))
    print("megabytes stored:", verdict(megabytes, "under 150", megabytes < 150))
    for model, table in tables.items():
        marginal, next_trip = (score_of(table, score)[0] for score in ("marginal_log_score", "next_trip_log_score"))
        print(f"{model}: marginal {marginal:.3f}, next trip {next_trip:.3f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["cost", "simulated", "cereal"])
    only = parser.parse_args().only
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    print(machine())
    panel, _ = paper_panel(taste_shape=1.0)
    if only in (None, "cost"):
        cost(panel)
    if only in (None, "simulated"):
        default_fit("simulated", panel)
    if only in (None, "cereal"):
        default_fit("cereal", cereal_by_pack())


if __name__ == "__main__":
    main()
