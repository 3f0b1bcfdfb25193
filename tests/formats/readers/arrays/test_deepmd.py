from pathlib import Path

import ase.io
import numpy as np
import pytest

from ggfps_cli.errors import InputError


def system(water, name="water", raw=False, names="H O", **changes):
    folder = Path(name) if raw else Path(name, "set.000")
    folder.mkdir(parents=True)
    Path(name, "type.raw").write_text("1\n0\n0\n")
    if names:
        Path(name, "type_map.raw").write_text(names)
    arrays = {"coord": water.positions, "force": water.forces, "energy": water.energies, "box": water.cells} | changes
    for key, values in arrays.items():
        if values is not None:
            rows = np.reshape(values, (len(values), -1))
            np.savetxt(folder / f"{key}.raw", rows) if raw else np.save(folder / f"{key}.npy", rows)
    return name


@pytest.mark.parametrize("raw", [False, True])
def test_system(raw, water, read):
    got = read(system(water, raw=raw))
    assert got.numbers.tolist() == [8, 1, 1] * 5
    assert got.forces.tolist() == water.forces.reshape(-1, 3).tolist()
    assert (got.cells.tolist(), got.energies.tolist()) == (water.cells.tolist(), water.energies.tolist())
    assert got.pbc.all()


def test_nested_systems_come_in_the_order_of_their_names(water, read):
    system(water, "data/b/deep", names="H S")
    Path(system(water, "data/a"), "nopbc").touch()
    got = read("data", range(4, 6))
    assert got.numbers.tolist() == [8, 1, 1, 16, 1, 1]
    assert got.pbc.all(axis=1).tolist() == [False, True]


def test_mixed_types_drop_virtual_atoms(water, read):
    got = read(system(water, real_atom_types=[[1, 0, 0]] * 4 + [[0, -1, 1]]), range(4, 5))
    assert got.numbers.tolist() == [1, 8]
    assert got.positions.tolist() == water.positions[4, ::2].tolist()


@pytest.mark.parametrize("names", [None, "Type_0 Type_1"])
def test_unnamed_types_count_from_zero(names, water, read):
    with pytest.raises(InputError, match="--types"):
        read(system(water, names=names))
    assert read("water", types="H,O").numbers[:3].tolist() == [8, 1, 1]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"box": None}, "no box"),
        ({"force": np.zeros((4, 9))}, r"force has the shape \(4, 9\), but coord has \(5, 3, 3\)"),
        ({"force": np.zeros((10, 9))}, "force has the shape"),
    ],
)
def test_incomplete_system(changes, message, water, read):
    with pytest.raises(InputError, match=message):
        read(system(water, **changes))


def test_virial_reaches_the_subset(water, extract):
    virial = water.cells + water.cells.transpose(0, 2, 1)
    atoms = ase.io.read(extract({system(water, virial=virial): [3]}, "out.xyz"))
    assert atoms.info["virial"].tolist() == virial[3].tolist()


def test_one_set_of_a_system(shared_data, read):
    folder = shared_data / "formats/deepmd_water/set.001"
    assert read(folder).forces.ravel().tolist() == np.load(folder / "force.npy").ravel().tolist()
