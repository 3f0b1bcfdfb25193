"""Files of named arrays: npz, HDF5 and DeePMD folders."""
