"""The frames that the user already has, described as the inputs are."""

import logging
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from ggfps_cli.descriptors.descriptor import Atoms
from ggfps_cli.errors import InputError
from ggfps_cli.formats.descriptor_file import is_descriptor_file
from ggfps_cli.formats.read_errors import reading
from ggfps_cli.formats.streams import head_of, rereadable
from ggfps_cli.formats.unit_options import options_for_input
from ggfps_cli.formats.units import UNKNOWN
from ggfps_cli.frames import FrameBatch
from ggfps_cli.options import DescriptorOptions, PoolOptions, ReadOptions, flag
from ggfps_cli.pool import findings
from ggfps_cli.pool.feature_store import FeatureStore
from ggfps_cli.pool.filters import refuse_faults
from ggfps_cli.pool.inputs import EVERYTHING, Inputs
from ggfps_cli.pool.opening import OpenInputs, open_inputs
from ggfps_cli.pool.own_arrays import feature_rows, numbers
from ggfps_cli.pool.passes import read_share
from ggfps_cli.pool.records import SUSPICIOUS_CONTACT, candidates_of, finite_rows
from ggfps_cli.pool.second_pass import frames_at

log = logging.getLogger(__name__)

_OWN_OPTIONS = "To read it with options of its own, `ggfps describe` it and give that file."


def describe_existing(
    opened: OpenInputs, options: PoolOptions, memory_limit: int, keep_frames: bool
) -> tuple[FeatureStore, FrameBatch | None]:
    """Return the features of the frames of --existing, and with `keep_frames` the frames themselves."""
    descriptor, frames = opened.inputs.descriptor, []
    parts: list[tuple[NDArray, Atoms]] = []
    for given in _not_empty(options.existing):
        if opened.own.distances is not None:
            raise InputError("--distances says nothing of other frames, so --existing needs features instead.")
        if opened.own.features is not None:
            parts.append((_feature_array(given), ()))
            continue
        with _open(given, opened) as inputs:
            store = FeatureStore(inputs.size(EVERYTHING), memory_limit, descriptor)
            screen = partial(refuse_faults, inputs, skip_invalid=options.skip_invalid)
            records = read_share(inputs, EVERYTHING, SUSPICIOUS_CONTACT, screen, store)
            for finding in findings.faults(inputs, records):
                log.warning(f"Left out of --existing: {finding}")
            kept = candidates_of(records)
            if opened.inputs.reading.cell and descriptor and not kept["periodic"].any():
                name = inputs.entries[0].name
                raise InputError(f"--existing {name} has no cell, and --cell is for the inputs alone. {_OWN_OPTIONS}")
            if (described := store.array()) is not None:
                parts.append((described, store.atoms))
                if keep_frames and inputs.has_geometry:
                    frames.append(frames_at(inputs, kept["index"]))
    joined = FeatureStore(sum(len(vectors) for vectors, _ in parts), memory_limit, descriptor)
    for vectors, atoms in parts:
        joined.add(vectors, atoms)
    return joined, FrameBatch.concatenate(frames) if frames else None


def existing_files(opened: OpenInputs, options: PoolOptions) -> list[Path]:
    """The files of --existing, with the sources of those that are descriptor files."""
    files = list(options.existing)
    for path in filter(is_descriptor_file, options.existing):
        with _open(path, opened) as inputs:
            files += inputs.files
    return files


def _not_empty(sets: tuple[Any, ...]) -> Iterator[Any]:
    """Pass over an empty file, list or array, with which the first round of an active-learning loop starts."""
    for given in sets:
        with ExitStack() as stack:
            if isinstance(given, str | os.PathLike):
                name, path = rereadable(Path(given), stack)
                with reading(name):
                    is_empty = not path.is_dir() and not head_of(name, path).strip()
                given = given if path == Path(given) else path  # a pipe can be read only once, so its copy stands in
            else:
                is_empty = hasattr(given, "__len__") and len(given) == 0
            if is_empty:
                log.info("--existing holds no frames yet, so the picks keep away from nothing in it.")
            else:
                yield given


def _feature_array(given: Any) -> NDArray:
    try:
        vectors = feature_rows(numbers(given, "existing"), "--existing")
    except InputError as error:
        raise InputError(f"Beside --features, --existing takes an array of features too. {error}") from error
    if not (finite := finite_rows(vectors)).all():
        raise InputError(f"--existing: row {finite.argmin()} has a feature that is NaN or infinite.")
    return vectors


@contextmanager
def _open(given: Any, opened: OpenInputs) -> Iterator[Inputs]:
    """Open one set of existing frames with the inputs' descriptor, and those of their reading options that suit it."""
    of_inputs, descriptor = opened.inputs.reading, opened.inputs.descriptor
    describing = DescriptorOptions(feature_key=opened.describing.feature_key)
    if descriptor:
        describing = DescriptorOptions(descriptor.name, descriptor.cutoff)
    is_path = isinstance(given, str | os.PathLike)
    is_trajectory = is_path and not is_descriptor_file(Path(given))
    with ExitStack() as stack:

        def open_with(options: ReadOptions) -> Inputs:
            try:
                return open_and_peek(options)
            except InputError:  # only their geometry counts, so an unknown unit of their labels is no obstacle
                if not is_trajectory:
                    raise
                return open_and_peek(replace(options, energy_unit=UNKNOWN, force_unit=UNKNOWN))

        def open_and_peek(options: ReadOptions) -> Inputs:
            paths = [given] if is_path else given
            opening = open_inputs(paths, options, describing, need_forces=False, ignore_forces=True)
            inputs = stack.enter_context(opening).inputs
            inputs.size(EVERYTHING)  # it reads the first frame, and with that the units
            return inputs

        bare = ReadOptions(types=of_inputs.types) if is_trajectory else ReadOptions()
        inputs = open_with(bare)
        if inputs.descriptor != descriptor:
            raise InputError(f"--existing {given} must bring features like the inputs'. Name them with --feature-key.")
        passed_on = [name for name in ("length_unit", "positions_key") if getattr(of_inputs, name)]
        if is_trajectory and passed_on:
            # A subset in the input's format has kept its keys and units. Any other was converted.
            formats = [entry.format for entry in opened.inputs.entries]
            alike = inputs.sources()[0].format in formats
            if alike:
                place = formats.index(inputs.sources()[0].format)
                unit = options_for_input(of_inputs, place, len(formats)).length_unit
                inputs = open_with(replace(bare, length_unit=unit, positions_key=of_inputs.positions_key))
            how = "has the inputs' format, so it is read with" if alike else "has another format, so it is read without"
            log.warning(f"--existing {given} {how} {' and '.join(map(flag, passed_on))}. {_OWN_OPTIONS}")
        yield inputs
