import json
import os
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress

import numpy as np

from considerset.config.sampler import SamplerSettings
from considerset.draws.store import Draws
from considerset.fitting.fit import fit_model
from considerset.model.simulate.panels import simulate_panel
from considerset.storage import read_parquet
from tests.flows.helpers import wait_until

PANEL, TRUTH = simulate_panel(subjects=60, items=6, occasions=6)
SETTINGS = {"chains": 2, "warmup": 40, "draws": 50, "checkpoint_every": 20, "subject_thin": 3}


def fit(folder, panel=PANEL, variant="MNL_RC", sampler=None, **options):
    return fit_model(panel, variant, folder, sampler=SamplerSettings(**SETTINGS | (sampler or {})), **options)


def assert_same_fit(one, other):
    assert (one.draws, one.variables) == (other.draws, other.variables)
    assert_first_draws_of(one, other)
    for table in ("summary.parquet", "consideration.parquet"):
        assert read_parquet(one.path.parent / table).equals(read_parquet(other.path.parent / table))


def assert_first_draws_of(part: Draws, whole: Draws):
    for name in whole.variables:
        values = part.read(name)
        np.testing.assert_array_equal(values, whole.read(name)[:, : values.shape[1]], err_msg=name)


class DaskProcesses:
    """`dask scheduler` and `dask worker` on loopback, each in a working folder of its own."""

    def __init__(self, folder, *options):
        self.folder, self.processes = folder, []
        note = folder / "scheduler.json"
        self._start("scheduler", "--port", "0", "--scheduler-file", note, *options)
        self.address = json.loads(wait_until(lambda: note.exists() and note.read_text()))["address"]

    def add_worker(self, *options, **environment):
        return self._start("worker", self.address, "--nthreads", "1", *options or ["--no-nanny"], **environment)

    def _start(self, *arguments, **environment):
        own = self.folder / f"process-{len(self.processes)}"
        own.mkdir()
        loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        with (own / "log").open("w") as log:
            command = [sys.executable, "-m", "dask", *arguments, *loopback]
            self.processes.append(
                subprocess.Popen(command, cwd=own, env=os.environ | environment, stderr=log, process_group=0)
            )
        return self.processes[-1]


@contextmanager
def dask_processes(folder, *options):
    cluster = DaskProcesses(folder, *options)
    try:
        yield cluster
    finally:
        for process in cluster.processes:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()
