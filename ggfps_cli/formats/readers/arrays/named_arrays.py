"""Blocks of frames from named arrays, as npz and HDF5 files hold them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from types import EllipsisType

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.formats import elements, keys
from ggfps_cli.formats.cells import CELL_SIZES, cell_from_numbers
from ggfps_cli.formats.readers.arrays.array_layout import NUMBER_KEYS, ArrayLayout, Axes
from ggfps_cli.formats.readers.arrays.rows import Array, take_rows, whole
from ggfps_cli.formats.readers.arrays.whole_data import describes_whole_data
from ggfps_cli.formats.readers.block import BLOCK_ATOMS, Block
from ggfps_cli.formats.readers.classical.topology import given_atoms
from ggfps_cli.formats.readers.reader import Reader
from ggfps_cli.formats.unit_keys import is_unit_key
from ggfps_cli.formats.units import Units
from ggfps_cli.frames import offsets_of


@dataclass
class _SomeFrames:
    """Some frames of the arrays, read key by key."""

    arrays: Mapping[str, Array]
    layout: ArrayLayout
    rows: Mapping[str, NDArray[np.int64]]  # of each array that runs over the frames
    count: int
    real_atoms: NDArray[np.bool_] | EllipsisType = ...  # those that are no padding

    def per_frame(self, name: str) -> NDArray:
        if name in self.rows:
            return take_rows(self.arrays[name], self.rows[name])
        constant = whole(self.arrays[name])
        return np.broadcast_to(constant, (self.count, *constant.shape))

    def per_atom(self, name: str) -> NDArray:
        values = self.per_frame(name)
        if self.layout.axes[name] != Axes.ALL_ATOMS:
            values = values.reshape(-1, *(values.shape[2:] if values.shape[1] == self.layout.atoms else [3]))
        return values[self.real_atoms]


class NamedArrays:
    """The frames in one set of arrays. `absent` is a key and its value where there is no atom, as H5MD's `id`."""

    def __init__(
        self,
        reader: Reader,
        arrays: Mapping[str, Array],
        units: Units,
        key_units: Mapping[str, str] | None = None,
        absent: tuple[str, object] | None = None,
    ) -> None:
        self._reader, self._arrays, self._units, self._absent = reader, arrays, units, absent
        self._layout = layout = ArrayLayout(reader, arrays)
        self.count = layout.frames
        needs_topology = reader.options.topology and not layout.element_key and layout.offsets is None
        self._given_atoms = given_atoms(layout.atoms, reader) if needs_topology else None
        # A block has the units of its geometry under the names `positions` and `cell`.
        stated = key_units or {}
        self._key_units = {name: unit for name, unit in stated.items() if name not in ("positions", "cell")}
        for usual, name in [("positions", layout.position_key), ("cell", layout.cell_key or "")]:
            if unit := stated.get(name) or keys.unit_in_name(name):
                self._key_units[usual] = unit

    def rows(self, frames: NDArray[np.int64]) -> dict[str, NDArray[np.int64]]:
        """For each array that runs over the frames, the rows that these frames own."""
        atoms, offsets = frames, self._layout.offsets
        if offsets is not None:
            sizes = self._sizes(frames)
            atoms = np.repeat(offsets[frames] - offsets_of(sizes)[:-1], sizes) + np.arange(sizes.sum())
        by_axes = {Axes.FRAME: frames, Axes.FRAME_ATOM: frames, Axes.ALL_ATOMS: atoms}
        return {name: by_axes[axes] for name, axes in self._layout.axes.items() if axes in by_axes}

    def common_facts(self) -> object:
        """What holds for every frame, such as elements and units. Arrays can be joined only if they agree in it."""
        layout = self._layout
        constant = [name for name, axes in layout.axes.items() if axes in (Axes.ATOM, Axes.NOTHING)]
        # Other scalars, such as a name, may differ.
        binding = [name for name in constant if self._arrays[name].shape or is_unit_key(name) or name == layout.pbc_key]
        values = {name: whole(self._arrays[name]).tolist() for name in binding if not describes_whole_data(name)}
        never_joinable = id(self) if layout.is_one_frame else None
        return values, self._units, self._key_units, never_joinable

    def blocks(self, frames: NDArray[np.int64], first: int) -> Iterator[Block]:
        """`frames` count from the start of these arrays, which is frame `first` of the input."""
        step = max(1, -(-BLOCK_ATOMS // self._layout.atoms))
        for start in range(0, len(frames), step):
            yield self._block(frames[start : start + step], first)

    def _sizes(self, frames: NDArray[np.int64]) -> NDArray[np.int64]:
        offsets = self._layout.offsets
        return np.full(len(frames), self._layout.atoms) if offsets is None else offsets[frames + 1] - offsets[frames]

    def _block(self, frames: NDArray[np.int64], first: int) -> Block:
        layout = self._layout
        some = _SomeFrames(self._arrays, layout, self.rows(frames), len(frames))
        sizes = self._sizes(frames)
        labels = self._labels_by_frame(some, int(sizes.sum()))
        if layout.offsets is None and (padding := self._padding(labels, some)).any():
            some.real_atoms, sizes = ~padding, (~padding).reshape(len(frames), -1).sum(axis=1)
        if not sizes.all():
            raise self._reader.error("it has no atoms.", first + frames[sizes.argmin()])
        if labels is None:
            numbers = np.tile(self._constant_numbers(), len(frames))[some.real_atoms]
        else:
            numbers = self._atomic_numbers(labels[some.real_atoms])
        pbc = self._row_a_frame(some, layout.pbc_key, (1, 3)) != 0 if layout.pbc_key else None
        per_frame = [name for name in layout.other_keys if layout.axes[name] in (Axes.FRAME, Axes.NOTHING)]
        return Block(
            first + frames,
            sizes,
            numbers,
            some.per_atom(layout.position_key),
            self._cells(some),
            None if pbc is None else np.broadcast_to(pbc, (len(frames), 3)),
            per_atom={name: partial(some.per_atom, name) for name in layout.other_keys if name not in per_frame},
            per_frame={name: partial(some.per_frame, name) for name in per_frame},
            units=self._units,
            key_units=self._key_units,
        )

    def _labels_by_frame(self, some: _SomeFrames, atoms: int) -> NDArray | None:
        """The element label of each atom of these frames. None if the file has one list for all frames."""
        key = self._layout.element_key
        if key is None or self._layout.axes[key] not in (Axes.FRAME_ATOM, Axes.ALL_ATOMS):
            return None
        labels = some.per_atom(key).ravel()
        if len(labels) != atoms:
            raise self._layout.mismatch(key)
        return labels

    def _padding(self, labels: NDArray | None, some: _SomeFrames) -> NDArray[np.bool_]:
        """Smaller frames are filled up with no symbol, −1 or NaN, or with atomic number 0 at no position."""
        padding = np.zeros(some.count * self._layout.atoms, bool)
        if self._absent and self._layout.axes[self._absent[0]] in (Axes.FRAME_ATOM, Axes.ATOM):
            padding |= some.per_atom(self._absent[0]).ravel() == self._absent[1]
        if self._given_atoms:
            is_virtual = np.ones(self._layout.atoms, bool)
            is_virtual[self._given_atoms.rows] = False
            padding |= np.tile(is_virtual, some.count)
        if labels is None:
            return padding
        if labels.dtype.kind == "U":
            return padding | (labels == "")
        if self._has_atomic_numbers() and not labels.all():
            padding |= (labels == 0) & ~np.nan_to_num(some.per_atom(self._layout.position_key)).any(axis=1)
        return padding | ~(labels >= 0)

    def _cells(self, some: _SomeFrames) -> NDArray[np.float64] | None:
        if not self._layout.cell_key:
            return None
        numbers = self._row_a_frame(some, self._layout.cell_key, CELL_SIZES)
        if self._layout.angle_key and numbers.shape[1] == 3:
            numbers = np.hstack([numbers, self._row_a_frame(some, self._layout.angle_key, (3,))])
        return cell_from_numbers(numbers)

    def _row_a_frame(self, some: _SomeFrames, name: str, widths: tuple[int, ...]) -> NDArray:
        values = some.per_frame(name).reshape(some.count, -1)
        if values.shape[1] not in widths or values.dtype.kind not in "biuf":
            allowed = " or ".join(map(str, widths))
            raise self._reader.error(
                f"{name} must hold {allowed} numbers, once or for each of the {self.count} frames."
            )
        return values

    def _has_atomic_numbers(self) -> bool:
        return bool(keys.find(NUMBER_KEYS, [self._layout.element_key or ""]))

    def _atomic_numbers(self, labels: NDArray) -> NDArray[np.int64]:
        if self._has_atomic_numbers() and labels.dtype.kind in "iuf":
            return elements.from_atomic_numbers(labels, self._reader)
        return elements.from_species(labels, self._reader)

    def _constant_numbers(self) -> NDArray[np.int64]:
        """The atomic numbers that every frame has: from the file's one list, or else from the options."""
        layout = self._layout
        if layout.element_key:
            labels = whole(self._arrays[layout.element_key]).ravel()
            if len(labels) != layout.atoms or layout.offsets is not None:
                raise layout.mismatch(layout.element_key)
            return self._atomic_numbers(labels)
        if self._given_atoms:
            with_virtual_sites = np.zeros(layout.atoms, np.int64)
            with_virtual_sites[self._given_atoms.rows] = self._given_atoms.numbers
            return with_virtual_sites
        numbers = elements.from_types_option(layout.atoms, self._reader) if layout.offsets is None else None
        if numbers is None:
            raise self._reader.error(
                f"no elements among its keys ({', '.join(self._arrays)}). "
                f"Add `numbers`, or give --topology FILE, or --types one symbol for all or one for each of the "
                f"{layout.atoms} atoms."
            )
        return numbers
