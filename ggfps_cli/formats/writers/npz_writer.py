"""Subsets as NumPy archives."""

import zipfile
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from ggfps_cli.formats.readers.arrays.npz import NpzReader, new_member
from ggfps_cli.formats.readers.arrays.rows import Cut, joinable, joined
from ggfps_cli.formats.writers.picked_frames import PickedFrames


def copy_npz(picked: Sequence[PickedFrames[NpzReader]], path: Path) -> bool:
    """False if the inputs' arrays do not fit together."""
    with ExitStack() as stack:
        opened = [(*stack.enter_context(reader.opened()), frames) for reader, frames in picked]
        cuts = [Cut(members, table.rows(frames), table.meaning) for members, table, frames in opened]
        if not joinable(cuts):
            return False
        reader = picked[0].reader
        with zipfile.ZipFile(path, "w") as archive:
            for name, member in opened[0][0].items():
                if name in cuts[0].rows:
                    _write_member(archive, name, *joined(cuts, name))
                elif member.dtype.hasobject and member.shape[:1] == (reader.count(),):
                    reader.warn(f"the subset lacks {name}, whose frames could only be cut out by unpickling it.")
                else:
                    member.copy_to(archive)
    return True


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
