from pathlib import Path

import ase.io
import numpy as np
import pytest
from ase import units

from ggfps_cli.errors import InputError
from ggfps_cli.formats.open_sources import open_sources
from ggfps_cli.formats.writers.agreement import check_one_unit
from ggfps_cli.formats.writers.conversion import converted_frames
from ggfps_cli.options import ReadOptions

KCAL = units.kcal / units.mol


def xyz(info, forces="forces", name="a.xyz", lead=""):
    comment = f'{lead}Lattice="4 0 0 0 4 0 0 0 4" Properties=species:S:1:pos:R:3:{forces}:R:3 {info}'
    with Path(name).open("a") as file:
        file.write(f"1\n{comment}\nH 0 0 0 1 0 0\n")
    return name


def tensor(size):
    return f'"{size} 0 0 0 {size} 0 0 0 {size}"'


def converted(path, frames=(0,), **options):
    with open_sources([path], ReadOptions(**options)) as (source,):
        return [frame.info for frame in converted_frames(source, np.array(frames))]


@pytest.mark.parametrize(
    ("info", "label"),
    [
        (f"dft_energy=1 dft_virial={tensor(2)} virial={tensor(9)}", 2),
        (f"dft_energy=1 energy=5 virial={tensor(9)}", None),
        (f"dft_energy=1 dft_stress={tensor(2)} virial={tensor(9)}", None),
        (f"dft_energy=1 gap_virial={tensor(9)}", None),
        (f"energy=1 virial={tensor(9)}", 9),
        (f"Energy=1 Virial={tensor(9)}", 9),
        ("energy=1 virial=3.5", None),
    ],
)
def test_only_the_labels_own_virial_is_written_as_such(info, label):
    (got,) = converted(xyz(info, "dft_force"))
    assert (got["virial"][0, 0] if "virial" in got else None) == label
    assert ("original_virial" in got) == (" virial=" in info and label != 9)


def test_only_real_stresses_and_virials_are_converted():
    (got,) = converted(
        xyz(f"virial={tensor(2)} stress={tensor(3)} virial_ratio=2.0 mises_stress=7.0"), energy_unit="kcal/mol"
    )
    assert [got["virial"][1, 1], got["stress"][1, 1]] == pytest.approx([2 * KCAL, 3 * KCAL])
    assert (got["virial_ratio"], got["mises_stress"]) == (2, 7)


@pytest.mark.parametrize("info", ["stress={} stress_unit=GPa", "Stress={} StressUnits=GPa", "stress={} units=GPa"])
def test_a_stress_has_its_own_unit(info):
    assert converted(xyz(info.format(tensor(3))))[0]["stress"][0, 0] == pytest.approx(3 * units.GPa)


def test_a_stress_of_unknown_unit_is_no_label(read, caplog):
    assert read(xyz(f"stress={tensor(3)} stress-unit=psi")).has_forces.all()
    with pytest.raises(InputError, match="unit 'psi' of stress is not known"):
        converted("a.xyz")
    (got,) = converted(xyz(f"stress={tensor(3)} energy_unit=Ha force_unit=Ha/bohr", name="b.xyz"))
    assert ("stress" in got, got["original_stress"][0]) == (False, 3)
    assert "stress has no clear unit" in caplog.text


def test_frames_may_write_their_stress_in_different_ways():
    for stress in ('"1 2 3 4 5 6"', '"1 6 5 6 2 4 5 4 3"', "None"):
        xyz(f"stress={stress}")
    six, nine, missing = converted("a.xyz", range(3), energy_unit="meV")
    np.testing.assert_allclose(six["stress"], np.array([[1, 6, 5], [6, 2, 4], [5, 4, 3]]) / 1000)
    np.testing.assert_array_equal(nine["stress"], six["stress"])
    assert "stress" not in missing


@pytest.mark.parametrize(
    ("lead", "info"),
    [
        ("Timestep=0 ", f"Potential_energy=1 Stress={tensor(9)}"),  # LAMMPS
        ('Time=0.0 pbc="T T T" ', f"energy=1 virial={tensor(2)} stress={tensor(9)}"),  # GPUMD
    ],
)
def test_the_pressure_of_an_md_program_is_no_stress(lead, info):
    (got,) = converted(xyz(info, lead=lead), energy_unit="kcal/mol")
    assert ("stress" in got, got["pressure_tensor"][0]) == (False, 9)


def test_a_subset_of_several_inputs_has_one_unit(extract):
    np.savez("b.npz", z=[1], R=np.zeros((2, 1, 3)), F=np.ones((2, 1, 3)), E=[-400.0, -400.0])
    picks = {xyz("energy=-400"): [0], "b.npz": [0], xyz("energy=-400", name="c.xyz"): [0]}
    written = ase.io.read(extract(picks, "out.xyz", energy_unit="kcal/mol,kcal/mol,"), ":")
    assert [atoms.get_potential_energy() for atoms in written] == pytest.approx([-400 * KCAL, -400 * KCAL, -400])
    written = ase.io.read(extract({"a.xyz": [0], "c.xyz": [0]}, "two.xyz", energy_unit="kcal/mol,"), ":")
    assert [atoms.get_potential_energy() for atoms in written] == pytest.approx([-400 * KCAL, -400])


def test_a_subset_of_several_inputs_has_one_set_of_label_names(extract):
    first, alike = xyz("REF_energy=1", "REF_forces"), xyz("REF_energy=2", "REF_forces", "b.xyz")
    copied = extract({first: [0], alike: [0]}, "same.xyz").read_text()
    assert copied == Path(first).read_text() + Path(alike).read_text()
    written = ase.io.read(extract({first: [0], xyz("energy=3", name="c.xyz"): [0]}, "out.xyz"), ":")
    assert [(atoms.get_potential_energy(), atoms.get_forces()[0, 0]) for atoms in written] == [(1, 1), (3, 1)]


def test_labels_of_unknown_unit_beside_known_ones(caplog):
    def check(known, **options):
        with open_sources([known, "md17.xyz"], ReadOptions(**options)) as sources:
            check_one_unit(sources)

    Path("md17.xyz").write_text("1\n-1.5\nH 1 0 0 1 0 0\n")
    with pytest.raises(InputError, match=r"md17\.xyz: its energy unit is not known.*--energy-unit ',UNIT'"):
        check(xyz("energy=1 energy_unit=kcal/mol", name="kcal.xyz"))
    check("kcal.xyz", energy_unit=",kcal/mol")
    assert "not known" not in caplog.text
    check(xyz("energy=1"))
    assert "md17.xyz: its energy unit is not known" in caplog.text


def test_keys_that_are_not_converted_keep_their_stated_unit():
    (got,) = converted(xyz(f"energy=1 stress_kbar={tensor(3)} mc_energy=2.0 mc_energy_unit=K"), energy_unit="meV")
    assert (got["stress_kbar"][0], got["mc_energy"], got["mc_energy_unit"], "stress" in got) == (3, 2, "K", False)
