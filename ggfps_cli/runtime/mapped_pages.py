"""Keep a memory-mapped file from filling the job's memory."""

import mmap
import threading
import time
import weakref
from contextlib import suppress
from pathlib import Path


def keep_resident_below(limit: int, mapping: mmap.mmap) -> None:
    """Give back the pages of a read-only mapped file whenever this process nears the limit.

    The system can reclaim them by itself, but a scheduler that polls the resident size would end the job first.
    """
    alive = weakref.ref(mapping)

    def watch() -> None:
        with suppress(OSError, ValueError):  # no /proc, or the file was closed
            while (current := alive()) is not None:
                if int(Path("/proc/self/statm").read_text().split()[1]) * mmap.PAGESIZE > 0.7 * limit:
                    current.madvise(mmap.MADV_DONTNEED)
                del current
                time.sleep(0.005)

    threading.Thread(target=watch, daemon=True).start()
