"""HDF5 files of plain datasets: flat, or with a group for each molecule (ANI, SPICE, TorchMD-Net)."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import PurePosixPath

import h5py
import numpy as np
from numpy.typing import NDArray

from ggfps_cli.formats import keys
from ggfps_cli.formats.cells import ANGLE_KEYS, CELL_KEYS
from ggfps_cli.formats.readers.arrays.array_layout import NUMBER_KEYS, PBC_KEYS, POSITION_KEYS, SPECIES_KEYS
from ggfps_cli.formats.readers.arrays.hdf5_reader import (
    DEEPEST,
    Hdf5Reader,
    datasets_under,
    units_of,
)
from ggfps_cli.formats.readers.arrays.named_arrays import NamedArrays
from ggfps_cli.formats.readers.arrays.points import PointArrays, arrays_of
from ggfps_cli.formats.readers.arrays.rows import Array, Cut, readable, whole
from ggfps_cli.formats.readers.reader import Request
from ggfps_cli.formats.unit_keys import is_unit_key, subject_of
from ggfps_cli.formats.units import Basis, Units

_SHARED_KEYS = {*f"{NUMBER_KEYS},{SPECIES_KEYS},{CELL_KEYS},{ANGLE_KEYS},{PBC_KEYS}".lower().split(",")}


class DatasetReader(Hdf5Reader):
    """Each group with positions holds frames. It inherits elements, cell and units from the groups around it."""

    format = "hdf5"

    def __init__(self, request: Request) -> None:
        self._inherited: dict[str, dict[str, NDArray]] = {}
        super().__init__(request)

    def surroundings(self) -> dict[str, object]:
        shared = self._inherited.items()
        return {path: {name: readable(array).tolist() for name, array in own.items()} for path, own in shared if own}

    def _frame_groups(self, file: h5py.File) -> dict[str, int]:
        paths = list(self._groups_with_positions(file))
        if len(paths) == 1 and any(not name.startswith(f"{paths[0]}/") for name in datasets_under(file)):
            paths = ["/"]  # the labels may be beside that group
        elif len(paths) > 1:
            paths = _with_their_labels(file, paths)
            self._check_order(paths)
        return {path: self._frames_in(file[path]).count for path in paths or ["/"]}

    def _check_order(self, paths: list[str]) -> None:
        if all(numbered := [re.fullmatch(r"(.*?)(\d{1,9})", path) for path in paths]):
            stems, numbers = {match[1] for match in numbered if match}, [int(match[2]) for match in numbered if match]
            if len(stems) == 1 and max(numbers) <= len(numbers) and numbers != sorted(numbers):
                self.warn(f"indices count its groups as h5py lists them, not by number: {', '.join(paths[:4])}, …")

    def _own_positions(self, group: h5py.Group) -> h5py.Dataset | None:
        key = keys.find(self.options.positions_key or POSITION_KEYS, group)
        return positions if key and isinstance(positions := group.get(key), h5py.Dataset) else None

    def _groups_with_positions(self, group: h5py.Group) -> Iterator[str]:
        if (positions := self._own_positions(group)) is not None:
            yield from [group.name] if positions.size else []  # SPICE has molecules without a conformation
        elif group.name.count("/") < DEEPEST:
            for child in _subgroups(group):
                yield from self._groups_with_positions(child)

    def _datasets(self, group: h5py.Group) -> dict[str, h5py.Dataset]:
        datasets = datasets_under(group)
        has_subgroups = any(path.rpartition("/")[0] != group.name.rstrip("/") for path in datasets)
        if has_subgroups and self._own_positions(group) is not None:
            inner = tuple(f"{path}/" for child in _subgroups(group) for path in self._groups_with_positions(child))
            if inner:
                self.warn("groups with positions inside another such group are not read as frames.")
            datasets = {path: dataset for path, dataset in datasets.items() if not path.startswith(inner)}
        return _by_short_name(datasets)

    def _frames_in(self, group: h5py.Group) -> NamedArrays | PointArrays:
        return self._frames_from(group, self._datasets(group))

    def _frames_from(self, group: h5py.Group, datasets: Mapping[str, h5py.Dataset]) -> NamedArrays | PointArrays:
        arrays: dict[str, Array] = {}
        for path in map(str, reversed(PurePosixPath(group.name).parents)):
            if path not in self._inherited:
                self._inherited[path] = _shared_datasets(group.file[path]) | _shared_attributes(group.file[path])
            arrays |= self._inherited[path]
        for path in sorted({group.name, *(item.name.rpartition("/")[0] or "/" for item in datasets.values())}):
            arrays |= _shared_attributes(group.file[path])
        arrays |= {name: np.asarray(group.attrs[name]) for name in group.attrs if _is_label(name)}
        for synonyms in (SPECIES_KEYS, CELL_KEYS):
            if keys.find(synonyms, datasets):
                arrays = {name: array for name, array in arrays.items() if not keys.find(synonyms, [name])}
        return arrays_of(self, arrays | dict(datasets), _convention(datasets), units_of(datasets))

    def cut(self, group: h5py.Group, frames: NDArray[np.int64]) -> Cut:
        datasets = self._datasets(group)
        table = self._frames_from(group, datasets)
        rows = {datasets[name].name: rows for name, rows in table.rows(frames).items() if name in datasets}
        return Cut({dataset.name: dataset for dataset in datasets.values()}, rows, table.common_facts)


def _subgroups(group: h5py.Group) -> list[h5py.Group]:
    return [child for child in group.values() if isinstance(child, h5py.Group)]


def _with_their_labels(file: h5py.File, paths: list[str]) -> list[str]:
    """Each group of positions, or its parent if that holds the labels, as with water/geometry and water/dft."""
    parents = [path.rpartition("/")[0] for path in paths]
    holders = Counter(str(outer) for path in paths for outer in PurePosixPath(path).parents)

    def has_labels(parent: str, path: str) -> bool:
        beside = [name.rpartition("/")[2] for name in datasets_under(file[parent]) if not name.startswith(f"{path}/")]
        return any(keys.is_force(name) or keys.is_energy(name) for name in beside)

    return [
        parent if holders[parent] == 1 and has_labels(parent, path) else path
        for parent, path in zip(parents, paths, strict=True)
    ]


def _convention(datasets: Mapping[str, h5py.Dataset]) -> Units:
    """The units of the public data sets that we know by their keys, as their files may not state any."""
    if {"conformations", "dft_total_gradient"} <= set(datasets):  # SPICE
        return Units("bohr", "hartree")
    # ANI-1x names its keys level.property, and the other ANI sets have `species`.
    named_as_ani = {"species", "energies"} <= set(datasets) or any(name.endswith(".energy") for name in datasets)
    is_ani = "coordinates" in datasets and named_as_ani and datasets["coordinates"].parent.name != "/"
    return Units("Å", "hartree", "hartree/Å", basis=Basis.ASSUMED) if is_ani else Units()


def _is_shared(name: str) -> bool:
    """Whether the groups inside a group inherit this key from it."""
    return subject_of(name) is not None or name.lower() in _SHARED_KEYS


def _is_label(attribute: str) -> bool:
    """A group of one frame may hold these as attributes."""
    return keys.is_energy(attribute) or keys.describes_whole_frame(attribute) or attribute == "config_type"


def _shared_datasets(group: h5py.Group) -> dict[str, NDArray]:
    found = ((name, group.get(name)) for name in group if _is_shared(name))
    return {name: whole(item) for name, item in found if isinstance(item, h5py.Dataset)}


def _shared_attributes(group: h5py.Group) -> dict[str, NDArray]:
    """The attributes that the groups inside inherit, and the units that a group of metadata in this one states."""
    found = {name: np.asarray(group.attrs[name]) for name in group.attrs if _is_shared(name)}
    for folder, prefix in [("metadata", ""), ("_metadata", ""), ("units", "units/")]:
        if folder in group and isinstance(child := group[folder], h5py.Group):
            found |= {
                prefix + name: np.asarray(child.attrs[name]) for name in child.attrs if is_unit_key(prefix + name)
            }
            members = ((prefix + name, child.get(name)) for name in child if is_unit_key(prefix + name))
            found |= {name: whole(item) for name, item in members if isinstance(item, h5py.Dataset)}
    return found


def _by_short_name(datasets: Mapping[str, h5py.Dataset]) -> dict[str, h5py.Dataset]:
    """The datasets by the last part of their path, or by the last two parts where that is not unique."""
    leaves = [path.rpartition("/")[2] for path in datasets]
    return {
        leaf if leaves.count(leaf) == 1 else "/".join(path.split("/")[-2:]).lstrip("/"): dataset
        for leaf, (path, dataset) in zip(leaves, datasets.items(), strict=True)
    }
