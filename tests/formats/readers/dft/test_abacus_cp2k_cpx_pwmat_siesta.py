import re
import shutil
import warnings
from pathlib import Path
from types import SimpleNamespace

import h5py
import numpy as np
import pytest
from format_samples import BOHR, WRITERS, column, cp2k_header, cp2k_step, rows, water_run

from ggfps_cli.errors import InputError

RUN = water_run(4)


def sample(name):
    return WRITERS[name].write(RUN, Path())[0]


def edit(path, old, new, count=-1):
    assert old in Path(path).read_text()
    Path(path).write_text(Path(path).read_text().replace(old, new, count))
    return path


@pytest.mark.parametrize(
    ("name", "theirs", "their_format"),
    [
        ("abacus", "abacus", "abacus/md"),
        ("siesta.out", "siesta.out", "siesta/aimd_output"),
        ("pwmat/MOVEMENT", "pwmat/MOVEMENT", "pwmat/movement"),
        ("cp2k_single_point.out", "cp2k_single_point.out", "cp2k/output"),
        ("cpx/oh-md.pos", "cpx/oh-md", "qe/cp/traj"),
    ],
)
def test_real_outputs_agree_with_dpdata(name, theirs, their_format, shared_data, read):
    with warnings.catch_warnings(action="ignore"):
        peer = pytest.importorskip("dpdata").LabeledSystem(str(shared_data / "outputs" / theirs), their_format)
    got = read(shared_data / "outputs" / name)
    np.testing.assert_allclose(got.cells, peer["cells"], atol=1e-4)
    shifts = (got.positions.reshape(peer["coords"].shape) - peer["coords"]) @ np.linalg.inv(got.cells)
    np.testing.assert_allclose(shifts, shifts.round(), atol=1e-7)  # dpdata may wrap the atoms into the cell
    forces = got.forces * got.labels.force_in_ev_per_angstrom
    np.testing.assert_allclose(forces, peer["forces"].reshape(-1, 3), atol=1e-6)
    np.testing.assert_allclose(got.energies * got.labels.energy_in_ev, peer["energies"], rtol=1e-7)
    assert got.flaws is None


@pytest.mark.parametrize(
    ("name", "file", "old", "new"),
    [
        ("abacus_md", "running_md.log", "charge density convergence is", "!! convergence has not been"),
        ("abacus_relax", "running_relax.log", "charge density convergence is", "convergence has NOT been"),
        ("siesta", "siesta.out", "SCF cycle converged", "SCF_NOT_CONV: SCF did not converge"),
        ("cp2k_md", "cp2k.out", "SCF run converged", "SCF run NOT converged"),
        ("cp2k_points", "cp2k.out", "SCF run converged", "SCF run NOT converged"),
    ],
)
def test_an_unconverged_step_keeps_its_index_and_is_flagged(name, file, old, new, read):
    path = sample(name)
    edit(file, old, new, 2)
    edit(file, new, old, 1)
    assert read(path).flaws.tolist() == [0, 1, 0, 0]


def test_abacus_log_of_a_restart_that_counts_from_one_labels_only_its_own_steps(read, caplog):
    path, log = sample("abacus_md"), Path("running_md.log")
    text = log.read_text().replace(": 20\n", ": 21\n").replace(": 30\n", ": 31\n")
    log.write_text(text[text.index(" STEP OF MOLECULAR DYNAMICS : 21") :])
    np.testing.assert_array_equal(read(path).energies, [np.nan, np.nan, RUN[2].energy, RUN[3].energy])
    assert "not in running_md.log" in caplog.text


def test_old_abacus_dump_is_in_lattice_constants_of_bohr(read):
    path = edit(edit(edit(sample("abacus_md"), " Angstrom", ""), " (Angstrom)", "S"), " (eV/Angstrom)", "S")
    got = read(path)
    np.testing.assert_allclose(got.positions[:3], RUN[0].positions * 2 * BOHR)
    np.testing.assert_allclose(got.cells[0], RUN[0].cell * BOHR)


def test_real_abacus_log_has_the_first_frame_of_its_dump(shared_data, read):
    folder = shared_data / "outputs/abacus/OUT.Sn_nve"
    with pytest.raises(InputError, match="Give the MD_dump"):
        read(folder / "running_md.log")
    header, _, second, *_ = (folder / "running_md.log").read_text().split("STEP OF MOLECULAR DYNAMICS")
    Path("scf.log").write_text(header + second)
    got, dump = read("scf.log"), read(folder / "MD_dump")
    np.testing.assert_allclose(got.positions, dump.positions[:64], atol=1e-4)
    np.testing.assert_allclose(got.forces, dump.forces[64:128], atol=1e-6)
    assert got.energies[0] == dump.energies[1]


def test_cp2k_positions_at_another_stride_are_matched_by_energy(read):
    path, xyz = sample("cp2k_md"), Path("w-pos-1.xyz")
    lines = xyz.read_text().splitlines(keepends=True)
    xyz.write_text("".join(lines[5:10] + lines[15:]))
    got = read(path)
    np.testing.assert_allclose(got.positions, column(RUN[1::2], "positions").reshape(-1, 3))
    forces = got.forces * got.labels.force_in_ev_per_angstrom
    np.testing.assert_allclose(forces, column(RUN[1::2], "forces").reshape(-1, 3), atol=1e-7)
    xyz.unlink()
    with pytest.raises(InputError, match=r"w-pos-1\.xyz, which is not beside it"):
        read(path)


def test_cp2k_run_with_a_changing_cell_needs_its_cell_file(read):
    path = edit(sample("cp2k_md"), "Run type  MD\n", "Run type  MD\n MD| Ensemble type   NPT_I\n")
    with pytest.raises(InputError, match=r"--cell w-1\.cell"):
        read(path)
    Path("w-1.cell").write_text("".join(f"{f.step} 0 {9 + f.step} 0 0 0 9 0 0 0 9 1\n" for f in RUN))
    assert read(path, cell="w-1.cell").cells[:, 0, 0].tolist() == [9, 19, 29, 39]
    Path("w-1.cell").write_text("".join(f"{step} 0 {9 + step} 0 0 0 9 0 0 0 9 1\n" for step in range(31)))
    assert read(path, cell="w-1.cell").cells[:, 0, 0].tolist() == [9, 19, 29, 39]


def cp2k_dynamics(ensemble, after_step, header=None):
    path = sample("cp2k_md")
    steps = "".join(cp2k_step(f) + after_step(place) for place, f in enumerate(RUN))
    header = header or cp2k_header(RUN[0], "MD")
    path.write_text(f"{header} MD| Ensemble Type   {ensemble}\n{steps} PROGRAM ENDED AT noon\n")
    return path


def old_start(edges, gamma=90):
    """What CP2K 7 prints after the first step of any dynamics."""
    lines = f" INITIAL CELL LNTHS[bohr] = {rows([edges / BOHR])} INITIAL CELL ANGLS[deg] = 90 90 {gamma}\n"
    return lambda place: lines * (place == 0)


def test_cp2k_dynamics_that_prints_its_first_cell_keeps_it(read, caplog):
    start = old_start(np.linalg.norm(RUN[0].cell, axis=1))
    np.testing.assert_allclose(read(cp2k_dynamics("NVT", start)).cells, column(RUN, "cell"), atol=1e-5)
    assert "whether the cell changed" not in caplog.text
    read(cp2k_dynamics("REFTRAJ", start))
    assert "whether the cell changed" in caplog.text


def test_cp2k_at_print_level_low_has_a_cell_only_if_it_is_rectangular(read):
    header, edges = cp2k_header(RUN[0], "MD").partition(" CELL|")[0], np.array([7.0, 8, 9])
    np.testing.assert_allclose(read(cp2k_dynamics("NVT", old_start(edges), header)).cells[3], np.diag(edges))
    path = cp2k_dynamics("NVT", old_start(edges, gamma=120), header)
    with pytest.raises(InputError, match="Give them with --cell"):
        read(path)
    assert read(path, cell="9").cells[3].tolist() == (9 * np.eye(3)).tolist()


def test_cp2k_cell_follows_an_isotropic_barostat_and_an_optimisation(read):
    cells = [RUN[0].cell * (1 + place / 10) for place in range(5)]
    edges = np.linalg.norm(cells, axis=2) / BOHR
    path = cp2k_dynamics("NPT_I", lambda place: f" MD| Cell lengths [bohr] {rows([edges[place]])}")
    np.testing.assert_allclose(read(path).cells, cells[:4], atol=1e-5)

    def next_table(place):
        header = cp2k_header(SimpleNamespace(**vars(RUN[0]) | {"cell": cells[place + 1]}), "")
        return "".join(re.findall(r" CELL\|.*\n", header))

    path = cp2k_dynamics("none", next_table, cp2k_header(RUN[0], "CELL_OPT"))
    np.testing.assert_allclose(read(path).cells, cells[:4], atol=1e-5)


def test_cp2k_positions_in_bohr_with_the_names_of_kinds_in_a_file_of_another_name(read):
    path = edit(sample("cp2k_md"), "Run type  MD\n", "Run type  MD\n MD_PAR| Coordinates   1   traj.xyz\n")
    comments = re.findall(r" i = .*\n", Path("w-pos-1.xyz").read_text())
    frames = [f" 3\n{line}{rows(['Os', 'Ho', 'H'], f.positions / BOHR)}" for line, f in zip(comments, RUN, strict=True)]
    Path("w-pos-1.xyz").rename("traj.xyz").write_text("".join(frames))
    got = read(path)
    assert got.numbers.tolist() == [8, 1, 1] * 4
    np.testing.assert_allclose(got.positions, column(RUN, "positions").reshape(-1, 3))


def test_cp2k_atoms_without_force_are_fixed_only_under_constraints(read):
    path = sample("cp2k_md")
    path.write_text(re.sub(r"(FORCES\|\s*1 ).*", r"\1 0.0 0.0 0.0 0.0", path.read_text()))
    assert read(path).fixed is None
    edit(path, "Run type  MD\n", "Run type  MD\n DOF| Number of intramolecular constraints   3\n")
    assert read(path).fixed.all(axis=1).tolist() == [True, False, False] * 4


@pytest.mark.parametrize(
    "changes",
    [
        {"taud_": "  ", "lattice constant": "Lattice constant", "final etot is": "#TOTAL ENERGY#"},
        {" TOTAL-FORCE": " OUT.ABACUS/ final etot is -1.0 eV\n TOTAL-FORCE"},
        {"  ABACUS v3.2": "Loading modules\n  ABACUS v3.2"},
    ],
    ids=["after 3.10", "2.2", "after a job script"],
)
def test_abacus_logs_of_other_versions(changes, read):
    path = sample("abacus_relax")
    for old, new in changes.items():
        edit(path, old, new)
    got = read(path)
    assert (got.energies.tolist(), got.numbers.tolist()) == (column(RUN, "energy").tolist(), [8, 1, 1] * 4)
    np.testing.assert_allclose(got.positions, column(RUN, "positions").reshape(-1, 3), atol=1e-8)


def test_a_killed_run_that_another_follows(read):
    path = sample("cp2k_points")
    text = path.read_text()
    path.write_text(text + text[: text.index("FORCES| Sum")] + "\n" + text)
    with pytest.raises(InputError, match=r"frame 4: a run breaks off here.*--allow-truncated"):
        read(path)
    assert len(read(path, allow_truncated=True).frame) == 8


def test_cp2k_single_point_with_two_force_evaluations_is_refused(read):
    with pytest.raises(InputError, match="several tables of forces"):
        read(edit(sample("cp2k_points"), " PROGRAM ENDED", cp2k_step(RUN[0]) + " PROGRAM ENDED", 1))


def test_siesta_scaled_coordinates_and_missing_ones(read):
    path = edit(edit(sample("siesta"), "(fractional)", "(scaled)"), "Species", "LatticeConstant 2.0 Ang\nSpecies", 1)
    np.testing.assert_allclose(read(path).positions[:3], 2 * RUN[0].positions @ np.linalg.inv(RUN[0].cell), atol=1e-9)
    with pytest.raises(InputError, match="WriteCoorStep"):
        read(edit(path, "outcoor:", "other:"))


def test_pwmat_move_flags(read):
    assert read(edit(sample("pwmat"), "  1 1 1", "  1 0 1", 1)).fixed.nonzero() == ([0], [1])


@pytest.mark.parametrize(
    ("settings", "edges"),
    [
        ("ibrav = 1, celldm(1) = 2.d1, nat = 3\n/", [20 * BOHR] * 3),
        ("ibrav=8, A=4, B=5, C=6, nat=3 /", [4, 5, 6]),
        ("ibrav = 0, nat = 3\n/\n!CELL_PARAMETERS bohr\nCELL_PARAMETERS angstrom\n7 0 0\n0 8 0\n0 0 9", [7, 8, 9]),
    ],
)
def test_cpx_cell_from_its_input(settings, edges, read):
    path = sample("cpx")
    Path("cp.cel").unlink()
    edit("cp.in", "ibrav = 0, nat = 3\n/", settings)
    np.testing.assert_allclose(read(path).cells[0], np.diag(edges))


def test_cpx_stress_gets_a_note_of_its_thermal_part(read, caplog):
    read(sample("cpx"))
    assert "moving nuclei" in caplog.text


def test_cpx_asks_where_its_input_leaves_doubt(read):
    path = sample("cpx")
    Path("cp.cel").unlink()
    edit(edit("cp.in", "ibrav = 0", "ibrav = 4, A = 5, C = 6"), "O 16 O.upf\nH 1 H.upf", "H 1 H.upf\nO 16 O.upf")
    with pytest.raises(InputError, match=r"not sorted by species.*--types"):
        read(path)
    with pytest.raises(InputError, match="Give --cell"):
        read(path, types="O,H,H")
    got = read(path, types="O,H,H", cell="9")
    np.testing.assert_allclose(got.cells[0], 9 * np.eye(3))
    np.testing.assert_allclose(got.positions[:3], RUN[0].positions)


def test_cpx_old_energy_table_and_forces_of_other_steps(read):
    path = sample("cpx")
    Path("cp.evp").write_text("".join(f"{f.step} 0.5 0 300 {f.energy} 1 2 3 4 5 {f.step / 1e3}\n" for f in RUN))
    assert read(path).energies.tolist() == column(RUN, "energy").tolist()
    edit("cp.for", "      20 ", "      25 ")
    with pytest.raises(InputError, match=r"frame 2: it is step 20, but step 25 in cp\.for"):
        read(path)
    shutil.copy("cp.pos", "other")
    with pytest.raises(InputError, match="same positions"):
        read(path, forces=(Path("other"),))


def test_vaspout_flags_and_machine_learned_runs(read):
    path = sample("vaspout")
    with h5py.File(path, "a") as file:
        file["intermediate/ion_dynamics/electronic_step_converged"][2] = 1
        file["input/incar/ML_LMLFF"] = 1
    with pytest.raises(InputError, match="--steps all"):
        read(path)
    assert read(path, steps="all").flaws.tolist() == [0, 0, 1, 0]


def test_torch_sim_labels_at_other_steps_go_to_their_own_frames(read):
    path = sample("torch_sim")
    with h5py.File(path, "a") as file:
        file["steps/forces"][:] = [5, 10, 15, 30]
    got = read(path)
    assert got.has_forces.tolist() == [False, True, False, True]
    assert got.forces[9:].tolist() == RUN[3].forces.tolist()
