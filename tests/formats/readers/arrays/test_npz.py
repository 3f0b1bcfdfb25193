import tracemalloc
from pathlib import Path

import ase.io
import numpy as np
import pytest

from ggfps_cli.errors import InputError
from ggfps_cli.formats.open_sources import open_sources
from ggfps_cli.options import ReadOptions


class Trap:
    """Leaves a file behind if it is ever unpickled."""

    def __reduce__(self):
        return open, ("unpickled", "w")


def md17(water, path="a.npz", save=np.savez, **changes):
    arrays = {"z": water.numbers, "R": water.positions, "F": water.forces, "E": water.energies[:, None]} | changes
    save(path, **{key: value for key, value in arrays.items() if value is not None})
    return path


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
@pytest.mark.parametrize(
    "changes",
    [
        lambda w: {},
        lambda w: {"z": None, "symbols": np.array(["O", "H", "H"], "S")},
        lambda w: {"z": np.tile(w.numbers, (5, 1)).astype(float)},
        lambda w: {"R": None, "Coords": w.positions.reshape(5, 9), "F": None, "gradients": -w.forces.reshape(5, 9)},
        lambda w: {"R": np.asfortranarray(w.positions), "F": w.forces.astype(">f8")},
        lambda w: {
            "z": np.tile(w.numbers, 5),
            "R": w.positions.reshape(-1, 3),
            "F": w.forces.reshape(-1, 3),
            "N": [3] * 5,
        },
        lambda w: {"F_min": 0.0, "E_mean": 0.0, "name": "water", "type": "d", "perms": np.zeros((5, 3), int)},
    ],
)
def test_layouts(changes, save, water, read, extract):
    name = md17(water, save=save, **changes(water))
    for got in (read(name, range(1, 99, 2)), read(extract({name: [1, 3]}, "out.npz"))):
        assert got.numbers.tolist() == [8, 1, 1] * 2
        assert got.positions.tolist() == water.positions[1::2].reshape(-1, 3).tolist()
        assert got.forces.tolist() == water.forces[1::2].reshape(-1, 3).tolist()
        assert got.energies.tolist() == water.energies[1::2].tolist()


def test_padding_is_no_atom(water, read):
    numbers = [[8, 1, 1]] * 4 + [[1, 1, 0]]
    with pytest.raises(InputError, match="0 is no atomic number"):
        read(md17(water, z=numbers))
    water.positions[-1, -1] = 0
    got = read(md17(water, z=numbers))
    assert got.sizes.tolist() == [3, 3, 3, 3, 2]
    assert got.forces.tolist() == water.forces.reshape(-1, 3)[:-1].tolist()


@pytest.mark.parametrize("box", ["one matrix", "matrices", "edges", "one set of edges"])
def test_cells_survive_a_subset_of_three_frames(box, water, read, extract):
    edges = 7 + water.positions[:, 0] / 30
    given, expected = {
        "one matrix": (water.cells[0], [water.cells[0]] * 3),
        "matrices": (water.cells, water.cells[:3]),
        "edges": (edges, [np.diag(row) for row in edges[:3]]),
        "one set of edges": (edges[0], [np.diag(edges[0])] * 3),
    }[box]
    got = read(extract({md17(water, cell=given, pbc=[True, True, False]): [0, 1, 2]}, "out.npz"))
    np.testing.assert_array_equal(got.cells, expected)
    assert got.pbc.tolist() == [[True, True, False]] * 3


def test_sgdml_states_its_units_and_has_lattice_columns(water, read):
    got = read(md17(water, r_unit="Ang", e_unit=b"kcal/mol", theory="PBE", lattice=water.cells[0].T))
    assert got.labels.force_unit == "kcal/mol/Å"
    assert got.cells[0].tolist() == water.cells[0].tolist()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"F": np.zeros((4, 3, 3))}, r"F has the shape \(4, 3, 3\), but R has \(5, 3, 3\)"),
        ({"F": np.zeros((5, 2, 3))}, r"F has the shape \(5, 2, 3\)"),
        ({"E": np.zeros(4)}, r"E has the shape \(4,\)"),
        ({"z": [8, 1]}, r"z has the shape \(2,\)"),
        ({"z": None}, "no elements"),
        ({"z": [0, 1, 1]}, "0 is no atomic number"),
        ({"z": None, "types": [1, 2, 2]}, "numeric types.*--types"),
        ({"R": None}, r"no positions among its keys \(z, F, E\)"),
        ({"pbc": [True] * 3}, "no lattice"),
    ],
)
def test_arrays_that_do_not_fit(changes, message, water, read):
    with pytest.raises(InputError, match=message):
        read(md17(water, **changes))


def test_pickles_are_never_loaded(water, read, extract, caplog):
    name = md17(water, settings=np.array(Trap()), notes=np.array([Trap()] * 5))
    assert read(name).has_forces.all()
    with np.load(extract({name: [0]}, "out.npz")) as subset:
        assert subset.files == ["z", "R", "F", "E", "settings"]
    assert "the subset lacks notes" in caplog.text
    with pytest.raises(InputError, match="pickled"):
        read(md17(water, R=np.array([Trap()] * 5)))
    assert not Path("unpickled").exists()


def test_truncated_archive(water, read):
    Path("cut.npz").write_bytes(Path(md17(water)).read_bytes()[:-100])
    with pytest.raises(InputError, match="truncated"):
        read("cut.npz")


def test_subset_of_several_files_keeps_every_key(water, extract):
    extra = {"name": "water", "masses": [16.0, 1, 1], "index": np.arange(5, dtype="u1"), "tag": list("abcde")}
    picks = {md17(water, **extra): [1], md17(water, "b.npz", **extra): [0, 4]}
    with np.load(extract(picks, "out.npz")) as subset:
        assert subset["R"].tolist() == water.positions[[1, 0, 4]].tolist()
        assert (subset["E"].shape, subset["index"].dtype) == ((3, 1), np.uint8)
        assert [subset[key].tolist() for key in extra] == ["water", [16, 1, 1], [1, 0, 4], ["b", "a", "e"]]


def test_files_of_different_molecules_are_not_stacked_under_one_z(water, read, extract):
    got = read(extract({md17(water): [0], md17(water, "b.npz", z=[16, 1, 1]): [1]}, "out.npz"))
    assert got.numbers.tolist() == [8, 1, 1, 16, 1, 1]


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
def test_a_large_archive_is_streamed(save):
    save("a.npz", z=np.ones(100, int), R=np.zeros((20_000, 100, 3)))
    with open_sources(["a.npz"], ReadOptions()) as (source,):
        tracemalloc.start()
        frames = sum(map(len, source.batches()))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert frames == 20_000
    assert peak < 15e6  # the positions have 48 MB


def test_points_without_atoms(read, extract):
    np.savez("toy.npz", features=[[0.0, 1], [2, 3]], gradients=[[3.0, 4], [0, -2]], energies=[7.0, 8], seed=0)
    got = read("toy.npz")
    assert (got.features.tolist(), got.forces.tolist()) == ([[0, 1], [2, 3]], [[5, 0, 0], [2, 0, 0]])
    assert (got.numbers.tolist(), got.energies.tolist()) == ([0, 0], [7, 8])
    for suffix in (".npz", ".h5"):
        with np.load(extract({extract({"toy.npz": [1]}, f"out{suffix}"): [0]}, "back.npz")) as back:
            kept = {name: values.tolist() for name, values in back.items()}
        assert kept == {"features": [[2, 3]], "gradients": [[0, -2]], "energies": [8], "seed": 0}
    with pytest.raises(InputError, match="no atoms"):
        extract({"toy.npz": [1]}, "out.xyz")


@pytest.mark.parametrize("atoms", [1, 3, 6, 9])
@pytest.mark.parametrize("frames", [1, 3, 6, 9])
def test_axes_of_equal_length_are_not_confused(frames, atoms, read, extract):
    random = np.random.default_rng(0)
    numbers, (positions, forces) = np.arange(atoms) + 6, random.normal(size=(2, frames, atoms, 3))
    energies, stress, cell = random.normal(size=frames), random.normal(size=(frames, 6)), np.diag([7.0, 8, 9])
    np.savez("a.npz", z=numbers, R=positions, F=forces, E=energies, stress=stress, cell=cell, pbc=[True, False, True])
    for name in ("out.npz", "out.h5"):
        last = ase.io.read(extract({extract({"a.npz": [frames - 1]}, name): [0]}, "back.xyz"))
        assert (last.numbers.tolist(), last.cell.tolist()) == (numbers.tolist(), cell.tolist())
        assert (last.positions.tolist(), last.get_forces().tolist()) == (positions[-1].tolist(), forces[-1].tolist())
        assert (last.get_potential_energy(), last.get_stress().tolist()) == (energies[-1], stress[-1].tolist())
        assert last.pbc.tolist() == [True, False, True]
