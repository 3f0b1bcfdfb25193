"""ASE's .traj files, read as arrays. Importing ase.io and building an Atoms for each frame take six times as long."""

import json
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from itertools import groupby
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.formats.keys import FORCE_LABEL_KEY
from ggfps_cli.formats.readers.block import BLOCK_ATOMS, Block, Wanted, ready, within
from ggfps_cli.formats.readers.reader import Request
from ggfps_cli.formats.readers.single_frames import merged
from ggfps_cli.formats.readers.through_ase.images import ImageReader, as_array, move_mask
from ggfps_cli.formats.readers.through_ase.ulm import BadItem, UlmFile
from ggfps_cli.formats.unit_keys import is_unit_key
from ggfps_cli.formats.units import CUSTOMARY_EV_ANGSTROM

if TYPE_CHECKING:
    from ase import Atoms

_HEADER = ("numbers.", "pbc", "masses.", "constraints")  # a frame without `numbers` has those of the first
_ARRAYS = {  # the file's names and ASE's
    "masses": "masses",
    "tags": "tags",
    "momenta": "momenta",
    "magmoms": "initial_magmoms",
    "charges": "initial_charges",
}
_NO_RESULTS = ("name", "parameters")  # of a calculator
_MOST_FRAMES = 500  # whose descriptions are parsed at once
# What JSON of any other shape than ASE writes leads to.
_DAMAGE = (
    BadItem,
    LookupError,
    TypeError,
    ValueError,
    AttributeError,
    ArithmeticError,
)


class TrajReader(ImageReader):
    format = "traj"

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        with self._opened() as file:
            total = len(file.offsets)
            if not total:
                raise self.error("it holds no frames.")
            self._count = total
            while self._count and not _can_read(file, self._count - 1):
                self._count -= 1
            if self._count < total:
                self.cut_short(self._count)
            (first,) = file.items([0])
            self.description = first.get("description")
            self._header = {key: first[key] for key in _HEADER if key in first}

    @contextmanager
    def _opened(self) -> Iterator[UlmFile]:
        with self.path.open("rb") as file:
            try:
                yield UlmFile(file)
            except BadItem as fault:
                raise self.error(f"{fault}. Is it a whole .traj file?") from None

    def count(self) -> int:
        return self._count

    def images(self, wanted: Wanted) -> Iterator[tuple[int, "Atoms"]]:
        """Through ASE, for a subset that keeps all that the file has."""
        from ase.io.trajectory import TrajectoryReader

        with TrajectoryReader(str(self.path)) as reader:
            for frame in within(wanted, 0, self._count).tolist():
                yield frame, reader[frame]

    def blocks(self, wanted: Wanted) -> Iterator[Block]:
        return merged(self._runs(within(wanted, 0, self._count).tolist()))

    def _runs(self, frames: list[int]) -> Iterator[Block]:
        with self._opened() as file:
            for start in range(0, len(frames), _MOST_FRAMES):
                part = frames[start : start + _MOST_FRAMES]
                done = 0
                try:
                    for block in self._runs_among(file, part):
                        yield block
                        done += len(block.frame)
                except _DAMAGE:  # ASE reads what is merely unusual, and says what is wrong with the rest
                    yield from super().blocks(np.array(part[done:]))

    def _runs_among(self, file: UlmFile, frames: list[int]) -> Iterator[Block]:
        """A block for each run of frames that have the same keys, shapes and types."""
        items = [item if "numbers." in item else self._header | item for item in file.items(frames)]
        for _, run in groupby(zip(frames, items, strict=True), lambda pair: _layout(pair[1])):
            own_frames, own_items = zip(*run, strict=True)
            size = max(1, BLOCK_ATOMS // own_items[0]["positions."]["ndarray"][0][0])
            for start in range(0, len(own_items), size):
                yield self._run_block(file, own_frames[start : start + size], own_items[start : start + size])

    def _run_block(self, file: UlmFile, frames: tuple[int, ...], items: tuple[dict, ...]) -> Block:
        first = items[0]

        def column(parts: Any, key: str) -> NDArray:
            """A key's values in all frames, stacked."""
            values = [part[key] for part in parts]
            if key.endswith("."):
                shape, dtype, _ = values[0]["ndarray"]
                offsets = [value["ndarray"][2] for value in values]
                return file.arrays(shape, dtype, offsets, first.get("_little_endian", True))
            return _stacked(values)

        numbers, positions = column(items, "numbers."), column(items, "positions.")
        atoms = numbers.shape[1]
        block = Block(
            np.array(frames),
            np.full(len(frames), atoms),
            numbers.reshape(-1).astype(np.int64),
            positions.reshape(len(frames) * atoms, 3),
            np.array([item["cell"] for item in items], np.float64).reshape(len(frames), 3, 3),
            np.array([item["pbc"] for item in items], bool).reshape(len(frames), 3),
            units=CUSTOMARY_EV_ANGSTROM,
        )
        results = [item.get("calculator.", {}) for item in items]
        infos = [item.get("info", {}) for item in items]
        columns = [("calc", key.rstrip("."), column(results, key)) for key in results[0] if key not in _NO_RESULTS]
        columns += [("arrays", name, column(items, f"{key}.")) for key, name in _ARRAYS.items() if f"{key}." in first]
        columns += [("info", key, _stacked([info[key] for info in infos])) for key in infos[0]]
        for place, key, values in columns:
            if values[0] is None or key in ("numbers", "positions"):
                continue
            name = f"{place}_{key}" if key in block.per_atom or key in block.per_frame else key
            if place == "arrays" or self._is_per_atom(name, values[0], atoms, place):
                block.per_atom[name] = ready(values.reshape(len(frames) * atoms, *values.shape[2:]))
            else:
                block.per_frame[name] = ready(values)
        if (free := _free_components(first.get("constraints", "[]"), atoms)) is not None:
            block.per_atom["move_mask"] = ready(np.concatenate([free] * len(frames)))
        return block


def _layout(item: dict) -> list[Hashable]:
    """All that the frames of one block share."""
    layout: list[Any] = [*item, item["positions."]["ndarray"][:2], item.get("constraints")]
    layout += [item[key]["ndarray"][:2] for key in ("magmoms.", "charges.") if key in item]
    for key, value in item.get("calculator.", {}).items():
        layout.append((key, value["ndarray"][:2] if key[-1] == "." else type(value)))
    for key, value in item.get("info", {}).items():
        if isinstance(value, str) and (key == FORCE_LABEL_KEY or is_unit_key(key)):
            layout.append((key, value))
        elif isinstance(value, list | np.ndarray) and isinstance(array := as_array(value), np.ndarray):
            layout.append((key, array.shape, array.dtype))
        else:
            layout.append((key, type(value)))
    return layout


def _stacked(values: list) -> NDArray:
    """Values of one layout as one array. Those that are neither numbers nor text stay objects."""
    if isinstance(as_array(values[0]), np.ndarray | str | int | float):
        return np.array(values)
    return np.fromiter(values, object, len(values))


@lru_cache(maxsize=1)
def _free_components(encoded: str, atoms: int) -> NDArray[np.bool_] | None:
    constraints = json.loads(encoded)
    if not constraints:
        return None
    if all(each["name"] == "FixAtoms" and isinstance(each["kwargs"]["indices"], list) for each in constraints):
        free = np.ones(atoms, bool)  # the usual case, which is not worth importing ASE for
        free[[index for each in constraints for index in each["kwargs"]["indices"]]] = False
        return None if free.all() else free
    from ase.constraints import dict2constraint
    from ase.io.jsonio import decode

    return move_mask([dict2constraint(each) for each in decode(encoded)], atoms)


def _can_read(file: UlmFile, frame: int) -> bool:
    """An item is written after its arrays, so they are whole if it is."""
    try:
        file.items([frame])
    except BadItem:
        return False
    return True
