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
        (lambda: {"forces": (cp2k("frc", (0, 1, 2)),)}, "frame 1: it is step 5, but step 1"),
        (lambda: {"forces": (cp2k("frc", element="F"),)}, "frame 0: its elements"),
        (lambda: {"forces": (cp2k("vel"),)}, "holds velocities, not forces"),
        (lambda: {"forces": (cp2k("pos"),)}, "holds positions, not forces"),
        (lambda: {"forces": (cp2k("frc"),) * 2}, "2 files for 1 inputs"),
        (lambda: {"cell": cell_file(range(11))}, "3 frames, but run-1.cell has 11"),
        (lambda: {"cell": cell_file((0, 5, 11))}, "frame 2: it is step 10, but step 11"),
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


def test_an_extxyz_pair_named_as_by_cp2k_is_not_taken_to_be_in_ev(read):
    frame = '1\nLattice="9 0 0 0 9 0 0 0 9" Properties=species:S:1:{}:R:3 Step=0 Energy=-17.5\nO {} 0 0\n'
    Path("a-pos-1.xyz").write_text(frame.format("pos", 1))
    Path("a-frc-1.xyz").write_text(frame.format("force", 2))
    got = read("a-pos-1.xyz", forces=(Path("a-frc-1.xyz"),))
    assert (got.forces.tolist(), got.labels.force_unit, got.labels.energy_unit) == ([[2, 0, 0]], None, None)
