"""The electronic-structure programs whose output has a reader of our own. Where ASE has a name, it comes first."""

from ggfps_cli.formats.readers.readable_format import FormatList
from ggfps_cli.formats.readers.reader import Reader, Request

FORMATS = FormatList()
_ANYWHERE = rb"(?s).*?"  # a job script may print something before the program does
_CASTEP_HEADER = rb"(?s)\s*BEGIN header.*?"


@FORMATS.reads("vasp-out", "outcar", magic=rb"\s*vasp\.\d", streamed=True)
def _outcar(request: Request) -> Reader:
    from ggfps_cli.formats.readers.dft.outcar import OutcarReader

    return OutcarReader(request)


@FORMATS.reads("vasp-xml", "vasprun", magic=rb"\s*(?:<\?xml[^>]*>\s*)?<modeling>", streamed=True)
def _vasprun(request: Request) -> Reader:
    from ggfps_cli.formats.readers.dft.vasprun import VasprunReader

    return VasprunReader(request)


@FORMATS.reads("aims-output", magic=_ANYWHERE + rb"(?:Invoking FHI-aims \.\.\.|\| Number of atoms +:)", streamed=True)
def _aims(request: Request) -> Reader:
    from ggfps_cli.formats.readers.dft.aims import AimsReader

    return AimsReader(request)


@FORMATS.reads("espresso-out", magic=_ANYWHERE + rb"Program PWSCF", suffixes=(".pwo",), streamed=True)
def _espresso(request: Request) -> Reader:
    from ggfps_cli.formats.readers.dft.espresso import EspressoReader

    return EspressoReader(request)


@FORMATS.reads("gaussian-out", magic=_ANYWHERE + rb"Entering (?:Gaussian System|Link 1 = )", streamed=True)
def _gaussian(request: Request) -> Reader:
    from ggfps_cli.formats.readers.dft.gaussian import GaussianReader

    return GaussianReader(request)


@FORMATS.reads("orca-output", magic=_ANYWHERE + rb"\* O   R   C   A \*", streamed=True)
def _orca(request: Request) -> Reader:
    from ggfps_cli.formats.readers.dft.orca import OrcaReader

    return OrcaReader(request)


@FORMATS.reads("castep-md", magic=_CASTEP_HEADER + rb"<-- [TV]\s", suffixes=(".md",), streamed=True)
def _castep_md(request: Request) -> Reader:
    from ggfps_cli.formats.readers.dft.castep_trajectory import CastepTrajectoryReader

    return CastepTrajectoryReader(request, "castep-md")


@FORMATS.reads("castep-geom", magic=_CASTEP_HEADER + rb"<-- c\s", suffixes=(".geom",), streamed=True)
def _castep_geom(request: Request) -> Reader:
    from ggfps_cli.formats.readers.dft.castep_trajectory import CastepTrajectoryReader

    return CastepTrajectoryReader(request, "castep-geom")


@FORMATS.reads(
    "castep-castep", magic=_ANYWHERE + rb"CCC   AA    SSS  TTTTT  EEEEE  PPPP", suffixes=(".castep",), streamed=True
)
def _castep_log(request: Request) -> Reader:
    from ggfps_cli.formats.readers.dft.castep_log import CastepLogReader

    return CastepLogReader(request)


@FORMATS.reads("abacus-md", "abacus", magic=rb"\s*MDSTEP:\s+\d+\s+LATTICE_CONSTANT", streamed=True)
def _abacus_dump(request: Request) -> Reader:
    from ggfps_cli.formats.readers.dft.abacus_dump import AbacusDumpReader

    return AbacusDumpReader(request)


@FORMATS.reads(
    "abacus-log", magic=_ANYWHERE + rb"(?m:^) *(?:WELCOME TO ABACUS|ABACUS v?\d|READING UNITCELL INFO)", streamed=True
)
def _abacus_log(request: Request) -> Reader:
    from ggfps_cli.formats.readers.dft.abacus_log import AbacusLogReader

    return AbacusLogReader(request)


@FORMATS.reads("cpx", "cp.x", suffixes=(".pos",), streamed=True)
def _cpx(request: Request) -> Reader:
    from ggfps_cli.formats.readers.dft.cpx import CpxReader

    return CpxReader(request)


@FORMATS.reads(
    "siesta-out", "siesta", magic=_ANYWHERE + rb"(?:Siesta Version *:|\*  WELCOME TO SIESTA  \*)", streamed=True
)
def _siesta(request: Request) -> Reader:
    from ggfps_cli.formats.readers.dft.siesta import SiestaReader

    return SiestaReader(request)


@FORMATS.reads("pwmat", "movement", magic=rb"\s*\d+ +atoms *, *Iteration", streamed=True)
def _pwmat(request: Request) -> Reader:
    from ggfps_cli.formats.readers.dft.pwmat import PwmatReader

    return PwmatReader(request)


@FORMATS.reads("cp2k-log", magic=_ANYWHERE + rb"(?:DBCSR\| |CP2K\| version|\*\*  PROGRAM STARTED AT)", streamed=True)
def _cp2k_log(request: Request) -> Reader:
    from ggfps_cli.formats.readers.dft.cp2k_log import Cp2kLogReader

    return Cp2kLogReader(request)
