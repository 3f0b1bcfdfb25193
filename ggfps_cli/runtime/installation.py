"""The package's source files as they were when this process first imported it.

A notebook or a long job can outlive an upgrade. It then holds old modules in memory while the files are new, and a
kernel made from those files would not fit the data that the old modules hand it.
"""

import os
from pathlib import Path

from ggfps_cli.runtime.failures import InternalError

_PACKAGE = Path(__file__).parents[1]


def _stamp(status: os.stat_result) -> tuple[int, int]:
    return status.st_size, status.st_mtime_ns


def _stamps_under(folder: str, package: str) -> dict[str, tuple[str, tuple[int, int]]]:
    """Each module's name, with its file and that file's size and time."""
    found = {}
    with os.scandir(folder) as entries:
        for entry in entries:
            stem = entry.name.removesuffix(".py")
            if not stem.isidentifier() or stem == "__pycache__":
                continue
            if stem != entry.name:
                found[package if stem == "__init__" else f"{package}.{stem}"] = entry.path, _stamp(entry.stat())
            elif entry.is_dir():
                found |= _stamps_under(entry.path, f"{package}.{stem}")
    return found


_AT_START = _stamps_under(str(_PACKAGE), _PACKAGE.name)


def module_names() -> list[str]:
    return sorted(_AT_START)


def is_module(name: str) -> bool:
    return name in _AT_START


def source_of(module: str) -> bytes:
    """The module's source, if it is still what this process started with."""
    try:
        path, stamp = _AT_START[module]
        source = Path(path).read_bytes()
        if _stamp(Path(path).stat()) == stamp:
            return source
    except (KeyError, FileNotFoundError):
        pass
    raise InternalError(
        f"ggfps was upgraded or changed after this process had started ({module} differs). "
        "Run the command again, or restart Python."
    )
