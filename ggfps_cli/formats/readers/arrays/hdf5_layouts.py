"""Which HDF5 layout a file has."""

from ggfps_cli.errors import InputError
from ggfps_cli.formats.readers.arrays.h5md import H5mdReader, is_h5md
from ggfps_cli.formats.readers.arrays.hdf5 import DatasetReader, Hdf5Reader, open_hdf5, text_attribute
from ggfps_cli.formats.readers.arrays.mace import MaceReader, is_mace
from ggfps_cli.formats.readers.reader import Request


def open_layout(request: Request) -> Hdf5Reader:
    with open_hdf5(request.path) as file:
        if text_attribute(file, "format") == "ggfps-descriptors":
            raise InputError(f"{request.name}: this file holds descriptors, not frames. Give its trajectory instead.")
        layout = H5mdReader if is_h5md(file) else MaceReader if is_mace(file) else DatasetReader
    return layout(request)
