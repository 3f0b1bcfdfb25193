"""From the paths that a user gives to sources of frames."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

from ggfps_cli.errors import InputError
from ggfps_cli.formats.labelled import LabelledSource
from ggfps_cli.formats.read_errors import reading
from ggfps_cli.formats.readers.partners import GivenCells, PairedReader, read_cells
from ggfps_cli.formats.readers.reader import Reader, Request
from ggfps_cli.formats.readers.recognise import open_reader
from ggfps_cli.formats.readers.text.dialects import CP2K
from ggfps_cli.formats.readers.text.xyz import XyzReader
from ggfps_cli.formats.source import Source
from ggfps_cli.formats.streams import STANDARD_STREAM, rereadable
from ggfps_cli.options import ReadOptions


@contextmanager
def open_sources(
    paths: Sequence[str | Path], options: ReadOptions, *, feature_key: str | None = None, need_forces: bool = True
) -> Iterator[list[Source]]:
    """`-` is standard input. Pipes are copied to temporary files, which last until the context ends."""
    if options.forces and len(options.forces) != len(paths):
        raise InputError(f"--forces names {len(options.forces)} files for {len(paths)} inputs. Give one for each.")
    if [str(path) for path in (*paths, *options.forces, options.cell)].count(STANDARD_STREAM) > 1:
        raise InputError("Standard input ('-') can be read only once.")
    with ExitStack() as stack:
        cells = read_cells(options.cell, options.allow_truncated, stack) if options.cell else None
        sources: list[Source] = []
        for place, given in enumerate(paths):
            name, path = rereadable(given, stack)
            forces_file = rereadable(options.forces[place], stack) if options.forces else None
            reader = open_reader(Request(name, path, options, feature_key, need_forces, forces_file), stack)
            sources.append(LabelledSource(_paired(reader, _open_forces(reader), cells)))
        yield sources


def _open_forces(main: Reader) -> Reader | None:
    if main.request.forces_file is None:
        return None
    name, path = main.request.forces_file
    if main.reads_forces_file:
        main.files = tuple(dict.fromkeys((*main.files, path)))
        return None
    options = replace(main.options, positions_key="forces,force,pos")
    with reading(name):
        return XyzReader(Request(name, path, options), holds="forces")


def _paired(reader: Reader, forces: Reader | None, cells: GivenCells | None) -> Reader:
    if reader.format == CP2K and not cells:
        reader.warn("CP2K's xyz files have no cell, so the frames are not periodic. --cell takes the .cell file.")
    if (forces or cells) and not reader.has_geometry:
        raise reader.error("it holds points without atoms, so --forces and --cell do not apply.")
    return PairedReader(reader, forces, cells) if forces or cells else reader
