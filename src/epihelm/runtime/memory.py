"""How much memory this process may take."""

import contextlib
import math
import sys
from pathlib import Path

import psutil

# A container's memory limit, in each version of Linux's control groups. psutil does not see it.
_CGROUP_MEMORY_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def available_bytes() -> int:
    """The memory that this process may still take, allowing for any limit that was set on it."""
    available = min(psutil.virtual_memory().available, free_address_space())
    for file in _CGROUP_MEMORY_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            limit = int(Path(file).read_text())
            available = min(available, limit - psutil.Process().memory_info().rss)
    return int(available)


def free_address_space() -> float:
    """The bytes left under a limit such as `ulimit -v`, which clusters often set."""
    if sys.platform == "win32":
        return math.inf
    import resource

    limit, _ = resource.getrlimit(resource.RLIMIT_AS)
    if limit == resource.RLIM_INFINITY:
        return math.inf
    return int(limit - psutil.Process().memory_info().vms)
