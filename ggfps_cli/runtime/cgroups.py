"""Limits from Linux's control groups (cgroups), through which containers and schedulers confine a job."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

# The files that hold a limit, with the file that holds the usage. Past memory.high a job is slowed to a crawl.
_MEMORY_FILES = {
    "memory.max": "memory.current",
    "memory.high": "memory.current",
    "memory.limit_in_bytes": "memory.usage_in_bytes",  # version 1
}


def memory_left(root: Path = Path("/")) -> list[int]:
    """The bytes that each limit on this process leaves. Cached files count as free, since they can be dropped."""
    left = []
    for folder in _enclosing_groups("memory", root):
        for limit, usage in _MEMORY_FILES.items():
            with suppress(OSError, ValueError):  # no such file, or the limit is "max"
                free = int((folder / limit).read_text()) - int((folder / usage).read_text())
                left.append(free + _cached_bytes(folder, "" if usage == "memory.current" else "total_"))
    return left


def cpu_quota(root: Path = Path("/")) -> int | None:
    """How many CPUs' worth of time the job may use, rounded up, as `docker run --cpus` sets it. None for no limit."""
    quotas = []
    for folder in _enclosing_groups("cpu", root):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with suppress(OSError, ValueError):  # no such file, or the quota is "max"
                quota, period = map(int, " ".join((folder / name).read_text() for name in names).split())
                if quota > 0:
                    quotas.append(math.ceil(quota / period))
    return min(quotas, default=None)


def _cached_bytes(folder: Path, prefix: str) -> int:
    with suppress(OSError):
        counters = (folder / "memory.stat").read_text()
        return sum(map(int, re.findall(rf"^{prefix}(?:in)?active_file (\d+)", counters, re.MULTILINE)))
    return 0


def _enclosing_groups(controller: str, root: Path) -> Iterator[Path]:
    """The folder of this process's group and of each group above it, in versions 1 and 2."""
    try:
        lines = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, group = line.split(":", 2)
        if controllers == "" or controller in controllers.split(","):
            nested = Path(group.lstrip("/"))
            for level in [nested, *nested.parents]:
                yield root / "sys/fs/cgroup" / (controller if controllers else "") / level
