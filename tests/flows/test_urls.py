"""The whole pipeline with every input and output on a local S3-compatible server."""

import os
import subprocess

import pandas as pd
import pytest
import s3fs
from moto.server import ThreadedMotoServer

from considerset.synthetic.extract import write_extract
from tests.flows.helpers import PROGRAMS, bring_up, write_config

KEY, SECRET = "DUMMYKEYID4TESTS", "dummy-secret-for-tests"
SETTINGS = {
    "model": {"variants": ["MNL_RC"]},
    "sampler": {"chains": 2, "warmup": 30, "draws": 30},
    "cluster": {"workers": 1},
}


@pytest.fixture(scope="module")
def endpoint():
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    yield "http://{}:{}".format(*server.get_host_and_port())
    server.stop()


@pytest.fixture(autouse=True)
def dummy_credentials(endpoint, monkeypatch):
    """These, and none of whoever runs the tests."""
    for name in [name for name in os.environ if name.startswith(("AWS_", "FSSPEC_"))]:
        monkeypatch.delenv(name)
    environment = {
        "AWS_ACCESS_KEY_ID": KEY,
        "AWS_SECRET_ACCESS_KEY": SECRET,
        "AWS_ENDPOINT_URL": endpoint,
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
    }
    for name, value in environment.items():
        monkeypatch.setenv(name, value)


@pytest.fixture
def store(endpoint):
    return s3fs.S3FileSystem(key=KEY, secret=SECRET, endpoint_url=endpoint, use_listings_cache=False)


@pytest.fixture
def on_s3(tmp_path):
    """Run the command in a new process, which remembers no earlier endpoint or listing."""

    def run(*arguments):
        options = {"cwd": tmp_path, "capture_output": True, "text": True}
        return subprocess.run([PROGRAMS / "considerset", *arguments], **options)

    return run


@pytest.mark.slow
def test_from_extract_to_report_with_no_local_file_and_no_credential_stored(store, on_s3, tmp_path):
    write_extract(tmp_path / "extract", households=50, items=4, stores=3, weeks=8, purchases=500)
    source = {"kind": "kilts", "root": "extract", "years": [2019], "modules": [1344]}
    config = write_config(tmp_path, source=source, **SETTINGS)
    store.mkdir("cereal")
    store.put(str(tmp_path / "extract"), "cereal/extract", recursive=True)
    remote = [config, "--set", "source.root=s3://cereal/extract", "--set", "output=s3://cereal/out[a]"]

    first = on_s3("report", *remote)
    assert first.returncode == 0, first.stderr
    assert sorted(path.name for path in tmp_path.iterdir()) == ["cereal.yaml", "extract"]
    stored = {name: store.cat_file(name) for name in store.find("cereal/out[a]")}
    assert {"cereal/out[a]/report.html", "cereal/out[a]/panel/manifest.json"} <= set(stored)
    for content in (*stored.values(), first.stdout.encode(), first.stderr.encode()):
        assert KEY.encode() not in content
        assert SECRET.encode() not in content

    local = bring_up("predict", config, "cluster.workers=0")
    for name in ("summary", "predictive"):
        with store.open(f"cereal/out[a]/MNL_RC/{name}.parquet") as file:
            expected = pd.read_parquet(local.folder / "MNL_RC" / f"{name}.parquet")
            pd.testing.assert_frame_equal(pd.read_parquet(file), expected)


@pytest.mark.slow
def test_at_a_url_unchanged_work_is_skipped_and_an_old_fit_is_kept(store, on_s3, config):
    store.mkdir("again")
    remote = [config, "--set", "output=s3://again/out[1]"]
    on_s3("predict", *remote)
    assert "MNL: predict is up to date" in on_s3("predict", *remote).stderr
    changed = on_s3("fit", *remote, "--set", "sampler.seed=1")
    assert changed.returncode == 0, changed.stderr
    assert len([name for name in store.find("again/out[1]/superseded") if name.endswith("summary.parquet")]) == 1


def test_a_missing_bucket_is_bad_input(on_s3, config):
    ending = on_s3("panel", config, "--set", "output=s3://absent/out")
    assert (ending.returncode, "Traceback" in ending.stderr) == (2, False), ending.stderr
    assert "s3://absent/out" in ending.stderr
