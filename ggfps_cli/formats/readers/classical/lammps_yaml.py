"""LAMMPS's `dump yaml`. It has the columns of a text dump, so it is read as one, from a temporary copy in that form."""

import re
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Self

import numpy as np

from ggfps_cli.formats.readers.block import Block, Wanted, ready
from ggfps_cli.formats.readers.number_tables import BadFrame, found, integer_in
from ggfps_cli.formats.readers.reader import Reader
from ggfps_cli.formats.readers.sections import SectionReader
from ggfps_cli.formats.readers.single_frames import frame_block
from ggfps_cli.formats.readers.text.columns import to_float
from ggfps_cli.formats.readers.text.lammps import LammpsReader

_LAST_LINE = re.compile(r"^\.\.\.[ \t]*$", re.MULTILINE)


class _Documents(SectionReader):
    """The YAML documents, a frame each. A block's keys are the frame as a text dump, and its thermo values."""

    format = "lammps-yaml"
    frame_start = rb"---\s"
    closing_line = _LAST_LINE
    once_a_frame = rb"\nnatoms:"

    def parse(self, text: str, header: str, frame: int) -> Block:
        if len(_LAST_LINE.findall(text)) != 1:
            raise BadFrame("it does not end in one line of three dots")
        head, _, data = _LAST_LINE.split(text)[0].partition("\ndata:\n")
        dump = _dump_header(head, is_first=frame == 0) + _dump_rows(head, data)
        keys = {"dump": np.frombuffer(dump.encode(), np.uint8)} | _thermo(head)
        return frame_block(frame, np.zeros(0, np.int64), np.zeros((0, 3)), None, {}, keys)


def _items(text: str) -> list[str]:
    return [item.strip("'") for item in text.replace(",", " ").split()]


def _dump_header(head: str, is_first: bool) -> str:
    values = dict(re.findall(r"^(\w+): *(\S.*)", head, re.MULTILINE))
    box = [_items(row) for row in re.findall(r"\[(.*)\]", found(r"^box:.*\n((?: +-.*\n)+)", head, "its box")[1])]
    if list(map(len, box)) not in ([2, 2, 2], [2, 2, 2, 3]):
        raise BadFrame("its box is incomplete")
    bounds = [[*box[axis], *(tilts[axis] for tilts in box[3:])] for axis in range(3)]
    sides = _items(found(r"^boundary: *\[(.*)\]", head, "its boundary")[1])
    if len(sides) != 6 or not set(sides) <= set("pfsm"):
        raise BadFrame("its boundary is not six of the letters p, f, s and m")
    kinds = ["xy xz yz"] * (len(box) == 4) + ["".join(sides[axis : axis + 2]) for axis in (0, 2, 4)]
    lines = ["ITEM: UNITS", values["units"]] if is_first and "units" in values else []
    lines += ["ITEM: TIME", values["time"]] if "time" in values else []
    lines += ["ITEM: TIMESTEP", values.get("timestep", ""), "ITEM: NUMBER OF ATOMS", values.get("natoms", "")]
    lines += ["ITEM: BOX BOUNDS " + " ".join(kinds), *map(" ".join, bounds)]
    lines += ["ITEM: ATOMS " + " ".join(_items(found(r"^keywords: *\[(.*)\]", head, "its keywords")[1]))]
    return "\n".join(lines) + "\n"


def _dump_rows(head: str, data: str) -> str:
    size = integer_in(found(r"^natoms:(.*)", head, "natoms")[1], "natoms")
    rows = re.findall(r"^ *- *\[(.*)\]", data, re.MULTILINE)
    if len(rows) != size:
        raise BadFrame(f"expected {size} lines of atoms, but found {len(rows)}")
    return "\n".join(rows).replace(",", " ") + "\n"


def _thermo(head: str) -> dict[str, float | None]:
    """Those of `dump_modify thermo yes`. Only the potential energy is a label."""
    match = re.search(r"^thermo:\s+- keywords: *\[(.*)\]\s+- data: *\[(.*)\]", head, re.MULTILINE)
    if not match or len(names := _items(match[1])) != len(values := _items(match[2])):
        return {}
    return {
        "energy" if name == "PotEng" else f"thermo_{name}": to_float(value)
        for name, value in zip(names, values, strict=True)
    }


class LammpsYamlReader(Reader):
    format = "lammps-yaml"

    def __enter__(self) -> Self:
        self._folder = tempfile.TemporaryDirectory(prefix="ggfps-")
        try:
            self._convert(Path(self._folder.name) / "frames.dump")
        except BaseException:
            self._folder.cleanup()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._folder.cleanup()

    def _convert(self, path: Path) -> None:
        self._thermo: dict[str, dict[int, float]] = {}  # by key and frame
        with path.open("wb") as file:
            for frame, block in enumerate(_Documents(self.request).frames(range(sys.maxsize))):
                file.write(block.per_frame.pop("dump")().tobytes())
                for key, load in block.per_frame.items():
                    self._thermo.setdefault(key, {})[frame] = load().item()
        self._dump = LammpsReader(replace(self.request, path=path))

    def count(self) -> int:
        return self._dump.count()

    def blocks(self, wanted: Wanted) -> Iterator[Block]:
        for block in self._dump.blocks(wanted):
            for key, values in self._thermo.items():
                block.per_frame[key] = ready(np.array([values.get(frame, np.nan) for frame in block.frame.tolist()]))
            yield block
