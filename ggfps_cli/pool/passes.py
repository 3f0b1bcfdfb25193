"""The passes over the inputs: the first for records and features, a later one for the frames themselves."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.frames import FrameBatch
from ggfps_cli.pool.feature_store import FeatureStore
from ggfps_cli.pool.filters import Filters
from ggfps_cli.pool.inputs import Inputs, Share, unit_factors
from ggfps_cli.pool.own_arrays import OwnArrays
from ggfps_cli.pool.records import Records, Status, joined
from ggfps_cli.runtime import progress, threads
from ggfps_cli.runtime.mpi import SINGLE_RANK, Ranks


def read_share(
    inputs: Inputs,
    share: Share,
    filters: Filters,
    store: FeatureStore,
    own: OwnArrays | None = None,
    ranks: Ranks = SINGLE_RANK,
) -> Records:
    """Add the features of the share's candidates to the store, and return the records of all its frames."""
    parts = []
    label = "Describing" if inputs.descriptor else "Reading"
    with progress.task(label, inputs.size(share)) as advance, threads.one_step_behind() as while_reading_on:
        for read in inputs.record_batches(share, filters.contact_reach):
            if own:
                own.overlay(read.records)
            filters.apply(read.records)
            if not own or (own.features is None and own.distances is None):
                rows = np.flatnonzero(read.records["status"] == Status.CANDIDATE)
                while_reading_on(partial(read.store_features, rows, store))
            parts.append(read.records)
            advance(len(read.records))
            ranks.check()
    return joined(parts)


def batches_at(inputs: Inputs, index: NDArray[np.int64]) -> Iterator[FrameBatch]:
    """The frames at these indices in input order, with the labels of all inputs in one unit."""
    sources = inputs.sources()
    for source, frames in zip(sources, inputs.frames_by_entry(index), strict=True):
        for batch in source.batches(frames) if len(frames) else ():
            of_force, of_energy = unit_factors(source.labels, sources[0].labels)
            yield replace(batch, forces=batch.forces * of_force, energies=batch.energies * of_energy)


def frames_at(inputs: Inputs, index: NDArray[np.int64]) -> FrameBatch:
    return FrameBatch.concatenate(list(batches_at(inputs, index)))
