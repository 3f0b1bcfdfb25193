from pathlib import Path

import ase.io
import h5py
import numpy as np
import pytest
from ase import units

from ggfps_cli.errors import InputError


def saved(datasets, name="a.h5", attributes=None):
    with h5py.File(name, "w") as file:
        file.update(datasets)
        file.attrs["author"] = "me"
        for path, own in (attributes or {}).items():
            file[path].attrs.update(own)
    return name


def flat(w):
    return {"numbers": w.numbers, "positions": w.positions, "forces": w.forces, "energy": w.energies}


def split(w):
    return {"geometry/z": w.numbers, "geometry/pos": w.positions, "dft/forces": w.forces, "dft/energy": w.energies}


def grouped(w, *names):
    arrays = dict(zip(names, [np.tile(w.numbers, (5, 1)), w.positions, w.forces, w.energies], strict=True))
    return {
        f"{group}/{name}": values[rows]
        for group, rows in [("a", slice(2)), ("b/c", slice(2, 5))]
        for name, values in arrays.items()
    }


def ani2x(w):
    return grouped(w, "species", "coordinates", "forces", "energies")


def torchmd(w):
    return grouped(w, "types", "pos", "forces", "energy") | {"_metadata/atomrefs": np.arange(5.0)}


def mace(w):
    datasets = {}
    for frame, place in enumerate(["2/config_2", "2/config_10", "10/config_0", "10/config_1", "11/config_0"]):
        config = {"atomic_numbers": w.numbers, "positions": w.positions[frame], "cell": "None", "pbc": "None"}
        config |= {"properties/forces": w.forces[frame], "properties/energy": w.energies[frame]}
        config |= {"properties/stress": "None", "property_weights/forces": 1.0, "config_type": "Default"}
        datasets |= {f"config_batch_{place}/{name}": value for name, value in config.items()}
    return datasets


def h5md(w):
    datasets = {"h5md/creator/name": "test", "particles/all/species": w.numbers}
    series = {"particles/all/position": w.positions, "particles/all/force": w.forces}
    series |= {"particles/all/box/edges": w.cells, "observables/potential_energy": w.energies}
    for path, values in series.items():
        datasets |= {f"{path}/value": values, f"{path}/step": 10, f"{path}/time": np.arange(5.0)}
    return datasets


LAYOUTS = {flat: None, split: None, ani2x: "hartree/Å", torchmd: None, mace: "eV/Å", h5md: None}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layout_and_its_subset_of_two_files(layout, water, read, extract):
    subset = extract({saved(layout(water)): [0, 3], saved(layout(water), "b.h5"): [1, 2, 4]}, "out.h5")
    for name, frames in [("a.h5", [0, 1, 2, 3, 4]), (subset, [0, 3, 1, 2, 4])]:
        got = read(name)
        assert got.numbers.tolist() == [8, 1, 1] * 5
        assert got.positions.tolist() == water.positions[frames].reshape(-1, 3).tolist()
        assert got.forces.tolist() == water.forces[frames].reshape(-1, 3).tolist()
        assert got.energies.tolist() == water.energies[frames].tolist()
        assert got.labels.force_unit == LAYOUTS[layout]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_subset_keeps_all_keys_and_attributes(layout, water, extract):
    datasets = layout(water) | {"about/readme": "text"}
    marked = next(path for path in datasets if "pos" in path or "coord" in path)
    with h5py.File(extract({saved(datasets, attributes={marked: {"note": [1, 2]}}): [0, 2]}, "out.h5")) as file:
        found = {}
        file.visititems(found.__setitem__)
        leaves = {path.rpartition("/")[2] for path, item in found.items() if isinstance(item, h5py.Dataset)}
        assert leaves == {path.rpartition("/")[2] for path in datasets}
        assert [item.attrs["note"].tolist() for item in found.values() if "note" in item.attrs] == [[1, 2]]
        assert (file.attrs["author"], file["about/readme"][()]) == ("me", b"text")


@pytest.mark.parametrize("layout", LAYOUTS)
def test_empty_subset_is_a_file_without_frames(layout, water, read, extract):
    with pytest.raises(InputError, match=r"no frames|no positions"):
        read(extract({saved(layout(water)): []}, "out.h5"))


def test_mace_subset_is_one_batch_counted_from_zero(water, extract):
    with h5py.File(extract({saved(mace(water)): [1, 4]}, "out.h5")) as file:
        assert {name: list(batch) for name, batch in file.items()} == {"config_batch_0": ["config_0", "config_1"]}


def test_mace_frame_without_forces(water, read):
    got = read(saved(mace(water) | {"config_batch_2/config_10/properties/forces": "None"}))
    assert got.has_forces.tolist() == [True, False, True, True, True]


def test_h5md_units_and_boundaries(water, read):
    attributes = {
        "particles/all/position/value": {"unit": "nm"},
        "particles/all/force/value": {"unit": np.bytes_("kJ mol-1 nm-1")},
        "particles/all/box": {"boundary": [b"periodic", b"periodic", b"none"]},
    }
    got = read(saved(h5md(water), attributes=attributes))
    np.testing.assert_allclose(got.positions[:3], 10 * water.positions[0])
    np.testing.assert_allclose(got.cells, 10 * water.cells)
    assert got.labels.force_in_ev_per_angstrom == pytest.approx(units.kJ / units.mol / 10)
    assert got.pbc[0].tolist() == [True, True, False]


def test_h5md_forces_are_matched_by_step(water, read, extract, caplog):
    name = saved(h5md(water) | {"particles/all/force/step": [0, 20, 40, 60, 80]})
    expected = np.full((5, 3, 3), np.nan)
    expected[::2] = water.forces[:3]
    np.testing.assert_array_equal(read(name).forces, expected.reshape(-1, 3))
    assert "stored at 3 of the 5 steps" in caplog.text
    np.testing.assert_array_equal(read(extract({name: [1, 2]}, "out.h5md")).forces, expected[1:3].reshape(-1, 3))


def test_h5md_without_species_takes_types(water, read):
    name = saved({path: value for path, value in h5md(water).items() if "species" not in path})
    with pytest.raises(InputError, match="--types"):
        read(name)
    assert read(name, types="O,H,H").numbers[:3].tolist() == [8, 1, 1]


def test_keys_may_be_given_by_path(water, read):
    name = saved(split(water) | {"xtb/forces": 2 * water.forces, "xtb/energy": 2 * water.energies})
    with pytest.raises(InputError, match="dft/forces, xtb/forces"):
        read(name)
    got = read(name, force_key="/xtb/forces", positions_key="geometry/pos")
    assert (got.forces[0, 0], got.energies[0]) == (2 * water.forces[0, 0, 0], 2 * water.energies[0])


def test_descriptor_files_and_truncated_files_are_refused(water, read):
    with pytest.raises(InputError, match="descriptors, not frames"):
        read(saved({}, attributes={"/": {"format": "ggfps-descriptors"}}))
    Path("cut.h5").write_bytes(Path(saved(flat(water))).read_bytes()[:-50])
    with pytest.raises(InputError, match="truncated"):
        read("cut.h5")


def test_empty_and_inner_groups_are_no_frames(water, read, caplog):
    odd = {
        "empty/coordinates": np.zeros(0),
        "a/start/coordinates": water.positions[:1],
        "a/start/forces": water.forces[:1],
    }
    assert read(saved(ani2x(water) | odd)).forces.tolist() == water.forces.reshape(-1, 3).tolist()
    assert "not read as frames" in caplog.text


def group_a_frame(w):
    return {
        f"run/{frame}/{name}": values[frame]
        for frame in range(5)
        for name, values in [("positions", w.positions), ("forces", w.forces)]
    }


def test_groups_inherit_elements_cell_and_units_and_may_have_labels_as_attributes(water, read, extract):
    attributes = {f"run/{frame}": {"energy": water.energies[frame]} for frame in range(5)}
    attributes["run"] = {"length_units": "bohr"}
    saved(group_a_frame(water) | {"numbers": water.numbers, "run/cell": water.cells[0]}, attributes=attributes)
    for name, frames in [("a.h5", [0, 1, 2, 3, 4]), (extract({"a.h5": [1, 3]}, "out.h5"), [1, 3])]:
        got = read(name)
        assert got.numbers.tolist() == [8, 1, 1] * len(frames)
        assert got.cells == pytest.approx(water.cells[[0] * len(frames)] * units.Bohr)
        assert got.energies.tolist() == water.energies[frames].tolist()


def test_groups_of_two_files_keep_their_own_units_in_one_subset(water, read, extract):
    names = [saved(torchmd(water), f"{unit}.h5", {"/": {"length_unit": unit}}) for unit in ("nm", "bohr")]
    got = read(extract({name: [0] for name in names}, "out.h5"))
    assert got.positions == pytest.approx(np.vstack([water.positions[0] * 10, water.positions[0] * units.Bohr]))


@pytest.mark.parametrize(
    ("more", "attributes"),
    [
        ({}, {"geometry": {"distance_unit": "bohr"}, "dft": {"energy_units": "Ha"}}),
        ({}, {"/": {"units": "atomic"}}),
        ({}, {"/": {"units": ["hartree", "bohr"]}}),
        ({}, {"/": {"units": '{"energy": "E_h", "length": "a0", "time": "fs"}'}}),
        ({"units/energy": "hartree", "units/length": "bohr"}, {}),
        ({"metadata/code": "ORCA"}, {"metadata": {"positions_unit": "bohr", "forces_unit": "Eh/a0"}}),
    ],
)
def test_places_and_spellings_of_units(more, attributes, water, read):
    got = read(saved(split(water) | more, attributes=attributes))
    assert got.positions == pytest.approx(water.positions.reshape(-1, 3) * units.Bohr)
    assert got.labels.force_unit == "hartree/bohr"
    assert got.energies.tolist() == water.energies.tolist()


def test_units_that_are_not_understood_are_asked_for(water, read):
    path = saved(flat(water), attributes={"/": {"units": "reduced"}})
    with pytest.raises(InputError, match=r"units 'reduced' is not understood\. Give --length-unit and --energy-unit"):
        read(path)
    assert read(path, length_unit="nm", energy_unit="kJ/mol").labels.force_unit == "kJ/mol/nm"


def test_spice_without_unit_attributes_is_in_atomic_units(water, read):
    got = read(saved(grouped(water, "atomic_numbers", "conformations", "dft_total_gradient", "dft_total_energy")))
    assert got.positions == pytest.approx(water.positions.reshape(-1, 3) * units.Bohr)
    assert got.labels.force_unit == "hartree/bohr"


def test_cell_as_lengths_and_angles(water, read):
    cell = {"cell_lengths": np.tile([4.0, 4, 6], (5, 1)), "cell_angles": np.tile([90.0, 90, 120], (5, 1))}
    got = read(saved(flat(water) | cell))
    assert got.cells[4] == pytest.approx(np.array([[4, 0, 0], [-2, 12**0.5, 0], [0, 0, 6]]))
    assert got.pbc.all()


def test_cell_under_an_unusual_name_is_pointed_out(water, read, caplog):
    assert not read(saved(flat(water) | {"simulation_box": water.cells})).pbc.any()
    assert "`simulation_box` is not read as the cell" in caplog.text


def test_list_of_the_elements_that_occur_does_not_hide_the_types(water, read):
    datasets = {"elements": ["H", "O"], "types": [1, 0, 0], "positions": water.positions, "forces": water.forces}
    assert read(saved(datasets), types="0=H,1=O").numbers.tolist() == [8, 1, 1] * 5


@pytest.mark.parametrize("sign", [{"energy": np.arange(5.0)}, {"ptr": np.arange(0, 16, 3)}])
def test_concatenated_frames_without_their_sizes_are_not_one_frame(sign, water, read):
    with pytest.raises(InputError, match="Add `n_atoms`"):
        read(saved({"numbers": np.tile(water.numbers, 5), "positions": water.positions.reshape(-1, 3)} | sign))


def test_h5md_boundary_as_a_dataset(water, read):
    got = read(saved(h5md(water) | {"particles/all/box/boundary": ["periodic", "periodic", "none"]}))
    assert got.pbc.tolist() == [[True, True, False]] * 5


def test_molecules_with_their_labels_beside_their_geometry(water, read, extract):
    saved({f"{molecule}/{path}": values for molecule in "ab" for path, values in split(water).items()})
    for name, frames in [("a.h5", [0, 1, 2, 3, 4] * 2), (extract({"a.h5": [1, 8]}, "out.h5"), [1, 3])]:
        assert read(name).forces.tolist() == water.forces[frames].reshape(-1, 3).tolist()


def test_groups_that_are_not_listed_by_number_are_pointed_out(water, read, caplog):
    read(saved({f"frame_{number}/{name}": values for number in range(11) for name, values in flat(water).items()}))
    assert "not by number: /frame_0, /frame_1, /frame_10" in caplog.text


@pytest.mark.parametrize(("labels", "weights"), [("{}", "{}_weight"), ("properties/{}", "property_weights/{}")])
def test_mace_zeros_of_weight_zero_are_no_labels_and_weights_survive(labels, weights, water, read, extract):
    with h5py.File("a.h5", "w") as file:
        for number, weight in enumerate([0.25, 0.0]):
            group = file.create_group(f"config_batch_0/config_{number}")
            group.update(atomic_numbers=water.numbers, positions=water.positions[0], weight=5.0, config_type="md")
            group[labels.format("forces")], group[weights.format("forces")] = water.forces[0] * weight, weight
            group[labels.format("stress")], group[weights.format("stress")] = np.zeros(6), 0.0
    assert read("a.h5").has_forces.tolist() == [True, False]
    atoms = ase.io.read(extract({"a.h5": [0]}, "out.xyz"))
    assert (atoms.info["config_weight"], atoms.info["config_forces_weight"]) == (5, 0.25)
    assert list(atoms.calc.results) == ["forces"]


def small_h5md(file, water):
    file.create_group("h5md/creator")
    file["particles/all/position/value"], file["particles/all/species"] = water.positions[:2], water.numbers


def test_znh5md_keeps_text_as_json(water, extract):
    with h5py.File("a.h5", "w") as file:
        small_h5md(file, water)
        file["h5md/creator"].attrs["name"] = "znh5md"
        file["observables/all/config_type/value"] = ['"IsolatedAtom"', '"\\u00e5"']
    written = ase.io.read(extract({"a.h5": [0, 1]}, "out.traj"), ":")
    assert [atoms.info["config_type"] for atoms in written] == ["IsolatedAtom", "å"]


@pytest.mark.parametrize(("fill", "numbers"), [(-1, [8, 1, 1, 8, 1]), (None, [8, 1, 1] * 2)])
def test_an_h5md_id_equal_to_the_fill_value_is_no_particle(fill, numbers, water, read):
    with h5py.File("a.h5", "w") as file:
        small_h5md(file, water)
        file.create_dataset("particles/all/id/value", data=[[0, 1, 2], [0, -1, 2]], fillvalue=fill)
    got = read("a.h5")
    assert got.numbers.tolist() == numbers
    assert got.positions[-1].tolist() == water.positions[1, 2].tolist()
