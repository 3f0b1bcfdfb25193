"""A folder of DeePMD-kit systems. A system holds frames that have the same atoms, periodicity and kinds of labels."""

from collections.abc import Iterable
from itertools import count
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.formats.elements import SYMBOLS
from ggfps_cli.formats.writers.conversion import ConvertedBlock
from ggfps_cli.formats.writers.destination import Destination
from ggfps_cli.formats.writers.trainers.training_frame import TrainingFrame, training_frames, without_weights

_FRAMES_IN_A_SET = 5_000
_OPTIONAL_PER_FRAME = ("fparam", "numb_copy")
_OPTIONAL_PER_ATOM = ("aparam", "atom_ener", "atom_pref", "spin", "force_mag")


class _System:
    """One system's folder, and the frames that wait to become its next set."""

    def __init__(self, folder: Path, types: NDArray[np.int64], type_map: list[str], is_periodic: bool) -> None:
        self._folder, self._sets = folder, 0
        self._waiting: list[dict[str, NDArray]] = []
        self._place_among_sorted = np.argsort(np.argsort(types, kind="stable"))
        folder.mkdir()
        (folder / "type.raw").write_text("".join(f"{atom_type}\n" for atom_type in types))
        (folder / "type_map.raw").write_text("".join(f"{symbol}\n" for symbol in type_map))
        if not is_periodic:
            (folder / "nopbc").touch()

    def add(self, types: NDArray[np.int64], per_atom: dict[str, NDArray], per_frame: dict[str, NDArray]) -> None:
        order = np.argsort(types, kind="stable")[self._place_among_sorted]  # puts the atoms in the order of type.raw
        self._waiting.append({name: values[order].ravel() for name, values in per_atom.items()} | per_frame)
        if len(self._waiting) == _FRAMES_IN_A_SET:
            self.save_set()

    def save_set(self) -> None:
        if self._waiting:
            (folder := self._folder / f"set.{self._sets:03d}").mkdir()
            for name in self._waiting[0]:
                np.save(folder / f"{name}.npy", np.stack([frame[name] for frame in self._waiting]))
            self._waiting, self._sets = [], self._sets + 1


def write_deepmd(blocks: Iterable[ConvertedBlock], destination: Destination) -> None:
    type_map = [SYMBOLS[number] for number in destination.elements.type_map]
    systems: dict[tuple, _System] = {}
    for frame in without_weights(training_frames(blocks, destination), destination):
        types, is_periodic = frame.types(destination), bool(frame.converted.pbc.any())
        per_atom, per_frame = _arrays(frame, destination)
        kind = (frame.formula, is_periodic, *((name, values.size) for name, values in (per_atom | per_frame).items()))
        if kind not in systems:
            systems[kind] = _System(_free_name(destination.draft, frame.formula), types, type_map, is_periodic)
        systems[kind].add(types, per_atom, per_frame)
    for system in systems.values():
        system.save_set()
    listed = ", ".join(f'"{symbol}"' for symbol in type_map)
    destination.note(f'{len(systems)} system{"s" * (len(systems) != 1)}, with "type_map": [{listed}].')


def _arrays(frame: TrainingFrame, destination: Destination) -> tuple[dict[str, NDArray], dict[str, NDArray]]:
    """What the frame adds to its system, by file name: the arrays with a row an atom, and the others."""
    converted = frame.converted
    if frame.energy is None or frame.forces is None:
        destination.warn("there are frames without an energy or forces. See --energy-key and --force-key.")
    cell = frame.periodic_cell(destination) if converted.pbc.any() else converted.cell
    per_atom = {"coord": converted.positions, "force": frame.forces}
    per_atom |= {name: converted.arrays.get(name) for name in _OPTIONAL_PER_ATOM}
    per_frame = {"box": cell, "energy": frame.energy, "virial": frame.virial}
    per_frame |= {name: converted.info.get(name) for name in _OPTIONAL_PER_FRAME}
    return (
        {name: values for name, values in per_atom.items() if values is not None},
        {name: np.ravel(values) for name, values in per_frame.items() if values is not None},
    )


def _free_name(folder: Path, formula: str) -> Path:
    names = (folder / (formula if number == 1 else f"{formula}_{number}") for number in count(1))
    return next(name for name in names if not name.exists())
