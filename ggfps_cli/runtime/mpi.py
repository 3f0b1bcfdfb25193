"""The processes that share one selection: this one alone, or the ranks of an MPI job.

Each holds a contiguous share of the frames, in rank order.
"""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

from ggfps_cli.errors import FailedElsewhere, InputError, import_extra
from ggfps_cli.runtime import threads

Value = TypeVar("Value")

# Where launchers state their number of tasks. SLURM's comes last, as mpiexec may run inside one of its steps.
# SLURM_NTASKS is of no use: it is also set in a batch script that has launched nothing.
_TASK_COUNTS = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")


class Ranks:
    """The ranks of a run, as one of them sees them. This base class is a run without MPI, which has only one."""

    rank = 0
    size = 1
    local_size = 1  # the ranks that share this machine's memory
    cpu_share: int | None = None  # this machine's CPUs for each of those ranks

    def exchange(self, value: Value) -> list[Value]:
        """Give every rank the values of all ranks."""
        return [value]

    def broadcast(self, value: Value, sender: int = 0) -> Value:
        return value

    def gather(self, value: Value) -> list[Value]:
        """Give rank 0 the values of all ranks. The others get an empty list."""
        return [value]

    def scatter(self, values: Sequence[Value]) -> Value:
        """Give each rank its own item of rank 0's values."""
        return values[0]

    def check(self) -> None:
        """Call now and then during long work, to stop if another rank has failed."""


SINGLE_RANK = Ranks()


@dataclass(frozen=True)
class _Failure:
    exit_status: int


class _MpiRanks(Ranks):
    """Each call that involves all ranks starts with exchange(), so a failed rank can tell the others in the next."""

    def __init__(self, mpi: Any) -> None:
        self._world = mpi.COMM_WORLD
        self.rank, self.size = self._world.rank, self._world.size
        local_cpus = self._world.Split_type(mpi.COMM_TYPE_SHARED).allgather(threads.usable_cpus())
        self.local_size = len(local_cpus)
        self.cpu_share = max(1, min(len(set().union(*local_cpus)), threads.cpu_quota()) // self.local_size)

    def exchange(self, value: Value) -> list[Value]:
        values = self._world.allgather(value)
        failed = [rank for rank, each in enumerate(values) if isinstance(each, _Failure)]
        for rank in failed:
            if rank != self.rank:
                self._world.recv(source=rank)  # the message that check() looks for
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
        """Tell the other ranks. If a lower rank has failed too, raise FailedElsewhere, so that only one reports."""
        alarms = [self._world.isend(None, rank) for rank in range(self.size) if rank != self.rank]
        try:
            self.exchange(_Failure(2 if isinstance(error, InputError) else 1))
        finally:
            for alarm in alarms:
                alarm.wait()


@contextmanager
def mpi_ranks() -> Iterator[Ranks]:
    """If any rank raises, one of them raises that error and all others FailedElsewhere."""
    ranks = _MpiRanks(_load_mpi())
    if ranks.size == 1:
        _refuse_unconnected_tasks()
    try:
        yield ranks
    except FailedElsewhere:
        raise
    except Exception as error:
        ranks.fail(error)
        raise
    ranks.exchange(None)


def _load_mpi() -> Any:
    try:
        return import_extra("mpi4py.MPI", "mpi", "--mpi")
    except RuntimeError as error:  # mpi4py looks for the library when it is imported
        raise InputError(
            f"--mpi needs an MPI library, and mpi4py says: {str(error).splitlines()[0]}. Load your cluster's MPI "
            "module, or on one machine: pip install mpich"
        ) from error


def _refuse_unconnected_tasks() -> None:
    """Under a launcher of another MPI library, each task believes that it is alone."""
    variable = next((name for name in _TASK_COUNTS if os.environ.get(name, "").isdecimal()), None)
    if variable and (tasks := int(os.environ[variable])) > 1:
        raise InputError(
            f"--mpi: the launcher started {tasks} tasks ({variable}), but MPI sees only one, so each would do the "
            "whole job. The launcher does not belong to the MPI library that mpi4py uses. Use that library's mpiexec, "
            "or srun with the right --mpi= (see `srun --mpi=list`), or install mpi4py for the cluster's MPI."
        )
