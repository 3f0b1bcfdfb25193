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
from ggfps_cli.formats.writers.folder_outputs import FolderOutput, Moves, files_in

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


def check_outputs(outputs: Sequence[Path], inputs: Iterable[Path], folders: Sequence[FolderOutput] = ()) -> None:
    """Refuse outputs that cannot be written, go to one place twice, or would replace one of the inputs."""
    inputs_by_identity = {
        _identity(file): path for path in inputs if str(path) != STANDARD_STREAM for file in files_in(path)
    }
    inputs_by_identity[_redirected(0)] = Path("on standard input")

    def check_is_no_input(output: Path) -> None:
        if given := inputs_by_identity.get(_identity(output)):
            raise InputError(f"{output}: this is the input {given}, which is never overwritten. Choose another name.")

    seen: set[object] = set()
    for output in [*outputs, *(folder.name for folder in folders)]:
        if str(output) == os.devnull:
            continue
        own = next((folder for folder in folders if folder.name == output), None)
        try:
            check_is_no_input(output)
            others = [folder for folder in folders if folder is not own]
            if _identity(output) in seen or any(other.collides_with(output, own is not None) for other in others):
                raise InputError(f"{output}: two outputs go to this place. Give each its own name.")
            seen.add(_identity(output))
            if own:
                _check_folder_writable(own)
                for file in own.replaceable_files():
                    check_is_no_input(file)
            elif not is_stream(output):
                _check_writable(output)
        except OSError as error:
            raise InputError(f"{output}: cannot be written ({error.strerror}). Choose another place.") from error


def _identity(path: Path) -> object:
    """A value that is equal for all names of one file, such as its links."""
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


def _check_folder_writable(output: FolderOutput) -> None:
    if not (existing := output.nearest_existing_folder()).is_dir():
        raise InputError(f"{output.name}: this output needs a folder, and {existing} is a file. Choose another name.")
    with ExitStack() as stack:
        _draft_folder_for(output, stack)


def _scratch_folder(inside: Path | None, stack: ExitStack) -> Path:
    return Path(stack.enter_context(tempfile.TemporaryDirectory(prefix=".ggfps-", dir=inside)))


def _draft_for(path: Path, stack: ExitStack) -> Path:
    """An empty file of the same name in a scratch folder, which also takes any side files that a library makes."""
    draft = _scratch_folder(None if is_stream(path) else Path(os.path.realpath(path)).parent, stack) / path.name
    draft.touch()
    return draft


def _draft_folder_for(output: FolderOutput, stack: ExitStack) -> Path:
    draft = _scratch_folder(output.nearest_existing_folder(), stack) / "draft"
    draft.mkdir()
    return draft


@contextmanager
def staged_outputs(paths: Sequence[Path], folders: Sequence[FolderOutput] = ()) -> Iterator[dict[Path, Path]]:
    """A temporary path for each output. They all take their places if the block succeeds, and none otherwise."""
    try:
        with ExitStack() as stack:
            drafts = {path: _draft_for(path, stack) for path in paths}
            draft_folders = {folder: _draft_folder_for(folder, stack) for folder in folders}
            yield drafts | {folder.name: draft for folder, draft in draft_folders.items()}
            _deliver(drafts, draft_folders)
    except OSError as error:
        if error.errno not in _NO_ROOM:
            raise
        names = ", ".join(map(str, [*paths, *(folder.name for folder in folders)]))
        raise InputError(
            f"{names}: cannot be written ({os.strerror(error.errno)}). Free some space, or write elsewhere."
        ) from error


def _deliver(drafts: dict[Path, Path], draft_folders: dict[FolderOutput, Path]) -> None:
    """Replacing a file cannot be undone, so all that can fail comes before it."""
    closed_pipe = None
    files = {path: draft for path, draft in drafts.items() if not is_stream(path)}
    for draft in [*files.values(), *draft_folders.values()]:
        for file in files_in(draft):
            _flush(file)
    moves = Moves()
    with moves.undone_on_failure():
        for folder, draft in draft_folders.items():
            try:
                folder.deliver(draft, moves)
            except PermissionError as error:
                raise InputError(f"{folder.name}: cannot be written ({error}). Choose another place.") from error
        for path in [path for path in drafts if path not in files]:
            try:
                _copy_to_stream(drafts[path], path)
            except BrokenPipeError as error:  # `| head` does not cost the files
                closed_pipe = error
    for path, draft in files.items():
        _replace(draft, Path(os.path.realpath(path)))
    if closed_pipe:
        raise closed_pipe


def _flush(draft: Path) -> None:
    """Force the file onto the disk. Network file systems report a full disk only then."""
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


def _copy_to_stream(draft: Path, path: Path) -> None:
    with draft.open("rb") as content:
        if str(path) in _STANDARD_OUTPUT:
            sys.stdout.flush()
            shutil.copyfileobj(content, sys.stdout.buffer)
            sys.stdout.flush()
        else:
            with path.open("ab") as stream:
                shutil.copyfileobj(content, stream)
