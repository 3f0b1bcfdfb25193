"""Which of a file's named arrays is which, and what the leading axes of each run over."""

import math
import re
from collections.abc import Mapping
from enum import Enum, auto

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.formats import keys
from ggfps_cli.formats.cells import ANGLE_KEYS, CELL_KEYS, CELL_SIZES
from ggfps_cli.formats.readers.arrays.rows import Array, whole
from ggfps_cli.formats.readers.arrays.whole_data import describes_whole_data
from ggfps_cli.formats.readers.reader import Reader
from ggfps_cli.formats.unit_keys import is_unit_key
from ggfps_cli.frames import offsets_of

POSITION_KEYS = "positions,position,pos,R,coords,coord,coordinates,conformations,geometry,xyz,atXYZ,_positions"
NUMBER_KEYS = "numbers,atomic_numbers,z,nuclear_charges,atomic_number,atNUM,_atomic_numbers"
SPECIES_KEYS = "species,symbols,elements,element,types,atom_types,atomic_types,type,atoms"
PBC_KEYS = "pbc,pbcs,_pbc"
_SIZE_KEYS = "n_atoms,natoms,num_atoms,N,nat,number_of_atoms,atoms_per_frame,n_node,_n_atoms"
_OFFSET_KEYS = "offsets,frame_offsets,ptr,indptr"
_LIKE_A_CELL = re.compile("cell|lattice|box|^dimensions$", re.IGNORECASE)
_LARGEST_CONSTANT = 100  # numbers; a larger array that is not per frame is not repeated in every frame


class Axes(Enum):
    """What an array's leading axes run over."""

    FRAME = auto()
    FRAME_ATOM = auto()
    ALL_ATOMS = auto()  # the atoms of one frame after another
    ATOM = auto()  # the same in every frame
    NOTHING = auto()


class ArrayLayout:
    """Positions are (F, N, 3), (F, 3N), (N, 3) for one frame, or (A, 3) beside each frame's number of atoms."""

    def __init__(self, reader: Reader, arrays: Mapping[str, Array]) -> None:
        self._reader, self._arrays = reader, arrays
        shaped = {name: array for name, array in arrays.items() if array.shape}
        numeric = [name for name, array in shaped.items() if array.dtype.kind in "iuf"]
        self.position_key = keys.find(reader.options.positions_key or POSITION_KEYS, arrays) or ""
        if self.position_key not in numeric:
            raise reader.error(f"no positions among its keys ({', '.join(arrays) or 'none'}). Give --positions-key.")
        self.element_key = self._find_element_key(shaped)
        self.cell_key, self.pbc_key = keys.find(CELL_KEYS, numeric), keys.find(PBC_KEYS, arrays)
        self.angle_key = keys.find(ANGLE_KEYS, numeric) if self.cell_key else None
        if not (self.cell_key or reader.options.cell) and (like := next(filter(_LIKE_A_CELL.search, numeric), None)):
            reader.warn(
                f"`{like}` is not read as the cell, so the frames are not periodic. Name it `cell`, or give --cell."
            )
        self._size_key = keys.find(_SIZE_KEYS, numeric)
        self.offsets: NDArray[np.int64] | None = None  # of each frame's first atom, where the frames are concatenated
        self.is_one_frame = False  # and its arrays have no axis for frames
        self.frames, self.atoms = self._count_frames_and_atoms()
        self.axes = {name: self._axes_of(name, array.shape) for name, array in arrays.items()}
        geometry = {self.position_key, self.element_key, self.cell_key, self.angle_key, self.pbc_key, self._size_key}
        others = [name for name in arrays if name not in geometry]
        if misshapen := [name for name in others if self._is_misshapen_label(name)]:
            raise self.mismatch(misshapen[0])
        self.other_keys = [name for name in others if self._goes_with_frames(name)]

    def mismatch(self, name: str) -> Exception:
        own, expected = self._arrays[name].shape, self._arrays[self.position_key].shape
        return self._reader.error(
            f"{name} has the shape {own}, but {self.position_key} has {expected}. They must match."
        )

    def _find_element_key(self, shaped: Mapping[str, Array]) -> str | None:
        """Prefer a key with an entry for each atom: `elements` may be a mere list of those that occur."""
        shape = shaped[self.position_key].shape
        atom_counts = {*shape[-2:-1], shape[-1] / 3} if len(shape) == 2 else {*shape[-2:-1]}
        fitting = [name for name, array in shaped.items() if atom_counts & {*array.shape}]
        return keys.find(f"{NUMBER_KEYS},{SPECIES_KEYS}", fitting) or keys.find(f"{NUMBER_KEYS},{SPECIES_KEYS}", shaped)

    def _count_frames_and_atoms(self) -> tuple[int, int]:
        """The number of frames, and of atoms in the largest."""
        shape = self._arrays[self.position_key].shape
        elements = self._arrays[self.element_key].shape[-1] if self.element_key else 0
        if len(shape) == 3 and shape[2] == 3 and shape[1]:
            return shape[0], shape[1]
        if len(shape) == 2 and shape[1] == 3 and self._size_key:
            sizes = whole(self._arrays[self._size_key]).ravel().astype(np.int64)
            if sizes.sum() != shape[0] or (sizes < 1).any():
                raise self._reader.error(
                    f"{self._size_key} counts {sizes.sum()} atoms, {self.position_key} {shape[0]}."
                )
            self.offsets = offsets_of(sizes)
            return len(sizes), int(sizes.max(initial=1))
        if len(shape) == 2 and elements and shape[1] == 3 * elements and shape[0] * elements != 1:
            return shape[0], elements
        if len(shape) == 2 and shape[1] == 3 and shape[0]:
            self._check_is_one_frame(shape[0])
            self.is_one_frame = True
            return 1, shape[0]
        raise self._reader.error(f"{self.position_key} has the shape {shape}, not (frames, atoms, 3).")

    def _check_is_one_frame(self, atoms: int) -> None:
        """Concatenated frames whose sizes we did not find would pass for one huge frame."""
        energies = [name for name in self._arrays if keys.is_energy(name) and keys.is_plain(name)]
        many_energies = [name for name in energies if math.prod(self._arrays[name].shape) not in (1, atoms)]
        lists = [name for name, array in self._arrays.items() if len(array.shape) == 1 and array.shape[0] > 2]
        if evidence := keys.find(_OFFSET_KEYS, lists) or next(iter(many_energies), None):
            raise self._reader.error(
                f"{self.position_key} has the shape {(atoms, 3)} of one frame, but {evidence} speaks for several. "
                "Add `n_atoms`, the number of atoms in each frame."
            )

    def _axes_of(self, name: str, shape: tuple[int, ...]) -> Axes:
        """The shape alone cannot tell where frames and atoms are equally many, or three. There the name decides."""
        if not shape:
            return Axes.NOTHING
        by_frame = shape[0] == self.frames and not self.is_one_frame
        if name in (self.cell_key, self.angle_key, self.pbc_key):
            return Axes.FRAME if by_frame and not self._is_one_box(name, shape) else Axes.NOTHING
        is_frame_energy = keys.is_energy(name) and math.prod(shape) == self.frames
        if is_frame_energy or name == self._size_key or is_unit_key(name) or keys.describes_whole_frame(name):
            return Axes.FRAME if by_frame else Axes.NOTHING
        if self.offsets is not None:
            must_have_atoms = name in (self.position_key, self.element_key) or keys.is_force(name)
            if shape[0] == self.offsets[-1] and (must_have_atoms or not by_frame):
                return Axes.ALL_ATOMS
            return Axes.FRAME if by_frame and name != "perms" else Axes.NOTHING
        belongs_to_atoms = name == self.element_key or name.lower() in ("mass", "masses")
        if belongs_to_atoms and math.prod(shape) == self.atoms == shape[0]:
            return Axes.ATOM
        if by_frame and name != "perms":  # sGDML's symmetries
            return Axes.FRAME_ATOM if self._has_atom_axis(name, shape) else Axes.FRAME
        return Axes.ATOM if shape[0] == self.atoms else Axes.NOTHING

    def _has_atom_axis(self, name: str, shape: tuple[int, ...]) -> bool:
        if len(shape) == 2 and self._is_features(name):
            return False
        flat_vectors = (name == self.position_key or keys.is_force(name)) and shape[1:] == (3 * self.atoms,)
        return flat_vectors or shape[1:2] == (self.atoms,)

    def _is_features(self, name: str) -> bool:
        key = self._reader.request.feature_key
        return bool(key and keys.find(key, [name]))

    def _is_one_box(self, name: str, shape: tuple[int, ...]) -> bool:
        """Whether an array is one cell for all frames, though its first axis happens to be as long as they are many."""
        if name == self.pbc_key:
            return shape == (3,)
        if shape == (3, 3):  # three frames' edge lengths would make a cell with next to no volume
            rows = whole(self._arrays[name])
            return not ((rows > 0).all() and abs(np.linalg.det(rows)) < 0.01 * np.linalg.norm(rows, axis=1).prod())
        return len(shape) == 1 and shape[0] in CELL_SIZES

    def _is_misshapen_label(self, name: str) -> bool:
        """Whether forces, energies or features are not as many as the positions."""
        shape, axes = self._arrays[name].shape, self.axes[name]
        force_key = self._reader.options.force_key
        is_force = keys.find(force_key, [name]) if force_key else keys.is_force(name)
        has_vectors = bool(is_force) and len(shape) in (2, 3) and shape[-1] in (3, 3 * self.atoms)
        if self.is_one_frame:
            return has_vectors and axes != Axes.ATOM
        if has_vectors:  # (F, 3) is a net force
            return axes not in (Axes.FRAME_ATOM, Axes.ALL_ATOMS) and (axes != Axes.FRAME or len(shape) > 2)
        must_be_per_frame = (keys.is_energy(name) and keys.is_plain(name)) or self._is_features(name)
        return must_be_per_frame and bool(shape) and axes in (Axes.ATOM, Axes.NOTHING)

    def _goes_with_frames(self, name: str) -> bool:
        """Whether each frame gets the array, or its row of it, as a key."""
        if self.axes[name] != Axes.NOTHING or self.is_one_frame:
            return True
        if math.prod(self._arrays[name].shape) > _LARGEST_CONSTANT:
            self._reader.note(f"{name} has no row for each frame, so only a subset in this format keeps it.")
            return False
        return not (keys.is_energy(name) or describes_whole_data(name))
