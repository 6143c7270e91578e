"""Prefect flows, deployments and the command line of considerset."""

import os

# Scanner data is licensed, so nothing about a run leaves the machine unless the user says otherwise.
_NO_TELEMETRY = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
}
TELEMETRY_SETTINGS = {name: os.environ.setdefault(name, off) for name, off in _NO_TELEMETRY.items()}
