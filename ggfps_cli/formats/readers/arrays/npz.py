"""NumPy archives, streamed member by member. Pickled members are never loaded."""

import math
import shutil
import struct
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from ggfps_cli.formats import keys
from ggfps_cli.formats.readers.arrays.array_layout import POSITION_KEYS
from ggfps_cli.formats.readers.arrays.named_arrays import NamedArrays
from ggfps_cli.formats.readers.arrays.points import PointArrays, arrays_of
from ggfps_cli.formats.readers.arrays.rows import Array, whole
from ggfps_cli.formats.readers.block import Block, Wanted, within
from ggfps_cli.formats.readers.reader import Reader, Request
from ggfps_cli.formats.streams import Snapshot
from ggfps_cli.formats.units import Units

_LOCAL_HEADER = struct.Struct("<26xHH")  # ends with the lengths of the name and the extra field


class Member:
    """One .npy of an archive."""

    def __init__(self, archive: zipfile.ZipFile, entry: zipfile.ZipInfo, stack: ExitStack) -> None:
        self._archive, self._entry, self._stack = archive, entry, stack
        self._stream: IO[bytes] = stack.enter_context(archive.open(entry))
        read_header = npy.read_array_header_1_0 if npy.read_magic(self._stream) == (1, 0) else npy.read_array_header_2_0
        self.shape, self._fortran_order, self.dtype = read_header(self._stream)
        self._data_start, self._in_archive = self._stream.tell(), True
        if not self.dtype.hasobject and self._bytes_in(self.shape) > entry.file_size:
            raise EOFError(f"{entry.filename} is smaller than its shape {self.shape}")

    def __getitem__(self, index: Any) -> NDArray:
        if self._fortran_order and self._bytes_in(self.shape):
            return np.array(self._unpacked[index], order="C")
        start, shape = (0, self.shape) if index == () else (index.start, (index.stop - index.start, *self.shape[1:]))
        self._seek(start * self._bytes_in(self.shape[1:]))
        return np.frombuffer(bytearray(self._stream.read(self._bytes_in(shape))), self.dtype).reshape(shape)

    def _bytes_in(self, shape: tuple[int, ...]) -> int:
        return math.prod(shape) * self.dtype.itemsize

    def _seek(self, offset: int) -> None:
        jumps = self._stream.tell() != self._data_start + offset
        if jumps and self._in_archive and self._entry.compress_type == zipfile.ZIP_STORED:
            # zipfile would read all that lies between.
            self._stream = self._stack.enter_context(Path(str(self._archive.filename)).open("rb"))  # noqa: SIM115
            self._stream.seek(self._entry.header_offset)
            lengths = _LOCAL_HEADER.unpack(self._stream.read(_LOCAL_HEADER.size))
            self._data_start += self._stream.tell() + sum(lengths)
            self._in_archive = False
        self._stream.seek(self._data_start + offset)

    @cached_property
    def _unpacked(self) -> NDArray:
        """A temporary copy of a column-major array, whose rows cannot be read in one stretch."""
        file = self._stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        shutil.copyfileobj(self._stream, file)
        file.flush()
        return np.memmap(file, self.dtype, "r", shape=self.shape, order="F")

    def copy_to(self, archive: zipfile.ZipFile) -> None:
        with self._archive.open(self._entry) as source, new_member(archive, self._entry.filename) as target:
            shutil.copyfileobj(source, target)


@contextmanager
def members_of(path: Path) -> Iterator[dict[str, Member]]:
    with zipfile.ZipFile(path) as archive, ExitStack() as stack:
        entries = [entry for entry in archive.infolist() if entry.filename.endswith(".npy")]
        yield {entry.filename.removesuffix(".npy"): Member(archive, entry, stack) for entry in entries}


class NpzReader(Reader):
    format = "npz"

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        self._snapshot = Snapshot(self.name, self.path)
        if not zipfile.is_zipfile(self.path):
            raise self.error("this is no whole npz archive. Was it truncated, or is it still being written?")
        with self.opened() as (_, table):
            self._count = table.count
        if not self._count:
            raise self.error("it holds no frames.")

    @contextmanager
    def opened(self) -> Iterator[tuple[dict[str, Member], NamedArrays | PointArrays]]:
        self._snapshot.check()
        with members_of(self.path) as members:
            arrays: dict[str, Array] = {name: member for name, member in members.items() if not member.dtype.hasobject}
            self._object_to_pickles([name for name in members if name not in arrays], arrays)
            if {"lattice", "R", "z", "theory"} <= set(arrays) and arrays["lattice"].shape == (3, 3):
                arrays["lattice"] = whole(arrays["lattice"]).T
                if (arrays["lattice"][()] != arrays["lattice"][()].T).any():
                    self.warn("`lattice` is read as sGDML does, a vector a column. If it has rows, give --cell.")
            is_rmd17 = {"nuclear_charges", "coords", "old_indices"} <= set(arrays)
            yield members, arrays_of(self, arrays, Units("Å", "kcal/mol") if is_rmd17 else Units())

    def _object_to_pickles(self, pickled: list[str], arrays: dict[str, Array]) -> None:
        if not pickled:
            return
        listed = ", ".join(pickled)
        if not (keys.find(POSITION_KEYS, arrays) or "features" in arrays or self.options.positions_key):
            raise self.error(f"pickled objects are never loaded, and it needs these: {listed}. Save plain arrays.")
        self.warn(f"not read, because pickled objects can run code: {listed}. Save them as plain arrays.")

    def count(self) -> int:
        return self._count

    def blocks(self, wanted: Wanted) -> Iterator[Block]:
        with self.opened() as (_, table):
            yield from table.blocks(within(wanted, 0, self._count), 0)


def new_member(archive: zipfile.ZipFile, name: str) -> IO[bytes]:
    """Open a member for writing. It has no date, so that a run can be repeated byte for byte."""
    return archive.open(zipfile.ZipInfo(name), "w", force_zip64=True)
