"""From the paths that a user gives to sources of frames."""

import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from ggfps_cli.errors import InputError
from ggfps_cli.formats.labelled import LabelledSource
from ggfps_cli.formats.readers.forces_file import ForcesFile
from ggfps_cli.formats.readers.given_cells import GivenCells, read_cells
from ggfps_cli.formats.readers.partners import PairedReader
from ggfps_cli.formats.readers.reader import Reader, Request
from ggfps_cli.formats.readers.recognise import open_reader
from ggfps_cli.formats.readers.text.dialects import CP2K
from ggfps_cli.formats.source import Source
from ggfps_cli.formats.streams import STANDARD_STREAM, rereadable
from ggfps_cli.formats.unit_options import options_for_input
from ggfps_cli.formats.units_across_inputs import check_shared_unit_options
from ggfps_cli.options import ReadOptions

_FRACTIONAL = re.compile(r"(?i)(?<![a-z])(scaled|frac|direct(?![a-z])|reduced)")


@contextmanager
def open_sources(
    paths: Sequence[str | Path], options: ReadOptions, *, feature_key: str | None = None, need_forces: bool = True
) -> Iterator[list[Source]]:
    """`-` is standard input. Pipes are copied to temporary files, which last until the context ends."""
    if options.forces and len(options.forces) != len(paths):
        raise InputError(f"--forces names {len(options.forces)} files for {len(paths)} inputs. Give one for each.")
    if [str(path) for path in (*paths, *options.forces, options.cell)].count(STANDARD_STREAM) > 1:
        raise InputError("Standard input ('-') can be read only once.")
    if _FRACTIONAL.search((options.positions_key or "").rpartition("/")[2]):
        raise InputError(
            f"--positions-key {options.positions_key} is named like fractions of the cell, but positions must be "
            "Cartesian. Multiply them by the cell, and save them as `positions`."
        )
    with ExitStack() as stack:
        cells = read_cells(options.cell, options.allow_truncated, stack) if options.cell else None
        readers = []
        for place, given in enumerate(paths):
            own_options = options_for_input(options, place, len(paths))
            name, path = rereadable(given, stack)
            forces_file = rereadable(options.forces[place], stack) if options.forces else None
            request = Request(name, path, own_options, feature_key, need_forces, forces_file)
            readers.append(_with_partners(open_reader(request, stack), cells))
        sources: list[Source] = [LabelledSource(reader) for reader in readers]
        check_shared_unit_options(readers, options)
        yield sources


def _with_partners(reader: Reader, cells: GivenCells | None) -> Reader:
    forces_file = reader.request.forces_file
    if reader.format == CP2K and not cells:
        reader.warn("CP2K's xyz files have no cell, so the frames are not periodic. --cell takes the .cell file.")
    if (forces_file or cells) and not reader.has_geometry:
        raise reader.error("it holds points without atoms, so --forces and --cell do not apply.")
    forces = None
    if forces_file and reader.reads_forces_file:
        reader.files = tuple(dict.fromkeys((*reader.files, forces_file[1])))
    elif forces_file:
        forces = ForcesFile(*forces_file, reader)
    return PairedReader(reader, forces, cells) if forces or cells else reader
