"""The electronic-structure programs whose output has a reader of our own."""

from ggfps_cli.formats.readers.readable_format import FormatList
from ggfps_cli.formats.readers.reader import Reader, Request

FORMATS = FormatList()


@FORMATS.reads("vasp-out", "outcar", magic=rb"\s*vasp\.\d.*build")
def _outcar(request: Request) -> Reader:
    from ggfps_cli.formats.readers.dft.vasp import OutcarReader

    return OutcarReader(request)


@FORMATS.reads("vasp-xml", "vasprun", magic=rb"<\?xml[^>]*>\s*<modeling>")
def _vasprun(request: Request) -> Reader:
    from ggfps_cli.formats.readers.dft.vasp import VasprunReader

    return VasprunReader(request)
