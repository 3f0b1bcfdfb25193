"""What became of each frame that was read."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.errors import InputError
from ggfps_cli.options import ForceNorm
from ggfps_cli.pool.inputs import EVERYTHING, Inputs
from ggfps_cli.pool.records import FAULTS, Records, Status

_STATUSES = {
    "isolated": [Status.ISOLATED],
    "invalid": list(FAULTS),
    "unconverged": [Status.UNCONVERGED],
    "other_geometry": [Status.OTHER_GEOMETRY],
    "exclude": [Status.EXCLUDED],
    "elements": [Status.ELEMENTS],
    "where": [Status.WHERE],
    "max_force": [Status.MAX_FORCE],
    "min_contact": [Status.MIN_CONTACT],
}


def removed_counts(inputs: Inputs, records: Records) -> dict[str, int]:
    """How many frames each filter took out. Each frame is counted once."""
    by_status = np.bincount(records["status"], minlength=len(Status))
    counts = {reason: int(by_status[statuses].sum()) for reason, statuses in _STATUSES.items()}
    return {"frames": int(inputs.starts[-1]) - inputs.size(EVERYTHING), **counts}


@dataclass(frozen=True)
class ScreenedFrames:
    """The records of the frames of all ranks. Only rank 0 has them."""

    inputs: Inputs
    records: Records  # of all that --frames keeps
    candidates: Records
    force_norm: ForceNorm  # never "auto"
    force_norms: NDArray[np.float64] | None  # of the candidates

    @property
    def energies_compare(self) -> bool:
        """Whether the energies can be compared. For frames of different sizes that takes their atoms."""
        return self.inputs.has_frames or not np.ptp(self.candidates["atoms"])

    @property
    def compositions(self) -> int:
        """How many different formulas the candidates have."""
        return len(set(self.candidates["composition"].tolist())) if np.ptp(self.candidates["composition"]) else 1

    def check_energies(self, needed_for: str) -> None:
        """Refuse a pool in which only some frames have an energy, or whose energies cannot be compared."""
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
