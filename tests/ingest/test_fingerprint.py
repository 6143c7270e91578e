"""A changed input is noticed wherever it is kept, and an unchanged one is not taken for new."""

import os

import pytest

from considerset.ingest import fingerprint as fingerprints
from considerset.ingest.fingerprint import fingerprint
from considerset.storage import locate
from tests.flows.helpers import bring_up, file_states, write_choices, write_config
from tests.ingest.helpers import served


def rewrite_unseen(path, content):
    """Change a file, and neither its size nor its time."""
    before = path.stat()
    assert len(content) == before.st_size
    path.write_bytes(content)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


@pytest.mark.parametrize("scheme", ["http", "file"])
def test_a_change_that_keeps_size_and_time_is_noticed(tmp_path, scheme):
    choices = tmp_path / "choices.csv"
    write_choices(choices, occasions=2, subjects=10)
    with served(tmp_path) as address:
        url = f"{address}/choices.csv" if scheme == "http" else choices.as_uri()
        config = write_config(tmp_path, source={"kind": "choices", "path": url})
        bring_up("panel", config)
        before = file_states(tmp_path / "out")
        bring_up("panel", config)
        assert file_states(tmp_path / "out") == before

        rewrite_unseen(choices, choices.read_bytes().replace(b"h9,", b"z9,"))
        assert "z9" in bring_up("panel", config).panel.subjects


@pytest.mark.parametrize("without", [(), ("Last-Modified",), ("Last-Modified", "Content-Length")])
def test_a_large_file_goes_by_its_time_or_else_by_its_content(tmp_path, monkeypatch, without):
    monkeypatch.setattr(fingerprints, "_LARGEST_READ_WHOLE", 4)
    path = tmp_path / "prices.csv"
    path.write_bytes(b"1,2,3")
    os.utime(path, (1e9, 1e9))
    with served(tmp_path, without) as address:
        url = locate(f"{address}/prices.csv")
        before = fingerprint(url)
        assert fingerprint(url) == before
        path.write_bytes(b"1,2,4")
        assert fingerprint(url) != before
