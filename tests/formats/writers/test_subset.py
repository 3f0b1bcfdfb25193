import gzip
from pathlib import Path

import ase.io
import numpy as np
import pytest
from ase import units
from ase.constraints import FixAtoms, FixCartesian

from ggfps_cli.errors import InputError
from ggfps_cli.formats.open_sources import open_sources
from ggfps_cli.formats.readers.in_memory import atoms_source
from ggfps_cli.formats.writers.subset import write_subset
from ggfps_cli.formats.writers.subset_target import SubsetTarget
from ggfps_cli.options import ReadOptions

FRAMES = [
    f' 1\r\nlattice="5 0 0 0 5 0 0 0 5" Properties=species:S:1:pos:R:3:forces:R:3:site:S:1:q:R:1 energy=-1 '
    f'note="\xc5 \\"{n}\\"" virial="1 2 3 4 5 6 7 8 9"\r\n'
    f"Cu\t0.123456789012 0 {n} 1e-12 0 0 top 0.5\r\n".encode("latin-1")
    for n in range(3)
]
WRITTEN = [".extxyz", ".npz", ".h5", ".traj", ".db", ".json", ".traj.gz"]


def test_extxyz_frames_are_copied_byte_for_byte(extract):
    Path("a.xyz").write_bytes(b"\n".join(FRAMES)[:-1])
    Path("b.xyz.gz").write_bytes(gzip.compress(b"".join(FRAMES)))
    subset = extract({"a.xyz": [0, 2], "b.xyz.gz": [1]}, "out.extxyz.gz")
    assert gzip.decompress(subset.read_bytes()) == FRAMES[0] + FRAMES[2] + FRAMES[1]


@pytest.mark.parametrize("suffix", WRITTEN[1:])
def test_custom_keys_and_all_digits_survive_a_round_trip(suffix, extract):
    Path("a.xyz").write_bytes(b"".join(FRAMES))
    atoms = ase.io.read(extract({extract({"a.xyz": [1, 2]}, f"out{suffix}"): [1]}, "back.xyz"))
    assert (atoms.positions[0, 0], atoms.get_forces()[0, 0]) == (0.123456789012, 1e-12)
    assert atoms.info["note"] == 'Å "2"'
    assert atoms.info["virial"].ravel("F").tolist() == list(range(1, 10))
    found = atoms.info | atoms.arrays
    assert (np.ravel(found["site"]).tolist(), np.ravel(found["q"]).tolist()) == (["top"], [0.5])


@pytest.mark.parametrize("suffix", WRITTEN)
def test_frames_of_mixed_sizes_keep_labels_cell_and_stress(suffix, images, extract):
    images[2].calc = None
    path = Path(f"out{suffix}")
    write_subset([atoms_source(images, ReadOptions())], [np.arange(5)], path, path)
    for got, expected in zip(ase.io.read(extract({path: range(5)}, "back.xyz"), ":"), images, strict=True):
        assert got == expected
        assert got.info == expected.info
        assert bool(got.calc) == bool(expected.calc)
        for name, value in getattr(expected.calc, "results", {}).items():
            np.testing.assert_array_equal(got.calc.results[name], value)


@pytest.mark.parametrize("suffix", [".extxyz", ".h5", ".traj", ".db"])
def test_units_are_converted_only_where_they_are_known(suffix, water, read, extract, caplog):
    np.savez("a.npz", z=water.numbers, R=water.positions, F=water.forces, E=water.energies, stress=np.ones((5, 6)))
    got = read(extract({"a.npz": [4]}, f"same{suffix}"))
    assert (got.forces.tolist(), got.labels.force_unit, got.labels.energy_unit) == (
        water.forces[4].tolist(),
        None,
        None,
    )
    assert caplog.text.count("the same numbers") == 1
    assert read(f"same{suffix}", energy_unit="kcal/mol").labels.force_unit == "kcal/mol/Å"

    converted = extract({"a.npz": [4]}, f"converted{suffix}", energy_unit="hartree", length_unit="bohr")
    atoms = ase.io.read(extract({converted: [0]}, "back.xyz"))
    np.testing.assert_allclose(atoms.positions, water.positions[4] * units.Bohr)
    np.testing.assert_allclose(atoms.get_forces(), water.forces[4] * units.Hartree / units.Bohr)
    np.testing.assert_allclose(atoms.get_stress(), units.Hartree / units.Bohr**3)
    assert read(converted).labels.force_unit == "eV/Å"


@pytest.mark.parametrize("suffix", WRITTEN[1:5])
def test_the_chosen_label_becomes_the_forces_with_its_own_energy_and_stress(suffix, read, extract):
    stress = 'stress="1 0 0 0 1 0 0 0 1" dft_stress="2 0 0 0 2 0 0 0 2"'
    header = f"Properties=species:S:1:pos:R:3:forces:R:3:dft_forces:R:3 energy=1.0 dft_energy=2.0 {stress}"
    Path("a.xyz").write_text(f"1\n{header}\nH 0 0 0 1 1 1 2 2 2\n")
    subset = extract({"a.xyz": [0]}, f"out{suffix}", force_key="dft_forces")
    got = read(subset)
    assert (got.forces.tolist(), got.energies.tolist()) == ([[2, 2, 2]], [2])
    assert ase.io.read(extract({subset: [0]}, "back.xyz")).get_stress()[0] == 2
    assert read(subset, force_key="original_forces").energies.tolist() == [1]
    assert read(extract({"a.xyz": [0]}, f"both{suffix}"), force_key="dft_forces").forces.tolist() == [[2, 2, 2]]


def test_a_format_that_drops_labels_says_so(images, extract, caplog):
    ase.io.write("a.traj", images)
    assert len(ase.io.read(extract({"a.traj": [0, 2]}, "out.cif"), ":")) == 2
    assert all(name in caplog.text for name in ("does not keep", "energy", "forces", "stress"))
    with pytest.raises(InputError, match="holds one frame, not 2"):
        extract({"a.traj": [0, 2]}, "POSCAR")


@pytest.mark.parametrize("name", ["out.nonsense", "out", "out.lammpstrj", "out.h5md", "OUTCAR", "out.bundle"])
def test_targets_that_cannot_work_are_refused_up_front(name, images):
    with pytest.raises(InputError, match=name):
        SubsetTarget.of(Path(name)).check([atoms_source(images, ReadOptions())])


@pytest.mark.parametrize("suffix", WRITTEN)
def test_empty_subset(suffix, images, read, extract):
    ase.io.write("a.traj", images)
    with pytest.raises(InputError, match=r"empty|no frames"):
        read(extract({"a.traj": []}, f"out{suffix}"))


def test_a_file_that_grows_is_read_as_it_was_and_one_rewritten_is_refused():
    path, output = Path("a.xyz"), Path("out.xyz")
    path.write_bytes(b"".join(FRAMES[:2]))
    with open_sources([path], ReadOptions()) as sources:
        path.write_bytes(b"".join(FRAMES)[:-9])
        assert sources[0].count() == 2
        write_subset(sources, [np.array([1])], output, output)
        assert output.read_bytes() == FRAMES[1]
        path.write_bytes(b"".join(reversed(FRAMES)))
        with pytest.raises(InputError, match="rewritten"):
            write_subset(sources, [np.array([1])], output, output)


@pytest.mark.parametrize("suffix", [".extxyz", ".traj", ".db", ".json", ".npz", ".h5"])
def test_constraints_and_the_forces_on_fixed_atoms_survive(suffix, images, extract):
    forces = images[4].get_forces()
    images[4].set_constraint([FixAtoms([0, 1]), FixCartesian([3], [True, False, True])])
    ase.io.write("a.traj", images[3:])
    subset = extract({extract({"a.traj": [0, 1]}, "b.xyz"): [0, 1]}, f"out{suffix}")
    free, got = ase.io.read(extract({subset: [0, 1]}, "back.xyz") if suffix in (".npz", ".h5") else subset, ":")
    assert not any(constraint.index.size for constraint in free.constraints)
    assert (got.get_forces(apply_constraint=False) == forces).all()
    assert (got.get_forces() == images[4].get_forces()).all()


def test_a_format_without_constraints_keeps_the_forces_on_fixed_atoms(images, extract, caplog):
    forces = images[0].get_forces()
    images[0].set_constraint(FixAtoms([0]))
    ase.io.write("a.traj", images[0])
    np.testing.assert_allclose(ase.io.read(extract({"a.traj": [0]}, "out.xsf")).get_forces(), forces, atol=1e-9)
    assert "constraints" in caplog.text


def test_our_own_failure_is_not_blamed_on_the_output(images, extract, monkeypatch):
    ase.io.write("a.traj", images)
    monkeypatch.setattr("ggfps_cli.formats.writers.xyz_writer._COLUMN_TYPES", None)
    with pytest.raises(AttributeError):
        extract({"a.traj": [0]}, "out.xyz")
