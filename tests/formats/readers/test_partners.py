from pathlib import Path

import ase.io
import numpy as np
import pytest
from ase import Atoms, units
from ase.geometry import cellpar_to_cell

from ggfps_cli.errors import InputError


def cp2k(kind, steps=(0, 5, 10), element="H"):
    path = Path(f"run-{kind}-1.xyz")
    frame = "       2\n i = {0:8}, time = {0:12.3f}, E =  -17.{0}\n  O 0.0 0.0 {0}.0\n  {1} {2}.0 0.0 0.0\n"
    path.write_text("".join(frame.format(step, element, 1 if kind == "pos" else -1) for step in steps))
    return path


def cell_file(steps=(0, 5, 10)):
    rows = "".join(f"{step} 0.0 {9 + step} 0 0 1 9 0 0 0 9 729\n" for step in steps)
    Path("run-1.cell").write_text("#   Step   Time [fs]  Ax [Angstrom]\n" + rows)
    return "run-1.cell"


def test_a_cp2k_subset_carries_forces_and_cell_in_ev(extract):
    atoms = ase.io.read(extract({cp2k("pos"): [1]}, "out.xyz", forces=(cp2k("frc"),), cell=cell_file()))
    assert atoms.positions[0].tolist() == [0, 0, 5]
    assert atoms.get_forces()[0, 2] == pytest.approx(5 * units.Hartree / units.Bohr)
    assert atoms.get_potential_energy() == pytest.approx(-17.5 * units.Hartree)
    assert atoms.cell.tolist() == [[14, 0, 0], [1, 9, 0], [0, 0, 9]]
    assert atoms.pbc.all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (lambda: {"forces": (cp2k("frc", (0, 5)),)}, "3 frames, but run-frc-1.xyz has 2"),
        (lambda: {"forces": (cp2k("frc", (1, 2, 3)),)}, "shares no step with run-frc-1.xyz"),
        (lambda: {"forces": (cp2k("frc", element="F"),)}, "frame 0: its elements"),
        (lambda: {"forces": (cp2k("vel"),)}, "holds velocities, not forces"),
        (lambda: {"forces": (cp2k("pos"),)}, "holds positions, not forces"),
        (lambda: {"forces": (cp2k("frc"),) * 2}, "2 files for 1 inputs"),
        (lambda: {"cell": cell_file((0, 5, 10, 15))}, "3 frames, but run-1.cell has 4"),
        (lambda: {"cell": cell_file((0, 1, 0, 5, 10))}, "start anew at different places"),
        (lambda: {"cell": "9 9"}, "1, 3, 6 or 9 numbers, not 2"),
        (lambda: {"cell": "9 9 9 10 10 170"}, "no volume"),
        (lambda: {"cell": "missing.cell"}, "No such file"),
    ],
)
def test_partners_that_do_not_fit(options, message, read):
    with pytest.raises(InputError, match=message):
        read(cp2k("pos"), **options())


def test_a_killed_job_keeps_the_frames_that_all_files_have(read):
    assert len(read(cp2k("pos"), forces=(cp2k("frc", (0, 5)),), cell=cell_file(), allow_truncated=True).frame) == 2
    Path("cut.cell").write_text(Path(cell_file()).read_text()[:-9])
    assert len(read(cp2k("pos"), cell="cut.cell", allow_truncated=True).frame) == 2


def test_a_forces_file_is_no_input(read):
    Path("f.xyz").write_text("1\n# CELL(abcABC): 7 7 7 90 90 90 Step: 0 forces{atomic_unit} cell{angstrom}\nO 1 2 3\n")
    for path in (cp2k("frc"), "f.xyz"):
        with pytest.raises(InputError, match="holds forces, not positions"):
            read(path)


def test_cp2k_without_a_cell_is_warned_of(read, caplog):
    assert not read(cp2k("pos")).pbc.any()
    assert "--cell" in caplog.text


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ("9", np.eye(3) * 9),
        ("7,8,9", np.diag([7, 8, 9])),
        ("7 8 9 80 95 110", cellpar_to_cell([7, 8, 9, 80, 95, 110])),
        ("[[7, 0, 0], [1, 8, 0], [0, 0, 9]]", [[7, 0, 0], [1, 8, 0], [0, 0, 9]]),
        ("matrix.txt", [[7, 0, 0], [1, 8, 0], [0, 0, 9]]),
        ("POSCAR", np.diag([4, 5, 6])),
    ],
)
def test_ways_to_give_a_cell(given, expected, read):
    Path("matrix.txt").write_text("7 0 0\n1 8 0\n0 0 9\n")
    ase.io.write("POSCAR", Atoms("H", cell=[4, 5, 6]))
    got = read(cp2k("pos"), cell=given)
    np.testing.assert_allclose(got.cells, [expected] * 3, atol=1e-12)
    assert got.pbc.all()


@pytest.mark.parametrize("energy_unit", [None, "hartree"])
@pytest.mark.parametrize("names", [("a-pos-1.xyz", "a-frc-1.xyz"), ("renamed.xyz", "other.xyz")])
def test_cp2k_writes_extended_xyz_in_atomic_units(names, energy_unit, extract):
    line = 'Lattice="9 0 0 0 9 0 0 0 9" Properties=species:S:1:{}:R:3 pbc="T T T" Step=0 Time=0.0 Energy=-17.2'
    Path(names[0]).write_text(f"1\n{line.format('pos')}\nO 1 0 0\n")
    Path(names[1]).write_text(f"1\n{line.format('force')}\nO 0.01 0 0\n")
    atoms = ase.io.read(extract({names[0]: [0]}, "out.xyz", forces=(Path(names[1]),), energy_unit=energy_unit))
    assert (atoms.get_forces()[0, 0], atoms.get_potential_energy()) == pytest.approx((0.514221, -468.0358), rel=1e-6)


def test_cp2k_forces_printed_in_a_unit_of_their_own(extract):
    atoms = ase.io.read(extract({cp2k("pos"): [1]}, "out.xyz", forces=(cp2k("frc"),), force_unit="eV/angstrom"))
    assert (atoms.get_forces()[0, 2], atoms.get_potential_energy()) == (5, pytest.approx(-17.5 * units.Hartree))


def test_files_printed_at_different_strides_are_matched_by_step(read, caplog):
    got = read(cp2k("pos", (0, 2, 4, 6, 8)), forces=(cp2k("frc", (0, 4, 8)),), cell=cell_file(range(1, 9)))
    assert got.has_forces.tolist() == [True, False, True, False, True]
    assert got.forces[[4, 8], 2].tolist() == [4, 8]
    assert got.cells[:, 0, 0].tolist() == [0, 11, 13, 15, 17]
    assert got.flaws.astype(bool).tolist() == [True, True, False, True, False]
    assert "run-frc-1.xyz lacks the steps of 2 of its 5 frames" in caplog.text
    some = read(cp2k("pos", (0, 2, 4, 6, 8)), np.array([1, 4]), forces=(cp2k("frc", range(0, 9, 4)),))
    assert some.forces[2, 2] == 8


def test_a_frame_without_its_cell_is_not_written(extract):
    with pytest.raises(InputError, match=r"frame 1: run-1\.cell has no cell for its step"):
        extract({cp2k("pos"): [0, 1]}, "out.xyz", cell=cell_file((0, 10)))


def test_steps_that_a_restart_repeats_are_matched_within_their_run(read):
    cells = cell_file((0, 1, 2, 3, 4, 3, 4))
    Path(cells).write_text("4 0.0 99".join(Path(cells).read_text().rsplit("4 0.0 13", 1)))
    assert read(cp2k("pos", (0, 2, 4, 4)), cell=cells).cells[:, 0, 0].tolist() == [9, 11, 13, 99]


def test_forces_of_another_run_are_warned_of(read, caplog):
    read(cp2k("pos"), forces=(forces := cp2k("frc"),))
    assert "energies differ" not in caplog.text
    forces.write_text(forces.read_text().replace("-17.", "-18."))
    read(cp2k("pos"), forces=(forces,))
    assert "energies differ" in caplog.text


@pytest.mark.parametrize(
    ("comment", "unit"),
    [
        ("Properties=species:S:1:forces:R:3 force_unit=kJ/mol/nm", "kJ/mol/nm"),
        ("Properties=species:S:1:pos:R:3 units=atomic", "hartree/bohr"),
        ("force-unit=Ry/bohr", "rydberg/bohr"),
        ("Properties=species:S:1:dft_forces:R:3", "eV/Å"),
        ("", None),
    ],
)
def test_a_forces_file_has_its_own_unit(comment, unit, read):
    Path("p.xyz").write_text("1\n\nO 0 0 0\n")
    Path("f.xyz").write_text(f"1\n{comment}\nO 1 2 3\n")
    got = read("p.xyz", forces=(Path("f.xyz"),))
    assert (got.labels.force_unit, got.forces.tolist()) == (unit, [[1, 2, 3]])


def orca(quantity, unit):
    comment = f"# ORCA AIMD {quantity} Step 3, t=1.50 fs, E_Pot=-76.4 Hartree, Unit is {unit}"
    Path(f"{quantity}.xyz").write_text(f"1\n{comment}\nO {len(quantity)} 0 0\n")
    return Path(f"{quantity}.xyz")


def test_orca_states_its_units_in_words(read, extract):
    positions = orca("Position", "Angstrom")
    atoms = ase.io.read(extract({positions: [0]}, "out.xyz", forces=(orca("Force", "Hartree/Angstrom"),)))
    assert [atoms.get_forces()[0, 0], atoms.get_potential_energy()] == [5 * units.Hartree, -76.4 * units.Hartree]
    with pytest.raises(InputError, match="holds velocities, not forces"):
        read(positions, forces=(orca("Velocity", "Angstrom/fs"),))
    with pytest.raises(InputError, match="holds forces, not positions"):
        read("Force.xyz")


def ipi_extended(quantity, bead=0):
    """i-PI's `ase` format: any quantity but `positions` gets a column of its own, beside zeros."""
    column, zeros = ("", "") if quantity == "positions" else (f":{quantity}:R:3", "0 0 0 ")
    info = f'ipi_comment="Step:  2  Bead:  {bead} {quantity}{{ase}}  cell{{ase}}" pbc="T T T"'
    comment = f'Lattice="9 0 0 0 9 0 0 0 9" Properties=species:S:1:pos:R:3{column} {info}'
    Path(f"{quantity}.extxyz").write_text(f"1\n{comment}\nO {zeros}{ord(quantity[0])} 0 0\n")
    return Path(f"{quantity}.extxyz")


@pytest.mark.parametrize(("positions", "forces"), [("positions", "forces"), ("x_centroid", "f_centroid")])
def test_ipi_in_extended_xyz(positions, forces, read):
    got = read(ipi_extended(positions), forces=(ipi_extended(forces),))
    assert (got.positions[0, 0], got.forces[0, 0], got.labels.force_unit) == (ord(positions[0]), ord("f"), "eV/Å")
    with pytest.raises(InputError, match="holds velocities, not forces"):
        read(ipi_extended(positions), forces=(ipi_extended("velocities"),))
    with pytest.raises(InputError, match=f"holds {forces}, not positions"):
        read(ipi_extended(forces))
    with pytest.raises(InputError, match=r"bead 0, but .* bead 1"):
        read(ipi_extended(positions), forces=(ipi_extended(forces, bead=1),))


def test_the_structure_file_of_cell_keeps_its_length_unit(read):
    Path("a.xyz").write_text("1\n\nH 0 0 0\n")
    Path("box.xyz").write_text('1\nLattice="1 0 0 0 2 0 0 0 3" length_unit=nm\nH 0 0 0\n')
    assert np.diag(read("a.xyz", cell="box.xyz").cells[0]).tolist() == [10, 20, 30]
