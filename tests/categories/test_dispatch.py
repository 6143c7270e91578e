"""Long tasks on a real local cluster. They leave their marks in a folder."""

import logging
import os
import signal
import time
from pathlib import Path
from typing import NamedTuple

import pytest

from considerset.config.sampler import ClusterSettings
from considerset.errors import InputError, RunError
from considerset.memory import shared_memory_limit
from considerset.progress import silent
from considerset.workers import Workers
from considerset.workers.dispatch import Dispatcher
from tests.flows.helpers import wait_until

pytestmark = pytest.mark.slow


class Chore(NamedTuple):
    folder: Path
    name: str
    needed_bytes: float = 0


def work(chore, progress, threads):
    mark = chore.folder / chore.name
    is_first = not mark.exists()
    mark.touch()
    if chore.name == "deadly" or (chore.name == "killed" and is_first):
        os.kill(os.getpid(), signal.SIGKILL)
    if chore.name == "frozen" and is_first:
        os.kill(os.getpid(), signal.SIGSTOP)
    if chore.name == "faulty":
        logging.getLogger("considerset.chore").warning("Look out.")
        raise InputError("Mend it.")
    if chore.name in ("left", "right"):
        wait_until(lambda: (chore.folder / "left").exists() and (chore.folder / "right").exists(), 60)
    if chore.name == "endless":
        try:
            wait_until(lambda: progress("endless", 0, 1), 60)
        except RunError:
            (chore.folder / "stopped").touch()
    began = time.time()
    time.sleep(0.5)
    return began, time.time()


@pytest.fixture(scope="module")
def workers():
    with Workers(ClusterSettings(workers=2, timeout=3)) as workers:
        yield workers


def dispatcher(workers):
    return Dispatcher(workers, work, lambda chore: chore.needed_bytes, lambda chore, attempt: attempt(silent))


def outcomes(workers, chores):
    with dispatcher(workers) as running:
        return {chore.name: outcome for chore, outcome in running.outcomes(chores, lambda: None)}


def test_tasks_run_side_by_side_and_an_error_stops_no_other(workers, tmp_path, caplog):
    ended = outcomes(workers, [Chore(tmp_path, name) for name in ("faulty", "left", "right")])
    assert repr(ended.pop("faulty")) == "InputError('Mend it.')"
    assert [type(outcome) for outcome in ended.values()] == [tuple, tuple]
    assert "Look out." in caplog.messages


def test_tasks_that_do_not_fit_in_memory_together_take_turns_in_order(workers, tmp_path):
    ended = outcomes(workers, [Chore(tmp_path, name, 0.6 * shared_memory_limit()) for name in "abc"])
    times = [moment for name in "abc" for moment in ended[name]]
    assert times == sorted(times)


def test_running_tasks_are_called_off_with_the_block(workers, tmp_path):
    with dispatcher(workers) as running:
        next(running.outcomes([Chore(tmp_path, "endless"), Chore(tmp_path, "quick")], lambda: None))
        wait_until((tmp_path / "endless").exists)
    wait_until((tmp_path / "stopped").exists, 30)


def test_a_task_outlives_its_worker_and_one_that_kills_them_all_stops_no_other(workers, tmp_path):
    ended = outcomes(workers, [Chore(tmp_path, name) for name in ("killed", "frozen", "deadly", "plain")])
    assert "It lost its worker 3 times" in str(ended.pop("deadly"))
    assert [type(outcome) for outcome in ended.values()] == [tuple] * 3
