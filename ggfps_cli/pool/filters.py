"""Which frames stay candidates."""

import math

import numpy as np

from ggfps_cli.errors import InputError
from ggfps_cli.formats.indices import read_indices
from ggfps_cli.options import PoolOptions, flag
from ggfps_cli.pool.inputs import Inputs
from ggfps_cli.pool.records import FAULTS, Records, Status, mark

SUSPICIOUS_CONTACT = 0.5  # Å; H₂ has 0.74


class Filters:
    def __init__(self, inputs: Inputs, options: PoolOptions, need_forces: bool) -> None:
        for name in ("max_force", "min_contact"):
            if (limit := getattr(options, name)) is not None and not 0 < limit < math.inf:
                raise InputError(f"{flag(name)} must be a finite number above 0, not {limit}")
        if options.min_contact is not None and not inputs.has_geometry:
            raise InputError(f"--min-contact needs atoms, and {inputs.entries[0].name} has none. Give the trajectory.")
        self._inputs, self._options = inputs, options
        self._need_forces = need_forces or options.max_force is not None
        self._entries_with_forces: set[int] = set()
        self.contact_reach = max(SUSPICIOUS_CONTACT, options.min_contact or 0)
        self._excluded = np.zeros(inputs.starts[-1], bool)
        for path in options.exclude:
            inputs.check_indices(index := read_indices(path), path)
            self._excluded[index] = True

    def apply(self, records: Records) -> None:
        """Mark what the options remove, and refuse a faulty frame unless it is to be skipped."""
        records["status"][self._excluded[records["index"]]] = Status.EXCLUDED
        if self._need_forces:
            mark(records, np.isnan(records["l2"]), Status.NO_FORCES)
            self._refuse_inputs_without_forces(records)
        if self._options.max_force is not None:
            mark(records, records["max"] > self._options.max_force, Status.MAX_FORCE)
        if self._options.min_contact is not None:
            records["status"][records["status"] == Status.OVERLAP] = Status.MIN_CONTACT
            mark(records, records["contact"] < self._options.min_contact, Status.MIN_CONTACT)
        if not self._options.skip_invalid:
            fatal = [Status.NO_FORCES] if self._inputs.faults_skipped else list(FAULTS)
            for record in records[np.isin(records["status"], fatal)][:1]:
                raise InputError(
                    f"{self._inputs.name_frame(record['index'])} has {FAULTS[Status(record['status'])]}. "
                    "--skip-invalid leaves such frames out."
                )

    def _refuse_inputs_without_forces(self, records: Records) -> None:
        lacking = records["index"][records["status"] == Status.NO_FORCES]
        for entry in sorted(set(self._inputs.locate(lacking)[0].tolist()) - self._entries_with_forces):
            if self._inputs.lacks_forces(entry):
                found = self._inputs.entries[entry]
                keys = f" (keys found: {', '.join(found.labels.keys_found)})" if found.labels.keys_found else ""
                raise InputError(
                    f"{found.name} has no forces{keys}. Give them with --force-key, --forces or --gradients, "
                    "or use --method fps, which needs none."
                )
            self._entries_with_forces.add(entry)
