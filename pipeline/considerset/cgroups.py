"""The limits that Linux's control groups put on this process, as in a container or a SLURM job.

A limit may be set on the process's own group or on any group above it, and the least counts. A machine may have
version 1 of the interface, version 2, or both.
"""

import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

_PROCESS = Path("/proc/self")
_VERSION_2 = ""
"""Where version 1 names a controller, version 2 has nothing."""
_MEMORY_FILES = ("memory.limit_in_bytes", "memory.max", "memory.high")
"""A process is killed above the first two, and all but halted above the third."""


def memory_quota() -> int | None:
    """In bytes, or None if no group states one."""
    quotas = []
    for folder in _folders("memory"):
        for name in _MEMORY_FILES:
            if quota := _positive(_read(folder / name)):
                quotas.append(quota)
    return min(quotas, default=None)


def cpu_quota() -> float | None:
    """How many cores' worth of time may be used, or None if no group states it."""
    quotas = []
    for folder in _folders("cpu"):
        if both := _read(folder / "cpu.max"):
            time_text, _, period_text = both.partition(" ")
        else:
            time_text = _read(folder / "cpu.cfs_quota_us")
            period_text = _read(folder / "cpu.cfs_period_us")
        time = _positive(time_text)
        period = _positive(period_text)
        if time and period:
            quotas.append(time / period)
    return min(quotas, default=None)


def _folders(controller: str) -> Iterator[Path]:
    """Those of the process's own groups, and of their ancestors as far as they are mounted."""
    own_groups = _own_groups()
    for line in _read(_PROCESS / "mountinfo").splitlines():
        # 40 36 0:36 /docker/1f2e /sys/fs/cgroup/memory rw,relatime - cgroup cgroup rw,memory
        mount, _, file_system = line.partition(" - ")
        options = file_system.rpartition(" ")[2].split(",")
        if file_system.startswith("cgroup2 "):
            group = own_groups.get(_VERSION_2)
        elif file_system.startswith("cgroup ") and controller in options:
            group = own_groups.get(controller)
        else:
            continue
        top_group, mount_point = map(_unescaped, mount.split()[3:5])
        if group is not None and group.is_relative_to(top_group):
            below = group.relative_to(top_group)
            for path in (below, *below.parents):
                yield Path(mount_point, path)


def _own_groups() -> dict[str, PurePosixPath]:
    """By controller, from lines such as `4:cpu,cpuacct:/slurm/job_7` and `0::/user.slice`."""
    groups = {}
    for line in _read(_PROCESS / "cgroup").splitlines():
        if match := re.fullmatch(r"\d+:([^:]*):(.*)", line):
            for controller in match[1].split(","):
                groups[controller] = PurePosixPath(match[2])
    return groups


def _unescaped(path: str) -> str:
    """The table of mounts gives spaces and backslashes as octal codes."""
    return re.sub(r"\\([0-7]{3})", lambda match: chr(int(match[1], 8)), path)


def _positive(text: str) -> int | None:
    """For no limit, version 1 writes -1 and version 2 writes `max`."""
    if text.isdecimal() and int(text) > 0:
        return int(text)
    return None


def _read(path: Path) -> str:
    """Empty if the file is absent, as all of them are outside Linux."""
    try:
        return path.read_text(errors="surrogateescape").strip()
    except OSError:
        return ""
