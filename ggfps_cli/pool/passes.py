"""The first pass over the inputs, which screens the frames and stores the candidates' features."""

from collections.abc import Callable
from contextlib import nullcontext

import numpy as np

from ggfps_cli.pool.feature_store import FeatureStore
from ggfps_cli.pool.inputs import Inputs, Share
from ggfps_cli.pool.records import Records, Status, joined
from ggfps_cli.pool.store_filler import filling
from ggfps_cli.runtime import progress
from ggfps_cli.runtime.mpi import SINGLE_RANK, Ranks


def read_share(
    inputs: Inputs,
    share: Share,
    contact_reach: float,
    screen: Callable[[Records], None],
    store: FeatureStore | None,
    ranks: Ranks = SINGLE_RANK,
) -> Records:
    """Return the records of the share's frames. Those that `screen` leaves as candidates add a row to the store."""
    parts = []
    label = "Describing" if inputs.descriptor and store else "Reading"
    with (
        progress.task(label, inputs.size(share)) as advance,
        filling(store) if store else nullcontext() as filler,
    ):
        for batch in inputs.record_batches(share, contact_reach):
            screen(batch.records)
            if filler:
                batch.store_features(np.flatnonzero(batch.records["status"] == Status.CANDIDATE), filler)
            parts.append(batch.records)
            advance(len(batch.records))
            ranks.check()
    return joined(parts)
