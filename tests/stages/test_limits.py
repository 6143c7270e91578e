"""Too little memory, too little disk, and places that may only be read."""

import os
import resource
import shutil
import subprocess
import sys
import uuid

import psutil
import pytest
from fsspec.implementations.memory import MemoryFileSystem

from considerset.errors import InputError, RunError
from considerset.ingest.store import Tables
from considerset.memory import require_memory
from considerset.panel.database import open_database
from considerset.storage import locate, matching, move, remove, replacing
from tests.fitting.helpers import fit
from tests.flows.helpers import bring_up, file_states

AS_A_USER = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"] if os.geteuid() == 0 else []
"""Root may write anywhere, unless it gives that up."""


def python_as_a_user(code, **options):
    outcome = subprocess.run([*AS_A_USER, sys.executable, "-c", code], capture_output=True, text=True, **options)
    assert outcome.returncode == 0, outcome.stderr
    return outcome.stdout.strip()


def make_read_only(folder):
    for path in [folder, *folder.rglob("*")]:
        path.chmod(path.stat().st_mode & ~0o222)


def test_ulimit_is_respected_and_running_into_it_is_explained(tmp_path, undisturbed):
    def run_out(label, done, total):
        resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 2**29, limits[1]))
        with pytest.raises(InputError, match=r"needs about 1\.0 GB"):
            require_memory(1e9, "It", "")
        bytearray(2**30)

    limits = resource.getrlimit(resource.RLIMIT_AS)
    try:
        with pytest.raises(RunError, match=r"Fitting MNL_RC ran out of memory.*ulimit -v"):
            fit(tmp_path, progress=run_out)
    finally:
        resource.setrlimit(resource.RLIMIT_AS, limits)


@pytest.mark.parametrize("setting", ["max_temp_directory_size = '1KB'", "temp_directory = '/dev/null/spill'"])
def test_a_failed_spill_is_a_passing_fault(tmp_path, setting):
    with pytest.raises(RunError, match="TMPDIR"), open_database(Tables(locate(tmp_path))) as database:
        database.execute(f"SET memory_limit = '40MB'; SET {setting}")
        database.execute("CREATE TABLE large AS SELECT random() FROM range(20_000_000)")


def test_a_store_that_commits_on_closing_never_gets_half_a_file(monkeypatch):
    def open_eagerly(self, path, mode="rb", original=MemoryFileSystem._open, **options):
        return original(self, path, mode, **options | {"autocommit": True})

    monkeypatch.setattr(MemoryFileSystem, "_open", open_eagerly)
    path = locate(f"memory://{uuid.uuid4().hex}/latest.json")
    path.write_bytes(b"old")
    with pytest.raises(KeyboardInterrupt), replacing(path) as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert path.read_bytes() == b"old"


def test_brackets_in_a_url_are_no_pattern():
    root = locate(f"memory://{uuid.uuid4().hex}")
    for name in ("out[1]/a/x.csv", "out[1]/b/x.csv", "out1/a/x.csv"):
        (root / name).write_bytes(b"")
    assert matching(root / "out[1]", "*/x.csv") == [root / "out[1]/a/x.csv", root / "out[1]/b/x.csv"]
    move(root / "out[1]/a", root / "out[1]/c")
    remove(root / "out[1]/b")
    assert root.fs.find(root.path) == [f"{root.path}/out1/a/x.csv", f"{root.path}/out[1]/c/x.csv"]


def test_a_read_only_installation_never_runs_stale_kernels(tmp_path):
    package = tmp_path / "considerset"
    (package / "numerics").mkdir(parents=True)
    source = locate(sys.modules["considerset"].__file__).parent
    for name in ("__init__.py", "installation.py", "numerics/__init__.py", "numerics/compile.py"):
        shutil.copy(source / name, package / name)
    header = "from considerset.numerics.compile import kernel\n"
    (package / "numerics/outer.py").write_text(
        f"{header}from .inner import inner\n@kernel\ndef outer(): return inner()"
    )
    environment = {"HOME": str(tmp_path / "home"), "PYTHONPATH": str(tmp_path)}
    for version in ("1", "2"):
        (inner := package / "numerics/inner.py").touch()
        inner.chmod(0o644)
        inner.write_text(f"{header}@kernel\ndef inner(): return {version}")
        make_read_only(package)
        assert python_as_a_user("from considerset.numerics.outer import *; print(outer())", env=environment) == version
    assert len(list(tmp_path.glob("home/.cache/considerset/kernels-*"))) == 2


@pytest.mark.slow
def test_a_read_only_result_writes_its_report_elsewhere(config):
    output = config.parent / "out"
    bring_up("fit", config)
    make_read_only(output)
    before = file_states(output)
    python_as_a_user("import considerset; considerset.open_result('out').report('page.html')", cwd=config.parent)
    assert "</html>" in config.with_name("page.html").read_text()
    assert file_states(output) == before
