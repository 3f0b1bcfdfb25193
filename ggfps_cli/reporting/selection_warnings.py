"""What a user should know about a selection before trusting it."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from ggfps_cli.methods.method_registry import needs_forces
from ggfps_cli.options import MethodOptions, Options
from ggfps_cli.pool import findings
from ggfps_cli.pool.groups import Groups
from ggfps_cli.pool.screened import ScreenedFrames
from ggfps_cli.reporting.selection_result import SelectionResult

_GROUPS_WARNED_OF = 3


def pool_warnings(screened: ScreenedFrames, method: MethodOptions, groups: Groups | None) -> Iterator[str]:
    """With groups, force norms compete only within each, so their spread across the pool does no harm."""
    weighs_raw_forces = method.method == "ggfps" and needs_forces(method) and method.force_scale != "rank"
    if not weighs_raw_forces or (norms := screened.force_norms) is None:
        return
    if groups is None:
        yield from findings.ruling_forces(norms)
        return
    in_groups = (
        f"In the group {name!r:.60}: {finding}"
        for name, rows in zip(groups.names, groups.members(), strict=True)
        if len(rows) > 1
        for finding in findings.ruling_forces(norms[rows])
    )
    yield from islice(in_groups, _GROUPS_WARNED_OF)


def result_warnings(result: SelectionResult, options: Options) -> Iterator[str]:
    picks, method = result.picks, result.method
    if method.min_distance and len(picks.rows) < result.n:
        yield (
            f"Stopped early at {len(picks.rows)} of {result.n} picks: no candidate is left beyond "
            f"--min-distance {method.min_distance:g}."
        )
    if copies := np.count_nonzero(picks.distances == 0):
        mend = "-n" if method.budget is None else "--budget"
        yield (
            f"Only duplicates were left: {copies} of the {len(picks.rows)} picks repeat an earlier frame. Lower {mend}."
        )
    if result.groups and (unpicked := np.count_nonzero(result.picks_per_group == 0)):
        yield f"{unpicked:,} of the {len(result.groups.names):,} groups got no pick. See -n and --quota."
    asked = options.describing.cutoff
    if asked is not None and result.cutoff not in (None, asked):
        yield f"--method {method.method} describes single atoms within {result.cutoff:g} Å, not --cutoff {asked:g}."
