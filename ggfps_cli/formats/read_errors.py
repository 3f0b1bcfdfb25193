"""Tell a damaged file from a fault in our own code, when reading raises something that no reader foresaw."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager

from ggfps_cli.errors import FailedElsewhere, InputError
from ggfps_cli.runtime.failures import InternalError, as_internal_error, is_ours, one_line, places_in

# These work on what our code hands them, not on a file. NumPy's modules for files are the exception.
_GENERAL_PURPOSE = re.compile(
    r"(numpy(?!.*(npyio|format|memmap))|numba|llvmlite|collections|concurrent|contextlib|ctypes|dataclasses|enum"
    r"|functools|importlib|re|threading)\b"
)
# What Python and NumPy say of text that is no number, and of more or fewer values than the file announced.
_OF_THE_DATA = re.compile(
    r"could not convert (string|.* to )|invalid literal for int|cannot convert float (NaN|infinity)"
    r"|cannot reshape array|buffer (size|is smaller)|string size must be"
)


@contextmanager
def reading(name: str) -> Iterator[None]:
    """A complaint about the file becomes an InputError that names it. Any other exception is our own failure."""
    try:
        yield
    except (InputError, InternalError, FailedElsewhere, MemoryError):
        raise
    except Exception as error:
        if not _is_about_the_file(error):
            raise as_internal_error(error, f" while reading {name}") from error
        raise InputError(
            f"{name}: cannot be read ({cause_of(error)}). Is it whole, and in the format expected?"
        ) from error


def cause_of(error: Exception) -> str:
    return os.strerror(error.errno) if isinstance(error, OSError) and error.errno else one_line(error)


def _is_about_the_file(error: BaseException) -> bool:
    if isinstance(error, ImportError | Warning):  # a broken installation, or warnings that were made errors
        return False
    if isinstance(error, RuntimeError) and isinstance(error.__cause__, StopIteration):
        return _is_about_the_file(error.__cause__)  # Python renames it when it leaves a generator
    if _raised_by_a_file_library(error):
        return True  # they report a damaged file with every type of exception
    # Compiled libraries such as zlib and sqlite3 leave no trace in the traceback, but have types of their own.
    home = type(error).__module__
    if home != "builtins" and not home.startswith("ggfps_cli") and not _GENERAL_PURPOSE.match(home):
        return True
    if isinstance(error, OSError | EOFError | UnicodeError):
        return True
    return isinstance(error, ValueError | OverflowError) and bool(_OF_THE_DATA.search(str(error)))


def _raised_by_a_file_library(error: BaseException) -> bool:
    """Whether such a library was at work between the last line of our code and the exception."""
    for place in reversed(places_in(error.__traceback__)):
        if is_ours(place):
            break
        made_at_run_time = place.tb_frame.f_code.co_filename == "<string>"  # as the __init__ of our dataclasses is
        if not made_at_run_time and not _GENERAL_PURPOSE.match(place.tb_frame.f_globals.get("__name__", "")):
            return True
    return False
