"""Compiling ahead of time. Numba compiles a kernel when it is first called, so tiny runs call them."""

import logging
import tempfile
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from multiprocessing import get_context
from typing import Any

from considerset.config.loading import validated
from considerset.config.run import RunConfig
from considerset.cores import usable_cores
from considerset.errors import RunError
from considerset.model.simulate.market import Market, simulate_market
from considerset.panel.store.format import write_panel
from considerset.stages.job import open_job
from considerset.stages.pipeline import run_stage
from considerset.stages.questions import ScenarioFile, answer_scenario

REHEARSALS: tuple[dict[str, Any], ...] = (
    {"variants": ["SCANNER", "SCANNER_NO_SETS"], "factors": 1},  # so small a panel would get no factor by itself
    {"variants": ["MNL_RC"]},
)
"""The `model` section of each run. The runs go side by side."""

_MARKET = Market(subjects=30, items=60, occasions=8, weeks=8, holdout_weeks=2, stores=2)
"""With many items, since the analyses have a kernel of their own for sets that hold few of them."""


def compile_ahead() -> None:
    """Fill the cache with the kernels that these models and their analyses need. What is there is kept."""
    processes = min(usable_cores(), len(REHEARSALS))
    try:
        with ProcessPoolExecutor(processes, get_context("spawn"), _keep_quiet) as pool:
            list(pool.map(rehearse, REHEARSALS))
    except BrokenProcessPool as error:
        raise RunError("A process died while it compiled. Each needs about 1 GB of memory.") from error


def _keep_quiet() -> None:
    """So short a fit is warned of, which means nothing here."""
    logging.getLogger("considerset").setLevel(logging.ERROR)


def rehearse(model: dict[str, Any]) -> None:
    panel, _ = simulate_market(_MARKET)
    with tempfile.TemporaryDirectory(prefix="considerset-") as folder:
        write_panel(panel, f"{folder}/market")
        content = {
            "output": f"{folder}/out",
            "source": {"kind": "panel", "path": f"{folder}/market"},
            "model": model,
            "sampler": {"chains": 1, "warmup": 100, "draws": 20},
            "cluster": {"workers": 0, "threads": 1},
            "analysis": {"max_draws": 10},
        }
        with open_job(validated(RunConfig, content)) as job:
            run_stage(job, "report")
            answer_scenario(job, ScenarioFile(scale_price={panel.items[0]: 1.1}), "dearer")
