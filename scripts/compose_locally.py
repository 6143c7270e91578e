"""Run the services of docker-compose.yml as local processes, through one deployment run.

    .venv/bin/python scripts/compose_locally.py [KEY=VALUE ...]

Commands, environments, health checks and the order of start come from the file. Host names become 127.0.0.1,
ports become free ones, and /app becomes a scratch folder. This tries everything but the images. It needs
PostgreSQL's programs (Debian: postgresql). The arguments override keys of conf/scheduled.yaml.
"""

import json
import os
import re
import secrets
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from graphlib import TopologicalSorter
from pathlib import Path
from typing import Any

import yaml

ROOT = Path(__file__).resolve().parents[1]
SHARED_PORTS = ("5432", "4200", "8786")
OWN_PORTS = ("8080", "8787", "8790")  # each container has these to itself


def free_port() -> str:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return str(listener.getsockname()[1])


@contextmanager
def running(command: list[str], log: Path, **options: Any) -> Iterator[subprocess.Popen]:
    """A process that is stopped, with its children, when the block ends."""
    with log.open("ab") as file:
        process = subprocess.Popen(command, stdout=file, stderr=file, start_new_session=True, **options)
    try:
        yield process
    finally:
        process.send_signal(signal.SIGINT)
        with suppress(subprocess.TimeoutExpired):
            process.wait(5)
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


class Stack:
    def __init__(self, scratch: Path, cleanup: ExitStack) -> None:
        self.scratch, self.cleanup, self.app = scratch, cleanup, scratch / "app"
        self.services = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
        self.ports = {port: free_port() for port in SHARED_PORTS}
        self.variables = {"POSTGRES_PASSWORD": secrets.token_hex(16)}
        programs = [Path(sys.executable).parent, *sorted(Path("/usr/lib/postgresql").glob("*/bin"))[-1:]]
        self.environment = {
            "PATH": os.pathsep.join([*map(str, programs), os.environ["PATH"]]),
            "HOME": str(scratch),
            "PREFECT_HOME": str(scratch / "prefect"),
        }
        (self.app / "conf").mkdir(parents=True)
        shutil.copy(ROOT / "prefect.yaml", self.app)
        config = (ROOT / "conf" / "scheduled.yaml").read_text()
        (self.app / "conf" / "scheduled.yaml").write_text(self.localised(config, {}))

    def localised(self, text: str, own_ports: dict[str, str]) -> str:
        hosts, ports = "|".join(self.services), self.ports | own_ports
        text = re.sub(rf"(?<=//)({hosts})(?=:)|0\.0\.0\.0", "127.0.0.1", text)
        text = re.sub(rf"\b({'|'.join(ports)})\b", lambda found: ports[found[0]], text)
        text = re.sub(r"^/app\b", str(self.app), text)
        return re.sub(r"\$\{(\w+):[-?]([^}]*)\}", lambda found: self.variables.get(found[1], found[2]), text)

    def start(self) -> None:
        needs = {name: service.get("depends_on", {}) for name, service in self.services.items()}
        for name in TopologicalSorter(needs).static_order():
            for _ in range(self.services[name].get("deploy", {}).get("replicas", 1)):
                self.start_service(name)
                print(f"{name}: up", flush=True)

    def start_service(self, name: str) -> None:
        service, own_ports = self.services[name], {port: free_port() for port in OWN_PORTS}
        options = self.options(name, own_ports)
        if name == "postgres":
            self.initialise_database(options)
        log = self.scratch / f"{name}.log"
        command = [self.localised(word, own_ports) for word in service["command"]]
        process = self.cleanup.enter_context(running(command, log, **options))
        if "healthcheck" not in service:
            if process.wait(300):
                sys.exit(f"{name} failed:\n{log.read_text()}")
            return
        check = [self.localised(word, own_ports) for word in service["healthcheck"]["test"][1:]]
        deadline = time.monotonic() + 300
        while subprocess.run(check, capture_output=True, **options).returncode:
            if process.poll() is not None or time.monotonic() > deadline:
                sys.exit(f"{name} did not become healthy:\n{log.read_text()}")
            time.sleep(1)

    def options(self, name: str, own_ports: dict[str, str]) -> dict[str, Any]:
        own = {
            key: "127.0.0.1" if key.endswith("_HOST") else self.localised(value, own_ports)
            for key, value in self.services[name]["environment"].items()
        }
        return {"env": self.environment | own, "cwd": self.app}

    def initialise_database(self, options: dict[str, Any]) -> None:
        """What the postgres image does before its command. PostgreSQL refuses to run as root."""
        folder, environment = self.scratch / "postgres", options["env"]
        folder.mkdir()
        (folder / "password").write_text(environment["POSTGRES_PASSWORD"])
        environment["PGDATA"], options["cwd"] = str(folder / "data"), folder
        if os.geteuid() == 0:
            self.scratch.chmod(0o711)
            shutil.chown(folder, "postgres")
            options["user"] = "postgres"
        initdb = ["initdb", "-U", environment["POSTGRES_USER"], "--pwfile=password", "-A", "scram-sha-256"]
        subprocess.run([*initdb, "-E", "UTF8", "--no-locale"], check=True, capture_output=True, **options)
        with (folder / "data" / "postgresql.conf").open("a") as settings:
            settings.write("unix_socket_directories = ''\n")
        create = f"CREATE DATABASE {environment['POSTGRES_DB']}\n".encode()
        subprocess.run(["postgres", "--single", "postgres"], input=create, check=True, capture_output=True, **options)

    def run_refit(self, overrides: list[str]) -> None:
        command = ["prefect", "deployment", "run", "refit/scheduled", "--watch"]
        parameters = ["--params", json.dumps({"overrides": overrides})]
        if subprocess.run([*command, *parameters], **self.options("register", {})).returncode:
            sys.exit(f"The run failed:\n{(self.scratch / 'prefect-worker.log').read_text()}")
        output = self.app / "runs" / "scheduled"
        for record in [*output.glob("results/*/result.json"), *output.glob("latest.json")]:
            print(record.relative_to(output), record.read_text())


def main(overrides: list[str]) -> None:
    with tempfile.TemporaryDirectory(prefix="considerset-compose-") as scratch, ExitStack() as cleanup:
        stack = Stack(Path(scratch), cleanup)
        stack.start()
        stack.run_refit(overrides)


if __name__ == "__main__":
    main(sys.argv[1:])
