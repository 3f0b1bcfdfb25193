"""Decide what kind of inputs a run has, and open them."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ggfps_cli.descriptors.descriptor_registry import descriptor_named
from ggfps_cli.errors import InputError
from ggfps_cli.formats.descriptor_file import is_descriptor_file
from ggfps_cli.formats.open_sources import open_sources
from ggfps_cli.formats.source import Source
from ggfps_cli.options import DescriptorOptions, ReadOptions, flag
from ggfps_cli.pool.inputs import Inputs
from ggfps_cli.pool.own_arrays import ArraysAlone, OwnArrays
from ggfps_cli.pool.trajectories import Trajectories


@dataclass(frozen=True)
class OpenInputs:
    """The inputs of a run and the user's own arrays, ready to be read, with the options that say how."""

    inputs: Inputs
    own: OwnArrays
    reading: ReadOptions
    describing: DescriptorOptions


@contextmanager
def open_inputs(
    given: Sequence[Any],
    reading: ReadOptions,
    describing: DescriptorOptions,
    *,
    need_forces: bool,
    ignore_forces: bool = False,
) -> Iterator[OpenInputs]:
    """`given` holds paths of trajectories or of descriptor files, or ase.Atoms; it is empty if arrays suffice."""
    chosen = [name for name in ("features", "feature_key", "distances") if getattr(describing, name) is not None]
    ours = [name for name in ("descriptor", "cutoff") if getattr(describing, name) is not None]
    if len(chosen) + bool(ours) > 1:
        raise InputError(f"{' and '.join(map(flag, (chosen + ours)[:2]))} exclude each other. Give one of them.")
    descriptor = None if chosen else descriptor_named(describing.descriptor, describing.cutoff)
    own = OwnArrays.load(describing)
    described = [path for path in given if isinstance(path, str | os.PathLike) and is_descriptor_file(Path(path))]
    if not given:
        if own.features is None and own.distances is None:
            raise InputError("No INPUT is given. Name a trajectory, or --features or --distances with --gradients.")
        if idle := [name for name, value in vars(reading).items() if value and name != "frames"]:
            raise InputError(f"{flag(idle[0])} applies to INPUT, and none is given. Leave it out.")
        yield OpenInputs(ArraysAlone(own, reading.frames), own, reading, describing)
    elif described:
        from ggfps_cli.pool.described_inputs import open_described

        if len(described) < len(given):
            raise InputError(f"{described[0]} holds descriptors, and other inputs do not. Describe those too, or none.")
        with open_described([Path(path) for path in described], reading, describing) as inputs:
            if chosen:
                inputs.descriptor = None
            yield OpenInputs(inputs, own, reading, describing)
    else:
        ignore_forces |= own.gradients is not None
        with _sources(given, reading, describing.feature_key, need_forces and not ignore_forces) as sources:
            if points := [source for source in sources if not source.has_geometry]:
                if ours or len(points) < len(sources):
                    raise InputError(f"{points[0].name} has features and no atoms, so no descriptor applies to it.")
                descriptor = None
            yield OpenInputs(Trajectories(sources, reading, descriptor, ignore_forces), own, reading, describing)


@contextmanager
def _sources(
    given: Sequence[Any], reading: ReadOptions, feature_key: str | None, need_forces: bool
) -> Iterator[list[Source]]:
    if all(isinstance(item, str | os.PathLike) for item in given):
        with open_sources(given, reading, feature_key=feature_key, need_forces=need_forces) as sources:
            yield sources
    else:
        from ggfps_cli.formats.readers.in_memory import atoms_source

        yield [atoms_source(given, reading, feature_key=feature_key, need_forces=need_forces)]
