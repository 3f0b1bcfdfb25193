"""HDF5 subsets: in the input's own layout, or as flat datasets."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from itertools import count
from pathlib import Path

import h5py
import numpy as np
from numpy.typing import NDArray

from ggfps_cli.formats.readers.arrays.h5md import H5mdReader
from ggfps_cli.formats.readers.arrays.hdf5_reader import Hdf5Reader
from ggfps_cli.formats.readers.arrays.mace import MaceReader
from ggfps_cli.formats.readers.arrays.rows import Cut, joinable, joined
from ggfps_cli.formats.readers.arrays.whole_data import describes_whole_data, recounted
from ggfps_cli.formats.writers.picked_frames import PickedFrames


@contextmanager
def _created(path: Path) -> Iterator[h5py.File]:
    # Through a Python file, a full disk is an ordinary OSError.
    with path.open("w+b") as raw, h5py.File(raw, "w", track_order=True) as file:
        yield file


def write_hdf5(arrays: Mapping[str, NDArray], path: Path) -> None:
    with _created(path) as file:
        for name, array in arrays.items():
            file[name.replace("/", "_")] = array.astype(h5py.string_dtype()) if array.dtype.kind == "U" else array


def copy_hdf5(picked: Sequence[PickedFrames[Hdf5Reader]], path: Path) -> bool:
    """Write the picked frames in their inputs' own layout. False if the layouts do not fit together."""
    readers = [reader for reader, _ in picked]
    if len({type(reader) for reader in readers}) > 1:
        return False
    with ExitStack() as stack:
        files = [stack.enter_context(reader.opened()) for reader in readers]
        if isinstance(readers[0], H5mdReader) or any(reader.groups == ["/"] for reader in readers):
            if any(len(reader.groups) > 1 for reader in readers):
                return False
            cuts = [
                reader.cut(file[reader.groups[0]], frames) for file, (reader, frames) in zip(files, picked, strict=True)
            ]
            if not joinable(cuts):
                return False
            _copy_group(files[0], stack.enter_context(_created(path)), cuts)
        else:
            around = [reader.surroundings() for reader in readers]
            if any(other != around[0] or set(other) - {"/"} for other in around[1:]):
                return False
            _copy_picked_groups(picked, files, stack.enter_context(_created(path)))
    return True


def _copy_picked_groups(picked: Sequence[PickedFrames[Hdf5Reader]], files: list[h5py.File], output: h5py.File) -> None:
    # MACE takes every batch to be as long as the first, so there is just one.
    mace_names = (f"config_{number}" for number in count())
    for file, (reader, frames) in zip(files, picked, strict=True):
        taken = set(output)
        for path, own_frames, _ in reader.by_group(frames):
            parts = path.strip("/").split("/")
            if isinstance(reader, MaceReader):
                parts = ["config_batch_0", next(mace_names)][-len(parts) :]
            else:
                parts[0] = next(name for name in _names_like(parts[0]) if name not in taken)
            source, target = file, output
            for old, new in zip(path.strip("/").split("/"), parts, strict=True):
                source = source[old]
                target = target[new] if new in target else target.create_group(new, track_order=True)
                if source.name != path:
                    _copy_attributes(source, target, [])
            _copy_group(source, target, [reader.cut(source, own_frames)])
    for file, (reader, _) in zip(files, picked, strict=True):
        _copy_surroundings(file, output, set(reader.groups))


def _names_like(name: str) -> Iterator[str]:
    yield name
    yield from (f"{name}_{number}" for number in count(2))


def _copy_surroundings(source: h5py.Group, output: h5py.File, frame_groups: set[str]) -> None:
    """Copy all that is not frames, such as a _metadata group."""
    ancestors = {path[:at] for path in frame_groups for at, letter in enumerate(path) if letter == "/"}
    waiting = [source]
    _copy_attributes(source, output, [])
    while waiting:
        for child in filter(None, waiting.pop().values()):
            if child.name in ancestors:
                waiting.append(child)
            elif child.name not in frame_groups and child.name not in output:
                _copy_whole(child, output, child.name, [])


def _copy_group(source: h5py.Group, target: h5py.Group, cuts: Sequence[Cut]) -> None:
    _copy_attributes(source, target, cuts)
    for name, child in source.items():
        if child is None:  # a dangling link
            continue
        if child.name in cuts[0].rows:
            _copy_rows(child, target, name, cuts)
        elif any(path.startswith(f"{child.name}/") for path in cuts[0].rows):
            _copy_group(child, target.create_group(name), cuts)
        else:
            _copy_whole(child, target, name, cuts)


def _copy_whole(source: h5py.Group | h5py.Dataset, target: h5py.Group, name: str, cuts: Sequence[Cut]) -> None:
    if not (isinstance(source, h5py.Dataset) and _is_outdated(name.rpartition("/")[2], cuts)):
        target.copy(source, name)
    elif (value := _for_subset(name, source[()], cuts)) is not None:
        target[name] = value
        _copy_attributes(source, target[name], cuts)


def _is_outdated(name: str, cuts: Sequence[Cut]) -> bool:
    """No `cuts` stand for a key outside the groups of frames. Cuts without rows are a group that is one frame."""
    return describes_whole_data(name) and not (cuts and not cuts[0].rows)


def _for_subset(name: str, old: object, cuts: Sequence[Cut]) -> NDArray | None:
    """The number of frames is counted anew. Checksums and statistics are left out."""
    return recounted(name, np.asarray(old), cuts) if cuts else None


def _copy_rows(source: h5py.Dataset, target: h5py.Group, name: str, cuts: Sequence[Cut]) -> None:
    shape, dtype, pieces = joined(cuts, source.name)
    compression = source.compression if math.prod(shape) and source.compression in ("gzip", "lzf") else None
    dataset = target.create_dataset(name, shape, dtype, compression=compression)
    _copy_attributes(source, dataset, cuts)
    start = 0
    for piece in pieces:
        dataset[start : start + len(piece)] = piece
        start += len(piece)


def _copy_attributes(source: h5py.HLObject, target: h5py.HLObject, cuts: Sequence[Cut]) -> None:
    for name in source.attrs:
        value = source.attrs[name]
        if _is_outdated(name, cuts):
            value = _for_subset(name, value, cuts)
        if value is not None and name not in target.attrs:
            target.attrs.create(name, value, dtype=source.attrs.get_id(name).dtype)
