"""A frame with the labels that a trainer may fit, checked and in eV and Å."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.formats import keys
from ggfps_cli.formats.elements import SYMBOLS
from ggfps_cli.formats.units import UNKNOWN
from ggfps_cli.formats.writers.conversion import ConvertedBlock, ConvertedFrame
from ggfps_cli.formats.writers.destination import Destination, unknown_unit_error
from ggfps_cli.formats.writers.vacuum import cell_with_vacuum
from ggfps_cli.frames import Flaw, FrameBatch

_VACUUM = 40.0  # Å between periodic images, far beyond any potential's cutoff
_WEIGHT_KEYS = ("config_weight", "weight")  # of a whole frame, in MACE and in NEP
_LABEL_WEIGHTS = {
    "energy": ("config_energy_weight",),
    "forces": ("config_forces_weight",),
    "virial": ("config_virials_weight", "config_stress_weight"),
}


@dataclass(frozen=True)
class TrainingFrame:
    """A label that the frame lacks is None."""

    converted: ConvertedFrame
    energy: float | None
    forces: NDArray[np.float64] | None
    virial: NDArray[np.float64] | None  # (3, 3) in eV: −volume × stress, so positive under compression
    is_isolated_atom: bool

    @property
    def symbols(self) -> list[str]:
        return [SYMBOLS[number] for number in self.converted.numbers.tolist()]

    @property
    def formula(self) -> str:
        """With the elements by atomic number, such as H8C9O4."""
        numbers, counts = np.unique(self.converted.numbers, return_counts=True)
        return "".join(f"{SYMBOLS[number]}{count}" for number, count in zip(numbers, counts, strict=True))

    @property
    def weight(self) -> float | None:
        given = (as_number(self.converted.info.get(key)) for key in _WEIGHT_KEYS)
        return next((weight for weight in given if weight is not None), None)

    def periodic_cell(self, destination: Destination) -> NDArray[np.float64]:
        """The cell, with vacuum along the directions in which the frame is not periodic."""
        frame = self.converted
        if frame.pbc.all():
            return frame.cell
        destination.note(f"open directions became periodic, with {_VACUUM:g} Å or more of vacuum between the images.")
        return cell_with_vacuum(frame, frame.pbc, _VACUUM)

    def types(self, destination: Destination) -> NDArray[np.int64]:
        """Each atom's type, from 0."""
        type_of = {number: place for place, number in enumerate(destination.elements.type_map)}
        numbers = self.converted.numbers.tolist()
        if unlisted := set(numbers) - set(type_of):
            raise destination.unfit(self.converted, f"has {SYMBOLS[min(unlisted)]}. Add it to --elements.")
        return np.array([type_of[number] for number in numbers])

    def required_labels(self, trainer: str, destination: Destination) -> tuple[float, NDArray[np.float64]]:
        """The energy and the forces, for a trainer whose files cannot leave either out."""
        if self.energy is None or self.forces is None:
            label, option = ("forces", "--force-key") if self.forces is None else ("energy", "--energy-key")
            raise destination.unfit(
                self.converted,
                f"has no {label}, which {trainer} needs. Name the key with {option}, "
                "or write frames that are still to be labelled as .extxyz.",
            )
        return self.energy, self.forces


def training_frames(blocks: Iterable[ConvertedBlock], destination: Destination) -> Iterator[TrainingFrame]:
    for block in blocks:
        if UNKNOWN in block.units.values():
            raise unknown_unit_error(destination.name, block.source_name)
        for row, frame in enumerate(block.frames()):
            yield _checked(frame, block.batch, row, destination)


def _checked(frame: ConvertedFrame, batch: FrameBatch, row: int, destination: Destination) -> TrainingFrame:
    """The frame, which is that row of the batch, with its labels."""
    flaw = Flaw.NONE if batch.flaws is None else batch.flaws[row]
    if flaw == Flaw.OTHER_GEOMETRY:
        raise destination.unfit(frame, "has labels that belong to another geometry. Leave it out.")
    if flaw == Flaw.UNCONVERGED:
        destination.warn("it has frames whose SCF did not converge.")
    # Only the batch tells whether an array that is named `forces` or `energy` was chosen as the label.
    forces = frame.arrays.get("forces") if batch.has_forces[row] else None
    energy = None if np.isnan(batch.energies[row]) else float(frame.info["energy"])
    is_atom = len(frame.numbers) == 1
    if forces is None and is_atom:
        forces = np.zeros((1, 3))  # by symmetry
    if forces is None and len(found := [name for name in frame.arrays if keys.is_force(name)]) > 1:
        raise destination.unfit(frame, f"has several force arrays ({', '.join(found)}). Give --force-key.")
    if forces is not None and _hides_forces(batch, row, forces):
        destination.warn(
            "the forces on fixed atoms are exactly 0. Some programs print zeros in place of the true forces, "
            "and a potential must not be fitted to those."
        )
    virial = _virial(frame)
    numbers = [frame.positions, frame.cell, energy, forces, virial]
    if not all(np.isfinite(values).all() for values in numbers if values is not None):
        raise destination.unfit(frame, "has a position or a label that is NaN or infinite. Leave it out.")
    is_isolated = is_atom and (batch.tagged_isolated[row] or not frame.pbc.any())
    return TrainingFrame(frame, energy, forces, virial, bool(is_isolated))


def _hides_forces(batch: FrameBatch, row: int, forces: NDArray[np.float64]) -> bool:
    """Whether all forces on the frame's fixed components are 0, while others are not."""
    if batch.fixed is None:
        return False
    fixed = batch.fixed[batch.offsets[row] : batch.offsets[row + 1]]
    return bool(fixed.any() and forces.any() and not forces[fixed].any())


def without_weights(
    frames: Iterable[TrainingFrame], destination: Destination, keeps_frame_weight: bool = False
) -> Iterator[TrainingFrame]:
    """For formats that cannot weigh labels. A label of weight 0 is a placeholder, so it is dropped."""
    for frame in frames:
        lost = [] if keeps_frame_weight or frame.weight in (None, 1) else ["whole frames"]
        for label, names in _LABEL_WEIGHTS.items():
            weights = {as_number(frame.converted.info.get(name)) for name in names} - {None}
            if weights == {0}:
                frame = replace(frame, **{label: None})  # type: ignore[arg-type]
            elif weights - {0, 1}:
                lost.append(label)
        for what in lost:
            destination.warn(f"the input gives weights for {what}, for which this format has no place.")
        yield frame


def volume_of(cell: NDArray[np.float64]) -> float:
    return abs(float(np.linalg.det(cell)))


def as_number(value: object) -> float | None:
    array = np.asarray(value)
    return float(array.item()) if array.size == 1 and array.dtype.kind in "iuf" else None


def number_line(values: Iterable[float]) -> str:
    """With every digit, in columns."""
    return " ".join(f"{float(value)!r:>22}" for value in values)


def _virial(frame: ConvertedFrame) -> NDArray[np.float64] | None:
    virial, stress, volume = frame.info.get("virial", ()), frame.info.get("stress", ()), volume_of(frame.cell)
    if np.shape(virial) == (3, 3):
        return np.asarray(virial, np.float64)
    return -volume * np.asarray(stress, np.float64) if np.shape(stress) == (3, 3) and volume else None
