"""DeePMD-kit's HDF5 form: its folders as groups. One set of frames is in memory at a time."""

import h5py

from ggfps_cli.formats.readers.arrays.deepmd import FrameSet, SetReader
from ggfps_cli.formats.readers.arrays.hdf5_reader import open_hdf5
from ggfps_cli.formats.readers.arrays.rows import whole
from ggfps_cli.formats.readers.reader import Request

_DEEPEST = 5


def is_deepmd(file: h5py.File) -> bool:
    """Only the first group at each depth is looked at, as other layouts can have millions."""
    group = file
    for _ in range(_DEEPEST):
        if not isinstance(group, h5py.Group):
            return False
        if "type.raw" in group:
            return True
        group = group.get(next(iter(group), "")) if len(group) else None
    return False


def _sets_under(group: h5py.Group, depth: int = 0) -> list[str]:
    if "type.raw" in group:
        return [group[name].name for name in sorted(group) if name.startswith("set.") and f"{name}/coord.npy" in group]
    members = [group[name] for name in sorted(group)] if depth < _DEEPEST else []
    return [path for member in members if isinstance(member, h5py.Group) for path in _sets_under(member, depth + 1)]


class DeepmdHdf5Reader(SetReader):
    format = "deepmd-hdf5"

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        with open_hdf5(self.path) as file:
            self._sets = _sets_under(file)
        if not self._sets:
            raise self.error("it has DeePMD's type.raw, but no set.*/coord.npy, so it holds no frames.")
        self._count_sets(len(self._sets))

    def _load_set(self, place: int) -> FrameSet:
        with open_hdf5(self.path) as file:
            group = file[self._sets[place]]
            system = group.parent
            return FrameSet(
                name=group.name,
                arrays={name.removesuffix(".npy"): whole(group[name]) for name in group if name.endswith(".npy")},
                types=whole(system["type.raw"]).ravel(),
                type_names=whole(system["type_map.raw"]).ravel().tolist() if "type_map.raw" in system else None,
                is_periodic=not ("nopbc" in system and system["nopbc"][()]),
            )
