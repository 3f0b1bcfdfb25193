"""The trajectory formats of this folder."""

from ggfps_cli.formats.readers.readable_format import FormatList
from ggfps_cli.formats.readers.reader import Reader, Request

FORMATS = FormatList()


@FORMATS.reads("lammps-yaml", magic=rb"\s*---\s+creator: LAMMPS", streamed=True)
def _lammps_yaml(request: Request) -> Reader:
    from ggfps_cli.formats.readers.classical.lammps_yaml import LammpsYamlReader

    return LammpsYamlReader(request)


@FORMATS.reads(
    "lammps-data", magic=rb".*\n(?:\s*#.*\n)*\s*\d+[ \t]+atoms\b(?s:.{,2000}?)\d[ \t]+(?:xlo[ \t]+xhi|avec)\s"
)
def _lammps_data(request: Request) -> Reader:
    from ggfps_cli.formats.readers.through_ase.ase_files import AseReader

    return AseReader(request, "lammps-data")


@FORMATS.reads("amber-netcdf", "netcdftrajectory", "netcdf", magic=rb"CDF[\x01\x02\x05]")
def _netcdf(request: Request) -> Reader:
    from ggfps_cli.formats.readers.classical.amber import open_netcdf

    return open_netcdf(request)


@FORMATS.reads("trr", magic=rb"\0\0\x07\xc9", suffixes=(".trr",))
def _trr(request: Request) -> Reader:
    from ggfps_cli.formats.readers.classical.binary_trajectories import GromacsReader

    return GromacsReader(request, "trr")


@FORMATS.reads("xtc", magic=rb"\0\0\x07\xcb", suffixes=(".xtc",))
def _xtc(request: Request) -> Reader:
    from ggfps_cli.formats.readers.classical.binary_trajectories import GromacsReader

    return GromacsReader(request, "xtc")


@FORMATS.reads("dcd", "cp2k-dcd", magic=rb"(?:T\0\0\0|\0\0\0T|T\0{7})CORD", suffixes=(".dcd",))
def _dcd(request: Request) -> Reader:
    from ggfps_cli.formats.readers.classical.binary_trajectories import DcdReader

    return DcdReader(request)
