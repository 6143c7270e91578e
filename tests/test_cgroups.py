"""The limits of SLURM jobs and containers, in made-up folders that are laid out like the kernel's."""

import os

import pytest

from considerset import cgroups
from considerset.cgroups import cpu_quota, memory_quota
from considerset.errors import InputError
from considerset.ingest.store import Tables
from considerset.memory import memory_limit, require_memory
from considerset.panel.database import open_database
from considerset.storage import locate
from considerset.workers import Workers
from considerset.workers.local import _warn_of_too_many

NO_LIMIT = 9223372036854771712
VERSION_2 = "30 24 0:26 / {root} rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate"
VERSION_1 = """\
24 1 8:1 / / rw,relatime shared:1 - ext4 /dev/sda1 rw
37 36 0:33 {top} {root}/cpu,cpuacct rw,relatime - cgroup cgroup rw,cpu,cpuacct
38 36 0:34 {top} {root}/cpuset rw,relatime - cgroup cgroup rw,cpuset
40 36 0:36 {top} {root}/memory rw,relatime - cgroup cgroup rw,memory
46 36 0:42 / {root}/unified rw,relatime - cgroup2 cgroup2 rw"""


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """Lay out a machine of 64 cores: the process's groups, the mounts, and the files under the mounts."""

    def lay_out(groups, mounts, files, top="/"):
        root = tmp_path / "control groups"
        (tmp_path / "cgroup").write_text(groups + "\n")
        (tmp_path / "mountinfo").write_text(mounts.format(root=str(root).replace(" ", r"\040"), top=top) + "\n")
        for name, content in files.items():
            (root / name).parent.mkdir(parents=True, exist_ok=True)
            (root / name).write_text(f"{content}\n")

    monkeypatch.setattr(cgroups, "_PROCESS", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: set(range(64)), raising=False)
    return lay_out


def test_a_slurm_job_in_version_2_is_limited_above_its_own_group(machine):
    files = {
        "slurm/memory.max": 64_000_000_000,
        "slurm/job_7/memory.max": 900_000_000,
        "slurm/job_7/memory.low": 1000,
        "slurm/job_7/cpu.max": "250000 100000",
        "slurm/job_7/step_0/memory.max": "max",
        "slurm/job_7/step_0/memory.high": "max",
        "slurm/job_7/step_0/cpu.max": "max 100000",
        "slurm/job_8/memory.max": 1000,
    }
    machine("0::/slurm/job_7/step_0", VERSION_2, files)
    assert memory_limit() == 900_000_000
    assert Workers().threads == 3
    with pytest.raises(InputError, match=r"needs about 1\.0 GB of memory, and this job or container allows 0\.9 GB"):
        require_memory(1e9, "The fit", "")


def test_a_slurm_job_in_version_1(machine):
    files = {
        "memory/memory.limit_in_bytes": NO_LIMIT,
        "memory/slurm/job_7/memory.limit_in_bytes": 800_000_000,
        "memory/slurm/job_7/memory.soft_limit_in_bytes": 1000,
        "memory/slurm/job_7/step_0/memory.limit_in_bytes": NO_LIMIT,
        "cpu,cpuacct/cpu.cfs_quota_us": -1,
        "cpu,cpuacct/cpu.cfs_period_us": 100000,
        "cpu,cpuacct/batch/cpu.cfs_quota_us": 200000,
        "cpu,cpuacct/batch/cpu.cfs_period_us": 50000,
    }
    machine("5:cpuset:/other\n4:memory:/slurm/job_7/step_0\n2:cpu,cpuacct:/batch\n0::/", VERSION_1, files)
    assert memory_limit() == 800_000_000
    assert Workers().threads == 4


def test_a_container_in_version_1_has_its_own_group_mounted_at_the_top(machine):
    files = {
        "memory/memory.limit_in_bytes": 700_000_000,
        "cpu,cpuacct/cpu.cfs_quota_us": 150000,
        "cpu,cpuacct/cpu.cfs_period_us": 100000,
    }
    machine("4:memory:/docker/1f2e\n2:cpu,cpuacct:/docker/1f2e", VERSION_1, files, top="/docker/1f2e")
    assert memory_quota() == 700_000_000
    assert cpu_quota() == 1.5

    machine("4:memory:/\n2:cpu,cpuacct:/", VERSION_1, files, top="/docker/1f2e")  # seen from outside
    assert memory_quota() is None


def test_a_small_container_holds_back_duckdb_and_warns_of_local_workers(machine, tmp_path, caplog):
    machine("0::/", VERSION_2, {"memory.max": 2**30, "memory.high": 500 * 2**20, "cpu.max": "50000 100000"})
    assert Workers().threads == 1
    with open_database(Tables(locate(tmp_path))) as database:
        settings = database.sql("SELECT current_setting('threads'), current_setting('memory_limit')").fetchall()
    assert settings == [(1, "300.0 MiB")]
    _warn_of_too_many(2)
    assert "may need 1.8 GB of memory, and it is allowed 0.5 GB" in caplog.text


def test_without_control_groups_the_machine_is_the_limit(machine):
    assert memory_quota() is None
    assert Workers().threads == 64
