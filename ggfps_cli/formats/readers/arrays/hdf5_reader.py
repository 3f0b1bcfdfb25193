"""What the readers of HDF5 layouts share: a file whose frames lie in one or more groups."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import h5py
import numpy as np
from numpy.typing import NDArray

from ggfps_cli.formats.readers.arrays.named_arrays import NamedArrays
from ggfps_cli.formats.readers.arrays.points import PointArrays
from ggfps_cli.formats.readers.arrays.rows import Cut, readable
from ggfps_cli.formats.readers.block import Block, Wanted, ends_before, within
from ggfps_cli.formats.readers.reader import Reader, Request
from ggfps_cli.formats.unit_keys import subject_of
from ggfps_cli.frames import offsets_of

DEEPEST = 32  # links can make a cycle of groups


def open_hdf5(path: Path) -> h5py.File:
    # Cluster file systems often have no locks, and a running job may hold one.
    return h5py.File(path, "r", locking=False)


class Hdf5Reader(Reader):
    """A layout says which groups hold frames, how to read one, and how to cut one down for a subset."""

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        self._inode = self.path.stat().st_ino
        with self.opened() as file:
            counts = self._frame_groups(file)
        self.groups = list(counts)
        self._firsts = offsets_of(np.array(list(counts.values()), np.int64))
        if not self.count():
            raise self.error("it holds no frames.")

    @abstractmethod
    def _frame_groups(self, file: h5py.File) -> dict[str, int]:
        """The path of each group of frames, and how many it has."""

    @abstractmethod
    def _frames_in(self, group: h5py.Group) -> NamedArrays | PointArrays: ...

    @abstractmethod
    def cut(self, group: h5py.Group, frames: NDArray[np.int64]) -> Cut:
        """The rows that these frames of the group own in each dataset, by the dataset's path."""

    @contextmanager
    def opened(self) -> Iterator[h5py.File]:
        if self.path.stat().st_ino != self._inode:
            raise self.error("the file was replaced during the run. Run again on a copy.")
        with open_hdf5(self.path) as file:
            yield file

    def surroundings(self) -> dict[str, object]:
        """What the groups of frames inherit from the groups around them, by the path of those."""
        return {}

    def count(self) -> int:
        return int(self._firsts[-1])

    def by_group(self, wanted: Wanted) -> Iterator[tuple[str, NDArray[np.int64], int]]:
        """Each group that has wanted frames, those frames counted from its first, and the number of its first."""
        for path, first, stop in zip(self.groups, self._firsts.tolist(), self._firsts[1:].tolist(), strict=False):
            if ends_before(wanted, first):
                return
            if len(frames := within(wanted, first, stop)):
                yield path, frames - first, first

    def blocks(self, wanted: Wanted) -> Iterator[Block]:
        with self.opened() as file:
            for path, frames, first in self.by_group(wanted):
                yield from self._frames_in(file[path]).blocks(frames, first)


def datasets_under(group: h5py.Group) -> dict[str, h5py.Dataset]:
    """Every dataset below the group, by its path. Groups whose name starts with an underscore hold only metadata."""
    found = {}
    for name, child in group.items():
        if isinstance(child, h5py.Dataset) and child.shape is not None:
            found[child.name] = child
        elif isinstance(child, h5py.Group) and not name.startswith("_") and child.name.count("/") < DEEPEST:
            found |= datasets_under(child)
    return found


def text_attribute(item: h5py.HLObject, name: str) -> str | None:
    return "".join(readable(np.asarray(item.attrs[name])).astype(str).ravel()) if name in item.attrs else None


def units_of(datasets: Mapping[str, h5py.Dataset]) -> dict[str, str]:
    """The unit of each dataset that has one as an attribute."""
    units = {}
    for name, dataset in datasets.items():
        for attribute in dataset.attrs:
            is_unit = attribute == "u" or subject_of(attribute) == ""  # modelforge writes `u`
            if is_unit and (unit := text_attribute(dataset, attribute)):
                units[name] = unit
    return units
