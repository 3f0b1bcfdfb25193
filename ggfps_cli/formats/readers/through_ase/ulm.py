"""ULM, the container of ASE's .traj: a table of offsets, and for each item some JSON that points to raw arrays."""

import json
import math
import os
from collections.abc import Sequence
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

_MAGIC = (b"- of Ulm", b"AFFormat")
_TAG = b"ASE-Trajectory"
_USUAL_ITEM = 1024  # bytes; most items are then read in one call


class BadItem(Exception):
    """An item, or an array of it, is damaged or lies beyond the end of the file."""


class UlmFile:
    """In an item, a key that ends in a dot holds either a nested item or {"ndarray": [shape, type, offset]}."""

    def __init__(self, file: IO[bytes]) -> None:
        self._descriptor = file.fileno()
        self._size = os.fstat(self._descriptor).st_size
        head = self._read(0, 48)
        if head[:8] not in _MAGIC or not head[8:].startswith(_TAG):
            raise BadItem("it does not start as an ASE trajectory does")
        _, count, table = np.frombuffer(head[24:], "<i8").tolist()
        self.offsets: list[int] = np.frombuffer(self._read(table, 8 * count), "<i8").tolist()

    def _read(self, offset: int, size: int) -> bytes:
        if (
            not 0 <= offset <= offset + size <= self._size
            or len(data := os.pread(self._descriptor, size, offset)) < size
        ):
            raise BadItem("it points beyond the end of the file")
        return data

    def _text(self, index: int) -> bytes:
        offset = self.offsets[index]
        start = self._read(offset, max(8, min(_USUAL_ITEM, self._size - offset)))
        size = int.from_bytes(start[:8], "little")
        return start[8 : 8 + size] if 8 + size <= len(start) else self._read(offset + 8, size)

    def items(self, indices: Sequence[int]) -> list[dict[str, Any]]:
        text = b"[%b]" % b",".join(map(self._text, indices))
        try:
            if b'"__' in text:  # ASE's encoding of arrays and other objects in `info`
                from ase.io.jsonio import object_hook

                items = json.loads(text, object_hook=object_hook)
            else:
                items = json.loads(text)
        except (ValueError, RecursionError):
            raise BadItem("its description is damaged") from None
        if len(items) != len(indices) or not all(isinstance(item, dict) for item in items):
            raise BadItem("its description is damaged")
        return items

    def arrays(self, shape: Sequence[int], dtype: str, offsets: Sequence[int], little_endian: bool) -> NDArray:
        """Arrays of one shape and type, stacked."""
        stored = np.dtype(dtype).newbyteorder("<" if little_endian else ">")
        size = math.prod(shape) * stored.itemsize
        data = bytearray().join([self._read(offset, size) for offset in offsets])
        return np.frombuffer(data, stored).reshape(len(offsets), *shape).astype(stored.newbyteorder("="), copy=False)
