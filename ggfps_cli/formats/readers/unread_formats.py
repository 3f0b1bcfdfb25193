"""Formats that are recognised but not read, each with the way to get its frames into one that is."""

import re
from pathlib import Path
from typing import NamedTuple

from ggfps_cli.formats.streams import split_compression

_WRITE_XYZ = "write its frames as extended XYZ with ase.io.write"
_RUNS_CODE = "Loading one can run any code, so it is never done."


class UnreadFormat(NamedTuple):
    what: str
    advice: str
    magic: bytes | None = None  # a pattern for the start of the file
    name: str | None = None  # a pattern for its whole name, in lower case


# fmt: off
UNREAD = [
    UnreadFormat("a PyTorch file", f"{_RUNS_CODE} If you trust it, torch.load it and {_WRITE_XYZ}.",
                 rb"(?s)PK\x03\x04.{26,300}?data\.pkl|\x80\x02\x8a\x0al\xfc\x9c", r".*\.(pt|pth|ckpt)"),
    UnreadFormat("an ASE trajectory of the old, pickled kind",
                 f"{_RUNS_CODE} If you trust it, convert it with ASE 3.22: python -m ase.io.trajectory FILE",
                 rb"PickleTrajectory"),
    UnreadFormat("a Python pickle", f"{_RUNS_CODE} If you trust it, load it yourself and {_WRITE_XYZ}.",
                 rb"\x80[\x02-\x05]", r".*\.(pkl|pickle|pckl|joblib)(\.gzip)?"),
    UnreadFormat("an LMDB database of pickles, as in OC20", f"{_RUNS_CODE} Load it with fairchem and {_WRITE_XYZ}.",
                 None, r".*\.(lmdb|mdb)"),
    UnreadFormat("a GROMACS run input", "Give the run's .trr or .xtc, and this file with --topology.",
                 None, r".*\.tpr"),
    UnreadFormat("a GROMACS energy or checkpoint file", "Give the run's .trr or .xtc.",
                 None, r".*\.(edr|cpt)"),
    UnreadFormat("a GROMACS TNG trajectory", "Convert it: gmx trjconv -f FILE -force -o md.trr", None, r".*\.tng"),
    UnreadFormat("a topology", "Give the run's trajectory, and this file with --topology.",
                 rb"%VERSION +VERSION_STAMP|PSF.*\s+\d+ !NTITLE", r".*\.(prmtop|parm7|psf|top|itp)"),
    UnreadFormat("an AMBER text trajectory", "Convert it: cpptraj -p TOPOLOGY -y FILE -x md.nc",
                 None, r"(.*\.)?mdcrd"),
    UnreadFormat("a binary LAMMPS dump", "Convert it with binary2txt from LAMMPS's tools folder.",
                 rb"(?s).\xff{7}DUMP", r".*\.lammpsbin|.*dump.*\.bin"),
    UnreadFormat("a LAMMPS restart file", "Make a text dump of it with read_restart and write_dump.",
                 rb"LammpS RestartT"),
    UnreadFormat("a HOOMD-blue GSD file", f"Load it with the gsd package and {_WRITE_XYZ}.", None, r".*\.gsd"),
    UnreadFormat("a Parquet or Arrow table", f"Load it with pyarrow and {_WRITE_XYZ}.",
                 rb"PAR1\x15|ARROW1", r".*\.(parquet|arrow|feather)"),
    UnreadFormat("a VASP file without frames", "Give the run's OUTCAR or vasprun.xml.",
                 None, r"(wavecar|waveder|oszicar|doscar|eigenval|procar|potcar|incar|kpoints|ml_ffn?|vaspwave\.h5)"),
    UnreadFormat("a Gaussian checkpoint", "Give the job's log file.", None, r".*\.(chk|fchk)"),
    UnreadFormat("one of cp.x's partner files", "Give the run's .pos file.", None, r".*\.(for|cel|evp)"),
    UnreadFormat("a single NumPy array", "Save it with its elements: numpy.savez('a.npz', positions=…, numbers=…).",
                 rb"\x93NUMPY"),
    UnreadFormat("compressed with Zstandard or LZ4", "Decompress it first, as with: zstd -d FILE",
                 rb"\x28\xb5\x2f\xfd|\x04\x22\x4d\x18"),
    UnreadFormat("an archive", "Unpack it, and give the files in it.",
                 rb"(?s)PK\x03\x04(?!.{26,300}?\.npy)|.{257}ustar *\0|7z\xbc\xaf|Rar!\x1a"),
    UnreadFormat("a Git LFS pointer, which stands in for a large file", "Fetch that file: git lfs pull",
                 rb"version https://git-lfs"),
    UnreadFormat("a web page", "The download probably failed. Fetch the raw file.", rb"(?i)\s*<(!doctype html|html)"),
]
# fmt: on


def by_magic(head: bytes) -> UnreadFormat | None:
    return next((entry for entry in UNREAD if entry.magic and re.match(entry.magic, head)), None)


def by_file_name(path: Path) -> UnreadFormat | None:
    name = split_compression(path)[0].name.lower()
    return next((entry for entry in UNREAD if entry.name and re.fullmatch(entry.name, name)), None)
