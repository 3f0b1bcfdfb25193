"""The processes that share one selection: this one alone, or the ranks of an MPI job.

Each holds a contiguous share of the frames, in rank order.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

from ggfps_cli.errors import FailedElsewhere, InputError, import_extra

Value = TypeVar("Value")


class Ranks:
    """The ranks of a run, as one of them sees them. This base class is a run without MPI, which has only one."""

    rank = 0
    size = 1
    local_size = 1  # the ranks that share this machine's memory
    cpu_share: int | None = None  # its CPUs for each of them

    def exchange(self, value: Value) -> list[Value]:
        """Everyone's value, for everyone."""
        return [value]

    def broadcast(self, value: Value, sender: int = 0) -> Value:
        return value

    def gather(self, value: Value) -> list[Value]:
        """Everyone's value on rank 0, and an empty list elsewhere."""
        return [value]

    def scatter(self, values: Sequence[Value]) -> Value:
        """values[rank] of rank 0."""
        return values[0]

    def check(self) -> None:
        """Call now and then during long work, to stop if another rank has failed."""


SINGLE_RANK = Ranks()


@dataclass(frozen=True)
class _Failure:
    exit_status: int


class _MpiRanks(Ranks):
    """Every collective call starts with exchange(). So a rank that fails joins exactly one more, to say so."""

    def __init__(self, mpi: Any) -> None:
        self._world = mpi.COMM_WORLD
        self.rank, self.size = self._world.rank, self._world.size
        from ggfps_cli.runtime.threads import usable_cpus

        local_cpus = self._world.Split_type(mpi.COMM_TYPE_SHARED).allgather(usable_cpus())
        self.local_size = len(local_cpus)
        self.cpu_share = max(1, len(set().union(*local_cpus)) // self.local_size)

    def exchange(self, value: Value) -> list[Value]:
        values = self._world.allgather(value)
        failed = [rank for rank, each in enumerate(values) if isinstance(each, _Failure)]
        for rank in failed:
            if rank != self.rank:
                self._world.recv(source=rank)  # its alarm
        if failed and failed[0] != self.rank:
            raise FailedElsewhere(values[failed[0]].exit_status)
        return list(values)

    def broadcast(self, value: Value, sender: int = 0) -> Value:
        self.exchange(None)
        return self._world.bcast(value, sender)

    def gather(self, value: Value) -> list[Value]:
        self.exchange(None)
        return self._world.gather(value) or []

    def scatter(self, values: Sequence[Value]) -> Value:
        self.exchange(None)
        return self._world.scatter(values)

    def check(self) -> None:
        if self._world.iprobe():
            self.exchange(None)

    def fail(self, error: BaseException) -> None:
        """Return only on the lowest rank that failed."""
        alarms = [self._world.isend(None, rank) for rank in range(self.size) if rank != self.rank]
        try:
            self.exchange(_Failure(2 if isinstance(error, InputError) else 1))
        finally:
            for alarm in alarms:
                alarm.wait()


@contextmanager
def mpi_ranks() -> Iterator[Ranks]:
    """If any rank raises, one of them raises that error and all others FailedElsewhere."""
    ranks = _MpiRanks(import_extra("mpi4py.MPI", "mpi", "--mpi"))
    try:
        yield ranks
    except FailedElsewhere:
        raise
    except Exception as error:
        ranks.fail(error)
        raise
    ranks.exchange(None)
