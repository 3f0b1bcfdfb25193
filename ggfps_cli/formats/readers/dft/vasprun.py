"""VASP's vasprun.xml, searched as text, because an XML parser is slow and gives up on a file that breaks off.

The text is cut before each step's <structure>. An ab initio step lies inside a <calculation>, which opens with its
electronic iterations. A step of the machine-learned force field has no <calculation> around it.
"""

import math
import re
from collections.abc import Iterator

import numpy as np

from ggfps_cli.formats import elements
from ggfps_cli.formats.readers.dft.fortran_numbers import MEND, Text, number, read_tables
from ggfps_cli.formats.readers.dft.output_reader import KILLED_RUN, CutShortError, OutputError
from ggfps_cli.formats.readers.dft.selective_dynamics import free_flags
from ggfps_cli.formats.readers.dft.steps import VOIGT, Steps
from ggfps_cli.formats.readers.dft.vasp_reader import (
    GPA,
    IonicStep,
    VaspReader,
    VaspRun,
    cut_before,
    read_cells,
    warn_of_fixed_density,
    without_placeholders,
)
from ggfps_cli.frames import Flaw

_OPENING, _CLOSING, _NEW_RUN = b"<calculation>", b"</calculation>", b"<modeling>"
_BANDS = re.compile(rb"<r>[^<]*</r>\s*")  # eigenvalues, densities of states and projections
_FREE_ENERGY = re.compile(rb'<i name="e_fr_energy" *>([^<]*)</i>')
_BOTH_ENERGIES = re.compile(_FREE_ENERGY.pattern + rb'(?:[^<]*<i name="e_wo[^<]*</i>)?[^<]*<i name="e_0_[^>]*>([^<]*)<')
_DIPOLE = re.compile(rb'<v name="dipole" *>([^<]*)</v>')
_ELEMENT = re.compile(rb"<rc>\s*<c>\s*(\w+)")
_FLAGS = re.compile(rb">([^<]*)</v>")
_RESPONSE = re.compile(rb'name="(?:dielectric_dft|born_charges)"')
_TABLES = [("cell", b'"basis"'), ("positions", b'"positions"'), ("forces", b'"forces"'), ("stress", b'"stress"')]
_ROW_MARKUP = b"</v>"
_KBAR = 1e-22 / 1.60217733e-19  # in eV/Å³, by the constant that VASP itself uses
_CUT_SYMBOLS = {"X": "Xe", "r": "Zr"}  # as some versions print them


class VasprunReader(VaspReader):
    format = "vasp-xml"

    def _ionic_steps(self, pieces: Iterator[bytes]) -> Iterator[IonicStep]:
        run: VaspRun | None = None
        iterations: bytearray | None = None  # the start of the <calculation> that the next structure lies in
        broke_off = False
        for text in cut_before(pieces, b"<structure>", _BANDS):
            if broke_off:
                raise OutputError(f"the step is not whole, and yet others follow it. {MEND}")
            # A header has <?xml or NELM in it, and single letters are far quicker to look for.
            new_run = text.find(_NEW_RUN) if b"?" in text or b"L" in text else -1
            own = text if new_run < 0 else text[:new_run]
            opening = own.rfind(_OPENING)
            if run is None and b'"forces"' in own:
                raise OutputError("no <atominfo> says which atoms it has. Give the file as VASP wrote it.")
            if run and own.startswith(b"<structure>"):
                step = _step(own if opening < 0 else own[:opening], iterations, run)
                broke_off = step is None
                if step:
                    yield step
            if new_run >= 0:
                if broke_off or _is_open(own, opening):
                    self.warn(KILLED_RUN)
                own = text[text.rfind(_NEW_RUN) :]
                run, opening, broke_off = self._header(own), own.rfind(_OPENING), False
            elif run is None and b"<atominfo>" in own:
                run = self._header(own)
            iterations = own[opening:] if _is_open(own, opening) else None
        if broke_off or iterations is not None or run is None:
            raise CutShortError

    def _header(self, text: bytearray) -> VaspRun | None:
        """None if the text ends before the list of atoms does."""
        atoms = _between(text, b'<array name="atoms"', b"</array>")
        if atoms is None:
            return None
        symbols = [_CUT_SYMBOLS.get(name.decode(), name.decode()) for name in _ELEMENT.findall(atoms)]
        if not symbols:
            raise OutputError("its <atominfo> lists no atoms. Give the file as VASP wrote it.")
        parameters = _between(text, b"<parameters", b"</parameters>") or b""
        flags = _between(text, b'name="selective"', b"</varray>") or b""
        warn_of_fixed_density(_parameter("ICHARG", parameters), self)
        return VaspRun(
            elements.from_labels(np.array(symbols), self),
            most_iterations=_parameter("NELM", parameters) or math.inf,
            free=free_flags(b" ".join(_FLAGS.findall(flags)).decode("latin-1").split(), len(symbols)),
            pressure=_parameter("PSTRESS", parameters) or 0.0,
            has_force_field=bool(re.search(rb'name="ML_LMLFF"[^>]*>\s*\.?T', text)),
        )

    def _read_tables(self, tables: dict[str, list[Text]], steps: Steps, run: VaspRun) -> None:
        def read(name: str, rows: int, markup: bytes = _ROW_MARKUP) -> np.ndarray:
            return read_tables(tables[name], rows, [3], markup)

        atoms = len(run.numbers)
        steps.cells = read_cells(tables["cell"], [3], _ROW_MARKUP)
        steps.positions = read("positions", atoms) @ steps.cells
        if "free_energy" in steps.per_frame:
            # Under PSTRESS, what the file calls the free energy has the PV term in it.
            steps.per_frame["free_energy"] -= run.pressure * _KBAR * np.linalg.det(steps.cells)
            steps.per_frame["energy"] = steps.per_frame["free_energy"] + steps.per_frame.pop("to zero smearing")
        if "forces" in tables:
            steps.per_atom["forces"] = read("forces", atoms)
        if "stress" in tables:  # in kbar, with compression positive
            steps.per_frame["stress"] = read("stress", 3).reshape(-1, 9)[:, VOIGT] * (-0.1 * GPA)
        if "dipole" in tables:
            steps.per_frame["dipole"] = read("dipole", 1)[:, 0]
        if "dielectric" in tables:
            steps.per_frame["dielectric_tensor"] = read("dielectric", 3)
        if "born" in tables:
            steps.per_atom["born_effective_charges"] = read("born", 3 * atoms, b"</vset>").reshape(-1, atoms, 3, 3)


def _step(text: bytearray, iterations: bytearray | None, run: VaspRun) -> IonicStep | None:
    """The step whose <structure> starts this text. None if it is not whole."""
    end = text.find(b"</energy>") if iterations is None else text.rfind(_CLOSING)
    if end < 0:
        return None
    tables: dict[str, Text] = {}
    after_tables = 0
    for name, tag in _TABLES:
        if (found := text.find(tag, after_tables, end)) >= 0:
            after_tables = _table_end(text, found, end)
            tables[name] = text[text.find(b">", found) + 1 : after_tables]
        elif name in ("cell", "positions"):
            raise OutputError(f"its <structure> lacks the {name}. {MEND}")
    values, count = {}, 0
    if free_energy := _own_free_energy(text, after_tables, end):
        values = {"free_energy": number(free_energy[1]), "to zero smearing": 0.0}
    if iterations is not None:
        count, last = iterations.count(b"<scstep>"), max(0, iterations.rfind(b"<scstep>"))
        # Before VASP 6.1 the step's own e_0_energy is wrong, and that of its last iteration lacks the vdW correction.
        if values and (both := _BOTH_ENERGIES.search(iterations, last)):
            values["to zero smearing"] = number(both[2]) - number(both[1])
        if dipole := _DIPOLE.search(text, after_tables, end) or _DIPOLE.search(iterations, last):
            tables["dipole"] = dipole[1]
        if _RESPONSE.search(text, after_tables, end):
            tables |= _response_tables(text)
    machine_learned = iterations is None or (run.has_force_field and not count)
    flaw = Flaw.UNCONVERGED if count >= run.most_iterations else Flaw.NONE
    return without_placeholders(IonicStep(run, machine_learned, flaw, tables, values))


def _own_free_energy(text: bytearray, start: int, end: int) -> re.Match[bytes] | None:
    """The iterations of a response (LEPSILON) may come before it, with energies that are not the geometry's."""
    energy = _FREE_ENERGY.search(text, start, end)
    while energy and text.find(b"<scstep>", start, energy.start()) >= 0:
        if (start := text.find(b"</scstep>", energy.end(), end)) < 0:
            return None
        energy = _FREE_ENERGY.search(text, start, end)
    return energy


def _table_end(text: bytearray, start: int, end: int) -> int:
    """Where the next </varray> is. A search for one letter that the rows lack is many times as fast as for the tag."""
    letter = text.find(b"y", start, end)
    found = text.find(b"</varray>", max(start, letter - len(b"</varra")), end)
    if found < 0:
        raise OutputError(f"a <varray> of it is not closed. {MEND}")
    return found


def _response_tables(text: bytearray) -> dict[str, Text]:
    charges = _between(text, b'name="born_charges"', b"</array>")
    found = {
        "dielectric": _between(text, b'name="dielectric_dft"', b"</varray>"),
        "born": charges and charges[max(0, charges.find(b"<set>")) :],
    }
    return {name: table for name, table in found.items() if table}


def _is_open(text: bytearray, opening: int) -> bool:
    """Whether a <calculation> starts there and is not closed. One of GW may close without any structure."""
    return opening >= 0 and text.find(_CLOSING, opening) < 0


def _between(text: bytearray, tag: bytes, closing: bytes) -> Text | None:
    """The content of the first element whose opening tag has these characters."""
    found = text.find(tag)
    stop = text.find(closing, found) if found >= 0 else -1
    return text[text.find(b">", found) + 1 : stop] if stop >= 0 else None


def _parameter(name: str, parameters: Text) -> float | None:
    """Its first value: the response functions have an NELM of their own further down."""
    found = re.search(rf'name="{name}"[^>]*>\s*(-?\d{{1,20}}\.?\d*)\s*<'.encode(), parameters)
    return float(found[1]) if found else None
