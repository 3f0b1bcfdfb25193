"""The formats that can be read. An entry imports its module when a file needs it, as h5py and ASE are slow to load."""

import re
from pathlib import Path

from ggfps_cli.formats.readers.classical import classical_registry
from ggfps_cli.formats.readers.dft import dft_registry
from ggfps_cli.formats.readers.readable_format import FormatList, ReadableFormat
from ggfps_cli.formats.readers.reader import Reader, Request
from ggfps_cli.formats.readers.training_sets import training_set_registry
from ggfps_cli.formats.streams import head_of, split_compression

FORMATS = FormatList()


@FORMATS.reads(
    "extxyz",
    "xyz",
    "md17-xyz",
    "cp2k",
    "i-pi",
    "ipi",
    magic=rb"\s*[0-9]+[ \t\r]*\n(?:.*(?i:properties|lattice) *=|.*\n[ \t]*\w+(?:[ \t]+[-+.0-9]\S*){3})",
    suffixes=(".xyz", ".extxyz", ".exyz"),
    streamed=True,
)
def _xyz(request: Request) -> Reader:
    from ggfps_cli.formats.readers.text.xyz import XyzReader

    return XyzReader(request)


@FORMATS.reads("npz", magic=rb"(?s)PK\x03\x04.{26,300}?\.npy", suffixes=(".npz",))
def _npz(request: Request) -> Reader:
    from ggfps_cli.formats.readers.arrays.npz import NpzReader

    return NpzReader(request)


@FORMATS.reads(
    "hdf5",
    "h5",
    "h5md",
    "mace-hdf5",
    "deepmd-hdf5",
    "torch-sim",
    "vaspout",
    magic=rb"\x89HDF\r\n",
    suffixes=(".h5", ".hdf5", ".hdf", ".h5md"),
)
def _hdf5(request: Request) -> Reader:
    from ggfps_cli.formats.readers.arrays.hdf5_layouts import open_layout

    return open_layout(request)


@FORMATS.reads(
    "lammps-dump",
    "lammps-dump-text",
    "lammpstrj",
    "lammps",
    magic=rb"\s*ITEM:\s+(?:TIME|UNITS)",
    suffixes=(".lammpstrj", ".dump"),
    streamed=True,
)
def _lammps_dump(request: Request) -> Reader:
    from ggfps_cli.formats.readers.text.lammps import LammpsReader

    return LammpsReader(request)


@FORMATS.reads("deepmd")
def deepmd(request: Request) -> Reader:
    from ggfps_cli.formats.readers.arrays.deepmd import DeepmdReader

    return DeepmdReader(request)


@FORMATS.reads("traj", magic=rb"- of UlmASE-Trajectory", suffixes=(".traj",))
def _traj(request: Request) -> Reader:
    from ggfps_cli.formats.readers.through_ase.traj import TrajReader

    return TrajReader(request)


@FORMATS.reads("db", magic=rb"SQLite format 3\0", suffixes=(".db",))
def _sqlite(request: Request) -> Reader:
    from ggfps_cli.formats.readers.through_ase.database import DatabaseReader

    return DatabaseReader(request, "db")


@FORMATS.reads("json", suffixes=(".json",))
def _json(request: Request) -> Reader:
    if not re.match(rb'\s*\{\s*"(?:\d+|ids|nextid|metadata)"', head_of(request.name, request.path)):
        return training_set_registry.json_set.open(request)  # it is no ASE database
    from ggfps_cli.formats.readers.through_ase.database import DatabaseReader

    return DatabaseReader(request, "json")


@FORMATS.reads("aselmdb", suffixes=(".aselmdb",))
def _aselmdb(request: Request) -> Reader:
    from ggfps_cli.formats.readers.through_ase.database import LmdbReader

    return LmdbReader(request)


FORMATS.extend(training_set_registry.FORMATS)
FORMATS.extend(classical_registry.FORMATS)
FORMATS.extend(dft_registry.FORMATS)


def by_name(name: str) -> ReadableFormat | None:
    return next((entry for entry in FORMATS if name.lower() in entry.names), None)


def by_content(head: bytes) -> ReadableFormat | None:
    return next((entry for entry in FORMATS if entry.magic and re.match(entry.magic, head)), None)


def by_suffix(path: Path) -> ReadableFormat | None:
    suffix = split_compression(path)[0].suffix.lower()
    return next((entry for entry in FORMATS if suffix in entry.suffixes), None)


def through_ase(name: str) -> ReadableFormat:
    """The format that ASE calls by this name: ours if we have a reader for it, and otherwise ASE's."""

    def open_with_ase(request: Request) -> Reader:
        from ggfps_cli.formats.readers.through_ase.ase_files import AseReader

        return AseReader(request, name)

    return by_name(name) or ReadableFormat((name,), open_with_ase)
