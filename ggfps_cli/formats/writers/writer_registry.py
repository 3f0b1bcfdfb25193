"""The formats that subsets can be written in. An entry imports its module only when it is used."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from ggfps_cli.formats.streams import split_compression
from ggfps_cli.formats.writers.conversion import ConvertedFrame
from ggfps_cli.formats.writers.picked_frames import PickedFrames


@dataclass(frozen=True)
class Writer:
    # Keeps everything of inputs that are in this format. It returns False if they do not fit together.
    copy: Callable[[Sequence[PickedFrames[Any]], Path], bool] | None = None
    write: Callable[[Iterable[ConvertedFrame], Path], None] | None = None
    write_arrays: Callable[[Mapping[str, NDArray], Path], None] | None = None  # in place of write


@dataclass(frozen=True)
class WritableFormat:
    names: tuple[str, ...]  # they include the `format` of each reader whose files it can copy
    suffixes: tuple[str, ...]
    load: Callable[[], Writer]

    def takes_any_input(self) -> bool:
        return self is XYZ or bool(self.load().write or self.load().write_arrays)


XYZ = WritableFormat(("extxyz", "xyz", "md17-xyz"), (".xyz", ".extxyz", ".exyz"), Writer)  # subset.py streams it
FORMATS = [XYZ]


def _writes(*names: str, suffixes: tuple[str, ...]) -> Callable[[Callable[[], Writer]], None]:
    return lambda load: FORMATS.append(WritableFormat(names, suffixes, load))


@_writes("npz", suffixes=(".npz",))
def _npz() -> Writer:
    from ggfps_cli.formats.writers.npz_writer import copy_npz, write_npz

    return Writer(copy_npz, write_arrays=write_npz)


@_writes("hdf5", "h5md", "mace-hdf5", suffixes=(".h5", ".hdf5", ".hdf", ".h5md"))
def _hdf5() -> Writer:
    from ggfps_cli.formats.writers.hdf5_writer import copy_hdf5, write_hdf5

    return Writer(copy_hdf5, write_arrays=write_hdf5)


@_writes("lammps-dump", suffixes=(".lammpstrj", ".dump"))
def _lammps_dump() -> Writer:
    from ggfps_cli.formats.writers.lammps_writer import copy_dump

    return Writer(copy_dump)


@_writes("traj", suffixes=(".traj",))
def _traj() -> Writer:
    from ggfps_cli.formats.writers.ase_writer import copy_traj, write_traj

    return Writer(copy_traj, write_traj)


def _database(kind: str) -> Writer:
    from ggfps_cli.formats.writers.database_writer import copy_rows, write_rows

    return Writer(partial(copy_rows, kind=kind), partial(write_rows, kind=kind))


FORMATS += [WritableFormat((kind,), (f".{kind}",), partial(_database, kind)) for kind in ("db", "json", "aselmdb")]


def by_suffix(path: Path) -> WritableFormat | None:
    suffix = split_compression(path)[0].suffix.lower()
    return next((entry for entry in FORMATS if suffix in entry.suffixes), None)


def through_ase(name: str) -> WritableFormat:
    """The format that ASE calls by this name: ours if we have a writer for it, and otherwise ASE's."""

    def load() -> Writer:
        from ggfps_cli.formats.writers.ase_writer import write_other

        return Writer(write=partial(write_other, name=name))

    return next((entry for entry in FORMATS if name in entry.names), WritableFormat((name,), (), load))
