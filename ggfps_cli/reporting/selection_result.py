"""What one selection found, as the summary, the report and the Python API need it."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.descriptors.fchl19.vectors import local_cutoff
from ggfps_cli.frames import Rows
from ggfps_cli.methods.method_registry import METHODS
from ggfps_cli.methods.problem import Picks
from ggfps_cli.options import MethodOptions, with_defaults
from ggfps_cli.pool.groups import Groups
from ggfps_cli.pool.pool import Pool
from ggfps_cli.pool.screened import ScreenedFrames, removed_counts


@dataclass(frozen=True)
class SelectionResult:
    screened: ScreenedFrames
    pool: Pool  # rank 0's share
    n: int  # as asked; --min-distance and --budget can leave fewer picks
    picks: Picks  # its rows count screened.candidates
    method: MethodOptions  # with the B that was chosen
    b_scores: dict[float, float] = field(default_factory=dict)
    b_score_unit: str | None = None
    groups: Groups | None = None

    @property
    def indices(self) -> NDArray[np.int64]:
        return self.screened.candidates["index"][self.picks.rows]

    @property
    def force_norms(self) -> NDArray[np.float64]:
        return self._force_norms_of(self.picks.rows)

    @property
    def too_close(self) -> Rows:
        """The candidates that --min-distance left out."""
        return np.zeros(0, np.int64) if self.picks.too_close is None else self.picks.too_close

    @property
    def candidate_count(self) -> int:
        """The frames that no filter took out, --min-distance included."""
        return len(self.screened.candidates) - len(self.too_close)

    @property
    def removed(self) -> dict[str, int]:
        return removed_counts(self.screened.inputs, self.screened.records) | {"min_distance": len(self.too_close)}

    @property
    def unpicked_rows(self) -> Rows:
        """The candidates that are left, as for a test set. Those within --min-distance of a pick would leak into it."""
        return np.delete(np.arange(len(self.screened.candidates)), np.append(self.picks.rows, self.too_close))

    @property
    def B(self) -> float | None:
        """The B that GGFPS used. None for the other methods."""
        values = with_defaults(self.method).B
        return values[0] if values else None

    @property
    def picks_per_group(self) -> NDArray[np.int64]:
        assert self.groups is not None
        return self.groups.count(self.picks.rows)

    @property
    def candidates_per_group(self) -> NDArray[np.int64]:
        """They add up to candidate_count."""
        assert self.groups is not None
        return self.groups.sizes - self.groups.count(self.too_close)

    def indices_by_group(self) -> dict[str, NDArray[np.int64]]:
        """The picks of each group, by its name."""
        assert self.groups is not None
        indices, group_of_pick = self.indices, self.groups.of_row[self.picks.rows]
        return {name: indices[group_of_pick == place] for place, name in enumerate(self.groups.names)}

    @property
    def cutoff(self) -> float | None:
        """The cutoff that the method really used. One that holds the frames chooses its own for their atoms."""
        pool, descriptor = self.pool, self.screened.inputs.descriptor
        if METHODS[self.method.method].view == "held frames" and pool.frames is not None:
            return min(local_cutoff(frames) for frames in (pool.frames, pool.existing_frames) if frames is not None)
        return descriptor.cutoff if descriptor else None

    def columns(self, rows: Rows) -> dict[str, NDArray]:
        """What the CSV says of these candidates. A value that only picks have is NaN for the others."""
        picks = self.picks
        columns: dict[str, NDArray] = {"force_norm": self._force_norms_of(rows)}
        for name, values in [("beta", picks.betas), ("distance", picks.distances), ("loss", picks.losses)]:
            if values is not None:
                of_all = np.full(len(self.screened.candidates), np.nan)
                of_all[picks.rows] = values
                columns[name] = of_all[rows]
        if self.groups:
            columns["group"] = np.array(self.groups.names, object)[self.groups.of_row[rows]]
        return columns

    def _force_norms_of(self, rows: Rows) -> NDArray[np.float64]:
        norms = self.screened.force_norms
        return np.full(len(rows), np.nan) if norms is None else norms[rows]
