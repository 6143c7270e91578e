"""Real Dask processes, and what happens when they fail."""

import os
import shutil
import signal
import socket
from pathlib import Path

import pytest

import considerset
from considerset.config.sampler import ClusterSettings
from considerset.errors import RunError
from considerset.workers import Workers
from tests.fitting.helpers import assert_same_fit, dask_processes, fit
from tests.flows.helpers import wait_until


@pytest.mark.slow
def test_draws_are_the_same_on_any_number_of_workers_and_when_they_die_or_freeze(tmp_path, undisturbed, caplog):
    with dask_processes(tmp_path) as cluster, Workers(ClusterSettings(address=cluster.address, timeout=6)) as workers:
        processes = []
        for count in (1, 2, 3):
            processes.append(cluster.add_worker())
            workers.client.wait_for_workers(count, timeout=120)
            assert_same_fit(fit(tmp_path / f"on {count}", workers=workers), undisturbed)
            assert len(workers.addresses()) == count

        accidents = {27: (processes[0], signal.SIGKILL), 71: (processes[1], signal.SIGSTOP)}

        def cause_accident(label, done, total):
            if done in accidents:
                process, number = accidents.pop(done)
                process.send_signal(number)

        assert_same_fit(fit(tmp_path / "accidents", workers=workers, progress=cause_accident), undisturbed)
        assert "back to iteration 20" in caplog.text
        assert "back to iteration 60" in caplog.text
        assert len(workers.addresses()) == 1

        with Workers(workers.settings) as later:  # the scheduler still lists the frozen worker
            assert list(later.map(abs, range(-9, 0))) == list(range(9, 0, -1))

        accidents[50] = processes[2], signal.SIGKILL
        with pytest.raises(RunError, match="no working worker"):
            fit(tmp_path / "last one", workers=workers, progress=cause_accident)
    assert_same_fit(fit(tmp_path / "last one"), undisturbed)


@pytest.mark.slow
def test_tasks_on_a_worker_that_freezes_are_done_by_the_other(tmp_path):
    with dask_processes(tmp_path) as cluster, Workers(ClusterSettings(address=cluster.address, timeout=4)) as workers:
        victim, _ = cluster.add_worker(), cluster.add_worker()
        workers.client.wait_for_workers(2, timeout=120)
        results = workers.map(abs, range(-30, 0))
        first = next(results)
        victim.send_signal(signal.SIGSTOP)
        assert [first, *results] == list(range(30, 0, -1))


@pytest.mark.slow
def test_a_local_cluster_starts_by_itself_and_outlives_a_frozen_and_a_killed_worker(tmp_path, undisturbed, caplog):
    with Workers(ClusterSettings(workers=2, timeout=6)) as workers:
        assert [address.startswith("tcp://127.0.0.1:") for address in workers.addresses()] == [True, True]
        first, second = workers.client.run(os.getpid).values()
        accidents = {27: (first, signal.SIGSTOP), 45: (first, signal.SIGKILL), 71: (second, signal.SIGKILL)}

        def cause_accident(label, done, total):
            if done in accidents:
                os.kill(*accidents.pop(done))
            if done == 46:  # its nanny starts another
                wait_until(lambda: len(workers.addresses()) == 2)

        assert_same_fit(fit(tmp_path / "local", workers=workers, progress=cause_accident), undisturbed)
    assert "back to iteration 20" in caplog.text
    assert "back to iteration 60" in caplog.text


def test_an_unreachable_scheduler_is_named(tmp_path):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        with Workers(ClusterSettings(address=address, timeout=1)) as workers, pytest.raises(RunError, match=address):
            fit(tmp_path / "fit", workers=workers)


@pytest.mark.slow
def test_a_cluster_with_no_worker_or_with_another_version_is_refused(tmp_path):
    other = tmp_path / "other" / "considerset"
    shutil.copytree(Path(considerset.__file__).parent, other, ignore=shutil.ignore_patterns("__pycache__"))
    with (other / "__init__.py").open("a") as file:
        file.write('__version__ = "0.0.1"\n')
    with dask_processes(tmp_path) as cluster:
        with (
            Workers(ClusterSettings(address=cluster.address, timeout=2)) as workers,
            pytest.raises(RunError, match="Start one with `dask worker"),
        ):
            fit(tmp_path / "fit", workers=workers)
        cluster.add_worker(PYTHONPATH=str(other.parent))
        with (
            Workers(ClusterSettings(address=cluster.address, timeout=60)) as workers,
            pytest.raises(RunError, match=r"has considerset version 0\.0\.1 .* same version"),
        ):
            fit(tmp_path / "fit", workers=workers)
