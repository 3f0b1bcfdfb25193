"""What OUTCAR and vasprun.xml share: the choice of steps, and converting many steps' text to arrays at once."""

import re
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.formats.readers.block import BLOCK_ATOMS
from ggfps_cli.formats.readers.dft.fortran_numbers import Text, read_tables
from ggfps_cli.formats.readers.dft.output_reader import CutShortError, OutputError, OutputReader
from ggfps_cli.formats.readers.dft.selective_dynamics import move_mask
from ggfps_cli.formats.readers.dft.steps import Steps
from ggfps_cli.formats.readers.reader import Reader
from ggfps_cli.frames import Flaw

GPA = 0.006241509125883258  # in eV/Å³, as ASE has it
LONGEST_STEP = 2 << 30  # bytes
_LONG_STEP = 16 << 20
_MOST_STEPS_AT_ONCE = 2000


@dataclass(eq=False)
class VaspRun:
    """What the header of one run says. Files that were joined with `cat` hold several."""

    numbers: NDArray[np.int64]
    most_iterations: float  # NELM
    free: NDArray[np.bool_] | None = None  # (n, 3) the flags of selective dynamics
    pressure: float = 0.0  # PSTRESS, in kbar
    cell_varies: bool = False
    has_force_field: bool = False


@dataclass(slots=True)
class IonicStep:
    """One geometry with its labels. Its tables are still text."""

    run: VaspRun
    machine_learned: bool
    flaw: Flaw
    tables: dict[str, Text]
    values: dict[str, float]

    def layout(self) -> tuple[object, ...]:
        return self.run, *self.tables, *self.values


def cut_before(pieces: Iterator[bytes], mark: bytes, bulk: re.Pattern[bytes] | None = None) -> Iterator[bytearray]:
    """The text, cut before each mark. To save memory, a long section loses what `bulk` matches."""
    text = bytearray()
    for piece in pieces:
        searched = max(1, len(text) - len(mark) + 1)
        text += bulk.sub(b"", piece) if bulk and len(text) > _LONG_STEP else piece
        start = 0
        while (found := text.find(mark, searched)) >= 0:
            yield text[start:found]
            start, searched = found, found + len(mark)
        del text[:start]
        if len(text) > LONGEST_STEP:
            raise OutputError(f"no step ends within {LONGEST_STEP >> 30} GB of text. Is this VASP's output?")
    yield text


class VaspReader(OutputReader):
    _left_out = 0  # steps of the kind that --steps does not ask for

    @abstractmethod
    def _ionic_steps(self, pieces: Iterator[bytes]) -> Iterator[IonicStep]: ...

    @abstractmethod
    def _read_tables(self, tables: dict[str, list[Text]], steps: Steps, run: VaspRun) -> None:
        """Fill in the geometry and labels of the steps from their tables."""

    def _parse(self, pieces: Iterator[bytes]) -> None:
        chosen = self.options.steps or "dft"
        waiting: list[IonicStep] = []
        atoms = self._left_out = 0
        try:
            for step in self._ionic_steps(pieces):
                if chosen != "all" and step.machine_learned != (chosen == "ml"):
                    self._left_out += 1
                    continue
                waiting.append(step)
                atoms += len(step.run.numbers)
                if atoms >= BLOCK_ATOMS or len(waiting) >= _MOST_STEPS_AT_ONCE:
                    full, waiting, atoms = waiting, [], 0
                    self._store_steps(full)
        except (OutputError, CutShortError) as error:
            self._store_steps(waiting)
            only_other_steps = self._left_out and not len(self._store)  # which is the first thing to tell
            if isinstance(error, OutputError) or not only_other_steps:
                raise
        else:
            self._store_steps(waiting)
        finally:
            if self._left_out and len(self._store) and not self.options.steps:
                self.warn(
                    f"only its ab initio steps are read, not the {self._left_out} of the machine-learned force field. "
                    "--steps all reads both."
                )

    def _why_no_frames(self) -> str:
        if not self._left_out:
            return f"it holds no finished ionic step, read as {self.format}."
        if self.options.steps == "ml":
            return "it has no step of a machine-learned force field. Leave out --steps ml."
        return (
            f"all of its {self._left_out} steps come from VASP's machine-learned force field, and none is ab initio. "
            "--steps all (or ml) reads them, with the force field's labels."
        )

    def _store_steps(self, ionic_steps: list[IonicStep]) -> None:
        for _, alike in groupby(ionic_steps, IonicStep.layout):
            self._store.add(self._as_arrays(list(alike)))

    def _as_arrays(self, alike: list[IonicStep]) -> Steps:
        run, first = alike[0].run, alike[0]
        steps = Steps(run.numbers, np.empty(0), np.empty(0), np.array([step.flaw for step in alike], np.uint8))
        steps.per_frame = {name: np.array([step.values[name] for step in alike]) for name in first.values}
        self._read_tables({name: [step.tables[name] for step in alike] for name in first.tables}, steps, run)
        if "stress" in steps.per_frame:  # one overflowed component spoils the tensor
            steps.per_frame["stress"][np.isnan(steps.per_frame["stress"]).any(axis=1)] = np.nan
        if "free_energy" in steps.per_frame:  # subsets list it after the stress
            steps.per_frame["free_energy"] = steps.per_frame.pop("free_energy")
        if run.free is not None:
            steps.per_atom["move_mask"] = move_mask(run.free, steps.cells)
        if self.options.steps in ("ml", "all"):
            steps.per_frame["machine_learned"] = np.array([step.machine_learned for step in alike])
        return steps


def warn_of_fixed_density(icharg: float | None, reader: Reader) -> None:
    if icharg and icharg >= 10:
        reader.warn(f"with ICHARG = {icharg:g} the density was not self-consistent, so its forces are no true labels.")


def read_cells(tables: list[Text], widths: list[int], markup: bytes = b"") -> NDArray[np.float64]:
    """Most runs print the same cell at each step, and then it is parsed once."""
    if all(table == tables[0] for table in tables):
        return np.repeat(read_tables(tables[:1], 3, widths, markup), len(tables), axis=0)
    return read_tables(tables, 3, widths, markup)


def without_placeholders(step: IonicStep) -> IonicStep:
    """A force field that has not learned yet prints zeros, which are not the geometry's labels."""
    if step.machine_learned and step.values.get("free_energy") == 0:
        step.flaw = Flaw.OTHER_GEOMETRY
        step.values.clear()
        for name in ("forces", "stress"):
            step.tables.pop(name, None)
    return step
