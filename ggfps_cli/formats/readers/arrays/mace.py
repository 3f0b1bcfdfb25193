"""MACE's preprocessed HDF5: a group for each frame, config_batch_i/config_j."""

import re
from collections.abc import Iterable
from functools import cached_property

import h5py
import numpy as np
from numpy.typing import NDArray

from ggfps_cli.formats.readers.arrays.hdf5_reader import Hdf5Reader, datasets_under
from ggfps_cli.formats.readers.arrays.named_arrays import NamedArrays
from ggfps_cli.formats.readers.arrays.rows import Array, Cut, whole
from ggfps_cli.formats.units import CUSTOMARY_EV_ANGSTROM

_NUMBERED = re.compile(r"config_(?:batch_)?(\d+)")


def is_mace(file: h5py.File) -> bool:
    return any(name.startswith("config_batch_") for name in file) or "config_0/config_type" in file


class MaceReader(Hdf5Reader):
    format = "mace-hdf5"

    def _frame_groups(self, file: h5py.File) -> dict[str, int]:
        paths = []
        for outer in _in_order(file):
            paths += [f"/{outer}/{inner}" for inner in _in_order(file[outer])] if "batch" in outer else [f"/{outer}"]
        return dict.fromkeys(paths, 1)

    def _frames_in(self, group: h5py.Group) -> NamedArrays:
        arrays = _arrays_in(group)
        missing = {name for name in arrays if _is_placeholder(name, arrays)}
        if "forces" in missing and not self._has_real_forces:
            self.warn("it is unlabelled: all its forces are zeros of weight 0. They are read as zeros.")
            missing.remove("forces")
        return NamedArrays(self, {name: arrays[name] for name in arrays if name not in missing}, CUSTOMARY_EV_ANGSTROM)

    @cached_property
    def _has_real_forces(self) -> bool:
        with self.opened() as file:
            frames = (_arrays_in(file[path]) for path in self.groups)
            return any("forces" in arrays and not _is_placeholder("forces", arrays) for arrays in frames)

    def cut(self, group: h5py.Group, frames: NDArray[np.int64]) -> Cut:
        """A group is one frame, so it is copied whole."""
        return Cut({}, {}, lambda: group)


def _arrays_in(group: h5py.Group) -> dict[str, Array]:
    arrays: dict[str, Array] = {}
    for path, dataset in datasets_under(group).items():
        folder, _, name = path.removeprefix(f"{group.name}/").rpartition("/")
        # The weights get the names that MACE looks for in extended XYZ.
        if folder == "property_weights":
            arrays[f"config_{name}_weight"] = dataset
        elif not folder and name.endswith("weight"):
            arrays[f"config_{name}"] = dataset
        elif not (dataset.dtype.kind in "SO" and whole(dataset).tolist() == "None"):
            arrays[name] = dataset
    return arrays


def _is_placeholder(name: str, arrays: dict[str, Array]) -> bool:
    """Older versions of MACE store a missing label as zeros of weight 0."""
    weight = arrays.get(f"config_{name}_weight")
    return weight is not None and not whole(weight).any() and not np.any(whole(arrays[name]))


def _in_order(names: Iterable[str]) -> list[str]:
    """The names sorted by their number, where HDF5 would put config_10 before config_2."""
    numbered = sorted((int(match[1]), match[0]) for match in map(_NUMBERED.fullmatch, names) if match)
    return [name for _, name in numbered]
