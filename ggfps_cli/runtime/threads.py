"""How many threads to use, and one pool of them. Kernels and NumPy release the GIL, so Python threads suffice."""

import os
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import cache
from itertools import pairwise
from typing import Any, TypeVar

from ggfps_cli.errors import InputError
from ggfps_cli.runtime import cgroups

Item = TypeVar("Item")
Result = TypeVar("Result")
Job = Callable[[], Callable[[], None]]  # does its work, and returns its last step

_MOST_THREADS = 1_024  # more is a slip, and work is split into parts for each

_limits: list[int] = []


def usable_cpus() -> set[int]:
    return os.sched_getaffinity(0) if sys.platform == "linux" else set(range(os.cpu_count() or 1))


@cache
def cpu_quota() -> int:
    """The CPUs' worth of time that the job's cgroup allows. Without a quota it is larger than any machine."""
    return cgroups.cpu_quota() or sys.maxsize


def count() -> int:
    """The limit in force, or else the job's CPU affinity, capped by its CPU quota and by OMP_NUM_THREADS."""
    if _limits:
        return _limits[-1]
    cpus = min(len(usable_cpus()), cpu_quota())
    requested = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    return min(cpus, int(requested)) if requested.isdecimal() and int(requested) > 0 else cpus


@contextmanager
def limited_to(threads: int | None) -> Iterator[None]:
    """Set the thread count of our kernels and of BLAS. None keeps the default."""
    if threads is None and cpu_quota() < len(usable_cpus()):
        threads = count()  # BLAS knows nothing of quotas
    with ExitStack() as stack:
        if threads is not None:
            if threads < 1:
                raise InputError(f"--threads must be at least 1, not {threads}")
            threads = min(threads, _MOST_THREADS)
            from threadpoolctl import threadpool_limits

            stack.enter_context(threadpool_limits(threads))
            _limits.append(threads)
            stack.callback(_limits.pop)
        yield


def serial_blas() -> AbstractContextManager[object]:
    """For small products. NumPy's BLAS threads would spin on after them, in the way of ours."""
    return _numpy_thread_pools().limit(limits=1)


@cache
def _numpy_thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def run_all(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """map() on count() threads. The function must not call run_all itself."""
    items = list(items)
    if len(items) < 2 or count() == 1:
        return [function(item) for item in items]
    futures = [_executor(count(), os.getpid()).submit(function, item) for item in items]
    try:
        wait(futures)
        return [future.result() for future in futures]
    finally:
        for future in futures:
            future.cancel()


@contextmanager
def in_turn(at_once: int) -> Iterator[Callable[[Job], None]]:
    """Gives a function that starts a job beside the caller. It waits first if `at_once` jobs are running.

    The last steps are taken in the order of the jobs. Jobs and last steps may use run_all.
    """
    if count() == 1:
        yield lambda job: job()()
        return
    running: deque[Future[None]] = deque()

    def run(job: Job, earlier: Future[None] | None) -> None:
        last_step = job()
        if earlier:
            earlier.result()
        last_step()

    def start(job: Job) -> None:
        if len(running) == at_once:
            running.popleft().result()
        running.append(beside.submit(run, job, running[-1] if running else None))

    with ThreadPoolExecutor(at_once) as beside:
        yield start
        for future in running:
            future.result()


def split(total: int, parts: int) -> list[range]:
    """range(total) in that many nearly equal parts, some perhaps empty."""
    return [range(start, stop) for start, stop in pairwise(total * part // parts for part in range(parts + 1))]


@cache
def _executor(threads: int, process: int) -> ThreadPoolExecutor:
    """Keyed by process, because threads do not survive a fork."""
    return ThreadPoolExecutor(threads)
