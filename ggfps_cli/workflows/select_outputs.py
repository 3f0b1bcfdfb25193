"""The files that `select` leaves: checked before the work, and written together at its end."""

import logging
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from ggfps_cli.errors import InputError
from ggfps_cli.formats.indices import write_indices
from ggfps_cli.formats.streams import split_compression
from ggfps_cli.frames import Rows
from ggfps_cli.options import Options
from ggfps_cli.pool.opening import OpenInputs
from ggfps_cli.pool.records import Status
from ggfps_cli.pool.second_pass import frames_at
from ggfps_cli.reporting.report import write_csv, write_report
from ggfps_cli.reporting.selection_result import SelectionResult
from ggfps_cli.reporting.summary import method_text
from ggfps_cli.runtime.mpi import Ranks
from ggfps_cli.workflows.run_outputs import RunOutputs, is_chemiscope, is_index_list, is_subset, is_table

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Outputs:
    picks: list[Path]  # -o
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
        return self.plot is not None or any(map(is_chemiscope, self._picks_and_rest))

    @property
    def _picks_and_rest(self) -> list[Path]:
        return [*self.picks, self.rest] if self.rest else self.picks

    @property
    def _subsets(self) -> list[Path]:
        return list(filter(is_subset, self._picks_and_rest))

    @cached_property
    def _run_outputs(self) -> RunOutputs:
        return RunOutputs(self.paths, self._subsets, self.output_format)

    def check(self, opened: OpenInputs, options: Options, ranks: Ranks) -> None:
        self._run_outputs.check(opened, options, uses_stdout=not self.picks)
        if self.keep_isolated and not self._subsets:
            log.warning("--keep-isolated adds frames to subset files, and there is none. Indices never include them.")
        if self.output_format and not self._subsets:
            log.warning("--output-format applies to files of frames, and there is none. Name one with -o.")
        if self.report and split_compression(self.report)[1]:
            raise InputError(f"{self.report}: a report is not compressed. Name it FILE.json.")
        if self.plot:
            from ggfps_cli.reporting.figure import check_figure_path

            check_figure_path(self.plot)
            if ranks.size > 1:
                raise InputError("--plot needs all descriptors on one rank. Leave out --plot or --mpi.")
        for path in filter(is_chemiscope, self._picks_and_rest):
            from ggfps_cli.reporting.chemiscope import check_has_structures

            check_has_structures(opened.inputs, path)
            if ranks.size > 1:
                raise InputError(f"{path}: the map needs all descriptors on one rank. Leave out this file or --mpi.")

    def write(
        self, result: SelectionResult, given: list[str], n: str | None, options: Options, warnings: list[str]
    ) -> None:
        self._advise_on_isolated_atoms(result)
        with self._run_outputs.staged() as drafts:
            for path in self.picks:
                self._write_rows(result, result.picks.rows, path, drafts[path], options)
            if self.rest:
                self._write_rows(result, result.unpicked_rows, self.rest, drafts[self.rest], options)
            if self.report:
                write_report(
                    drafts[self.report], result, given, n, options, self.keep_isolated, warnings, self.output_format
                )
            if self.plot:
                _draw(result, drafts[self.plot])

    def _write_rows(self, result: SelectionResult, rows: Rows, path: Path, draft: Path, options: Options) -> None:
        """Write these candidates in the form that the path's name asks for."""
        inputs, index = result.screened.inputs, result.screened.candidates["index"][rows]
        if is_table(path):
            write_csv(draft, inputs, index, **result.columns(rows))
        elif is_index_list(path):
            write_indices(index, path, draft)
        elif is_chemiscope(path):
            from ggfps_cli.reporting.chemiscope import write_pool_view

            write_pool_view(result, _title(result), path, draft)
        else:
            index = np.append(index, _isolated_atoms(result)) if self.keep_isolated else index
            self._run_outputs.write_subset(inputs, index, path, draft, options)

    def _advise_on_isolated_atoms(self, result: SelectionResult) -> None:
        if not self._subsets:
            return
        found = len(_isolated_atoms(result))
        if self.keep_isolated and not found:
            log.warning("--keep-isolated found no isolated atom among the frames read. See --frames.")
        if found and not self.keep_isolated and (self.output_format or "").lower() == "mace":
            log.warning("MACE takes its E0s from the input's isolated atoms, which only --keep-isolated adds.")


def _isolated_atoms(result: SelectionResult) -> Rows:
    records = result.screened.records
    return records["index"][records["status"] == Status.ISOLATED]


def _title(result: SelectionResult) -> str:
    first, *others = result.screened.inputs.entries
    return Path(first.name).name + (f" and {len(others)} more" if others else "") + f": {method_text(result.method)}"


def _draw(result: SelectionResult, draft: Path) -> None:
    from ggfps_cli.reporting.selection_figure import draw_selection

    screened = result.screened
    pool = result.pool if screened.energies_compare else replace(result.pool, energies=None)
    if pool.frames is None and pool.energies is not None and screened.inputs.has_frames:
        pool = replace(pool, frames=frames_at(screened.inputs, pool.index))  # to subtract an energy for each element
    draw_selection(pool, result.picks, _title(result), draft)
