"""MACE's preprocessed HDF5: a group for each frame, config_batch_i/config_j."""

import re
from collections.abc import Iterable

import h5py
import numpy as np
from numpy.typing import NDArray

from ggfps_cli.formats.readers.arrays.hdf5 import Hdf5Reader, datasets_under
from ggfps_cli.formats.readers.arrays.named_arrays import NamedArrays
from ggfps_cli.formats.readers.arrays.rows import Cut, whole
from ggfps_cli.formats.units import EV_ANGSTROM

_NUMBERED = re.compile(r"config_(?:batch_)?(\d+)")


def is_mace(file: h5py.File) -> bool:
    return any(name.startswith("config_batch_") for name in file) or "config_0/config_type" in file


class MaceReader(Hdf5Reader):
    format = "mace-hdf5"

    def _screened(self, file: h5py.File) -> dict[str, int]:
        paths = []
        for outer in _in_order(file):
            paths += [f"/{outer}/{inner}" for inner in _in_order(file[outer])] if "batch" in outer else [f"/{outer}"]
        return dict.fromkeys(paths, 1)

    def _table(self, group: h5py.Group) -> NamedArrays:
        arrays = {}
        for path, dataset in datasets_under(group).items():
            folder, _, name = path.removeprefix(f"{group.name}/").rpartition("/")
            missing = dataset.dtype.kind in "SO" and whole(dataset).tolist() == "None"
            if not missing:
                arrays[f"{name}_weight" if folder == "property_weights" else name] = dataset
        return NamedArrays(self, arrays, EV_ANGSTROM)

    def cut(self, group: h5py.Group, frames: NDArray[np.int64]) -> Cut:
        return Cut({}, {}, lambda: group)


def _in_order(names: Iterable[str]) -> list[str]:
    """By number, where HDF5 would put config_10 before config_2."""
    numbered = sorted((int(match[1]), match[0]) for match in map(_NUMBERED.fullmatch, names) if match)
    return [name for _, name in numbered]
