"""The simulation programs of this folder."""

from ggfps_cli.formats.readers.readable_format import FormatList
from ggfps_cli.formats.readers.reader import Reader, Request

FORMATS = FormatList()


@FORMATS.reads("abacus-md", "abacus", magic=rb"\s*MDSTEP:\s+\d+\s+LATTICE_CONSTANT", streamed=True)
def abacus_dump(request: Request) -> Reader:
    from ggfps_cli.formats.readers.programs.abacus_dump import AbacusDumpReader

    return AbacusDumpReader(request)


@FORMATS.reads("abacus-log", magic=rb"\s*(?:WELCOME TO ABACUS|ABACUS v?\d)", streamed=True)
def abacus_log(request: Request) -> Reader:
    from ggfps_cli.formats.readers.programs.abacus_log import AbacusLogReader

    return AbacusLogReader(request)


@FORMATS.reads("cpx", "cp.x", suffixes=(".pos",), streamed=True)
def _cpx(request: Request) -> Reader:
    from ggfps_cli.formats.readers.programs.cpx import CpxReader

    return CpxReader(request)


@FORMATS.reads("siesta-out", "siesta", magic=rb"(?s).*?(?:Siesta Version *:|\*  WELCOME TO SIESTA  \*)", streamed=True)
def _siesta(request: Request) -> Reader:
    from ggfps_cli.formats.readers.programs.siesta import SiestaReader

    return SiestaReader(request)


@FORMATS.reads("pwmat", "movement", magic=rb"\s*\d+ +atoms *, *Iteration", streamed=True)
def _pwmat(request: Request) -> Reader:
    from ggfps_cli.formats.readers.programs.pwmat import PwmatReader

    return PwmatReader(request)


@FORMATS.reads("cp2k-log", magic=rb"(?s).*?(?:DBCSR\| |CP2K\| version|\*\*  PROGRAM STARTED AT)", streamed=True)
def _cp2k_log(request: Request) -> Reader:
    from ggfps_cli.formats.readers.programs.cp2k_log import Cp2kLogReader

    return Cp2kLogReader(request)
