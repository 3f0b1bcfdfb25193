"""DeePMD-kit systems: folders of .npy sets or .raw tables, alone or nested in a folder, or the same tree in HDF5."""

import os
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.formats import elements
from ggfps_cli.formats.readers.arrays.named_arrays import NamedArrays
from ggfps_cli.formats.readers.arrays.rows import Array
from ggfps_cli.formats.readers.block import Block, Wanted, within
from ggfps_cli.formats.readers.reader import Reader, Request
from ggfps_cli.formats.streams import read_text
from ggfps_cli.formats.units import CUSTOMARY_EV_ANGSTROM

_DEEPEST = 5
_MOST_FOLDERS = 200_000
_PER_ATOM = ("coord", "force", "atom", "aparam", "spin")  # how the names of the flattened per-atom arrays start


@dataclass(frozen=True)
class FrameSet:
    """One set of frames of a system, as DeePMD stores it."""

    name: str
    arrays: dict[str, NDArray]  # by their names without .npy or .raw
    types: NDArray  # of type.raw
    type_names: list[str] | None  # of type_map.raw
    is_periodic: bool


class SetReader(Reader):
    """What the folders and the HDF5 form share. A subclass finds the sets and then calls _count_sets()."""

    @abstractmethod
    def _load_set(self, place: int) -> FrameSet: ...

    def _count_sets(self, sets: int) -> None:
        self._counts = [self._table(self._load_set(place)).count for place in range(sets)]

    def count(self) -> int:
        return sum(self._counts)

    def blocks(self, wanted: Wanted) -> Iterator[Block]:
        first = 0
        for place, count in enumerate(self._counts):
            if len(frames := within(wanted, first, first + count)):
                for block in self._table(self._load_set(place)).blocks(frames - first, first):
                    yield replace(block, force_label="force")  # spin systems also have force_mag
            first += count

    def _table(self, own: FrameSet) -> NamedArrays:
        loaded = dict(own.arrays)
        types = loaded.pop("real_atom_types", own.types)  # a mixed-type system has them for each frame
        atoms = types.shape[-1]
        if not atoms or loaded["coord"].size % (3 * atoms):
            raise self.error(f"{own.name} has coordinates of the shape {loaded['coord'].shape} for {atoms} atoms.")
        frames = loaded["coord"].size // (3 * atoms)
        arrays: dict[str, Array] = {"species": self._symbols(own, types)}
        for name, values in loaded.items():
            is_whole = frames and values.size % (frames * atoms) == 0 and (values.ndim == 1 or len(values) == frames)
            if name.startswith(_PER_ATOM) and is_whole:
                values = values.reshape(frames, atoms, -1)
            arrays[name] = values.reshape(frames, 3, 3) if name == "box" and values.size == 9 * frames else values
        if not own.is_periodic:
            arrays.pop("box", None)
        elif "box" not in arrays and not self.options.cell:
            raise self.error(f"{own.name} has no box, and its system no `nopbc` file. Add either, or give --cell.")
        return NamedArrays(self, arrays, CUSTOMARY_EV_ANGSTROM)

    def _symbols(self, own: FrameSet, types: NDArray) -> NDArray[np.str_]:
        """Empty for the virtual atoms, of type −1, that pad a mixed-type system."""
        present, which = np.unique(types.astype(np.int64), return_inverse=True)
        labels = present[present >= 0]
        if (names := own.type_names) is not None:
            if labels.max(initial=0) >= len(names):
                raise self.error(
                    f"{own.name} has atoms of type {labels.max()}, but {len(names)} names in type_map.raw."
                )
            if not any(name.lower().startswith("type_") for name in names):  # dpdata's placeholders
                labels = np.array(names)[labels]
        symbols = [elements.SYMBOLS[number] for number in elements.from_labels(labels, self, first_type=0)]
        return np.array([""] * (present < 0).sum() + symbols)[which].reshape(types.shape)


class DeepmdReader(SetReader):
    format = "deepmd"

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        is_one_set = (self.path / "coord.npy").exists() and (self.path / ".." / "type.raw").exists()
        systems = [self.path / ".."] if is_one_set else find_systems(self.path)
        # Each is a system and the folder with its arrays.
        self._sets = [
            (system, folder) for system in systems for folder in ([self.path] if is_one_set else _sets_of(system))
        ]
        if not systems or not all(_array_files(*place).get("coord") for place in self._sets):
            raise self.error(
                "this folder is no DeePMD system (type.raw beside set.*/coord.npy or coord.raw). Name the files in it."
            )
        described = [system / name for system in systems for name in ("type.raw", "type_map.raw", "nopbc")]
        arrays = [path for place in self._sets for path in _array_files(*place).values()]
        self.files = tuple(path for path in described + arrays if path.exists())
        self._count_sets(len(self._sets))

    def _load_set(self, place: int) -> FrameSet:
        system, folder = self._sets[place]
        type_map = system / "type_map.raw"
        return FrameSet(
            name=str(folder),
            arrays={name: _load(path) for name, path in _array_files(system, folder).items()},
            types=np.array(read_text(self.name, system / "type.raw").split(), np.float64),
            type_names=read_text(self.name, type_map).split() if type_map.exists() else None,
            is_periodic=not (system / "nopbc").exists(),
        )


def find_systems(folder: Path) -> list[Path]:
    """The folders that have a type.raw, in the order of their names."""
    systems = []
    for _, (parent, children, files) in zip(range(_MOST_FOLDERS), os.walk(folder, followlinks=True), strict=False):
        if "type.raw" in files:
            systems.append(Path(parent))
        if "type.raw" in files or len(Path(parent).relative_to(folder).parts) >= _DEEPEST:
            children.clear()
        children[:] = sorted(child for child in children if not child.startswith("."))
    return systems


def _sets_of(system: Path) -> list[Path]:
    return sorted(path.parent for path in system.glob("set.*/coord.npy")) or [system]


def _array_files(system: Path, folder: Path) -> dict[str, Path]:
    paths = sorted(folder.glob("*.raw" if folder == system else "*.npy"))
    return {path.stem: path for path in paths if path.stem not in ("type", "type_map")}


def _load(path: Path) -> NDArray:
    if path.suffix == ".npy":
        return np.load(path, mmap_mode="r")
    return np.array([line.split() for line in read_text(str(path), path).splitlines() if line.strip()], np.float64)
