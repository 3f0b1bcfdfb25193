"""VASP's OUTCAR.

The text is cut before each ionic step's final energies. A step's geometry, forces and stress are then the last of
their kind before the cut, and are found by searching backwards, without a look at the iterations before them.
"""

import re
from collections.abc import Iterator

import numpy as np

from ggfps_cli.formats.readers.dft.fortran_numbers import MEND, Text, number, read_tables
from ggfps_cli.formats.readers.dft.outcar_header import HEADER_MARK, header_start, read_header
from ggfps_cli.formats.readers.dft.output_reader import KILLED_RUN, CutShortError, OutputError
from ggfps_cli.formats.readers.dft.steps import Steps
from ggfps_cli.formats.readers.dft.vasp_reader import (
    GPA,
    IonicStep,
    VaspReader,
    VaspRun,
    cut_before,
    read_cells,
    without_placeholders,
)
from ggfps_cli.frames import Flaw

_ENERGY_MARK = b"FREE ENERGIE OF THE ION-ELECTRON SYSTEM"
_ENERGIES = re.compile(
    _ENERGY_MARK + rb".*\n[\s-]*+free +energy( ML)? +TOTEN *= *(\S+).*+\n\s*+"
    rb"(?:ML )?energy +without entropy.{0,100}?energy\(sigma->0\) *= *(\S+)(?: eV.*)?[ \t\r]*\n"
)
_ITERATION = re.compile(rb"Iteration *[\d*]+\( *(\d{1,9})\)")
_GAVE_UP = re.compile(rb"aborting loop (?:EDIFF was not reached|because hard stop)")
_THREE_LINES = re.compile(rb".*\n(.*\n.*\n.*\n)")
_MAGNETISATION = re.compile(rb"number of electron +\S+ +magnetization +(\S.*)")
_MOMENTS = re.compile(rb"magnetization \([xyz]\)\s+# of ion(.*)\n *-+\s*?\n((?: *\d+ .*\n)+)")
_AXES = "xyz"
_TO_VOIGT = [0, 1, 2, 4, 5, 3]  # VASP's order is xx, yy, zz, xy, yz, zx


class OutcarReader(VaspReader):
    format = "vasp-out"

    def _ionic_steps(self, pieces: Iterator[bytes]) -> Iterator[IonicStep]:
        self._run: VaspRun | None = None
        self._cell: Text | None = None
        texts = cut_before(pieces, _ENERGY_MARK)
        before, energies_are_cut = self._within_one_run(next(texts), False), False
        for text in texts:
            if energies_are_cut:
                raise OutputError(f"the step's energies are not as VASP prints them. {MEND}")
            energies = _ENERGIES.match(text)
            if energies and (step := self._step(before, energies)):
                yield step
            run, before = self._run, self._within_one_run(text, not energies)
            energies_are_cut = not energies and self._run is run
        if energies_are_cut or _breaks_off(before):
            raise CutShortError

    def _within_one_run(self, text: bytearray, energies_are_cut: bool) -> bytearray:
        """If a new run starts in this text, read its header and return what belongs to that run."""
        if (self._run and b"POTCAR:" not in text) or HEADER_MARK not in text:
            return text
        start = header_start(text)
        if energies_are_cut or _breaks_off(text[:start]):
            self.warn(KILLED_RUN)
        text = text[start:]
        try:
            self._run, self._cell = read_header(text, self), None
        except OutputError:
            if b" Iteration " in text or b"TOTAL-FORCE" in text:
                raise
            self._run = None  # the file ends inside this header
        return text

    def _step(self, text: bytearray, energies: re.Match[bytes]) -> IonicStep | None:
        if self._run is None:
            raise OutputError("no header ('ions per type') says which atoms it has. Give the whole OUTCAR.")
        last_iteration = max(0, _last(text, b"Iteration ", b"I"))
        heading = _last(text, b"TOTAL-FORCE", b"F", last_iteration)
        if heading < 0:
            self.warn(
                "steps for which it has no positions and forces (as with NWRITE = 0) are not counted as frames. "
                "vasprun.xml has them all."
            )
            self._cell = _last_cell(text, len(text)) or self._cell
            return None
        cell = _last_cell(text, heading)
        flaw = Flaw.UNCONVERGED if self._is_unconverged(text, last_iteration, self._run) else Flaw.NONE
        if cell is None and self._run.cell_varies:
            flaw = Flaw.OTHER_GEOMETRY
        self._cell = cell or self._cell
        if self._cell is None:
            raise OutputError("no lattice vectors come before it. Give the whole OUTCAR.")
        atoms = _atom_rows(text, heading, len(self._run.numbers))
        tables: dict[str, Text] = {"cell": self._cell, "positions": atoms, "forces": atoms}
        if (stress := _last(text, b"in kB", b"k", last_iteration, heading)) >= 0:
            tables["stress"] = text[stress + len(b"in kB") : text.find(b"\n", stress)]
        machine_learned = bool(energies[1])
        if not machine_learned:
            tables |= _magnetic_tables(text, last_iteration)
        values = {"free_energy": number(energies[2]), "energy": number(energies[3])}
        return without_placeholders(IonicStep(self._run, machine_learned, flaw, tables, values))

    @staticmethod
    def _is_unconverged(text: bytearray, last_iteration: int, run: VaspRun) -> bool:
        """VASP 5 prints "EDIFF is reached" even when it gives up, so using all NELM iterations counts as well."""
        iteration = _ITERATION.match(text, last_iteration)
        if iteration and int(iteration[1]) >= run.most_iterations:
            return True
        verdict = _last(text, b"aborting loop", b"b", last_iteration)
        return verdict >= 0 and bool(_GAVE_UP.match(text, verdict))

    def _read_tables(self, tables: dict[str, list[Text]], steps: Steps, run: VaspRun) -> None:
        atoms = len(run.numbers)
        steps.cells = read_cells(tables["cell"], [6, 3])
        columns = read_tables(tables["positions"], atoms, [6, 9])  # some versions add the forces without vdW
        steps.positions = columns[:, :, :3]
        if "forces" in tables:
            steps.per_atom["forces"] = columns[:, :, 3:]
        if "stress" in tables:  # in kbar, with compression positive
            steps.per_frame["stress"] = -read_tables(tables["stress"], 1, [6])[:, 0, _TO_VOIGT] * 0.1 * GPA
        if "magmom" in tables:
            steps.per_frame["magmom"] = read_tables(tables["magmom"], 1, [1])[:, 0, 0]
        if "magmom vector" in tables:
            steps.per_frame["magmom"] = read_tables(tables["magmom vector"], 1, [3])[:, 0]
        # A row has the atom's number, its moment in each orbital, and their sum.
        moments = [
            read_tables(own, atoms, [int(name.split()[-1])])[:, :, -1]
            for name, own in tables.items()
            if name.startswith("moments")
        ]
        if moments:
            steps.per_atom["magmoms"] = np.stack(moments, axis=2) if len(moments) == len(_AXES) else moments[0]


def _last(text: bytearray, phrase: bytes, letter: bytes, start: int = 0, end: int | None = None) -> int:
    """As rfind, by way of one of the phrase's letters: a search for one byte crosses a table many times as fast."""
    offset = phrase.index(letter)
    while (end := text.rfind(letter, start + offset, end)) >= 0:
        if text.startswith(phrase, end - offset):
            return end - offset
    return -1


def _atom_rows(text: bytearray, heading: int, atoms: int) -> Text:
    """The rows between the two rules that follow the heading. As VASP prints them, they are equally long."""
    start = text.find(b"\n", text.find(b"\n", heading) + 1) + 1
    end = start + atoms * (text.find(b"\n", start) + 1 - start)
    return text[start : end if text.startswith(b"\n -----", end - 1) else text.find(b"-----", start)]


def _last_cell(text: bytearray, end: int) -> Text | None:
    heading = _last(text, b"direct lattice vectors", b"d", 0, end)
    rows = _THREE_LINES.match(text, heading) if heading >= 0 else None
    return rows[1] if rows else None


def _magnetic_tables(text: bytearray, last_iteration: int) -> dict[str, Text]:
    """The total moment of a spin-polarised run, and under LORBIT each atom's, with the columns' count in the key."""
    line = text.find(b"number of electron ", last_iteration)
    total = _MAGNETISATION.match(text, line if line >= 0 else max(0, text.rfind(b"number of electron ")))
    if not total:
        return {}
    tables: dict[str, Text] = {"magmom" if total[1].count(b".") <= 1 else "magmom vector": total[1]}
    for axis in _AXES:
        heading = text.rfind(f"magnetization ({axis})".encode(), last_iteration)
        if heading < 0 or not (table := _MOMENTS.match(text, heading)):
            break
        tables[f"moments {axis} {1 + len(table[1].split())}"] = table[2]
    return tables


def _breaks_off(text: bytearray) -> bool:
    """Whether a step begins in this last text of a run. A finished run may end with the iterations of a response."""
    return (b" Iteration " in text or b"TOTAL-FORCE" in text) and b"General timing and accounting" not in text
