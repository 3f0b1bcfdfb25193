"""A temporary file of blocks, for frames that arrive only once but are read several times.

The arrays are stored as their raw bytes, and Python objects as JSON. Nothing is pickled.
"""

import json
import os
import tempfile
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.errors import InputError
from ggfps_cli.formats.readers.block import Block, Wanted, ready, within

_KEYED_FIELDS = ("per_atom", "per_frame")
_PER_ATOM_FIELDS = ("numbers", "positions", "per_atom")


@dataclass(frozen=True)
class _Stored:
    """Where a block lies in the file."""

    frames: range
    start: int  # of its arrays
    contents: slice  # the bytes of its table of contents, which follows them
    small_fields: dict[str, Any]  # the units and the like, which stay in memory


class Spool:
    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        self._blocks: list[_Stored] = []

    def close(self) -> None:
        self._file.close()

    def append(self, block: Block) -> None:
        """The blocks must come in the order of their frames."""
        arrays = {(name, key): load() for name in _KEYED_FIELDS for key, load in getattr(block, name).items()}
        others = {field.name: getattr(block, field.name) for field in fields(block) if field.name not in _KEYED_FIELDS}
        arrays |= {(name, None): value for name, value in others.items() if isinstance(value, np.ndarray)}
        small_fields = {name: value for name, value in others.items() if not isinstance(value, np.ndarray)}
        if self._blocks and small_fields == self._blocks[-1].small_fields:
            small_fields = self._blocks[-1].small_fields
        start, contents = self._file.tell(), []
        for (name, key), values in arrays.items():
            holds_objects = values.dtype.kind in "OTV"
            data = json.dumps(_plain(values.ravel())).encode() if holds_objects else values.tobytes()
            contents.append([name, key, None if holds_objects else values.dtype.str, values.shape, len(data)])
            self._write(data)
        table = self._write(json.dumps(contents).encode())
        self._blocks.append(_Stored(range(block.frame[0], block.frame[-1] + 1), start, table, small_fields))

    def blocks(self, wanted: Wanted) -> Iterator[Block]:
        for stored in self._blocks:
            if len(frames := within(wanted, stored.frames.start, stored.frames.stop)):
                block = self._load(stored)
                if (kept := np.isin(block.frame, frames)).any():
                    yield block if kept.all() else _with_frames(block, kept)

    def _write(self, data: bytes) -> slice:
        start, left = self._file.tell(), memoryview(data)
        try:
            while left:
                left = left[self._file.write(left) :]
        except OSError as error:
            raise InputError(
                f"The generator's frames cannot be kept in {tempfile.gettempdir()}: {error.strerror}. "
                "Point TMPDIR to a larger disk, or give the path of the trajectory instead."
            ) from error
        return slice(start, start + len(data))

    def _read(self, start: int, size: int) -> bytes:
        """It leaves the file's position alone, so several passes can run at once."""
        return os.pread(self._file.fileno(), size, start)

    def _load(self, stored: _Stored) -> Block:
        table = self._read(stored.contents.start, stored.contents.stop - stored.contents.start)
        values: dict[str, Any] = {name: {} for name in _KEYED_FIELDS}
        start = stored.start
        for name, key, dtype, shape, size in json.loads(table):
            load = partial(self._load_array, start, size, dtype, shape)
            if key is None:
                values[name] = load()
            else:
                values[name][key] = load
            start += size
        return Block(**stored.small_fields, **values)

    def _load_array(self, start: int, size: int, dtype: str | None, shape: list[int]) -> NDArray:
        data = self._read(start, size)
        values = np.fromiter(json.loads(data), object) if dtype is None else np.frombuffer(data, dtype).copy()
        return values.reshape(shape)


def detached(block: Block) -> Block:
    """A copy that stays as it is when the arrays and objects behind the block are changed."""
    return _mapped(block, lambda _, values: _copy_of(values))


def _copy_of(values: NDArray) -> NDArray:
    if values.dtype.kind != "O":
        return values.copy()
    return np.fromiter(_plain(values.ravel()), object).reshape(values.shape)


def _with_frames(block: Block, kept: NDArray[np.bool_]) -> Block:
    kept_atoms = np.repeat(kept, block.sizes)
    return _mapped(block, lambda name, values: values[kept_atoms if name in _PER_ATOM_FIELDS else kept])


def _mapped(block: Block, change: Callable[[str, NDArray], NDArray]) -> Block:
    """The block with each of its arrays changed. `change` also gets the name of the field that holds the array."""
    changed: dict[str, Any] = {
        name: change(name, value) for name, value in vars(block).items() if isinstance(value, np.ndarray)
    }
    for name in _KEYED_FIELDS:
        changed[name] = {key: ready(change(name, load())) for key, load in getattr(block, name).items()}
    return replace(block, **changed)


def _plain(value: Any) -> Any:
    """The value in JSON's types. An object that has no such form, and so can be no label or key, leaves its type."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return value if isinstance(value, str | int | float | None) else {"type": type(value).__name__}
