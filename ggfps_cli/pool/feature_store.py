"""The one large array: a row of features for each candidate, in memory or in a scratch file."""

import logging
import mmap
import tempfile
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.descriptors.descriptor import Atoms, Descriptor
from ggfps_cli.errors import InputError
from ggfps_cli.frames import is_run
from ggfps_cli.runtime import threads
from ggfps_cli.runtime.mapped_pages import keep_resident_below
from ggfps_cli.runtime.memory import address_space_left

log = logging.getLogger(__name__)

_BLOCK_BYTES = 2**24
_BYTES_WORTH_THREADS = 2**20
_BYTES_BESIDE_A_ROW = 400  # records, sketches and the engine's bounds
_BYTES_BESIDE_ALL = 150 * 2**20  # the interpreter and the batch at hand


class FeatureStore:
    """Takes at most `capacity` rows. With a descriptor, earlier rows are widened when new elements turn up."""

    def __init__(self, capacity: int, memory_limit: int, descriptor: Descriptor | None, atoms: Atoms = ()) -> None:
        self.atoms = atoms
        self._capacity, self._memory_limit, self.descriptor = capacity, memory_limit, descriptor
        self._rows: _FeatureRows | None = None

    def add(self, vectors: NDArray[np.floating], atoms: Atoms = ()) -> None:
        self.widen_to(atoms)
        if self.descriptor and self.descriptor.widen and atoms != self.atoms:
            vectors = self.descriptor.widen(vectors, atoms, self.atoms)
        if self._rows is None:
            self._rows = _FeatureRows(self._capacity, vectors, self._memory_limit)
        if self._rows.dtype == np.float32 != vectors.dtype:
            self._rewrite(lambda old: old.astype(np.float64))
        self._rows.add(vectors)

    def widen_to(self, atoms: Atoms) -> None:
        if self.descriptor is None:
            return
        narrow, self.atoms = self.atoms, self.descriptor.merge(self.atoms, atoms)
        widen = self.descriptor.widen
        if self._rows is None or widen is None or narrow == self.atoms:
            return
        if widen(empty := self._rows.array()[:0], narrow, self.atoms).shape != empty.shape:
            self._rewrite(lambda old: widen(old, narrow, self.atoms))

    def _rewrite(self, change: Callable[[NDArray], NDArray]) -> None:
        assert self._rows is not None
        old, held = self._rows.array(), self._rows.bytes_in_memory
        self._rows = _FeatureRows(self._capacity, change(old[:0]), self._memory_limit, held)
        for rows in blocks(old):
            self._rows.add(change(old[rows]))

    def array(self) -> NDArray[np.floating] | None:
        """The rows so far, or None before the first."""
        return self._rows.array() if self._rows else None


def blocks(array: NDArray) -> Iterator[slice]:
    """Slices of rows that are small enough to copy."""
    step = max(1, _BLOCK_BYTES // max(1, array[:1].nbytes))
    return (slice(start, start + step) for start in range(0, len(array), step))


def rows_within_limit(features: NDArray[np.floating], rows: NDArray[np.int64], memory_limit: int) -> NDArray:
    """features[rows]: a view if the rows are consecutive, and else a copy, in a scratch file if memory is short."""
    if is_run(rows):
        return features[rows[0] : rows[-1] + 1]
    in_memory = features.nbytes if features.nbytes < memory_limit else 0
    copy = _FeatureRows(len(rows), features, memory_limit, in_memory)
    for block in blocks(features[: len(rows)]):
        copy.add(features[rows[block]])
    return copy.array()


def _copy_in_threads(source: NDArray[np.floating], target: NDArray[np.floating]) -> None:
    """The system maps and clears fresh memory at the first write, which takes about as long as describing does."""

    def copy(rows: range) -> None:
        target[rows.start : rows.stop] = source[rows.start : rows.stop]

    threads.run_all(copy, threads.split(len(source), threads.count() if source.nbytes > _BYTES_WORTH_THREADS else 1))


class _FeatureRows:
    """Room for `capacity` rows. `held` is the bytes that another array keeps in memory meanwhile."""

    def __init__(self, capacity: int, like: NDArray[np.floating], memory_limit: int, held: int = 0) -> None:
        self._width, self._used, self._memory_limit = like.shape[1], 0, memory_limit
        self.dtype = np.dtype(np.float32 if like.dtype == np.float32 else np.float64)
        self._size = capacity * self._width * self.dtype.itemsize
        self._memory = self._scratch = None
        if held + self._size + capacity * _BYTES_BESIDE_A_ROW + _BYTES_BESIDE_ALL <= memory_limit:
            self._memory = np.empty((capacity, self._width), self.dtype)
        elif (left := address_space_left()) is not None and self._size > left:  # a mapped file counts too
            raise InputError(
                f"The descriptors need {self._size / 2**20:,.0f} MB, and `ulimit -v` leaves {left / 2**20:,.0f} MB. "
                "Raise that limit, or thin the pool with --frames."
            )
        else:
            log.info(f"Memory is short, so {self._size / 2**20:,.0f} MB of descriptors go to a scratch file in TMPDIR.")
            # It has no name, so not even a killed job leaves it behind.
            self._scratch = tempfile.TemporaryFile()  # noqa: SIM115

    @property
    def bytes_in_memory(self) -> int:
        return 0 if self._memory is None else self._memory[: self._used].nbytes

    def add(self, vectors: NDArray[np.floating]) -> None:
        if vectors.shape[1] != self._width:
            raise InputError(f"Some frames have {self._width} features, and others {vectors.shape[1]}.")
        if self._memory is not None:
            _copy_in_threads(vectors, self._memory[self._used : self._used + len(vectors)])
        elif self._scratch:
            try:
                self._scratch.write(np.ascontiguousarray(vectors, self.dtype).data)
                self._scratch.flush()
            except OSError as error:
                raise InputError(
                    f"The scratch file needs {self._size / 2**20:,.0f} MB in {tempfile.gettempdir()}: "
                    f"{error.strerror}. Point TMPDIR to a larger disk, or raise --max-memory."
                ) from error
        self._used += len(vectors)

    def array(self) -> NDArray[np.floating]:
        if self._memory is not None:
            return self._memory[: self._used]
        if self._scratch is None or self._used * self._width == 0:
            return np.empty((self._used, self._width), self.dtype)
        mapping = mmap.mmap(self._scratch.fileno(), 0, access=mmap.ACCESS_READ)
        keep_resident_below(self._memory_limit, mapping)
        return np.frombuffer(mapping, self.dtype).reshape(self._used, self._width)

    def __del__(self) -> None:
        if self._scratch:
            self._scratch.raw.close()  # without another try at a write that failed
