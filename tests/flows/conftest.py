import atexit
import os
import shutil
import signal
import sys
import tempfile
from typing import NamedTuple

import pytest

from considerset_flows.cli import main

# No test may reach the Prefect server or the profile of whoever runs it.
os.environ["PREFECT_HOME"] = tempfile.mkdtemp(prefix="considerset-tests-")
atexit.register(shutil.rmtree, os.environ["PREFECT_HOME"], ignore_errors=True)
for name in ("PREFECT_API_URL", "PREFECT_API_KEY", "PREFECT_PROFILE", "PREFECT_PROFILES_PATH"):
    os.environ.pop(name, None)


class Ending(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def considerset(monkeypatch, capsys):
    """Run the command in this process."""

    def run(*arguments):
        handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
        monkeypatch.setattr(sys, "argv", ["considerset", *map(str, arguments)])
        monkeypatch.setattr(sys, "unraisablehook", sys.unraisablehook)
        with pytest.raises(SystemExit) as ending:
            main()
        for number, handler in handlers.items():
            signal.signal(number, handler)
        return Ending(ending.value.code, *capsys.readouterr())

    return run
