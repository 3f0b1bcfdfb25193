"""The .cfg files of MLIP, the program for moment tensor potentials. ASE takes them for AtomEye's."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.formats.readers.block import Block
from ggfps_cli.formats.readers.number_tables import (
    BadFrame,
    Table,
    integer_in,
    number_in,
    numbers_in,
    symmetric_tensor,
)
from ggfps_cli.formats.readers.sections import SectionReader
from ggfps_cli.formats.readers.single_frames import frame_block
from ggfps_cli.formats.readers.text.columns import to_float
from ggfps_cli.formats.units import CUSTOMARY_EV_ANGSTROM

_FIELD = re.compile(
    r"\n[ \t]*(size|supercell|atomdata:|energy|plusstress:|stress:|virial:|features:|feature|end_cfg)(?!\S)",
    re.IGNORECASE,
)
_VOIGT = ["xx", "yy", "zz", "yz", "xz", "xy"]
_VIRIAL_SIGNS = {"plusstress:": 1, "stress:": -1}  # both are multiplied by the volume; the second is MLIP-1's
_LABELS = ("energy", "virial", "stress", "forces")


class MlipReader(SectionReader):
    format = "mlip"
    frame_start = rb"[ \t]*BEGIN_CFG\s"
    closing_line = re.compile("END_CFG")
    once_a_frame = rb"END_CFG"

    def parse(self, text: str, header: str, frame: int) -> Block:
        fields, per_frame = _fields_and_features(text)
        names, _, rows = fields["atomdata:"].partition("\n")
        columns = {name: column for column, name in enumerate(names.lower().split())}
        if not all(map(str.isidentifier, columns)):
            raise BadFrame(f"its AtomData has columns that MLIP does not know ({names.strip()[:80]})")
        size = integer_in(fields["size"], "Size")
        atoms = Table(rows.split("\n"), "AtomData", rows=size, width=len(names.split()))
        cell = _cell(fields.get("supercell", ""))

        def take_vectors(*names: str) -> NDArray | None:
            return atoms.columns([columns.pop(name) for name in names]) if columns.keys() >= set(names) else None

        positions = take_vectors("cartes_x", "cartes_y", "cartes_z")
        if positions is None:
            fractions = take_vectors("direct_x", "direct_y", "direct_z")
            if fractions is None or not cell.any(axis=1).all():
                raise BadFrame("it has neither cartes_x, _y and _z, nor direct_x, _y and _z with a Supercell")
            positions = fractions @ cell
        types = atoms.words(columns.pop("type")) if "type" in columns else ["0"] * size
        if (type_map := per_frame.pop("type_map", None)) and not self.options.types:
            symbols = dict(re.findall(r"(\d+)=(\w+)", str(type_map)))  # as our own subsets state it
            types = [symbols.get(label, label) for label in types]
        per_atom = {"forces": take_vectors("fx", "fy", "fz")}
        per_atom |= {name: atoms.numbers(column) for name, column in columns.items() if name not in ("id", "ghost")}
        if "ghost" in columns and "true" in atoms.words(columns["ghost"]):
            raise BadFrame("it has ghost atoms, so it is only a part of a structure")
        if "energy" in fields:
            per_frame["energy"] = number_in(fields["energy"], "Energy")
        for name, sign in _VIRIAL_SIGNS.items():
            if name in fields:
                per_frame["virial"] = sign * _tensor(fields[name])
        if "virial:" in fields:
            self.note("its `Virial:` fields are left out, as MLIP's versions disagree on their meaning.")
        numbers = self.atomic_numbers(types, first_type=0)
        return frame_block(frame, numbers, positions, cell, per_atom, per_frame, units=CUSTOMARY_EV_ANGSTROM)


def _fields_and_features(text: str) -> tuple[dict[str, str], dict[str, Any]]:
    """The text after each keyword, and the values of the `Feature NAME VALUE` lines."""
    _, *parts = _FIELD.split(text)
    fields: dict[str, str] = {}
    features: dict[str, Any] = {}
    for keyword, body in zip(map(str.lower, parts[::2]), parts[1::2], strict=True):
        if keyword in fields:
            raise BadFrame(f"it has {keyword.rstrip(':')} twice, so a BEGIN_CFG line is missing")
        if keyword != "feature":
            fields[keyword] = body
        elif len(words := body.split(None, 1)) == 2:
            name, value = words[0], words[1].strip()
            number = to_float(value)
            features[f"feature_{name}" if name.lower() in _LABELS else name] = value if number is None else number
    for needed in ("END_CFG", "Size", "AtomData:"):
        if needed.lower() not in fields:
            raise BadFrame(f"it has no {needed} line")
    return fields, features


def _cell(text: str) -> NDArray[np.float64]:
    """MLIP leaves out the vectors along which a structure is not periodic."""
    words = text.split()
    cell = np.zeros(9)
    count = len(words) if len(words) in (0, 3, 6) else 9
    cell[:count] = numbers_in(words, count, "Supercell")
    return cell.reshape(3, 3)


def _tensor(text: str) -> NDArray[np.float64]:
    """From a line that names the six components, and a line of their values."""
    words = text.lower().split()
    if sorted(words[:6]) != sorted(_VOIGT):
        raise BadFrame("its stress does not name the components xx yy zz yz xz xy")
    values = dict(zip(words[:6], numbers_in(words[6:], 6, "the stress"), strict=True))
    return symmetric_tensor(**values)
