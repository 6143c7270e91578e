"""Random faults against `serve`. Set CONSIDERSET_SOAK_SEED for another series, and pass -s to watch it."""

import os
import random
import time

import pandas as pd
import pytest

from considerset.draws.store import Draws
from considerset.stages.history import read_latest
from considerset.storage import locate
from tests.fitting.helpers import assert_same_fit
from tests.flows.helpers import bring_up, cut, lose, wait_until, write_choices
from tests.flows.soak import Stack

pytestmark = pytest.mark.slow

SUBJECTS, SEASONS, LONGEST_RUN = 60, 5, 240
OF_PROCESSES = [
    *["kill_a_worker"] * 5,
    *["freeze_a_worker", "add_a_paused_worker", "kill_the_scheduler", "kill_the_run", "kill_serve"] * 2,
    *["freeze_the_scheduler", "freeze_prefect", "kill_prefect"],
]
AT_REST = [
    "{fit}/MNL_RC/draws.zarr/**/*",
    "{fit}/MNL_RC/*.parquet",
    "{fit}/**/*.json",
    "{fit}/panel/*",
    "{fit}/report.html",
    "latest.json",
    "tables/**/*",
    "panel/*",
]


class Soak:
    """Each season brings new data, faults while they are fitted, and damage to the result that is then published."""

    def __init__(self, stack):
        self.stack, self.random, self.faults, self.runs = stack, stack.random, [], []
        self.began = time.monotonic()

    def note(self, fault):
        self.faults.append(fault)
        print(f"{time.monotonic() - self.began:4.0f} s, fault {len(self.faults)}: {fault}", flush=True)

    def launch(self, flow="refit"):
        deployment = self.stack.client.read_deployment_by_name(f"{flow}/cereal")
        self.runs.append(self.stack.client.create_flow_run_from_deployment(deployment.id))

    def state(self):
        return self.stack.client.read_flow_run(self.runs[-1].id).state

    def ending(self):
        wait_until(lambda: self.state().is_final(), LONGEST_RUN)
        state = self.state()
        print(f"{time.monotonic() - self.began:4.0f} s, {state.name}: {state.message or ''}", flush=True)
        if state.is_failed():
            assert any(f"{kind}Error: " in state.message for kind in ("Input", "Run", "Damage")), state.message
        return state

    def complete(self):
        for _ in range(3):
            if self.ending().is_completed():
                return
            self.launch()
        pytest.fail("the runs keep failing")

    def latest(self):
        return read_latest(locate(self.stack.output))

    def checkpoints(self):
        return {(path, path.stat().st_mtime_ns) for path in self.stack.output.glob("results/*/MNL_RC/checkpoint.npz")}

    def wait_for_sampling(self):
        """Return at a new checkpoint, after launching another run if this one has died. False if it is done."""
        before = self.checkpoints()
        while True:
            wait_until(lambda: self.checkpoints() - before or self.state().is_final(), LONGEST_RUN)
            if not self.state().is_final():
                return True
            if self.ending().is_completed():
                return False
            self.launch()

    def damage(self, pattern):
        files = sorted(path for path in self.stack.output.glob(pattern) if path.is_file())
        if files:
            file, harm = self.random.choice(files), self.random.choice([cut, lose])
            harm(file)
            self.note(f"{harm.__name__} {file.relative_to(self.stack.output)}")

    def deliver_half(self, choices, whole):
        before = self.latest()
        choices.write_bytes(whole[: whole.index(b"\nh0,4,") - 1])
        self.note("half a file")
        self.launch(self.random.choice(["refit", "refresh"]))
        assert "has shrunk" in self.ending().message
        assert self.latest() == before

    def deliver_slowly(self, choices, whole):
        self.note("a slow copy")
        self.launch()
        for end in range(0, len(whole) + 1000, 1000):
            choices.write_bytes(whole[:end])
            time.sleep(0.12)

    def season(self, number, faults):
        stack, choices = self.stack, self.stack.folder / "choices.csv"
        write_choices(choices, 12 + number, SUBJECTS)
        whole = choices.read_bytes()
        expected = bring_up("report", stack.config, f"output={stack.folder / str(number)}", "cluster={workers: 0}")
        if number % 3 == 1:
            self.deliver_half(choices, whole)
        if number % 3:
            self.deliver_slowly(choices, whole)
        else:
            self.launch()
        for fault in faults:
            if self.wait_for_sampling():
                self.note(fault)
                getattr(stack, fault)()
        if number % 2 and self.wait_for_sampling():
            unfinished = max(stack.output.glob("results/*-refit")).relative_to(stack.output)
            self.damage(f"{unfinished}/MNL_RC/draws.zarr/**/c/**/*")
        self.complete()
        self.assert_published(expected)

        stack.stop("small")
        fit = self.latest().fit
        for pattern in self.random.sample(AT_REST, 6):
            self.damage(pattern.format(fit=fit))
        self.launch()
        self.complete()
        self.assert_published(expected)

    def assert_published(self, expected):
        folder = self.stack.output / self.latest().fit
        assert_same_fit(Draws(folder / "MNL_RC" / "draws.zarr"), expected.draws("MNL_RC"))
        for table in [*expected.folder.glob("MNL_RC/*.parquet"), *expected.folder.glob("panel/*.parquet")]:
            published = folder / table.parent.name / table.name
            pd.testing.assert_frame_equal(pd.read_parquet(published), pd.read_parquet(table), check_exact=True)
        assert (folder / "report.html").read_text().rstrip().endswith("</html>")


def test_fifty_faults_end_in_the_undisturbed_results_or_a_clear_failure(tmp_path):
    with Stack(tmp_path, random.Random(int(os.environ.get("CONSIDERSET_SOAK_SEED", 0)))) as stack:
        stack.start_all()
        soak, faults = Soak(stack), stack.random.sample(OF_PROCESSES, len(OF_PROCESSES))
        for number in range(SEASONS):
            soak.season(number, faults[number::SEASONS])
        assert len(soak.faults) >= 50
        assert [run.name for run in stack.client.read_flow_runs() if run.state.is_running()] == []
        assert len(list(stack.output.glob("results/*-refit"))) == 2
        assert "resumes at iteration" in (tmp_path / "serve.log").read_text()


def test_serve_outlasts_an_outage_that_stops_prefects_runner(tmp_path):
    with Stack(tmp_path, random.Random(0)) as stack:
        stack.environment["PREFECT_CLIENT_MAX_RETRIES"] = "0"  # or that takes some minutes
        write_choices(tmp_path / "choices.csv", 12, SUBJECTS)
        stack.start_all()
        soak = Soak(stack)
        soak.launch()
        assert soak.wait_for_sampling()
        stack.stop("server")
        wait_until(lambda: "Serving starts again" in (tmp_path / "serve.log").read_text())
        stack.start_server()
        soak.complete()
        soak.assert_published(bring_up("report", stack.config, "output=alone", "cluster={workers: 0}"))
