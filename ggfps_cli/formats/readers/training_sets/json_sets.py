"""Training sets in JSON: pymatgen's structures with labels (MPtrj, MatPES), and FitSNAP's."""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.formats import elements, keys
from ggfps_cli.formats.readers.block import Block, Wanted, ends_before, ready
from ggfps_cli.formats.readers.number_tables import KBAR, BadFrame, symmetric_tensor
from ggfps_cli.formats.readers.reader import Reader, Request
from ggfps_cli.formats.readers.single_frames import frame_block, is_wanted, merged
from ggfps_cli.formats.readers.training_sets.json_records import Record, is_structure, records_in
from ggfps_cli.formats.readers.training_sets.json_stream import BadJson, CutShort, JsonStream
from ggfps_cli.formats.stated_units import stated_units
from ggfps_cli.formats.streams import Snapshot
from ggfps_cli.formats.unit_keys import unit_keys_in
from ggfps_cli.formats.units import STRESS, Basis, Units, parse_unit, size_of

_VASP_UNITS = Units("Å", "eV", stress="kbar", basis=Basis.CUSTOMARY)


class _Atoms(NamedTuple):
    numbers: NDArray[np.int64]
    positions: NDArray[np.float64]
    cell: NDArray[np.float64] | None
    pbc: NDArray[np.bool_] | None
    site_arrays: dict[str, NDArray]  # a row an atom


class JsonSetReader(Reader):
    format = "json-set"

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        self._snapshot = Snapshot(self.name, self.path)
        self._count: int | None = None

    def count(self) -> int:
        if self._count is None:
            for _ in self._records():
                pass
        return self._count or 0

    def blocks(self, wanted: Wanted) -> Iterator[Block]:
        return merged(self._frames(wanted))

    def _records(self) -> Iterator[tuple[int, Record]]:
        frame = 0
        try:
            for record in records_in(JsonStream(self._snapshot).values()):
                yield frame, record
                frame += 1
        except CutShort:
            self.cut_short(frame)
        except BadJson as fault:
            raise self.error(
                f"{fault}, after {frame} structures. Mend the file, or write one structure a line."
            ) from None
        if not frame:
            raise self.error(
                "this JSON holds no structures that are known: pymatgen's (as in MPtrj and MatPES), FitSNAP's, or an "
                "ASE database. Write its frames as extended XYZ with ase.io.write."
            )
        self._count = frame

    def _frames(self, wanted: Wanted) -> Iterator[Block]:
        for frame, record in self._records():
            if is_wanted(wanted, frame):
                try:
                    yield self._fitsnap(frame, record) if "AtomTypes" in record else self._pymatgen(frame, record)
                except BadFrame as fault:
                    raise self.error(f"{fault}. Mend or remove the structure.", frame) from None
            if ends_before(wanted, frame + 1):
                return

    @np.errstate(all="ignore")  # infinite numbers pass, for screening to name their frame
    def _pymatgen(self, frame: int, record: Record) -> Block:
        """A record of the Materials Project's tools. Their newer ones have plain arrays in place of a `structure`."""
        has_structure = is_structure(record.get("structure"))
        atoms = self._structure(record["structure"]) if has_structure else self._plain_arrays(record)
        size = len(atoms.numbers)
        per_atom = dict(atoms.site_arrays)
        for name, value in record.items():
            # MatPES's `abs_forces` has one number an atom.
            if isinstance(value, list) and keys.is_force(name) and (keys.is_plain(name) or _is_table(value)):
                per_atom[name] = _array(value, (size, 3), name)
        if moments := record.get("magmom") or record.get("magmoms"):
            with suppress(BadFrame):  # they are no label, and some sets have only their sum
                per_atom["magmoms"] = _array(moments, (size,), "magmom")
        per_frame = {name: value for name, value in record.items() if isinstance(value, str | int | float)}
        if "energy" not in per_frame and "uncorrected_total_energy" in per_frame:
            per_frame["energy"] = per_frame.pop("uncorrected_total_energy")  # MPtrj's name for VASP's own
        per_frame |= unit_keys_in(record)
        block = frame_block(
            frame, atoms.numbers, atoms.positions, atoms.cell, per_atom, per_frame, pbc=atoms.pbc, units=_VASP_UNITS
        )
        if stress := record.get("stress") or record.get("stress_matrix"):
            block.per_frame["stress"] = ready(self._stress_sign(block) * _tensor(stress)[None])
        return block

    def _stress_sign(self, block: Block) -> int:
        """VASP counts compression as positive. A stress that says it is not in kbar is not VASP's own output."""
        stated = stated_units(block, self)[0].get("stress", "kbar")
        if not math.isclose(size_of(parse_unit(stated, STRESS)), KBAR):
            return 1
        self.note("its stresses are taken as VASP's, as in MPtrj and MatPES: in kbar, positive under compression.")
        return -1

    def _structure(self, structure: dict) -> _Atoms:
        sites, lattice = structure["sites"], structure.get("lattice") or {}
        if not (sites and isinstance(sites, list) and all(isinstance(part, dict) for part in [lattice, *sites])):
            raise BadFrame("its sites or its lattice are not as pymatgen writes them")
        shape = (len(sites), 3)
        is_molecule = structure.get("@class") in ("Molecule", "IMolecule")
        cell = None if is_molecule else _array(lattice.get("matrix"), (3, 3), "the lattice matrix")
        if "xyz" in sites[0] or cell is None:
            positions = _array([site.get("xyz") for site in sites], shape, "xyz")
        else:
            positions = _array([site.get("abc") for site in sites], shape, "abc") @ cell
        pbc = _array(lattice["pbc"], (3,), "pbc").astype(bool) if "pbc" in lattice else None
        site_arrays: dict[str, NDArray] = {}
        if forces := _site_property(sites, "forces"):  # as in Alexandria
            site_arrays["forces"] = _array(forces, shape, "the sites' forces")
        if flags := _site_property(sites, "selective_dynamics"):
            site_arrays["move_mask"] = _array(flags, shape, "selective_dynamics").astype(bool)
        numbers = elements.from_labels(np.array([_element_of(site) for site in sites]), self)
        return _Atoms(numbers, positions, cell, pbc, site_arrays)

    def _plain_arrays(self, record: Record) -> _Atoms:
        numbers = record.get("atomic_numbers")
        if not (numbers and isinstance(numbers, list)):
            raise BadFrame("it has cart_coords, but no atomic_numbers")
        return _Atoms(
            elements.from_atomic_numbers(_array(numbers, (len(numbers),), "atomic_numbers"), self),
            _array(record["cart_coords"], (len(numbers), 3), "cart_coords"),
            _array(record.get("cell"), (3, 3), "the cell"),
            pbc=None,
            site_arrays={},
        )

    def _fitsnap(self, frame: int, record: Record) -> Block:
        types = record["AtomTypes"]
        if not (types and isinstance(types, list) and all(isinstance(kind, str | int) for kind in types)):
            raise BadFrame("its AtomTypes are no list of elements")

        def optional(name: str, shape: tuple[int, ...]) -> NDArray | None:
            return None if record.get(name) is None else _array(record[name], shape, name)

        def unit(name: str, metal: str) -> str:
            """FitSNAP's default is LAMMPS's `metal` style."""
            stated = str(record.get(f"{name}Style", metal))
            own_spellings = {"metal": metal, "electronvoltperangstrom": "eV/Å"}
            if name == "Stress":
                own_spellings["atomic"] = "Pa"  # as in its table of pressures
            return own_spellings.get(stated.lower(), stated)

        pressure = optional("Stress", (3, 3))  # positive under compression, as in LAMMPS
        return frame_block(
            frame,
            elements.from_labels(np.array(types, str), self),
            _array(record.get("Positions"), (len(types), 3), "Positions"),
            _array(record.get("Lattice"), (3, 3), "Lattice"),
            {"forces": optional("Forces", (len(types), 3))},
            {"energy": optional("Energy", ()), "stress": None if pressure is None else -pressure},
            units=Units(
                length=unit("Positions", "Å"),
                energy=unit("Energy", "eV"),
                force=unit("Forces", "eV/Å"),
                cell=unit("Lattice", "Å"),
                stress=unit("Stress", "bar"),
            ),
        )


def _is_table(value: list) -> bool:
    return bool(value) and isinstance(value[0], list)


def _site_property(sites: list[dict], name: str) -> list | None:
    """Its value at each site, if all have one."""
    values = [own.get(name) if isinstance(own := site.get("properties"), dict) else None for site in sites]
    return None if None in values else values


def _array(value: Any, shape: tuple[int, ...], what: str) -> NDArray[np.float64]:
    try:
        array = np.array(value, np.float64)
    except (TypeError, ValueError, OverflowError):
        array = None
    if array is None or array.shape != shape or value is None:
        raise BadFrame(f"{what} is not {' × '.join(map(str, shape)) or 'one'} number{'s' * bool(shape)}")
    return array


def _tensor(value: Any) -> NDArray[np.float64]:
    """From 3 × 3 numbers, or six in Voigt's order."""
    if isinstance(value, list) and len(value) == 6:
        return symmetric_tensor(*_array(value, (6,), "the stress"))
    return _array(value, (3, 3), "the stress")


def _element_of(site: dict) -> str:
    match site.get("species"):
        case [{"element": str(element), **others}] if others.get("occu", 1) == 1:
            return element
    raise BadFrame("a site is not wholly occupied by one element")
