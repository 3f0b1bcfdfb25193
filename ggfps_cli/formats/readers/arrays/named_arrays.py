"""Frames as named arrays: which array is which, and along which axis the frames run."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from enum import Enum, auto
from functools import partial
from types import EllipsisType

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.formats import elements, keys
from ggfps_cli.formats.cells import ANGLE_KEYS, CELL_KEYS, CELL_SIZES, cell_from_numbers
from ggfps_cli.formats.readers.arrays.rows import Array, take_rows, whole
from ggfps_cli.formats.readers.block import BLOCK_ATOMS, Block
from ggfps_cli.formats.readers.reader import Reader
from ggfps_cli.formats.unit_keys import is_unit_key
from ggfps_cli.formats.units import Units
from ggfps_cli.frames import offsets_of

POSITION_KEYS = "positions,position,pos,R,coords,coord,coordinates,conformations,geometry,xyz,atXYZ,_positions"
NUMBER_KEYS = "numbers,atomic_numbers,z,nuclear_charges,atomic_number,atNUM,_atomic_numbers"
SPECIES_KEYS = "species,symbols,elements,element,types,atom_types,atomic_types,type,atoms"
_SIZE_KEYS = "n_atoms,natoms,num_atoms,N,nat,number_of_atoms,atoms_per_frame,n_node,_n_atoms"
_OFFSET_KEYS = "offsets,frame_offsets,ptr,indptr"
PBC_KEYS = "pbc,pbcs,_pbc"
_LIKE_A_CELL = re.compile("cell|lattice|box|^dimensions$", re.IGNORECASE)
_NEVER_PER_FRAME = "masses,mass"  # one entry an atom, also where the frames are as many
_LARGEST_CONSTANT = 100


class Axes(Enum):
    """What an array's leading axes run over."""

    FRAME = auto()
    FRAME_ATOM = auto()
    ALL_ATOMS = auto()  # of one frame after another
    ATOM = auto()  # the same in every frame
    NOTHING = auto()


class NamedArrays:
    """Positions are (F, N, 3), (F, 3N), (N, 3) for one frame, or (A, 3) beside each frame's number of atoms."""

    def __init__(
        self, reader: Reader, arrays: Mapping[str, Array], units: Units, key_units: Mapping[str, str] | None = None
    ) -> None:
        self._reader, self._arrays, self._units, self._key_units = reader, arrays, units, dict(key_units or {})
        self._positions = keys.find(reader.options.positions_key or POSITION_KEYS, arrays) or ""
        listed = {name: array for name, array in arrays.items() if array.shape}
        numeric = [name for name, array in listed.items() if array.dtype.kind in "iuf"]
        if self._positions not in numeric:
            raise reader.error(f"no positions among its keys ({', '.join(arrays) or 'none'}). Give --positions-key.")
        self._elements = self._element_key(listed)
        self._cell, self._pbc = keys.find(CELL_KEYS, numeric), keys.find(PBC_KEYS, arrays)
        self._angles = keys.find(ANGLE_KEYS, numeric) if self._cell else None
        if not (self._cell or reader.options.cell) and (like := next(filter(_LIKE_A_CELL.search, numeric), None)):
            reader.warn(
                f"`{like}` is not read as the cell, so the frames are not periodic. Name it `cell`, or give --cell."
            )
        self._size_key = keys.find(_SIZE_KEYS, numeric)
        self._offsets: NDArray[np.int64] | None = None
        self._single = False
        self.count, self._atoms = self._extent()
        self._axes = {name: self._axes_of(name, array.shape) for name, array in arrays.items()}
        structural = {self._positions, self._elements, self._cell, self._angles, self._pbc, self._size_key}
        self._others = [name for name in arrays if name not in structural and self._fits(name)]

    def _element_key(self, listed: Mapping[str, Array]) -> str | None:
        """Of several, one with an entry an atom: `elements` may be a mere list of those that occur."""
        shape = listed[self._positions].shape
        atoms = {*shape[-2:-1], shape[-1] / 3} if len(shape) == 2 else {*shape[-2:-1]}
        fitting = [name for name, array in listed.items() if atoms & {*array.shape}]
        return keys.find(f"{NUMBER_KEYS},{SPECIES_KEYS}", fitting) or keys.find(f"{NUMBER_KEYS},{SPECIES_KEYS}", listed)

    def _extent(self) -> tuple[int, int]:
        """The number of frames, and of atoms in the largest."""
        shape = self._arrays[self._positions].shape
        named = self._arrays[self._elements].shape[-1] if self._elements else 0
        if len(shape) == 3 and shape[2] == 3 and shape[1]:
            return shape[0], shape[1]
        if len(shape) == 2 and shape[1] == 3 and self._size_key:
            sizes = whole(self._arrays[self._size_key]).ravel().astype(np.int64)
            if sizes.sum() != shape[0] or (sizes < 1).any():
                raise self._reader.error(f"{self._size_key} counts {sizes.sum()} atoms, {self._positions} {shape[0]}.")
            self._offsets = offsets_of(sizes)
            return len(sizes), int(sizes.max(initial=1))
        if len(shape) == 2 and named and shape[1] == 3 * named and shape[0] * named != 1:
            return shape[0], named
        if len(shape) == 2 and shape[1] == 3 and shape[0]:
            energies = [name for name in self._arrays if keys.is_energy(name) and keys.is_plain(name)]
            several = [name for name in energies if math.prod(self._arrays[name].shape) not in (1, shape[0])]
            lists = [name for name, array in self._arrays.items() if len(array.shape) == 1 and array.shape[0] > 2]
            if sign := keys.find(_OFFSET_KEYS, lists) or next(iter(several), None):
                raise self._reader.error(
                    f"{self._positions} has the shape {shape} of one frame, but {sign} speaks for several. "
                    "Add `n_atoms`, the number of atoms in each frame."
                )
            self._single = True
            return 1, shape[0]
        raise self._reader.error(f"{self._positions} has the shape {shape}, not (frames, atoms, 3).")

    def _axes_of(self, name: str, shape: tuple[int, ...]) -> Axes:
        if not shape:
            return Axes.NOTHING
        by_frame = shape[0] == self.count and not self._single
        if name in (self._cell, self._angles, self._pbc):
            return Axes.FRAME if by_frame and not self._is_one_box(name, shape) else Axes.NOTHING
        one_a_frame = keys.is_energy(name) and math.prod(shape) == self.count
        if one_a_frame or name == self._size_key or is_unit_key(name) or keys.describes_whole_frame(name):
            return Axes.FRAME if by_frame else Axes.NOTHING
        if self._offsets is not None:
            has_atoms = name in (self._positions, self._elements) or keys.is_force(name)
            if shape[0] == self._offsets[-1] and (has_atoms or not by_frame):
                return Axes.ALL_ATOMS
        elif (name == self._elements or keys.find(_NEVER_PER_FRAME, [name])) and math.prod(
            shape
        ) == self._atoms == shape[0]:
            by_frame = False
        if by_frame and name != "perms":  # sGDML's symmetries
            return Axes.FRAME_ATOM if self._offsets is None and self._has_atom_axis(name, shape) else Axes.FRAME
        return Axes.ATOM if shape[0] == self._atoms and self._offsets is None else Axes.NOTHING

    def _has_atom_axis(self, name: str, shape: tuple[int, ...]) -> bool:
        if len(shape) == 2 and self._is_features(name):
            return False
        flat_vectors = (name == self._positions or keys.is_force(name)) and shape[1:] == (3 * self._atoms,)
        return flat_vectors or shape[1:2] == (self._atoms,)

    def _is_features(self, name: str) -> bool:
        key = self._reader.request.feature_key
        return bool(key and keys.find(key, [name]))

    def _is_one_box(self, name: str, shape: tuple[int, ...]) -> bool:
        """Where the first axis is as long as the frames are many, by chance."""
        if name == self._pbc:
            return shape == (3,)
        if shape == (3, 3):  # three frames' edge lengths would make a cell with next to no volume
            rows = whole(self._arrays[name])
            return not ((rows > 0).all() and abs(np.linalg.det(rows)) < 0.01 * np.linalg.norm(rows, axis=1).prod())
        return len(shape) == 1 and shape[0] in CELL_SIZES

    def _fits(self, name: str) -> bool:
        """Whether the frames can carry the array. Labels of the wrong length are an error."""
        shape, axes = self._arrays[name].shape, self._axes[name]
        force_key = self._reader.options.force_key
        is_label = keys.find(force_key, [name]) if force_key else keys.is_force(name)
        vectors = bool(is_label) and len(shape) in (2, 3) and shape[-1] in (3, 3 * self._atoms)
        if self._single:
            wrong = vectors and axes != Axes.ATOM
        elif vectors:
            wrong = axes not in (Axes.FRAME_ATOM, Axes.ALL_ATOMS) and (axes != Axes.FRAME or len(shape) > 2)
        else:
            essential = (keys.is_energy(name) and keys.is_plain(name)) or self._is_features(name)
            wrong = essential and bool(shape) and axes in (Axes.ATOM, Axes.NOTHING)
        if wrong:
            raise self._mismatch(name)
        if axes == Axes.NOTHING and not self._single:
            if math.prod(shape) > _LARGEST_CONSTANT:
                self._reader.note(f"{name} has no row for each frame, so only a subset in this format keeps it.")
            return math.prod(shape) <= _LARGEST_CONSTANT and not keys.is_energy(name)
        return True

    def _mismatch(self, name: str) -> Exception:
        own, expected = self._arrays[name].shape, self._arrays[self._positions].shape
        return self._reader.error(f"{name} has the shape {own}, but {self._positions} has {expected}. They must match.")

    def rows(self, frames: NDArray[np.int64]) -> dict[str, NDArray[np.int64]]:
        """Of each array that runs over the frames, the rows that these frames own."""
        atoms = frames
        if self._offsets is not None:
            sizes = np.diff(self._offsets)[frames]
            atoms = np.repeat(self._offsets[frames] - offsets_of(sizes)[:-1], sizes) + np.arange(sizes.sum())
        by_axes = {Axes.FRAME: frames, Axes.FRAME_ATOM: frames, Axes.ALL_ATOMS: atoms}
        return {name: by_axes[axes] for name, axes in self._axes.items() if axes in by_axes}

    def meaning(self) -> object:
        """All that holds for every frame, bar scalars such as a name or a checksum."""
        constant = [name for name, axes in self._axes.items() if axes in (Axes.ATOM, Axes.NOTHING)]
        binding = [name for name in constant if self._arrays[name].shape or is_unit_key(name) or name == self._pbc]
        values = {name: whole(self._arrays[name]).tolist() for name in binding}
        return values, self._units, self._key_units, self._single and id(self)

    def blocks(self, frames: NDArray[np.int64], first: int) -> Iterator[Block]:
        """`frames` count from the table's start, which is frame `first` of the input."""
        step = max(1, -(-BLOCK_ATOMS // self._atoms))
        for start in range(0, len(frames), step):
            yield self._block(frames[start : start + step], first)

    def _block(self, frames: NDArray[np.int64], first: int) -> Block:
        part = _Part(self._arrays, self._axes, self.rows(frames), len(frames), self._atoms)
        sizes = np.full(len(frames), self._atoms) if self._offsets is None else np.diff(self._offsets)[frames]
        if self._elements and self._axes[self._elements] in (Axes.FRAME_ATOM, Axes.ALL_ATOMS):
            labels = part.per_atom(self._elements).ravel()
            if len(labels) != sizes.sum():
                raise self._mismatch(self._elements)
            if self._offsets is None and (padding := self._padding(labels, part)).any():
                part.real, sizes = ~padding, (~padding).reshape(len(frames), -1).sum(axis=1)
            numbers = self._numbers(labels[part.real])
        else:
            numbers = self._constant_numbers(len(frames))
        if not sizes.all():
            raise self._reader.error("it has no atoms.", first + frames[sizes.argmin()])
        per_frame = [name for name in self._others if self._axes[name] in (Axes.FRAME, Axes.NOTHING)]
        return Block(
            first + frames,
            sizes,
            numbers,
            part.per_atom(self._positions),
            self._cells(part),
            np.broadcast_to(self._flattened(part, self._pbc, (1, 3)) != 0, (len(frames), 3)) if self._pbc else None,
            per_atom={name: partial(part.per_atom, name) for name in self._others if name not in per_frame},
            per_frame={name: partial(part.per_frame, name) for name in per_frame},
            units=self._units,
            key_units=self._block_units(),
        )

    def _block_units(self) -> dict[str, str]:
        """A block has the units of its geometry under the names `positions` and `cell`."""
        units = {name: unit for name, unit in self._key_units.items() if name not in ("positions", "cell")}
        for usual, name in [("positions", self._positions), ("cell", self._cell or "")]:
            if unit := self._key_units.get(name) or keys.unit_in_name(name):
                units[usual] = unit
        return units

    def _cells(self, part: "_Part") -> NDArray[np.float64] | None:
        if not self._cell:
            return None
        numbers = self._flattened(part, self._cell, CELL_SIZES)
        if self._angles and numbers.shape[1] == 3:
            numbers = np.hstack([numbers, self._flattened(part, self._angles, (3,))])
        return cell_from_numbers(numbers)

    def _flattened(self, part: "_Part", name: str, widths: tuple[int, ...]) -> NDArray:
        values = part.per_frame(name).reshape(part.frames, -1)
        if values.shape[1] not in widths or values.dtype.kind not in "biuf":
            allowed = " or ".join(map(str, widths))
            raise self._reader.error(
                f"{name} must hold {allowed} numbers, once or for each of the {self.count} frames."
            )
        return values

    def _holds_atomic_numbers(self) -> bool:
        return bool(keys.find(NUMBER_KEYS, [self._elements or ""]))

    def _padding(self, labels: NDArray, part: "_Part") -> NDArray[np.bool_]:
        """Smaller frames are filled up with no symbol, −1 or NaN, or with atomic number 0 at no position."""
        if labels.dtype.kind == "U":
            return labels == ""
        padding = ~(labels >= 0)
        if self._holds_atomic_numbers() and not labels.all():
            padding |= (labels == 0) & ~np.nan_to_num(part.per_atom(self._positions)).any(axis=1)
        return padding

    def _numbers(self, labels: NDArray) -> NDArray[np.int64]:
        if self._holds_atomic_numbers() and labels.dtype.kind in "iuf":
            return elements.from_atomic_numbers(labels, self._reader)
        return elements.from_species(labels, self._reader)

    def _constant_numbers(self, frames: int) -> NDArray[np.int64]:
        numbers = None
        if self._elements:
            labels = whole(self._arrays[self._elements]).ravel()
            if len(labels) != self._atoms or self._offsets is not None:
                raise self._mismatch(self._elements)
            numbers = self._numbers(labels)
        elif self._offsets is None:
            numbers = elements.from_types_option(self._atoms, self._reader)
        if numbers is None:
            raise self._reader.error(
                f"no elements among its keys ({', '.join(self._arrays)}). "
                f"Add `numbers`, or give --types one symbol for all or one for each of the {self._atoms} atoms."
            )
        return np.tile(numbers, frames)


@dataclass
class _Part:
    """Some frames of a table, read key by key."""

    arrays: Mapping[str, Array]
    axes: Mapping[str, Axes]
    rows: Mapping[str, NDArray[np.int64]]
    frames: int
    atoms: int  # in each frame, with any padding
    real: NDArray[np.bool_] | EllipsisType = ...  # the atoms that are no padding

    def per_frame(self, name: str) -> NDArray:
        if name in self.rows:
            return take_rows(self.arrays[name], self.rows[name])
        constant = whole(self.arrays[name])
        return np.broadcast_to(constant, (self.frames, *constant.shape))

    def per_atom(self, name: str) -> NDArray:
        values = self.per_frame(name)
        if self.axes[name] != Axes.ALL_ATOMS:
            values = values.reshape(-1, *(values.shape[2:] if values.shape[1] == self.atoms else [3]))
        return values[self.real]
