"""Find the records in a JSON file, each a structure with its labels, however they are nested."""

from collections.abc import Iterable, Iterator
from typing import Any

from ggfps_cli.formats.readers.training_sets.json_stream import BadJson
from ggfps_cli.formats.unit_keys import unit_keys_in

Record = dict[str, Any]

_DEEPEST = 16


def records_in(values: Iterable[Any]) -> Iterator[Record]:
    """Each record has the unit keys of the objects around it.

    A large object comes from JsonStream as its keys and values in turn, so a text may be the key of the next value.
    """
    units: Record = {}
    key, found_any = None, False
    for value in values:
        if key and (stated := unit_keys_in({key: value})):
            if found_any and not stated.items() <= units.items():
                raise BadJson(f"its '{key[:40]}' follows the structures, but in a file this large it must precede them")
            units |= stated
        for record in _records_in(value, units, depth=0):
            found_any = True
            yield record
        key = value if isinstance(value, str) else None


def _records_in(value: Any, units: Record, depth: int) -> Iterator[Record]:
    if isinstance(value, dict):
        units = units | unit_keys_in(value)
        if (own := _own_records(value)) is not None:
            yield from (record | units for record in own)
            return
        value = list(value.values())
    if isinstance(value, list) and depth < _DEEPEST:
        for member in value:
            yield from _records_in(member, units, depth + 1)


def _own_records(entries: Record) -> list[Record] | None:
    """The records that this object is or lists. None if any lie deeper."""
    if is_structure(entries.get("structure")) or "cart_coords" in entries:
        outputs = entries.get("outputs")  # where mlearn and maml keep the labels
        return [entries | outputs if isinstance(outputs, dict) else entries]
    if is_structure(entries):
        return [{"structure": entries}]
    if isinstance(entries.get("Data"), list):  # FitSNAP states the units once, beside its structures
        return [entries | own for own in entries["Data"] if isinstance(own, dict) and "AtomTypes" in own]
    structures = entries.get("structure", entries.get("structures"))
    if structures and isinstance(structures, list) and all(map(is_structure, structures)):
        # CHGNet and M3GNet have a list for each label, with an entry for each structure.
        lists = {name: own for name, own in entries.items() if isinstance(own, list) and len(own) == len(structures)}
        lists["structure"] = structures
        return [dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True)]
    return None


def is_structure(value: Any) -> bool:
    return isinstance(value, dict) and "sites" in value
