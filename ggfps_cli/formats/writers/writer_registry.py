"""The formats that subsets can be written in. An entry imports its module only when it is used."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import partial
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from ggfps_cli.formats.streams import split_compression
from ggfps_cli.formats.writers.conversion import ConvertedBlock
from ggfps_cli.formats.writers.destination import Destination
from ggfps_cli.formats.writers.picked_frames import PickedFrames


@dataclass(frozen=True)
class Writer:
    """The ways in which one format can be written. Each is optional."""

    write: Callable[[Iterable[ConvertedBlock], Destination], None] | None = None  # frames of any input, in Å and eV
    write_arrays: Callable[[Mapping[str, NDArray], Path], None] | None = None  # the same, stacked into named arrays
    # Keeps everything of inputs that are in this format already. It returns False if they do not fit together.
    copy: Callable[[Sequence[PickedFrames[Any]], Path], bool] | None = None
    copy_apart: Callable[[PickedFrames[Any]], Iterator[bytes]] | None = None  # a file's content for each frame
    compresses: bool = False  # it honours a name that ends in .gz, .bz2 or .xz by itself

    @property
    def converts(self) -> bool:
        return bool(self.write or self.write_arrays)


@dataclass(frozen=True)
class WritableFormat:
    name: str  # as --output-format takes it
    load: Callable[[], Writer]
    file_names: tuple[str, ...] = ()  # lower-case patterns of the names that stand for this format
    copies: tuple[str, ...] = ()  # the `format` of each reader whose frames it can copy
    fixes_units: bool = False  # so labels of unknown unit cannot be written
    orders_elements: bool = False  # it uses the run's ElementOrder
    is_folder: bool = False


FORMATS: list[WritableFormat] = []


def _writes(name: str, *file_names: str, **traits: Any) -> Callable[[Callable[[], Writer]], WritableFormat]:
    def register(load: Callable[[], Writer]) -> WritableFormat:
        FORMATS.append(WritableFormat(name, load, file_names, **traits))
        return FORMATS[-1]

    return register


def _xyz() -> Writer:
    from ggfps_cli.formats.writers.text_copies import copy_xyz, xyz_texts
    from ggfps_cli.formats.writers.xyz_blocks import write_xyz

    return Writer(write_xyz, copy=copy_xyz, copy_apart=xyz_texts, compresses=True)


EXTXYZ = _writes("extxyz", "*.extxyz", "*.exyz", copies=("extxyz",))(_xyz)
_writes("extxyz", "*.xyz", copies=("extxyz", "xyz", "md17-xyz"))(_xyz)  # under this name, plain XYZ may stay plain


@_writes("npz", "*.npz", copies=("npz",))
def _npz() -> Writer:
    from ggfps_cli.formats.writers.npz_writer import copy_npz, write_npz

    return Writer(write_arrays=write_npz, copy=copy_npz)


@_writes("hdf5", "*.h5", "*.hdf5", "*.hdf", copies=("hdf5", "h5md", "mace-hdf5"))
def _hdf5() -> Writer:
    from ggfps_cli.formats.writers.hdf5_writer import copy_hdf5, write_hdf5

    return Writer(write_arrays=write_hdf5, copy=copy_hdf5)


@_writes("h5md", "*.h5md", copies=("h5md",))
def _h5md() -> Writer:
    from ggfps_cli.formats.writers.hdf5_writer import copy_hdf5

    return Writer(copy=copy_hdf5)


@_writes("lammps-dump", "*.lammpstrj", "*.dump", copies=("lammps-dump",))
def _lammps_dump() -> Writer:
    from ggfps_cli.formats.writers.lammps_writer import copy_dump
    from ggfps_cli.formats.writers.text_copies import dump_texts

    return Writer(copy=copy_dump, copy_apart=dump_texts)


@_writes("traj", "*.traj", copies=("traj",))
def _traj() -> Writer:
    from ggfps_cli.formats.writers.ase_writer import copy_traj, write_traj

    return Writer(write_traj, copy=copy_traj)


def _database(kind: str) -> Writer:
    from ggfps_cli.formats.writers.database_writer import copy_rows, write_rows

    return Writer(partial(write_rows, kind=kind), copy=partial(copy_rows, kind=kind))


for _kind in ("db", "json", "aselmdb"):
    _writes(_kind, f"*.{_kind}", copies=(_kind,))(partial(_database, _kind))


@_writes("mace", fixes_units=True)
def _mace() -> Writer:
    from ggfps_cli.formats.writers.trainers.mace_writer import write_mace

    return Writer(write_mace)


@_writes("nep", fixes_units=True)
def _nep() -> Writer:
    from ggfps_cli.formats.writers.trainers.nep_writer import write_nep

    return Writer(write_nep)


@_writes("deepmd", fixes_units=True, orders_elements=True, is_folder=True)
def _deepmd() -> Writer:
    from ggfps_cli.formats.writers.trainers.deepmd_writer import write_deepmd

    return Writer(write_deepmd)


@_writes("n2p2", "*.data", copies=("n2p2",), fixes_units=True)
def _n2p2() -> Writer:
    from ggfps_cli.formats.writers.text_copies import copy_n2p2
    from ggfps_cli.formats.writers.trainers.n2p2_writer import write_n2p2

    return Writer(write_n2p2, copy=copy_n2p2)


@_writes("mlip", "*.cfg", copies=("mlip",), fixes_units=True, orders_elements=True)
def _mlip() -> Writer:
    from ggfps_cli.formats.writers.text_copies import copy_mlip
    from ggfps_cli.formats.writers.trainers.mlip_writer import write_mlip

    return Writer(write_mlip, copy=copy_mlip)


@_writes("ml_ab", "ml_ab", "ml_abn", "*_ml_ab", "*.ml_ab", fixes_units=True)
def _ml_ab() -> Writer:
    from ggfps_cli.formats.writers.trainers.ml_ab_writer import write_ml_ab

    return Writer(write_ml_ab)


def by_name(name: str) -> WritableFormat | None:
    return next((entry for entry in FORMATS if entry.name.replace("_", "-") == name.lower().replace("_", "-")), None)


def by_file_name(path: Path) -> WritableFormat | None:
    name = split_compression(path)[0].name.lower()
    return next((entry for entry in FORMATS if any(fnmatchcase(name, pattern) for pattern in entry.file_names)), None)


def through_ase(name: str) -> WritableFormat:
    """The format that ASE calls by this name: ours if we have a writer for it, and otherwise ASE's."""

    def load() -> Writer:
        from ggfps_cli.formats.writers.ase_formats import write_with_ase

        return Writer(partial(write_with_ase, name=name))

    return by_name(name) or WritableFormat(
        name, load, fixes_units=name == "runnerdata", orders_elements=name in ("vasp", "lammps-data")
    )
