"""--group-by: run a method within each group, and join the picks."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.errors import InputError
from ggfps_cli.frames import Rows
from ggfps_cli.methods.method_registry import check_count
from ggfps_cli.methods.problem import Picks
from ggfps_cli.methods.quotas import quotas
from ggfps_cli.options import MethodOptions, Quota
from ggfps_cli.pool.feature_store import rows_within_limit
from ggfps_cli.pool.groups import Groups
from ggfps_cli.pool.pool import Pool
from ggfps_cli.runtime.mpi import Ranks
from ggfps_cli.workflows.picking import pick_from_pool


class GroupedPicker:
    """Called like pick_from_pool. The picks come group after group."""

    def __init__(self, groups: Groups, rule: Quota, memory_limit: int, ranks: Ranks) -> None:
        self._groups, self._rule, self._memory_limit, self._ranks = groups, rule, memory_limit, ranks
        self._members = np.split(np.argsort(groups.of_row, kind="stable"), np.cumsum(groups.sizes)[:-1])

    def __call__(self, pool: Pool, n: int, options: MethodOptions) -> Picks:
        sizes = self._groups.sizes
        check_count(n, int(sizes.sum()))
        tried: dict[tuple[int, int], Picks] = {}

        def pick_each(counts: NDArray[np.int64]) -> dict[int, Picks]:
            asked = [(group, count) for group, count in enumerate(counts.tolist()) if count]
            tried.update({each: self._pick(pool, *each, options) for each in asked if each not in tried})
            return {group: tried[group, count] for group, count in asked}

        # A group may run out of distinct frames, or of frames beyond --min-distance. Then the others take its share.
        limits = sizes.copy()
        while True:
            counts = self._with_start(quotas(n, sizes, self._rule, limits), options.start)
            distinct = {group: np.count_nonzero(picks.distances != 0) for group, picks in pick_each(counts).items()}
            short = [group for group, count in distinct.items() if count < counts[group]]
            if not short:
                break
            limits[short] = [distinct[group] for group in short]
        if not options.min_distance:  # if all groups have run out, copies make up the number
            return _joined(
                list(pick_each(counts + quotas(n - counts.sum(), sizes, self._rule, sizes - counts)).values())
            )
        barren = (limits == 0).astype(np.int64)  # they give no pick, but tell which frames are too close
        return _joined(list(pick_each(counts + barren).values()))

    def _with_start(self, counts: NDArray[np.int64], start: int | None) -> NDArray[np.int64]:
        """The frame of --start must be picked even if its group's share is none."""
        if start is not None and counts[group := self._groups.of_row[start]] == 0:
            counts[counts.argmax()] -= 1
            counts[group] = 1
        return counts

    def _pick(self, pool: Pool, group: int, n: int, options: MethodOptions) -> Picks:
        members, ranks = self._members[group], self._ranks
        first_row = sum(ranks.exchange(len(pool))[: ranks.rank])
        own = members[(members >= first_row) & (members < first_row + len(pool))] - first_row
        part = replace(pool, features=None).take(own)
        if pool.features is not None:
            part = replace(part, features=rows_within_limit(pool.features, own, self._memory_limit))
        starts_here = options.start is not None and self._groups.of_row[options.start] == group
        start = int(members.searchsorted(options.start or 0)) if starts_here else None
        try:
            picks = pick_from_pool(part, n, replace(options, start=start), ranks)
        except InputError as error:
            raise InputError(f"In the group {self._groups.names[group]}: {error}") from error
        too_close = None if picks.too_close is None else members[picks.too_close]
        return replace(picks, rows=members[picks.rows], too_close=too_close)


def _joined(parts: list[Picks]) -> Picks:
    def join(name: str) -> Rows | None:
        arrays = [getattr(part, name) for part in parts]
        return None if any(array is None for array in arrays) else np.concatenate(arrays)

    return replace(parts[0], **{name: join(name) for name in ("rows", "betas", "distances", "too_close", "losses")})  # type: ignore[arg-type]
