"""LAMMPS text dumps. ASE's reader takes numeric types for elements and assumes metal units, so it is not used."""

import re
from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.formats import elements
from ggfps_cli.formats.readers.block import Block, Wanted, ready
from ggfps_cli.formats.readers.reader import Request
from ggfps_cli.formats.readers.text.chunks import ATOMS, HEADER, MOST_ATOMS, SIZE, TextReader
from ggfps_cli.formats.readers.text.columns import Columns, as_integers, scan_kernel, to_float
from ggfps_cli.formats.streams import decoded, head_of
from ggfps_cli.formats.units import LAMMPS_STYLES, Units

_skip_lines = scan_kernel("skip_lines")
_UNITS = re.compile(rb"\s*(ITEM:\s+UNITS\s+(\w+)[ \t\r]*\n)?\s*")
_HEADER = re.compile(
    rb"(?:ITEM:\s+TIME\s+(?P<time>\S+)\s+)?ITEM:\s+TIMESTEP\s+(?P<step>\d{1,18})\b.*\n\s*"
    rb"ITEM:\s+NUMBER\s+OF\s+ATOMS\s+(?P<size>\S+)\s+"
    rb"ITEM:\s+BOX\s+BOUNDS(?P<box_kind>.*)\n(?P<box>(?:.*\n){3})\s*ITEM:\s+ATOMS(?P<columns>.*)\n"
)
_HEADER_LINES = 13
_COORDINATES = {"": False, "u": False, "s": True, "su": True}  # by the letters after x, y and z: are they scaled?
_VECTORS = {"forces": ["fx", "fy", "fz"], "velocities": ["vx", "vy", "vz"], "image": ["ix", "iy", "iz"]}
_INTEGERS = {"id", "mol", "type", "proc", "image"}
_WORDS = {"element", "type", "typelabel"}


class LammpsReader(TextReader):
    format = "lammps-dump"

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        match = _UNITS.match(head_of(self.name, self.path))
        self.units_item, style = (match[1] or b"", decoded(match[2] or b"")) if match else (b"", "")
        self._units = LAMMPS_STYLES.get(style, Units(f"LAMMPS {style}")) if style else Units()

    def _find_frames(self, text: bytearray, length: int) -> NDArray[np.int64]:
        octets, spans, at = np.frombuffer(text, np.uint8, length), [], 0
        while (lead := _UNITS.match(text, at, length)) and (header := _HEADER.match(text, lead.end(), length)):
            size = int(header["size"]) if header["size"].isdigit() and len(header["size"]) < 20 else 0
            if not 0 < size <= MOST_ATOMS or (at := _skip_lines(octets, header.end(), size)) < 0:
                break
            spans.append((header.start(), header.start(), header.end(), at, size))
        return np.array(spans, np.int64).reshape(-1, 5)

    def _check_unfinished(self, lines: bytes, frame: int) -> None:
        if header := _HEADER.search(lines):
            self.check_size(decoded(header["size"]), frame)
        if not lines.startswith(b"ITEM:") or (lines.count(b"\n") > _HEADER_LINES and not header):
            found = decoded(lines.partition(b"\n")[0][:40])
            raise self.error(
                f"expected the ITEM lines of a dump, but found {found!r}. Is the frame before whole?", frame
            )
        if lines.count(b"TIMESTEP") > 1:
            raise self.error("the next frame starts before this one ends. Remove the broken frame.", frame)

    def _width(self, text: bytearray, span: NDArray[np.int64]) -> int:
        return len(_header_at(text, span[HEADER])["columns"].split())

    def blocks(self, wanted: Wanted) -> Iterator[Block]:
        for chunk in self.chunks(wanted):
            headers = [_header_at(chunk.text, start) for start in chunk.spans[:, HEADER].tolist()]
            for run in chunk.runs(np.array([header["columns"] for header in headers])):
                yield self._block(chunk.text, chunk.frames[run], chunk.spans[run], headers[run])

    @np.errstate(all="ignore")  # an infinite box passes through, for screening to name its frame
    def _block(self, text: bytearray, frames: NDArray, spans: NDArray, headers: list[dict[str, str]]) -> Block:
        names = headers[0]["columns"].split()
        style = next((style for style in _COORDINATES if {axis + style for axis in "xyz"} <= set(names)), None)
        if style is None or not _WORDS & set(names):
            raise self.error(f"the dump needs `type` or `element`, and x y z. It has: {' '.join(names)}.", frames[0])
        columns = Columns(self, text, frames, spans[:, ATOMS:], [name in _WORDS for name in names])
        sizes = spans[:, SIZE].copy()
        owner = np.repeat(np.arange(len(frames)), sizes)
        # A parallel run dumps its atoms in any order.
        order = np.lexsort((columns.numbers([names.index("id")])[:, 0], owner)) if "id" in names else slice(None)

        def values(key: str, group: list[str]) -> NDArray:
            if key in _WORDS:
                words = columns.words(names.index(key))[order]
                return as_integers(words.astype(np.float64)) if np.strings.isdecimal(words).all() else words
            found = columns.numbers([names.index(name) for name in group])[order]
            found = as_integers(found) if key in _INTEGERS else found
            return found[:, 0] if len(group) == 1 else found

        boxes = [self._box(header, frame) for header, frame in zip(headers, frames, strict=True)]
        cells, origins, pbc = map(np.array, zip(*boxes, strict=True))
        axes = [axis + style for axis in "xyz"]
        positions = values("positions", axes)
        if _COORDINATES[style]:
            positions = np.einsum("ai,aij->aj", positions, cells[owner]) + origins[owner]
        groups = _grouped([name for name in names if name not in (*axes, "element")])
        per_frame = {"step": ready(np.array([int(header["step"]) for header in headers]))}
        if all(header["time"] for header in headers):
            per_frame["time"] = ready(np.array([to_float(header["time"]) for header in headers], np.float64))
        return Block(
            frames,
            sizes,
            self._numbers(columns, names)[order],
            positions,
            cells,
            pbc,
            per_atom={key: partial(values, key, group) for key, group in groups.items()},
            per_frame=per_frame,
            units=self._units,
            force_label="forces",
        )

    def _numbers(self, columns: Columns, names: list[str]) -> NDArray[np.int64]:
        preferred = ["type", "typelabel", "element"] if self.options.types else ["element", "typelabel", "type"]
        key = next(name for name in preferred if name in names)
        labels, which = columns.distinct_words(names.index(key))
        several_types = "type" in names and len(columns.distinct_words(names.index("type"))[0]) > 1
        if key == "element" and labels.tolist() == ["C"] and several_types:
            self.warn("every type is called C, as LAMMPS does without `dump_modify element`. --types corrects it.")
        return elements.from_labels(labels, self)[which]

    def _box(self, header: dict[str, str], frame: int) -> tuple[NDArray, NDArray, list[bool]]:
        """The cell, its origin and its periodicity."""
        words, numbers = header["box_kind"].split(), [to_float(token) for token in header["box"].split()]
        if None in numbers or len(numbers) != (12 if "abc" in words else 9 if "xy" in words else 6):
            raise self.error("its BOX BOUNDS are incomplete.", frame)
        rows = np.array(numbers).reshape(3, -1)
        boundaries = [word for word in words if re.fullmatch("[pfsm]{2}", word)]
        pbc = [word == "pp" for word in boundaries] if len(boundaries) == 3 else [True] * 3
        if "abc" in words:
            return rows[:, :3], rows[:, 3], pbc
        # The bounds of a tilted box are those of the upright box around it.
        xy, xz, yz = rows[:, 2] if "xy" in words else np.zeros(3)
        low = rows[:, 0] - [min(0, xy, xz, xy + xz), min(0, yz), 0]
        high = rows[:, 1] - [max(0, xy, xz, xy + xz), max(0, yz), 0]
        return np.diag(high - low) + np.array([[0, 0, 0], [xy, 0, 0], [xz, yz, 0]]), low, pbc


def _header_at(text: bytearray, start: int) -> dict[str, str]:
    match = _HEADER.match(text, start)
    assert match  # _find_frames put a frame here
    return {name: decoded(value or b"") for name, value in match.groupdict().items()}


def _grouped(names: list[str]) -> dict[str, list[str]]:
    """fx fy fz become `forces`, c_s[1] … c_s[6] become `c_s`, and a fix's f_ID becomes `fix_ID`."""
    vector_of = {name: key for key, group in _VECTORS.items() if set(group) <= set(names) for name in group}
    groups: dict[str, list[str]] = {}
    for name in names:
        key = vector_of.get(name) or re.sub(r"^f_", "fix_", re.sub(r"\[\d+\]$", "", name))
        groups[key] = _VECTORS[key] if name in vector_of else [*groups.get(key, []), name]
    return groups
