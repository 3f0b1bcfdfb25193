import json
from pathlib import Path

import ase.io
import ase.units
import numpy as np
import pytest
from format_samples import BOHR, HARTREE, WRITERS, column, water_run

from ggfps_cli.errors import InputError
from ggfps_cli.formats.readers.training_sets import json_stream

RUN = water_run(4)


def sample(name, run=RUN):
    return WRITERS[name].write(run, Path())[0]


def edit(path, old, new, count=-1):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, count))
    return path


def test_n2p2_says_which_units_it_assumes_and_the_advised_options_take_the_numbers_as_they_are(read, caplog):
    path = sample("n2p2")
    assert read(path).labels.force_unit == "eV/Å"
    assert "bohr and hartree are assumed" in caplog.text
    caplog.clear()
    got = read(path, length_unit="angstrom", energy_unit="eV")
    np.testing.assert_allclose(got.positions[:3], RUN[0].positions / BOHR)
    np.testing.assert_allclose(got.energies, column(RUN, "energy") / HARTREE)
    assert got.labels.force_unit == "eV/Å"
    assert "assumed" not in caplog.text
    np.testing.assert_allclose(read(path, energy_unit="eV").positions[:3], RUN[0].positions)
    assert "bohr for length" in caplog.text


def test_real_n2p2_file_has_the_numbers_that_ase_gives(shared_data, read):
    path = shared_data / "outputs/n2p2_water/input.data"
    if "runnerdata" not in ase.io.formats.ioformats:
        pytest.skip("this ASE does not read the format")
    got, images = read(path), ase.io.read(path, ":", "runnerdata")
    assert got.positions.tolist() == np.concatenate([atoms.positions for atoms in images]).tolist()
    assert got.forces.tolist() == np.concatenate([atoms.get_forces() for atoms in images]).tolist()
    assert got.energies.tolist() == [atoms.get_potential_energy() for atoms in images]


def test_n2p2_molecule_with_named_columns(read):
    Path("a").write_text("# note\nbegin position(3) element forces(3) charge set=test\natom 0 0 1 H 1 2 3 0.5\nend\n")
    got = read("a", length_unit="angstrom", energy_unit="eV")
    assert (got.forces.tolist(), got.pbc.any(), np.isnan(got.energies[0])) == ([[1, 2, 3]], False, True)


def test_mlip_fractions_other_column_order_and_stated_types(read):
    Path("a.cfg").write_text(
        "# a comment\nBEGIN_CFG\nSize\n1\nSupercell\n2 0 0\n1 4 0\n0 0 6\n"
        "AtomData: fx fy fz type direct_x direct_y direct_z\n"
        "1 2 3 1 0.5 0.5 0.5\nFeature type_map 0=H,1=Fe\nFeature MV_grade 2.5\nEND_CFG\n"
    )
    got = read("a.cfg", feature_key="MV_grade")
    assert (got.numbers.tolist(), got.positions.tolist()) == ([26], [[1.5, 2, 3]])
    assert (got.forces.tolist(), got.features.tolist()) == ([[1, 2, 3]], [[2.5]])
    assert read("a.cfg", types="H,Co").numbers.tolist() == [27]


def test_mlip_types_are_not_taken_for_elements(read):
    with pytest.raises(InputError, match="--types"):
        read(sample("mlip"))


def test_joined_ml_ab_files_and_one_that_ends_early(read, caplog):
    text = sample("ml_ab").read_text()
    Path("joined").write_text(text * 2)
    assert read("joined").energies.tolist() == column(RUN, "energy").tolist() * 2
    assert "WARNING" not in caplog.text
    Path("short").write_text(text[: text.rindex("     Configuration num.")])
    assert len(read("short").frame) == 3
    assert "counts 4 configurations, but 3 follow" in caplog.text


@pytest.mark.parametrize("name", ["mptrj", "matpes"])
def test_json_larger_than_the_buffer_is_read_in_pieces(name, read, monkeypatch):
    monkeypatch.setattr(json_stream, "LARGEST_VALUE", 3000)
    run = water_run(40)
    assert read(sample(name, run)).energies.tolist() == column(run, "energy").tolist()
    with pytest.raises(InputError, match="one structure takes more than"):
        read(sample(name, water_run(2, molecules=30)))


def test_json_list_with_a_partly_occupied_site(read):
    records = [json.loads(line) for line in sample("matpes").read_text().splitlines()]
    records[2]["structure"]["sites"][0]["species"][0]["occu"] = 0.5
    Path("a.json").write_text(json.dumps(records))
    with pytest.raises(InputError, match="frame 2: a site is not wholly occupied"):
        read("a.json")


def test_json_of_another_kind_is_not_called_damaged(read):
    Path("a.json").write_text('{"settings": [1, 2]}')
    with pytest.raises(InputError, match="holds no structures that are known"):
        read("a.json")


def test_fitsnap_units_are_the_stated_ones(read):
    path = edit(sample("fitsnap"), '"electronvolt"', '"hartree"')
    assert (read(path).labels.energy_unit, read(path).labels.force_unit) == ("hartree", "eV/Å")
    with pytest.raises(InputError, match="furlong"):
        read(edit(path, '"hartree"', '"furlong"'))


def matpes_records():
    return [json.loads(line) for line in sample("matpes").read_text().splitlines()]


def with_force_magnitudes(records):
    return [own | {"abs_forces": np.linalg.norm(own["forces"], axis=1).tolist(), "magmom": 0.5} for own in records]


def with_plain_arrays(records):
    return [
        {name: own[name] for name in ("energy", "forces", "stress")}
        | {"cell": frame.cell.tolist(), "atomic_numbers": [8, 1, 1], "cart_coords": frame.positions.tolist()}
        for own, frame in zip(records, RUN, strict=True)
    ]


def with_a_list_a_label(records):
    names = {"structure": "structure", "uncorrected_total_energy": "energy", "force": "forces", "stress": "stress"}
    return {name: [own[key] for own in records] for name, key in names.items()} | {"magmom": []}


def with_forces_on_the_sites(records):
    for own in records:
        for site, force in zip(own["structure"]["sites"], own.pop("forces"), strict=True):
            site["properties"] = {"forces": force}
    return {"entries": records}


@pytest.mark.parametrize(
    "layout", [with_force_magnitudes, with_plain_arrays, with_a_list_a_label, with_forces_on_the_sites]
)
def test_other_json_layouts_give_the_same_frames(layout, extract):
    expected = ase.io.read(extract({sample("matpes"): range(4)}, "expected.traj"), ":")
    Path("a.json").write_text(json.dumps(layout(matpes_records())))
    for got, atoms in zip(ase.io.read(extract({"a.json": range(4)}, "got.traj"), ":"), expected, strict=True):
        np.testing.assert_allclose(got.positions, atoms.positions)
        np.testing.assert_allclose(got.cell, atoms.cell)
        for name in ("energy", "forces", "stress"):
            np.testing.assert_array_equal(got.calc.results[name], atoms.calc.results[name])


@pytest.mark.parametrize(
    ("stated", "options", "gigapascals"),
    [
        ({}, {}, -0.1),
        ({}, {"energy_unit": "meV"}, -0.1),
        ({"stress_unit": "kB"}, {}, -0.1),
        ({"units": {"stress": "GPa"}}, {}, 1),
    ],
)
def test_a_json_stress_is_converted_once(stated, options, gigapascals, extract):
    Path("a.json").write_text(json.dumps([matpes_records()[0] | {"stress": [1, 0, 0, 0, 0, 0]} | stated]))
    atoms = ase.io.read(extract({"a.json": [0]}, "a.traj", **options))
    assert atoms.get_stress()[0] == pytest.approx(gigapascals * ase.units.GPa)


@pytest.mark.parametrize("largest_value", [3000, 1 << 20])
@pytest.mark.parametrize("stated", [{"units": {"energy": "Ha"}}, {"metadata": {"energy_unit": "Ha"}}])
def test_json_records_inherit_the_units_around_them(stated, largest_value, read, monkeypatch):
    monkeypatch.setattr(json_stream, "LARGEST_VALUE", largest_value)
    Path("a.json").write_text(json.dumps(stated | {"frames": matpes_records() * 5}))
    assert read("a.json").labels.energy_unit == "hartree"


def test_units_at_the_end_of_a_large_json_file_are_not_ignored(read, monkeypatch):
    monkeypatch.setattr(json_stream, "LARGEST_VALUE", 3000)
    Path("a.json").write_text(json.dumps({"frames": matpes_records() * 5, "energy_unit": "Ha"}))
    with pytest.raises(InputError, match="'energy_unit' follows the structures"):
        read("a.json")


def test_fitsnap_metal_style(read):
    assert read(edit(sample("fitsnap"), '"electronvolt"', '"metal"')).labels.energy_unit == "eV"
