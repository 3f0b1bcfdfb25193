"""All that is done to the records of a batch before its candidates are described."""

import numpy as np

from ggfps_cli.errors import InputError
from ggfps_cli.options import ForceNorm, PoolOptions
from ggfps_cli.pool.filters import Filters
from ggfps_cli.pool.frame_keys import load_frame_data
from ggfps_cli.pool.free_atoms import FreeAtomNorms
from ggfps_cli.pool.opening import OpenInputs
from ggfps_cli.pool.passes import read_share
from ggfps_cli.pool.records import Records, candidates_of
from ggfps_cli.runtime.mpi import Ranks


class Screening:
    """Puts the user's own numbers and the free atoms' force norms into the records, and then filters them."""

    def __init__(self, opened: OpenInputs, options: PoolOptions, need_forces: bool, ranks: Ranks) -> None:
        inputs, self._own, self._ranks = opened.inputs, opened.own, ranks
        self._own.check_length(inputs)
        self._force_norm = self._own.usable_force_norm(opened.describing.force_norm, inputs.has_geometry)
        if options.ignore_fixed and self._own.gradients is not None:
            raise InputError(
                "--ignore-fixed applies to the inputs' forces, which --gradients replaces. Give one of them."
            )
        self.frame_data = load_frame_data(options.frame_data, inputs)
        self._filters = Filters(inputs, options, need_forces, self.frame_data, ranks)
        self.contact_reach, conditions = self._filters.contact_reach, self._filters.conditions
        if options.max_force is not None:
            mend = f"--where 'force_norm<={options.max_force}' filters by a whole frame's norm."
            self._own.check_atomic_forces("--max-force", mend)
        if conditions.uses("max_force"):
            self._own.check_atomic_forces("--where max_force", "The key force_norm is a whole frame's norm.")
        self._free_atoms = FreeAtomNorms(inputs, ranks) if options.ignore_fixed else None
        if self._force_norm == "auto" and conditions.uses("force_norm"):
            # Which frames pass depends on the norm, so here the norm cannot wait for the sizes of those that do.
            unfiltered = read_share(inputs, (ranks.rank, ranks.size), self.contact_reach, self._overlay, None, ranks)
            self._force_norm = self.force_norm_for(candidates_of(unfiltered))

    def __call__(self, records: Records) -> None:
        self._overlay(records)
        self._filters.apply(records, self._force_norm)

    def finish(self) -> None:
        self._filters.conditions.finish()

    def force_norm_for(self, candidates: Records) -> ForceNorm:
        """The norm that was asked for. `auto` is l2, or rms if the candidates differ in size."""
        if self._force_norm != "auto":
            return self._force_norm
        own_sizes = set(np.flatnonzero(np.bincount(candidates["free_atoms"])).tolist())
        sizes = set().union(*self._ranks.exchange(own_sizes))
        return "l2" if len(sizes) == 1 or self._own.gradients is not None else "rms"

    def _overlay(self, records: Records) -> None:
        self._own.overlay(records)
        if self._free_atoms:
            self._free_atoms.overlay(records)
