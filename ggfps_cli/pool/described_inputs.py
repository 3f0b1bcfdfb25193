"""Inputs that were described earlier."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.descriptors.descriptor import Atoms
from ggfps_cli.descriptors.descriptor_registry import descriptor_named
from ggfps_cli.errors import InputError
from ggfps_cli.formats.descriptor_file import open_descriptor_file
from ggfps_cli.formats.open_sources import open_sources
from ggfps_cli.formats.source import Source
from ggfps_cli.frames import offsets_of
from ggfps_cli.options import DescriptorOptions, ReadOptions
from ggfps_cli.pool.inputs import Input, Inputs, RecordBatch, Share, sliced
from ggfps_cli.pool.pool_units import convert_units, units_after
from ggfps_cli.pool.records import RECORD, Records, Status
from ggfps_cli.pool.shards import Shard, check_complete, find_origin, read_runs, require_equal
from ggfps_cli.pool.store_filler import StoreFiller

_FRAMES_AT_ONCE = 2_048


@contextmanager
def open_described(paths: list[Path], reading: ReadOptions, describing: DescriptorOptions) -> Iterator[Inputs]:
    runs = read_runs(paths)
    for shard, *_ in runs:
        stored = shard.descriptor_settings | shard.read_settings
        if stored["frames"] is None:
            del stored["frames"]  # all frames are there, so any slice can be taken now
        labels = shard.header.inputs[0].labels
        stored |= {key: stored[key] or getattr(labels, key) for key in ("force_key", "energy_key")}
        options = vars(reading) | vars(describing)
        require_equal({name: options[name] for name in stored if options[name]}, "this call", stored, shard.path)
    with ExitStack() as stack:
        yield _DescribedInputs(runs, reading.frames, stack)


class _DescribedInputs(Inputs):
    is_described = True

    def __init__(self, runs: list[list[Shard]], frames: str | None, stack: ExitStack) -> None:
        self._runs, self._stack = runs, stack
        self._origins = [find_origin(run[0]) for run in runs]
        for run in runs:
            check_complete(run)
        self.has_frames = all(self._origins)
        self._sources: list[Source] = []
        self._kept = [
            sliced(entry.frames, run[0].header.reading.frames or frames)
            for run in runs
            for entry in run[0].header.inputs
        ]
        shards = [shard for run in runs for shard in run]
        header = shards[0].header
        self.reading = header.reading
        self._atoms: Atoms = ()
        if header.descriptor:
            self.descriptor = descriptor_named(header.descriptor, header.cutoff)
            for shard in shards:
                self._atoms = self.descriptor.merge(self._atoms, shard.header.atoms)
        origin_files = [file for origin in self._origins if origin for file in origin.files]
        self.files = (*(shard.path for shard in shards), *origin_files)

    @cached_property
    def entries(self) -> list[Input]:
        # A shard knows the keys of the frames that it has read, and the first frames may have had no forces.
        return [
            next((entry for entry in versions if entry.labels.force_key), versions[0])
            for run in self._runs
            for versions in zip(*(shard.header.inputs for shard in run), strict=True)
        ]

    @property
    def kept(self) -> list[range]:
        return self._kept

    def record_batches(self, share: Share, contact_reach: float) -> Iterator[RecordBatch]:
        starts, first_entry = self.starts, 0
        wanted = np.zeros(starts[-1], bool)
        wanted[self.indices(share)] = True
        for run in self._runs:
            for shard in run:
                if contact_reach > (reach := shard.header.contact_reach):
                    raise InputError(f"{shard.path} knows contacts up to {reach} Å. Filter by a shorter one.")
                yield from self._batches_of(shard, starts[first_entry], wanted)
            first_entry += len(run[0].header.inputs)

    def _batches_of(self, shard: Shard, first_index: int, wanted: NDArray[np.bool_]) -> Iterator[RecordBatch]:
        with open_descriptor_file(shard.path) as (_, columns, descriptors):
            rows = np.flatnonzero(wanted[columns["index"][()] + first_index])
            if not len(rows):
                return
            records = self._records_of(shard, columns)
            records["index"] += first_index
            ends = offsets_of(records["status"] == Status.CANDIDATE)  # only candidates have descriptors
            for part in np.split(rows, np.flatnonzero(np.diff(rows // _FRAMES_AT_ONCE)) + 1):
                vectors, atoms = descriptors[ends[part[0]] : ends[part[-1] + 1]], shard.header.atoms
                yield RecordBatch(records[part], partial(self._copy, vectors, ends[part] - ends[part[0]], atoms), atoms)

    def _records_of(self, shard: Shard, columns: Any) -> Records:
        records = np.zeros(len(columns["index"]), RECORD)
        # Older files have no flaws, and tell compositions apart by their sizes alone.
        records["free_atoms"] = records["composition"] = columns["atoms"][()]
        for name in set(RECORD.names or ()) & set(columns):
            records[name] = columns[name][()]
        inputs = shard.header.inputs
        ends = np.searchsorted(columns["input"][()], np.arange(1, len(inputs)))
        for entry, own in zip(inputs, np.split(records, ends), strict=True):
            convert_units(own, units_after(entry.labels, inputs[0].labels), self.units)
        return records

    def _copy(
        self, vectors: NDArray, places: NDArray[np.int64], atoms: Atoms, rows: NDArray[np.int64], store: StoreFiller
    ) -> None:
        if len(rows):
            store.widen_to(self._atoms)
            store.add(lambda: vectors[places[rows]], atoms)

    def sources(self) -> list[Source]:
        if not self._sources:
            for (shard, *_), origin in zip(self._runs, self._origins, strict=True):
                names = ", ".join(entry.name for entry in shard.header.inputs)
                if origin is None and shard.header.inputs[0].format == "atoms":
                    raise InputError(
                        f"This needs the frames, and {shard.path} was made from Atoms. Give those instead."
                    )
                if origin is None:
                    raise InputError(
                        f"This needs the frames of {names}, which is no longer where {shard.path} was made from it. "
                        "Put it back, or give it as INPUT. For a subset alone, write indices and use `ggfps extract`."
                    )
                key = shard.header.feature_key
                opening = open_sources(origin.paths, origin.reading, feature_key=key, need_forces=False)
                sources = self._stack.enter_context(opening)
                if [source.count() for source in sources] != [entry.frames for entry in shard.header.inputs]:
                    raise InputError(f"{names} has changed since {shard.path} was made from it. Describe it again.")
                self._sources += sources
        return self._sources
