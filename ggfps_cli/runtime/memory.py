"""How much memory this job may still take."""

import os
import re
from contextlib import suppress
from pathlib import Path

from ggfps_cli.errors import InputError

_SIZE = re.compile(r"(\d+\.?\d*|\.\d+) *([kmgt])i?b?", re.IGNORECASE)
# The folder, limit file, usage file and reclaimable-cache counters of cgroup v2 and v1.
_CGROUP_V2 = ("", "memory.max", "memory.current", r"^(?:in)?active_file (\d+)")
_CGROUP_V1 = ("memory", "memory.limit_in_bytes", "memory.usage_in_bytes", r"^total_(?:in)?active_file (\d+)")


def limit(max_memory: str | None, processes: int = 1) -> int:
    """Bytes for this process: what --max-memory says, or else an equal part of what is left."""
    return available_bytes() // processes if max_memory is None else parse_size(max_memory)


def parse_size(text: str) -> int:
    """Bytes from "500M", "8G" or "1.5GiB". The prefixes are powers of 1,024, as in SLURM."""
    match = _SIZE.fullmatch(text.strip())
    if not match or float(match[1]) == 0:
        raise InputError(f"--max-memory takes a size with its unit, such as 500M or 8G, not {text!r}")
    return int(float(match[1]) * 1024 ** " kmgt".index(match[2].lower()))


def available_bytes(root: Path = Path("/")) -> int:
    """The least that the machine and each enclosing cgroup leave."""
    left = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    with suppress(OSError):
        left += [1024 * int(kb) for kb in re.findall(r"MemAvailable: *(\d+)", (root / "proc/meminfo").read_text())]
    with suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if controllers == "" or "memory" in controllers.split(","):
                mount, ceiling, usage, cache = _CGROUP_V1 if controllers else _CGROUP_V2
                nested = Path(group.lstrip("/"))
                for folder in (root / "sys/fs/cgroup" / mount / level for level in [nested, *nested.parents]):
                    with suppress(OSError, ValueError):  # no such file, or the limit is "max"
                        free = int((folder / ceiling).read_text()) - int((folder / usage).read_text())
                        cached = re.findall(cache, (folder / "memory.stat").read_text(), re.MULTILINE)
                        left.append(free + sum(map(int, cached)))
    return max(0, min(left))
