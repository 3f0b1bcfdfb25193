"""--ignore-fixed: the force norms of the atoms that no constraint holds still."""

import logging

import numpy as np

from ggfps_cli.pool.inputs import Inputs
from ggfps_cli.pool.records import Records, blank_records, joined, set_forces
from ggfps_cli.pool.second_pass import batches_at
from ggfps_cli.runtime.mpi import Ranks

log = logging.getLogger(__name__)


class FreeAtomNorms:
    """The force norms without the frozen atoms. Descriptor files lack them, so they take a pass over the frames."""

    def __init__(self, inputs: Inputs, ranks: Ranks) -> None:
        inputs.require_atoms("--ignore-fixed")
        self._index = inputs.indices((ranks.rank, ranks.size))
        parts, any_fixed = [], False
        for batch in batches_at(inputs, self._index):
            fixed = np.zeros(batch.forces.shape, bool) if batch.fixed is None else batch.fixed
            any_fixed |= bool(fixed.any())
            parts.append(records := blank_records(batch.frame))
            set_forces(records, batch.forces * ~fixed, batch.offsets, batch.has_forces)
            free_so_far = np.concatenate([[0], np.cumsum(~fixed.all(axis=1))])
            records["free_atoms"] = np.maximum(np.diff(free_so_far[batch.offsets]), 1)
        self._records = joined(parts)
        if not any(ranks.exchange(any_fixed)):
            log.warning(
                "--ignore-fixed found no frozen atom, so all forces count. It knows ASE's constraints, VASP's "
                "selective dynamics and a `move_mask` column."
            )

    def overlay(self, records: Records) -> None:
        own = self._records[self._index.searchsorted(records["index"])]
        for name in ("l2", "max", "sum", "free_atoms"):
            records[name] = own[name]
