"""From a reader's blocks to batches of frames: the labels are chosen, the units settled and lengths made Å."""

import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.formats.feature_key import FeatureKey
from ggfps_cli.formats.keys import find
from ggfps_cli.formats.label_choice import LabelChooser
from ggfps_cli.formats.read_errors import reading
from ggfps_cli.formats.readers.block import BLOCK_ATOMS, Block, Wanted
from ggfps_cli.formats.readers.reader import Reader
from ggfps_cli.formats.source import Labels, Source
from ggfps_cli.formats.unit_choice import Scales, UnitChooser
from ggfps_cli.formats.units import Unit, size_of
from ggfps_cli.frames import FrameBatch, offsets_of

EVERY_FRAME = range(sys.maxsize)


@dataclass(frozen=True)
class LabelledBlock:
    """A block as it was read, with what was made of it."""

    block: Block
    batch: FrameBatch  # its forces and energies are still in the units of `scales`
    force_key: str | None
    energy_key: str | None
    scales: Scales


class LabelledSource(Source):
    """The Source for every format, so that all follow the same rules for labels and units."""

    def __init__(self, reader: Reader) -> None:
        self.reader = reader
        self.name, self.format, self.files = reader.name, reader.format, reader.files
        self.has_geometry = reader.has_geometry
        self.labels = Labels()
        self._chooser = LabelChooser(reader)
        self._unit_chooser = UnitChooser(reader)
        feature_key = reader.request.feature_key or reader.feature_key
        self._features = FeatureKey(reader, feature_key) if feature_key else None
        self._keys_found: dict[str, None] = {}
        self._keys_checked = False
        self._first_units: dict[str, Unit | None] = {}  # by quantity; the whole file is brought to these

    def count(self) -> int:
        with reading(self.name):
            return self.reader.count()

    def batches(self, frames: Wanted | None = None) -> Iterator[FrameBatch]:
        waiting: list[FrameBatch] = []
        atoms = 0
        with reading(self.name):
            self._check_given_keys()
            for group in self.reader.block_groups(EVERY_FRAME if frames is None else frames):
                batches = [self._in_first_units(self._label(block)) for block in group]
                waiting += batches
                atoms += sum(len(batch.numbers) for batch in batches)
                if atoms >= BLOCK_ATOMS:
                    yield self._joined(waiting)
                    waiting, atoms = [], 0
        if waiting:
            yield self._joined(waiting)

    def blocks(self, wanted: Wanted) -> Iterator[LabelledBlock]:
        with reading(self.name):
            self._check_given_keys()
            yield from map(self._label, self.reader.blocks(wanted))

    def _check_given_keys(self) -> None:
        """Read on until each key that the user named has turned up, which is nearly always in the first frame."""
        options = self.reader.options
        given = {
            "--force-key": options.force_key,
            "--energy-key": options.energy_key,
            "--feature-key": self._features.key if self._features else None,
        }
        missing = {option: key for option, key in given.items() if key}
        if self._keys_checked or not missing:
            return
        found: dict[str, None] = {}
        for frames in (range(1), EVERY_FRAME):
            for block in self.reader.blocks(frames):
                found |= dict.fromkeys(block.names())
                if self._features:
                    self._features.learn_width(block)
                missing = {option: key for option, key in missing.items() if not find(key, block.names())}
                if not missing:
                    self._keys_checked = True
                    return
        option, key = next(iter(missing.items()))
        raise self.reader.error(f"{option} {key} is in no frame. The keys found are: {', '.join(found) or 'none'}.")

    def _label(self, block: Block) -> LabelledBlock:
        frames, atoms = len(block.frame), len(block.numbers)
        self._keys_found |= dict.fromkeys(block.names())
        has_none = block.lacks_forces is not None and block.lacks_forces.all()
        found = None if has_none else self._chooser.forces(block)
        force_key, forces = found or (None, np.full((atoms, 3), np.nan))
        energy_key, energies = self._chooser.energies(block, force_key) or (None, np.full(frames, np.nan))
        scales = self._unit_chooser.scales(block, force_key, energy_key)
        has_forces = np.full(frames, force_key is not None)
        if block.lacks_forces is not None:
            has_forces &= ~block.lacks_forces
        cells = _scaled(np.zeros((frames, 3, 3)) if block.cells is None else block.cells, size_of(scales.cell))
        batch = FrameBatch(
            offsets=offsets_of(block.sizes),
            frame=block.frame,
            numbers=np.ascontiguousarray(block.numbers),
            positions=_scaled(block.positions, size_of(scales.length)),
            cells=cells,
            pbc=self._periodicity(block, cells),
            forces=forces,
            has_forces=has_forces,
            energies=energies,
            tagged_isolated=_tagged_isolated(block),
            features=self._features.per_frame(block) if self._features else None,
            atom_features=self._features.per_atom(block) if self._features else None,
            flaws=block.flaws,
            fixed=_fixed(block),
        )
        return LabelledBlock(block, batch, force_key, energy_key, scales)

    def _periodicity(self, block: Block, cells: NDArray[np.float64]) -> NDArray[np.bool_]:
        spanned = np.asarray(cells.any(axis=2))
        if block.pbc is None:
            return spanned
        if (unspanned := np.flatnonzero((block.pbc & ~spanned).any(axis=1))).size:
            raise self.reader.error(
                "pbc says periodic, but there is no lattice vector to repeat along. "
                'Give --cell, add a Lattice, or set pbc="F F F".',
                block.frame[unspanned[0]],
            )
        return np.ascontiguousarray(block.pbc)

    def _in_first_units(self, labelled: LabelledBlock) -> FrameBatch:
        """Files joined with `cat` can change their unit on the way. All are brought to the first one met."""
        batch, scales = labelled.batch, labelled.scales
        self._first_units.setdefault("length", scales.length)
        if labelled.force_key and (factor := self._factor_to_first("force", scales.force)) != 1:
            batch = replace(batch, forces=batch.forces * factor)
        if labelled.energy_key and (factor := self._factor_to_first("energy", scales.energy)) != 1:
            batch = replace(batch, energies=batch.energies * factor)
        return batch

    def _factor_to_first(self, quantity: str, unit: Unit | None) -> float:
        first = self._first_units.setdefault(quantity, unit)
        if first and unit:
            return unit.size / first.size
        if first != unit:
            self.reader.warn(f"only some frames have a known {quantity} unit, so their numbers may not compare.")
            self._first_units[quantity] = None
        return 1.0

    def _joined(self, batches: list[FrameBatch]) -> FrameBatch:
        self._update_labels()
        batch = batches[0] if len(batches) == 1 else FrameBatch.concatenate(batches)
        return batch.take(np.argsort(batch.frame)) if (np.diff(batch.frame) < 0).any() else batch

    def _update_labels(self) -> None:
        length, energy, force = (self._first_units.get(quantity) for quantity in ("length", "energy", "force"))
        self.labels = Labels(
            force_key=self._chooser.force_key,
            energy_key=self._chooser.energy_key,
            length_unit=length.name if length else None,
            energy_unit=energy.name if energy else None,
            force_unit=force.name if force else None,
            energy_in_ev=energy.size if energy else None,
            force_in_ev_per_angstrom=force.size if force else None,
            keys_found=tuple(self._keys_found),
        )


def _scaled(values: NDArray, factor: float) -> NDArray[np.float64]:
    values = np.ascontiguousarray(values, np.float64)
    return values if factor == 1 else values * factor


def _fixed(block: Block) -> NDArray[np.bool_] | None:
    """From `move_mask`, as ASE writes constraints in extended XYZ: true where an atom, or a component, may move."""
    if "move_mask" not in block.per_atom:
        return None
    free = block.per_atom["move_mask"]().astype(bool).reshape(len(block.numbers), -1)
    return ~np.broadcast_to(free, (len(free), 3)) if free.shape[1] in (1, 3) else None


def _tagged_isolated(block: Block) -> NDArray[np.bool_]:
    """The frames of one atom whose `config_type` calls them isolated, as MACE and GAP mark reference atoms."""
    single = block.sizes == 1
    key = find("config_type", block.per_frame) if single.any() else None
    if key is None:
        return np.zeros_like(single)
    return single & [re.sub("[^a-z]", "", str(tag).lower()).startswith("isolated") for tag in block.per_frame[key]()]
