import gzip
from pathlib import Path

import ase.db
import ase.io
import numpy as np
import pytest
from ase.calculators.emt import EMT
from ase.constraints import FixAtoms, FixBondLengths, FixCartesian

from ggfps_cli.errors import InputError
from ggfps_cli.formats.readers.in_memory import atoms_source
from ggfps_cli.options import ReadOptions


@pytest.mark.parametrize("name", ["md@300K.traj", "md@300K.db", "a.json", "a.xyz"])
def test_forces_on_fixed_atoms_are_raw_and_the_subset_keeps_the_constraint(name, images, read, extract):
    for atoms in images:
        atoms.set_constraint(FixAtoms([0]))
    ase.io.write(name, images)
    subset = extract({name: [1, 4]}, "out" + Path(name).suffix)
    raw = np.concatenate([images[frame].calc.results["forces"] for frame in (1, 4)])
    assert read(name, range(1, 5, 3)).forces.tolist() == read(subset).forces.tolist() == raw.tolist()
    assert ase.io.read(subset).constraints[0].index.tolist() == [0]


def test_database_subset_keeps_data_pairs_and_metadata(images, read, extract):
    database = ase.db.connect("a.db")
    for atoms in images:
        database.write(
            atoms.copy(), run="hot", data={"forces": atoms.get_forces().tolist(), "energy": [-1.5], "a": {"b": 1}}
        )
    database.delete([2])
    database.metadata = {"_distance_unit": "Ang", "_property_unit_dict": {"forces": "kcal/mol/Ang"}}
    subset = extract({"a.db": [1], "./a.db": [1, 3]}, "out.db")
    got = read(subset)
    assert (got.sizes.tolist(), got.energies.tolist()) == ([4, 4, 9], [-1.5] * 3)
    assert got.forces[:4].tolist() == images[2].get_forces().tolist()
    assert got.labels.force_unit == "kcal/mol/Å"
    row = ase.db.connect(subset).get(1)
    assert (row.run, row.data["a"]) == ("hot", {"b": 1})


def test_other_formats_go_through_ase(images, read):
    ase.io.write("a.xsf", [images[0]] * 3)
    Path("b@1.xsf.gz").write_bytes(gzip.compress(Path("a.xsf").read_bytes()))
    np.testing.assert_allclose(read("b@1.xsf.gz", range(1, 2)).forces, images[0].get_forces(), atol=1e-8)
    Path("a.xsf").rename("unnamed")
    assert len(read("unnamed", format="xsf").frame) == 3


def test_truncated_traj(images, read):
    ase.io.write("a.traj", images)
    Path("cut.traj").write_bytes(Path("a.traj").read_bytes()[:-30])
    with pytest.raises(InputError, match=r"frame 4: .*--allow-truncated"):
        read("cut.traj")
    assert len(read("cut.traj", allow_truncated=True).frame) == 4


def test_atoms_in_memory_have_labels_on_the_calculator_or_in_arrays(images):
    expected = np.concatenate([atoms.get_forces() for atoms in images])
    images[1].arrays["forces"], images[1].calc = images[1].get_forces(), None
    (batch,) = atoms_source(images, ReadOptions(), feature_key="step").batches()
    assert batch.forces.tolist() == expected.tolist()
    assert batch.features.tolist() == [[0], [10], [20], [30], [40]]


def test_a_shared_calculator_labels_only_its_last_image(images, caplog):
    copies, calculator = [images[0].copy(), images[0].copy()], EMT()
    for shift, atoms in enumerate(copies):
        atoms.positions[0] += 0.1 * shift
        atoms.calc = calculator
        atoms.get_forces()
    (batch,) = atoms_source(copies, ReadOptions()).batches()
    assert batch.has_forces.tolist() == [False, True]
    assert "another geometry" in caplog.text


def test_lammps_data_types_are_not_taken_for_hydrogen_and_helium(images, read):
    ase.io.write("a.data", images[0], format="lammps-data")
    with pytest.raises(InputError, match="--types"):
        read("a.data", format="lammps-data")
    assert read("a.data", format="lammps-data", types="Au,Cu").numbers.tolist() == [29, 79]


def test_constraints_become_the_fixed_components(images, read):
    images[0].set_constraint(FixAtoms([1]))
    images[1].set_constraint([FixCartesian([0], [True, False, True]), FixAtoms([2])])
    images[2].set_constraint(FixBondLengths([(0, 1)]))
    ase.io.write("a.traj", images[:3])
    fixed = read("a.traj").fixed.astype(int).tolist()
    assert fixed == [[0, 0, 0], [1, 1, 1], [1, 0, 1], [0, 0, 0], [1, 1, 1]] + [[0, 0, 0]] * 4


def test_frames_of_one_layout_keep_their_own_units(images, read):
    for atoms, unit in zip(images, ["eV", "eV", "meV", "meV", "eV"], strict=True):
        atoms.info["energy_unit"] = unit
    ase.io.write("a.traj", images)
    energies = np.array([atoms.get_potential_energy() for atoms in images])
    np.testing.assert_allclose(read("a.traj").energies, energies * [1, 1, 1e-3, 1e-3, 1])
