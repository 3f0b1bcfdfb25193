"""A dataset for the viewer chemiscope (chemiscope.org), in which a click on a point of a map shows its structure."""

import json
import logging
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.errors import InputError
from ggfps_cli.formats.elements import SYMBOLS
from ggfps_cli.formats.streams import compressing, split_compression
from ggfps_cli.frames import FrameBatch, Rows
from ggfps_cli.pool.inputs import Inputs
from ggfps_cli.pool.second_pass import batches_at
from ggfps_cli.reporting.projection import principal_map
from ggfps_cli.reporting.selection_result import SelectionResult

log = logging.getLogger(__name__)

# A browser holds the whole file, which these limits keep to about 15 MB.
MOST_FRAMES = 10_000
MOST_ATOMS = 500_000
_PICKS_SHARE = 0.8  # of those limits, so that some of the pool always shows around the picks
_DECIMALS = 3  # of lengths in Å

_Property = dict[str, Any]


def check_has_structures(inputs: Inputs, path: Path) -> None:
    if not all(source.has_geometry for source in inputs.sources()):
        raise InputError(f"{path}: chemiscope shows structures, and the input has no atoms. Use --plot.")


def write_pool_view(result: SelectionResult, title: str, path: Path, draft: Path) -> None:
    """The map of the pool with the picks marked. Of a large pool it shows the picks and a random sample."""
    candidates, picked = result.screened.candidates, result.picks.rows
    first_picks = _first_that_fit(picked, candidates["atoms"], _PICKS_SHARE)
    others = np.random.default_rng(0).permutation(np.delete(np.arange(len(candidates)), picked))
    by_priority = np.concatenate([first_picks, others, picked[len(first_picks) :]])
    rows = np.sort(_first_that_fit(by_priority, candidates["atoms"]))
    picks_shown = np.isin(rows, picked).sum()
    about = f"{picks_shown:,} of {len(picked):,} picks among {len(rows):,} of {len(candidates):,} frames."
    if len(rows) < len(candidates):
        log.info(f"{path}: to stay small, it shows {about}")

    pick_number = np.zeros(len(candidates), np.int64)
    pick_number[picked] = np.arange(1, len(picked) + 1)
    points, axis_names = principal_map(result.pool, rows)
    properties = {
        "map x": _numbers(points[:, 0], axis_names[0]),
        "map y": _numbers(points[:, 1], axis_names[1]),
        "picked": _numbers(np.minimum(pick_number[rows], 1), "1 for a pick, and 0 for the other frames"),
        "pick number": _numbers(pick_number[rows], "the order of the picks, from 1; 0 for the other frames"),
        "role": _words(np.where(pick_number[rows], "pick", "pool").tolist()),
    }
    columns = result.columns(rows)
    if "group" in columns:
        properties["group"] = _words(columns["group"].tolist())
    if np.isfinite(norms := columns["force_norm"]).all():
        properties["force norm"] = _numbers(norms, "as the method saw it", result.pool.force_unit)
    if np.isfinite(energies := candidates["energy"][rows]).all():
        properties["energy"] = _numbers(energies, "of the whole frame", result.pool.energy_unit)
    # The picks are larger and coloured, among a grey pool, and the viewer opens on the first of them.
    axes = {"x": {"property": "map x"}, "y": {"property": "map y"}}
    colour = {
        "property": "force norm" if "force norm" in properties else "pick number",
        "palette": "plasma",
        "select": {"mode": "category-gray", "category": "role/pick"},
    }
    settings: dict[str, Any] = {"map": axes | {"color": colour, "size": {"factor": 55}}}
    if len(picked):
        settings["pinned"] = [int(np.searchsorted(rows, picked[0]))]
    index = candidates["index"][rows]
    structures = [structure for batch in batches_at(result.screened.inputs, index) for structure in _structures(batch)]
    _write(result.screened.inputs, index, structures, properties, settings, title, about, path, draft)


def write_frames_view(inputs: Inputs, index: Rows, path: Path, draft: Path) -> None:
    """Frames without descriptors, as `extract` has them: the map is their force norm against their index."""
    check_has_structures(inputs, path)
    structures: list[dict[str, Any]] = []
    norms, energies = [], []
    for batch in batches_at(inputs, index[:MOST_FRAMES]):
        if not (np.isfinite(batch.positions).all() and np.isfinite(batch.cells).all()):
            raise InputError(f"{path}: a frame has a position or a cell that is NaN or infinite. Leave it out.")
        structures += _structures(batch)
        norms.append(np.sqrt(np.add.reduceat(np.square(batch.forces).sum(axis=1), batch.offsets[:-1])))
        energies.append(batch.energies)
        if sum(structure["size"] for structure in structures) > MOST_ATOMS:
            break
    sizes = np.array([structure["size"] for structure in structures])
    count = len(_first_that_fit(np.arange(len(sizes)), sizes))
    if count < len(index):
        log.warning(f"{path}: to stay small, it shows only the first {count:,} of the {len(index):,} frames.")
    properties = {
        name: _numbers(values, description)
        for name, description, parts in [("force norm", "L2, in the input's unit", norms), ("energy", "", energies)]
        if np.isfinite(values := np.concatenate(parts)[:count]).all()
    }
    settings = {"map": {"x": {"property": "index"}, "y": {"property": next(iter(properties), "atoms")}}}
    title, about = Path(inputs.entries[0].name).name, f"{count:,} frames."
    _write(inputs, index[:count], structures[:count], properties, settings, title, about, path, draft)


def _write(
    inputs: Inputs,
    index: Rows,
    structures: list[dict[str, Any]],
    properties: dict[str, _Property],
    settings: dict[str, Any],
    title: str,
    about: str,
    path: Path,
    draft: Path,
) -> None:
    properties = properties | {
        "index": _numbers(index, "counts the frames of all inputs, from 0"),
        "atoms": _numbers(np.array([structure["size"] for structure in structures])),
    }
    if len(inputs.entries) > 1:
        properties["file"] = _words([inputs.entries[entry].name for entry in inputs.locate(index)[0]])
    meta = {"name": _plain_text(title), "description": about}
    dataset = {"meta": meta, "structures": structures, "properties": properties, "settings": settings}
    with compressing(draft, split_compression(path)[1]) as file:
        file.write(json.dumps(dataset, separators=(",", ":"), allow_nan=False).encode())


def _first_that_fit(rows: Rows, sizes: NDArray[np.integer], share: float = 1.0) -> Rows:
    """As many of the rows as the limits allow, but at least one."""
    within_atoms = np.count_nonzero(np.cumsum(sizes[rows], dtype=np.int64) <= share * MOST_ATOMS)
    return rows[: max(1, min(within_atoms, int(share * MOST_FRAMES)))]


def _structures(batch: FrameBatch) -> Iterator[dict[str, Any]]:
    for row in range(len(batch)):
        atoms = slice(batch.offsets[row], batch.offsets[row + 1])
        x, y, z = batch.positions[atoms].round(_DECIMALS).T.tolist()
        names = [SYMBOLS[number] for number in batch.numbers[atoms].tolist()]
        structure = {"size": len(names), "names": names, "x": x, "y": y, "z": z}
        if np.isfinite(cell := batch.cells[row]).all() and cell.any(axis=1).all():
            structure["cell"] = cell.round(_DECIMALS).ravel().tolist()
        yield structure


def _numbers(values: NDArray, description: str = "", unit: str | None = None) -> _Property:
    optional = {"description": description, "units": _plain_text(unit or "")}
    return {"target": "structure", "values": values.tolist()} | {key: text for key, text in optional.items() if text}


def _words(values: list[str]) -> _Property:
    return {"target": "structure", "values": [_plain_text(str(value)) for value in values]}


def _plain_text(text: str) -> str:
    """The viewer may read a text as HTML, so the characters of markup give way to look-alikes."""
    return re.sub(r"[\x00-\x1f\ud800-\udfff]", " ", text).translate(str.maketrans("<>&\"'", "‹›＆”’"))
