"""LAMMPS text dumps. ASE's reader takes numeric types for elements and assumes metal units, so it is not used."""

import re
from codecs import BOM_UTF8
from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.formats import elements
from ggfps_cli.formats.readers.block import Block, Wanted, ready
from ggfps_cli.formats.readers.reader import Request
from ggfps_cli.formats.readers.text.chunks import ATOMS, HEADER, MOST_ATOMS, SIZE, TextReader
from ggfps_cli.formats.readers.text.columns import Columns, as_integers, scan_kernel, to_float
from ggfps_cli.formats.readers.text.lammps_box import cartesian, read_boxes
from ggfps_cli.formats.streams import decoded, head_of
from ggfps_cli.formats.units import LAMMPS_STYLES, Units
from ggfps_cli.frames import offsets_of

_skip_lines = scan_kernel("skip_lines")
# What may stand before a frame: a byte-order mark in joined files, and the unit style.
_LEAD = re.compile(rb"\s*(?:\xef\xbb\xbf\s*)?(ITEM:\s+UNITS\s+(\w+)[ \t\r]*\n)?\s*")
_HEADER = re.compile(
    rb"(?:ITEM:\s+TIME\s+(?P<time>\S+)\s+)?ITEM:\s+TIMESTEP\s+(?P<step>\d{1,18})\b.*\n\s*"
    rb"ITEM:\s+NUMBER\s+OF\s+ATOMS\s+(?P<size>\S+)\s+"
    rb"ITEM:\s+BOX\s+BOUNDS(?P<box_kind>.*)\n(?P<box>(?:.*\n){3})\s*ITEM:\s+ATOMS(?P<columns>.*)\n"
)
_HEADER_LINES = 13
_COORDINATE_STYLES = ("", "u", "s", "su")  # the letters after x, y and z: u is unwrapped, and s scaled to the cell
_VECTORS = {"forces": ["fx", "fy", "fz"], "velocities": ["vx", "vy", "vz"], "image": ["ix", "iy", "iz"]}
_INTEGERS = {"id", "mol", "type", "proc", "image"}
_WORDS = {"element", "type", "typelabel"}


class LammpsReader(TextReader):
    format = "lammps-dump"

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        match = _LEAD.match(head_of(self.name, self.path))
        self.units_item, self._style = (match[1] or b"", decoded(match[2] or b"")) if match else (b"", "")
        unknown_style = Units(f"LAMMPS {self._style}", f"LAMMPS {self._style}") if self._style else Units()
        self._units = LAMMPS_STYLES.get(self._style, unknown_style)

    def _find_frames(self, text: bytearray, length: int) -> NDArray[np.int64]:
        octets, spans, at = np.frombuffer(text, np.uint8, length), [], 0
        while (lead := _LEAD.match(text, at, length)) and (header := _HEADER.match(text, lead.end(), length)):
            if lead[2] and decoded(lead[2]) != self._style:
                self._object_to_style(decoded(lead[2]), int(header["step"]))
            size = int(header["size"]) if header["size"].isdigit() and len(header["size"]) < 20 else 0
            if not 0 < size <= MOST_ATOMS or (at := _skip_lines(octets, header.end(), size)) < 0:
                break
            spans.append((header.start(), header.start(), header.end(), at, size))
        return np.array(spans, np.int64).reshape(-1, 5)

    def _object_to_style(self, style: str, step: int) -> None:
        if self._style:
            raise self.error(f"its units change from {self._style} to {style} at step {step}. Give each run apart.")
        self.warn(f"only its later frames state their units ({style}), so none are taken. The unit options set them.")

    def _check_unfinished(self, lines: bytes, frame: int) -> None:
        lines = lines.removeprefix(BOM_UTF8).lstrip()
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
            for run in chunk.runs(np.array([header["columns"] + header["box_kind"] for header in headers])):
                yield self._block(chunk.text, chunk.frames[run], chunk.spans[run], headers[run])

    @np.errstate(all="ignore")  # an infinite box passes through, for screening to name its frame
    def _block(self, text: bytearray, frames: NDArray, spans: NDArray, headers: list[dict[str, str]]) -> Block:
        names = [_usual_spelling(name) for name in headers[0]["columns"].replace("\0", " ").split()]
        axes = _coordinate_columns(names)
        if axes is None or not _WORDS & set(names):
            raise self.error(f"the dump needs `type` or `element`, and x y z. It has: {' '.join(names)}.", frames[0])
        columns = Columns(self, text, frames, spans[:, ATOMS:], [name in _WORDS for name in names])
        sizes = spans[:, SIZE].copy()
        order = _order_by_id(columns.numbers([names.index("id")])[:, 0], sizes) if "id" in names else None

        def in_order(rows: NDArray) -> NDArray:
            return rows if order is None else rows.take(order, axis=0)

        def values(key: str, group: list[str]) -> NDArray:
            if key in _WORDS:
                words = in_order(columns.words(names.index(key)))
                return as_integers(words.astype(np.float64)) if np.strings.isdecimal(words).all() else words
            found = in_order(columns.numbers(_as_slice([names.index(name) for name in group])))
            found = as_integers(found) if key in _INTEGERS else found
            return found[:, 0] if len(group) == 1 else found

        boxes = read_boxes(headers[0]["box_kind"], [header["box"] for header in headers], frames, self)
        is_scaled = ["s" in name for name in axes]
        if len(set(is_scaled)) > 1 and "abc" in headers[0]["box_kind"]:
            raise self.error("in a general triclinic box, x y z must be all scaled or none. Dump them so.", frames[0])
        groups = _grouped([name for name in names if name not in (*axes, "element")])
        per_frame = {"step": ready(np.array([int(header["step"]) for header in headers]))}
        if all(header["time"] for header in headers):
            per_frame["time"] = ready(np.array([to_float(header["time"]) for header in headers], np.float64))
        return Block(
            frames,
            sizes,
            in_order(self._numbers(columns, names)),
            cartesian(values("positions", axes), is_scaled, boxes, sizes),
            boxes.cells,
            boxes.pbc,
            per_atom={key: partial(values, key, group) for key, group in groups.items()},
            per_frame=per_frame,
            units=self._units,
            force_label="forces",
        )

    def _numbers(self, columns: Columns, names: list[str]) -> NDArray[np.int64]:
        preferred = ["type", "typelabel", "element"] if self.options.types else ["element", "typelabel", "type"]
        key = next(name for name in preferred if name in names)
        labels, which = columns.distinct_words(names.index(key))
        all_carbon = key == "element" and labels.tolist() == ["C"]
        if all_carbon and "type" in names and len(columns.distinct_words(names.index("type"))[0]) > 1:
            self.warn("every type is called C, as LAMMPS does without `dump_modify element`. --types corrects it.")
        return elements.from_labels(labels, self)[which]


def _header_at(text: bytearray, start: int) -> dict[str, str]:
    match = _HEADER.match(text, start)
    assert match  # _find_frames put a frame here
    return {name: decoded(value or b"") for name, value in match.groupdict().items()}


def _usual_spelling(name: str) -> str:
    """`dump_modify colname` and other programs write Fx for fx, and the like."""
    return name.lower() if re.fullmatch(r"(?i)[fvi][xyz]|[xyz](?:s?u?)|id|type|element", name) else name


def _coordinate_columns(names: list[str]) -> list[str] | None:
    """Three columns of one style if there are such, and else the first that each axis has, as in `x y zu`."""
    for style in _COORDINATE_STYLES:
        if {axis + style for axis in "xyz"} <= set(names):
            return [axis + style for axis in "xyz"]
    found = [[axis + style for style in _COORDINATE_STYLES if axis + style in names] for axis in "xyz"]
    return [own[0] for own in found] if all(found) else None


def _order_by_id(ids: NDArray[np.float64], sizes: NDArray[np.int64]) -> NDArray[np.intp] | None:
    """The rows that sort each frame's atoms, which a parallel run dumps in any order. None if they are sorted."""
    places = ids + np.repeat(offsets_of(sizes)[:-1] - 1, sizes)
    rows = np.arange(len(ids))
    if np.array_equal(places, rows):
        return None
    # Ids that run from 1 to N say where each atom belongs, which is far quicker than a sort.
    if ids.min() >= 1 and (ids <= np.repeat(sizes, sizes)).all():
        order = np.full(len(ids), -1)
        order[places.astype(np.intp)] = rows
        if order.min() >= 0:
            return order
    return np.lexsort((ids, np.repeat(np.arange(len(sizes)), sizes)))


def _as_slice(columns: list[int]) -> slice | list[int]:
    """Neighbouring columns are copied faster as a slice."""
    return slice(columns[0], columns[-1] + 1) if columns == list(range(columns[0], columns[-1] + 1)) else columns


def _grouped(names: list[str]) -> dict[str, list[str]]:
    """The columns of each key: fx fy fz are `forces`, c_s[1] … c_s[6] are `c_s`, and a fix's f_ID is `fix_ID`."""
    vectors = dict(_VECTORS)
    for name in names:
        if stem := re.fullmatch(r"(\w*forces?_?)x", name, re.IGNORECASE):  # force_x force_y force_z
            vectors.setdefault(stem[1].rstrip("_"), [stem[1] + axis for axis in "xyz"])
    vector_of = {name: key for key, group in vectors.items() if set(group) <= set(names) for name in group}
    groups: dict[str, list[str]] = {}
    for name in names:
        key = vector_of.get(name) or re.sub(r"^f_", "fix_", re.sub(r"\[\d+\]$", "", name))
        groups[key] = vectors[key] if name in vector_of else [*groups.get(key, []), name]
    return groups
