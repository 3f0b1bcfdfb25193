"""The second pass: the picked frames, copied where the format stays and converted where it changes."""

import logging
import shutil
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.errors import InputError
from ggfps_cli.formats.labelled import LabelledSource
from ggfps_cli.formats.read_errors import cause_of
from ggfps_cli.formats.readers.arrays.points import point_arrays
from ggfps_cli.formats.readers.partners import PairedReader
from ggfps_cli.formats.readers.text import dialects
from ggfps_cli.formats.readers.text.xyz import XyzReader
from ggfps_cli.formats.source import Source
from ggfps_cli.formats.streams import compressing, split_compression
from ggfps_cli.formats.writers import writer_registry, xyz_writer
from ggfps_cli.formats.writers.conversion import converted_frames
from ggfps_cli.formats.writers.picked_frames import PickedFrames
from ggfps_cli.formats.writers.stacking import named_arrays
from ggfps_cli.formats.writers.staging import is_stream
from ggfps_cli.formats.writers.writer_registry import WritableFormat

log = logging.getLogger(__name__)

_Picks = list[tuple[LabelledSource, NDArray[np.int64]]]


def check_subset_target(sources: Sequence[Source], path: Path) -> None:
    """Refuse, before the work starts, what cannot be written."""
    target = _target_format(path)
    for source in map(_labelled, sources):
        if not source.has_geometry and not target.load().write_arrays:
            raise InputError(f"{path}: {source.name} has points but no atoms. Write .npz, .h5 or indices.")
        if not target.takes_any_input() and not _is_in(source, target):
            raise InputError(f"{path}: only a {target.names[0]} input can be cut to this format. Use .extxyz.")
        if _suffix(path) == ".h5md" and not (source.format == "h5md" and _is_in(source, target)):
            raise InputError(f"{path}: only an H5MD input can be cut to H5MD. Use .h5 or .extxyz.")


def write_subset(sources: Sequence[Source], frames: Sequence[NDArray[np.int64]], path: Path, staged: Path) -> None:
    """Write frames[i], which ascend, of each sources[i] to `staged`, in the format that `path`'s name stands for."""
    check_subset_target(sources, path)
    picks = [(_labelled(source), np.asarray(own, np.int64)) for source, own in zip(sources, frames, strict=True)]
    picks = [(source, own) for source, own in picks if len(own)] or picks[:1]
    for source, own in picks:
        if len(own) and own[-1] >= source.count():
            raise source.reader.error(f"it has {source.count()} frames, so there is no frame {own[-1]}.")
    target = _target_format(path)
    plain, compression = split_compression(path)
    try:
        if target is writer_registry.XYZ:
            _write_xyz(picks, path, staged)
        elif compression:
            with tempfile.TemporaryDirectory(dir=staged.parent) as folder:
                _write(picks, target, path, draft := Path(folder) / plain.name)
                with draft.open("rb") as content, compressing(staged, compression) as output:
                    shutil.copyfileobj(content, output)
        else:
            _write(picks, target, path, staged)
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"{path}: cannot be written ({cause_of(error)}).") from error


def _labelled(source: Source) -> LabelledSource:
    if not isinstance(source, LabelledSource):
        raise TypeError(f"{source.name} did not come from open_sources or atoms_source")
    return source


def _suffix(path: Path) -> str:
    return split_compression(path)[0].suffix.lower()


def _target_format(path: Path) -> WritableFormat:
    if entry := writer_registry.by_suffix(path) or (is_stream(path) and not path.suffix and writer_registry.XYZ):
        return entry
    from ggfps_cli.formats.writers.ase_writer import writable_format

    if name := writable_format(split_compression(path)[0]):
        return writer_registry.through_ase(name)
    raise InputError(
        f"{path}: no format that can be written has this extension. "
        "Use .extxyz, .npz, .h5, .traj, .db or another of ASE's for frames, and .txt, .npy or .csv for indices."
    )


def _is_in(source: LabelledSource, target: WritableFormat) -> bool:
    """Whether the source's own file says all that there is to say about its frames."""
    return source.format in target.names and not isinstance(source.reader, PairedReader)


def _write(picks: _Picks, target: WritableFormat, path: Path, draft: Path) -> None:
    writer = target.load()
    same_format = all(_is_in(source, target) for source, _ in picks)
    if (
        same_format
        and writer.copy
        and writer.copy([PickedFrames(source.reader, frames) for source, frames in picks], draft)
    ):
        return
    points = not all(source.has_geometry for source, _ in picks)
    if not target.takes_any_input() or _suffix(path) == ".h5md" or (points and len(picks) > 1):
        raise InputError(f"{path}: the inputs differ in their keys, shapes or units. Write a subset of each apart.")
    if same_format and writer.copy:
        log.info("%s: the inputs' layouts differ, so the subset has the standard keys.", path)
    converted = (frame for source, frames in picks for frame in converted_frames(source, frames))
    if writer.write:
        writer.write(converted, draft)
    elif writer.write_arrays:
        writer.write_arrays(point_arrays(picks[0][0].reader, picks[0][1]) if points else named_arrays(converted), draft)


def _write_xyz(picks: _Picks, path: Path, staged: Path) -> None:
    # A plain XYZ file stays one, unless the name asks for the extended kind.
    kept = [dialects.EXTENDED, *([dialects.PLAIN, dialects.MD17] if _suffix(path) == ".xyz" else [])]
    with compressing(staged, split_compression(path)[1]) as output:
        for source, frames in picks:
            if isinstance(source.reader, XyzReader) and source.format in kept:
                source.reader.copy_frames(frames, output)
                if source.format == dialects.MD17:
                    source.reader.note(
                        "the subset keeps its seven columns, whose forces ASE ignores. .extxyz converts."
                    )
            else:
                output.writelines(map(xyz_writer.formatted, converted_frames(source, frames)))
