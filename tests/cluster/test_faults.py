"""Workers that lack memory, code that fails on them, and schedulers that go away or want TLS."""

import os
import subprocess
import time

import dask
import distributed  # noqa: F401  (its defaults must be in Dask's config before any is set)
import numpy as np
import pytest

from considerset.cluster.actors import KernelError
from considerset.cluster.messages import pack, unpack
from considerset.config.sampler import ClusterSettings
from considerset.errors import InputError, RunError
from considerset.workers import Workers
from tests.fitting.helpers import assert_same_fit, dask_processes, fit
from tests.flows.helpers import wait_until

SLIP = """
from considerset.sampler.engine.shard import Shard
def slip(self, requests): raise {}
Shard.run = slip
"""


def on(cluster, timeout=3):
    return Workers(ClusterSettings(address=cluster.address, timeout=timeout))


def test_arrays_travel_with_their_width():
    sums = np.arange(3, dtype=np.int64)
    assert b"<i8" in pack(sums)
    assert unpack(pack(sums.astype(">i4"))).tolist() == [0, 1, 2]


@pytest.mark.slow
def test_a_fit_outlasts_workers_without_memory_but_not_a_slip(tmp_path, undisturbed, caplog):
    with dask_processes(tmp_path) as cluster, on(cluster) as workers:
        cluster.add_worker("--no-nanny", "--memory-limit", "20MB")
        for _ in range(2):
            cluster.add_worker()
        workers.client.wait_for_workers(2, timeout=120)
        wait_until(lambda: len(workers.addresses()) == 2 and "paused for want of memory" in caplog.text)
        small, sound = workers.addresses()
        workers.client.run(exec, SLIP.format("MemoryError"), {}, workers=[small])
        assert_same_fit(fit(tmp_path / "fit", workers=workers), undisturbed)
        assert f"{small} ran out of memory" in caplog.text

        caplog.clear()
        workers.client.run(exec, SLIP.format("OSError('a slip')"), {}, workers=[sound])
        with pytest.raises(KernelError, match=rf"(?s){sound}: OSError\('a slip'\).*in slip"):
            fit(tmp_path / "slip", workers=workers)
        assert "Going back" not in caplog.text
        with pytest.raises(FileNotFoundError):
            list(workers.map(os.stat, ["absent"]))

        outcomes = workers.map(time.sleep, [0.05] * 50)
        next(outcomes)
        cluster.processes[0].kill()
        with pytest.raises(RunError, match="No Dask scheduler answers"):
            list(outcomes)


@pytest.mark.slow
def test_a_scheduler_with_an_idle_timeout_lasts_through_a_fit(tmp_path, undisturbed):
    with dask_processes(tmp_path, "--idle-timeout", "8s") as cluster, on(cluster, 30) as workers:
        cluster.add_worker()
        assert_same_fit(fit(tmp_path / "fit", workers=workers, progress=lambda *_: time.sleep(0.2)), undisturbed)


@pytest.mark.slow
def test_a_worker_that_its_nanny_keeps_killing_is_left_out(tmp_path, undisturbed):
    with dask_processes(tmp_path) as cluster, on(cluster, 6) as workers:
        cluster.add_worker("--memory-limit", "170MB")
        cluster.add_worker()
        workers.client.wait_for_workers(2, timeout=120)
        assert_same_fit(fit(tmp_path / "fit", workers=workers, progress=lambda *_: time.sleep(0.1)), undisturbed)
        assert "Restarting" in (tmp_path / "process-1" / "log").read_text()


@pytest.mark.slow
def test_a_cluster_whose_only_worker_is_paused_says_so(tmp_path):
    with dask_processes(tmp_path) as cluster, on(cluster) as workers:
        cluster.add_worker("--no-nanny", "--memory-limit", "20MB")
        wait_until(lambda: "Pausing" in (tmp_path / "process-1" / "log").read_text())
        with pytest.raises(RunError, match=r"paused for want of memory.*--memory-limit"):
            fit(tmp_path / "fit", workers=workers)


@pytest.mark.slow
def test_a_task_that_kills_its_worker_is_given_up():
    with Workers(ClusterSettings(workers=1)) as workers, pytest.raises(RunError, match="failed 5 times"):
        list(workers.map(os._exit, [1]))


def certificate(folder, name):
    key, cert = str(folder / f"{name}.key"), str(folder / f"{name}.pem")
    request = ["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:prime256v1", "-nodes"]
    subprocess.run([*request, "-subj", f"/CN={name}", "-keyout", key, "-out", cert], check=True, capture_output=True)
    return cert, key


@pytest.mark.slow
def test_mistakes_with_tls_are_explained(tmp_path):
    (cert, key), (other, other_key) = certificate(tmp_path, "ours"), certificate(tmp_path, "other")

    def connect(address, authority=None, cert=None, key=None, required=False, timeout=0.5):
        tls = {"tls.ca-file": authority, "tls.client.cert": cert, "tls.client.key": key, "require-encryption": required}
        with (
            dask.config.set({f"distributed.comm.{name}": value for name, value in tls.items()}),
            Workers(ClusterSettings(address=address, timeout=timeout)) as workers,
        ):
            return workers.client.status

    with dask_processes(tmp_path, "--tls-ca-file", cert, "--tls-cert", cert, "--tls-key", key) as cluster:
        secure, plain = cluster.address, cluster.address.replace("tls:", "tcp:")
        assert connect(secure, cert, cert, key, timeout=30) == "running"
        for mistake in [
            (secure,),
            (secure, cert, str(tmp_path / "absent.pem"), key),
            (secure, cert, cert, other_key),
            (secure, other, other, other_key),
            (secure, cert, other, other_key),
            (secure, None, None, None, True),
            (plain, cert, cert, key, True),
            (plain,),
        ]:
            with pytest.raises((InputError, RunError), match="with TLS needs"):
                connect(*mistake)
