import gzip
import re
import tracemalloc
from pathlib import Path

import ase.io
import numpy as np
import pytest
from ase.units import GPa
from program_outputs import made_steps, outcar, outcar_header, outcar_step, vasprun

from ggfps_cli.errors import InputError
from ggfps_cli.formats.open_sources import open_sources
from ggfps_cli.formats.readers.dft import fortran_numbers, vasp_reader
from ggfps_cli.formats.streams import Snapshot
from ggfps_cli.frames import Flaw
from ggfps_cli.options import ReadOptions

both_files = pytest.mark.parametrize("printed", [outcar, vasprun])


def assert_holds(found, steps):
    assert found.numbers.tolist() == [number for step in steps for number in step.numbers]
    assert found.forces.tolist() == np.concatenate([step.forces for step in steps]).tolist()
    assert found.cells.tolist() == [step.cell.tolist() for step in steps]
    assert found.positions == pytest.approx(np.concatenate([step.positions for step in steps]), abs=1e-11)
    assert found.energies == pytest.approx([step.energy for step in steps], abs=1e-7)


@both_files
@pytest.mark.parametrize("saved", [bytes, gzip.compress, lambda text: text.replace(b"\n", b"\r\n")])
def test_joined_runs_keep_their_own_elements_and_cells(printed, saved, read_text):
    water, other = made_steps(3), made_steps(2, ["Fe", "S"], seed=1)
    assert_holds(read_text(saved((printed(water) + printed(other)).encode())), water + other)


@both_files
def test_subset_has_both_energies_and_the_stress_in_the_sign_of_ase(printed, extract):
    steps = made_steps(3)
    Path("run").write_text(printed(steps))
    atoms = ase.io.read(extract({"run": [1]}, "out.xyz"))
    assert atoms.get_potential_energy() == pytest.approx(steps[1].energy)
    assert atoms.get_potential_energy(force_consistent=True) == pytest.approx(steps[1].energy - 0.5)
    assert atoms.get_stress(voigt=False) == pytest.approx(-0.1 * GPa * steps[1].stress)


def test_pv_term_is_taken_out_of_the_energy_in_vasprun(read_text):
    steps = made_steps(2)
    assert_holds(read_text(vasprun(steps, pressure=50)), steps)


@pytest.mark.parametrize(
    "name",
    ["formats/vasp_h2o_md/OUTCAR", "formats/vasp_h2o_md/vasprun.xml", "outputs/vasp_nwrite0/vasprun.xml",
     "outputs/vasp_WH/OUTCAR", "outputs/vasp_unconverged/OUTCAR"],
)  # fmt: skip
def test_real_runs_give_the_very_numbers_of_ase(name, shared_data, read, extract):
    images, found = ase.io.read(shared_data / name, ":"), read(shared_data / name)
    assert found.positions.tolist() == np.concatenate([atoms.positions for atoms in images]).tolist()
    assert found.cells.tolist() == [atoms.cell.tolist() for atoms in images]
    last = ase.io.read(extract({shared_data / name: [len(images) - 1]}, "out.xyz"))
    for key, value in images[-1].calc.results.items():
        assert np.array_equal(last.calc.results[key], value), key


def test_outcar_with_nwrite_0_agrees_with_the_ends_of_its_vasprun(shared_data, read, caplog):
    found, all_steps = (read(shared_data / "outputs/vasp_nwrite0" / name) for name in ("OUTCAR", "vasprun.xml"))
    ends = all_steps.batch.take(np.array([0, 9]))
    assert found.forces == pytest.approx(ends.forces, abs=1e-6)
    assert found.positions == pytest.approx(ends.positions, abs=1e-5)
    assert found.energies == pytest.approx(ends.energies, abs=1e-7)
    assert "vasprun.xml has them all" in caplog.text


def test_real_outcars_that_ase_refuses(shared_data, read):
    alloy = read(shared_data / "outputs/vasp_16_species/OUTCAR")
    assert np.unique(alloy.numbers, return_counts=True)[1].tolist() == [3, 5, 3, 1, 4, 4, 2, 5, 4, 5, 2, 1, 1, 3, 3, 2]
    vdw = read(shared_data / "outputs/vasp_vdw/OUTCAR")
    assert (vdw.energies.tolist(), vdw.forces[0].tolist()) == ([-33.36836054], [-0.056448, 0.108946, 0.296892])
    learning = shared_data / "outputs/vasp_ml/OUTCAR"
    assert read(learning).energies[:2].tolist() == [-24.12709802, -24.12724275]
    predicted = read(learning, steps="ml")  # the first two are zeros, printed before anything was learned
    assert predicted.has_forces.tolist() == [False] * 2 + [True] * 8
    assert predicted.flaws.tolist() == [Flaw.OTHER_GEOMETRY] * 2 + [Flaw.NONE] * 8
    assert read(shared_data / "outputs/vasp_unconverged/OUTCAR").flaws.tolist() == [1, 1, 0]


@pytest.mark.parametrize(
    ("counts", "line"),
    [([1] * 10 + [2, 3], "   1" * 10 + "\n   2   3"), ([5, 1000, 1001], "   510001001")],
)
def test_counts_of_atoms_that_wrap_or_touch(counts, line, read_text):
    steps = made_steps(
        1, np.repeat(["H", "Li", "Be", "B", "C", "N", "O", "F", "Na", "Mg", "Al", "Si"][: len(counts)], counts).tolist()
    )
    assert_holds(read_text(outcar(steps, line)), steps)


def test_counts_that_contradict_nions_are_refused(read_text):
    with pytest.raises(InputError, match="does not fit its 2 potentials and NIONS = 3"):
        read_text(outcar(made_steps(1), "   2   2"))


@pytest.mark.parametrize("rows_for_the_kernel", [1, 10**6])
def test_numbers_that_touch_or_overflow(rows_for_the_kernel, read_text, extract, monkeypatch):
    monkeypatch.setattr(fortran_numbers, "ROWS_FOR_THE_KERNEL", rows_for_the_kernel)
    steps = made_steps(3)
    steps[0].cell = np.array([[120.5, 0, 0], [-10.25, -11.5, 0], [100.0, 101.0, 102.0]])
    steps[0].forces[1] = [-123456.5, 1234567.25, -654321.0]
    steps[1].forces[2], steps[1].stress[0, 0] = [1e9, -1e9, 2.5], 1e9
    found = read_text(outcar(steps))
    assert_holds(found.batch.take(np.array([0, 2])), steps[::2])
    assert np.array_equal(found.forces[5], [np.nan, np.nan, 2.5], equal_nan=True)
    assert found.positions[5].tolist() == steps[1].positions[2].tolist()
    assert "stress" not in ase.io.read(extract({"output": [1]}, "out.xyz")).calc.results


@both_files
def test_kernel_reads_what_python_reads_and_misses_no_row(printed, read_text, monkeypatch):
    monkeypatch.setattr(fortran_numbers, "ROWS_FOR_THE_KERNEL", 1)
    steps = made_steps(4)
    text = printed(steps)
    assert_holds(read_text(text), steps)
    row = next(line for line in text.splitlines(True) if f"{steps[2].forces[1, 0]:.6f}" in line)
    for rows in ("", 2 * row):
        with pytest.raises(InputError, match=r"frame 2: a table has [24] rows where 3 belong"):
            read_text(text.replace(row, rows))


@both_files
def test_step_that_used_all_iterations_is_flagged(printed, read_text):
    steps = made_steps(3)
    steps[0].iterations, steps[1].iterations = 11, 12
    assert read_text(printed(steps)).flaws.tolist() == [Flaw.NONE, Flaw.UNCONVERGED, Flaw.NONE]


@pytest.mark.parametrize("verdict", ["EDIFF was not reached (unconverged)", "because hard stop was set"])
def test_step_that_vasp_gave_up_on_is_flagged(verdict, read_text):
    text = outcar(made_steps(2)).replace("  in kB", f"---- aborting loop {verdict} ----\n  in kB", 1)
    assert read_text(text).flaws.tolist() == [Flaw.UNCONVERGED, Flaw.NONE]


def test_step_of_a_variable_cell_run_without_its_cell_is_flagged(read_text):
    head, _, tail = outcar(made_steps(2)).rpartition("direct lattice vectors")
    assert read_text(head + tail).flaws.tolist() == [Flaw.NONE, Flaw.OTHER_GEOMETRY]


@both_files
def test_steps_chooses_between_ab_initio_and_machine_learned(printed, read_text, extract, caplog):
    steps = made_steps(5)
    for step in steps[1::2]:
        step.machine_learned = True
    assert_holds(read_text(printed(steps)), steps[::2])
    assert "not the 2 of the machine-learned" in caplog.text
    assert_holds(read_text(printed(steps), steps="ml"), steps[1::2])
    assert_holds(read_text(printed(steps), steps="all"), steps)
    subset = ase.io.read(extract({"output": [0, 1]}, "out.xyz", steps="all"), ":")
    assert [atoms.info["machine_learned"] for atoms in subset] == [False, True]
    with pytest.raises(InputError, match="--steps all"):
        read_text(printed(steps[1::2]))
    assert_holds(read_text(printed(steps[1::2]), steps="all"), steps[1::2])
    with pytest.raises(InputError, match="Leave out --steps ml"):
        read_text(printed(steps[::2]), steps="ml")


@both_files
def test_killed_job(printed, read_text, caplog):
    steps, next_run = made_steps(3), made_steps(1, ["Fe", "S"], seed=1)
    text = printed(steps)
    killed = text[: text.index(f"{steps[2].forces[1, 0]:.6f}") + 4]
    Path("CONTCAR").touch()
    with pytest.raises(InputError, match=r"frame 2: .*--allow-truncated"):
        read_text(killed)
    assert_holds(read_text(killed, allow_truncated=True), steps[:2])
    assert_holds(read_text(killed + printed(next_run)), steps[:2] + next_run)
    assert "broke off before the next began" in caplog.text


def test_energy_cut_by_the_next_run_is_not_read(read_text):
    steps = made_steps(3)
    killed = outcar_header(steps[0].symbols) + outcar_step(steps[0]) + outcar_step(steps[1])[:-8]
    assert_holds(read_text(killed + outcar(steps[2:])), steps[::2])


def test_iterations_of_a_response_after_the_last_step_are_no_step(read_text):
    steps = made_steps(1)
    response = "---- Iteration    1(  40) ----\n POSITION   TOTAL-FORCE (eV/Angst)\n"
    found = read_text(outcar(steps).replace(" General", response + " General"))
    assert_holds(found, steps)
    assert found.flaws is None


def test_magnetic_moments_reach_the_subset(extract):
    moments = "".join(f"    {atom}   0.000   0.100   {atom}.500\n" for atom in (1, 2, 3))
    printed = (
        " number of electron      8.0000000 magnetization       7.5000000\n"
        f" magnetization (x)\n\n# of ion       s       p       tot\n---------\n{moments}---------\n  in kB"
    )
    Path("OUTCAR").write_text(outcar(made_steps(2)).replace("  in kB", printed))
    atoms = ase.io.read(extract({"OUTCAR": [1]}, "out.xyz"))
    assert (atoms.get_magnetic_moment(), atoms.get_magnetic_moments().tolist()) == (7.5, [1.5, 2.5, 3.5])


def poscar(counts, flags):
    rows = "".join(f" 0 0 0 {row}\n" for row in flags)
    return f"title\n1\n6 0 0\n0 6 0\n0 0 6\n O H\n {counts}\nSelective dynamics\nDirect\n{rows}"


def test_selective_dynamics_fixes_atoms_and_leaves_their_forces(read_text):
    steps, flags = made_steps(2), ["F F F", "T T T", "F F T"]
    for step in steps:
        step.cell = np.array([[6, 0, 0], [-3, 5, 0], [0, 0, 9.0]])
    fixed = 2 * [[True] * 3, [False] * 3, [True, True, False]]
    assert read_text(vasprun(steps, flags)).fixed.tolist() == fixed
    assert_holds(read_text(vasprun(steps, flags)), steps)
    Path("CONTCAR").write_text(poscar("1 2", flags)[:-20])  # the job is still writing it
    Path("POSCAR").write_text(poscar("1 2", flags))
    assert read_text(outcar(steps)).fixed.tolist() == fixed
    Path("POSCAR").write_text(poscar("2 1", flags))  # of another job
    assert read_text(outcar(steps)).fixed is None


def test_atom_that_is_free_along_a_slanted_vector_is_free_along_both_its_axes(read_text):
    steps = made_steps(1)
    assert read_text(vasprun(steps, ["F T F", "T T T", "T T T"])).fixed[0].tolist() == [False, False, True]


@both_files
def test_text_is_parsed_once_whatever_its_pieces(printed, monkeypatch):
    steps, passes, text = made_steps(6), [], Snapshot.text
    Path("run").write_text(printed(steps))
    with open_sources(["run"], ReadOptions()) as (source,):
        monkeypatch.setattr(Snapshot, "text", lambda snapshot: passes.append(1) or text(snapshot, 7))
        assert source.count() == 6
        (batch,) = source.batches(np.array([1, 4]))
    assert_holds(batch, steps[1::3])
    assert len(passes) <= 1


def test_bands_of_a_long_step_are_not_held_in_memory(read, monkeypatch):
    monkeypatch.setattr(vasp_reader, "_LONG_STEP", 1000)
    steps = made_steps(2)
    bands = ("<r>" + " 0.1234" * 40 + " </r>\n") * 50_000
    Path("run").write_text(vasprun(steps).replace(" </calculation>", bands + " </calculation>", 1))
    read("run")  # so that imports do not count
    tracemalloc.start()
    found = read("run")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_holds(found, steps)
    assert peak < len(bands) / 2


def test_vasprun_energy_is_not_that_of_a_response_before_it(read_text):
    steps = made_steps(2)
    response = ' <scstep>\n  <energy>\n   <i name="e_fr_energy"> -41.0 </i>\n  </energy>\n </scstep>\n' * 2
    text, count = re.subn(r"(?<=</varray>\n)(?=  <energy>)", response, vasprun(steps))
    assert count == 2
    assert read_text(text).energies == pytest.approx([step.energy for step in steps])


@pytest.mark.parametrize(("icharg", "warns"), [(1, False), (11, True)])
@pytest.mark.parametrize(
    ("printed", "mark", "setting"),
    [(outcar, "NELM", "ICHARG = {} ; "), (vasprun, '<i name="PSTRESS"', '<i type="int" name="ICHARG"> {}</i>')],
)
def test_a_fixed_density_gets_a_warning(printed, mark, setting, icharg, warns, read_text, caplog):
    read_text(printed(made_steps(1)).replace(mark, setting.format(icharg) + mark))
    assert ("not self-consistent" in caplog.text) == warns
