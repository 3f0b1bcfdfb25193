"""Outputs are checked before the work, appear whole or not at all, and never replace an input."""

import errno
import os
import shutil
import stat
import sys
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from ggfps_cli.errors import InputError
from ggfps_cli.formats.streams import STANDARD_STREAM

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_STANDARD_OUTPUT = (STANDARD_STREAM, "/dev/stdout", "/dev/fd/1", "/proc/self/fd/1")


def is_stream(path: Path) -> bool:
    """Standard output, a device or a pipe: written into, never replaced."""
    if str(path) in (*_STANDARD_OUTPUT, "/dev/stderr") or path.parent == Path("/dev/fd"):
        return True
    try:
        mode = path.stat().st_mode
    except OSError:
        return False
    return not (stat.S_ISREG(mode) or stat.S_ISDIR(mode))


def check_outputs(outputs: Sequence[Path], inputs: Iterable[Path]) -> None:
    taken = {_identity(file): path for path in inputs if str(path) != STANDARD_STREAM for file in _files_of(path)}
    taken[_redirected(0)] = Path("on standard input")
    seen: dict[object, Path] = {}
    for output in outputs:
        if str(output) == os.devnull:
            continue
        try:
            identity = _identity(output)
            if identity in taken:
                raise InputError(
                    f"{output}: this is the input {taken[identity]}, which is never overwritten. Choose another name."
                )
            if identity in seen:
                raise InputError(f"{output}: two outputs go to this place. Give each its own name.")
            seen[identity] = output
            if not is_stream(output):
                _check_writable(output)
        except OSError as error:
            raise InputError(f"{output}: cannot be written ({error.strerror}). Choose another place.") from error


def _files_of(path: Path) -> Iterable[Path]:
    if path.is_dir():
        return (Path(folder) / name for folder, _, names in os.walk(path) for name in names)
    return [path]


def _identity(path: Path) -> object:
    """The same for all names of one file."""
    if str(path) in _STANDARD_OUTPUT:
        return _redirected(1)
    try:
        status = path.stat()
    except OSError:
        return os.path.realpath(path)
    return status.st_dev, status.st_ino


def _redirected(descriptor: int) -> object:
    """The identity of the file that the shell put on a standard stream, or else of the stream."""
    with suppress(OSError):
        if stat.S_ISREG((status := os.fstat(descriptor)).st_mode):
            return status.st_dev, status.st_ino
    return descriptor


def _check_writable(output: Path) -> None:
    target = Path(os.path.realpath(output))
    if target.is_dir():
        raise InputError(f"{output}: this is a folder. Name a file in it.")
    if not target.parent.is_dir():
        raise InputError(f"{output}: the folder {target.parent} does not exist. Create it first.")
    if target.exists() and not os.access(target, os.W_OK):
        raise InputError(f"{output}: the file is read-only. Choose another name.")
    with ExitStack() as stack:
        _draft_for(output, stack)


def _draft_for(path: Path, stack: ExitStack) -> Path:
    """In a folder of its own, so that it has the target's name and no library's side files are left."""
    beside = None if is_stream(path) else Path(os.path.realpath(path)).parent
    draft = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix=".ggfps-", dir=beside))) / path.name
    draft.touch()
    return draft


@contextmanager
def staged_outputs(paths: Sequence[Path]) -> Iterator[dict[Path, Path]]:
    """A temporary path for each output. They all take their places if the block succeeds, and none otherwise."""
    try:
        with ExitStack() as stack:
            drafts = {path: _draft_for(path, stack) for path in paths}
            yield drafts
            _deliver(drafts)
    except OSError as error:
        if error.errno not in _NO_ROOM:
            raise
        names = ", ".join(map(str, paths))
        raise InputError(
            f"{names}: cannot be written ({os.strerror(error.errno)}). Free some space, or write elsewhere."
        ) from error


def _deliver(drafts: dict[Path, Path]) -> None:
    """All that can fail for want of room comes before the first file is replaced."""
    closed_pipe = None
    files = {path: draft for path, draft in drafts.items() if not is_stream(path)}
    for draft in files.values():
        _flush(draft)
    for path in [path for path in drafts if path not in files]:
        try:
            _pour(drafts[path], path)
        except BrokenPipeError as error:  # `| head` does not cost the files
            closed_pipe = error
    for path, draft in files.items():
        _replace(draft, Path(os.path.realpath(path)))
    if closed_pipe:
        raise closed_pipe


def _flush(draft: Path) -> None:
    """Network file systems report a full disk only now."""
    with draft.open("rb") as file:
        try:
            os.fsync(file.fileno())
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOTSUP):
                raise


def _replace(draft: Path, target: Path) -> None:
    with suppress(OSError):
        shutil.copymode(target, draft)
    draft.replace(target)


def _pour(draft: Path, path: Path) -> None:
    with draft.open("rb") as content:
        if str(path) in _STANDARD_OUTPUT:
            sys.stdout.flush()
            shutil.copyfileobj(content, sys.stdout.buffer)
            sys.stdout.flush()
        else:
            with path.open("ab") as stream:
                shutil.copyfileobj(content, stream)
