"""GPUMD's train.xyz, for a neuroevolution potential (NEP).

GPUMD takes every frame as periodic. It splits the comment line at blanks and ignores quotes and letter case, so free
text could pass for a key there: only the keys that it knows are written.
"""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from ggfps_cli.formats.writers.conversion import ConvertedBlock
from ggfps_cli.formats.writers.destination import Destination
from ggfps_cli.formats.writers.trainers.training_frame import training_frames, without_weights
from ggfps_cli.formats.writers.xyz_writer import frame_text

_HEAVIEST_WEIGHT = 100
_OPTIONAL_KEYS = ("energy_weight", "charge", "temperature", "dipole", "pol")
_OPTIONAL_ARRAYS = ("bec",)


def write_nep(blocks: Iterable[ConvertedBlock], destination: Destination) -> None:
    with destination.draft.open("wb") as file:
        for frame in without_weights(training_frames(blocks, destination), destination, keeps_frame_weight=True):
            converted = frame.converted
            energy, forces = frame.required_labels("NEP", destination)
            info: dict[str, Any] = {"energy": energy}
            if frame.virial is not None:
                info["virial"] = frame.virial
            if frame.weight is not None:
                if not 0 < frame.weight <= _HEAVIEST_WEIGHT:
                    problem = (
                        f"has the weight {frame.weight:g}, and NEP takes one above 0 and up to {_HEAVIEST_WEIGHT}."
                    )
                    raise destination.unfit(converted, f"{problem} Change it, or leave the frame out.")
                info["weight"] = frame.weight
            if "config_type" in converted.info:
                info["config_type"] = re.sub(r"[^\w.+/-]", "_", str(converted.info["config_type"]))
            for name in _OPTIONAL_KEYS:
                if (value := np.ravel(converted.info.get(name, ""))).dtype.kind in "iuf":
                    info[name] = value
            arrays = {"forces": forces} | {
                name: own for name, own in converted.arrays.items() if name in _OPTIONAL_ARRAYS
            }
            cell = frame.periodic_cell(destination)
            file.write(frame_text(replace(converted, cell=cell, pbc=np.ones(3, bool), arrays=arrays, info=info)))
