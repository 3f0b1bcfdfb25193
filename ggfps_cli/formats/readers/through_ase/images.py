"""ase.Atoms to blocks."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ggfps_cli.formats import keys
from ggfps_cli.formats.readers.block import Block, Wanted, ready, stacked
from ggfps_cli.formats.readers.reader import Reader
from ggfps_cli.formats.units import EV_ANGSTROM

if TYPE_CHECKING:
    from ase import Atoms


class ImageReader(Reader):
    @abstractmethod
    def images(self, wanted: Wanted) -> Iterator[tuple[int, "Atoms"]]: ...

    def blocks(self, wanted: Wanted) -> Iterator[Block]:
        for frame, atoms in self.images(wanted):
            yield self._block(frame, atoms)

    def _results(self, atoms: "Atoms") -> Mapping[str, Any]:
        """Straight from the calculator, because get_forces() zeroes the forces on fixed atoms."""
        return getattr(atoms.calc, "results", {})

    def _block(self, frame: int, atoms: "Atoms") -> Block:
        if not len(atoms):
            raise self.error("it has no atoms.", frame)
        block = Block(
            np.array([frame]),
            np.array([len(atoms)]),
            atoms.numbers.astype(np.int64),
            atoms.positions,
            atoms.cell.array[None],
            atoms.pbc[None],
            units=EV_ANGSTROM,
        )
        for place, values in [("calc", self._results(atoms)), ("arrays", atoms.arrays), ("info", atoms.info)]:
            for key, value in values.items():
                if value is None or key in ("numbers", "positions"):
                    continue
                name = f"{place}_{key}" if key in block.per_atom or key in block.per_frame else str(key)
                value = _as_array(value)
                if place == "arrays" or self._is_per_atom(name, value, len(atoms), place):
                    block.per_atom[name] = ready(value)
                else:
                    block.per_frame[name] = ready(stacked([value]))
        return block

    def _is_per_atom(self, name: str, value: Any, atoms: int, place: str) -> bool:
        if not isinstance(value, np.ndarray) or value.shape[:1] != (atoms,) or keys.describes_whole_frame(name):
            return False
        if value.ndim > 1 or place == "calc":
            return True
        is_features = keys.find(self.request.feature_key or "", [name])
        return atoms > 1 and not is_features and atoms not in (3, 6, 9)  # else as likely a vector or a tensor


def _as_array(value: Any) -> Any:
    """Lists of numbers come out of JSON."""
    if isinstance(value, list | tuple):
        try:
            array = np.array(value)
        except ValueError:
            return list(value)
        return array if array.dtype.kind in "biuf" else list(value)
    return value
