"""CP2K's main output, with the forces that &FORCE_EVAL &PRINT &FORCES puts there.

A single point has its positions in the log. Those of an MD run or an optimisation are in PROJECT-pos-1.xyz beside it,
and are matched by their energy, so the two may be printed at different strides. dpdata pairs them by their order,
takes a kind's name for its element, and reads only the last of several runs.
"""

import re
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.formats.readers.block import Block
from ggfps_cli.formats.readers.dft import cp2k_cell
from ggfps_cli.formats.readers.dft.steps import narrowed_mask
from ggfps_cli.formats.readers.number_tables import BOHR, BadFrame, Table, found, matrix_in, number_in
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
_ATOM_TABLE = r"ATOMIC COORDINATES IN (?i:angstrom)\s*\n.*\n\s*?\n?((?: +\d.*\n)+)"
_XYZ_FRAME = re.compile(rb"\n[ \t]*\d+[ \t\r]*\n")
_XYZ_COMMENT = r"\s*\d+\s+i = *(\d{1,18}),.*E = *(\S+).*\n"
# Lines that sections() adds to a frame's text, for what is printed outside it.
_UNCONVERGED, _OWN_CELL, _IN_BOHR, _POSITIONS = "\n@unconverged\n", "\n@cell\n", "\n@bohr\n", "\n@positions\n"


class Cp2kLogReader(SectionReader):
    format = "cp2k-log"
    frame_start = rb"[ \t]*ENERGY\| Total FORCE_EVAL"
    closing_line = re.compile("PROGRAM ENDED AT")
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
        header, trajectory, in_bohr, with_forces, frames = "", None, None, 0, 0
        for section in super().sections():
            text = plain_text(section.text)
            if before is None:
                path = self._positions_file_of(section.header)
                before, trajectory, with_forces = section.header, path and _Trajectory(path, self), 0
                header, in_bohr = section.header + cp2k_cell.start_of_dynamics(text), None
            outcomes, cells = _SCF_OUTCOME.findall(before), cp2k_cell.CELL_TABLE.findall(before)
            before = None if section.ends_run else text
            if not (re.search(_FORCE_TITLE, text) or re.search(self.once_a_frame, section.text)):
                continue
            with_forces += 1
            if with_forces > 1 and not trajectory:
                raise self.error("one geometry has several tables of forces, as with several &FORCE_EVAL. Print one.")
            if outcomes and outcomes[-1] in (("NOT ", ""), ("", "FAILED")):
                text += _UNCONVERGED
            if cells:
                text += _OWN_CELL + cells[-1]
            if trajectory:
                if not (positions := trajectory.frame_with_energy_of(text)):
                    self.note(f"steps whose energy is in no frame of {trajectory.path.name} are left out.")
                    continue
                if in_bohr is None:
                    in_bohr = _is_in_bohr(positions, header)
                text += _IN_BOHR * in_bohr + _POSITIONS + positions
            frames += 1
            yield Section(text.encode(), header, section.ends_run)
        if not frames:
            raise self.error(
                "it has no step with forces and positions. Turn on &FORCE_EVAL &PRINT &FORCES, "
                "or give PROJECT-pos-1.xyz --forces PROJECT-frc-1.xyz."
            )

    def _positions_file_of(self, header: str) -> Path | None:
        """None for a single point."""
        if re.search(r"GLOBAL\| Run type +ENERGY", header):
            return None
        listed = re.findall(r"MD(?:_PAR)?\| Coordinates +\d+ +(\S+\.xyz)", header)
        names = [Path(name).name for name in [*listed, f"{_project(header)}-pos-1.xyz"]]
        if not (path := next(filter(None, (file_beside(self.path, name) for name in names)), None)):
            raise self.error(f"the positions of this run are in {names[0]}, which is not beside it. Put it there.")
        return path

    def parse(self, text: str, header: str, frame: int) -> Block:
        text, _, xyz = text.partition(_POSITIONS)
        run, table = _run_of(header), found(_FORCE_TABLE, text, "a whole table of forces")
        step, symbols, positions = self._atoms(xyz, header)
        rows = Table(table[2].split("\n"), "forces", rows=len(symbols), width=6)
        if "FORCES|" in table[2]:
            forces = rows.vectors(2)
        else:
            forces, symbols = rows.vectors(3), rows.words(2)
        if not parse_unit(table[1], FORCE):
            raise BadFrame(f"its forces are in the unknown unit '{table[1][:30]}'")
        stress, stress_unit = _stress_in(text)
        # CP2K prints zeros for the forces on fixed atoms, and does not list those atoms.
        move_mask = narrowed_mask(forces != 0) if run.has_constraints and not forces.all() else None
        return frame_block(
            frame,
            self.atomic_numbers(symbols),
            positions * (BOHR if _IN_BOHR in text else 1),
            None if self.options.cell else self._cell(text, header),
            {"forces": forces, "move_mask": move_mask},
            {"energy": number_in(found(_ENERGY, text, "its energy")[1], "the energy"), "stress": stress, "step": step},
            pbc=cp2k_cell.periodicity(header),
            units=Units("Å", "hartree", "hartree/bohr" if table[1] == "a.u." else table[1], stress=stress_unit),
            flaw=Flaw.UNCONVERGED if _UNCONVERGED in text else Flaw.NONE,
        )

    def _atoms(self, xyz: str, header: str) -> tuple[int | None, list[str], NDArray[np.float64]]:
        """The step's number, elements and positions. The xyz file may have the names of kinds in place of elements."""
        listed = _run_of(header).atoms
        if not xyz:
            if listed is None:
                raise self.error("it does not list the atoms in Å. Run CP2K with PRINT_LEVEL MEDIUM.")
            return None, listed.words(2), listed.vectors(4)
        step, atoms = _xyz_frame(xyz)
        symbols = listed.words(2) if listed and listed.rows == atoms.rows else atoms.words(0)
        return step, symbols, atoms.vectors(1)

    def _cell(self, text: str, header: str) -> NDArray[np.float64]:
        run, cell = _run_of(header), cp2k_cell.tabulated_cell(header)
        if cell is None and (cell := cp2k_cell.rectangular_start(header)) is not None:
            self.note("it gives only the edges of its rectangular cell, which are taken to lie along x, y and z.")
        if cell is None:
            raise self.error("it does not give the cell's vectors, as with PRINT_LEVEL LOW. Give them with --cell.")
        if run.cell_changes == "REFTRAJ":
            self.warn(f"it does not say whether the cell changed. If it did, give --cell {_project(header)}-1.cell.")
        if run.cell_changes in (None, "REFTRAJ"):
            return cell
        if run.cell_changes == "NPT_I" and (edges := cp2k_cell.printed_edges(text)) is not None:
            return cell * (edges / np.linalg.norm(cell, axis=1))[:, None]
        own_table = text.partition(_OWN_CELL)[2]
        if run.cell_changes == "CELL_OPT" and (own := cp2k_cell.tabulated_cell(own_table)) is not None:
            return own
        raise self.error(f"the cell changes during this run. Give --cell {_project(header)}-1.cell.")


class _Run(NamedTuple):
    """What the header says."""

    atoms: Table | None  # as the run starts; PRINT_LEVEL LOW does not list them
    cell_changes: str | None  # the run type or ensemble, if it is one that may change the cell
    has_constraints: bool


@lru_cache(maxsize=1)
def _run_of(header: str) -> _Run:
    atoms = re.search(_ATOM_TABLE, header)
    changing = re.search(r"(?:Run type|Ensemble [Tt]ype) +(CELL_OPT|NP\w+|MSST\w*|REFTRAJ)", header)
    return _Run(
        Table(atoms[1].split("\n"), "coordinates") if atoms else None,
        changing[1] if changing else None,
        bool(re.search(r"Number of [Ii]nt(?:ra|er)molecular constraints:? +[1-9]", header)),
    )


def _project(header: str) -> str:
    match = re.search(r"GLOBAL\| Project name +(\S+)", header)
    return Path(match[1]).name if match else "PROJECT"


def _xyz_frame(text: str) -> tuple[int, Table]:
    comment = found(_XYZ_COMMENT, text, "the comment line of its positions")
    return int(comment[1]), Table(text[comment.end() :].split("\n"), "positions", width=4)


def _is_in_bohr(first_frame: str, header: str) -> bool:
    """The xyz file does not state its UNIT, so its first frame is compared with the atoms that the header lists."""
    try:
        listed, (_, printed) = _run_of(header).atoms, _xyz_frame(first_frame)
        if listed is None or listed.rows != printed.rows:
            return False
        start, first = (positions - positions.mean(axis=0) for positions in (listed.vectors(4), printed.vectors(1)))
    except BadFrame:  # which is reported when the frame is parsed
        return False
    return bool(np.linalg.norm(first * BOHR - start) < np.linalg.norm(first - start) / 4)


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
