"""Read, screen and describe the inputs, and keep what the later stages need."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.descriptors.descriptor_registry import DEFAULT
from ggfps_cli.errors import InputError
from ggfps_cli.frames import FrameBatch
from ggfps_cli.options import ForceNorm, PoolOptions
from ggfps_cli.pool import findings
from ggfps_cli.pool.existing import describe_existing
from ggfps_cli.pool.feature_store import FeatureStore
from ggfps_cli.pool.inputs import Inputs
from ggfps_cli.pool.opening import OpenInputs
from ggfps_cli.pool.passes import read_share
from ggfps_cli.pool.pool import Pool
from ggfps_cli.pool.records import REASONS, Records, Status, candidates_of, force_norms_of, joined
from ggfps_cli.pool.screened import ScreenedFrames
from ggfps_cli.pool.screening import Screening
from ggfps_cli.pool.second_pass import batches_at
from ggfps_cli.runtime.mpi import SINGLE_RANK, Ranks

log = logging.getLogger(__name__)


def build_pool(
    opened: OpenInputs,
    options: PoolOptions,
    memory_limit: int,
    *,
    need_forces: bool,
    need_features: bool = True,
    keep_frames: bool = False,
    keep_existing_frames: bool = False,
    ranks: Ranks = SINGLE_RANK,
) -> tuple[Pool, ScreenedFrames | None]:
    """This rank's share of the pool, and on rank 0 what became of all frames. It warns of what looks wrong."""
    inputs, own, share = opened.inputs, opened.own, (ranks.rank, ranks.size)
    if len(set(ranks.exchange(tuple(inputs.starts.tolist())))) > 1:
        raise InputError("The ranks count different numbers of frames. Is an input still being written? Copy it first.")
    screening = Screening(opened, options, need_forces, ranks)
    existing, existing_frames = describe_existing(opened, options, memory_limit, keep_frames or keep_existing_frames)
    store = FeatureStore(inputs.size(share), memory_limit, inputs.descriptor, existing.atoms)
    describes = need_features and own.features is None and own.distances is None
    records = read_share(inputs, share, screening.contact_reach, screening, store if describes else None, ranks)
    screening.finish()
    _check_shares(inputs, records, ranks)
    candidates = candidates_of(records)
    index = np.ascontiguousarray(candidates["index"])

    for atoms in ranks.exchange(store.atoms):
        store.widen_to(atoms)
    existing.widen_to(store.atoms)
    features = store.array() if own.features is None else own.features_at(index, store)
    force_norm = screening.force_norm_for(candidates)
    force_norms = _complete(force_norms_of(candidates, force_norm))
    read_frames = partial(_frames_for_methods, opened, options.ignore_fixed)
    pool = Pool(
        index=index,
        force_norms=force_norms if all(ranks.exchange(force_norms is not None)) else None,
        energies=_complete(candidates["energy"]),
        sizes=np.ascontiguousarray(candidates["atoms"], np.int64),
        descriptor=inputs.descriptor,
        chosen_descriptor=inputs.descriptor != DEFAULT,
        features=_alike_on_all_ranks(features, existing.array(), ranks),
        resolution=inputs.descriptor.resolution if inputs.descriptor else 0.0,
        distances=own.distances,
        gradients=own.gradients,
        own_features=inputs.descriptor is None,
        energy_unit=inputs.units.energy_unit if own.energies is None else None,
        force_unit=inputs.units.force_unit if own.gradients is None else None,
        frames=FrameBatch.concatenate(list(read_frames(index))) if keep_frames else None,
        read_frames=read_frames if inputs.has_frames and inputs.has_geometry else None,
        existing_features=existing.array(),
        existing_frames=existing_frames,
        frame_data=screening.frame_data,
    )
    shares = ranks.gather(records)
    return pool, _screened(inputs, joined(shares), force_norm) if shares else None


def _frames_for_methods(opened: OpenInputs, ignore_fixed: bool, index: NDArray[np.int64]) -> Iterator[FrameBatch]:
    """Without the forces that --gradients replaces, and without the constraints unless they are to count."""
    for batch in batches_at(opened.inputs, index):
        batch = batch if ignore_fixed else replace(batch, fixed=None)
        yield batch if opened.own.gradients is None else batch.ignoring_forces()


def _check_shares(inputs: Inputs, records: Records, ranks: Ranks) -> None:
    """Refuse an empty pool, and ranks that have met different units first."""
    statuses = sorted(set().union(*ranks.exchange(set(np.flatnonzero(np.bincount(records["status"])).tolist()))))
    if Status.CANDIDATE not in statuses:
        reasons = " or ".join(REASONS[Status(status)] for status in statuses)
        raise InputError(f"No frame is left to pick from: each has {reasons}." if reasons else "There are no frames.")
    for quantity, unit in [("forces", inputs.units.force_unit), ("energies", inputs.units.energy_unit)]:
        if len(inputs.entries) > 1 and len(set(ranks.exchange(unit)) - {None}) > 1:
            raise InputError(f"An input starts with too many frames without {quantity} for --mpi. Give it last.")


def _alike_on_all_ranks(features: NDArray | None, existing: NDArray | None, ranks: Ranks) -> NDArray | None:
    """Check that all features have one width, and give a rank without candidates an empty array of it."""
    empties = [empty for empty in ranks.exchange(None if features is None else features[:0]) if empty is not None]
    widths = sorted({array.shape[1] for array in empties})
    if len(widths) > 1:
        raise InputError(f"Some frames have {widths[0]} features, and others {widths[-1]}.")
    if widths and existing is not None and existing.shape[1] != widths[0]:
        raise InputError(f"The candidates have {widths[0]} features, and those of --existing {existing.shape[1]}.")
    return empties[0] if features is None and empties else features


def _complete(values: NDArray) -> NDArray[np.float64] | None:
    """None unless every frame has a value."""
    return None if np.isnan(values).any() else np.ascontiguousarray(values)


def _screened(inputs: Inputs, records: Records, force_norm: ForceNorm) -> ScreenedFrames:
    candidates = candidates_of(records)
    for finding in [*findings.faults(inputs, records), *findings.flaws(inputs, records)]:
        log.warning(f"Left out: {finding}")
    for finding in [*findings.mixed_units(inputs), *findings.exploded_frames(inputs, candidates)]:
        log.warning(finding)
    return ScreenedFrames(inputs, records, candidates, force_norm, _complete(force_norms_of(candidates, force_norm)))
