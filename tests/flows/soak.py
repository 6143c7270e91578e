"""`considerset serve` with a Prefect server and a Dask cluster, all real processes, and ways to harm them."""

import os
import signal
import subprocess
import time
from contextlib import suppress

import httpx
import psutil
from prefect.client.orchestration import SyncPrefectClient

from scripts.compose_locally import free_port
from tests.flows.helpers import PROGRAMS, wait_until, write_config

SETTINGS = {
    "model": {"variants": ["MNL_RC"]},
    "sampler": {"chains": 2, "warmup": 120, "draws": 280, "checkpoint_every": 40},
    "schedule": {"retries": 4, "retry_delay": 1, "settle": 1, "warm_start": False, "keep": 2},
}
_LOOPBACK = "--host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0"


def tree(process):
    with suppress(psutil.NoSuchProcess):
        return [psutil.Process(process.pid), *psutil.Process(process.pid).children(recursive=True)]
    return []


def kill(processes):
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.kill()


class Stack:
    """Its methods from `kill_a_worker` on are faults. Each leaves the stack as a supervisor would: running again."""

    def __init__(self, folder, random):
        self.folder, self.random, self.output = folder, random, folder / "out"
        self.prefect_port, self.dask_port = free_port(), free_port()
        self.api, self.scheduler = f"http://127.0.0.1:{self.prefect_port}/api", f"tcp://127.0.0.1:{self.dask_port}"
        self.config = write_config(folder, cluster={"address": self.scheduler, "timeout": 4}, **SETTINGS)
        self.client, self.processes = SyncPrefectClient(self.api), {}
        self.environment = os.environ | {
            "PATH": f"{PROGRAMS}{os.pathsep}{os.environ['PATH']}",
            "PREFECT_HOME": str(folder / "home"),
            "PREFECT_API_URL": self.api,
            "PREFECT_API_BLOCKS_REGISTER_ON_START": "false",
            "PREFECT_RUNNER_POLL_FREQUENCY": "1",
        }

    def __enter__(self):
        return self

    def __exit__(self, *error):
        for name in list(self.processes):
            self.stop(name)

    def start_all(self):
        self.start_server()
        self.start_cluster()
        self.start_serve()
        wait_until(lambda: httpx.get(f"{self.api}/deployments/name/refit/cereal", trust_env=False).is_success)

    def start(self, name, command):
        self.stop(name)
        with (self.folder / f"{name}.log").open("a") as log:
            options = {"env": self.environment, "cwd": self.folder, "stdout": log, "stderr": log}
            self.processes[name] = subprocess.Popen(command.split(), start_new_session=True, **options)

    def stop(self, name):
        if process := self.processes.pop(name, None):
            kill(tree(process))
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()

    def start_server(self):
        self.start("server", f"prefect server start --host 127.0.0.1 --port {self.prefect_port} --no-ui")
        wait_until(lambda: self.client.api_healthcheck() is None)

    def start_serve(self):
        self.start("serve", f"considerset serve {self.config.name}")

    def start_cluster(self):
        self.start("scheduler", f"dask scheduler --port {self.dask_port} {_LOOPBACK}")
        for name in ("first", "second"):
            self.start_worker(name)

    def start_worker(self, name, options="--no-nanny --memory-limit 2GB"):
        self.start(name, f"dask worker {self.scheduler} --nthreads 1 {options} {_LOOPBACK}")

    def freeze(self, name, seconds):
        processes = tree(self.processes[name])
        for process in processes:
            process.suspend()
        time.sleep(seconds)
        for process in processes:
            with suppress(psutil.NoSuchProcess):
                process.resume()

    def any_worker(self):
        return self.random.choice(["first", "second"])

    def kill_a_worker(self):
        self.start_worker(self.any_worker())

    def freeze_a_worker(self):
        self.freeze(name := self.any_worker(), 9)
        self.start_worker(name)

    def add_a_paused_worker(self):
        self.start_worker("small", "--no-nanny --memory-limit 20MB")

    def kill_the_scheduler(self):
        self.start_cluster()

    def freeze_the_scheduler(self):
        self.freeze("scheduler", 6)

    def freeze_prefect(self):
        self.freeze("server", 5)

    def kill_prefect(self):
        self.start_server()

    def kill_the_run(self):
        kill(tree(self.processes["serve"])[1:])

    def kill_serve(self):
        self.start_serve()
