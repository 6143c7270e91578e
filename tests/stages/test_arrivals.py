"""A scheduled run waits for a whole delivery, whatever times its files carry."""

import os
import shutil

import pytest

from considerset.errors import RunError
from considerset.stages import arrivals
from tests.flows.helpers import bring_up, write_choices, write_config
from tests.ingest.helpers import served

LONG_AGO = (1e9, 1e9)


@pytest.fixture
def delivery(tmp_path):
    """A file that was written long ago, and is yet to be copied into place."""
    write_choices(tmp_path / "choices.csv", occasions=2, subjects=10)
    path = tmp_path / "delivery.csv"
    path.write_bytes((tmp_path / "choices.csv").read_bytes().replace(b"h9,", b"z9,"))
    os.utime(path, LONG_AGO)
    os.utime(tmp_path / "choices.csv", LONG_AGO)
    return path


@pytest.fixture
def pauses(monkeypatch):
    asked = []
    monkeypatch.setattr(arrivals.time, "sleep", asked.append)
    return asked


def test_a_copy_that_keeps_its_old_time_is_waited_for(tmp_path, delivery, pauses):
    job = bring_up("ingest", write_config(tmp_path, schedule={"settle": 3600}))
    shutil.copy2(delivery, tmp_path / "choices.csv")
    with arrivals.settled_inputs(job):
        assert sum(pauses) > 3000


def test_a_file_that_has_been_left_alone_is_not_waited_for(tmp_path, delivery, pauses, monkeypatch):
    job = bring_up("ingest", write_config(tmp_path, schedule={"settle": 3600}))
    later = arrivals.time.time() + 3601
    monkeypatch.setattr(arrivals.time, "time", lambda: later)
    with arrivals.settled_inputs(job):
        assert pauses == []


def test_a_web_server_is_watched_since_it_cannot_say_when_a_file_came(tmp_path, delivery, pauses):
    with served(tmp_path) as address:
        source = {"kind": "choices", "path": f"{address}/choices.csv"}
        job = bring_up("ingest", write_config(tmp_path, source=source, schedule={"settle": 3600}))
        with pytest.raises(RunError, match="changed while it was read"), arrivals.settled_inputs(job):
            shutil.copy2(delivery, tmp_path / "choices.csv")
    assert pauses == [3600]


def test_a_file_that_joins_a_pattern_is_noticed(tmp_path, delivery, pauses):
    source = {"kind": "choices", "path": "choices*.csv"}
    job = bring_up("ingest", write_config(tmp_path, source=source, schedule={"settle": 3600}))
    with pytest.raises(RunError, match=r"choices_2\.csv changed while it was read"), arrivals.settled_inputs(job):
        shutil.copy2(delivery, tmp_path / "choices_2.csv")
