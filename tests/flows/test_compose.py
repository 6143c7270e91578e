import re
import subprocess
import sys

import pytest
import yaml

from tests.flows.helpers import PROGRAMS, ROOT

COMPOSE = ROOT / "docker-compose.yml"
SERVICES = yaml.safe_load(COMPOSE.read_text())["services"]


def test_the_file_follows_the_compose_schema():
    check = [PROGRAMS / "check-jsonschema", "--builtin-schema", "vendor.compose-spec", COMPOSE]
    outcome = subprocess.run(check, capture_output=True, text=True)
    assert outcome.returncode == 0, outcome.stdout


@pytest.mark.parametrize("name", SERVICES)
def test_a_service_is_private_and_waits_for_what_it_needs(name):
    service = SERVICES[name]
    assert all(port.startswith("127.0.0.1:") for port in service.get("ports", ()))
    assert all("healthcheck" in SERVICES[needed] for needed in service.get("depends_on", ()))
    assert all(value.startswith("${") for key, value in service["environment"].items() if "PASSWORD" in key)
    assert "image" in service or service["environment"]["DO_NOT_TRACK"] == "1"


def test_the_image_is_not_root_and_gets_the_files_that_it_copies():
    dockerfile = (ROOT / "Dockerfile").read_text()
    copied = {name for line in re.findall(r"(?m)^COPY ([^-].*)", dockerfile) for name in line.split()[:-1]}
    assert copied == set(re.findall(r"(?m)^!(.*)", (ROOT / ".dockerignore").read_text()))
    assert all((ROOT / name).exists() for name in copied)
    assert re.findall(r"(?m)^USER (.*)", dockerfile) == ["considerset"]


@pytest.mark.slow
def test_the_services_own_commands_complete_a_deployment_run():
    script = [
        sys.executable,
        ROOT / "scripts" / "compose_locally.py",
        "model.variants=MNL",
        "sampler.warmup=300",
    ]
    outcome = subprocess.run([*script, "sampler.draws=500"], capture_output=True, text=True)
    assert outcome.returncode == 0, outcome.stdout + outcome.stderr
    assert '"status": "complete"' in outcome.stdout
    assert "latest.json" in outcome.stdout
