"""One pass over the inputs without describing them, for `ggfps info`."""

from dataclasses import dataclass

import numpy as np

from ggfps_cli.pool import findings
from ggfps_cli.pool.filters import mark_flaws
from ggfps_cli.pool.inputs import EVERYTHING, Inputs
from ggfps_cli.pool.records import SUSPICIOUS_CONTACT, Records, Status, candidates_of, joined, mark
from ggfps_cli.runtime import progress


@dataclass(frozen=True)
class InputContents:
    inputs: Inputs
    records: Records
    elements: list[int]
    problems: list[str]


def read_contents(inputs: Inputs) -> InputContents:
    parts = []
    elements: set[int] = set()
    with progress.task("Reading", inputs.size(EVERYTHING)) as advance:
        for batch in inputs.record_batches(EVERYTHING, SUSPICIOUS_CONTACT):
            parts.append(batch.records)
            elements.update(batch.elements)
            advance(len(batch.records))
    records = joined(parts)
    mark_flaws(records, keep_unconverged=False)
    problems = list(findings.mixed_units(inputs))
    if np.isfinite(records["l2"]).any():
        mark(records, np.isnan(records["l2"]), Status.NO_FORCES)
    else:
        problems.append("No forces were taken. --force-key or --forces gives them, and --method fps needs none.")
    candidates = candidates_of(records)
    problems += [*findings.faults(inputs, records), *findings.flaws(inputs, records)]
    problems += findings.exploded_frames(inputs, candidates)
    if len(candidates) and np.isfinite(candidates["l2"]).all():
        problems += findings.ruling_forces(candidates["l2"] / np.sqrt(candidates["atoms"]))
    return InputContents(inputs, records, sorted(elements - {0}), problems)
