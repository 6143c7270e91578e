"""Workers that fall silent for a while, or for good."""

import logging
import os
import signal
from contextlib import contextmanager

import pytest

from considerset.config.sampler import ClusterSettings
from considerset.errors import RunError
from considerset.workers import Workers, connection, roster
from tests.fitting.helpers import assert_same_fit, dask_processes, fit
from tests.flows.helpers import wait_until


def worker_pids(workers):
    """Of the workers that get work now."""
    return set(workers.client.run(os.getpid, workers=workers.addresses()).values())


@contextmanager
def waking_once_missed(pid):
    """Let a suspended worker go on as soon as the run has said that it does not answer."""

    class Waker(logging.Handler):
        def emit(self, record):
            if "does not answer" in record.getMessage():
                os.kill(pid, signal.SIGCONT)

    waker = Waker()
    logging.getLogger("considerset").addHandler(waker)
    try:
        yield
    finally:
        logging.getLogger("considerset").removeHandler(waker)


@pytest.mark.slow
def test_a_local_worker_is_taken_back_if_it_answers_and_restarted_if_not(monkeypatch, caplog):
    monkeypatch.setattr(roster, "_TIMEOUTS_TO_RECOVER", 100)
    with Workers(ClusterSettings(workers=1, timeout=0.5)) as workers:
        (pid,) = worker_pids(workers)
        os.kill(pid, signal.SIGSTOP)
        with waking_once_missed(pid):
            assert list(workers.map(abs, [-1, -2])) == [1, 2]
        assert worker_pids(workers) == {pid}
        assert "is restarted" not in caplog.text

        monkeypatch.setattr(roster, "_TIMEOUTS_TO_RECOVER", 2)
        os.kill(pid, signal.SIGSTOP)
        assert list(workers.map(abs, [-3, -4])) == [3, 4]
        assert worker_pids(workers) != {pid}
        assert "is restarted" in caplog.text

        workers.client.cluster.scale(0)
        wait_until(lambda: not workers.client.nthreads())
        monkeypatch.setattr(connection, "_LOCAL_SECONDS", 2)
        with pytest.raises(RunError, match=r"local Dask cluster has had no working worker.*`cluster.workers`") as end:
            workers.addresses()
        assert "dask worker" not in str(end.value)
        assert "--memory-limit" not in str(end.value)


@pytest.mark.slow
def test_a_fit_on_one_local_worker_outlasts_two_stalls(tmp_path, undisturbed, caplog):
    with Workers(ClusterSettings(workers=1, timeout=5)) as workers:
        (pid,) = worker_pids(workers)
        stalls = {27}

        def stall(label, done, total):
            if done in stalls:
                stalls.remove(done)
                os.kill(pid, signal.SIGSTOP)

        with waking_once_missed(pid):
            assert_same_fit(fit(tmp_path / "short", workers=workers, progress=stall), undisturbed)
        assert worker_pids(workers) == {pid}

        stalls.add(71)
        assert_same_fit(fit(tmp_path / "endless", workers=workers, progress=stall), undisturbed)
        assert worker_pids(workers) != {pid}
    assert "back to iteration 20" in caplog.text
    assert "back to iteration 60" in caplog.text


@pytest.mark.slow
def test_a_distant_worker_is_taken_back_if_it_answers_and_named_if_not(tmp_path):
    with dask_processes(tmp_path) as cluster, Workers(ClusterSettings(address=cluster.address, timeout=3)) as workers:
        first = cluster.add_worker()
        second = cluster.add_worker()
        workers.client.wait_for_workers(2, timeout=120)
        addresses = workers.addresses()

        first.send_signal(signal.SIGSTOP)
        assert list(workers.map(abs, range(-9, 0))) == list(range(9, 0, -1))
        assert worker_pids(workers) == {second.pid}
        first.send_signal(signal.SIGCONT)
        wait_until(lambda: workers.addresses() == addresses, seconds=60)

        first.send_signal(signal.SIGSTOP)
        second.send_signal(signal.SIGSTOP)
        with pytest.raises(RunError, match=f"No answer comes from {addresses[0]}, {addresses[1]}"):
            list(workers.map(abs, [-1]))
