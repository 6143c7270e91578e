import os
from pathlib import Path

import pytest

os.environ.update(
    DO_NOT_TRACK="1",
    PREFECT_SERVER_ANALYTICS_ENABLED="false",
    PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY="false",
    PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS="false",
)


@pytest.fixture(scope="session")
def reference_data():
    """The folder of third-party data sets, which are not part of this repository."""
    default = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("CONSIDERSET_TEST_DATA", default))
    if not folder.is_dir():
        pytest.skip("the third-party data sets are absent; point CONSIDERSET_TEST_DATA at them")
    return folder
