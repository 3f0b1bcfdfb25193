"""A subset file has one unit and one set of label names. These checks see to that where it has several inputs."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.formats import keys
from ggfps_cli.formats.labelled import LabelledBlock, LabelledSource
from ggfps_cli.formats.units import size_of
from ggfps_cli.formats.units_across_inputs import first_block


def may_copy_verbatim(picks: Sequence[tuple[LabelledSource, NDArray[np.int64]]]) -> bool:
    """False if the inputs' picked frames differ in a unit or in a label's name, so that all must be converted."""
    if not all(source.reader.is_portable for source, _ in picks):
        return False
    if len(picks) < 2:
        return True
    met: dict[str, set[object]] = defaultdict(set)
    for source, frames in picks:
        for labelled in source.blocks(frames):
            for what, how in _conventions(labelled, source.format):
                met[what].add(how)
            if any(len(kinds) > 1 for kinds in met.values()):
                return False
    return True


def _conventions(labelled: LabelledBlock, format_name: str) -> Iterator[tuple[str, object]]:
    """The name and unit of each quantity that a block has."""
    scales = labelled.scales
    yield "length", size_of(scales.length)
    if labelled.force_key:  # the kinds of xyz differ in where they keep the labels
        yield "forces", (labelled.force_key, scales.force, format_name)
    if labelled.energy_key:
        yield "energy", (labelled.energy_key, scales.energy, format_name)
    families = {(), keys.family(labelled.force_key or "forces")}
    for what, is_such in [("stress", keys.is_stress), ("virial", keys.is_virial)]:
        if names := sorted(
            name for name in labelled.block.per_frame if is_such(name) and keys.family(name) in families
        ):
            stated = scales.in_file.get(what)
            yield what, (*names, *map(scales.key_units.get, names), stated and (stated.unit or stated.text))


def check_one_unit(sources: Sequence[LabelledSource]) -> None:
    """Object to labels of known and of unknown units in one file. Each input is judged by its first frame.

    Beside labels in eV, the others may well be in eV too, so that is a warning. Beside labels that have to be
    converted, they are more likely in the unit of those, and the subset is refused.
    """
    if len(sources) < 2:
        return
    firsts = [first_block(LabelledSource(source.reader)) for source in sources]
    for quantity in ("energy", "force"):
        units = {
            place: getattr(first.scales, quantity)
            for place, first in enumerate(firsts)
            if first and getattr(first, f"{quantity}_key")
        }
        unknown = [place for place, unit in units.items() if unit is None]
        if 0 < len(unknown) < len(units):
            given = [source.reader.options.energy_unit or "" for source in sources]
            listed = ",".join("UNIT" if place in unknown else unit for place, unit in enumerate(given))
            problem = (
                f"its {quantity} unit is not known, but the subset has the other inputs in eV. For one unit in the "
                f"subset, give --energy-unit '{listed}' with eV, kcal/mol or the like as UNIT."
            )
            if any(size_of(unit) != 1 for unit in units.values()):
                raise sources[unknown[0]].reader.error(problem)
            sources[unknown[0]].reader.warn(problem)
            return
