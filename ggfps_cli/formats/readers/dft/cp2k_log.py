"""CP2K's main output, with the forces that &FORCE_EVAL &PRINT &FORCES puts there.

A single point has its positions in the log. Those of an MD run or an optimisation are in PROJECT-pos-1.xyz beside it,
and are matched by their energy, so the two may be printed at different strides. dpdata pairs them by their order,
takes a kind's name for its element, and reads only the last of several runs.
"""

import re
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.formats.cells import cell_from_numbers
from ggfps_cli.formats.readers.block import Block
from ggfps_cli.formats.readers.number_tables import BadFrame, Table, found, matrix_in, number_in, numbers_in
from ggfps_cli.formats.readers.reader import Request
from ggfps_cli.formats.readers.sections import Section, SectionReader, file_beside, plain_text, split_at
from ggfps_cli.formats.readers.single_frames import frame_block
from ggfps_cli.formats.readers.text.columns import to_float
from ggfps_cli.formats.streams import Snapshot
from ggfps_cli.formats.units import FORCE, STRESS, Units, parse_unit
from ggfps_cli.frames import Flaw

_ENERGY = r"ENERGY\| Total FORCE_EVAL.*energy *[\[(](?:a\.u\.|hartree)[\])]:? +(\S+)"
_FORCE_TITLE = r"(?:ATOMIC FORCES in|FORCES\| Atomic forces) \[(.*)\]"
_FORCE_TABLE = _FORCE_TITLE + r"\s*\n.*Atom.*\n((?:(?: FORCES\|)? +\d.*\n)+) *(?:SUM OF|FORCES\| Sum)"
_STRESS_TABLE = r"(?:STRESS TENSOR|STRESS\| \w+ stress tensor) \[(.*)\]\s*\n.*\n(.* [xX] .*\n.* [yY] .*\n.* [zZ] .*\n)"
_SCF_OUTCOME = re.compile(r"SCF run (NOT )?converged|outer SCF loop (FAILED|converged)")
_CHANGING_CELL = re.compile(r"Run type +CELL_OPT|Ensemble [Tt]ype +(?:NP|MSST)|CELL LNTHS|MD\| Cell lengths")
_XYZ_FRAME = re.compile(rb"\n[ \t]*\d+[ \t\r]*\n")
_XYZ_COMMENT = r"\s*\d+\s+i = *(\d{1,18}),.*E = *(\S+).*\n"
# Lines that sections() adds to a frame's text, for what is printed outside it.
_UNCONVERGED, _POSITIONS = "\n@unconverged\n", "\n@positions\n"


class Cp2kLogReader(SectionReader):
    format = "cp2k-log"
    frame_start = rb"[ \t]*ENERGY\| Total FORCE_EVAL"
    once_a_frame: bytes = rb"SUM OF ATOMIC FORCES|FORCES\| Sum"
    run_start = rb"[ \t]*CP2K\| version string"

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        first = next(super().sections(), None)
        self._positions_file = first and self._positions_file_of(first.header)
        if self._positions_file:
            self.files += (self._positions_file,)

    def step_numbers(self) -> NDArray[np.int64] | None:
        if not self._positions_file:
            return None
        steps = [block.per_frame.get("step") for block in self.frames(range(self.count()))]
        return np.array([load()[0] for load in steps if load]) if all(steps) else None

    def sections(self) -> Iterator[Section]:
        """The energy evaluations that have forces and positions."""
        before: str | None = None  # the text before a step's energy line, which holds its SCF; None as a run starts
        trajectory, with_forces, frames = None, 0, 0
        for section in super().sections():
            text = plain_text(section.text)
            if before is None:
                path = self._positions_file_of(section.header)
                before, trajectory, with_forces = section.header, path and _Trajectory(path, self), 0
            outcomes = _SCF_OUTCOME.findall(before)
            before = None if section.ends_run else text
            if not (re.search(_FORCE_TITLE, text) or re.search(self.once_a_frame, section.text)):
                continue
            with_forces += 1
            if with_forces > 1 and not trajectory:
                raise self.error("one geometry has several tables of forces, as with several &FORCE_EVAL. Print one.")
            if outcomes and outcomes[-1] in (("NOT ", ""), ("", "FAILED")):
                text += _UNCONVERGED
            if trajectory:
                if not (positions := trajectory.frame_with_energy_of(text)):
                    self.note(f"steps whose energy is in no frame of {trajectory.path.name} are left out.")
                    continue
                text += _POSITIONS + positions
            frames += 1
            yield section._replace(text=text.encode())
        if not frames:
            raise self.error(
                "it has no step with forces and positions. Turn on &FORCE_EVAL &PRINT &FORCES, "
                "or give PROJECT-pos-1.xyz --forces PROJECT-frc-1.xyz."
            )

    def _positions_file_of(self, header: str) -> Path | None:
        """None for a single point."""
        if re.search(r"GLOBAL\| Run type +ENERGY", header):
            return None
        project = re.search(r"GLOBAL\| Project name +(\S+)", header)
        name = f"{Path(project[1]).name if project else 'PROJECT'}-pos-1.xyz"
        if not (path := file_beside(self.path, name)):
            raise self.error(f"the positions of this run are in {name}, which is not beside it. Put it there.")
        return path

    def is_finished(self, text: str) -> bool:
        return "PROGRAM ENDED AT" in text

    def parse(self, text: str, header: str, frame: int) -> Block:
        text, _, xyz = text.partition(_POSITIONS)
        table = found(_FORCE_TABLE, text, "a whole table of forces")
        step = None
        if xyz:
            comment = found(_XYZ_COMMENT, xyz, "the comment line of its positions")
            step, atoms = int(comment[1]), Table(xyz[comment.end() :].split("\n"), "positions", width=4)
            symbols, positions = atoms.words(0), atoms.vectors(1)
            if not self.options.cell and (_CHANGING_CELL.search(text) or _changes_cell(header)):
                raise self.error("the cell changes during this run. Give --cell PROJECT-1.cell.")
        else:
            rows = found(
                r"ATOMIC COORDINATES IN (?i:angstrom)\s*\n.*\n\s*?\n?((?: +\d.*\n)+)", header, "coordinates in Å"
            )
            atoms = Table(rows[1].split("\n"), "coordinates")
            symbols, positions = atoms.words(2), atoms.vectors(4)
        forces = Table(table[2].split("\n"), "forces", rows=atoms.rows, width=6)
        if not parse_unit(table[1], FORCE):
            raise BadFrame(f"its forces are in the unknown unit '{table[1][:30]}'")
        stress, stress_unit = _stress_in(text)
        return frame_block(
            frame,
            self.atomic_numbers(symbols),
            positions,
            None if self.options.cell else _cell_in(header),
            {"forces": forces.vectors(2 if "FORCES|" in table[2] else 3)},
            {"energy": number_in(found(_ENERGY, text, "its energy")[1], "the energy"), "stress": stress, "step": step},
            pbc=_periodicity_in(header),
            units=Units("Å", "hartree", "hartree/bohr" if table[1] == "a.u." else table[1], stress=stress_unit),
            flaw=Flaw.UNCONVERGED if _UNCONVERGED in text else Flaw.NONE,
        )


class _Trajectory:
    """The frames of PROJECT-pos-1.xyz, which are asked for in the order of the file."""

    def __init__(self, path: Path, reader: SectionReader) -> None:
        self.path = path
        snapshot = Snapshot(str(path), path)
        self._places: dict[str, list[int]] = {}  # by the energy, as printed
        for place, text in enumerate(split_at(snapshot, _XYZ_FRAME, reader)):
            if comment := re.match(_XYZ_COMMENT, plain_text(text[:300])):
                self._places.setdefault(comment[2], []).append(place)
        self._frames, self._last_place = enumerate(split_at(snapshot, _XYZ_FRAME, reader)), -1

    def frame_with_energy_of(self, step: str) -> str | None:
        match = re.search(_ENERGY, step)
        energy = to_float(match[1]) if match else None
        places = [] if energy is None else self._places.get(f"{energy:.10f}", [])
        wanted = next((place for place in places if place > self._last_place), None)
        if wanted is None:
            return None
        self._last_place = wanted
        return next(plain_text(text) for place, text in self._frames if place == wanted)


def _stress_in(text: str) -> tuple[NDArray | None, str | None]:
    """With tension positive, which is the opposite of CP2K's sign, and its unit."""
    if not (match := re.search(_STRESS_TABLE, text)):
        return None, None
    if not parse_unit(match[1], STRESS):
        raise BadFrame(f"its stress is in the unknown unit '{match[1][:30]}'")
    return -matrix_in(re.sub(r"STRESS\||\b[xyzXYZ]\b", "", match[2]), "the stress"), match[1]


@lru_cache(maxsize=1)
def _changes_cell(header: str) -> bool:
    return bool(_CHANGING_CELL.search(header))


@lru_cache(maxsize=1)
def _cell_in(header: str) -> NDArray[np.float64]:
    """The vectors have three decimals. Newer versions give their lengths and angles with six, which are then used."""
    rows = [
        found(rf" CELL\| Vector {name} \[angstrom\]:(.*)\|.\| =(.*)", header, "its cell").groups() for name in "abc"
    ]
    cell = matrix_in(" ".join(vector for vector, _ in rows), "the cell")
    angles = re.findall(r" CELL\| Angle .*\[degree\]: *(\S+)", header)[:3]
    precise = cell_from_numbers(numbers_in([length for _, length in rows] + angles, 6, "the cell's edges and angles"))
    return precise if np.allclose(precise, cell, rtol=0, atol=5.01e-4) else cell


@lru_cache(maxsize=1)
def _periodicity_in(header: str) -> NDArray[np.bool_] | None:
    match = re.search(r" CELL\| Periodicity +(\w+)", header) or re.search(r"POISSON\| Periodicity +(\w+)", header)
    return np.array([axis in match[1] for axis in "XYZ"]) if match else None
