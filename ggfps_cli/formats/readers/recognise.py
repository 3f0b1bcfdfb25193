"""Tell a file's format by --format, its content or its name, and open it with that format's reader."""

from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from ggfps_cli.errors import InputError
from ggfps_cli.formats.read_errors import reading
from ggfps_cli.formats.readers import reader_registry
from ggfps_cli.formats.readers.readable_format import ReadableFormat
from ggfps_cli.formats.readers.reader import Reader, Request
from ggfps_cli.formats.streams import head_of, unpacked

_NETCDF = (".nc", ".ncdf", ".netcdf")  # HDF5 inside, but ASE's to read


def open_reader(request: Request, stack: ExitStack) -> Reader:
    with reading(request.name):
        entry = _format_of(request)
        path = request.path if entry and entry.streamed else unpacked(request.name, request.path, stack)
        reader = (entry or _guessed_by_ase(request.name, path)).open(replace(request, path=path))
    if path != request.path:
        reader.files = (request.path,)
    return reader


def _format_of(request: Request) -> ReadableFormat | None:
    name, path, chosen = request.name, request.path, request.options.format
    head = b"" if path.is_dir() else head_of(name, path)
    if not head and not path.is_dir():
        raise InputError(f"{name}: the file is empty.")
    if chosen:
        return reader_registry.by_name(chosen) or _named_by_ase(chosen)
    if path.is_dir():
        return (
            reader_registry.through_ase("bundletrajectory")
            if (path / "metadata.json").exists()
            else reader_registry.deepmd
        )
    return (
        None if path.suffix.lower() in _NETCDF else reader_registry.by_content(head) or reader_registry.by_suffix(path)
    )


def _named_by_ase(name: str) -> ReadableFormat:
    from ggfps_cli.formats.readers.through_ase.ase_files import is_readable

    if not is_readable(name):
        ours = ", ".join(entry.names[0] for entry in reader_registry.FORMATS)
        raise InputError(f"--format {name} is not known. Choose from {ours}, or a name from `ase info --formats`.")
    return reader_registry.through_ase(name)


def _guessed_by_ase(name: str, path: Path) -> ReadableFormat:
    from ggfps_cli.formats.readers.through_ase.ase_files import guess_format

    if not (guess := guess_format(path)):
        raise InputError(f"{name}: neither its content nor its name is that of a known format. Give --format.")
    return reader_registry.through_ase(guess)
