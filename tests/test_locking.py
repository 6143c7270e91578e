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
