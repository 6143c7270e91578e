"""What the sampler's benchmarks share. Run each from the repository's root, as `python -m benchmarks.NAME`."""

import os
import platform
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

from considerset.config.model import ModelSettings
from considerset.config.sampler import SamplerSettings
from considerset.fitting.fit import fit_model
from considerset.model.simulate.panels import Truth, simulate_panel
from considerset.panel.panel import Panel
from considerset.workers import Workers

STORE_WEEKS = 239 * 52
JOURNEY_COLUMNS = {
    "household": "household_id",
    "trip": "basket_id",
    "store": "store_id",
    "product": "product_id",
    "paid": "sales_value",
    "brand": "name",
    "size": "package_size",
    "feature": "mailer_location",
    "display": "display_location",
}
"""The roles of the columns in the demo's tables."""
RULES_OF_INIT = {
    "returns": "net",
    "discounts": "net",
    "weighed": "auto",
    "odd_prices": "drop",
    "rank_by": "sales",
    "unseen_prices": "estimated",
}
"""Those that it turns on for till lines without a price table."""


def paper_panel(
    subjects: int = 1880, items: int = 101, occasions: float = 11.7, seed: int = 0, taste_shape: float | None = None
) -> tuple[Panel, Truth]:
    """Six clusters with skewed attention, over shared store-week menus; by default of the paper's size."""
    return simulate_panel(
        subjects, items, occasions, clusters=6, holdout=2, seed=seed, markets=STORE_WEEKS, taste_shape=taste_shape
    )


def demo_panel(category: str = "COLD CEREAL", *overrides: str) -> Panel:
    """The demo's panel, or that of another category under the same rules."""
    from considerset.config.run import load_config
    from considerset.stages.job import open_job
    from considerset.stages.pipeline import run_stage
    from considerset_flows.cli.demo import prepare_demo

    with (
        tempfile.TemporaryDirectory() as folder,
        open_job(load_config(prepare_demo(folder, category), ["cluster.workers=0", *overrides])) as job,
    ):
        run_stage(job, "panel")
        return job.panel


def cereal_by_pack() -> Panel:
    """The demo's purchases as the paper would take them: every pack is a choice, and there are no promotions."""
    return demo_panel("COLD CEREAL", "panel.occasion=pack", "panel.covariates=[]", "model.fixed=[price]")


def run_stages(folder: Path, *settings: str) -> dict[str, float]:
    """From the panel in `folder` to a report, as the command does it. The seconds of each stage."""
    from considerset.config.run import load_config
    from considerset.stages.job import open_job
    from considerset.stages.pipeline import STAGES, run_stage

    (config := folder / "config.yaml").write_text("{output: out, source: {kind: panel, path: panel}}")
    seconds = {}
    with open_job(load_config(config, list(settings))) as job:
        for stage in STAGES:
            began = time.perf_counter()
            run_stage(job, stage)
            seconds[stage] = time.perf_counter() - began
    return seconds


def machine() -> str:
    info = Path("/proc/cpuinfo")
    names = [line for line in info.read_text().splitlines() if "model name" in line] if info.exists() else []
    return f"{names[0].split(': ')[1] if names else platform.processor()}, {os.cpu_count()} cores"


def exp_pass(panel: Panel) -> float:
    """The seconds of one np.exp over occasions × items in double precision, into memory that is already there."""
    values = np.random.default_rng(0).normal(size=(len(panel.training), len(panel.items)))
    out, times = np.exp(values), []
    for _ in range(30):
        began = time.perf_counter()
        np.exp(values, out=out)
        times.append(time.perf_counter() - began)
    return float(np.median(times))


def seconds_per_iteration(
    panel: Panel,
    variant: str = "MNL_RC",
    workers: Workers | None = None,
    model: ModelSettings = ModelSettings(),
    **settings: Any,
) -> float:
    """Wall time per iteration of all chains after warm-up, from one checkpoint to another, so storage is included."""
    sampler, clock = SamplerSettings(**settings), {}

    def note(label: str, done: int, total: int) -> None:
        clock[done] = time.perf_counter()

    with tempfile.TemporaryDirectory() as folder:
        timed = sampler.model_copy(update={"draws": sampler.draws + 1})
        fit_model(panel, variant, folder, model=model, sampler=timed, workers=workers, progress=note)
    return (clock[sampler.warmup + sampler.draws + 1] - clock[sampler.warmup + 1]) / sampler.draws


def verdict(value: float, target: str, met: bool) -> str:
    return f"{value:.3g} (target {target}: {'met' if met else 'MISSED'})"
