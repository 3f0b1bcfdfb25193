"""Training sets in JSON: pymatgen's structures with labels (MPtrj, MatPES), and FitSNAP's.

A record is any object with a `structure`, however it is nested in lists and objects, or on a line of its own.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.formats import elements, keys
from ggfps_cli.formats.readers.block import Block, Wanted, ends_before
from ggfps_cli.formats.readers.number_tables import KBAR, BadFrame, symmetric_tensor
from ggfps_cli.formats.readers.reader import Reader, Request
from ggfps_cli.formats.readers.single_frames import frame_block, is_wanted, merged
from ggfps_cli.formats.readers.training_sets.json_stream import BadJson, CutShort, JsonStream
from ggfps_cli.formats.streams import Snapshot
from ggfps_cli.formats.units import CUSTOMARY_EV_ANGSTROM, Units

_FITSNAP_UNITS = {"electronvoltperangstrom": "eV/Å", "kb": "kbar"}  # its other spellings are common ones
_DEEPEST = 16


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

    def _records(self) -> Iterator[tuple[int, dict]]:
        frame = 0
        try:
            for value in JsonStream(self._snapshot).values():
                for record in _records_in(value):
                    yield frame, record
                    frame += 1
        except CutShort:
            self.cut_short(frame)
        except BadJson as fault:
            raise self.error(f"{fault}, after {frame} structures. Mend the file, or fetch it again.") from None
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
    def _pymatgen(self, frame: int, record: dict) -> Block:
        structure = record["structure"]
        sites, lattice = structure["sites"], structure.get("lattice") or {}
        if not (sites and isinstance(sites, list) and all(isinstance(part, dict) for part in [lattice, *sites])):
            raise BadFrame("its sites or its lattice are not as pymatgen writes them")
        size = len(sites)
        is_molecule = structure.get("@class") in ("Molecule", "IMolecule")
        cell = None if is_molecule else _array(lattice.get("matrix"), (3, 3), "the lattice matrix")
        if "xyz" in sites[0] or cell is None:
            positions = _array([site.get("xyz") for site in sites], (size, 3), "xyz")
        else:
            positions = _array([site.get("abc") for site in sites], (size, 3), "abc") @ cell
        pbc = _array(lattice["pbc"], (3,), "pbc").astype(bool) if "pbc" in lattice else None
        if isinstance(record.get("outputs"), dict):  # mlearn's and maml's
            record = record | record["outputs"]
        per_atom = {
            name: _array(value, (size, 3), name)
            for name, value in record.items()
            if isinstance(value, list) and keys.is_force(name)
        }
        per_frame: dict[str, Any] = {
            name: value for name, value in record.items() if isinstance(value, str | int | float)
        }
        if "energy" not in per_frame and "uncorrected_total_energy" in per_frame:
            per_frame["energy"] = per_frame.pop("uncorrected_total_energy")  # MPtrj's name for VASP's own
        if record.get("stress") is not None:
            self.note("its stresses are taken as VASP's, as in MPtrj and MatPES: in kbar, positive under compression.")
            per_frame["stress"] = -KBAR * _tensor(record["stress"])
        if isinstance(moments := record.get("magmom"), list):
            per_atom["magmoms"] = _array(moments, (size,), "magmom")
        numbers = elements.from_labels(np.array([_element_of(site) for site in sites]), self)
        return frame_block(frame, numbers, positions, cell, per_atom, per_frame, pbc=pbc, units=CUSTOMARY_EV_ANGSTROM)

    def _fitsnap(self, frame: int, record: dict) -> Block:
        types = record["AtomTypes"]
        if not (types and isinstance(types, list) and all(isinstance(kind, str | int) for kind in types)):
            raise BadFrame("its AtomTypes are no list of elements")

        def optional(name: str, shape: tuple[int, ...]) -> NDArray | None:
            return None if record.get(name) is None else _array(record[name], shape, name)

        def unit(name: str, usual: str) -> str:
            stated = str(record.get(f"{name}Style", usual))
            return _FITSNAP_UNITS.get(stated.lower(), stated)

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


def _records_in(value: Any, depth: int = 0) -> Iterator[dict]:
    if isinstance(value, dict):
        if isinstance(value.get("structure"), dict) and "sites" in value["structure"]:
            yield value
            return
        if "sites" in value:  # a structure without labels
            yield {"structure": value}
            return
        if isinstance(value.get("Data"), list):  # FitSNAP states the units once, beside its structures
            yield from (value | own for own in value["Data"] if isinstance(own, dict) and "AtomTypes" in own)
            return
        value = list(value.values())
    if isinstance(value, list) and depth < _DEEPEST:
        for member in value:
            yield from _records_in(member, depth + 1)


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
