"""Each trainer's files, read by its own rules. The expected numbers come from ASE's frames and ASE's constants."""

import re
from pathlib import Path

import ase.io
import numpy as np
import pytest
from ase import Atoms, units
from ase.calculators.singlepoint import SinglePointCalculator
from ase.constraints import FixAtoms
from ase.neighborlist import neighbor_list

from ggfps_cli.errors import InputError

TRAINERS = ["mace", "nep", "deepmd", "n2p2", "mlip", "ml_ab"]


def virial(atoms):
    return -atoms.get_volume() * atoms.get_stress(voigt=False)


def labelled(atoms, **results):
    atoms.calc = SinglePointCalculator(atoms, **results)
    return atoms


@pytest.fixture
def crystal(images):
    """One periodic frame in a.traj, with its elements interleaved."""
    atoms = images[4].copy()
    atoms.symbols = "OHCHCHHHH"
    ase.io.write("a.traj", labelled(atoms, **images[4].calc.results))
    return atoms


@pytest.fixture
def dpdata():
    return pytest.importorskip("dpdata")


def test_mace_finds_its_labels_weights_and_isolated_atoms(images, hand_over):
    images[0].info |= {"weight": 3.0, "config_forces_weight": 0.5}
    ase.io.write("a.traj", [*images, labelled(Atoms("O"), energy=-2.0)])
    *frames, atom = ase.io.read(hand_over("a.traj", range(6), "train.xyz", output_format="mace"), ":")
    for got, expected in zip(frames, images, strict=True):
        assert got == expected and got.calc is None
        assert got.info["REF_energy"] == expected.get_potential_energy()
        assert (got.arrays["REF_forces"] == expected.get_forces()).all()
        assert (got.info["REF_stress"].reshape(3, 3) == expected.get_stress(voigt=False)).all()
        np.testing.assert_allclose(got.info["REF_virials"].reshape(3, 3), virial(expected))
    assert (frames[0].info["config_weight"], frames[0].info["config_forces_weight"]) == (3, 0.5)
    assert (atom.info["config_type"], atom.info["REF_energy"]) == ("IsolatedAtom", -2)


def test_mace_s_keys_hold_the_chosen_label_and_no_other_calculation(hand_over, read):
    columns = "Properties=species:S:1:pos:R:3:REF_forces:R:3:dft_forces:R:3"
    keys = 'REF_energy=1.0 dft_energy=2.0 REF_stress="1 0 0 0 1 0 0 0 1" Lattice="4 0 0 0 4 0 0 0 4"'
    Path("a.xyz").write_text(f"2\n{columns} {keys}\nH 0 0 0 1 1 1 2 2 2\nH 0 0 1 1 1 1 2 2 2\n")
    with pytest.raises(InputError, match=r"several force arrays.*--force-key"):
        hand_over("a.xyz", [0], "b.xyz", output_format="mace")
    got = ase.io.read(hand_over("a.xyz", [0], "b.xyz", output_format="mace", force_key="dft_forces"))
    assert (got.info["REF_energy"], got.arrays["REF_forces"][0, 0], "REF_stress" in got.info) == (2, 2, False)
    assert read("b.xyz").energies.tolist() == [2]
    got = ase.io.read(hand_over("a.xyz", [0], "b.xyz", output_format="mace", force_key="REF_forces"))
    assert (got.info["REF_energy"], got.arrays["REF_forces"][0, 0], got.info["REF_virials"][0]) == pytest.approx(
        (1, 1, -64)
    )


def test_nep_gets_a_virial_and_no_text_that_passes_for_a_key(crystal, hand_over):
    crystal.info = {"config_type": "hot energy=3", "note": "my virial=1", "config_weight": 2.5}
    ase.io.write("a.traj", crystal)
    path = hand_over("a.traj", [0], "train.xyz", output_format="nep")
    keys = [token.partition("=")[0] for token in path.read_text().splitlines()[1].lower().split() if "=" in token]
    assert keys == ["lattice", "properties", "energy", "virial", "weight", "config_type", "pbc"]
    got = ase.io.read(path)
    assert got == crystal and got.info["weight"] == 2.5 and (got.get_forces() == crystal.get_forces()).all()
    np.testing.assert_allclose(got.info["virial"], virial(crystal))


@pytest.mark.parametrize("pbc", [False, [True, True, False], [False, True, False]])
@pytest.mark.parametrize("trainer", ["nep", "ml_ab", "n2p2", "mlip", "deepmd"])
def test_open_directions_gain_no_neighbours_and_keep_the_virial(trainer, pbc, crystal, hand_over):
    crystal.pbc = pbc
    ase.io.write("a.traj", labelled(crystal, **crystal.calc.results))
    got = ase.io.read(hand_over(hand_over("a.traj", [0], "set", output_format=trainer).name, [0], "back.xyz"))
    assert got.pbc.all() if pbc or trainer in ("nep", "ml_ab") else not got.pbc.any()
    np.testing.assert_allclose(*(np.sort(neighbor_list("d", atoms, 12.0)) for atoms in (got, crystal)))
    if got.pbc.all() and trainer != "n2p2":
        np.testing.assert_allclose(got.info["virial"] if "virial" in got.info else virial(got), virial(crystal))


def test_dpdata_reads_a_system_for_each_composition(images, crystal, hand_over, dpdata):
    ase.io.write("a.traj", [*images, crystal, labelled(Atoms("O2", [[0, 0, 0], [0, 0, 1]]), energy=1.0)])
    folder = hand_over("a.traj", [0, 4, 5, 6], "data/train", output_format="deepmd")
    assert sorted(path.name for path in folder.iterdir()) == ["Cu1Au1", "H6C2O1", "O2"]
    system = dpdata.LabeledSystem(folder / "H6C2O1", fmt="deepmd/npy")
    assert system["atom_names"] == ["H", "C", "O", "Na", "Si", "Cl", "Cu", "Au"]
    symbols = np.array(system["atom_names"])[system["atom_types"]]
    assert symbols.tolist() == list(images[4].symbols)
    for row, expected in enumerate([images[4], crystal]):
        got = zip(symbols, system["coords"][row].tolist(), system["forces"][row].tolist(), strict=True)
        given = zip(expected.symbols, expected.positions.tolist(), expected.get_forces().tolist(), strict=True)
        assert sorted(got) == sorted(given)
        assert (system["cells"][row] == expected.cell).all()
        assert system["energies"][row] == expected.get_potential_energy()
        np.testing.assert_allclose(system["virials"][row], virial(expected))
    assert dpdata.System(folder / "O2", fmt="deepmd/npy").nopbc


def test_deepmd_keeps_frames_with_other_labels_apart_and_starts_new_sets(crystal, hand_over, monkeypatch):
    monkeypatch.setattr("ggfps_cli.formats.writers.trainers.deepmd_writer._FRAMES_IN_A_SET", 2)
    no_stress = labelled(crystal.copy(), energy=1.0, forces=crystal.get_forces())
    ase.io.write("a.traj", [crystal, no_stress, crystal, crystal])
    folder = hand_over("a.traj", range(4), "train", output_format="deepmd")
    assert [len(np.load(path)) for path in sorted(folder.glob("*/*/coord.npy"))] == [2, 1, 1]
    assert [path.parts[1] for path in folder.glob("*/*/virial.npy")] == ["H6C2O1"] * 2


def test_input_data_is_what_n2p2_and_dpdata_read(crystal, hand_over, dpdata):
    lines = [line.split() for line in hand_over("a.traj", [0], "input.data").read_text().splitlines()]
    outline = [("begin", 1), *[("lattice", 4)] * 3, *[("atom", 10)] * 9, ("energy", 2), ("charge", 2), ("end", 1)]
    assert [(words[0], len(words)) for words in lines] == outline
    system = dpdata.LabeledSystem("input.data", fmt="n2p2")
    expected = [crystal.positions, crystal.cell, crystal.get_forces(), crystal.get_potential_energy()]
    for name, values in zip(["coords", "cells", "forces", "energies"], expected, strict=True):
        np.testing.assert_allclose(system[name][0], values, rtol=1e-7)


def test_an_n2p2_input_keeps_its_own_units_but_not_the_layout_of_runner_2(crystal, hand_over):
    text = "begin set=test\ncomment in eV\natom 0 0 0 H 0 0 1 2 3\natom 0 0 1 H 0 0 1 2 3\nenergy -1\ncharge 0\nend\n"
    Path("own.data").write_text(text * 2)
    assert hand_over("own.data", [1], "input.data", length_unit="angstrom", energy_unit="eV").read_text() == text
    if "runnerdata" in ase.io.formats.ioformats:
        assert "position(3)" in hand_over("a.traj", [0], "two.data", output_format="runnerdata").read_text()
        assert hand_over("two.data", [0], "input.data").read_text().startswith("begin\n")


def test_mlip_has_the_virial_and_one_numbering_for_all_subsets(images, hand_over, caplog):
    ase.io.write("a.traj", images)
    text = hand_over("a.traj", [2, 3], "train.cfg").read_text()
    assert re.findall(r"^ +\d+ +(\d+) ", text, re.MULTILINE) == ["4"] * 4 + ["3", "5"]
    assert "0=H,1=C,2=O,3=Na,4=Si,5=Cl,6=Cu,7=Au" in caplog.text
    names, numbers = re.findall(r"PlusStress:(.*)\n(.*)", text)[0]
    expected = [virial(images[2])["xyz".index(name[0]), "xyz".index(name[1])] for name in names.split()]
    np.testing.assert_allclose(np.array(numbers.split(), float), expected)
    for options in [{"types": "Cl,Si"}, {"types": "2=Si, 1=Cl"}, {"elements": "Cl,Si,Na"}]:
        text = hand_over("a.traj", [2, 3], "train.cfg", **options).read_text()
        assert re.findall(r"^ +\d+ +(\d+) ", text, re.MULTILINE)[::5] == ["1", "0"]


def test_mlip_inputs_that_number_their_types_differently_are_renumbered(images, hand_over, read):
    for name, frame in [("a", 0), ("b", 3)]:
        ase.io.write("own.traj", images[frame])
        hand_over("own.traj", [0], f"{name}.cfg", output_format="mlip")
    assert hand_over("a.cfg", [0], "same.cfg").read_text().strip() == Path("a.cfg").read_text().strip()
    both = hand_over("a.cfg b.cfg", [0, 1], "both.cfg")
    assert "type_map 0=Na,1=Cl,2=Cu,3=Au" in hand_over("a.cfg b.cfg", [0], "first.cfg").read_text()
    assert read(both, types="0=Na,1=Cl,2=Cu,3=Au").numbers.tolist() == [29, 79, 11, 17]


def test_ml_ab_has_vasp_s_header_atom_order_and_stress(images, crystal, hand_over):
    ase.io.write("a.traj", [images[0], crystal])
    entries = [part.split("\n") for part in re.split(r"\n[*=]{50}\n", hand_over("a.traj", [0, 1], "ML_AB").read_text())]
    last = {title.strip(): [line.split() for line in lines[1:] if line] for title, *lines in entries}
    assert last["The number of configurations"] == [["2"]]
    assert last["The atom types in the data file"] == [["Cu", "Au", "O"], ["H", "C"]]
    assert last["The maximum number of atoms per system"] + last["The maximum number of atoms per atom type"] == [
        ["9"],
        ["6"],
    ]
    assert last["Basis set for C"] == [["2", "8"]]
    assert last["Atom types and atom numbers"] == [["O", "1"], ["H", "6"], ["C", "2"]]
    order = [0, 1, 3, 5, 6, 7, 8, 2, 4]
    assert (np.array(last["Atomic positions (ang.)"], float) == crystal.positions[order]).all()
    assert (np.array(last["Forces (eV ang.^-1)"], float) == crystal.get_forces()[order]).all()
    in_kbar = -crystal.get_stress()[[0, 1, 2, 5, 3, 4]] / units.GPa * 10
    np.testing.assert_allclose(np.array(last["Stress (kbar)"][2::4], float).ravel(), in_kbar)


def test_ml_ab_never_passes_off_zeros_as_a_stress(crystal, hand_over, caplog):
    ase.io.write("a.traj", [crystal, labelled(crystal.copy(), energy=1.0, forces=crystal.get_forces())])
    with pytest.raises(InputError, match=r"frame 1 of a\.traj has no stress"):
        hand_over("a.traj", [0, 1], "ML_AB")
    hand_over("a.traj", [1], "ML_AB")
    assert "ML_WTSIF" in caplog.text


@pytest.mark.parametrize("trainer", TRAINERS)
def test_an_unknown_unit_is_refused_and_the_advice_works(trainer, water, hand_over, read):
    np.savez("a.npz", z=water.numbers, R=water.positions, F=water.forces, E=water.energies)
    with pytest.raises(InputError, match=r"a\.npz is not known\. Give --energy-unit"):
        hand_over("a.npz", [99], "set", output_format=trainer)  # before the indices are even read
    assert not Path("set").exists()
    got = read(hand_over("a.npz", [1, 3], "set", output_format=trainer, energy_unit="kcal/mol"))
    np.testing.assert_allclose(got.forces, water.forces[[1, 3]].reshape(-1, 3) * units.kcal / units.mol)
    np.testing.assert_allclose(got.energies, water.energies[[1, 3]] * units.kcal / units.mol)
    np.testing.assert_allclose(got.positions, water.positions[[1, 3]].reshape(-1, 3))


@pytest.mark.parametrize("trainer", ["nep", "n2p2", "ml_ab"])
@pytest.mark.parametrize("fault", ["no energy", "weight 0", "NaN"])
def test_labels_that_are_missing_or_no_numbers_are_refused(trainer, fault, crystal, hand_over):
    if fault == "no energy":
        del crystal.calc.results["energy"]
    elif fault == "weight 0":
        crystal.info["config_energy_weight"] = 0.0
    else:
        crystal.calc.results["forces"][2, 1] = np.nan
    ase.io.write("a.traj", crystal)
    with pytest.raises(InputError, match=r"frame 0 of a\.traj has " + (".* NaN" if fault == "NaN" else "no energy")):
        hand_over("a.traj", [0], "set", output_format=trainer)


def test_weights_that_a_format_cannot_hold_are_not_lost_in_silence(crystal, hand_over, caplog):
    crystal.info["config_weight"] = 200.0
    ase.io.write("a.traj", crystal)
    hand_over("a.traj", [0], "input.data")
    assert "weights for whole frames" in caplog.text
    with pytest.raises(InputError, match="weight 200"):
        hand_over("a.traj", [0], "train.xyz", output_format="nep")


def test_names_keep_what_ase_wrote_under_them_where_no_trainer_is_meant(crystal, hand_over, caplog):
    assert hand_over("a.traj", [0], "one.cfg").read_text().startswith("Number of particles")
    assert "--output-format mlip" in caplog.text
    assert hand_over("a.traj", [0], "one.cfg", output_format="mlip").read_text().startswith("BEGIN_CFG")
    if "runnerdata" in ase.io.formats.ioformats:
        ase.io.write("bare.traj", crystal.copy())
        assert ase.io.read(hand_over("bare.traj", [0], "bare.data")).symbols.formula == crystal.symbols.formula
        assert "layout of RuNNer 2" in caplog.text


@pytest.mark.parametrize(
    ("name", "output_format", "message"),
    [
        ("a.xyz", "mase", "not known. Choose from .*mace"),
        ("a.h5", "mace", "stands for the hdf5 format"),
        ("{index}/POSCAR", "mace", "stands for the vasp format"),
        ("-", "deepmd", "one folder"),
        ("{index}", "deepmd", "one folder"),
        ("a.traj", "deepmd", "stands for the traj format"),
    ],
)
def test_a_format_that_does_not_go_with_the_name_is_refused(name, output_format, message, crystal, hand_over):
    with pytest.raises(InputError, match=message):
        hand_over("a.traj", [0], name, output_format=output_format)


def test_a_deepmd_input_keeps_its_type_map(crystal, hand_over):
    hand_over("a.traj", [0], "pool", output_format="deepmd", types="O,Zn,H")
    hand_over("pool", [0], "train", output_format="deepmd")
    assert Path("train/H6C2O1/type_map.raw").read_text().split() == ["O", "Zn", "H", "C"]


def test_virial_and_stress_have_the_numbers_and_signs_that_vasp_prints(shared_data, hand_over):
    Path("OUTCAR").write_text(outcar := (shared_data / "formats/vasp_h2o_md/OUTCAR").read_text())
    in_ev, in_kbar = (np.array(row.split(), float) for row in re.findall(r"  Total (.*)\n  in kB(.*)", outcar)[2])
    hand_over("OUTCAR", [2, 3], "train.cfg", "ML_AB")
    plus_stress = re.findall(r"PlusStress.*\n(.*)", Path("train.cfg").read_text())[0]
    np.testing.assert_allclose(np.array(plus_stress.split(), float), in_ev[[0, 1, 2, 4, 5, 3]], atol=2e-5)
    stress = re.findall(r"(?:XX YY ZZ|XY YZ ZX)\n-+\n(.*)", Path("ML_AB").read_text())[:2]
    np.testing.assert_allclose(np.array(" ".join(stress).split(), float), in_kbar)


def test_extract_does_not_hand_over_an_unconverged_step_in_silence(shared_data, hand_over, read, caplog):
    Path("OUTCAR").symlink_to(shared_data / "cases/outcar-unconverged/OUTCAR")
    hand_over("OUTCAR", np.flatnonzero(read("OUTCAR").flaws), "train.xyz", output_format="mace")
    assert "train.xyz: it has frames whose SCF did not converge" in caplog.text


@pytest.mark.parametrize("force_on_fixed", [0.0, 0.3])
def test_zeros_for_the_forces_on_fixed_atoms_get_a_warning(force_on_fixed, hand_over, caplog):
    atoms = Atoms("CO", [[0, 0, 0], [0, 0, 1.1]], constraint=FixAtoms([0]))
    ase.io.write("a.traj", labelled(atoms, energy=1.0, forces=[[0, 0, force_on_fixed], [0, 0, -0.3]]))
    hand_over("a.traj", [0], "out.xyz", output_format="mace")
    assert ("forces on fixed atoms are exactly 0" in caplog.text) == (force_on_fixed == 0)
