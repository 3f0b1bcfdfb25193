"""The elements and the cell in an input file of cp.x. ASE reads only those with ibrav = 0."""

import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.formats.readers.number_tables import BOHR
from ggfps_cli.formats.readers.reader import Reader
from ggfps_cli.formats.readers.text.columns import to_float
from ggfps_cli.formats.streams import read_text


class CpxInput:
    def __init__(self, path: Path, reader: Reader) -> None:
        self._name, self._reader = path.name, reader
        self._text = re.sub(r"[!#].*", "", read_text(str(path), path))

    def _number(self, name: str) -> float | None:
        match = re.search(rf"(?<![\w(]){re.escape(name)}\s*=\s*([^\s,/]+)", self._text, re.IGNORECASE)
        return to_float(match[1]) if match else None

    def _card(self, name: str, rows: int) -> tuple[str, list[list[str]]]:
        """The rest of the card's first line, and the words of the lines after it."""
        match = re.search(rf"^[ \t]*{name}(.*)", self._text, re.IGNORECASE | re.MULTILINE)
        lines = self._text[match.end() :].split("\n") if match else []
        return match[1].lower() if match else "", [line.split() for line in lines if line.strip()][:rows]

    def labels(self, atoms: int) -> list[str]:
        """The species of each atom, in the order of the trajectory."""
        labels = [words[0] for words in self._card("ATOMIC_POSITIONS", atoms)[1]]
        species = [words[0] for words in self._card("ATOMIC_SPECIES", len(set(labels)) + 100)[1]]
        mend = "Give the element of each atom with --types or --topology."
        if self._number("nat") != atoms or len(labels) != atoms or not set(labels) <= set(species):
            raise self._reader.error(f"it has {atoms} atoms, which {self._name} does not list. {mend}")
        if labels != sorted(labels, key=species.index):
            problem = f"the atoms of {self._name} are not sorted by species, and only some versions of cp.x sort them."
            raise self._reader.error(f"{problem} {mend}")
        return labels

    def cell(self) -> NDArray[np.float64]:
        """In bohr."""
        if re.search(r"calculation\s*=\s*['\"]vc-", self._text, re.IGNORECASE):
            raise self._reader.error(f"{self._name} lets the cell change. Put the run's .cel file beside it.")
        edges = self._edges()
        lattice, a, b, c = self._number("ibrav"), *edges
        if lattice == 0:
            unit, rows = self._card("CELL_PARAMETERS", 3)
            numbers = [to_float(word) for words in rows for word in words]
            scale = 1 / BOHR if "angstrom" in unit else 1 if "bohr" in unit else a if "alat" in unit else a or 1
            if scale and len(numbers) == 9 and None not in numbers:
                return scale * np.array(numbers).reshape(3, 3)
        elif all(diagonal := {1.0: [a, a, a], 6.0: [a, a, c], 8.0: [a, b, c]}.get(lattice or 0, [0])):
            return np.diag(diagonal)
        raise self._reader.error(
            f"the cell of {self._name} is read only for ibrav 0, 1, 6 and 8. Give --cell, or the run's .cel file."
        )

    def _edges(self) -> list[float]:
        """In bohr, and 0 where the input gives none."""
        if a := self._number("celldm(1)"):
            return [a, a * (self._number("celldm(2)") or 0), a * (self._number("celldm(3)") or 0)]
        return [(self._number(name) or 0) / BOHR for name in "ABC"]
