"""The errors that end a run without a traceback."""

import importlib
from types import ModuleType


class InputError(ValueError):
    """The call or the input is wrong. The message names the file, the frame, the cause and the mend."""


class FailedElsewhere(Exception):
    """Another MPI rank has failed, and reports why."""

    def __init__(self, exit_status: int) -> None:
        self.exit_status = exit_status


def import_extra(module: str, extra: str, needed_for: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"{needed_for} needs the '{extra}' extra ({error}). Install it from a checkout: pip install '.[{extra}]'"
        ) from error


class FrameError(InputError):
    """One frame cannot be described. Whoever knows the file puts its name in front."""

    def __init__(self, frame: int, cause: str) -> None:
        super().__init__(f"frame {frame}: {cause}")
