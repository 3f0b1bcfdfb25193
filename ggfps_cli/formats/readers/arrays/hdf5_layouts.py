"""Which HDF5 layout a file has."""

from collections.abc import Callable

import h5py

from ggfps_cli.errors import InputError
from ggfps_cli.formats.readers.arrays.deepmd_hdf5 import DeepmdHdf5Reader, is_deepmd
from ggfps_cli.formats.readers.arrays.h5md import H5mdReader, is_h5md
from ggfps_cli.formats.readers.arrays.hdf5 import DatasetReader
from ggfps_cli.formats.readers.arrays.hdf5_reader import open_hdf5, text_attribute
from ggfps_cli.formats.readers.arrays.mace import MaceReader, is_mace
from ggfps_cli.formats.readers.arrays.torch_sim import TorchSimReader, is_torch_sim
from ggfps_cli.formats.readers.arrays.vaspout import VaspoutReader, is_vaspout
from ggfps_cli.formats.readers.readable_format import Opener
from ggfps_cli.formats.readers.reader import Reader, Request

_LAYOUTS: list[tuple[Callable[[h5py.File], bool], Opener]] = [
    (is_h5md, H5mdReader),
    (is_mace, MaceReader),
    (is_torch_sim, TorchSimReader),
    (is_vaspout, VaspoutReader),
    (is_deepmd, DeepmdHdf5Reader),
]


def open_layout(request: Request) -> Reader:
    with open_hdf5(request.path) as file:
        if text_attribute(file, "format") == "ggfps-descriptors":
            raise InputError(f"{request.name}: this file holds descriptors, not frames. Give its trajectory instead.")
        opener = next((opener for fits, opener in _LAYOUTS if fits(file)), DatasetReader)
    return opener(request)
