"""The frames that the user already has, described as the inputs are."""

import logging
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.descriptors.descriptor import Atoms
from ggfps_cli.errors import InputError
from ggfps_cli.formats.descriptor_file import is_descriptor_file
from ggfps_cli.frames import FrameBatch
from ggfps_cli.options import DescriptorOptions, PoolOptions, ReadOptions, flag
from ggfps_cli.pool import findings
from ggfps_cli.pool.feature_store import FeatureStore
from ggfps_cli.pool.filters import Filters
from ggfps_cli.pool.inputs import EVERYTHING, Inputs
from ggfps_cli.pool.opening import OpenInputs, open_inputs
from ggfps_cli.pool.own_arrays import feature_rows, numbers
from ggfps_cli.pool.passes import frames_at, read_share
from ggfps_cli.pool.records import candidates_of, finite_rows

log = logging.getLogger(__name__)

_OWN_OPTIONS = "To read it with options of its own, `ggfps describe` it and give that file."


def describe_existing(
    opened: OpenInputs, options: PoolOptions, memory_limit: int, keep_frames: bool
) -> tuple[FeatureStore, FrameBatch | None]:
    descriptor, frames = opened.inputs.descriptor, []
    parts: list[tuple[NDArray, Atoms]] = []
    for given in options.existing:
        if opened.own.distances is not None:
            raise InputError("--distances says nothing of other frames, so --existing needs features instead.")
        if opened.own.features is not None:
            parts.append((_feature_array(given), ()))
            continue
        with _open(given, opened) as inputs:
            store = FeatureStore(inputs.size(EVERYTHING), memory_limit, descriptor)
            filters = Filters(inputs, PoolOptions(skip_invalid=options.skip_invalid), need_forces=False)
            records = read_share(inputs, EVERYTHING, filters, store)
            for finding in findings.faults(inputs, records):
                log.warning(f"Left out of --existing: {finding}")
            kept = candidates_of(records)
            if opened.inputs.reading.cell and descriptor and not kept["periodic"].any():
                name = inputs.entries[0].name
                raise InputError(f"--existing {name} has no cell, and --cell is for the inputs alone. {_OWN_OPTIONS}")
            if (described := store.array()) is not None:
                parts.append((described, store.atoms))
                if keep_frames:
                    frames.append(frames_at(inputs, kept["index"]))
    joined = FeatureStore(sum(len(vectors) for vectors, _ in parts), memory_limit, descriptor)
    for vectors, atoms in parts:
        joined.add(vectors, atoms)
    return joined, FrameBatch.concatenate(frames) if frames else None


def existing_files(opened: OpenInputs, options: PoolOptions) -> list[Path]:
    """Those that must not be overwritten: a descriptor file's sources too."""
    files = list(options.existing)
    for path in filter(is_descriptor_file, options.existing):
        with _open(path, opened) as inputs:
            files += inputs.files
    return files


def _feature_array(given: Any) -> NDArray:
    try:
        vectors = feature_rows(numbers(given, "existing"), "--existing")
    except InputError as error:
        raise InputError(f"Beside --features, --existing takes an array of features too. {error}") from error
    for row in np.flatnonzero(~finite_rows(vectors))[:1]:
        raise InputError(f"--existing: row {row} has a feature that is NaN or infinite.")
    return vectors


@contextmanager
def _open(given: Any, opened: OpenInputs) -> Iterator[Inputs]:
    theirs, descriptor = opened.inputs.reading, opened.inputs.descriptor
    describing = DescriptorOptions(feature_key=opened.describing.feature_key)
    if descriptor:
        describing = DescriptorOptions(descriptor.name, descriptor.cutoff)
    is_path = isinstance(given, str | os.PathLike)
    is_trajectory = is_path and not is_descriptor_file(Path(given))
    with ExitStack() as stack:

        def open_with(reading: ReadOptions) -> Inputs:
            opening = open_inputs(
                [given] if is_path else given, reading, describing, need_forces=False, ignore_forces=True
            )
            return stack.enter_context(opening).inputs

        reading = ReadOptions(types=theirs.types if is_trajectory else None)
        inputs = open_with(reading)
        if inputs.descriptor != descriptor:
            raise InputError(f"--existing {given} must bring features like the inputs'. Name them with --feature-key.")
        passed_on = {name: value for name in ("length_unit", "positions_key") if (value := getattr(theirs, name))}
        if is_trajectory and passed_on:
            # A subset in the input's format has kept its keys and units. Any other was converted.
            alike = inputs.sources()[0].format in {entry.format for entry in opened.inputs.entries}
            if alike:
                inputs = open_with(replace(reading, **passed_on))
            how = "has the inputs' format, so it is read with" if alike else "has another format, so it is read without"
            log.warning(f"--existing {given} {how} {' and '.join(map(flag, passed_on))}. {_OWN_OPTIONS}")
        yield inputs
