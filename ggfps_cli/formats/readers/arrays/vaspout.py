"""VASP's vaspout.h5, with the layout that py4vasp reads."""

from collections.abc import Iterator

import h5py
import numpy as np
from numpy.typing import NDArray

from ggfps_cli.formats import elements
from ggfps_cli.formats.readers.arrays.hdf5_reader import open_hdf5
from ggfps_cli.formats.readers.arrays.rows import take_rows, whole
from ggfps_cli.formats.readers.block import BLOCK_ATOMS, Block, Wanted, ready, within
from ggfps_cli.formats.readers.number_tables import KBAR
from ggfps_cli.formats.readers.reader import Reader, Request
from ggfps_cli.formats.units import EV_ANGSTROM
from ggfps_cli.frames import Flaw

_STEPS = "intermediate/ion_dynamics"
_PER_STEP = ("position_ions", "lattice_vectors", "forces")
_ENERGY_TAGS = {"energy": ("sigma->0", "TOTEN"), "free_energy": ("TOTEN",)}  # an MD run stores only TOTEN


def is_vaspout(file: h5py.File) -> bool:
    return "version/major" in file and ("input/incar" in file or _STEPS in file)


class VaspoutReader(Reader):
    format = "vaspout"

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        self.note("vaspout.h5 has not been checked against real files. Compare a frame with the OUTCAR.")
        with open_hdf5(self.path) as file:
            needed = [f"{_STEPS}/{name}" for name in _PER_STEP]
            needed += ["results/positions/ion_types", "results/positions/number_ion_types"]
            if missing := [name for name in needed if name not in file]:
                raise self.error(f"it lacks {missing[0]}, as when the job was killed. Give its OUTCAR instead.")
            if _is_on(file, "ML_LMLFF") and self.options.steps != "all":
                raise self.error(
                    "it does not say which steps are the machine-learned force field's. "
                    "Give the OUTCAR, or take all of them with --steps all."
                )
            species = elements.from_labels(whole(file[needed[-2]]), self)
            self._numbers = species.repeat(whole(file[needed[-1]]))
            shapes = [file[_STEPS][name].shape for name in _PER_STEP]
            if [shape[1:] for shape in shapes] != [(len(self._numbers), 3), (3, 3), (len(self._numbers), 3)]:
                raise self.error(f"its positions, cells and forces have the shapes {shapes}. Give its OUTCAR instead.")
            self._count = min(shape[0] for shape in shapes)
            if not self._count or self._count < max(shape[0] for shape in shapes):
                self.cut_short(self._count)

    def count(self) -> int:
        return self._count

    def blocks(self, wanted: Wanted) -> Iterator[Block]:
        frames, at_once = within(wanted, 0, self._count), max(1, BLOCK_ATOMS // len(self._numbers))
        with open_hdf5(self.path) as file:
            for start in range(0, len(frames), at_once):
                yield self._block(file[_STEPS], frames[start : start + at_once])

    def _block(self, steps: h5py.Group, frames: NDArray[np.int64]) -> Block:
        def has(name: str) -> bool:
            return name in steps and steps[name].shape[:1] >= (self._count,)

        cells = take_rows(steps["lattice_vectors"], frames) * (steps["scale"][()] if "scale" in steps else 1)
        positions = take_rows(steps["position_ions"], frames) @ cells
        sizes, numbers = np.full(len(frames), len(self._numbers)), np.tile(self._numbers, len(frames))
        block = Block(frames, sizes, numbers, positions.reshape(-1, 3), cells, units=EV_ANGSTROM)
        block.per_atom["forces"] = ready(take_rows(steps["forces"], frames).reshape(-1, 3))
        if has("energies") and "energies_tags" in steps:
            tags, energies = whole(steps["energies_tags"]).tolist(), take_rows(steps["energies"], frames)
            for key, choices in _ENERGY_TAGS.items():
                if columns := [column for choice in choices for column, tag in enumerate(tags) if choice in tag]:
                    block.per_frame[key] = ready(energies[:, columns[0]])
        if has("stress"):
            block.per_frame["stress"] = ready(-KBAR * take_rows(steps["stress"], frames))  # VASP's sign is opposite
        if has("electronic_step_converged"):  # despite its name, 0 means converged
            failed = take_rows(steps["electronic_step_converged"], frames).reshape(len(frames), -1).any(axis=1)
            block.flaws = np.where(failed, Flaw.UNCONVERGED, Flaw.NONE).astype(np.uint8)
        return block


def _is_on(file: h5py.File, tag: str) -> bool:
    if f"input/incar/{tag}" not in file:
        return False
    return str(whole(file["input/incar"][tag]).item()).strip(". ").upper() not in ("0", "F", "FALSE")
