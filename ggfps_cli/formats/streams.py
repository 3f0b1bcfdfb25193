"""Bytes in and out: compression, text encodings, pipes, and files that change while we read them."""

import bz2
import codecs
import gzip
import io
import lzma
import shutil
import stat
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

from ggfps_cli.errors import InputError

STANDARD_STREAM = "-"
_PIECE = 1 << 20  # bytes read at a time
_FINGERPRINT = 4096  # bytes at each end of a file that tell whether it has changed
_MAGIC = {b"\x1f\x8b": ".gz", b"BZh": ".bz2", b"\xfd7zXZ\x00": ".xz"}
_CODECS: dict[str, Callable[[IO[bytes], str], Any]] = {
    # No name or time in the header, so that a run can be repeated byte for byte.
    ".gz": lambda raw, mode: gzip.GzipFile("", mode, 6, raw, mtime=0),
    ".bz2": bz2.open,
    ".xz": lzma.open,
}
_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def split_compression(path: Path) -> tuple[Path, str]:
    """The name without its compression suffix, and that suffix: `a.xyz.gz` gives (`a.xyz`, ".gz")."""
    suffix = path.suffix.lower()
    return (path.with_suffix(""), suffix) if suffix in _CODECS else (path, "")


def compression_of(path: Path) -> str:
    """The suffix for the file's compression, or "" if it has none. Its first bytes decide, not its name."""
    with path.open("rb") as file:
        head = file.read(6)
    return next((suffix for magic, suffix in _MAGIC.items() if head.startswith(magic)), "")


@contextmanager
def compressing(path: Path, compression: str) -> Iterator[IO[bytes]]:
    """Open a file for writing, with the compression that this suffix names, if any."""
    with path.open("wb") as raw, ExitStack() as stack:
        yield stack.enter_context(_CODECS[compression](raw, "wb")) if compression else raw


class Snapshot:
    """A file as it was when first seen. What a running job appends later is never read."""

    def __init__(self, name: str, path: Path) -> None:
        self._name, self._path = name, path
        self._size = path.stat().st_size
        self._fingerprint = self._first_and_last_bytes()
        self.cut_short = False  # the compressed stream broke off

    def _first_and_last_bytes(self) -> bytes:
        length = min(self._size, _FINGERPRINT)
        with self._path.open("rb") as file:
            head = file.read(length)
            file.seek(self._size - length)
            return head + file.read(length)

    def check(self) -> None:
        """Raise if the part that was first seen has changed."""
        if self._first_and_last_bytes() != self._fingerprint:
            raise InputError(f"{self._name}: the file was rewritten during the run. Run again on a copy.")

    def pieces(self, size: int = _PIECE) -> Iterator[bytes]:
        """The decompressed content, in pieces of at most this size."""
        self.check()
        compression = compression_of(self._path)
        with self._path.open("rb", buffering=0) as raw:
            limited = io.BufferedReader(_Limited(raw, self._size))
            with _CODECS[compression](limited, "rb") if compression else limited as stream:
                try:
                    yield from iter(lambda: stream.read1(size), b"")
                except EOFError:
                    self.cut_short = True

    def text(self, size: int = _PIECE) -> Iterator[bytes]:
        """As pieces(), for text: UTF-16 and UTF-32 become UTF-8, a byte-order mark goes, and lone CRs become LF."""
        pieces = self.pieces(size)
        first = next(pieces, b"")
        encoding = _wide_encoding(first)
        decoder = codecs.getincrementaldecoder(encoding)("replace") if encoding else None

        def as_utf8(piece: bytes) -> bytes:
            return decoder.decode(piece).encode() if decoder else piece

        first = as_utf8(first).removeprefix(codecs.BOM_UTF8)
        old_mac = b"\n" not in first and first.count(b"\r") > 1
        yield first.replace(b"\r", b"\n") if old_mac else first
        for piece in map(as_utf8, pieces):
            yield piece.replace(b"\r", b"\n") if old_mac else piece


class _Limited(io.RawIOBase):
    """Only the first `size` bytes of a file."""

    def __init__(self, raw: io.RawIOBase, size: int) -> None:
        self._raw, self._left = raw, size

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        count = self._raw.readinto(memoryview(buffer)[: self._left]) or 0
        self._left -= count
        return count


def _wide_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32, told by the byte-order mark or by a zero in every other byte. None for any other text."""
    if marked := next((encoding for mark, encoding in _BYTE_ORDER_MARKS if head.startswith(mark)), None):
        return marked
    even, odd = head[0:16:2], head[1:16:2]
    if all(even) and odd and not any(odd):
        return "utf-16-le"
    return "utf-16-be" if odd and all(odd) and not any(even) else None


def decoded(text: bytes | bytearray) -> str:
    """As UTF-8 if it is that, and otherwise in the code page of Western Windows."""
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode("cp1252", "replace")


def read_text(name: str, path: Path) -> str:
    """A whole small file, as any editor or spreadsheet saved it."""
    snapshot = Snapshot(name, path)
    text = decoded(b"".join(snapshot.text()))
    if snapshot.cut_short:
        raise InputError(f"{name}: the compressed file is cut short.")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def head_of(name: str, path: Path) -> bytes:
    """The first few thousand bytes, to tell the format by."""
    head = b""
    for piece in Snapshot(name, path).text(_FINGERPRINT):
        head += piece
        if len(head) >= _FINGERPRINT:
            break
    return head


def rereadable(given: str | Path, stack: ExitStack) -> tuple[str, Path]:
    """The name to show, and a path that can be read twice. A pipe is copied to a temporary file."""
    if str(given) == STANDARD_STREAM:
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError("'-' reads standard input, but nothing is piped in.")
        return "<stdin>", _spooled("stdin", lambda file: shutil.copyfileobj(sys.stdin.buffer, file), stack)
    path = Path(given)
    try:
        mode = path.stat().st_mode
        if not (stat.S_ISFIFO(mode) or stat.S_ISSOCK(mode)):
            return str(given), path
        pipe = stack.enter_context(path.open("rb"))
    except OSError as error:
        raise InputError(f"{given}: {error.strerror}. Check the path.") from error
    return str(given), _spooled(path.name, lambda file: shutil.copyfileobj(pipe, file), stack)


def unpacked(name: str, path: Path, stack: ExitStack) -> Path:
    """The file itself or a decompressed copy, for the formats that need to seek."""
    if path.is_dir() or not compression_of(path):
        return path
    snapshot = Snapshot(name, path)
    copy = _spooled(split_compression(path)[0].name, lambda file: file.writelines(snapshot.pieces()), stack)
    if snapshot.cut_short:
        raise InputError(f"{name}: the compressed file is cut short. Decompress what is left of it first.")
    return copy


def _spooled(name: str, fill: Callable[[IO[bytes]], object], stack: ExitStack) -> Path:
    """A temporary file that `fill` writes. It is removed when the stack closes."""
    try:
        path = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="ggfps-"))) / name
        with path.open("wb") as file:
            fill(file)
    except OSError as error:
        raise InputError(f"{name}: cannot be copied to a temporary file ({error}). Check it and TMPDIR.") from error
    return path
