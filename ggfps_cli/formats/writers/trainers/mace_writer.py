"""MACE's training set: extended XYZ under the keys that mace_run_train looks for by default."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from ggfps_cli.formats import keys
from ggfps_cli.formats.writers.conversion import ConvertedBlock, ConvertedFrame
from ggfps_cli.formats.writers.destination import Destination
from ggfps_cli.formats.writers.trainers.training_frame import TrainingFrame, training_frames, volume_of
from ggfps_cli.formats.writers.xyz_writer import frame_text

_LABELS = {"energy": "REF_energy", "forces": "REF_forces", "stress": "REF_stress", "virial": "REF_virials"}


def write_mace(blocks: Iterable[ConvertedBlock], destination: Destination) -> None:
    with destination.draft.open("wb") as file:
        for frame in training_frames(blocks, destination):
            if frame.is_isolated_atom and frame.energy is None:
                raise destination.unfit(
                    frame.converted, "is an isolated atom without an energy, which MACE would take as 0. Leave it out."
                )
            for label, option in [("energy", "--energy-key"), ("forces", "--force-key")]:
                if getattr(frame, label) is None:
                    destination.warn(f"there are frames without {label}, which MACE will not fit. See {option}.")
            file.write(frame_text(_with_mace_keys(frame)))


def _with_mace_keys(frame: TrainingFrame) -> ConvertedFrame:
    converted, volume = frame.converted, volume_of(frame.converted.cell)
    arrays = {} if frame.forces is None else {"REF_forces": frame.forces}
    info: dict[str, Any] = {} if frame.energy is None else {"REF_energy": frame.energy}
    if frame.virial is not None:  # MACE's loss takes one or the other, so it gets both
        if volume:
            stress = converted.info.get("stress", ())
            info["REF_stress"] = np.ravel(stress if np.shape(stress) == (3, 3) else -frame.virial / volume)
        info["REF_virials"] = frame.virial.ravel()

    info |= _other_keys(converted.info, info, converted)
    arrays |= _other_keys(converted.arrays, arrays, converted)
    if keys.FORCE_LABEL_KEY in info:
        info[keys.FORCE_LABEL_KEY] = "REF_forces"
    if frame.weight is not None:
        info["config_weight"] = frame.weight
    if frame.is_isolated_atom:
        info["config_type"] = "IsolatedAtom"
    return replace(converted, arrays=arrays, info=info)


def _other_keys(own: dict[str, Any], labels: dict[str, Any], frame: ConvertedFrame) -> dict[str, Any]:
    """The frame's keys beside the labels. None that another calculation gave may keep a label's name."""
    ref_is_other_calculation = "REF_forces" in frame.arrays
    others = {}
    for name, value in own.items():
        if name in _LABELS.values() and (name in labels or ref_is_other_calculation):
            if ref_is_other_calculation or name == "REF_energy":  # else it is the tensor that became the label
                others[f"original_{name}"] = value
        elif _LABELS.get(name) not in labels:
            others[name] = value
    return others
