"""What became of each frame that was read."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.errors import InputError
from ggfps_cli.options import ForceNorm
from ggfps_cli.pool.inputs import Inputs
from ggfps_cli.pool.records import Records


@dataclass(frozen=True)
class ScreenedFrames:
    """What became of the frames of the whole team. Rank 0 alone has it."""

    inputs: Inputs
    records: Records  # of all that --frames keeps
    candidates: Records
    force_norm: ForceNorm  # never "auto"
    force_norms: NDArray[np.float64] | None  # of the candidates

    @property
    def energies_compare(self) -> bool:
        """Frames of different sizes need their atoms for that."""
        return self.inputs.has_frames or not np.ptp(self.candidates["atoms"])

    def check_energies(self, needed_for: str) -> None:
        """Refuse energies that are there but cannot serve. That there are none at all, their user reports."""
        unlabelled = self.candidates["index"][np.isnan(self.candidates["energy"])]
        if 0 < len(unlabelled) < len(self.candidates):
            raise InputError(
                f"{needed_for} needs an energy for every frame, and lacks {len(unlabelled):,} of "
                f"{len(self.candidates):,}, first that of frame {unlabelled[0]}. --exclude or --frames leaves such "
                "frames out."
            )
        if not self.energies_compare:
            raise InputError(
                f"The frames differ in size, so {needed_for} needs their atoms to compare the energies. "
                "Give the trajectory, or put it back where it was described."
            )
