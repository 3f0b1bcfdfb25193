import hashlib

import ase.io
import h5py
import numpy as np


def test_an_sgdml_subset_has_its_own_checksum_and_statistics(water, extract, caplog):
    arrays = {"z": water.numbers, "R": water.positions, "E": water.energies, "F": water.forces, "name": "water"}
    np.savez("a.npz", **arrays, md5=b"0" * 32, E_min=-9.0, F_var=9.0, n_frames=5, train_idxs=[0, 4], r_max=5.0)
    got = np.load(extract({"a.npz": [1, 3]}, "out.npz"))
    digests = b"".join(hashlib.md5(got[key].ravel()).digest() for key in "zREF")
    assert got["md5"] == hashlib.md5(digests).hexdigest().encode()
    assert (got["E_min"], got["F_var"]) == (water.energies[[1, 3]].min(), water.forces[[1, 3]].var())
    assert (got["n_frames"], got["name"], got["r_max"], "train_idxs" in got) == (2, "water", 5, False)
    assert "lacks train_idxs" in caplog.text
    assert set(ase.io.read(extract({"a.npz": [1]}, "out.xyz")).info) & {"md5", "F_var", "n_frames", "name"} == {"name"}


def test_an_hdf5_subset_has_no_stale_values(water, extract):
    with h5py.File("a.h5", "w") as file:
        file.attrs.update(sha256="abc", n_frames=10, author="me")
        for name in "ab":
            group = file.create_group(name)
            group.update(z=water.numbers, pos=water.positions, energy=water.energies, n_configs=5, energy_mean=0.1)
            group["energy"].attrs.update(max=3.0, units="eV")
    with h5py.File(extract({"a.h5": [0, 1, 7]}, "out.h5")) as file:
        assert (list(file.attrs), list(file["a/energy"].attrs)) == (["author"], ["units"])
        assert (file["a/n_configs"][()], file["b/n_configs"][()], "energy_mean" in file["a"]) == (2, 1, False)
