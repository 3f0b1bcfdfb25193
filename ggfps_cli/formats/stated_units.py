"""The units that the keys of a block state, as text."""

from ggfps_cli.formats import keys, unit_keys
from ggfps_cli.formats.readers.block import Block
from ggfps_cli.formats.readers.reader import Reader


def stated_units(block: Block, reader: Reader) -> tuple[dict[str, str], dict[str, str]]:
    """The units of whole quantities, as `energy_unit` gives them, and of single keys, as `dft_energy_unit` does."""
    names = block.names()
    by_key = {name: unit for name in names if (unit := keys.unit_in_name(name))} | block.key_units
    by_quantity: dict[str, str] = {}
    for subject, text in _units_by_subject(block, reader).items():
        quantity = unit_keys.quantity_of(subject) or ""
        if keys.is_virial(subject):  # it is an energy, but says nothing of the others
            for name in filter(keys.is_virial, names):
                if keys.family(name) == keys.family(subject) or (keys.is_plain(subject) and name not in by_key):
                    by_key[name] = keys.unit_in_name(name) or text
        elif keys.family(subject) in (None, ()):
            by_quantity[quantity] = text
        elif owner := keys.find(subject, names):
            by_key.setdefault(owner, text)
        else:  # `total_energy_unit` beside `energy`
            by_quantity.setdefault(quantity, text)
    return by_quantity, by_key


def _units_by_subject(block: Block, reader: Reader) -> dict[str, str]:
    """A key for one subject overrules a list of units for all."""
    for_all: dict[str, str] = {}
    for_one: dict[str, str] = {}
    for key in block.unit_keys():
        text = _common_text(block, key, reader)
        if not text:
            continue
        subject, listed = unit_keys.subject_of(key), unit_keys.units_in_list(text)
        if subject and unit_keys.is_unit_key(key):
            for_one[subject] = text
        elif not subject and listed is not None:
            for_all |= listed
        elif listed is not None and set(listed) == {"stress"}:
            # `pressure_unit=GPa` may or may not mean the stress. As a unit that is not known, it stops a conversion.
            for_all.setdefault("stress", f"{key}={text}")
        elif reader.options.length_unit or reader.options.energy_unit:
            reader.note(f"{key} '{text[:60]}' is not understood, so the unit options stand in for it.")
        else:
            raise reader.error(f"{key} '{text[:60]}' is not understood. Give --length-unit and --energy-unit.")
    return {subject: text for subject, text in for_all.items() if subject not in for_one} | for_one


def _common_text(block: Block, key: str, reader: Reader) -> str:
    values = block.per_frame[key]().reshape(len(block.frame), -1)
    if (values != values[0]).any():
        raise reader.error(f"{key} changes from frame to frame. Split the file by unit.")
    return ", ".join(map(str, values[0].tolist())).strip()
