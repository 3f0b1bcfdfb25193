from pathlib import Path

import ase.data
import ase.db
import ase.io
import pytest
from ase import units

from ggfps_cli.errors import InputError
from ggfps_cli.formats.elements import SYMBOLS
from ggfps_cli.formats.open_sources import open_sources
from ggfps_cli.formats.units import ENERGY, FORCE, LENGTH, STRESS, parse_unit
from ggfps_cli.options import ReadOptions

FRAME = "1\nProperties=species:S:1:pos:R:3:forces:R:3 energy=1 {}\nH 1 0 0 1 0 0\n"


@pytest.mark.parametrize(
    ("text", "dimension", "size"),
    [
        ("Ang", LENGTH, 1),
        ("nanometers", LENGTH, units.nm),
        ("a.u.", LENGTH, units.Bohr),
        ("Ry", ENERGY, units.Ry),
        ("kcal mol-1", ENERGY, units.kcal / units.mol),
        ("kilojoule_per_mole", ENERGY, units.kJ / units.mol),
        ("kJ mol-1 nm-1", FORCE, units.kJ / units.mol / units.nm),
        ("kJ/mol nm-1", FORCE, units.kJ / units.mol / units.nm),
        ("kJ/(mol*Angstrom)", FORCE, units.kJ / units.mol),
        ("atomic_unit", FORCE, units.Hartree / units.Bohr),
        ("Ry/au", FORCE, units.Ry / units.Bohr),
        ("Newton", FORCE, units.J / units.m),
        ("eV/Å^3", STRESS, 1),
        ("eV Å⁻³", STRESS, 1),
        ("J/mol", ENERGY, units.J / units.mol),
        ("kcal_mol", ENERGY, units.kcal / units.mol),
        ("piconewton", FORCE, 1e-12 * units.J / units.m),
        ("kB", STRESS, 1000 * units.bar),
        ("GPa", STRESS, units.GPa),
    ],
)
def test_spellings_have_the_sizes_that_ase_gives(text, dimension, size):
    assert parse_unit(text, dimension).size == pytest.approx(size, rel=1e-13)


@pytest.mark.parametrize("text", ["", "furlong", "eV", "10 nm"])
def test_what_is_no_length(text):
    assert parse_unit(text, LENGTH) is None


def test_the_element_symbols_are_those_of_ase():
    assert ase.data.chemical_symbols == SYMBOLS


def test_options_replace_the_convention_and_only_lengths_are_converted(read):
    Path("a.xyz").write_text(FRAME.format(""))
    got = read("a.xyz", length_unit="bohr", energy_unit="Ha")
    assert (got.positions[0, 0], got.forces[0, 0], got.energies[0]) == (pytest.approx(units.Bohr), 1, 1)
    assert got.labels.force_unit == "hartree/bohr"
    with pytest.raises(InputError, match="--energy-unit 'K' is not known"):
        read("a.xyz", energy_unit="K")


def test_a_unit_that_changes_within_a_file_is_converted_to_the_first(read):
    Path("a.xyz").write_text(FRAME.format("energy_unit=eV") + FRAME.format("energy_unit=Ha"))
    assert read("a.xyz").forces[:, 0].tolist() == pytest.approx([1, units.Hartree])


@pytest.mark.parametrize(
    ("statement", "option"),
    [
        ("length_unit=sigma", "length"),
        ("cell_unit=alat", "length"),
        ("energy-unit=K", "energy"),
        ("energy_unit=eV/atom", "energy"),
        ("energy_unit=27.2", "energy"),
        ("ForceUnits=dyn", "force"),
        ("force_unit=hartree", "force"),
        ('units="energy: K, length: bohr"', "energy"),
        ('units="eV, furlong"', "length"),
        ("energy_dft=1 dft_units=Ry", "energy"),
        ("x_unit=bohr", "length"),
        ("atomic_units=T", "length"),
    ],
)
def test_a_stated_unit_that_is_not_known_is_asked_for(statement, option, read):
    Path("a.xyz").write_text(FRAME.format(statement))
    with pytest.raises(InputError, match=f"is not (known|understood).*--{option}-unit"):
        read("a.xyz")
    answer = {"length": "nm", "energy": "meV", "force": "meV/nm"}[option]
    assert getattr(read("a.xyz", **{f"{option}_unit": answer}).labels, f"{option}_unit") == answer
    assert getattr(read("a.xyz", **{f"{option}_unit": "unknown"}).labels, f"{option}_unit") is None


def test_the_energy_option_does_not_answer_for_an_unknown_force_unit(read):
    Path("a.xyz").write_text(FRAME.format("force_unit=dyn"))
    with pytest.raises(InputError, match="--force-unit"):
        read("a.xyz", energy_unit="eV")


@pytest.mark.parametrize(
    "statement",
    [
        "energy-unit=Ha force-unit=Ha/bohr",
        "EnergyUnits=Ha ForceUnits=Ha/bohr",
        "ENERGYUNIT=Ha forces.unit=Ha/bohr",
        "unit_of_energy=Ha units/force=au",
        '"energy unit"=Ha "force units"=Ha/bohr',
        "ene_unit=Ha force_unit_name=Ha/bohr",
        'units="Ha, Ha/bohr, ns"',
        "total_energy_unit=Ha atomic_forces_unit=Ha/bohr",
        'units="energy=Ha forces=Ha/bohr time=fs"',
        'unit_system="hartree, hartree/bohr, fs"',
        r'units="_JSON {\"energy\": \"Ha\", \"forces\": \"Ha/bohr\", \"dipole\": \"D\"}"',
    ],
)
def test_spellings_of_unit_keys(statement, read):
    Path("a.xyz").write_text(FRAME.format(statement))
    labels = read("a.xyz").labels
    assert (labels.energy_key, labels.energy_unit, labels.force_unit) == ("energy", "hartree", "hartree/bohr")


@pytest.mark.parametrize(
    "info",
    [
        "unit_cell=fcc",
        "time_unit=fs",
        "energy_per_formula_unit=3",
        "mace_energy=2 mace_energy_unit=K",
        "dipole_unit=au",
        "barrier=2 barrier_unit=kcal/mol",
        "output_units=eV",
        "atomic_units=F",
        "pressure_unit=GPa",
    ],
)
def test_keys_that_say_nothing_of_the_labels_units(info, read):
    Path("a.xyz").write_text(FRAME.format(info))
    assert read("a.xyz").labels.force_unit == "eV/Å"


@pytest.mark.parametrize(
    ("forces", "energy", "expected"),
    [
        ("forces_hartree_bohr", "energy_hartree=1", ("hartree/bohr", "hartree")),
        ("dft_forces_kcal_mol_A", "dft_energy_kcal_per_mol=1", ("kcal/mol/Å", "kcal/mol")),
        ("forces_au", "E[Ry]=1", ("hartree/bohr", "rydberg")),
        ("forces_Eh_a0", "energyHartree=1", ("hartree/bohr", "hartree")),
        ("forces_ryd_au", "energy_in_ryd=1", ("rydberg/bohr", "rydberg")),
        ("forces_AU", "energy=1 au", ("hartree/bohr", "hartree")),
        ("forces", "energy=1 (kcal/mol)", ("kcal/mol/Å", "kcal/mol")),
        ("forces_Au", "energy_Au=1", ("eV/Å", "eV")),
        ("forces", "energy=1 kJ/mol", ("kJ/mol/Å", "kJ/mol")),
        ("dft_forces", "dft_energy=1 dft_energy_unit=meV dft_forces_unit=eV/nm", ("eV/nm", "meV")),
    ],
)
def test_a_key_may_have_a_unit_of_its_own(forces, energy, expected, read):
    Path("a.xyz").write_text(f"1\nProperties=species:S:1:pos:R:3:{forces}:R:3 {energy}\nH 1 0 0 1 0 0\n")
    labels = read("a.xyz").labels
    assert (labels.force_unit, labels.energy_unit) == expected


@pytest.mark.parametrize(
    ("statement", "assumed"),
    [("", None), ("force_unit=Ha/bohr", "eV for energy"), ("energy_unit=Ha", "hartree/Å for force")],
)
def test_what_a_file_in_other_units_leaves_unsaid_is_named(statement, assumed, read, caplog):
    Path("a.xyz").write_text(FRAME.format(statement))
    read("a.xyz")
    assert assumed in caplog.text if assumed else not caplog.text


def test_replacing_a_stated_unit_is_a_warning(read, caplog):
    Path("a.xyz").write_text(FRAME.format("energy_unit=eV force_unit=eV/Ang"))
    assert read("a.xyz", force_unit="Ha/bohr").labels.energy_unit == "eV"
    assert [record.levelname for record in caplog.records if "replaces the file's eV/Å" in record.message] == [
        "WARNING"
    ]


def energy_units(paths, **options):
    with open_sources(paths, ReadOptions(**options)) as sources:
        for source in sources:
            list(source.batches())
        return [source.labels.energy_unit for source in sources]


@pytest.fixture
def three_inputs():
    """One in eV by custom, one without a unit, and one that says eV."""
    Path("usual.xyz").write_text(FRAME.format(""))
    Path("md17.xyz").write_text("1\n-1.5\nH 1 0 0 1 0 0\n")
    Path("stated.xyz").write_text(FRAME.format("energy_unit=eV"))
    return ["usual.xyz", "md17.xyz", "stated.xyz"]


def test_a_list_gives_each_input_its_unit(three_inputs):
    assert energy_units(three_inputs, energy_unit=", kcal/mol,") == ["eV", "kcal/mol", "eV"]
    with pytest.raises(InputError, match="lists 2 units for 3 inputs"):
        energy_units(three_inputs, energy_unit="eV,eV")


def test_one_unit_for_all_never_changes_an_ev_file_in_silence(three_inputs, caplog):
    assert energy_units(three_inputs[:2], energy_unit="kcal/mol") == ["kcal/mol"] * 2
    assert "also to usual.xyz" in caplog.text
    assert "--energy-unit ',kcal/mol'" in caplog.text
    with pytest.raises(InputError, match=r"stated\.xyz, which is in eV.*--energy-unit ',kcal/mol,'"):
        energy_units(three_inputs, energy_unit="kcal/mol")
    with pytest.raises(InputError, match=r"stated\.xyz, which is in eV/Å"):
        energy_units(three_inputs, force_unit="au")
    assert energy_units(["stated.xyz", "usual.xyz"], energy_unit="meV") == ["meV"] * 2
    assert energy_units(three_inputs, energy_unit="eV") == ["eV"] * 3


def test_a_number_of_units_is_no_unit(read, extract):
    Path("a.xyz").write_text(FRAME.format("units=2") + FRAME.format("units=4"))
    assert read("a.xyz").labels.force_unit == "eV/Å"
    assert ase.io.read(extract({"a.xyz": [1]}, "out.traj")).info["units"] == 4


@pytest.mark.parametrize("key", ["atomic_positions_unit", "crd_units", "cartesian_units"])
def test_other_names_for_the_unit_of_positions(key, read):
    Path("a.xyz").write_text(FRAME.format(f"{key}=nm"))
    assert read("a.xyz").positions[0, 0] == 10


def test_the_unit_of_a_virial_may_be_stated_in_the_plural(extract):
    Path("a.xyz").write_text(FRAME.format('virial="1 1 1 0 0 0" virials_unit=meV'))
    atoms = ase.io.read(extract({"a.xyz": [0]}, "out.traj"))
    assert (atoms.info["virial"][0, 0], atoms.get_potential_energy()) == (0.001, 1)


def test_a_pressure_unit_that_may_be_that_of_the_stress_stops_a_conversion(extract):
    stress = 'stress="1 1 1 0 0 0" pressure_unit=GPa'
    Path("a.xyz").write_text(FRAME.format(stress))
    with pytest.raises(InputError, match="pressure_unit=GPa"):
        extract({"a.xyz": [0]}, "out.traj")
    for clear, expected in [("stress_unit=GPa", units.GPa), ("target_pressure=2", 1)]:
        Path("a.xyz").write_text(FRAME.format(f"{stress} {clear}"))
        assert ase.io.read(extract({"a.xyz": [0]}, "out.traj")).get_stress()[0] == pytest.approx(expected)


@pytest.mark.parametrize(
    "metadata",
    [{"units": {"energy": "meV"}}, {"energy_unit": "meV"}, {"key_descriptions": {"dft_energy": ["E", "", "meV"]}}],
)
def test_a_database_may_state_its_units_in_its_metadata(metadata, read, extract):
    database = ase.db.connect("a.db")
    database.write(ase.Atoms("H"), dft_energy=2.0, data={"dft_forces": [[1.0, 0, 0]]})
    database.metadata = metadata
    assert read(extract({"a.db": [0]}, "copy.db")).labels.force_unit == "meV/Å"
    converted = read(extract({"a.db": [0]}, "out.traj"))
    assert (converted.labels.energy_unit, converted.energies[0]) == ("eV", 0.002)
