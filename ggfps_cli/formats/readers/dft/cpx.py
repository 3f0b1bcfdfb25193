"""The trajectory of Quantum ESPRESSO's cp.x: PREFIX.pos, and PREFIX.for, .cel, .str, .evp and .in beside it.

dpdata cannot do without the input file, falls back on a cube of 1 bohr for lattices that it does not know, and takes
the wrong column of an old .evp for the energy.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.formats import elements
from ggfps_cli.formats.readers.block import Block, Wanted, within
from ggfps_cli.formats.readers.classical.topology import given_atoms
from ggfps_cli.formats.readers.dft.cpx_input import CpxInput
from ggfps_cli.formats.readers.number_tables import BadFrame, Table, integer_in
from ggfps_cli.formats.readers.reader import Reader, Request
from ggfps_cli.formats.readers.sections import SectionReader, ends_inside_number, file_beside, plain_text
from ggfps_cli.formats.readers.single_frames import frame_block, merged
from ggfps_cli.formats.readers.text.columns import to_float
from ggfps_cli.formats.streams import read_text, split_compression
from ggfps_cli.formats.units import Units

_UNITS = Units("bohr", "hartree", stress="GPa")


class _StepFile(SectionReader):
    """A line with the step and the time, and then rows of three numbers, which stand as the block's positions."""

    format = "cpx"
    frame_start = rb"[ \t]*\d+[ \t]+\S+[ \t\r]*\n"

    def __init__(self, request: Request, rows: int | None = None) -> None:
        super().__init__(request)
        first = next(self.sections(), None)
        if first is None:
            raise self.error("it does not start with a step and a time, as cp.x's files do. Give --format.")
        self.rows = rows or len(plain_text(first.text).strip().split("\n")) - 1

    def parse(self, text: str, header: str, frame: int) -> Block:
        first_line, *lines = text.split("\n")
        if ends_inside_number(text) or len(first_line.split()) != 2:
            raise BadFrame("its last line is cut short")
        step, time = first_line.split()
        values = Table(lines, "vectors", rows=self.rows, width=3).vectors(0)
        labels = {"step": integer_in(step, "the step"), "time": to_float(time)}
        return frame_block(frame, np.zeros(self.rows, np.int64), values, None, {}, labels)


class CpxReader(Reader):
    format = "cpx"
    reads_forces_file = True

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        self._positions = _StepFile(request)
        atoms = self._positions.rows
        self._partners: dict[str, _StepFile] = {}
        for suffix, rows in [(".for", atoms), (".cel", 3), (".str", 3)]:
            given = request.forces_file if suffix == ".for" else None
            if path := given[1] if given else self._beside(suffix):
                self._partners[suffix] = _StepFile(
                    replace(request, name=given[0] if given else str(path), path=path), rows
                )
        if ".str" in self._partners:
            self.note("cp.x's stress includes the pressure of the moving nuclei, which a potential does not give.")
        self._energy_file, input_file = self._beside(".evp"), self._beside(".in")
        settings = CpxInput(input_file, self) if input_file else None
        if settings and not (self.options.types or self.options.topology):
            self._numbers = elements.from_labels(np.array(settings.labels(atoms)), self)
        else:
            self._numbers = given_atoms(atoms, self, f"or put cp.x's input beside it as {self._stem}.in").numbers
        self._cell = None
        if not (".cel" in self._partners or self.options.cell):
            if not settings:
                raise self.error(f"no {self._stem}.cel or {self._stem}.in lies beside it. Give --cell.")
            self._cell = settings.cell()

    @property
    def _stem(self) -> str:
        return split_compression(self.path)[0].stem

    def _beside(self, suffix: str) -> Path | None:
        if path := file_beside(self.path, self._stem + suffix):
            self.files += (path,)
        return path

    def count(self) -> int:
        own = self._positions.count()
        for partner in self._partners.values():
            if partner.count() != own:
                problem = f"it has {own} frames, but {partner.name} has {partner.count()}."
                if not self.options.allow_truncated:
                    raise self.error(f"{problem} If the job was killed, --allow-truncated keeps those that all have.")
                self.warn(f"{problem} Keeping those that all have.")
        return min([own, *(partner.count() for partner in self._partners.values())])

    def blocks(self, wanted: Wanted) -> Iterator[Block]:
        return merged(self._frames(within(wanted, 0, self.count())))

    def _frames(self, frames: NDArray[np.int64]) -> Iterator[Block]:
        partners = {suffix: partner.frames(frames) for suffix, partner in self._partners.items()}
        for frame, own in zip(frames.tolist(), self._positions.frames(frames), strict=True):
            labels = {key: load()[0].item() for key, load in own.per_frame.items()}
            values = {}
            for suffix, steps in partners.items():
                other = next(steps)
                if (step := other.per_frame["step"]()[0]) != labels["step"]:
                    name = self._partners[suffix].name
                    raise self.error(
                        f"it is step {labels['step']}, but step {step} in {name}. Use one run's files.", frame
                    )
                values[suffix] = other.positions
            if ".for" in values and own.positions.any() and np.array_equal(values[".for"], own.positions):
                raise self.error("its forces file holds the same positions. --forces takes PREFIX.for.")
            labels["energy"] = self._energy(frame, labels["step"], labels.get("time"))
            labels["stress"] = -values[".str"] if ".str" in values else None  # cp.x counts compression as positive
            cell = values[".cel"].T if ".cel" in values else self._cell  # a vector a column
            forces = {"forces": values.get(".for")}
            yield frame_block(frame, self._numbers, own.positions, cell, forces, labels, units=_UNITS)

    def _energy(self, frame: int, step: int, time: float | None) -> float | None:
        """The time is the second column of the .evp, or in old versions the last, which moves the energy by one."""
        rows, by_step = self._energy_rows
        # A restart may repeat steps. Then only a line's place says which run it belongs to.
        choices = rows[frame : frame + 1] if frame < len(rows) and rows[frame][0] == step else by_step.get(step, [])
        if len(choices) == 1:
            row = choices[0]
            for time_column, energy_column in [(1, 5), (-1, 4)]:
                if time is None or abs(row[time_column] - time) <= 1e-8 + 1e-5 * time:
                    return row[energy_column]
        if self._energy_file:
            self.warn(f"some of its steps are not in {self._energy_file.name}, so they have no energy.")
        return None

    @cached_property
    def _energy_rows(self) -> tuple[list[list[float]], dict[float, list[list[float]]]]:
        text = read_text(str(self._energy_file), self._energy_file) if self._energy_file else ""
        lines = re.findall(r"^[ \t]*\d+(?:[ \t]+\S+){7,}", text, re.MULTILINE)
        rows = [[np.nan if (value := to_float(word)) is None else value for word in line.split()] for line in lines]
        by_step: dict[float, list[list[float]]] = {}
        for row in rows:
            by_step.setdefault(row[0], []).append(row)
        return rows, by_step
