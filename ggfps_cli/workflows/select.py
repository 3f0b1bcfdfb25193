"""One selection, from opened inputs to picks. The `select` command and the Python API both run this."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ggfps_cli.descriptors.descriptor_registry import DEFAULT
from ggfps_cli.errors import InputError
from ggfps_cli.formats.writers.staging import is_stream
from ggfps_cli.methods.method_registry import METHODS, check_count, check_options, needs_forces
from ggfps_cli.methods.problem import Picks
from ggfps_cli.options import MethodOptions, Options, parse_count
from ggfps_cli.pool.build import build_pool
from ggfps_cli.pool.groups import Groups, group_candidates
from ggfps_cli.pool.inputs import EVERYTHING
from ggfps_cli.pool.opening import OpenInputs, open_inputs
from ggfps_cli.pool.pool import Pool
from ggfps_cli.pool.screened import ScreenedFrames
from ggfps_cli.reporting.selection_result import SelectionResult
from ggfps_cli.reporting.selection_warnings import pool_warnings, result_warnings
from ggfps_cli.runtime import memory, threads
from ggfps_cli.runtime.mpi import SINGLE_RANK, Ranks
from ggfps_cli.workflows.grouped_picking import GroupedPicker, warn_of_overlapping_groups
from ggfps_cli.workflows.picking import pick_from_pool

log = logging.getLogger(__name__)


@contextmanager
def open_selection(given: Sequence[Any], options: Options, ranks: Ranks = SINGLE_RANK) -> Iterator[OpenInputs]:
    """Check the options and open the inputs, so that a caller can check its outputs before the work starts."""
    _check_call(given, options, ranks)
    method = options.method
    looks_at_atoms = METHODS[method.method].view != "features"
    wants_forces = needs_forces(method) or looks_at_atoms or options.pool.max_force is not None
    thread_count = options.machine.threads
    if thread_count is None and ranks.cpu_share:
        thread_count = min(threads.count(), ranks.cpu_share)
    with (
        threads.limited_to(thread_count),
        open_inputs(given, options.reading, options.describing, need_forces=wants_forces) as opened,
    ):
        yield opened


def run_selection(
    opened: OpenInputs,
    count: int | str | None,
    options: Options,
    ranks: Ranks = SINGLE_RANK,
    *,
    for_map: bool = False,
) -> SelectionResult | None:
    """The result on rank 0, and None on the others. `for_map` keeps the features even if the method needs none."""
    method, grouping = options.method, options.grouping
    if (count is None) == (method.budget is None):
        raise InputError("Say how much to pick with either -n, as in -n 100, or --budget.")
    count = "100%" if count is None else count  # the budget ends the picking
    frames = opened.inputs.size(EVERYTHING)
    check_count(parse_count(count, frames), frames)
    memory_limit = memory.limit(options.machine.max_memory, ranks.local_size)
    pool, screened = _build_pool_for(opened, options, memory_limit, ranks, for_map)
    n = parse_count(count, sum(ranks.exchange(len(pool))))
    groups = None if grouping.group_by is None else group_candidates(opened.inputs, pool, grouping.group_by, ranks)
    if screened:
        _check_pool(screened, method, groups)
    by_row = replace(method, start=ranks.broadcast(_start_row(screened, method.start) if screened else None))

    pick: Callable[[Pool, int, MethodOptions], Picks] = partial(pick_from_pool, ranks=ranks)
    if groups:
        pick = GroupedPicker(groups, grouping.quota or "proportional", memory_limit, ranks)
    if method.compares_b:
        from ggfps_cli.evaluation.choose_b import choose_b

        choice = choose_b(pool, n, by_row, pick)
        picks, method, scores, unit = choice.picks, replace(method, B=(choice.B,)), choice.scores, choice.unit
    else:
        picks, scores, unit = pick(pool, n, by_row), {}, None
    if groups:
        warn_of_overlapping_groups(pool, picks, groups, ranks)
    if screened is None:
        return None
    result = SelectionResult(screened, pool, n, picks, method, scores, unit, groups)
    for warning in result_warnings(result, options):
        log.warning(warning)
    return result


def _check_call(given: Sequence[Any], options: Options, ranks: Ranks) -> None:
    method, grouping, distances = options.method, options.grouping, options.describing.distances is not None
    check_options(method, existing=bool(options.pool.existing), distances=distances, mpi=ranks.size > 1)
    if grouping.quota and grouping.group_by is None:
        raise InputError("--quota shares the picks among groups. Name them with --group-by.")
    if grouping.group_by is not None and method.budget is not None:
        raise InputError("--group-by shares out a number of frames, so it takes -n and not --budget.")
    if options.pool.frame_data is not None and options.pool.where is None and grouping.group_by is None:
        log.warning("--frame-data leaves out no frame by itself. Name its columns in --where or --group-by.")
    if ranks.size > 1 and (distances or method.compares_b):
        raise InputError("--mpi takes neither --distances nor several values of --B. Run those on one rank.")
    if ranks.size > 1 and any(is_stream(Path(path)) for path in [*given, *options.paths()]):
        raise InputError("Under --mpi each rank opens the files itself, so standard input and pipes cannot be read.")


def _build_pool_for(
    opened: OpenInputs, options: Options, memory_limit: int, ranks: Ranks, for_map: bool
) -> tuple[Pool, ScreenedFrames | None]:
    """Build the pool with only what the method will look at: the features, the frames in memory, or neither."""
    inputs, method = opened.inputs, METHODS[options.method.method]
    if method.view == "held frames":
        keep_frames = inputs.descriptor == DEFAULT  # with any other, it builds on the features
    else:
        keep_frames = inputs.has_frames and (method.supervised or options.method.compares_b)
    streams = method.view == "streamed frames" and inputs.has_frames and inputs.has_geometry
    describes_atoms_itself = streams and inputs.descriptor is not None and inputs.descriptor.name == DEFAULT.name
    return build_pool(
        opened,
        options.pool,
        memory_limit,
        need_forces=needs_forces(options.method),
        need_features=for_map or not describes_atoms_itself,
        keep_frames=keep_frames,
        keep_existing_frames=streams,
        ranks=ranks,
    )


def _check_pool(screened: ScreenedFrames, method: MethodOptions, groups: Groups | None) -> None:
    for warning in pool_warnings(screened, method, groups):
        log.warning(warning)
    if method.compares_b:
        screened.check_energies("comparing several values of --B")
    elif METHODS[method.method].supervised and method.pcov_target != "forces":
        screened.check_energies(f"--method {method.method}")


def _start_row(screened: ScreenedFrames, start: int | None) -> int | None:
    """Turn the index of --start into a row of the candidates."""
    if start is None:
        return None
    if not 0 <= start < (total := screened.inputs.starts[-1]):
        raise InputError(f"--start must be from 0 to {total - 1}, not {start}")
    rows = np.flatnonzero(screened.candidates["index"] == start)
    if not len(rows):
        raise InputError(f"--start {start} is not a candidate: --frames or a filter has left it out. Choose another.")
    return int(rows[0])
