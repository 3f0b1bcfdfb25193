"""How much memory this job may still take."""

import os
import re
import resource
from contextlib import suppress
from pathlib import Path

from ggfps_cli.errors import InputError
from ggfps_cli.runtime import cgroups

_SIZE = re.compile(r"(\d+\.?\d*|\.\d+) *([kmgt])i?b?", re.IGNORECASE)


def limit(max_memory: str | None, processes: int = 1) -> int:
    """Bytes for this process: what --max-memory says, or else an equal part of what is left."""
    return available_bytes(processes=processes) if max_memory is None else parse_size(max_memory)


def parse_size(text: str) -> int:
    """Bytes from "500M", "8G" or "1.5GiB". The prefixes are powers of 1,024, as in SLURM."""
    match = _SIZE.fullmatch(text.strip())
    if not match or float(match[1]) == 0:
        raise InputError(f"--max-memory takes a size with its unit, such as 500M or 8G, not {text!r}")
    return int(float(match[1]) * 1024 ** " kmgt".index(match[2].lower()))


def available_bytes(root: Path = Path("/"), processes: int = 1) -> int:
    """The least that any limit leaves. The job's processes on this machine share all limits but those of `ulimit`."""
    physical = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    shared = [_bytes_in(root / "proc/meminfo", "MemAvailable", physical), *cgroups.memory_left(root)]
    if granted := _granted_by_slurm():
        shared.append(granted - processes * _bytes_in(root / "proc/self/status", "VmRSS"))
    own = [address_space_left(root), _left_under(resource.RLIMIT_DATA, "VmData", root)]
    return max(0, min([min(shared) // processes, *(left for left in own if left is not None)]))


def address_space_left(root: Path = Path("/")) -> int | None:
    """Under `ulimit -v`, or None without it. Unlike the other limits it also counts mapped files."""
    return _left_under(resource.RLIMIT_AS, "VmSize", root)


def _left_under(kind: int, usage: str, root: Path) -> int | None:
    ceiling = resource.getrlimit(kind)[0]
    return None if ceiling == resource.RLIM_INFINITY else ceiling - _bytes_in(root / "proc/self/status", usage)


def _granted_by_slurm() -> int:
    """The job's bytes on this node, or 0 for no limit. Some clusters enforce this by polling, without a cgroup."""

    def number(name: str) -> int:
        text = os.environ.get(f"SLURM_{name}", "")
        return int(text) if text.isdecimal() else 0

    cpus = number("CPUS_ON_NODE") or number("CPUS_PER_TASK") or 1
    return 2**20 * (number("MEM_PER_NODE") or number("MEM_PER_CPU") * cpus)


def _bytes_in(table: Path, row: str, default: int = 0) -> int:
    """From a table in /proc, whose rows read "VmRSS:  1234 kB"."""
    with suppress(OSError):
        if found := re.search(rf"^{row}:\s*(\d+)", table.read_text(), re.MULTILINE):
            return 1024 * int(found[1])
    return default
