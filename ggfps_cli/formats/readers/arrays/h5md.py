"""H5MD. Each quantity that changes in time is a series with steps of its own, matched to the positions by those."""

import json
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from ggfps_cli.formats import keys
from ggfps_cli.formats.readers.arrays.hdf5_reader import Hdf5Reader, datasets_under, text_attribute, units_of
from ggfps_cli.formats.readers.arrays.named_arrays import NamedArrays
from ggfps_cli.formats.readers.arrays.rows import Array, Cut, readable, take_rows
from ggfps_cli.formats.units import Units


def is_h5md(file: h5py.File) -> bool:
    return isinstance(file.get("particles"), h5py.Group) and ("h5md" in file or bool(_particle_groups(file)))


def _particle_groups(file: h5py.File) -> list[h5py.Group]:
    return [group for group in file["particles"].values() if isinstance(group, h5py.Group) and "position" in group]


@dataclass(frozen=True)
class _Resampled:
    """A series at the steps of the positions; NaN where it has no such step."""

    values: h5py.Dataset
    rows: NDArray[np.int64]  # −1 for none
    dtype: np.dtype = np.dtype(np.float64)  # noqa: RUF009

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self.rows), *self.values.shape[1:])

    def __getitem__(self, index: Any) -> NDArray[np.float64]:
        rows = self.rows[index]
        result = np.full((len(rows), *self.shape[1:]), np.nan)
        if (rows >= 0).any():
            result[rows >= 0] = take_rows(self.values, rows[rows >= 0])
        return result


@dataclass(frozen=True)
class _JsonText:
    """ZnH5MD stores every text as JSON, so a plain word comes in quotes."""

    values: h5py.Dataset
    dtype: np.dtype = np.dtype(object)  # noqa: RUF009

    @property
    def shape(self) -> tuple[int, ...]:
        return self.values.shape

    def __getitem__(self, index: Any) -> NDArray:
        texts = readable(np.asarray(self.values[index]))
        return np.array([_unquoted(text) for text in texts.ravel().tolist()], object).reshape(texts.shape)


def _unquoted(text: str) -> str:
    with suppress(ValueError):
        return json.loads(text) if text.startswith('"') else text
    return text


class H5mdReader(Hdf5Reader):
    format = "h5md"

    def _frame_groups(self, file: h5py.File) -> dict[str, int]:
        groups = _particle_groups(file)
        if len(groups) > 1:
            key = f"/{self.options.positions_key or 'all'}/"
            if len(chosen := [group for group in groups if f"/{group.name.rpartition('/')[2]}/" in key]) != 1:
                paths = ", ".join(f"{group.name}/position" for group in groups)
                raise self.error(f"it has several groups of particles. Choose with --positions-key: {paths}.")
            groups = chosen
        return {group.name: self._frames_in(group).count for group in groups}

    def _frames_in(self, group: h5py.Group) -> NamedArrays:
        members = dict(group)
        observables = group.file.get("observables", {})
        for owner in (observables.get(group.name.rpartition("/")[2]), observables):
            if isinstance(owner, h5py.Group):
                members |= {name: item for name, item in owner.items() if name not in members}
        box = members.pop("box", {})
        members |= {name: box[own] for name, own in [("cell", "edges"), ("pbc", "pbc")] if own in box}

        datasets = {name: item["value"] if _is_series(item) else item for name, item in members.items()}
        datasets = {name: item for name, item in datasets.items() if isinstance(item, h5py.Dataset)}
        arrays: dict[str, Array] = dict(datasets)
        if _is_by_znh5md(group.file):
            arrays |= {name: _JsonText(item) for name, item in datasets.items() if item.dtype.kind in "SO"}
        if _is_series(group["position"]):
            steps = arrays["step"] = _clock(group["position"], "step")
            for name in datasets:
                if _is_series(members[name]) and not np.array_equal(_clock(members[name], "step"), steps):
                    arrays[name] = self._resampled(name, members[name], steps)
            # NaN cannot stand in for missing text.
            arrays = {name: array for name, array in arrays.items() if not _is_resampled_text(array)}
        if box:  # writers differ in which of these they make an attribute
            if "cell" not in arrays and "edges" in box.attrs:
                arrays["cell"] = np.asarray(box.attrs["edges"])
            if "pbc" not in arrays and (boundary := box.attrs.get("boundary", box.get("boundary"))) is not None:
                arrays["pbc"] = readable(np.asarray(boundary)) == "periodic"
        outer_units = {name: unit for name in datasets if (unit := text_attribute(members[name], "unit"))}
        return NamedArrays(self, arrays, Units(), outer_units | units_of(datasets), _empty_places(datasets))

    def _resampled(self, name: str, series: h5py.Group, steps: NDArray) -> _Resampled:
        rows = _rows_at(series, steps)
        if (rows < 0).any() and (keys.is_force(name) or name in ("cell", "species")):
            self.warn(f"{name} is stored at {(rows >= 0).sum()} of the {len(steps)} steps that have positions.")
        return _Resampled(series["value"], rows)

    def cut(self, group: h5py.Group, frames: NDArray[np.int64]) -> Cut:
        arrays: dict[str, Array] = dict(datasets_under(group.file))
        rows: dict[str, NDArray[np.int64]] = {}
        if _is_series(group["position"]):
            steps = _clock(group["position"], "step")
            for path in [path.removesuffix("/value") for path in arrays if path.endswith("/value")]:
                if _is_series(series := group.file[path]):
                    kept = _rows_at(series, steps)[frames]
                    clocks = {f"{path}/{name}": _clock(series, name) for name in ("step", "time") if name in series}
                    arrays |= clocks
                    rows |= dict.fromkeys([f"{path}/value", *clocks], kept[kept >= 0])
        return Cut(arrays, rows, self._frames_in(group).common_facts)


def _is_by_znh5md(file: h5py.File) -> bool:
    creator = file.get("h5md/creator")
    return creator is not None and (text_attribute(creator, "name") or "").lower() == "znh5md"


def _is_resampled_text(array: Array) -> bool:
    return isinstance(array, _Resampled) and array.values.dtype.kind in "SO"


def _empty_places(datasets: dict[str, h5py.Dataset]) -> tuple[str, object] | None:
    """Where the number of particles varies, an `id` equal to its dataset's fill value marks a place without one."""
    ids = datasets.get("id")
    if ids is None or ids.id.get_create_plist().fill_value_defined() != h5py.h5d.FILL_VALUE_USER_DEFINED:
        return None
    return "id", ids.fillvalue


def _is_series(item: Any) -> bool:
    return isinstance(item, h5py.Group) and isinstance(item.get("value"), h5py.Dataset) and bool(item["value"].shape)


def _clock(series: h5py.Group, name: str) -> NDArray:
    """The step or time of each row. The file may give just their interval and offset."""
    rows = len(series["value"])
    if name not in series:
        return np.arange(rows)
    clock = series[name]
    return clock[:rows] if clock.shape else clock.attrs.get("offset", 0) + clock[()] * np.arange(rows)


def _rows_at(series: h5py.Group, steps: NDArray) -> NDArray[np.int64]:
    """The series' row for each step: −1 where it has none, or where repeated steps leave it unclear which."""
    own = _clock(series, "step")
    if np.array_equal(own, steps):
        return np.arange(len(steps))
    if (np.diff(own) <= 0).any() or (np.diff(steps) <= 0).any():
        return np.full(len(steps), -1)
    return np.where(np.isin(steps, own), np.searchsorted(own, steps), -1)
