"""Read, screen and describe the inputs, and keep what the later stages need."""

import logging
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.descriptors.descriptor_registry import DEFAULT
from ggfps_cli.errors import InputError
from ggfps_cli.options import ForceNorm, PoolOptions
from ggfps_cli.pool import findings
from ggfps_cli.pool.existing import describe_existing
from ggfps_cli.pool.feature_store import FeatureStore
from ggfps_cli.pool.filters import Filters
from ggfps_cli.pool.inputs import Inputs
from ggfps_cli.pool.opening import OpenInputs
from ggfps_cli.pool.passes import batches_at, frames_at, read_share
from ggfps_cli.pool.pool import Pool
from ggfps_cli.pool.records import REASONS, Records, Status, candidates_of, joined
from ggfps_cli.pool.screened import ScreenedFrames
from ggfps_cli.runtime.mpi import SINGLE_RANK, Ranks

log = logging.getLogger(__name__)


def build_pool(
    opened: OpenInputs,
    options: PoolOptions,
    memory_limit: int,
    *,
    need_forces: bool,
    keep_frames: bool = False,
    ranks: Ranks = SINGLE_RANK,
) -> tuple[Pool, ScreenedFrames | None]:
    """This rank's share of the pool. Warns of what looks wrong."""
    inputs, own, share = opened.inputs, opened.own, (ranks.rank, ranks.size)
    own.check_length(inputs)
    own.check_force_norm(opened.describing.force_norm)
    if len(set(ranks.exchange(tuple(inputs.starts.tolist())))) > 1:
        raise InputError("The ranks count different numbers of frames. Is an input still being written? Copy it first.")
    filters = Filters(inputs, options, need_forces)
    existing, existing_frames = describe_existing(opened, options, memory_limit, keep_frames)
    store = FeatureStore(inputs.size(share), memory_limit, inputs.descriptor, existing.atoms)
    records = read_share(inputs, share, filters, store, own, ranks)
    candidates = candidates_of(records)
    index = np.ascontiguousarray(candidates["index"])

    if not sum(ranks.exchange(len(index))):
        statuses = sorted(set().union(*ranks.exchange(set(records["status"].tolist()))))
        reasons = " or ".join(REASONS[Status(status)] for status in statuses)
        raise InputError(f"No frame is left to pick from: each has {reasons}." if reasons else "There are no frames.")
    if len(inputs.entries) > 1 and len(set(ranks.exchange(inputs.entries[0].labels.force_unit))) > 1:
        raise InputError(f"{inputs.entries[0].name} starts with too many frames without forces. Give it last.")
    for atoms in ranks.exchange(store.atoms):
        store.widen_to(atoms)
    existing.widen_to(store.atoms)
    features = store.array() if own.features is None else own.features_at(index, store)
    features = _alike_on_all_ranks(features, existing.array(), ranks)
    force_norm = opened.describing.force_norm
    if force_norm == "auto":
        sizes = set().union(*ranks.exchange(set(np.flatnonzero(np.bincount(candidates["atoms"])).tolist())))
        force_norm = "l2" if len(sizes) == 1 or own.gradients is not None else "rms"
    force_norms = _force_norms(candidates, force_norm)

    frames = frames_at(inputs, index) if keep_frames else None
    if frames and own.gradients is not None:
        frames = frames.ignoring_forces()
    labels = inputs.entries[0].labels
    pool = Pool(
        index=index,
        force_norms=force_norms if all(ranks.exchange(force_norms is not None)) else None,
        energies=_complete(candidates["energy"]),
        chosen_descriptor=inputs.descriptor != DEFAULT,
        features=features,
        resolution=inputs.descriptor.resolution if inputs.descriptor else 0.0,
        distances=own.distances,
        own_features=inputs.descriptor is None,
        energy_unit=labels.energy_unit,
        force_unit=labels.force_unit if own.gradients is None else None,
        frames=frames,
        read_frames=partial(batches_at, inputs) if inputs.has_frames and inputs.has_geometry else None,
        existing_features=existing.array(),
        existing_frames=existing_frames,
    )
    shares = ranks.gather(records)
    return pool, _screened(inputs, joined(shares), force_norm) if shares else None


def _alike_on_all_ranks(features: NDArray | None, existing: NDArray | None, ranks: Ranks) -> NDArray | None:
    """Check that all features have one width, and give a rank without candidates an empty array of it."""
    empties = [empty for empty in ranks.exchange(None if features is None else features[:0]) if empty is not None]
    widths = sorted({array.shape[1] for array in [*empties, existing] if array is not None})
    if len(widths) > 1:
        raise InputError(f"Some frames have {widths[0]} features, and others {widths[-1]}.")
    return empties[0] if features is None and empties else features


def _force_norms(records: Records, kind: ForceNorm) -> NDArray[np.float64] | None:
    return _complete(records["l2"] / np.sqrt(records["atoms"]) if kind == "rms" else records[kind])


def _complete(values: NDArray) -> NDArray[np.float64] | None:
    return None if np.isnan(values).any() else np.ascontiguousarray(values)


def _screened(inputs: Inputs, records: Records, force_norm: ForceNorm) -> ScreenedFrames:
    candidates = candidates_of(records)
    for finding in findings.faults(inputs, records):
        log.warning(f"Left out: {finding}")
    for finding in [*findings.mixed_units(inputs), *findings.exploded_frames(inputs, candidates)]:
        log.warning(finding)
    return ScreenedFrames(inputs, records, candidates, force_norm, _force_norms(candidates, force_norm))
