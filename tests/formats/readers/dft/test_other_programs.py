import re
from pathlib import Path

import ase
import ase.io
import numpy as np
import pytest
from ase.io.castep import units_CODATA2002 as CASTEP
from ase.units import Bohr, Debye, Hartree
from program_outputs import aims, castep_geom, gaussian, gaussian_forces, gaussian_table, made_steps, orca

from ggfps_cli.errors import InputError
from ggfps_cli.frames import Flaw

PW = Path(__file__).parents[3] / "data/pw"  # pw.x 6.7 on two atoms, cut down to the lines that matter
TURNED = np.array([[0, 0.6, 0.8], [1, 0, 0], [0, 0.8, -0.6]])


def assert_holds(found, steps, energy=1.0, force=1.0, length=1.0):
    assert found.numbers.tolist() == [number for step in steps for number in step.numbers]
    assert found.positions == pytest.approx(np.concatenate([step.positions for step in steps]) * length)
    assert found.forces == pytest.approx(np.concatenate([step.forces for step in steps]) * force)
    assert found.energies == pytest.approx([step.energy * energy for step in steps], rel=1e-12)


def assert_as_in_ase(found, images):
    assert found.positions == pytest.approx(np.concatenate([atoms.positions for atoms in images]), abs=1e-12)
    assert found.cells == pytest.approx(np.array([atoms.cell for atoms in images]), abs=1e-12)
    assert found.forces == pytest.approx(np.concatenate([atoms.calc.results["forces"] for atoms in images]), abs=1e-12)
    assert found.energies.tolist() == [atoms.calc.results["free_energy"] for atoms in images]


@pytest.fixture
def castep_log():
    """Real dynamics of three steps, from ASE's own tests."""
    path = Path(ase.__file__).parent / "test/testdata/castep/md.castep"
    if not path.exists():
        pytest.skip("this ASE comes without its test data")
    return path


@pytest.mark.parametrize(
    ("printed", "name", "units"),
    [
        (aims, "aims-output", ()),
        (lambda steps: aims(steps, relaxation=True), "aims-output", ()),
        (gaussian, "gaussian-out", (Hartree, Hartree / Bohr)),
        (orca, "orca-output", (Hartree, Hartree / Bohr)),
    ],
)
def test_joined_jobs_after_a_job_script_with_an_unconverged_step(printed, name, units, read_text):
    first, second = made_steps(3), made_steps(2, ["Fe", "S"], seed=1)
    first[1].iterations = 99
    found = read_text("Loading modules\n" + printed(first) + printed(second))
    assert_holds(found, first + second, *units)
    assert (found.format, found.flaws.tolist()) == (name, [0, Flaw.UNCONVERGED, 0, 0, 0])


def test_aims_keeps_the_cell_in_dynamics_and_follows_it_in_a_relaxation(read_text):
    steps = made_steps(3)
    assert read_text(aims(steps)).cells.tolist() == [steps[0].cell.tolist()] * 3
    assert read_text(aims(steps, relaxation=True)).cells.tolist() == [step.cell.tolist() for step in steps]


def test_aims_step_whose_geometry_is_not_printed_is_flagged(read_text):
    found = read_text(aims(made_steps(3)).replace("Final atomic structure", ""))
    assert found.flaws.tolist() == [0, 0, Flaw.OTHER_GEOMETRY]


def test_aims_without_its_banner(read_text):
    steps = made_steps(2)
    assert_holds(read_text(aims(steps).replace("Invoking FHI-aims ...", "")), steps)


def test_aims_constraints(read_text):
    constraints = "".join(
        f"  Found relaxation constraint for atom   {line} fixed.\n"
        for line in ("1: All coordinates", "3: y coordinate")
    )
    found = read_text(aims(made_steps(1), relaxation=True).replace("  | Unit cell", constraints + "  | Unit cell"))
    assert found.fixed.tolist() == [[True] * 3, [False] * 3, [False, True, False]]


def test_real_killed_aims_dynamics(shared_data, read):
    with pytest.raises(InputError, match=r"frame 3: .*--allow-truncated"):
        read(shared_data / "outputs/aims_md.out")
    found = read(shared_data / "outputs/aims_md.out", allow_truncated=True)
    assert found.cells.tolist() == [(1.7916 * (1 - np.eye(3))).tolist()] * 3
    assert found.energies.tolist() == [-3550.40333208137, -3581.27087438519, -3598.34704976848]


@pytest.mark.parametrize("name", ["md", "vcmd", "vcrelax", "spin"])
def test_pw_runs_give_the_numbers_of_ase(name, read, extract):
    # Without this line, ASE does not look for the bands that were cut out.
    Path("plain").write_text((PW / f"{name}.out").read_text().replace("End of self", ""))
    images, found = ase.io.read("plain", ":", "espresso-out"), read(PW / f"{name}.out")
    assert_as_in_ase(found, images)
    assert found.flaws is None
    subset = ase.io.read(extract({PW / f"{name}.out": [1]}, "out.xyz"))
    assert subset.calc.results["stress"] == pytest.approx(images[1].calc.results["stress"])


def test_pw_restart_has_no_geometry_for_its_first_labels(read_text):
    first, restart = (PW / "md.out").read_text(), (PW / "mdrestart.out").read_text()
    found = read_text(first + restart)
    assert found.flaws.tolist() == [0, 0, 0, Flaw.OTHER_GEOMETRY, 0, 0]
    assert found.fixed.tolist() == [[True, False, True], [False] * 3] * 6
    message = re.search(r"(?s) +Atomic positions and unit cell.*discarded\n", restart)[0]
    read_before_the_header = restart.replace(message, "").replace("\n", "\n" + message, 1)
    assert read_text(read_before_the_header).flaws is None


def test_pw_steps_short_of_the_threshold_are_flagged_though_pw_claims_convergence(read):
    assert read(PW / "unconv.out").flaws.tolist() == [Flaw.UNCONVERGED] * 3


def test_pw_hybrid_energy_is_the_last_and_a_message_is_no_card(read_text):
    text = (PW / "md.out").read_text().replace("\n", "\n  ATOMIC_POSITIONS: units set to alat\n", 1)
    found = read_text(text.replace("     Forces acting", "!!   total energy =  -2.00000000 Ry\n     Forces acting"))
    assert found.energies == pytest.approx([-Hartree] * 3)


def test_pw_moments_are_not_the_column_of_constraints(extract):
    written = re.findall(r"magn: +(\S+)", (PW / "spin.out").read_text())[-2:]
    atoms = ase.io.read(extract({PW / "spin.out": [1]}, "out.xyz"))
    assert atoms.get_magnetic_moments().tolist() == [float(moment) for moment in written]


def test_gaussian_pairs_forces_with_the_input_orientation_and_turns_the_dipole(read_text, extract):
    steps = made_steps(2, ["C", "O", "H", "H"])
    dipole = " Dipole moment (field-independent basis, Debye):\n X= 0.0000 Y= 0.6000 Z= 0.8000 Tot= 1.0000\n"
    found = read_text(gaussian(steps, TURNED).replace(" ***** Axes", dipole + " ***** Axes"))
    assert_holds(found, steps, Hartree, Hartree / Bohr)
    assert ase.io.read(extract({"output": [1]}, "out.xyz")).get_dipole_moment() == pytest.approx(
        [Debye, 0, 0], abs=1e-5
    )


def test_gaussian_without_input_orientation(read_text, extract):
    steps = made_steps(2, ["C", "O", "H", "H"])
    found = read_text(gaussian(steps, TURNED, with_input_orientation=False, typed=True))
    assert_holds(found.batch.take(np.array([0])), steps[:1], Hartree, Hartree / Bohr)
    assert found.has_forces.all()
    assert found.flaws is None
    assert ase.io.read(extract({"output": [0]}, "out.xyz")).positions.tolist() == steps[0].positions.tolist()
    with pytest.raises(InputError, match=r"frame 1: its forces are in the axes of the input.*NoSymm"):
        extract({"output": [1]}, "out.xyz")


def test_gaussian_forces_in_standard_orientation_go_with_it(read_text):
    (step,) = made_steps(1)
    standard = " Forces in standard orientation:\n" + gaussian_forces(step.numbers, step.forces @ TURNED)
    text = gaussian([step], TURNED, with_input_orientation=False).replace(" ***** Axes", standard + " ***** Axes")
    assert read_text(text).forces == pytest.approx(step.forces @ TURNED * Hartree / Bohr)


def test_gaussian_log_from_windows(read_text):
    steps = made_steps(2)
    text = gaussian(steps).replace("Gaussian System, Link 0=g16", r"Link 1 = C:\G09W\l1.exe").replace("1\\1\\", "1|1|")
    assert_holds(read_text(text.replace("\n", "\r\n")), steps, Hartree, Hartree / Bohr)


def test_real_gaussian_log_has_no_torque(shared_data, read):
    found = read(shared_data / "outputs/gaussian_standard_orientation.log")
    bonds, forces = found.positions[1:] - found.positions[0], found.forces[1:]
    assert (bonds * forces).sum(axis=1) / np.linalg.norm(bonds, axis=1) == pytest.approx(
        -np.linalg.norm(forces, axis=1), rel=1e-3
    )


def test_gaussian_geometry_printed_again_at_the_end_is_no_new_frame(read_text):
    steps = made_steps(2)
    again = gaussian_table("Input", steps[1].numbers, steps[1].positions)
    assert len(read_text(gaussian(steps).replace(" 1\\1\\", again + " 1\\1\\")).frame) == 2


@pytest.mark.parametrize(
    "line",
    [" E2 =    -0.4D+00 EUMP2 =    -0.20000000D+01", " Total Energy, E(TD-HF/TD-DFT) =  -2.0",
     " ONIOM: extrapolated energy =    -2.000"],
)  # fmt: skip
def test_gaussian_energy_is_the_one_that_the_forces_belong_to(line, read_text):
    text = gaussian(made_steps(1)).replace(" ***** Axes", line + "\n ***** Axes")
    assert read_text(text).energies.tolist() == [-2 * Hartree]


def test_orca_gradient_after_a_warning_of_constraints(read_text):
    steps, warning = made_steps(2), "WARNING: THERE ARE 3 CONSTRAINED CARTESIAN COORDINATES\n and a line more\n"
    text, count = re.subn(r"CARTESIAN GRADIENT\n.*\n\n", rf"\g<0>{warning}", orca(steps))
    assert count == 2
    assert_holds(read_text(text), steps, Hartree, Hartree / Bohr)


def test_castep_geom_without_a_last_blank_line(read_text, extract, caplog):
    steps = made_steps(3)
    found = read_text(castep_geom(steps).rstrip())
    assert_holds(found, steps, CASTEP["Eh"], CASTEP["Eh"] / CASTEP["a0"], CASTEP["a0"])
    assert found.format == "castep-geom"
    assert "has not been checked" in caplog.text
    stress = ase.io.read(extract({"output": [2]}, "out.xyz")).get_stress(voigt=False)
    assert stress == pytest.approx(steps[2].stress * CASTEP["Eh"] / CASTEP["a0"] ** 3)


def test_castep_md_gives_the_numbers_of_ase(images, read, extract):
    for atoms in images:
        atoms.set_velocities(atoms.positions / 100)
        atoms.calc.results["free_energy"] = atoms.calc.results["energy"]
        atoms.calc.atoms = atoms.copy()
    ase.io.write("run", images, "castep-md")
    theirs, found = ase.io.read("run", ":", "castep-md"), read("run")
    assert_as_in_ase(found, theirs)
    assert found.format == "castep-md"
    last = ase.io.read(extract({"run": [4]}, "out.xyz"))
    assert last.get_stress() == pytest.approx(theirs[4].get_stress())
    assert last.get_momenta() == pytest.approx(theirs[4].get_momenta())


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_castep_log_with_appended_and_killed_runs(castep_log, read_text):
    text, images = castep_log.read_text(), ase.io.read(castep_log, ":")
    killed, failed = text[: text.index("finished MD iteration          2")], text[: text.index("Final energy")]
    assert_as_in_ase(read_text(failed + killed + text), images[:2] + images)
    with pytest.raises(InputError, match=r"frame 2: .*--allow-truncated"):
        read_text(killed)
    assert_as_in_ase(read_text(killed, allow_truncated=True), images[:2])


def test_castep_log_from_windows(castep_log, read, read_text):
    assert read_text(castep_log.read_text().replace("\n", "\r\n")).forces.tolist() == read(castep_log).forces.tolist()


def test_castep_log_with_dispersion_an_unconverged_step_or_other_units(castep_log, read_text):
    text, last = castep_log.read_text(), " ... finished MD iteration          2"
    corrected = (
        "Dispersion corrected final energy*, Ecor.          =  -3.0     eV\n"
        "NB dispersion corrected est. 0K energy*            =  -2.0     eV\n"
        "*Warning* max. SCF cycles performed but system has not reached the groundstate.\n"
    )
    found = read_text(text.replace(last, corrected + last))
    assert (found.energies[2], found.flaws.tolist()) == (-2, [0, 0, Flaw.UNCONVERGED])
    with pytest.raises(InputError, match=r"printed in Ha/bohr.*\.md or \.geom"):
        read_text(text.replace("(eV/A)", "(Ha/bohr)"))


def test_castep_log_geometry_that_follows_the_energy_must_be_the_same(castep_log, read_text):
    text, last = castep_log.read_text(), " ... finished MD iteration          2"
    tables = re.findall(r"(?s) +x  Element    Atom +Fractional.*?xxx\n", text)
    assert read_text(text.replace(last, tables[2] + last)).flaws is None
    assert read_text(text.replace(last, tables[1] + last)).flaws.tolist() == [0, 0, Flaw.OTHER_GEOMETRY]


def test_aims_fourth_order_steps_and_repeated_energies(read_text):
    steps = made_steps(3)
    repeated = "  Initial conditions for Born-Oppenheimer Molecular Dynamics:\n  | Electronic free energy : 0.0 eV\n"
    text = aims(steps).replace("  Advancing", repeated + "  Advancing", 1)
    heading = "Atomic structure (and velocities) as used in the preceding time step"
    found = read_text(text.replace(heading, "Intermediate atomic structure used for the force and energy evaluation"))
    assert_holds(found, steps)


def test_odd_dipole_is_left_out_and_the_frame_is_read(read_text):
    steps = made_steps(2)
    found = read_text(gaussian(steps).replace(" ***** Axes", " Dipole  = 1.0-100 2.0\n ***** Axes"))
    assert_holds(found, steps, Hartree, Hartree / Bohr)


@pytest.mark.parametrize(
    ("text", "mark"),
    [((PW / "md.out").read_text(), "     Forces"), (gaussian(made_steps(3)), " ***** Axes")],
    ids=["pw.x", "Gaussian"],
)
def test_job_killed_between_energy_and_forces(text, mark, read_text, caplog):
    killed = text[: text.rindex(mark)]
    found = read_text(killed)
    assert (found.has_forces.tolist(), np.isnan(found.energies).tolist()) == ([1, 1, 0], [0, 0, 1])
    assert "has not finished" in caplog.text
    assert read_text(killed, allow_truncated=True).energies.tolist() == found.energies[:2].tolist()
