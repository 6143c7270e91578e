"""How many cores this process may use."""

import math
import os

from considerset.cgroups import cpu_quota


def usable_cores() -> int:
    """Those that it may run on, or fewer if a container's quota gives it less time. A part of a core counts as one."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if quota := cpu_quota():
        return min(cores, math.ceil(quota))
    return cores
