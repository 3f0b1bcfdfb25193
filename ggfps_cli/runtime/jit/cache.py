"""Object code on disk. Any number of jobs may share it, and it may be missing, damaged or read-only."""

import hashlib
import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_PACKAGE_PARENT = Path(__file__).parents[3]
_OWN_IMPORT = re.compile(rb"^from (ggfps_cli[\w.]+) import", re.MULTILINE)
_DIGEST_SIZE = hashlib.sha256().digest_size


def entry_name(module: str, function: str, *context: str) -> str:
    """A file name that changes with the context, the module's source and that of all it imports from us."""
    digest = hashlib.sha256(repr(context).encode())
    modules = [module]
    for name in modules:
        path = _PACKAGE_PARENT / name.replace(".", "/")
        source = (path / "__init__.py" if path.is_dir() else path.with_suffix(".py")).read_bytes()
        digest.update(source)
        modules += sorted({match.decode() for match in _OWN_IMPORT.findall(source)} - set(modules))
    return f"{function}-{digest.hexdigest()[:32]}.o"


def read(name: str) -> bytes | None:
    for folder in _folders():
        with suppress(OSError):
            content = (folder / name).read_bytes()
            code = content[_DIGEST_SIZE:]
            if hashlib.sha256(code).digest() == content[:_DIGEST_SIZE]:
                return code
    return None


def write(name: str, code: bytes) -> None:
    """Store in the first folder that takes it, if any does."""
    for folder in _folders():
        draft = folder / f"{name}.{os.urandom(8).hex()}"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(hashlib.sha256(code).digest() + code)
            draft.replace(folder / name)
            return
        except OSError:
            continue
        finally:
            with suppress(OSError):
                draft.unlink()


def _folders() -> Iterator[Path]:
    if chosen := os.environ.get("GGFPS_CACHE_DIR") or os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen) / "ggfps"
    else:
        with suppress(RuntimeError):  # no home at all
            yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "ggfps"
    with suppress(OSError):
        fallback = Path(tempfile.gettempdir()) / f"ggfps-kernels-{os.getuid()}"
        fallback.mkdir(mode=0o700, exist_ok=True)
        status = fallback.lstat()
        # We run what we find there, so nobody else may be able to write to it.
        if status.st_uid == os.getuid() and not status.st_mode & 0o022:
            yield fallback
