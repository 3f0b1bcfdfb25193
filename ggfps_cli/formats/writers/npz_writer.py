"""Subsets as NumPy archives."""

import zipfile
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from ggfps_cli.formats.readers.arrays.npz import NpzReader, new_member
from ggfps_cli.formats.readers.arrays.rows import Cut, joinable, joined, whole
from ggfps_cli.formats.readers.arrays.whole_data import describes_whole_data, recounted
from ggfps_cli.formats.writers import sgdml
from ggfps_cli.formats.writers.picked_frames import PickedFrames


def copy_npz(picked: Sequence[PickedFrames[NpzReader]], path: Path) -> bool:
    """Write the picked frames with their inputs' own keys. False if the inputs' arrays do not fit together."""
    with ExitStack() as stack:
        opened = [(*stack.enter_context(reader.opened()), frames) for reader, frames in picked]
        cuts = [Cut(members, table.rows(frames), table.common_facts) for members, table, frames in opened]
        if not joinable(cuts):
            return False
        reader = picked[0].reader
        with zipfile.ZipFile(path, "w") as archive:
            for name, member in opened[0][0].items():
                if name in cuts[0].rows:
                    _write_member(archive, name, *joined(cuts, name))
                elif member.dtype.hasobject and member.shape[:1] == (reader.count(),):
                    reader.warn(f"the subset lacks {name}, whose frames could only be cut out by unpickling it.")
                elif not describes_whole_data(name) or member.dtype.hasobject:
                    member.copy_to(archive)
                elif (value := _for_subset(name, cuts)) is not None:
                    _write_member(archive, name, value.shape, value.dtype, [value])
                else:
                    reader.note(f"the subset lacks {name}, which describes the whole data set.")
    return True


def _for_subset(name: str, cuts: Sequence[Cut]) -> NDArray | None:
    """The subset's own value for a key that describes the whole data set, if we know how to work it out."""

    def subset_array(key: str) -> NDArray:
        if key not in cuts[0].rows:
            return np.asarray(cuts[0].arrays[key][()])
        shape, dtype, pieces = joined(cuts, key)
        return np.concatenate([np.empty((0, *shape[1:]), dtype), *pieces])

    value = sgdml.recomputed(name, cuts[0].arrays, subset_array)
    return recounted(name, whole(cuts[0].arrays[name]), cuts) if value is None else value


def write_npz(arrays: Mapping[str, NDArray], path: Path) -> None:
    with zipfile.ZipFile(path, "w") as archive:
        for name, array in arrays.items():
            _write_member(archive, name, array.shape, array.dtype, [array])


def _write_member(
    archive: zipfile.ZipFile, name: str, shape: tuple[int, ...], dtype: np.dtype, pieces: Iterable[NDArray]
) -> None:
    with new_member(archive, f"{name}.npy") as member:
        npy.write_array_header_1_0(member, {"descr": npy.dtype_to_descr(dtype), "fortran_order": False, "shape": shape})
        for piece in pieces:
            member.write(np.asarray(piece, dtype).tobytes())
