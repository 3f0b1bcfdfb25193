"""Which frames stay candidates."""

import math

import numpy as np

from ggfps_cli.errors import InputError
from ggfps_cli.formats.indices import checked_indices, read_indices
from ggfps_cli.frames import Flaw
from ggfps_cli.options import ForceNorm, PoolOptions, flag
from ggfps_cli.pool.conditions import Conditions
from ggfps_cli.pool.frame_keys import FrameData
from ggfps_cli.pool.inputs import Inputs
from ggfps_cli.pool.records import FAULTS, SUSPICIOUS_CONTACT, Records, Status, mark
from ggfps_cli.runtime.mpi import Ranks


class Filters:
    def __init__(
        self, inputs: Inputs, options: PoolOptions, need_forces: bool, frame_data: FrameData, ranks: Ranks
    ) -> None:
        for name in ("max_force", "min_contact"):
            if (limit := getattr(options, name)) is not None and not 0 < limit < math.inf:
                raise InputError(f"{flag(name)} must be a finite number above 0, not {limit}")
        if options.min_contact is not None and not inputs.has_geometry:
            raise InputError(f"--min-contact needs atoms, and {inputs.entries[0].name} has none. Give the trajectory.")
        self._inputs, self._options = inputs, options
        self._need_forces = need_forces or options.max_force is not None
        self._entries_with_forces: set[int] = set()
        self._excluded = np.zeros(inputs.starts[-1], bool)
        for given in options.exclude:
            is_array = isinstance(given, np.ndarray)
            index = checked_indices("--exclude", given) if isinstance(given, np.ndarray) else read_indices(given)
            inputs.check_indices(index, "--exclude" if is_array else given)
            self._excluded[index] = True
        self.conditions = Conditions(inputs, options, frame_data, ranks)
        self.contact_reach = max(SUSPICIOUS_CONTACT, options.min_contact or 0, self.conditions.contact_reach)

    def apply(self, records: Records, force_norm: ForceNorm) -> None:
        """Mark what the options remove, and refuse a faulty frame that is left unless it is to be skipped."""
        mark_flaws(records, self._options.keep_unconverged)
        self.conditions.apply(records, force_norm)
        records["status"][self._excluded[records["index"]]] = Status.EXCLUDED
        if self._need_forces:
            mark(records, np.isnan(records["l2"]), Status.NO_FORCES)
            self._refuse_inputs_without_forces(records)
        if self._options.max_force is not None:
            mark(records, records["max"] > self._options.max_force, Status.MAX_FORCE)
        if self._options.min_contact is not None:
            records["status"][records["status"] == Status.OVERLAP] = Status.MIN_CONTACT
            mark(records, records["contact"] < self._options.min_contact, Status.MIN_CONTACT)
        refuse_faults(self._inputs, records, skip_invalid=self._options.skip_invalid)

    def _refuse_inputs_without_forces(self, records: Records) -> None:
        lacking = records["index"][records["status"] == Status.NO_FORCES]
        for entry in sorted(set(self._inputs.locate(lacking)[0].tolist()) - self._entries_with_forces):
            if self._inputs.lacks_forces(entry):
                found = self._inputs.entries[entry]
                keys = f" (keys found: {', '.join(found.labels.keys_found)})" if found.labels.keys_found else ""
                options = "--force-key, --forces or --gradients" if self._inputs.has_frames else "--gradients"
                raise InputError(
                    f"{found.name} has no forces{keys}. Give them with {options}, or use "
                    "--method fps, which needs none."
                )
            self._entries_with_forces.add(entry)


def mark_flaws(records: Records, keep_unconverged: bool) -> None:
    """Take out the frames whose labels their own program disowns. That goes before any fault of theirs."""
    records["status"][records["flaw"] == Flaw.OTHER_GEOMETRY] = Status.OTHER_GEOMETRY
    if not keep_unconverged:
        records["status"][records["flaw"] == Flaw.UNCONVERGED] = Status.UNCONVERGED


def refuse_faults(inputs: Inputs, records: Records, *, skip_invalid: bool) -> None:
    fatal = [] if skip_invalid else [Status.NO_FORCES] if inputs.faults_skipped else list(FAULTS)
    if len(faulty := records[np.isin(records["status"], fatal)]):
        raise InputError(
            f"{inputs.name_frame(faulty['index'][0])} has {FAULTS[Status(faulty['status'][0])]}. "
            "--skip-invalid leaves such frames out."
        )
