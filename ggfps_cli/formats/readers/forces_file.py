"""The XYZ file of --forces, which has forces in the place of positions, or in a column of their own."""

from collections.abc import Generator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.formats import keys
from ggfps_cli.formats.read_errors import reading
from ggfps_cli.formats.readers.block import Block
from ggfps_cli.formats.readers.reader import Reader, Request
from ggfps_cli.formats.readers.text import dialects
from ggfps_cli.formats.readers.text.xyz import XyzReader
from ggfps_cli.formats.stated_units import stated_units
from ggfps_cli.formats.unit_choice import FileUnit
from ggfps_cli.formats.units import ENERGY, LENGTH, Basis, energy_per_length, parse_unit
from ggfps_cli.frames import offsets_of


class ForceFrame(NamedTuple):
    numbers: NDArray[np.int64]
    vectors: NDArray[np.float64]
    step: int | None
    energy: float | None  # to tell whether both files come from one run
    unit: FileUnit | None


class ForcesFile:
    def __init__(self, name: str, path: Path, main: Reader) -> None:
        with reading(name):
            self.reader = XyzReader(Request(name, path, replace(main.options, positions_key=None)), holds="forces")
        if isinstance(main, XyzReader):
            dialects.check_same_bead(main, main.first_comment, name, self.reader.first_comment)
        self.name = name

    def frames(self, wanted: NDArray[np.int64]) -> Generator[ForceFrame, None, None]:
        with reading(self.name):
            for block in self.reader.blocks(wanted):
                key, vectors = self._vectors(block)
                unit, steps, energies = self._unit(block, key), steps_of(block), program_energies(block)
                offsets = offsets_of(block.sizes).tolist()
                for row in range(len(block.frame)):
                    atoms = slice(offsets[row], offsets[row + 1])
                    step = None if steps is None else steps[row]
                    energy = None if energies is None else energies[row]
                    yield ForceFrame(block.numbers[atoms], vectors[atoms], step, energy, unit)

    def _vectors(self, block: Block) -> tuple[str, NDArray[np.float64]]:
        vector_keys = [name for name, load in block.per_atom.items() if _are_vectors(load())]
        force_keys = [name for name in vector_keys if keys.is_force(name)]
        if len(force_keys) > 1:
            raise self.reader.error(f"--forces takes a file with one column of forces, not {', '.join(force_keys)}.")
        if force_keys:
            vectors = block.per_atom[force_keys[0]]()
            return force_keys[0], -vectors if keys.is_gradient(force_keys[0]) else vectors
        if vector_keys:
            raise self.reader.error(f"it holds {', '.join(vector_keys)}, but no forces. --forces takes their file.")
        return "forces", block.positions

    def _unit(self, block: Block, key: str) -> FileUnit | None:
        stated, key_units = stated_units(block, self.reader)
        if text := key_units.get(key) or stated.get("force"):
            return FileUnit.of("force", text)
        units = block.units
        if units.force:
            return FileUnit.of("force", units.force, units.basis)
        if energy := stated.get("energy") or units.energy:
            known, length = parse_unit(energy, ENERGY), parse_unit(stated.get("length"), LENGTH)
            text = energy_per_length(known, length).name if known else energy
            return FileUnit.of("force", text, Basis.STATED if "energy" in stated else units.basis)
        return None


def _are_vectors(values: NDArray) -> bool:
    return values.shape[1:] == (3,) and values.dtype.kind == "f"


def steps_of(block: Block) -> NDArray | None:
    key = keys.find("step", block.per_frame)
    steps = block.per_frame[key]().ravel() if key else None
    return steps if steps is not None and steps.dtype.kind in "iuf" and len(steps) == len(block.frame) else None


def program_energies(block: Block) -> NDArray[np.float64] | None:
    """The energy that CP2K and ORCA print on the comment lines of both the positions and the forces."""
    key = next((name for name in ("E", "Energy", "E_Pot") if name in block.per_frame), None)
    values = block.per_frame[key]() if key else None
    return values if values is not None and values.dtype.kind == "f" and values.ndim == 1 else None
