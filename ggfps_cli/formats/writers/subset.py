"""Write the picked frames in a second pass over the inputs: copied where the format stays, converted otherwise."""

import logging
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from ggfps_cli.errors import InputError
from ggfps_cli.formats.labelled import LabelledSource
from ggfps_cli.formats.read_errors import cause_of
from ggfps_cli.formats.readers.arrays.points import point_arrays
from ggfps_cli.formats.source import Source
from ggfps_cli.formats.streams import compressing, split_compression
from ggfps_cli.formats.writers import writer_registry
from ggfps_cli.formats.writers.agreement import may_copy_verbatim
from ggfps_cli.formats.writers.conversion import ConvertedBlock, converted_blocks
from ggfps_cli.formats.writers.destination import Destination, UnfitFrame
from ggfps_cli.formats.writers.element_order import ElementOrder
from ggfps_cli.formats.writers.frame_by_frame import frames_of, one_frame_blocks
from ggfps_cli.formats.writers.picked_frames import PickedFrames
from ggfps_cli.formats.writers.stacking import named_arrays
from ggfps_cli.formats.writers.subset_target import SubsetTarget, labelled_sources
from ggfps_cli.formats.writers.writer_registry import Writer
from ggfps_cli.frames import Rows
from ggfps_cli.runtime.failures import InternalError, is_ours, places_in

log = logging.getLogger(__name__)

_Picks = list[tuple[LabelledSource, Rows]]  # each input with its picked frames


def write_subset(
    sources: Sequence[Source],
    frames: Sequence[Rows],
    output: SubsetTarget | Path,
    staged: Path,
    elements: ElementOrder | None = None,
) -> None:
    """Write the frames[i], which ascend, of each sources[i] to the temporary file or folder `staged`."""
    target = output if isinstance(output, SubsetTarget) else SubsetTarget.of(output)
    if target is not output:
        target.check(sources)
    labelled = labelled_sources(sources)
    picks = [(source, np.asarray(own, np.int64)) for source, own in zip(labelled, frames, strict=True)]
    for source, own in picks:
        if len(own) and own[-1] >= source.count():
            raise source.reader.error(f"it has {source.count()} frames, so there is no frame {own[-1]}.")
    destination = Destination(target.path, staged, sum(map(len, frames)), elements or ElementOrder(labelled))
    if target.format.name == "aims" and not target.is_format_given and "geometry" not in target.path.name:
        destination.warn("a name in .in stands for FHI-aims. For pw.x, give --output-format espresso-in.")
    try:
        if target.template:
            _write_file_per_frame(picks, target, destination)
        else:
            _write_one_file(picks, target, destination)
    except (InputError, InternalError, MemoryError):
        raise
    except Exception as error:
        # The system and the libraries report a full disk with many types of exception. Others are our own failure.
        is_from_outside = isinstance(error, OSError) or type(error).__module__ != "builtins"
        if not is_from_outside and is_ours(places_in(error.__traceback__)[-1]):
            raise
        raise InputError(f"{target.path}: cannot be written ({cause_of(error)}).") from error


def _write_one_file(picks: _Picks, target: SubsetTarget, destination: Destination) -> None:
    def write_as(writer: Writer, may_copy: bool = False) -> None:
        with _compressed_afterwards(writer, destination) as plain:
            if not (may_copy and _copy(picks, writer, plain)):
                _convert(picks, writer, plain)

    # A trainer's -o and --rest must agree in units and atom types, so there an input without picks has a say too.
    if not target.format.fixes_units:
        picks = [(source, frames) for source, frames in picks if len(frames)] or picks[:1]
    name, by_file_name = target.format.name, not target.is_format_given
    same_format = all(target.can_copy(source) for source, _ in picks)
    # ASE gives .cfg and .data other meanings, which scripts may rely on: AtomEye's one frame, and RuNNer 2's layout.
    if name == "mlip" and by_file_name and destination.frame_count == 1 and not same_format:
        destination.warn("one frame under this name is written for AtomEye. For MLIP, give --output-format mlip.")
        write_as(writer_registry.through_ase("cfg").load())
        return
    try:
        write_as(target.format.load(), same_format)
    except UnfitFrame as error:
        if name != "n2p2" or not by_file_name or target.path.name == "input.data":
            raise
        log.warning("%s For now it has the layout of RuNNer 2, which n2p2 cannot read.", error)
        write_as(writer_registry.through_ase("runnerdata").load())


def _copy(picks: _Picks, writer: Writer, destination: Destination) -> bool:
    """False if the frames must be converted after all."""
    picked = [PickedFrames(source.reader, frames) for source, frames in picks]
    if writer.copy and may_copy_verbatim(picks) and writer.copy(picked, destination.draft):
        return True
    if writer.converts and len(picks) > 1:
        destination.note("the inputs differ in their keys, layouts or units, so the subset has the standard ones.")
    return False


def _convert(picks: _Picks, writer: Writer, destination: Destination) -> None:
    has_points = not all(source.has_geometry for source, _ in picks)
    if not writer.converts or (has_points and len(picks) > 1):
        raise InputError(
            f"{destination.name}: the inputs differ in their keys, shapes or units. Write a subset of each apart."
        )
    if has_points and writer.write_arrays:
        ((source, frames),) = picks
        writer.write_arrays(point_arrays(source.reader, frames), destination.draft)
    else:
        blocks = (block for source, frames in picks if len(frames) for block in converted_blocks(source, frames))
        _write_blocks(blocks, writer, destination)


def _write_blocks(blocks: Iterable[ConvertedBlock], writer: Writer, destination: Destination) -> None:
    if writer.write:
        writer.write(blocks, destination)
    elif writer.write_arrays:
        writer.write_arrays(named_arrays(frames_of(blocks)), destination.draft)


def _write_file_per_frame(picks: _Picks, target: SubsetTarget, folder: Destination) -> None:
    if target.format.orders_elements:
        folder.elements.settle()
    first_index = 0
    for source, frames in picks:

        def file_for(frame: int, first_index: int = first_index) -> Destination:
            assert target.template
            draft = folder.draft / target.template.name_for(first_index + frame)
            draft.parent.mkdir(parents=True, exist_ok=True)
            return replace(folder, draft=draft, frame_count=1, is_job_input=True)

        if len(frames):
            _write_apart(source, frames, target, file_for)
        first_index += source.count()


def _write_apart(
    source: LabelledSource, frames: Rows, target: SubsetTarget, file_for: Callable[[int], Destination]
) -> None:
    """Write one input's frames to a file each. Where the format allows, the input is read only once."""
    writer, may_copy = target.format.load(), target.can_copy(source)
    if may_copy and writer.copy_apart:
        for frame, text in zip(frames.tolist(), writer.copy_apart(PickedFrames(source.reader, frames)), strict=True):
            with compressing(file_for(frame).draft, split_compression(target.path)[1]) as file:
                file.write(text)
    elif may_copy or not source.has_geometry:
        for frame in frames.tolist():
            with _compressed_afterwards(writer, file_for(frame)) as plain:
                one = [(source, np.array([frame]))]
                if not (may_copy and _copy(one, writer, plain)):
                    _convert(one, writer, plain)
    else:
        for block in one_frame_blocks(converted_blocks(source, frames)):
            with _compressed_afterwards(writer, file_for(int(block.batch.frame[0]))) as plain:
                _write_blocks([block], writer, plain)


@contextmanager
def _compressed_afterwards(writer: Writer, destination: Destination) -> Iterator[Destination]:
    """For a name such as x.traj.gz, give the writer a plain file, and compress that when it is done."""
    plain_name, compression = split_compression(destination.name)
    if not compression or writer.compresses:
        yield destination
        return
    with tempfile.TemporaryDirectory(dir=destination.draft.parent) as folder:
        yield (plain := replace(destination, draft=Path(folder) / plain_name.name))
        with plain.draft.open("rb") as content, compressing(destination.draft, compression) as output:
            shutil.copyfileobj(content, output)
