"""Turn a library's complaint about a file into an error that names the file."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

from ggfps_cli.errors import InputError


@contextmanager
def reading(name: str) -> Iterator[None]:
    """Libraries report a damaged file with every type of exception. Turn them into ours."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(
            f"{name}: cannot be read ({cause_of(error)}). Is it whole, and in the format expected?"
        ) from error


def cause_of(error: Exception) -> str:
    if isinstance(error, OSError) and error.errno:
        return os.strerror(error.errno)
    return f"{type(error).__name__}: {' '.join(str(error).split())[:200]}"
