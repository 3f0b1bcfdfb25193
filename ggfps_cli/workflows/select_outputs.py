"""The files that a run leaves: checked first, and written together at the end."""

import logging
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.errors import InputError
from ggfps_cli.formats.indices import write_indices
from ggfps_cli.formats.streams import split_compression
from ggfps_cli.formats.writers.staging import staged_outputs
from ggfps_cli.formats.writers.subset import check_subset_target, write_subset
from ggfps_cli.options import Options
from ggfps_cli.pool.opening import OpenInputs
from ggfps_cli.pool.passes import frames_at
from ggfps_cli.pool.records import Status
from ggfps_cli.reporting.report import write_csv, write_report
from ggfps_cli.reporting.selection_result import SelectionResult
from ggfps_cli.reporting.summary import method_text
from ggfps_cli.runtime.mpi import Ranks
from ggfps_cli.workflows.protection import check_run_outputs

log = logging.getLogger(__name__)

_INDEX_SUFFIXES = (".txt", ".npy")


@dataclass(frozen=True)
class Outputs:
    picks: list[Path]
    rest: Path | None
    report: Path | None
    plot: Path | None
    keep_isolated: bool
    output_format: str | None = None

    @property
    def paths(self) -> list[Path]:
        return [path for path in (*self.picks, self.rest, self.report, self.plot) if path]

    @property
    def needs_features(self) -> bool:
        """Whether an output shows the map of the pool, which is made from every candidate's features."""
        names = [split_compression(path)[0].name.lower() for path in self.picks]
        return self.plot is not None or any(name.endswith(".chemiscope.json") for name in names)

    def check(self, opened: OpenInputs, options: Options, ranks: Ranks) -> None:
        stdout = [] if self.picks else [Path("-")]
        check_run_outputs(self.paths + stdout, opened, options)
        subsets = [path for path in [*self.picks, self.rest] if path and holds_frames(path)]
        for path in subsets:
            check_subset_target(opened.inputs.sources(), path)
        if self.keep_isolated and not subsets:
            log.warning("--keep-isolated adds frames to subset files, and there is none. Indices never include them.")
        if self.report and split_compression(self.report)[1]:
            raise InputError(f"{self.report}: a report is not compressed. Name it FILE.json.")
        if self.plot:
            from ggfps_cli.reporting.figure import check_figure_path

            check_figure_path(self.plot)
            if ranks.size > 1:
                raise InputError("--plot needs all descriptors on one rank. Leave out --plot or --mpi.")

    def write(self, result: SelectionResult, given: list[str], n: str, options: Options, warnings: list[str]) -> None:
        screened, picks = result.screened, result.picks
        with staged_outputs(self.paths) as staged:
            for path in self.picks:
                self._write_frames(result, picks.rows, path, staged[path])
            if self.rest:
                self._write_frames(result, result.unpicked_rows, self.rest, staged[self.rest])
            if self.report:
                write_report(staged[self.report], result, given, n, options, self.keep_isolated, warnings)
            if self.plot:
                from ggfps_cli.reporting.selection_figure import draw_selection

                first, *others = screened.inputs.entries
                names = Path(first.name).name + (f" and {len(others)} more" if others else "")
                pool = result.pool if screened.energies_compare else replace(result.pool, energies=None)
                if pool.frames is None and pool.energies is not None and screened.inputs.has_frames:
                    pool = replace(pool, frames=frames_at(screened.inputs, pool.index))  # for the elements' offsets
                draw_selection(pool, picks, f"{names}: {method_text(result.method)}", staged[self.plot])

    def _write_frames(
        self,
        result: SelectionResult,
        rows: NDArray[np.int64],
        path: Path,
        staged: Path,
    ) -> None:
        screened = result.screened
        inputs, index = screened.inputs, screened.candidates["index"][rows]
        if path.suffix.lower() == ".csv":
            write_csv(staged, inputs, index, **result.columns(rows))
        elif not holds_frames(path):
            write_indices(index, path, staged)
        else:
            if self.keep_isolated:
                isolated = screened.records["index"][screened.records["status"] == Status.ISOLATED]
                if not len(isolated):
                    log.warning("--keep-isolated found no isolated atom among the frames read. See --frames.")
                index = np.append(index, isolated)
            write_subset(inputs.sources(), inputs.frames_by_entry(index), path, staged)


def holds_frames(path: Path) -> bool:
    return path.suffix.lower() != ".csv" and split_compression(path)[0].suffix.lower() not in _INDEX_SUFFIXES
