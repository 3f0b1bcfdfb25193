"""--group-by: run a method within each group, and join the picks."""

import hashlib
import logging
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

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

log = logging.getLogger(__name__)


class GroupedPicker:
    """Shares the picks among the groups and runs the method in each. It is called like pick_from_pool."""

    def __init__(self, groups: Groups, rule: Quota, memory_limit: int, ranks: Ranks) -> None:
        self._groups, self._rule, self._memory_limit, self._ranks = groups, rule, memory_limit, ranks
        self._members = groups.members()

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
            extra = quotas(n - counts.sum(), sizes, self._rule, sizes - counts)
        else:  # a group that has nothing to give is asked for one pick, to learn which of its frames are too close
            extra = (limits == 0).astype(np.int64)
        return _joined(list(pick_each(counts + extra).values()))

    def _with_start(self, counts: NDArray[np.int64], start: int | None) -> NDArray[np.int64]:
        """The frame of --start must be picked even if its group's share is none."""
        if start is not None and counts[group := self._groups.of_row[start]] == 0:
            counts[counts.argmax()] -= 1
            counts[group] = 1
        return counts

    def _pick(self, pool: Pool, group: int, n: int, options: MethodOptions) -> Picks:
        members, ranks = self._members[group], self._ranks
        own = _own_rows(members, pool, ranks)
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


def warn_of_overlapping_groups(pool: Pool, picks: Picks, groups: Groups, ranks: Ranks) -> None:
    """Runs that start from one geometry, or a restart that repeats some steps, put one frame into several groups."""
    rows = np.sort(picks.rows)
    own_rows = _own_rows(rows, pool, ranks)
    own = list(zip(pool.index[own_rows].tolist(), _digests(pool, own_rows), strict=True))
    picked = [pick for share in ranks.exchange(own) for pick in share]
    first_seen: dict[bytes, tuple[int, int]] = {}
    repeats = []
    for (index, digest), group in zip(picked, groups.of_row[rows].tolist(), strict=True):
        first_index, first_group = first_seen.setdefault(digest, (index, group))
        if first_group != group:
            repeats.append(f"index {index} repeats {first_index}")
    if repeats:
        log.warning(
            f"The groups overlap, so {len(repeats):,} of the picks are copies of picks from another group: "
            f"{repeats[0]}. Leave the overlap out with --exclude, or do without --group-by."
        )


def _digests(pool: Pool, rows: Rows) -> Iterator[bytes]:
    """For each of these ascending rows, some bytes that only exact copies share."""
    if not len(rows):
        return
    if pool.features is not None:
        yield from (_digest(pool.features[row]) for row in rows)
    elif pool.distances is not None:
        yield from (_digest(pool.distances[index]) for index in pool.index[rows])
    else:
        for batch in pool.frame_batches(rows):
            for cell, (start, stop) in zip(batch.cells, pairwise(batch.offsets), strict=True):
                yield _digest(batch.numbers[start:stop], batch.positions[start:stop], cell)


def _digest(*arrays: NDArray) -> bytes:
    return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).digest()


def _own_rows(rows: Rows, pool: Pool, ranks: Ranks) -> Rows:
    """Of some rows that count the candidates of all ranks, those in this rank's share, as rows of that share."""
    first_row = sum(ranks.exchange(len(pool))[: ranks.rank])
    return rows[(rows >= first_row) & (rows < first_row + len(pool))] - first_row


def _joined(parts: list[Picks]) -> Picks:
    def join(name: str) -> Rows | None:
        arrays = [getattr(part, name) for part in parts]
        return None if any(array is None for array in arrays) else np.concatenate(arrays)

    return replace(parts[0], **{name: join(name) for name in ("rows", "betas", "distances", "too_close", "losses")})  # type: ignore[arg-type]
