"""The columns of an XYZ frame's atom lines, as `Properties=species:S:1:pos:R:3` declares them."""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.formats import elements
from ggfps_cli.formats.keys import find, is_energy
from ggfps_cli.formats.readers.reader import Reader
from ggfps_cli.formats.readers.text import dialects
from ggfps_cli.formats.readers.text.columns import TRUTH, Columns, as_integers
from ggfps_cli.formats.readers.text.comments import Comments

_PROPERTY = re.compile(r"([^:]+):([RISL]):([1-9][0-9]{0,5})(?::|$)", re.IGNORECASE)
_MASKS = "move_mask,selective_dynamics"  # true where an atom may move; ASE's name and pymatgen's


class Property(NamedTuple):
    """One per-atom key, and the columns that it takes up."""

    kind: str  # R, I, S or L: real numbers, integers, text or flags
    start: int
    stop: int

    def is_vector(self) -> bool:
        return self.kind in "RI" and self.stop - self.start == 3

    def values(self, columns: Columns) -> NDArray:
        values: NDArray
        if self.kind in "SL":
            values = np.column_stack([columns.words(column) for column in range(self.start, self.stop)])
            if self.kind == "L":
                values = np.isin(np.strings.lower(values), [word for word, truth in TRUTH.items() if truth])
        else:
            values = columns.numbers(slice(self.start, self.stop))
            values = as_integers(values) if self.kind == "I" else values
        return values[:, 0] if values.shape[1] == 1 else values


def declared_width(comments: Comments) -> int | None:
    key = find("Properties", comments.keys)
    return sum(int(match[2]) for match in _PROPERTY.findall(comments.texts(key)[0])) if key else None


def properties_of(comments: Comments, width: int, reader: Reader, frame: int) -> dict[str, Property]:
    """`width` is the number of columns on the first atom's line."""
    if key := find("Properties", comments.keys):
        declared = comments.texts(key, 1)[0].strip()
        if ":forces:" not in declared:
            declared = re.sub(r"(?i):f_?x:R:1:f_?y:R:1:f_?z:R:1(?=:|$)", ":forces:R:3", declared)
    else:
        declared = "species:S:1:pos:R:3" + _undeclared_columns(comments, width)
    properties, column = {}, 0
    for name, kind, count in _PROPERTY.findall(declared):
        properties[name] = Property(kind.upper(), column, column + int(count))
        column += int(count)
    if _PROPERTY.sub("", declared) or len(properties) != len(_PROPERTY.findall(declared)):
        raise reader.error(f"Properties={declared[:80]} is not a list of distinct name:type:columns.", frame)
    if mask_key := find(_MASKS, properties):
        mask = properties[mask_key] if mask_key.lower() != "move_mask" else properties.pop(mask_key)
        properties["move_mask"] = mask._replace(kind="L") if mask.kind == "S" else mask
    return properties


def _undeclared_columns(comments: Comments, width: int) -> str:
    """Three more columns could as well be velocities, so they are forces only beside an energy."""
    if width == 7 and (dialects.dialect_of(comments, width) == dialects.MD17 or any(map(is_energy, comments.keys))):
        return ":forces:R:3"
    if width == 7:
        return ":columns_5_to_7:R:3"
    return f":more_columns:S:{width - 4}" if width > 4 else ""


def pop_atomic_numbers(properties: dict[str, Property], columns: Columns, reader: Reader, frame: int) -> NDArray:
    """The atomic numbers. The columns that gave them are taken out of the properties."""
    symbols = properties.pop(find("species,symbols,element,elements", properties) or "", None)
    number_key = find("Z,numbers,atomic_numbers", properties)
    if number_key and properties[number_key].kind in "IR":
        return elements.from_atomic_numbers(columns.numbers([properties.pop(number_key).start])[:, 0], reader)
    symbols = symbols or properties.get(find("type,types", properties) or "")
    if symbols is None:
        raise reader.error(f"has no species column, only {', '.join(properties)}.", frame)
    if symbols.kind in "IR":
        return elements.from_labels(columns.numbers([symbols.start])[:, 0], reader)
    labels, which = columns.distinct_words(symbols.start)
    return elements.from_labels(labels, reader)[which]
