"""Inputs that are read and described now."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.descriptors.descriptor import Atoms, Descriptor
from ggfps_cli.errors import FrameError, InputError
from ggfps_cli.formats.source import Labels, Source
from ggfps_cli.frames import FrameBatch
from ggfps_cli.options import ReadOptions
from ggfps_cli.pool.inputs import Input, Inputs, RecordBatch, Share, share_of, sliced
from ggfps_cli.pool.pool_units import common_units, convert_units
from ggfps_cli.pool.records import Status, records_of
from ggfps_cli.pool.store_filler import StoreFiller

_FRAMES_AT_ONCE = 2_048  # tiny frames with wide descriptors would make a batch huge
_FRAMES_FOR_LABELS = 256


class Trajectories(Inputs):
    def __init__(
        self, sources: list[Source], reading: ReadOptions, descriptor: Descriptor | None, ignore_forces: bool
    ) -> None:
        self._sources, self.reading, self.descriptor, self._ignore_forces = sources, reading, descriptor, ignore_forces
        self.has_geometry = all(source.has_geometry for source in sources)
        self.files = tuple(file for source in sources for file in source.files)

    @cached_property
    def _counts(self) -> list[int]:
        """The frames of each source. They are counted once, since a file may still be growing."""
        counts = [source.count() for source in self._sources]
        for source in self._sources:
            # Every rank and shard must learn the same keys and units. Isolated atoms without labels may come first.
            for frames in (range(1), range(_FRAMES_FOR_LABELS)):
                if not (source.labels.force_key and source.labels.energy_key):
                    next(source.batches(frames), None)
        return counts

    @property
    def entries(self) -> list[Input]:
        pairs = zip(self._sources, self._counts, strict=True)
        return [Input(source.name, source.format, count, source.labels) for source, count in pairs]

    @property
    def units(self) -> Labels:
        return common_units([source.labels for source in self._sources])  # as the base class, without counting

    @property
    def kept(self) -> list[range]:
        return [sliced(count, self.reading.frames) for count in self._counts]

    def record_batches(self, share: Share, contact_reach: float) -> Iterator[RecordBatch]:
        for source, batch, first_index in self._batches(share):
            if self._ignore_forces:
                batch = batch.ignoring_forces()
            with _naming(source):
                records = records_of(batch, first_index, source.has_geometry, contact_reach)
            convert_units(records, source.labels, self._sources[0].labels if self.in_first_unit else self.units)
            sound = np.flatnonzero(records["status"] == Status.CANDIDATE)
            yield RecordBatch(records, partial(self._store_features, source, batch, sound), batch.elements)

    def _batches(self, share: Share) -> Iterator[tuple[Source, FrameBatch, int]]:
        """Each batch with its source, and the index of that source's frame 0."""
        for source, frames, first_index in zip(
            self._sources, share_of(self.kept, share), self.starts.tolist(), strict=False
        ):
            for batch in source.batches(frames) if frames else ():
                yield source, batch, first_index

    def sources(self) -> list[Source]:
        return self._sources

    def lacks_forces(self, entry: int) -> bool:
        return not any(batch.has_forces.any() for batch in self._sources[entry].batches())

    def _store_features(
        self, source: Source, batch: FrameBatch, sound: NDArray[np.int64], rows: NDArray[np.int64], store: StoreFiller
    ) -> None:
        if self.descriptor and self.descriptor.widen:
            store.widen_to(batch.take(sound).elements)  # as in a descriptor file, which is made before any filter
        for start in range(0, len(rows), _FRAMES_AT_ONCE):
            part = batch.take(rows[start : start + _FRAMES_AT_ONCE])
            with _naming(source):
                atoms = self.descriptor.atoms_for(part, store.atoms) if self.descriptor else ()
            store.add(partial(self._features_of, source, part, atoms), atoms)

    def _features_of(self, source: Source, batch: FrameBatch, atoms: Atoms) -> NDArray[np.floating]:
        if self.descriptor is None:
            assert batch.features is not None
            return batch.features
        with _naming(source):
            return self.descriptor.compute(batch, atoms)


@contextmanager
def _naming(source: Source) -> Iterator[None]:
    try:
        yield
    except FrameError as error:
        raise InputError(f"{source.name}: {error}") from error
