"""Whether inputs may be copied into one subset as they are: a file has one unit and one set of label names."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.formats.labelled import LabelledSource


def may_copy_verbatim(picks: Sequence[tuple[LabelledSource, NDArray[np.int64]]]) -> bool:
    """False if the picked frames of different inputs differ in a unit or in a label's name, and must be converted."""
    if len(picks) < 2:
        return True
    met: dict[str, set[object]] = {}
    for source, frames in picks:
        for labelled in source.blocks(frames):
            scales = labelled.scales
            met.setdefault("length", set()).add(scales.length.size if scales.length else 1.0)
            if labelled.force_key:
                met.setdefault("forces", set()).add((labelled.force_key, scales.force))
            if labelled.energy_key:
                met.setdefault("energy", set()).add((labelled.energy_key, scales.energy))
    return all(len(kinds) == 1 for kinds in met.values())
