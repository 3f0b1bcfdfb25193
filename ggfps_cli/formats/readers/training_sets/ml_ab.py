"""ML_AB and ML_ABN, in which VASP keeps the training structures of its machine-learned force field."""

import re
from collections.abc import Iterator

from ggfps_cli.formats.readers.block import Block
from ggfps_cli.formats.readers.number_tables import (
    KBAR,
    BadFrame,
    Table,
    integer_in,
    matrix_in,
    number_in,
    numbers_in,
    symmetric_tensor,
)
from ggfps_cli.formats.readers.sections import Section, SectionReader
from ggfps_cli.formats.readers.single_frames import frame_block

_ENTRY_RULE = re.compile(r"\n[ \t]*[=*]{10,}[ \t]*(?=\n|$)")
_TITLE_RULE = re.compile(r"\n[ \t]*-{10,}[ \t]*(?=\n|$)")
_NO_STRESS = re.compile(r"XX +YY +ZZ|XY +YZ +ZX|\S+ +Version")  # the last starts a file that was joined to this one
_STATED_COUNT = re.compile(r"The number of configurations\s+-+\s+(\d{1,18})\s")


class MlAbReader(SectionReader):
    format = "ml_ab"
    frame_start = rb"[ \t]*Configuration num\."
    once_a_frame = rb"Atomic positions"
    run_start = rb"[ \t]*The number of configurations"  # files joined with cat

    def sections(self) -> Iterator[Section]:
        found = 0
        for section in super().sections():
            yield section
            found += 1
            if section.ends_run:
                if (stated := _STATED_COUNT.search(section.header)) and int(stated[1]) != found:
                    self.warn(f"its header counts {stated[1]} configurations, but {found} follow it.")
                found = 0

    def parse(self, text: str, header: str, frame: int) -> Block:
        entries = _Entries(text)
        size = integer_in(entries.get("The number of atoms"), "the number of atoms")
        positions = Table(entries.get("Atomic positions").split("\n"), "positions", rows=size, width=3).vectors(0)
        forces = Table(entries.get("Forces").split("\n"), "forces", rows=size, width=3).vectors(0)
        kinds = Table(entries.get("Atom types and atom numbers").split("\n"), "atom types", width=2)
        counts = [integer_in(word, "the atoms of a type") for word in kinds.words(1)]
        if sum(counts) != size:
            raise BadFrame(f"its atom types add up to {sum(counts)} atoms, not {size}")
        xx, yy, zz, xy, yz, zx = numbers_in(_NO_STRESS.sub("", entries.get("Stress")).split(), 6, "the stress")
        per_frame = {
            "energy": number_in(entries.get("Total energy"), "the energy"),
            "stress": -KBAR * symmetric_tensor(xx, yy, zz, yz, zx, xy),  # VASP counts compression as positive
            "system_name": entries.get("System name").strip() if entries.has("System name") else None,
            "ctifor": number_in(entries.get("CTIFOR"), "CTIFOR") if entries.has("CTIFOR") else None,
        }
        cell = matrix_in(entries.get("Primitive lattice vectors"), "the lattice")
        numbers = self.atomic_numbers(kinds.words(0)).repeat(counts)
        return frame_block(frame, numbers, positions, cell, {"forces": forces}, per_frame)


class _Entries:
    """The parts of a configuration. Each has a title, a line of dashes, and its values."""

    def __init__(self, text: str) -> None:
        self._values: dict[str, str] = {}
        for entry in _ENTRY_RULE.split(text)[1:]:
            title, *values = _TITLE_RULE.split(entry)
            title = " ".join(title.partition("(")[0].split())
            if title and title in self._values:
                raise BadFrame(f"it has '{title[:40]}' twice, so a 'Configuration num.' line is missing")
            self._values[title] = "".join(values)

    def has(self, title: str) -> bool:
        return title in self._values

    def get(self, title: str) -> str:
        if title not in self._values:
            raise BadFrame(f"it has no '{title}'")
        return self._values[title]
