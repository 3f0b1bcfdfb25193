"""Give a method the arrays of a pool that it works on."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.descriptors.descriptor_registry import DEFAULT
from ggfps_cli.frames import FrameBatch, Rows
from ggfps_cli.methods.method_registry import METHODS, pick
from ggfps_cli.methods.problem import Candidates, Picks
from ggfps_cli.options import MethodOptions
from ggfps_cli.pool.energies import Energies
from ggfps_cli.pool.pool import Pool
from ggfps_cli.runtime.mpi import SINGLE_RANK, Ranks


def pick_from_pool(pool: Pool, n: int, options: MethodOptions, ranks: Ranks = SINGLE_RANK) -> Picks:
    """Run the method on the pool. `options` has one B at most.

    Its `start`, like the picks, is a row among the candidates of all ranks.
    """
    candidates = Candidates(
        size=len(pool),
        features=pool.features,
        distances=pool.distances,
        distance_rows=pool.index,
        force_norms=pool.force_norms,
        targets=_targets(pool, options) if METHODS[options.method].supervised else None,
        existing=pool.existing_features,
        frames=None if pool.chosen_descriptor or pool.own_features else pool.frames,
        read_frames=partial(_frames_with_guiding_forces, pool) if pool.has_frames else None,
        existing_frames=pool.existing_frames,
        sizes=None if pool.own_features and not pool.has_frames else pool.sizes,
        fchl19_cutoff=pool.descriptor.cutoff if pool.descriptor and pool.descriptor.name == DEFAULT.name else None,
        own_features=pool.own_features,
        resolution=pool.resolution,
        ranks=ranks,
        first_row=sum(ranks.exchange(len(pool))[: ranks.rank]),
    )
    return pick(candidates, n, options)


def _frames_with_guiding_forces(pool: Pool, rows: Rows) -> Iterator[FrameBatch]:
    """--gradients takes the place of the frames' forces. Unless it has a vector for each atom, there are then none."""
    done = 0
    for batch in pool.frame_batches(rows):
        if pool.gradients is not None:
            _, atoms, components = pool.gradients.shape
            fits = components == 3 and bool((batch.sizes == atoms).all())
            own = pool.gradients[pool.index[rows[done : done + len(batch)]]]
            forces = own.reshape(-1, 3).astype(np.float64) if fits else np.full_like(batch.positions, np.nan)
            batch = replace(batch, forces=forces, has_forces=np.full(len(batch), fits))
        done += len(batch)
        yield batch


def _targets(pool: Pool, options: MethodOptions) -> NDArray[np.float64] | None:
    """The labels that a supervised method fits: a row for each candidate."""
    if options.pcov_target != "forces":
        energies, rows = Energies(pool, f"--method {options.method} without --pcov-target forces"), np.arange(len(pool))
        return energies.above(energies.offsets(rows), rows)[:, None]
    if pool.frames is not None and pool.frames.has_forces.all() and np.ptp(pool.frames.sizes) == 0:
        return pool.frames.forces.reshape(len(pool), -1)
    return None if pool.force_norms is None else pool.force_norms[:, None]
