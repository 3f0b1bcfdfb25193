"""One order of the elements for all outputs of a run.

It depends on the inputs and not on the picks. So a training set, its test set and a later `extract` from the same
inputs number their atom types alike.
"""

import re
from collections.abc import Sequence
from functools import cached_property

from ggfps_cli.formats.elements import SYMBOLS
from ggfps_cli.formats.labelled import EVERY_FRAME, LabelledSource
from ggfps_cli.formats.read_errors import reading
from ggfps_cli.formats.streams import read_text

_ENTRY = re.compile(r"(?:([^\s,=:]+)\s*[=:]\s*)?([A-Za-z]+)")  # O, or 1=O


class ElementOrder:
    def __init__(self, sources: Sequence[LabelledSource], only: str | None = None) -> None:
        """`only` is the text of --elements, which limits the frames to these elements."""
        self._sources, self._only = sources, only

    @cached_property
    def type_map(self) -> list[int]:
        """The atomic number of type 0, 1, ...: first the elements that the user lists, then the others ascending."""
        return list(dict.fromkeys([*self._listed, *sorted(self._present)]))

    @cached_property
    def species(self) -> list[int]:
        """The order of the atoms in a POSCAR: as the user lists the elements, or else as the inputs have them."""
        return list(dict.fromkeys([*self._listed, *self._present]))

    def settle(self) -> None:
        """Read the inputs for their elements now. A reader cannot do that in the middle of another pass."""
        _ = self._present

    def type_map_text(self) -> str:
        """In the form that --types takes."""
        return ",".join(f"{place}={SYMBOLS[number]}" for place, number in enumerate(self.type_map))

    @cached_property
    def _listed(self) -> list[int]:
        """The elements whose order the user has chosen: in an option, or in the type map of a DeePMD input."""
        texts = [*(source.reader.options.types for source in self._sources), self._only]
        if not self._only:
            type_maps = [path for source in self._sources for path in source.files if path.name == "type_map.raw"]
            texts += [read_text(str(path), path) for path in type_maps]
        return [number for text in texts if text for number in _elements_in(text)]

    @cached_property
    def _present(self) -> list[int]:
        """The elements of all frames, in the order in which they first appear. This reads the inputs once more."""
        if self._only:
            return []
        found: dict[int, None] = {}
        for source in self._sources:
            with reading(source.name):
                for block in source.reader.blocks(EVERY_FRAME):
                    found |= dict.fromkeys(block.numbers.tolist())
        return list(found)


def _elements_in(text: str) -> list[int]:
    """The atomic numbers in `O,H` or `2=H,1=O`, in the order of their types."""
    entries = _ENTRY.findall(text)
    if all(label.isdecimal() for label, _ in entries):
        entries.sort(key=lambda entry: int(entry[0]))
    return [SYMBOLS.index(symbol.capitalize()) for _, symbol in entries if symbol.capitalize() in SYMBOLS]
