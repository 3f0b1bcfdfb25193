import bz2
import gzip
import lzma
import tracemalloc
from pathlib import Path

import ase.io
import numpy as np
import pytest
from ase import Atoms, units
from ase.calculators.singlepoint import SinglePointCalculator
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from ggfps_cli.errors import InputError
from ggfps_cli.formats.readers.text import chunks

CLEAN = "".join(
    f'2\nLattice="5 0 0 1 6 0 0 0 {7 + n}" Properties=species:S:1:pos:R:3:forces:R:3 energy=-{n}.5 pbc="T T F"\n'
    f"O 0.000 0.125 {n}.250 1.500 -2.500 0.375\nH 1.000 0.000 0.500 -1.500 2.500 {n}.625\n"
    for n in range(3)
)
in_one_folder = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])


def saved(content, name="a.xyz"):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return name


def assert_same(got, expected):
    for name in ("offsets", "numbers", "positions", "cells", "pbc", "forces", "energies"):
        np.testing.assert_array_equal(getattr(got, name), getattr(expected, name), err_msg=name)


VARIANTS = {
    "blank lines": "\n \n" + CLEAN.replace("\n2\n", "\n\n\t\n2\n") + "\n\n",
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "BOM": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "Latin-1": CLEAN.replace("energy", 'note="5 Å" energy').encode("latin-1"),
    "tabs": CLEAN.replace(" ", "\t"),
    "padding": CLEAN.replace("\n", "  \n  "),
    "letter case": CLEAN.replace("Lattice", "lattice").replace("Prop", "prop").replace("energy", "Energy"),
    "upper case": CLEAN.upper(),
    "force": CLEAN.replace("forces:", "force:"),
    "blanks around =": CLEAN.replace("=", " = "),
    "empty value": CLEAN.replace("energy", "name= energy"),
    "apostrophe": CLEAN.replace("energy", "name=5'-AMP energy"),
    "key within a value": CLEAN.replace(" pbc", r' note="\"x\" energy=9 Lattice=1" pbc'),
    "quoted Properties": CLEAN.replace("=species", '="species').replace("R:3 ", 'R:3" '),
    "brackets": CLEAN.replace('"T T F"', "[T, T, F]").replace('"5 0 0 1 6 0 0 0 7"', "[[5,0,0], [1,6,0], [0,0,7]]"),
    "Fortran exponents": CLEAN.replace("0.125", "1.25D-01").replace("-0.5", "-5d-1"),
    "labels": CLEAN.replace("O 0", "O_water 0").replace("H 1", "h12 1"),
    "no final newline": CLEAN[:-1],
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_reads_like_the_clean_file(variant, read, caplog):
    assert_same(read(saved(VARIANTS[variant], "md@300K.xyz")), read(saved(CLEAN)))
    assert not caplog.text


@in_one_folder
@given(st.data())
def test_agrees_with_ase(read, data):
    number = st.floats(-1e4, 1e4)
    words = st.text("ab =\"'[]{}:,", min_size=1, max_size=8).map(lambda text: f"x {text}")
    images = []
    for numbers in data.draw(st.lists(st.lists(st.integers(1, 118), min_size=1, max_size=3), min_size=1, max_size=4)):
        random = np.random.default_rng(data.draw(st.integers(0, 99)))
        atoms = Atoms(numbers, random.normal(size=(len(numbers), 3)) * data.draw(number))
        if data.draw(st.booleans()):
            atoms.cell, atoms.pbc = random.normal(size=(3, 3)), random.random(3) < 0.5
        if data.draw(st.booleans()):
            atoms.set_array("aside", random.integers(9, size=(len(atoms), 2)))
        atoms.info = data.draw(st.dictionaries(st.sampled_from(["a", "b c"]), words | number | st.booleans()))
        atoms.calc = SinglePointCalculator(atoms, energy=data.draw(number), forces=random.normal(size=(len(atoms), 3)))
        images.append(atoms)
    ase.io.write("a.xyz", images)
    got, expected = read("a.xyz"), ase.io.read("a.xyz", ":")
    assert got.energies.tolist() == [atoms.get_potential_energy() for atoms in expected]
    assert got.cells.tolist() == [atoms.cell.tolist() for atoms in expected]
    assert got.pbc.tolist() == [atoms.pbc.tolist() for atoms in expected]
    for values, of in [
        (got.numbers, Atoms.get_atomic_numbers),
        (got.positions, Atoms.get_positions),
        (got.forces, Atoms.get_forces),
    ]:
        np.testing.assert_array_equal(values, np.concatenate([of(atoms) for atoms in expected]))


@pytest.mark.parametrize("style", ["{!r}", "{:.8f}", "{:.12f}", "{:.18e}", "{:+.25E}", "{:.3g}", "{:.30f}"])
def test_numbers_are_correctly_rounded(style, read):
    random = np.random.default_rng(0)
    values = random.normal(size=30_000) * 10.0 ** random.integers(-100, 100, 30_000) ** random.integers(0, 2, 30_000)
    ties = [
        "9007199254740993",
        "9007199254740993.0000000000000001",
        "1e23",
        "4.9e-324",
        "1e400",
        "-0.0",
        ".5",
        "5.",
        "inf",
    ]
    tokens = [style.format(value) for value in values.tolist()] + ties
    lines = [f"H {x} {y} {z}\n" for x, y, z in zip(*[iter(tokens)] * 3, strict=True)]
    got = read(saved(f"{len(lines)}\n\n" + "".join(lines))).positions
    assert got.tobytes() == np.array([float(token) for token in tokens]).tobytes()


def test_frames_span_chunks_and_ranges_overshoot(read, monkeypatch):
    monkeypatch.setattr(chunks, "CHUNK_BYTES", 1 << 20)
    whole = read(saved(CLEAN * 9000))
    assert whole.energies.tolist() == [-0.5, -1.5, -2.5] * 9000
    assert_same(read("a.xyz", range(5, 10**18, 7)), whole.batch.take(np.arange(5, 27_000, 7)))


def test_every_cut_is_an_error_or_a_warning(read, caplog):
    start = CLEAN.rindex("2\nLattice")
    for length in range(start + 1, len(CLEAN) - 1):
        caplog.clear()
        name = saved(CLEAN[:length])
        if length > len(CLEAN) - len("2.625\n"):
            assert len(read(name).frame) == 3
            assert caplog.text.count("may be cut") == 1
        else:
            with pytest.raises(InputError, match=r"a\.xyz, frame 2: .*--allow-truncated"):
                read(name)
            assert len(read(name, allow_truncated=True).frame) == 2


def test_a_cut_gzip_stream_is_truncation(read):
    name = saved(gzip.compress((CLEAN * 3000).encode())[:-400], "a.xyz.gz")
    with pytest.raises(InputError, match="--allow-truncated"):
        read(name)
    assert 0 < len(read(name, allow_truncated=True).frame) < 9000


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("O 0.000 0.125 1.250 1.500 -2.500 0.375\n", "", "frame 1: atom 1 has 1 columns"),
        ("2.500 1.625", "2.500", "frame 1: atom 1 has 6 columns, not 7"),
        ("1.625", "1.625 9", "frame 1: atom 1 has 8 columns"),
        ("1.625", "1,625", "frame 1: atom 1 has '1,625' where a number"),
        ("1.625\n", "1.625\nH 0 0 0 0 0 0\n", "frame 2: expected a number of atoms"),
        ('Lattice="5 0 0 1 6 0 0 0 8" ', "", "frame 1: pbc says periodic.*--cell"),
        ("0 0 0 8", "0 0 8", "frame 1: Lattice must be nine numbers"),
        ("T T F", "T T maybe", "frame 0: pbc must be three flags"),
        ("pos:R:3", "pos:Q:3", "frame 0: Properties"),
        ("H 1", "HW 1", "'HW' is no element.*--types HW="),
        ("H 1", "2 1", "numeric types.*--types"),
    ],
)
def test_damage_is_named(old, new, message, read):
    with pytest.raises(InputError, match=message):
        read(saved(CLEAN.replace(old, new)))


@pytest.mark.parametrize("count", ["99999999999999999999999", "9999999", "0", "-2"])
def test_absurd_atom_count_is_refused_in_little_memory(count, read):
    read(saved(CLEAN))
    name = saved(count + CLEAN[1:] + CLEAN * 60_000)
    tracemalloc.start()
    with pytest.raises(InputError, match="frame 0"):
        read(name)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 25e6


def test_nan_and_missing_labels_pass_through(read):
    text = CLEAN.replace("1.625", "NaN").replace("-1.5 ", "None ").replace("2.250", "*****") + "1\n\nH 0 0 0\n"
    got = read(saved(text))
    assert np.argwhere(np.isnan(got.forces[:6])).tolist() == [[3, 2]]
    assert np.argwhere(np.isnan(got.positions)).tolist() == [[4, 2]]
    assert got.has_forces.tolist() == [True, True, True, False]
    np.testing.assert_array_equal(got.energies, [-0.5, np.nan, -2.5, np.nan])


def test_types_name_labels_and_numbers(read):
    text = "2\nAtoms. Timestep: 0\n{} 0 0 0\n{} 0 0 1\n"
    assert read(saved(text.format(2, 1)), types="O, H").numbers.tolist() == [1, 8]
    assert read(saved(text.format(6, 1)), types="Z").numbers.tolist() == [6, 1]
    assert read(saved(text.format("OW", "HW")), types="OW=O,HW=H").numbers.tolist() == [8, 1]


def test_seven_columns_are_forces_only_beside_an_energy(read):
    text = "1\n{}\nC 0 0 0 1 2 3\n"
    got = read(saved(text.format(-97208.4) + text.format(-97208)))
    assert (got.forces.tolist(), got.energies.tolist()) == ([[1, 2, 3]] * 2, [-97208.4, -97208])
    assert (got.format, got.labels.energy_unit) == ("md17-xyz", None)
    got = read(saved(text.format("step 100")))
    assert not got.has_forces.any()
    assert read("a.xyz", force_key=got.labels.keys_found[0]).forces.tolist() == [[1, 2, 3]]


@pytest.mark.parametrize("cell", ["CELL(abcABC): 4 4 6 90 90 60", f"CELL{{H}}: 4 2 0 0 {12**0.5} 0 0 0 6"])
def test_ipi_cell_has_its_own_unit(cell, read):
    got = read(saved(f"1\n# {cell} Step: 0 Bead: 0 positions{{angstrom}} cell{{atomic_unit}}\nO 1 2 3\n"))
    assert got.positions.tolist() == [[1, 2, 3]]
    np.testing.assert_allclose(got.cells[0] / units.Bohr, [[4, 0, 0], [2, 12**0.5, 0], [0, 0, 6]])


def test_a_cell_under_another_key_is_warned_of(read, caplog):
    assert not read(saved('1\ncell="9 9 9"\nH 0 0 0\n')).pbc.any()
    assert "`cell` but no Lattice" in caplog.text


def test_frames_of_alternating_layouts_stay_in_order(read):
    other = CLEAN.replace("energy=-1.5", "step=1 energy=-1.5").replace("forces:R:3 energy=-2", "force:R:3 energy=-2")
    assert_same(read(saved(other * 15_000, "b.xyz")), read(saved(CLEAN * 15_000)))


def test_open_quote_does_not_swallow_the_lattice(read):
    Path("a.xyz").write_text('1\nProperties=species:S:1:pos:R:3 name="a Lattice="5 0 0 0 5 0 0 0 5"\nH 0 0 0\n')
    with pytest.raises(InputError, match="frame 0: its Lattice lies inside another value"):
        read("a.xyz")


def test_forces_as_three_named_columns(read):
    Path("a.xyz").write_text("1\nProperties=species:S:1:pos:R:3:fx:R:1:fy:R:1:fz:R:1:tag:S:1\nH 0 0 0 1 2 3 a\n")
    assert read("a.xyz").forces.tolist() == [[1, 2, 3]]


def test_frame_without_forces_takes_the_energy_of_the_label(read):
    Path("a.xyz").write_text(
        "1\nProperties=species:S:1:pos:R:3 energy=1 REF_energy=2\nH 0 0 0\n"
        "1\nProperties=species:S:1:pos:R:3:REF_forces:R:3 energy=3 REF_energy=4\nH 0 0 0 1 2 3\n"
    )
    assert read("a.xyz", force_key="REF_forces").energies.tolist() == [2, 4]


def test_renamed_cp2k_velocities_given_as_forces_are_pointed_out(read, caplog):
    for name, x in [("pos.xyz", 1), ("vel.xyz", 2)]:
        Path(name).write_text(f"1\n i = 0, time = 0.0, E = -1.0\nH {x} 0 0\n")
    read("pos.xyz", forces=(Path("vel.xyz"),))
    assert "vel.xyz: its name says velocities, but it is read as forces" in caplog.text


def test_periodicity_that_changes_from_frame_to_frame(read):
    flags = ["T T T", "T T F", "F F F", "T F T", "T T T"]
    Path("a.xyz").write_text("".join(f'1\nLattice="5 0 0 0 5 0 0 0 5" pbc="{pbc}"\nH 0 0 0\n' for pbc in flags))
    assert read("a.xyz").pbc.tolist() == [[flag == "T" for flag in pbc.split()] for pbc in flags]
