import json
from pathlib import Path

import ase.io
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
        "BEGIN_CFG\nSize\n1\nSupercell\n2 0 0\n1 4 0\n0 0 6\nAtomData: fx fy fz type direct_x direct_y direct_z\n"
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
