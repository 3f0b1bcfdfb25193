"""The training files that have a reader of our own."""

from ggfps_cli.formats.readers.readable_format import FormatList
from ggfps_cli.formats.readers.reader import Reader, Request

FORMATS = FormatList()


@FORMATS.reads(
    "n2p2",
    "runnerdata",
    "runner",
    magic=rb"(?:\s*#.*\n)*\s*begin\b.*\n(?:\s*#.*\n)*\s*(?:atom|lattice|comment|c|energy|charge)\s",
    streamed=True,
)
def _n2p2(request: Request) -> Reader:
    from ggfps_cli.formats.readers.training_sets.n2p2 import N2p2Reader

    return N2p2Reader(request)


@FORMATS.reads("mlip", "mlip-cfg", magic=rb"(?:\s*#.*\n)*\s*BEGIN_CFG\s", streamed=True)
def _mlip(request: Request) -> Reader:
    from ggfps_cli.formats.readers.training_sets.mlip import MlipReader

    return MlipReader(request)


@FORMATS.reads("ml_ab", "ml-ab", magic=rb"\s*(?:.*\n\s*)?\*{10,}\s+The number of configurations", streamed=True)
def _ml_ab(request: Request) -> Reader:
    from ggfps_cli.formats.readers.training_sets.ml_ab import MlAbReader

    return MlAbReader(request)


@FORMATS.reads(
    "json-set",
    "mptrj",
    "matpes",
    "fitsnap",
    "pymatgen",
    # The rows of an ASE database, which may hold such structures as data, have a `ctime`.
    magic=rb'(?s)(?:#[^\n]*\n)?\s*[\[{](?!.*"ctime").*?"(?:Dataset"|sites"|pymatgen\.core|matpes_id"|cart_coords")',
    suffixes=(".jsonl", ".ndjson"),
    streamed=True,
)
def json_set(request: Request) -> Reader:
    from ggfps_cli.formats.readers.training_sets.json_sets import JsonSetReader

    return JsonSetReader(request)
