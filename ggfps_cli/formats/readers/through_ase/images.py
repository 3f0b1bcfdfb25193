"""Turn ase.Atoms into blocks, with their calculator's results, arrays, info and constraints as keys."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.formats import keys
from ggfps_cli.formats.readers.block import Block, Wanted
from ggfps_cli.formats.readers.reader import Reader
from ggfps_cli.formats.readers.single_frames import frame_block, merged
from ggfps_cli.formats.units import CUSTOMARY_EV_ANGSTROM

if TYPE_CHECKING:
    from ase import Atoms


class ImageReader(Reader):
    """A reader whose frames come as ase.Atoms, which ASE calls images."""

    @abstractmethod
    def images(self, wanted: Wanted) -> Iterator[tuple[int, "Atoms"]]:
        """Each wanted frame's number, and its atoms."""

    def blocks(self, wanted: Wanted) -> Iterator[Block]:
        return merged(self._block(frame, atoms) for frame, atoms in self.images(wanted))

    def _results(self, atoms: "Atoms") -> Mapping[str, Any]:
        """The labels straight from the calculator, because get_forces() zeroes the forces on fixed atoms."""
        return getattr(atoms.calc, "results", {})

    def _block(self, frame: int, atoms: "Atoms") -> Block:
        if not len(atoms):
            raise self.error("it has no atoms.", frame)
        per_atom, per_frame = self._sorted_keys(len(atoms), self._results(atoms), atoms.arrays, atoms.info)
        if (free := move_mask(atoms.constraints, len(atoms))) is not None:
            per_atom["move_mask"] = free
        geometry = atoms.numbers.astype(np.int64), atoms.positions, atoms.cell.array
        return frame_block(frame, *geometry, per_atom, per_frame, pbc=atoms.pbc, units=CUSTOMARY_EV_ANGSTROM)

    def _sorted_keys(
        self, atoms: int, results: Mapping[str, Any], arrays: Mapping[str, Any], info: Mapping[Any, Any]
    ) -> tuple[dict[str, Any], dict[str, Any]]:
        """The keys that have a row for each atom, and the others. A name that is taken gets its place as a prefix."""
        per_atom: dict[str, Any] = {}
        per_frame: dict[str, Any] = {}
        for place, values in [("calc", results), ("arrays", arrays), ("info", info)]:
            for key, value in values.items():
                if value is None or key in ("numbers", "positions"):
                    continue
                name = f"{place}_{key}" if key in per_atom or key in per_frame else str(key)
                value = as_array(value)
                is_per_atom = place == "arrays" or self._is_per_atom(name, value, atoms, place)
                (per_atom if is_per_atom else per_frame)[name] = value
        return per_atom, per_frame

    def _is_per_atom(self, name: str, value: Any, atoms: int, place: str) -> bool:
        """Whether a result or an `info` value has a row for each atom. Only its shape and name can tell."""
        if not isinstance(value, np.ndarray) or value.shape[:1] != (atoms,) or keys.describes_whole_frame(name):
            return False
        if value.ndim > 1 or place == "calc":
            return True
        is_features = keys.find(self.request.feature_key or "", [name])
        return atoms > 1 and not is_features and atoms not in (3, 6, 9)  # 3, 6 or 9 may be a vector or tensor


def move_mask(constraints: Sequence[Any], atoms: int) -> NDArray[np.bool_] | None:
    """True where an atom (A,) or a component (A, 3) may move. None if no constraint holds any still.

    FixScaled is ASE's form of VASP's selective dynamics, and its flags are taken as they stand. Constraints on bond
    lengths and the like fix no component.
    """
    if not constraints:
        return None
    from ase.constraints import FixAtoms, FixCartesian, FixScaled

    free = np.ones((atoms, 3), bool)
    for constraint in constraints:
        if isinstance(constraint, FixAtoms):
            free[constraint.index] = False
        elif isinstance(constraint, FixCartesian | FixScaled):
            free[constraint.index] &= ~np.asarray(constraint.mask, bool)
    if free.all():
        return None
    return free[:, 0].copy() if (free == free[:, :1]).all() else free


def as_array(value: Any) -> Any:
    """A list of numbers, as JSON gives it, becomes an array. All else stays as it is."""
    if isinstance(value, list | tuple):
        try:
            array = np.array(value)
        except ValueError:
            return list(value)
        return array if array.dtype.kind in "biuf" else list(value)
    return value
