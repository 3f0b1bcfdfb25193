"""Which frames stay candidates."""

import math
from typing import Any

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


class NoForcesError(InputError):
    """A whole input has no forces. The parts of the message are kept, so that a caller can give other advice."""

    def __init__(self, problem: str, given_by: str, do_without: str) -> None:
        super().__init__(f"{problem} Give them with {given_by}, or {do_without}.")
        self.problem, self.given_by = problem, given_by

    def __reduce__(self) -> tuple[Any, ...]:
        """Lets the error reach the parent of a worker process."""
        return InputError, self.args


class Filters:
    """Applies the options that narrow the pool to the records, batch by batch."""

    def __init__(
        self, inputs: Inputs, options: PoolOptions, need_forces: bool, frame_data: FrameData, ranks: Ranks
    ) -> None:
        for name in ("max_force", "min_contact"):
            if (limit := getattr(options, name)) is not None and not 0 < limit < math.inf:
                raise InputError(f"{flag(name)} must be a finite number above 0, not {limit}")
        if options.min_contact is not None:
            inputs.require_atoms("--min-contact")
        self._inputs, self._options = inputs, options
        self._method_needs_forces = need_forces
        self._entries_with_forces: set[int] = set()
        self._excluded = np.zeros(inputs.starts[-1], bool)
        for given in options.exclude:
            origin = "--exclude" if isinstance(given, np.ndarray) else given
            index = checked_indices("--exclude", given) if isinstance(given, np.ndarray) else read_indices(given)
            inputs.check_indices(index, origin)
            self._excluded[index] = True
        self.conditions = Conditions(inputs, options, frame_data, ranks)
        self.contact_reach = max(SUSPICIOUS_CONTACT, options.min_contact or 0, self.conditions.contact_reach)

    def apply(self, records: Records, force_norm: ForceNorm) -> None:
        """Mark what the options remove, and refuse a faulty frame that is left unless it is to be skipped."""
        mark_flaws(records, self._options.keep_unconverged)
        self.conditions.apply(records, force_norm)
        records["status"][self._excluded[records["index"]]] = Status.EXCLUDED
        if self._method_needs_forces or self._options.max_force is not None:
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
                without = ["use --method fps, which needs none"] if self._method_needs_forces else []
                if self._options.max_force is not None:
                    without.insert(0, "leave out --max-force")
                raise NoForcesError(f"{found.name} has no forces{keys}.", options, " and ".join(without))
            self._entries_with_forces.add(entry)


def mark_flaws(records: Records, keep_unconverged: bool) -> None:
    """Take out unconverged steps, and those with another geometry's labels. A fault in them is then no error."""
    records["status"][records["flaw"] == Flaw.OTHER_GEOMETRY] = Status.OTHER_GEOMETRY
    if not keep_unconverged:
        records["status"][records["flaw"] == Flaw.UNCONVERGED] = Status.UNCONVERGED


def refuse_faults(inputs: Inputs, records: Records, *, skip_invalid: bool) -> None:
    if skip_invalid:
        return
    fatal = [Status.NO_FORCES] if inputs.is_described else list(FAULTS)
    if len(faulty := records[np.isin(records["status"], fatal)]):
        raise InputError(
            f"{inputs.name_frame(faulty['index'][0])} has {FAULTS[Status(faulty['status'][0])]}. "
            "--skip-invalid leaves such frames out."
        )
