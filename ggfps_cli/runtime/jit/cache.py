"""Object code on disk. Any number of jobs may share it, and it may be missing, damaged or read-only.

What is found here gets run. So a folder and a file count only if they belong to this user or to root, and nobody else
may write to them. Both are checked after they are opened, so that they cannot be swapped in between.
"""

import hashlib
import logging
import os
import stat
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

log = logging.getLogger(__name__)

_DIGEST_SIZE = hashlib.sha256().digest_size


def read(name: str) -> bytes | None:
    return next(filter(None, (_read_from(folder, name) for folder in folders())), None)


def write(name: str, code: bytes) -> bool:
    """Store the code in the first folder that takes it, if any does."""
    return any(_write_to(folder, name, code) for folder in folders())


def keep_in(folder: Path, name: str) -> bool:
    """See that this very folder holds a cached entry. False if it cannot."""
    if _read_from(folder, name):
        return True
    code = read(name)
    return code is not None and _write_to(folder, name, code)


def folders() -> Iterator[Path]:
    """The cache folder that the user chose, or else the usual one; and then a private one among the temporary files."""
    if chosen := os.environ.get("GGFPS_CACHE_DIR") or os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen) / "ggfps"
    else:
        with suppress(RuntimeError):  # no home at all
            yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "ggfps"
    if folder := _last_resort():
        yield folder


def _read_from(folder: Path, name: str) -> bytes | None:
    with suppress(OSError), _opened(folder) as handle, open(name, "rb", opener=partial(_open_in, handle)) as file:
        _require_trust(folder / name, os.fstat(file.fileno()))
        digest, code = file.read(_DIGEST_SIZE), file.read()
        if digest == _digest(name, code):
            return code
    return None


def _write_to(folder: Path, name: str, code: bytes) -> bool:
    with suppress(OSError):
        folder.mkdir(mode=0o700 if folder == _last_resort() else 0o755, parents=True, exist_ok=True)
        with _opened(folder) as handle:
            _write_whole(handle, name, _digest(name, code) + code)
        return True
    return False


def _last_resort() -> Path | None:
    try:
        return Path(tempfile.gettempdir()) / f"ggfps-kernels-{os.geteuid()}"
    except OSError:  # no folder for temporary files is writable
        return None


@contextmanager
def _opened(folder: Path) -> Iterator[int]:
    # Anyone can put a link among the temporary files.
    handle = os.open(folder, os.O_RDONLY | os.O_DIRECTORY | (os.O_NOFOLLOW if folder == _last_resort() else 0))
    try:
        _require_trust(folder, os.fstat(handle))
        yield handle
    finally:
        os.close(handle)


def _open_in(folder_handle: int, name: str, flags: int) -> int:
    return os.open(name, flags | os.O_NOFOLLOW | os.O_NONBLOCK, 0o644, dir_fd=folder_handle)


def _require_trust(path: Path, status: os.stat_result) -> None:
    if status.st_uid not in (0, os.geteuid()):
        reason = "it belongs to another user. Set GGFPS_CACHE_DIR to a folder of your own"
    elif status.st_mode & (stat.S_IWGRP | stat.S_IWOTH):
        reason = "others may write to it. Delete it, or set GGFPS_CACHE_DIR to a folder that only you can write to"
    else:
        return
    log.info(f"The compiled code in {path} is not used, because {reason}.")
    raise PermissionError(path)


def _write_whole(folder_handle: int, name: str, content: bytes) -> None:
    draft = f"{name}.{os.urandom(8).hex()}"
    try:
        with open(draft, "xb", opener=partial(_open_in, folder_handle)) as file:
            file.write(content)
        os.replace(draft, name, src_dir_fd=folder_handle, dst_dir_fd=folder_handle)
    finally:
        with suppress(OSError):
            os.unlink(draft, dir_fd=folder_handle)


def _digest(name: str, code: bytes) -> bytes:
    """It covers the name, so that one kernel's file cannot pass for another's."""
    return hashlib.sha256(name.encode() + code).digest()
