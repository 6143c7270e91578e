import os
from pathlib import Path

import pytest

from tests.fitting.helpers import fit
from tests.flows.helpers import write_choices, write_config
from tests.ingest.kilts.handmade import CLASSIC, Kilts

os.environ.update(
    DO_NOT_TRACK="1",
    PREFECT_SERVER_ANALYTICS_ENABLED="false",
    PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY="false",
    PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS="false",
)
os.fsync = lambda descriptor: None  # no test cuts the power, and waiting for the disk slows every small fit


@pytest.fixture(scope="session")
def reference_data():
    """The folder of third-party data sets, which are not part of this repository."""
    default = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("CONSIDERSET_TEST_DATA", default))
    if not folder.is_dir():
        pytest.skip("the third-party data sets are absent; point CONSIDERSET_TEST_DATA at them")
    return folder


@pytest.fixture
def config(tmp_path):
    """The path of a config for a small table of choices beside it."""
    write_choices(tmp_path / "choices.csv")
    return write_config(tmp_path)


@pytest.fixture
def kilts(tmp_path):
    return Kilts(tmp_path, CLASSIC)


@pytest.fixture(scope="session")
def undisturbed(tmp_path_factory):
    return fit(tmp_path_factory.mktemp("undisturbed") / "MNL_RC")
