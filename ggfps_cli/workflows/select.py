"""One selection, from opened inputs to picks. The `select` command and the Python API both run this."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ggfps_cli.descriptors.descriptor_registry import DEFAULT
from ggfps_cli.errors import InputError
from ggfps_cli.formats.writers.staging import is_stream
from ggfps_cli.methods.method_registry import METHODS, check_count, check_options, needs_forces
from ggfps_cli.options import MethodOptions, Options, parse_count
from ggfps_cli.pool import findings
from ggfps_cli.pool.build import build_pool
from ggfps_cli.pool.inputs import EVERYTHING
from ggfps_cli.pool.opening import OpenInputs, open_inputs
from ggfps_cli.pool.screened import ScreenedFrames
from ggfps_cli.reporting.selection_result import SelectionResult
from ggfps_cli.runtime import memory, threads
from ggfps_cli.runtime.mpi import SINGLE_RANK, Ranks
from ggfps_cli.workflows.picking import pick_from_pool

log = logging.getLogger(__name__)


@contextmanager
def open_selection(given: Sequence[Any], options: Options, ranks: Ranks = SINGLE_RANK) -> Iterator[OpenInputs]:
    """Check the options and open the inputs, so that a caller can check its outputs before the work starts."""
    method = options.method
    distances = options.describing.distances is not None
    check_options(method, existing=bool(options.pool.existing), distances=distances, mpi=ranks.size > 1)
    if ranks.size > 1 and (distances or _several_b(method)):
        raise InputError("--mpi takes neither --distances nor several values of --B. Run those on one rank.")
    streams = [*given, *options.reading.forces, *options.pool.existing, *options.pool.exclude]
    if ranks.size > 1 and any(is_stream(Path(path)) for path in streams):
        raise InputError("Under --mpi each rank opens the files itself, so standard input and pipes cannot be read.")
    wants_forces = (
        needs_forces(method) or METHODS[method.method].view != "features" or options.pool.max_force is not None
    )
    thread_count = options.machine.threads
    if thread_count is None and ranks.cpu_share:
        thread_count = min(threads.count(), ranks.cpu_share)
    with (
        threads.limited_to(thread_count),
        open_inputs(given, options.reading, options.describing, need_forces=wants_forces) as opened,
    ):
        yield opened


def run_selection(
    opened: OpenInputs, count: int | str, options: Options, ranks: Ranks = SINGLE_RANK
) -> SelectionResult | None:
    """None on all ranks but 0."""
    method = options.method
    frames = opened.inputs.size(EVERYTHING)
    check_count(parse_count(count, frames), frames)
    pool, screened = build_pool(
        opened,
        options.pool,
        memory.limit(options.machine.max_memory, ranks.local_size),
        need_forces=needs_forces(method),
        keep_frames=_keeps_frames(opened, method),
        ranks=ranks,
    )
    n = parse_count(count, sum(ranks.exchange(len(pool))))
    weighs_raw_forces = method.method == "ggfps" and needs_forces(method) and method.force_scale != "rank"
    if screened and screened.force_norms is not None and weighs_raw_forces:
        for finding in findings.ruling_forces(screened.force_norms):
            log.warning(finding)
    if screened and _several_b(method):
        screened.check_energies("comparing several values of --B")
    elif screened and METHODS[method.method].supervised and method.pcov_target != "forces":
        screened.check_energies(f"--method {method.method}")
    by_row = replace(method, start=ranks.broadcast(_start_row(screened, method.start) if screened else None))

    if _several_b(method):
        from ggfps_cli.evaluation.choose_b import choose_b

        choice = choose_b(pool, n, by_row, pick_from_pool)
        details = (choice.picks, replace(method, B=(choice.B,)), choice.scores, choice.unit)
    else:
        details = (pick_from_pool(pool, n, by_row, ranks), method, {}, None)
    if screened is None:
        return None
    result = SelectionResult(screened, pool, n, *details)
    _warn_of_shortfall(result)
    return result


def _several_b(method: MethodOptions) -> bool:
    return len(method.B or ()) > 1


def _keeps_frames(opened: OpenInputs, method: MethodOptions) -> bool:
    if METHODS[method.method].view == "held frames":  # They are local ones, unless the user has asked for other ones.
        return opened.inputs.descriptor == DEFAULT
    return opened.inputs.has_frames and (METHODS[method.method].supervised or _several_b(method))


def _start_row(screened: ScreenedFrames, start: int | None) -> int | None:
    if start is None:
        return None
    if not 0 <= start < (total := screened.inputs.starts[-1]):
        raise InputError(f"--start must be from 0 to {total - 1}, not {start}")
    for row in np.flatnonzero(screened.candidates["index"] == start):
        return int(row)
    raise InputError(f"--start {start} is not a candidate: --frames or a filter has left it out. Choose another.")


def _warn_of_shortfall(result: SelectionResult) -> None:
    picks = result.picks
    if len(picks.rows) < result.n:
        log.warning(
            f"Stopped early at {len(picks.rows)} of {result.n} picks: no candidate is left beyond "
            f"--min-distance {result.method.min_distance:g}."
        )
    if duplicates := np.count_nonzero(picks.distances == 0):
        log.warning(
            f"Only duplicates were left: {duplicates} of the {len(picks.rows)} picks repeat an earlier frame. Lower -n."
        )
