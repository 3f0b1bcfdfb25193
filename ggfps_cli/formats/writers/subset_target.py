"""Which format an output is in, and whether the inputs can be written in it."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from ggfps_cli.errors import InputError
from ggfps_cli.formats.labelled import LabelledSource
from ggfps_cli.formats.readers.partners import PairedReader
from ggfps_cli.formats.source import Source
from ggfps_cli.formats.streams import split_compression
from ggfps_cli.formats.writers import writer_registry
from ggfps_cli.formats.writers.agreement import check_one_unit
from ggfps_cli.formats.writers.destination import unknown_unit_error
from ggfps_cli.formats.writers.folder_outputs import FilePerFrame, FolderOutput, SystemsFolder
from ggfps_cli.formats.writers.path_template import PathTemplate
from ggfps_cli.formats.writers.staging import is_stream
from ggfps_cli.formats.writers.writer_registry import WritableFormat

# Whoever opens a file of these formats goes by its name, so --output-format may not put anything else there.
_KNOWN_BY_NAME = ("npz", "hdf5", "h5md", "traj", "db", "aselmdb", "lammps-dump")
_FRAMES_LOOKED_AT = 8  # before the work starts; the first few may be isolated atoms without forces


@dataclass(frozen=True)
class SubsetTarget:
    """An output that holds frames: one file, a folder, or a file for each frame."""

    path: Path
    format: WritableFormat
    is_format_given: bool = False  # by --output-format, and not by the file's name
    template: PathTemplate | None = None

    @staticmethod
    def of(path: Path, output_format: str | None = None) -> "SubsetTarget":
        chosen = _format_given(output_format, path) if output_format else _format_by_file_name(path)
        template = PathTemplate.of(path)
        if chosen.is_folder and (template or is_stream(path) or split_compression(path)[1]):
            raise InputError(f"{path}: the {chosen.name} format is one folder. Give it a plain name, such as train.")
        return SubsetTarget(path, chosen, bool(output_format), template)

    def folder_output(self) -> FolderOutput | None:
        """None for a single file."""
        if self.template:
            return FilePerFrame(self.path, self.template)
        return SystemsFolder(self.path) if self.format.is_folder else None

    def can_copy(self, source: LabelledSource) -> bool:
        """Whether the source is in this format already, with nothing added to it from --forces or --cell."""
        return source.format in self.format.copies and not isinstance(source.reader, PairedReader)

    def check(self, sources: Sequence[Source]) -> None:
        """Refuse, before the work starts, inputs that cannot be written in this format."""
        writer = self.format.load()
        labelled = labelled_sources(sources)
        for source in labelled:
            if not source.has_geometry and not writer.write_arrays:
                raise InputError(f"{self.path}: {source.name} has points but no atoms. Write .npz, .h5 or indices.")
            if not writer.converts and not self.can_copy(source):
                raise InputError(
                    f"{self.path}: only an input in the {self.format.name} format can be cut to it. Use .extxyz."
                )
            if self.format.fixes_units and _starts_with_unknown_unit(source):
                raise unknown_unit_error(self.path, source.name)
        if not self.template:
            check_one_unit(labelled)


def labelled_sources(sources: Sequence[Source]) -> list[LabelledSource]:
    labelled = [source for source in sources if isinstance(source, LabelledSource)]
    if len(labelled) < len(sources):
        raise TypeError("a source did not come from open_sources or atoms_source")
    return labelled


def check_format_name(name: str) -> WritableFormat:
    """The format that --output-format names."""
    if entry := writer_registry.by_name(name):
        return entry
    from ggfps_cli.formats.writers.ase_formats import is_writable

    if is_writable(name.lower()):
        return writer_registry.through_ase(name.lower())
    ours = ", ".join(dict.fromkeys(entry.name for entry in writer_registry.FORMATS))
    raise InputError(
        f"--output-format {name} is not known. Choose from {ours}, "
        "or a format that ASE writes, such as vasp, espresso-in or aims (see `ase info --formats`)."
    )


def _format_given(name: str, path: Path) -> WritableFormat:
    chosen, by_file_name = check_format_name(name), writer_registry.by_file_name(path)
    promised = by_file_name.name if by_file_name and by_file_name.name in _KNOWN_BY_NAME else None
    promised = "vasp" if path.name == "POSCAR" else promised
    if promised not in (None, chosen.name):
        raise InputError(
            f"{path}: this name stands for the {promised} format, but --output-format says {chosen.name}. "
            "Rename it, or write it with `ggfps extract`."
        )
    return chosen


def _format_by_file_name(path: Path) -> WritableFormat:
    if entry := writer_registry.by_file_name(path):
        return entry
    if is_stream(path) and not path.suffix:
        return writer_registry.EXTXYZ
    from ggfps_cli.formats.writers.ase_formats import format_by_file_name

    if name := format_by_file_name(split_compression(path)[0]):
        return writer_registry.through_ase(name)
    raise InputError(
        f"{path}: no format that can be written has this extension. Use .extxyz, .npz, .h5, .traj, .db or another "
        "of ASE's for frames, and .txt, .npy or .csv for indices. Or give --output-format."
    )


def _starts_with_unknown_unit(source: LabelledSource) -> bool:
    with suppress(InputError):  # a damaged frame is reported by the pass that needs it, if any does
        for labelled in LabelledSource(source.reader).blocks(range(_FRAMES_LOOKED_AT)):
            scales = labelled.scales
            if (labelled.force_key and not scales.force) or (labelled.energy_key and not scales.energy):
                return True
    return False
