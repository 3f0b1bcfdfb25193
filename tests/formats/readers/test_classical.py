import sys
import warnings
from pathlib import Path

import ase.io
import h5py
import numpy as np
import pytest
from ase import Atoms
from format_samples import WRITERS, as_atoms, column, saved_netcdf, water_run

from ggfps_cli.errors import InputError
from ggfps_cli.formats.readers.classical.binary_trajectories import _dcd_cell

RUN = water_run(4)


def sample(name, run=RUN):
    return WRITERS[name].write(run, Path())[0]


def gro(*residues_and_names):
    lines = [
        f"{residue:5}{'RES':<5}{name:>5}{place:5}   0.000   0.000   0.000\n"
        for place, (residue, name) in enumerate(residues_and_names, 1)
    ]
    Path("a.gro").write_text(f"title\n{len(lines)}\n{''.join(lines)} 1 1 1\n")
    return Path("a.gro")


@pytest.mark.parametrize("name", ["trr", "xtc", "dcd", "amber"])
def test_elements_are_asked_for_and_a_structure_file_gives_them(name, read):
    path = sample(name)
    with pytest.raises(InputError, match=r"stores no elements\. Give --topology"):
        read(path)
    ase.io.write("first.xyz", as_atoms(RUN[0]))
    assert read(path, topology=Path("first.xyz")).numbers.tolist() == [8, 1, 1] * 4
    ase.io.write("first.xyz", as_atoms(RUN[0])[:2])
    with pytest.raises(InputError, match=r"it has 3 atoms, but first\.xyz has 2"):
        read(path, topology=Path("first.xyz"))


def test_atom_names_of_ions_molecules_and_virtual_sites(read, caplog):
    run = water_run(1, molecules=2)
    path, topology = sample("trr", run), gro((1, "CA"), (2, "CA"), (2, "1HB"), (3, "OW"), (3, "MW"), (4, "CLA"))
    got = read(path, topology=topology)
    assert got.numbers.tolist() == [20, 6, 1, 8, 17]
    np.testing.assert_allclose(got.positions, np.delete(run[0].positions, 4, axis=0), atol=1e-5)
    assert "guessed from the atom names" in caplog.text
    assert "1 virtual sites" in caplog.text


def test_an_unknown_atom_name_is_asked_for(read):
    path, topology = sample("trr"), gro((1, "Q1"), (1, "H"), (1, "H"))
    with pytest.raises(InputError, match="--types Q1=C"):
        read(path, topology=topology)
    assert read(path, topology=topology, types="Q1=C").numbers[:3].tolist() == [6, 1, 1]


def test_real_amber_run_has_the_elements_of_its_topology(shared_data, read):
    folder = shared_data / "outputs/amber"
    got = read(folder / "02_Heat.nc", range(1), topology=folder / "02_Heat.parm7")
    assert np.bincount(got.numbers)[[1, 6, 7, 8]].tolist() == [12 + 2 * 630, 6, 2, 2 + 630]


def test_trr_steps_without_positions_or_without_forces(read):
    with warnings.catch_warnings(action="ignore"):
        from MDAnalysis.lib.formats.libmdaxdr import TRRFile
    ones = np.ones((3, 3), np.float32)
    with TRRFile("a.trr", "w") as file:
        for step, (x, f) in enumerate([(ones, ones), (None, 2 * ones), (3 * ones, None), (4 * ones, 4 * ones)]):
            file.write(x, None, f, 0 * ones, step, 0.0, 0.0, 3)
    got = read("a.trr", types="H")
    assert got.positions[::3, 0].tolist() == [10, 30, 40]
    np.testing.assert_array_equal(got.forces[::3, 0], [1, np.nan, 4])
    assert not got.pbc.any()


@pytest.mark.parametrize("name", ["trr", "xtc", "dcd"])
def test_a_cut_trajectory_is_refused_unless_allowed(name, read):
    path = sample(name)
    path.write_bytes(path.read_bytes()[:-10])
    with pytest.raises(InputError, match=r"frame 3: .*--allow-truncated"):
        read(path, types="H")
    assert len(read(path, types="H", allow_truncated=True).frame) == 3


@pytest.mark.parametrize(
    ("numbers", "cell"),
    [
        ([2, 60, 2, 90, 90, 3], [[2, 0, 0], [1, 3**0.5, 0], [0, 0, 3]]),
        ([2, 0.5, 2, 0, 0, 3], [[2, 0, 0], [1, 3**0.5, 0], [0, 0, 3]]),
        ([26, 16, 25, 7, -3, 34], [[26, 16, 7], [16, 25, -3], [7, -3, 34]]),
    ],
    ids=["degrees", "cosines", "CHARMM"],
)
def test_the_three_meanings_of_a_dcd_cell(numbers, cell):
    np.testing.assert_allclose(_dcd_cell(np.array(numbers, float)), cell, atol=1e-12)


def test_amber_forces_of_other_times_or_fewer_frames(read):
    path, forces = sample("amber"), Path("mdfrc")
    saved_netcdf(forces, water_run(8)[::2], forces=column(RUN, "forces"))
    with pytest.raises(InputError, match="frame 1: it is at 10 ps, but its forces in mdfrc at 20 ps"):
        read(path, types="H", forces=(forces,))
    saved_netcdf(forces, RUN[:3], forces=column(RUN[:3], "forces"))
    with pytest.raises(InputError, match="--allow-truncated keeps the first 3"):
        read(path, types="H", forces=(forces,))
    assert len(read(path, types="H", forces=(forces,), allow_truncated=True).frame) == 3


@pytest.mark.parametrize(
    ("name", "module", "extra"),
    [("trr", "MDAnalysis.lib.formats.libmdaxdr", "mdanalysis"), ("aselmdb", "ase_db_backends.aselmdb", "aselmdb")],
)
def test_a_missing_extra_is_named(name, module, extra, read, monkeypatch):
    path = sample(name)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=f"needs the '{extra}' extra"):
        read(path)


def test_yaml_dump_has_the_frames_of_the_same_text_dump(shared_data, read):
    ours = read(shared_data / "cases/lammps-yaml/d.yaml", types="Ar,Kr")
    text = read(shared_data / "cases/lammps-force-columns/nohdr.dump", types="Ar,Kr")
    np.testing.assert_allclose(ours.positions[:96], text.positions[:96], atol=1e-5)  # later, the text is unwrapped
    for name in ("numbers", "cells", "forces"):
        np.testing.assert_allclose(getattr(ours, name), getattr(text, name), atol=1e-5)


def test_dcd_takes_its_forces_from_an_xyz_file(read):
    ase.io.write("frc.xyz", [Atoms(f.symbols, f.forces) for f in RUN], "xyz")
    got = read(sample("dcd"), types="O,H,H", forces=(Path("frc.xyz"),))
    np.testing.assert_allclose(got.forces, column(RUN, "forces").reshape(-1, 3))


def test_charmm_matrix_with_small_tilts_is_not_taken_for_cosines(read):
    path = sample("dcd")
    content = bytearray(path.read_bytes())
    content[84:88] = np.int32(36).tobytes()
    first_cell = content.index(np.int32(48).tobytes(), 92) + 4
    content[first_cell : first_cell + 48] = np.array([20, 0.5, 21, 0, 0, 22.0]).tobytes()
    path.write_bytes(content)
    assert read(path, types="H").cells[0].tolist() == [[20, 0.5, 0], [0.5, 21, 0], [0, 0, 22]]


def lammps_data(masses="Masses\n\n1 15.999\n2 1.008\n\n"):
    box = "".join(f"0 9 {axis}lo {axis}hi\n" for axis in "xyz")
    atoms = "Atoms # atomic\n\n2 2 1 0 0\n1 1 0 0 0\n3 2 0 1 0\n"
    Path("in.data").write_text(f"title\n\n3 atoms\n2 atom types\n\n{box}\n{masses}{atoms}")
    return Path("in.data")


def test_lammps_data_file_gives_elements_by_mass_or_by_types(read, caplog):
    path = sample("dcd")
    assert read(path, topology=lammps_data()).numbers[:3].tolist() == [8, 1, 1]
    assert read(lammps_data()).numbers.tolist() == [8, 1, 1]
    assert read(path, topology=lammps_data(), types="S,F").numbers[:3].tolist() == [16, 9, 9]
    assert not caplog.text
    read(lammps_data("Masses\n\n1 15.035\n2 1.008\n\n"))
    assert "guessed from masses that fit none: O from 15.035" in caplog.text
    with pytest.raises(InputError, match="numeric types"):
        read(path, topology=lammps_data(""))


def test_numeric_types_of_a_topology_are_not_taken_for_elements(read):
    head = "ITEM: TIMESTEP\n0\nITEM: NUMBER OF ATOMS\n3\nITEM: BOX BOUNDS pp pp pp\n" + "0 9\n" * 3
    Path("a.dump").write_text(f"{head}ITEM: ATOMS id type x y z\n1 1 0 0 0\n2 2 1 0 0\n3 2 0 1 0\n")
    with pytest.raises(InputError, match=r"a\.dump: the atoms have numeric types"):
        read(sample("dcd"), topology=Path("a.dump"))
    assert read(sample("dcd"), topology=Path("a.dump"), types="O,H").numbers[:3].tolist() == [8, 1, 1]


def test_arrays_without_elements_take_them_from_a_topology(read):
    positions = np.arange(24.0).reshape(2, 4, 3)
    with h5py.File("a.h5", "w") as file:
        file["positions"], file["forces"] = positions, -positions
    got = read("a.h5", topology=gro((1, "OW"), (1, "MW"), (1, "HW1"), (1, "Sn")))
    assert got.numbers.tolist() == [8, 1, 50] * 2
    assert got.forces.tolist() == (-positions[:, [0, 2, 3]]).reshape(-1, 3).tolist()


def test_gro_and_pdb_inputs_get_their_elements_as_topologies_do(read):
    assert read(gro((1, "CA"), (1, "HE"), (2, "OW"), (2, "MW"), (3, "NA"))).numbers.tolist() == [6, 1, 8, 11]
    line = "ATOM      1  {:<3} ALA A   1       0.000   0.000   0.000  1.00  0.00          {:>2}\n"
    Path("a.pdb").write_text(line.format("CA", "") + line.format("HE", ""))
    assert read("a.pdb").numbers.tolist() == [6, 1]
    Path("a.pdb").write_text(line.format("CA", "CA") + line.format("HE", "HE"))
    assert read("a.pdb").numbers.tolist() == [20, 2]


def test_gro_of_several_frames_is_told_how_to_convert(read):
    path = gro((1, "O"))
    path.write_text(path.read_text() * 2)
    with pytest.raises(InputError, match="gmx trjconv"):
        read(path)


def test_lammps_cfg_dump_has_forces_of_unknown_unit(read):
    cell = "".join(f"H0({i},{j}) = {4 * (i == j)} A\n" for i in (1, 2, 3) for j in (1, 2, 3))
    columns = "".join(f"auxiliary[{place}] = f{axis}\n" for place, axis in enumerate("xyz"))
    head = f"Number of particles = 1\nA = 1 Angstrom\n{cell}.NO_VELOCITY.\nentry_count = 6\n{columns}"
    Path("a.cfg").write_text(f"{head}39.948\nAr\n0.5 0 0 1 2 3\n")
    got = read("a.cfg")
    assert (got.positions.tolist(), got.forces.tolist(), got.labels.force_unit) == ([[2, 0, 0]], [[1, 2, 3]], None)
