"""One unit option for several inputs: it must not quietly change the numbers of an input that is in another unit."""

import logging
from collections.abc import Sequence

from ggfps_cli.errors import InputError
from ggfps_cli.formats.labelled import LabelledBlock, LabelledSource
from ggfps_cli.formats.readers.reader import Reader
from ggfps_cli.formats.unit_choice import FileUnit
from ggfps_cli.formats.unit_options import chosen_units, unit_options
from ggfps_cli.formats.units import Basis, Unit, energy_per_length
from ggfps_cli.options import ReadOptions

log = logging.getLogger(__name__)


def check_shared_unit_options(readers: Sequence[Reader], options: ReadOptions) -> None:
    """Judge by each input's first frame. If all are in one unit, the option plainly means to correct them all."""
    shared = {quantity: text for quantity, text in unit_options(options).items() if "," not in text}
    if len(readers) < 2 or not shared:
        return
    firsts = [first_block(LabelledSource(reader)) for reader in readers]
    for quantity, text in shared.items():
        chosen = chosen_units(readers[0].options)[quantity]
        in_files = [_unit_in_file(first, quantity) for first in firsts]
        if len({own.unit if own else None for own in in_files}) == 1:
            continue
        contradicted = {place: own for place, own in enumerate(in_files) if own and _contradicts(own, chosen)}
        if not contradicted:
            continue
        stated = [place for place, own in contradicted.items() if own.basis == Basis.STATED]
        place = (stated or list(contradicted))[0]
        sparing = ",".join("" if each in contradicted else text for each in range(len(readers)))
        problem = f"--{quantity}-unit {text} applies to every input, also to {readers[place].name}"
        mend = f"To spare that input, give an entry for each: --{quantity}-unit '{sparing}'."
        if stated:
            insisting = ",".join([text] * len(readers))
            raise InputError(f"{problem}, which is in {contradicted[place].text}. {mend} '{insisting}' overrules it.")
        log.warning(f"{problem}, which would else be read in {contradicted[place].text}. {mend}")


def first_block(source: LabelledSource) -> LabelledBlock | None:
    blocks = list(source.blocks(range(1)))
    return blocks[0] if blocks else None


def _unit_in_file(first: LabelledBlock | None, quantity: str) -> FileUnit | None:
    in_file = first.scales.in_file if first else {}
    energy, length = in_file.get("energy"), in_file.get("length")
    if quantity == "force" and "force" not in in_file and energy and energy.unit:
        return FileUnit.of("force", energy_per_length(energy.unit, length.unit if length else None).name, energy.basis)
    return in_file.get(quantity)


def _contradicts(own: FileUnit, chosen: Unit | None) -> bool:
    return own.unit is not None and own.unit != chosen
