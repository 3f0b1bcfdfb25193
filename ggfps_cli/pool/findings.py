"""What looks wrong in a pool, in words. `select` warns of it and `info` lists it."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.pool.inputs import Input, Inputs
from ggfps_cli.pool.records import FAULTS, FLAWS, SUSPICIOUS_CONTACT, Records, Status

OUTLIER_FACTOR = 20  # times the 90th percentile of the frames' largest atomic forces
OUTLIER_FORCE = 1_000  # eV/Å
WIDE_SPREAD = 0.5  # the standard deviation of ln g; ordinary molecular dynamics has 0.2
_NAMED = 5


def faults(inputs: Inputs, records: Records) -> Iterator[str]:
    return _frames_with(FAULTS, inputs, records)


def flaws(inputs: Inputs, records: Records) -> Iterator[str]:
    return _frames_with(FLAWS, inputs, records)


def _frames_with(reasons: dict[Status, str], inputs: Inputs, records: Records) -> Iterator[str]:
    for status, fault in reasons.items():
        if len(index := records["index"][records["status"] == status]):
            yield f"{_name_frames(inputs, index)} {'has' if len(index) == 1 else 'have'} {fault}."


def exploded_frames(inputs: Inputs, candidates: Records) -> Iterator[str]:
    close = candidates[candidates["contact"] < SUSPICIOUS_CONTACT]
    if len(close):
        yield (
            f"{_name_frames(inputs, close['index'])} may have exploded: two atoms are {close['contact'].min():.2f} Å "
            "apart. Such frames tend to be picked; --min-contact leaves them out."
        )
    largest = candidates["max"][candidates["max"] > 0]
    if not len(largest):
        return
    labels = inputs.units
    usual = np.partition(largest, rank := int(0.9 * (len(largest) - 1)))[rank]
    limit = OUTLIER_FACTOR * usual
    if labels.force_in_ev_per_angstrom:
        limit = min(limit, OUTLIER_FORCE / labels.force_in_ev_per_angstrom)
    strong = candidates[candidates["max"] > limit]
    if len(strong):
        unit = f" {labels.force_unit}" if labels.force_unit else ""
        yield (
            f"{_name_frames(inputs, strong['index'])} may have exploded: a force reaches {strong['max'].max():.3g}"
            f"{unit}, while nine frames in ten stay within {usual:.3g}. "
            "Such frames tend to be picked; --max-force leaves them out."
        )


def ruling_forces(force_norms: NDArray[np.float64]) -> Iterator[str]:
    """Warn where the force norms differ so much that they will decide the picks, and distances hardly count."""
    zeros = np.count_nonzero(force_norms == 0)
    if zeros == len(force_norms):
        yield "All forces are zero, so the picks are those of plain FPS, also with --force-scale rank. See --force-key."
    elif zeros:
        yield (
            f"The forces are zero in {zeros:,} of {len(force_norms):,} frames, and those will win half of the picks. "
            "--force-scale rank evens this out."
        )
    elif (spread := np.log(force_norms).std()) > WIDE_SPREAD:
        yield (
            f"The force norms are widely spread, by a typical factor of {np.exp(spread):.2g}, so the extremes will "
            "rule the picks. --force-scale rank evens this out."
        )


def mixed_units(inputs: Inputs) -> Iterator[str]:
    """Warn where some inputs state a unit and others do not, and show how to name it for those alone."""
    entries = inputs.entries
    known = {
        "forces": [(entry, entry.labels.force_unit) for entry in entries if entry.labels.force_key],
        "energies": [(entry, entry.labels.energy_unit) for entry in entries if entry.labels.energy_key],
    }
    for quantity, units in known.items():
        if len({unit is None for _, unit in units}) > 1:
            examples = {unit or "unknown": entry.name for entry, unit in reversed(units)}
            listed = ", ".join(f"{name}: {unit}" for unit, name in reversed(examples.items()))
            unknown = [entry for entry, unit in units if unit is None]
            advice = ",".join("kcal/mol" if entry in unknown else _unchanged_unit(entry) for entry in entries)
            mend = f"Give a unit for each input: --energy-unit {advice} if the unknown one is kcal/mol."
            if inputs.is_described:
                mend = f"Describe {unknown[0].name} again, and give its --energy-unit there."
            yield f"The inputs' {quantity} may differ in unit ({listed}), yet are compared as they are. {mend}"
            return


def _unchanged_unit(entry: Input) -> str:
    """The entry of --energy-unit that leaves an input as it is.

    An empty one always does. Naming the unit reads better, but some readers give eV for a file that is in hartree.
    """
    return (entry.labels.energy_unit or "") if entry.format == "extxyz" else ""


def _name_frames(inputs: Inputs, index: NDArray[np.int64]) -> str:
    if len(index) == 1:
        return inputs.name_frame(index[0])
    more = f" and {len(index) - _NAMED:,} more" if len(index) > _NAMED else ""
    if len(inputs.entries) == 1:
        return f"{inputs.entries[0].name}: frames {', '.join(map(str, index[:_NAMED]))}{more}"
    return ", ".join(map(inputs.name_frame, index[:_NAMED])) + more
