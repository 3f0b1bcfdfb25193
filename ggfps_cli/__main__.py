"""The entry point, and the one place where errors become messages and exit statuses."""

import errno
import gc
import os
import signal
import sys
from contextlib import nullcontext
from typing import NoReturn

from ggfps_cli.commands import console
from ggfps_cli.commands.app import run_command
from ggfps_cli.errors import FailedElsewhere, InputError
from ggfps_cli.runtime import memory, threads
from ggfps_cli.runtime.failures import InternalError, as_internal_error
from ggfps_cli.runtime.mpi import SINGLE_RANK, mpi_ranks


class _Signalled(BaseException):
    """Unwinds the stack, so that drafts and temporary files are removed."""


def _stop(number: int, frame: object) -> NoReturn:
    signal.signal(number, signal.SIG_IGN)  # a second one must not interrupt the cleaning up
    raise _Signalled(number)


def main() -> NoReturn:
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
            signal.signal(number, _stop)
    # An idle OpenBLAS thread spins for 2²⁶ cycles by default, also right after the import, in the way of ours.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "18")
    if threads.cpu_quota() < len(threads.usable_cpus()):
        os.environ.setdefault("OPENBLAS_NUM_THREADS", str(threads.count()))
    gc.set_threshold(50_000)  # start-up makes many objects and no garbage
    status = _run()
    gc.freeze()  # spares the interpreter a last collection
    sys.exit(status)


def _run() -> int:
    arguments = sys.argv[1:] or ["--help"]
    try:
        # The ranks meet before the arguments are parsed, so that a mistake in them is reported once too.
        with console.attached(), mpi_ranks() if "--mpi" in arguments else nullcontext(SINGLE_RANK) as ranks:
            run_command(arguments, ranks)
    except InputError as error:
        console.error(str(error))
        return 2
    except FailedElsewhere as failure:
        return failure.exit_status
    except _Signalled as stop:
        console.error(f"Stopped by {signal.Signals(stop.args[0]).name}.")
        if "--mpi" in arguments:
            os._exit(128 + stop.args[0])  # MPI's orderly end would wait for the others; now the launcher ends them
        return 128 + stop.args[0]
    except Exception as error:
        if os.environ.get("GGFPS_TRACEBACK"):
            sys.excepthook(type(error), error, error.__traceback__)
        console.error(_explanation(error))
        return 1
    return 0


def _explanation(error: Exception) -> str:
    """The message for a failure that is not the fault of the call or the input."""
    if isinstance(error, MemoryError) or (isinstance(error, OSError) and error.errno == errno.ENOMEM):
        mend = "Lower --max-memory" if memory.address_space_left() is None else "Raise `ulimit -v`"
        return f"Out of memory. {mend}, or thin the pool with --frames. {error}"
    if isinstance(error, OSError):
        return f"{error.filename or 'Input or output failed'}: {error.strerror or error}"
    return str(error if isinstance(error, InternalError) else as_internal_error(error))


if __name__ == "__main__":
    main()
