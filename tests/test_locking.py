import errno
import fcntl
import os
import socket
import subprocess
import sys
import time
import uuid

import pytest

from considerset import locking
from considerset.errors import RunError
from considerset.locking import exclusive
from considerset.storage import locate, read_json, write_json

HOLD = """
import sys
from considerset.locking import exclusive
with exclusive(sys.argv[1]):
    print(flush=True)
    sys.stdin.read()
"""


@pytest.fixture
def url():
    return locate(f"memory://{uuid.uuid4().hex}/out")


def refused(folder):
    try:
        with exclusive(folder):
            return False
    except RunError as error:
        return "Another run" in str(error)


def test_a_second_run_is_refused_until_the_first_ends(tmp_path, url):
    for folder in (tmp_path / "new", url):
        with exclusive(folder):
            assert refused(folder)
            assert refused(folder)
        assert not refused(folder)


def test_a_kill_releases_a_folder(tmp_path):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", HOLD, tmp_path], **pipes) as holder:
        holder.stdout.readline()
        assert refused(tmp_path)
        holder.kill()
    assert not refused(tmp_path)


def test_a_claim_from_another_machine_holds_until_it_lapses(url):
    claim = {"format_version": 1, "host": "elsewhere", "pid": 1}
    write_json(url / ".lease" / "4.json", claim | {"expires": time.time() + 60})
    assert refused(url)
    write_json(url / ".lease" / "4.json", claim | {"expires": time.time() - 1})
    assert not refused(url)
    assert [file.name for file in (url / ".lease").iterdir()] == ["5.json"]


def test_the_claim_of_a_dead_process_on_this_machine_is_taken_at_once(url):
    with subprocess.Popen([sys.executable, "-c", ""]) as dead, exclusive(url):
        claim = read_json(url / ".lease" / "1.json")
    write_json(url / ".lease" / "1.json", claim | {"pid": dead.pid})
    assert not refused(url)


def test_a_lease_is_renewed_and_its_loss_is_noticed(url, monkeypatch):
    monkeypatch.setattr(locking, "LEASE_SECONDS", 1.2)
    with exclusive(url) as guard:
        time.sleep(1.5)
        assert refused(url)
        guard()
        write_json(url / ".lease" / "2.json", read_json(url / ".lease" / "1.json"))
        time.sleep(1.3)
        with pytest.raises(RunError, match="took over"):
            guard()


@pytest.fixture(params=[errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP], ids=errno.errorcode.get)
def without_flock(request, monkeypatch):
    """As on Lustre without its `flock` option, NFS without its lock service, and some mounted buckets."""

    def refuse(descriptor, operation):
        raise OSError(request.param, os.strerror(request.param))

    monkeypatch.setattr(fcntl, "flock", refuse)


def test_without_flock_runs_are_still_kept_apart(tmp_path, without_flock):
    (tmp_path / ".lock").write_text("4711\nnode-17\n")  # the marker of an earlier release, killed on another machine
    with exclusive(tmp_path):
        assert refused(tmp_path)
    assert not refused(tmp_path)


def test_without_flock_the_claim_of_a_run_killed_elsewhere_lapses(tmp_path, without_flock, monkeypatch):
    with monkeypatch.context() as elsewhere:
        elsewhere.setattr(socket, "gethostname", lambda: "node-17")
        with exclusive(tmp_path):
            claim = read_json(locate(tmp_path / ".lease" / "1.json"))
    write_json(locate(tmp_path / ".lease" / "1.json"), claim)  # a killed run does not give it back
    with pytest.raises(RunError, match=r"on node-17.*lapses within 90 seconds"), exclusive(tmp_path):
        pass
    later = time.time() + 91
    monkeypatch.setattr(time, "time", lambda: later)
    assert not refused(tmp_path)
