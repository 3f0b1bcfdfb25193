from pathlib import Path

import ase.io
import numpy as np
import pytest

from ggfps_cli.errors import InputError

UPRIGHT = "pp pp fs\n-1 9\n0 10\n0 12"
# a = (10, 0, 0), b = (2, 8, 0), c = (−3, −1, 6) from the origin (1, 1, 1)
TILTED = "xy xz yz pp pp pp\n-2 13 2\n0 9 -3\n1 7 -1"
GENERAL = "abc origin pp pp pp\n10 0 0 1\n2 8 0 1\n-3 -1 6 1"


def dump(box=UPRIGHT, columns="id type x y z fx fy fz", rows=("2 2 1 0 0 4 5 6.25", "1 1 0 0 0 1 2 3.25"), lead=""):
    frame = "ITEM: TIMESTEP\n{}\nITEM: NUMBER OF ATOMS\n{}\nITEM: BOX BOUNDS {}\nITEM: ATOMS {}\n{}\n"
    text = lead + "".join(frame.format(step, len(rows), box, columns, "\n".join(rows)) for step in (0, 10, 20))
    Path("dump.md").write_text(text)
    return "dump.md"


def test_atoms_are_ordered_by_id_and_units_stay_unknown(read):
    got = read(dump(), types="O,H")
    assert got.numbers.tolist() == [8, 1] * 3
    assert got.forces[:2].tolist() == [[1, 2, 3.25], [4, 5, 6.25]]
    assert got.cells[0].tolist() == np.diag([10, 10, 12]).tolist()
    assert got.pbc[0].tolist() == [True, True, False]
    assert got.labels.force_unit is None


def test_types_without_elements_are_refused(read):
    with pytest.raises(InputError, match=r"numeric types \(1, 2\).*--types O,H"):
        read(dump())
    with pytest.raises(InputError, match="no element for type 2"):
        read(dump(), types="O")


@pytest.mark.parametrize("box", [TILTED, GENERAL])
def test_scaled_positions_in_a_tilted_box(box, read):
    got = read(dump(box, "element xs ys zs", ["Cu 0.5 0.5 0.5"]))
    assert got.cells[0].tolist() == [[10, 0, 0], [2, 8, 0], [-3, -1, 6]]
    assert got.positions[0].tolist() == [5.5, 4.5, 4]
    assert got.numbers[0] == 29


def test_tilted_box_agrees_with_ase(read):
    name = dump(TILTED, "id element xu yu zu", ["1 Cu 30 2 3"])
    atoms = ase.io.read(name, format="lammps-dump-text")
    np.testing.assert_allclose(read(name).cells[-1], atoms.cell)
    np.testing.assert_allclose(read(name).positions[-1:], atoms.positions)


def test_a_fix_is_not_taken_for_forces(read):
    name = dump(columns="id type x y z f_ave[1] f_ave[2] f_ave[3]")
    assert not read(name, types="O,H").has_forces.any()
    assert read(name, types="O,H", force_key="fix_ave").forces[0].tolist() == [1, 2, 3.25]


def test_subset_keeps_the_units_item(read, extract):
    name = dump(lead="ITEM: UNITS\nreal\nITEM: TIME\n0.0\n")
    got = read(extract({name: [2]}, "out.lammpstrj.gz", types="O,H"), types="O,H")
    assert (got.labels.force_unit, len(got.frame)) == ("kcal/mol/Å", 1)
    atoms = ase.io.read(extract({name: [2]}, "out.xyz", types="O,H"))
    np.testing.assert_allclose(atoms.get_forces()[0], np.array([1, 2, 3.25]) * ase.units.kcal / ase.units.mol)
    assert atoms.info["step"] == 20


def test_every_cut_before_the_last_number_is_truncation(read):
    text = Path(dump()).read_text()
    for length in range(text.rindex("ITEM: TIMESTEP") + 1, len(text) - 4, 3):
        Path("cut.dump").write_text(text[:length])
        with pytest.raises(InputError, match=r"frame 2: .*--allow-truncated"):
            read("cut.dump", types="O,H")
        assert len(read("cut.dump", types="O,H", allow_truncated=True).frame) == 2


@pytest.mark.parametrize("columns", ["x y zu", "xs y z", "x ys zu", "xu y zsu", "xs ys z"])
def test_each_axis_may_have_its_own_kind_of_coordinate(columns, read):
    position, fractions = [3.0, 4.25, 5.5], [0.325, 0.5, 0.75]
    row = " ".join(str((fractions if "s" in name else position)[axis]) for axis, name in enumerate(columns.split()))
    np.testing.assert_allclose(read(dump(TILTED, f"element {columns}", [f"Cu {row}"])).positions[0], position)


@pytest.mark.parametrize("columns", ["Fx Fy Fz", "FX FY FZ", "force_x force_y force_z"])
def test_renamed_force_columns(columns, read):
    assert read(dump(columns=f"id type x y z {columns}"), types="O,H").forces[0].tolist() == [1, 2, 3.25]


@pytest.mark.parametrize("ids", [(1, 2, 3), (3, 1, 2), (70, 5, 9), (2, 2, 1)])
def test_any_ids_are_put_in_order(ids, read):
    got = read(dump(columns="id element x y z", rows=[f"{id} H {id} 0 0" for id in ids]))
    assert got.positions[:, 0].tolist() == sorted(ids) * 3


def test_joined_dumps_must_share_their_units(read):
    metal, real = (Path(dump(lead=f"ITEM: UNITS\n{style}\n")).read_text() for style in ("metal", "real"))
    Path("dump.md").write_text(metal + "\ufeff" + metal)
    assert len(read("dump.md", types="O,H").frame) == 6
    Path("dump.md").write_text(metal + real)
    with pytest.raises(InputError, match="units change from metal to real"):
        read("dump.md", types="O,H")
