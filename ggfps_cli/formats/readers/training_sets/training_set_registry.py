"""The training files that have a reader of our own."""

from ggfps_cli.formats.readers.readable_format import FormatList
from ggfps_cli.formats.readers.reader import Reader, Request

FORMATS = FormatList()


@FORMATS.reads("n2p2", "runnerdata", "runner", magic=rb"(?:[ \t\r]*(?:#.*)?\n)*[ \t]*begin\s", streamed=True)
def _n2p2(request: Request) -> Reader:
    from ggfps_cli.formats.readers.training_sets.n2p2 import N2p2Reader

    return N2p2Reader(request)


@FORMATS.reads("mlip", "mlip-cfg", magic=rb"\s*BEGIN_CFG\s", streamed=True)
def _mlip(request: Request) -> Reader:
    from ggfps_cli.formats.readers.training_sets.mlip import MlipReader

    return MlipReader(request)


@FORMATS.reads("ml_ab", "ml-ab", magic=rb"\s*(?:.*\n\s*)?\*{10,}\s+The number of configurations", streamed=True)
def _ml_ab(request: Request) -> Reader:
    from ggfps_cli.formats.readers.training_sets.ml_ab import MlAbReader

    return MlAbReader(request)
