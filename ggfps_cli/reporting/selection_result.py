"""What one selection found, as the summary, the report and the Python API need it."""

from dataclasses import dataclass, field

import numpy as np

from ggfps_cli.frames import Rows
from ggfps_cli.methods.problem import Picks
from ggfps_cli.options import MethodOptions
from ggfps_cli.pool.pool import Pool
from ggfps_cli.pool.screened import ScreenedFrames


@dataclass(frozen=True)
class SelectionResult:
    screened: ScreenedFrames
    pool: Pool  # rank 0's share
    n: int  # as asked; --min-distance can leave fewer picks
    picks: Picks  # its rows count screened.candidates
    method: MethodOptions  # with the B that was chosen
    b_scores: dict[float, float] = field(default_factory=dict)
    b_score_unit: str | None = None

    @property
    def indices(self) -> np.ndarray:
        return self.screened.candidates["index"][self.picks.rows]

    @property
    def force_norms(self) -> np.ndarray:
        norms = self.screened.force_norms
        return np.full(len(self.picks.rows), np.nan) if norms is None else norms[self.picks.rows]

    @property
    def too_close(self) -> Rows:
        """The candidates that --min-distance left out."""
        return np.zeros(0, np.int64) if self.picks.too_close is None else self.picks.too_close

    @property
    def unpicked_rows(self) -> Rows:
        """The candidates that are left, as for a test set. Those within --min-distance of a pick would leak into it."""
        return np.delete(np.arange(len(self.screened.candidates)), np.append(self.picks.rows, self.too_close))

    def columns(self, rows: Rows) -> dict[str, np.ndarray]:
        """What the CSV says of these candidates. A value that only picks have is NaN for the others."""
        size, picks, norms = len(self.screened.candidates), self.picks, self.screened.force_norms
        columns = {"force_norm": np.full(len(rows), np.nan) if norms is None else norms[rows]}
        for name, values in [("beta", picks.betas), ("distance", picks.distances), ("loss", picks.losses)]:
            if values is not None:
                of_all = np.full(size, np.nan)
                of_all[picks.rows] = values
                columns[name] = of_all[rows]
        return columns
