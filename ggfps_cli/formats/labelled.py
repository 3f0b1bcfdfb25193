"""The one Source: a reader's blocks with their labels chosen, in Å and in batches."""

import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.formats.keys import LabelChooser, find
from ggfps_cli.formats.read_errors import reading
from ggfps_cli.formats.readers.block import BLOCK_ATOMS, Block, Wanted
from ggfps_cli.formats.readers.reader import Reader
from ggfps_cli.formats.source import Labels, Source
from ggfps_cli.formats.units import UNKNOWN, Scales, Unit, Units, settle, size_of, stated_by
from ggfps_cli.frames import FrameBatch, offsets_of

EVERY_FRAME = range(sys.maxsize)


@dataclass(frozen=True)
class LabelledBlock:
    block: Block
    batch: FrameBatch  # in the block's own energy unit
    force_key: str | None
    energy_key: str | None
    scales: Scales


class LabelledSource(Source):
    def __init__(self, reader: Reader) -> None:
        self.reader = reader
        self.name, self.format, self.files = reader.name, reader.format, reader.files
        self.has_geometry = reader.has_geometry
        self.labels = Labels()
        settle(Units(), reader.options)  # a misspelt unit option fails before any work
        self._chooser = LabelChooser(reader)
        self._feature_key = reader.request.feature_key or reader.feature_key
        self._feature_width: int | None = None
        self._keys_found: dict[str, None] = {}
        self._keys_checked = False
        self._units: dict[str, Unit | None] = {}  # of the first length, energy and force met

    def count(self) -> int:
        with reading(self.name):
            return self.reader.count()

    def batches(self, frames: Wanted | None = None) -> Iterator[FrameBatch]:
        waiting: list[FrameBatch] = []
        atoms = 0
        with reading(self.name):
            self._check_given_keys()
            for group in self.reader.block_groups(EVERY_FRAME if frames is None else frames):
                batches = [self._in_file_units(self._label(block)) for block in group]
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
        given = {"--force-key": options.force_key, "--energy-key": options.energy_key}
        missing = {option: key for option, key in (given | {"--feature-key": self._feature_key}).items() if key}
        if self._keys_checked or not missing:
            return
        found: dict[str, None] = {}
        for frames in (range(1), EVERY_FRAME):
            for block in self.reader.blocks(frames):
                found |= dict.fromkeys(block.names())
                if self._feature_key and self._feature_width is None:
                    features = self._chooser.features(block, self._feature_key)
                    self._feature_width = None if features is None else features.shape[1]
                missing = {option: key for option, key in missing.items() if not find(key, block.names())}
                if not missing:
                    self._keys_checked = True
                    return
        option, key = next(iter(missing.items()))
        raise self.reader.error(f"{option} {key} is in no frame. The keys found are: {', '.join(found) or 'none'}.")

    def _label(self, block: Block) -> LabelledBlock:
        frames, atoms = len(block.frame), len(block.numbers)
        self._keys_found |= dict.fromkeys(block.names())
        force_key, forces = self._chooser.forces(block) or (None, np.full((atoms, 3), np.nan))
        energy_key, energies = self._chooser.energies(block, force_key) or (None, np.full(frames, np.nan))
        scales = self._scales(block, force_key, energy_key)
        cells = _scaled(np.zeros((frames, 3, 3)) if block.cells is None else block.cells, size_of(scales.cell))
        batch = FrameBatch(
            offsets=offsets_of(block.sizes),
            frame=block.frame,
            numbers=np.ascontiguousarray(block.numbers),
            positions=_scaled(block.positions, size_of(scales.length)),
            cells=cells,
            pbc=self._periodicity(block, cells),
            forces=forces,
            has_forces=np.full(frames, force_key is not None),
            energies=energies,
            tagged_isolated=_tagged_isolated(block),
            features=self._features(block),
            atom_features=self._atom_features(block),
            flaws=block.flaws,
            fixed=_fixed(block),
        )
        return LabelledBlock(block, batch, force_key, energy_key, scales)

    def _scales(self, block: Block, force_key: str | None, energy_key: str | None) -> Scales:
        stated = self._stated_units(block)
        own = {"force": force_key, "energy": energy_key}
        stated |= {quantity: block.key_units[key] for quantity, key in own.items() if key in block.key_units}
        units = replace(block.units, **stated) if stated else block.units
        scales = settle(units, self.reader.options)
        if scales.length is None and units.length not in (None, UNKNOWN):
            raise self.reader.error(f"its length unit '{units.length}' is not known. Give --length-unit.")
        for text, unit in [(units.energy, scales.energy), (units.force, scales.force)]:
            if unit is None and text not in (None, UNKNOWN):
                self.reader.note(f"its unit '{text}' is not known, so those numbers are taken as they are.")
        for name in scales.overruled:
            self.reader.note(f"the unit option replaces the file's {name}.")
        return scales

    def _stated_units(self, block: Block) -> dict[str, str]:
        stated: dict[str, str] = {}
        # `units` comes first, so that the key of one quantity overrules it.
        for key in sorted(block.unit_keys(), key=len):
            values = block.per_frame[key]().reshape(len(block.frame), -1)
            if (values != values[0]).any():
                raise self.reader.error(f"{key} changes from frame to frame. Split the file by unit.")
            text = ", ".join(map(str, values[0]))
            stated |= (own := stated_by(key, text))
            if not (own or self.reader.options.length_unit or self.reader.options.energy_unit):
                self.reader.warn(f"{key} '{text}' is not understood. --length-unit and --energy-unit set the units.")
        return stated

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

    def _features(self, block: Block) -> NDArray[np.floating] | None:
        if self._feature_key is None or self._feature_width is None:
            return None
        features = self._chooser.features(block, self._feature_key)
        if features is None:
            return np.full((len(block.frame), self._feature_width), np.nan)
        if features.shape[1] != self._feature_width:
            problem = f"{self._feature_key} has {features.shape[1]} numbers here and {self._feature_width} before."
            raise self.reader.error(problem, block.frame[0])
        return features

    def _atom_features(self, block: Block) -> NDArray[np.floating] | None:
        name = find(self._feature_key, block.per_atom) if self._feature_key else None
        return None if name is None else np.array(block.per_atom[name](), np.float32).reshape(len(block.numbers), -1)

    def _in_file_units(self, labelled: LabelledBlock) -> FrameBatch:
        """Files joined with `cat` can change their unit on the way. The first one holds."""
        batch, scales = labelled.batch, labelled.scales
        self._units.setdefault("length", scales.length)
        if labelled.force_key and (factor := self._factor("force", scales.force)) != 1:
            batch = replace(batch, forces=batch.forces * factor)
        if labelled.energy_key and (factor := self._factor("energy", scales.energy)) != 1:
            batch = replace(batch, energies=batch.energies * factor)
        return batch

    def _factor(self, quantity: str, unit: Unit | None) -> float:
        first = self._units.setdefault(quantity, unit)
        if first and unit:
            return unit.size / first.size
        if first != unit:
            self.reader.warn(f"only some frames have a known {quantity} unit, so their numbers may not compare.")
            self._units[quantity] = None
        return 1.0

    def _joined(self, batches: list[FrameBatch]) -> FrameBatch:
        length, energy, force = (self._units.get(quantity) for quantity in ("length", "energy", "force"))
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
        batch = batches[0] if len(batches) == 1 else FrameBatch.concatenate(batches)
        return batch.take(np.argsort(batch.frame)) if (np.diff(batch.frame) < 0).any() else batch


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
    single = block.sizes == 1
    key = find("config_type", block.per_frame) if single.any() else None
    if key is None:
        return np.zeros_like(single)
    return single & [re.sub("[^a-z]", "", str(tag).lower()).startswith("isolated") for tag in block.per_frame[key]()]
