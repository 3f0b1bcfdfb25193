"""Tell a file's format by --format, its content or its name, and open it with that format's reader."""

from contextlib import AbstractContextManager, ExitStack
from dataclasses import replace
from pathlib import Path

from ggfps_cli.errors import InputError
from ggfps_cli.formats.read_errors import reading
from ggfps_cli.formats.readers import reader_registry, unread_formats
from ggfps_cli.formats.readers.readable_format import ReadableFormat
from ggfps_cli.formats.readers.reader import Reader, Request
from ggfps_cli.formats.streams import head_of, unpacked

_NETCDF = (".nc", ".ncdf", ".netcdf")  # NetCDF 4 is HDF5 inside
_OF_ABACUS = ("MD_dump", "running_scf.log", "running_relax.log", "running_cell-relax.log")


def open_reader(request: Request, stack: ExitStack) -> Reader:
    """The reader lasts as long as the stack."""
    with reading(request.name):
        if request.path.is_dir() and (output := _abacus_output_in(request.path)):
            request = replace(request, path=output)
        entry = _format_of(request)
        path = request.path if entry and entry.streamed else unpacked(request.name, request.path, stack)
        reader = (entry or _guessed_by_ase(request.name, path)).open(replace(request, path=path))
        if isinstance(reader, AbstractContextManager):
            stack.enter_context(reader)
    reader.files = tuple(request.path if file == path else file for file in reader.files)
    if request.options.topology and request.options.topology not in reader.files:
        reader.warn(f"--topology is not used for the {reader.format} format. --types names numeric types.")
    return reader


def _abacus_output_in(folder: Path) -> Path | None:
    """ABACUS users name a run by its folder."""
    outputs = [path for name in _OF_ABACUS for path in (*folder.glob(name), *folder.glob(f"OUT.*/{name}"))]
    return outputs[0] if len(outputs) == 1 and not (folder / "type.raw").exists() else None


def _format_of(request: Request) -> ReadableFormat | None:
    """None leaves it to ASE."""
    name, path, chosen = request.name, request.path, request.options.format
    head = b"" if path.is_dir() else head_of(name, path)
    if not head and not path.is_dir():
        raise InputError(f"{name}: the file is empty.")
    if chosen:
        return reader_registry.by_name(chosen) or _named_by_ase(chosen)
    if path.is_dir():
        is_bundle = (path / "metadata.json").exists()
        return reader_registry.through_ase("bundletrajectory") if is_bundle else reader_registry.deepmd
    if path.suffix.lower() in _NETCDF and head.startswith(b"\x89HDF"):
        return reader_registry.through_ase("netcdftrajectory")
    if path.suffix.lower() != ".npz" or not head.startswith(b"PK"):  # an npz is an archive too
        _refuse(name, unread_formats.by_magic(head))
    if entry := reader_registry.by_content(head):
        return entry
    _refuse(name, unread_formats.by_file_name(path))
    return reader_registry.by_suffix(path)


def _refuse(name: str, unread: unread_formats.UnreadFormat | None) -> None:
    if unread:
        raise InputError(f"{name}: this is {unread.what}, which is not read. {unread.advice}")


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
