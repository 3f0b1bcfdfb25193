from pathlib import Path

import ase.io
import numpy as np
import pytest
from ase import Atoms
from ase.constraints import FixAtoms, FixCartesian

from ggfps_cli.errors import InputError

CUBE = "4 0 0 0 4 0 0 0 4"
FRAME = '2\nLattice="{}" Properties=species:S:1:pos:R:3\nSi 0 0 0\nSi 1 1 1.5\n'


def test_a_lattice_of_three_numbers_is_an_upright_box(read, extract):
    Path("a.xyz").write_text(FRAME.format("4 5 6") + FRAME.format("4 0 0 1 5 0 0 0 6"))
    assert read("a.xyz").cells.tolist() == [[[4, 0, 0], [0, 5, 0], [0, 0, 6]], [[4, 0, 0], [1, 5, 0], [0, 0, 6]]]
    assert ase.io.read(extract({"a.xyz": [0]}, "out.xyz")).cell.lengths().tolist() == [4, 5, 6]


@pytest.mark.parametrize("pbc", [[True] * 3, [True, True, False]])
@pytest.mark.parametrize("ending", ["\n", ""])
def test_vec_lines_give_the_cell(pbc, ending, read, extract, water):
    cells = water.cells * np.array(pbc)[:, None]
    images = [
        Atoms("OH2", positions, cell=cell, pbc=pbc) for positions, cell in zip(water.positions, cells, strict=True)
    ]
    ase.io.write("a.xyz", images, vec_cell=True)
    Path("a.xyz").write_text(Path("a.xyz").read_text().rstrip() + ending)
    got = read("a.xyz")
    np.testing.assert_allclose(got.cells, cells, atol=1e-7)
    assert (got.pbc.tolist(), got.sizes.tolist()) == ([pbc] * 5, [3] * 5)
    np.testing.assert_allclose(ase.io.read(extract({"a.xyz": [3]}, "out.xyz")).cell, cells[3], atol=1e-7)


@pytest.mark.parametrize(
    ("second", "message"),
    [
        ("", "frame 1: the next frame starts"),
        ("VEC1 4 x 0\n", "three numbers"),
    ],
)
def test_vec_lines_that_do_not_fit(second, message, read):
    Path("a.xyz").write_text(f"1\n\nH 0 0 0\nVEC1 4 0 0\n1\n\nH 0 0 0\n{second}1\n\nH 0 0 0\nVEC1 4 0 0\n")
    with pytest.raises(InputError, match=message):
        read("a.xyz")


def test_joined_files_may_each_start_with_a_byte_order_mark(read, extract):
    Path("a.xyz").write_text(("\ufeff" + FRAME.format(CUBE)) * 3)
    assert len(read("a.xyz").frame) == 3
    assert extract({"a.xyz": [0, 2]}, "out.xyz").read_text() == FRAME.format(CUBE) * 2


@pytest.mark.parametrize(
    ("constraint", "fixed"),
    [(FixAtoms([1]), [True] * 3), (FixCartesian(1, [False, False, True]), [False, False, True])],
)
def test_the_constraints_that_ase_writes(constraint, fixed, read):
    ase.io.write(
        "a.xyz",
        Atoms("H2", [[0, 0, 0], [0, 0, 1]], constraint=constraint),
        columns=["symbols", "positions", "move_mask"],
    )
    assert read("a.xyz").fixed.tolist() == [[False] * 3, fixed]


@pytest.mark.parametrize(
    ("column", "flags"),
    [("selective_dynamics:L:3", "T T F"), ("Move_Mask:I:3", "1 1 0"), ("move_mask:S:3", "True True False")],
)
def test_other_ways_to_write_constraints(column, flags, read):
    Path("a.xyz").write_text(f"1\nProperties=species:S:1:pos:R:3:{column}\nH 0 0 0 {flags}\n")
    assert read("a.xyz").fixed.tolist() == [[False, False, True]]


def test_nep_allows_any_letter_case_and_blanks_around_values(extract):
    comment = 'ENERGY = -3 lattice = " 4 0 0 0 4 0 0 0 4 " Virial=" 1 0 0 0 2 0 0 0 3 " Weight=2'
    Path("a.xyz").write_text(f"1\n{comment} properties=Species:S:1:Pos:R:3:Force:R:3\nH 0 0 0 1 2 3\n")
    got = np.load(extract({"a.xyz": [0]}, "out.npz"))
    assert (got["energy"], got["virial"][0, 2, 2], got["forces"][0, 0, 1], got["cell"][0, 0, 0]) == (-3, 3, 2, 4)


def test_vec_lines_must_start_with_the_first_frame(read):
    Path("a.xyz").write_text("1\n\nH 0 0 0\n1\n\nH 0 0 0\nVEC1 4 0 0\n")
    with pytest.raises(InputError, match="frame 1: it has VEC lines, but the first frame has none"):
        read("a.xyz")


@pytest.mark.parametrize(
    ("comment", "options", "warns"),
    [
        ("step 1 (Bohr)", {}, True),
        ("step 1 (Bohr)", {"length_unit": "bohr"}, False),
        ("gradient in hartree/bohr", {}, False),
        ("length_unit=bohr", {}, False),
    ],
)
def test_bohr_in_the_words_of_a_comment_is_pointed_out(comment, options, warns, read, caplog):
    Path("a.xyz").write_text(f"1\n{comment}\nH 1 0 0\n")
    read("a.xyz", **options)
    assert ("--length-unit bohr" in caplog.text) == warns


def test_atom_names_that_look_like_elements_are_pointed_out(read, caplog):
    Path("a.xyz").write_text("2\n\nCA 0 0 0\nHB1 1 0 0\n")
    with pytest.raises(InputError, match="--types HB1=H"):
        read("a.xyz")
    read("a.xyz", types="HB1=H")
    assert "reading CA as Ca. If these are atom names, add CA=C" in caplog.text
    caplog.clear()
    assert read("a.xyz", types="HB1=H,CA=C").numbers.tolist() == [6, 1]
    assert not caplog.text


def test_fractions_of_the_cell_are_not_taken_for_positions(read):
    Path("a.xyz").write_text('1\nLattice="5 5 5" Properties=species:S:1:scaled_pos:R:3\nH 0.5 0 0\n')
    with pytest.raises(InputError, match="must be Cartesian"):
        read("a.xyz", positions_key="scaled_pos")
