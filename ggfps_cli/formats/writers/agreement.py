"""A subset file has one unit and one set of label names. These checks see to that where it has several inputs."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.errors import InputError
from ggfps_cli.formats import keys
from ggfps_cli.formats.labelled import LabelledBlock, LabelledSource
from ggfps_cli.formats.units import size_of
from ggfps_cli.formats.units_across_inputs import first_block


def may_copy_verbatim(picks: Sequence[tuple[LabelledSource, NDArray[np.int64]]]) -> bool:
    """False if the inputs' picked frames differ in a unit or in a label's name, so that all must be converted."""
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
    """Refuse to put labels of a known and of an unknown unit into one file. Each input is judged by its first frame."""
    if len(sources) < 2:
        return
    firsts = [first_block(LabelledSource(source.reader)) for source in sources]
    for quantity in ("energy", "force"):
        is_known = {
            place: getattr(first.scales, quantity) is not None
            for place, first in enumerate(firsts)
            if first and getattr(first, f"{quantity}_key")
        }
        if len(set(is_known.values())) > 1:
            unknown = [place for place, known in is_known.items() if not known]
            listed = ",".join("UNIT" if place in unknown else "" for place in range(len(sources)))
            raise InputError(
                f"{sources[unknown[0]].name}: its {quantity} unit is not known, so its frames cannot share a subset "
                f"with those of the other inputs. Give --energy-unit '{listed}', with eV, kcal/mol or the like as UNIT."
            )
